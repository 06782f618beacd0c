"""Check the numbers that complete a model."""

import difflib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.diffusion import Formula, Model, read_model
from ..model.names import python_name
from ..runtime.arrays import numeric

_read_text = lru_cache(maxsize=64)(read_model)


def model_of(drift: Formula, volatility: Formula | None) -> Model:
    """Like ``read_model``, but a fitting loop reads its text only once."""
    is_text = isinstance(drift, str) and isinstance(volatility, str | None)
    return _read_text(drift, volatility) if is_text else read_model(drift, volatility)


def array(name: str, value: Any, kinds: str = "iuf") -> Any:
    try:
        return numeric(name, value, kinds)
    except ValueError as problem:
        raise InputError(str(problem)) from None


def model_arguments(model: Model, given: Mapping[str, Any]) -> dict[str, float]:
    """x0, barrier, eps, sigma if the model has it, and the parameters, as finite numbers.

    A ``sigma`` of None stands for its default.
    """
    given = {python_name(name): value for name, value in given.items()}
    if given.get("sigma") is None:
        given.pop("sigma", None)
    elif not model.has_sigma:
        raise InputError("sigma has no effect, as the volatility formula replaces it; leave it out")
    names = model.arguments
    for name in sorted(given.keys() - set(names)):
        guess = "".join(f" (did you mean {n}?)" for n in difflib.get_close_matches(name, names, 1))
        raise InputError(f"unknown parameter {name}{guess}; {_expected(model)}")
    if missing := [name for name in model.parameters if name not in given]:
        raise InputError(f"no value for {', '.join(missing)}; {_expected(model)}")
    values = {name: _finite(name, given.get(name, 1.0)) for name in names}
    if values.get("sigma", 1) <= 0:
        raise InputError(f"sigma must be positive, not {values['sigma']}")
    if values["x0"] == values["barrier"]:
        raise InputError(f"x0 must differ from barrier, but both are {values['x0']}")
    return values


def formula_values(model: Model, arguments: Mapping[str, float]) -> tuple[float, ...]:
    """What a compiled formula takes after the state: eps, sigma and the parameters."""
    return (
        arguments["eps"],
        arguments.get("sigma", 1.0),
        *map(arguments.__getitem__, model.parameters),
    )


def _expected(model: Model) -> str:
    listed = f"the parameters of {model} are: {', '.join(model.parameters) or 'none'}"
    return ". ".join([listed, *model.notes])


def _finite(name: str, value: Any) -> float:
    if isinstance(value, str):
        hint = "; a formula for the noise goes into volatility=" * (name == "sigma")
        raise InputError(f"{name} must be a real number, not the text {value!r:.60}{hint}")
    number = array(name, value)
    if number.ndim:
        raise InputError(
            f"{name} must be a single number; make one law for each value, or use a generated "
            "module, whose arguments broadcast"
        )
    if not np.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    return float(number)
