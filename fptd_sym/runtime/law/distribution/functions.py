"""A generated module's functions, which take a model's arguments with every call."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...arrays import numeric, shape_of
from ...errors import InputError
from .laws import Law


def evaluated(
    make: Callable[..., Law], name: str, at: Any, order: Any, given: dict[str, Any]
) -> Any:
    """A method of the law with these arguments. As in a truncated module, NaN gives NaN."""
    if not isinstance(order, str) or order != "all":
        raise InputError(
            f"this module sums all orders, so leave out order={order!r:.60}; "
            "for a truncated series derive that order"
        )
    make = partial(make, rtol=given.pop("rtol"))
    unused = ("delay",) if given.get("delay") is None else ()
    arguments = {key: numeric(key, value) for key, value in given.items() if key not in unused}
    if not any(np.isnan(x).any() for x in arguments.values()):
        return getattr(make(**arguments), name)(at)
    points = numeric("s", at, "iufc") if name == "laplace" else numeric("t", at)
    is_known = np.ones(shape_of({"t": points, **arguments}), bool)
    for x in arguments.values():
        is_known &= ~np.isnan(x)
    result = np.full(is_known.shape, np.nan, np.result_type(points, float))
    if is_known.any():
        law = make(
            **{k: np.broadcast_to(x, is_known.shape)[is_known] for k, x in arguments.items()}
        )
        result[is_known] = getattr(law, name)(np.broadcast_to(points, is_known.shape)[is_known])
    return result[()]
