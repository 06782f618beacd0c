"""Check the numbers that complete a law, and say which element of an array is wrong."""

import difflib
import keyword
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array, holds, model_rules, numeric, shape_of
from ...errors import InputError
from ..domain.parameters import ParameterSets
from ..domain.process import Formulas
from ..domain.rules import DELAY, Rule
from ..numerics.accuracy import MOVING_TARGET, TARGET

RTOL_RANGE, MOVING_RTOL_RANGE = (1e-10, 1e-3), (1e-9, 1e-3)
CHECK_BLOCK = 8192  # sets whose state spaces are found at a time


def checked_arguments(
    formulas: Formulas, states: tuple[str, ...], given: Mapping[str, Any], rules: tuple[Rule, ...]
) -> dict[str, Any]:
    """The numbers that the states, the formulas and the rules take, as floats or read-only arrays.

    A ``sigma`` of None stands for its default.
    """
    given = {name + "_" * keyword.iskeyword(name): value for name, value in given.items()}
    rules = (*rules, *formulas.rules)
    # A generated module's barrier may be a formula of a number with the barrier's own name.
    ruled = {rule.key for rule in rules if rule.key not in rule.inputs}
    used = dict.fromkeys(
        [*states, *formulas.names, *(key for rule in rules for key in rule.inputs)]
    )
    names = [name for name in used if name not in ruled]
    if given.get("sigma") is None:
        given.pop("sigma", None)
    if "sigma" in {*given, *ruled} and "sigma" not in used:
        raise InputError("sigma has no effect, as the volatility formula replaces it; leave it out")
    if "t" in given:
        raise InputError(
            "t is the time; give it to a method, as in law.pdf(t), or rename the parameter"
        )
    for name in sorted({*given, *ruled} - {*used, DELAY}):
        close = difflib.get_close_matches(name, [*used], 1)
        guess = "".join(f" (did you mean {other}?)" for other in close)
        raise InputError(f"unknown parameter {name}{guess}; {expected(formulas, rules)}")
    given = {"eps": 1.0, "sigma": 1.0} | given
    if missing := [name for name in names if name not in given]:
        raise InputError(f"no value for {', '.join(missing)}; {expected(formulas, rules)}")
    arguments = {name: real_numbers(name, given[name]) for name in names}
    shape_of(arguments)
    for name, value in arguments.items():
        refuse_where(value != value, f"{name} must be finite, not nan")
    return arguments


def check_values(values: Mapping[str, Any], states: tuple[str, ...]) -> None:
    """The arguments, together with the values of any rules."""
    # A wall, or one of two barriers, may be infinitely far away.
    bounded = {k: x for k, x in values.items() if k in ("x0", "barrier") or k not in states}
    for wrong, rule, name in model_rules(bounded):
        refuse_where(wrong, f"{rule}, but {name} = {{}}", bounded.get(name))
    if DELAY in values:
        refuse_where(values[DELAY] < 0, "delay must not be negative, but it is {}", values[DELAY])
    if "reflect_at" in states:
        check_wall(values)
    if "lower" in states:
        check_exit(values)


def checked_rtol(rtol: Any, has_time: bool) -> float:
    if rtol is None:
        return MOVING_TARGET if has_time else TARGET
    least, most = MOVING_RTOL_RANGE if has_time else RTOL_RANGE
    if not isinstance(rtol, numbers.Real) or not least <= float(rtol) <= most:
        raise InputError(f"rtol must be a number from {least:g} to {most:g}, not {rtol!r:.60}")
    return float(rtol)


def expected(formulas: Formulas, rules: tuple[Rule, ...]) -> str:
    names = ", ".join(name for name in formulas.names if name not in ("eps", "sigma", "t"))
    listed = f"the parameters of {formulas.equation} are: {names or 'none'}"
    for text in dict.fromkeys(rule.text for rule in rules if rule.text):
        inputs = {key for rule in rules if rule.text == text for key in rule.inputs}
        if own := ", ".join(
            sorted(
                key for key in inputs if key.isidentifier() and key not in ("delay", "eps", "sigma")
            )
        ):
            listed += f"; of {text}: {own}"
    return ". ".join([listed, *formulas.remarks])


def real_numbers(name: str, value: Any) -> Any:
    if isinstance(value, str):
        hint = "; a formula for the noise goes into volatility=" * (name == "sigma")
        raise InputError(f"{name} must be a real number, not the text {value!r:.60}{hint}")
    array = numeric(name, value)
    if not array.ndim:
        return float(array)
    array = array.astype(float)  # a copy, since the law must not change with the user's array
    array.flags.writeable = False
    return array


def refuse_where(wrong: Any, message: str, *values: Any) -> None:
    """Raise an error for the first wrong element, whose values go into the message."""
    if holds(wrong):
        wrong, *arrays = np.broadcast_arrays(wrong, *values)
        index = int(wrong.argmax())
        raise InputError(
            message.format(*(x.flat[index] for x in arrays)) + at_index(index, wrong.shape)
        )


def at_index(flat: int, shape: tuple[int, ...]) -> str:
    index = tuple(map(int, np.unravel_index(flat, shape))) if shape else ()
    return f" (at index {index[0] if len(index) == 1 else index})" if shape else ""


def check_wall(arguments: Mapping[str, Any]) -> None:
    start, barrier, wall = (arguments[name] for name in ("x0", "barrier", "reflect_at"))
    refuse_where(
        np.sign(wall - start) * np.sign(barrier - start) > 0,
        "reflect_at = {} is on the barrier's side of x0 = {}; the wall must stand at x0 or "
        "behind it, seen from barrier = {}",
        *(wall, start, barrier),
    )


def check_exit(arguments: Mapping[str, Any]) -> None:
    start, lower, upper = (arguments[name] for name in ("x0", "lower", "upper"))
    refuse_where(
        np.greater_equal(lower, upper), "lower = {} must be below upper = {}", lower, upper
    )
    refuse_where(
        np.less_equal(start, lower) | np.greater_equal(start, upper),
        "x0 = {} must lie strictly between lower = {} and upper = {}",
        *(start, lower, upper),
    )
    refuse_where(
        np.isinf(lower) & np.isinf(upper), "at least one of lower and upper must be finite"
    )


def columns_of(arguments: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Array]:
    return {
        name: np.ravel(x if np.size(x) == 1 else np.broadcast_to(x, shape))
        for name, x in arguments.items()
    }


def check_spaces(sets: ParameterSets, shape: tuple[int, ...]) -> None:
    """Refuse the first set that is singular where it must not be."""

    def problem_in(cases: Array) -> InputError | None:
        try:
            sets.take(cases).check()
        except InputError as problem:
            return problem
        return None

    formulas, columns = sets.formulas, sets.columns
    if not formulas.guards:  # as in ``check_ends``, but without spreading the shared columns
        drift, noise, _ = formulas.coefficients(columns["x0"], *map(columns.get, formulas.names))
        if np.isfinite(drift / noise + noise).all():
            return
    cases = np.flatnonzero(np.isfinite(sets.columns[sets.barrier] + np.zeros(sets.size)))
    for first in range(0, len(cases), CHECK_BLOCK):
        block = cases[first : first + CHECK_BLOCK]
        if problem_in(block):
            while len(block) > 1:
                left, right = np.array_split(block, 2)
                block = left if problem_in(left) else right
            raise InputError(f"{problem_in(block)}{at_index(int(block[0]), shape)}")
