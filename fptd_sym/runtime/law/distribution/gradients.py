"""A logarithm of a law together with its derivatives, block by block."""

import warnings
from typing import Any

import numpy as np

from ...arrays import Array
from ..domain.parameters import lacking_derivatives
from ..numerics.accuracy import BLOCK
from ..numerics.requests import Request
from .curves import Curves


class Gradient(dict[str, Any]):
    """Derivatives by argument. One that does not exist is NaN, and looking it up warns."""

    lacking: frozenset[str] = frozenset()

    def __getitem__(self, key: str) -> Any:
        if key in self.lacking:
            warnings.warn(
                f"the derivative in {key} does not exist, and is NaN: there the logarithm is "
                f"infinite, or moving {key} crosses a singular point, a jump of the volatility or "
                "a kink in a parameter",
                RuntimeWarning,
                stacklevel=2,
            )
        return super().__getitem__(key)


def with_gradient(
    curves: Curves, name: str, t: Array, places: Array | None, request: Request
) -> tuple[Any, Gradient]:
    """``places`` has the shape of t, and gives each time's set."""
    keys = request.keys or ()
    result = np.empty((request.layers, t.size))
    for first in range(0, t.size, BLOCK):
        cases = slice(first, first + BLOCK)
        index = None if places is None else places.flat[cases]
        found = curves.logs(name, t.flat[cases].astype(float), index, request)
        found[1:, np.isinf(found[0])] = np.nan
        for side in curves.sides:
            sets = side.sets if index is None else side.sets.take(index)
            found[1:-1] += np.where(lacking_derivatives(sets, keys), np.nan, 0)
        result[:, cases] = found
    value, *slopes = (row.reshape(t.shape)[()] for row in result)
    gradient = Gradient(zip(("t", *keys), slopes[-1:] + slopes[:-1], strict=True))
    is_known = ~np.isnan(value)
    gradient.lacking = frozenset(
        key for key, x in gradient.items() if np.any(np.isnan(x) & is_known)
    )
    return value, gradient
