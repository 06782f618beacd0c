"""Formulas against rounding: their values beside an anchor, and bounds on their errors.

Close to an end at x = 1, floating point cannot hold the state, let alone ``1 - x``. So every
intermediate result is carried as its value at the anchor and its difference from that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...arrays import Array
from .accuracy import EPSILON
from .duals import SLOPE_RULES, Dual, plain, slopes_of, with_value

BLUR = 4 * EPSILON  # how far, as a share of its size, a computed zero may be from the true one
DERIVATIVE_BLUR = 1e-9  # the same for how such a zero moves with a parameter
SHORT_STEP = 0.5  # up to here the difference of a sine or logarithm is better than its value


class Parts(NamedTuple):
    base: Any  # at the anchor
    change: Any
    value: Any  # base + change, but as accurate as plain evaluation where those two cancel


class Anchored(NDArrayOperatorsMixin):
    """A quantity at points near anchors. Where ``snaps``, the anchor stands for an exact zero of
    some part of the formula, and what vanishes within the last point's offset vanishes there."""

    def __init__(self, parts: Parts, snaps: Array) -> None:
        self.parts = parts
        self.snaps = snaps

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> "Anchored":
        parts = [x.parts if isinstance(x, Anchored) else Parts(x, 0.0, x) for x in inputs]
        base, value = ufunc(*(p.base for p in parts)), ufunc(*(p.value for p in parts))
        rule = CHANGE_RULES.get(ufunc)
        change = value - base if rule is None else rule(Parts(base, None, value), *parts)
        if ufunc in (np.add, np.subtract, np.sin, np.cos, np.log):
            base = self.snapped(base, change, [p.base for p in parts])
            if ufunc.nin == 2:
                terms = abs(base) + abs(parts[0].change) + abs(parts[1].change)
                is_better = terms < abs(parts[0].value) + abs(parts[1].value)
            else:
                unit = abs(parts[0].base) if ufunc is np.log else 1
                is_better = abs(parts[0].change) < SHORT_STEP * unit
            value = np.where(is_better, base + change, value)
        return Anchored(Parts(base, change, value), self.snaps)

    def snapped(self, base: Any, change: Any, inputs: list[Any]) -> Any:
        blur = abs(change[..., -1:]) + BLUR * sum(map(abs, inputs))
        vanishes = self.snaps & (abs(base) <= blur)
        base = with_value(base, np.where(vanishes, 0.0, plain(base)))
        if isinstance(base, Dual):
            motion = sum(abs(slopes_of(x, vanishes.ndim)) for x in inputs)
            stays = vanishes & (abs(base.slopes) <= DERIVATIVE_BLUR * motion)
            base.slopes = np.where(stays, 0, base.slopes)
        return base


def at_offsets(
    function: Callable[[Any], tuple[Any, ...]], anchor: Any, offset: Any, snaps: Array
) -> list[Any]:
    """The values that ``function(anchor + offset)`` would have without rounding of its argument."""
    blur = np.broadcast_to(BLUR * abs(anchor), (*offset.shape[:-1], 1))
    offset = np.concatenate([offset, blur], axis=-1)
    results = function(Anchored(Parts(anchor, offset, anchor + offset), snaps))
    return [x.parts.value[..., :-1] if isinstance(x, Anchored) else x for x in results]


def _side(x: Any) -> Any:
    """The sign function of formulas, to which every kink is reduced. No parameter has its name."""
    if not isinstance(x, Anchored):
        return np.sign(x)
    value = np.sign(x.parts.value)
    return Anchored(Parts(value, 0 * value, value), x.snaps)


def power_change(result: Parts, x: Parts, power: Parts) -> Array:
    difference = result.value - result.base
    if np.ndim(plain(power.change)):
        return difference
    share = x.change / x.base
    short = result.base * np.expm1(power.base * np.log1p(share))
    return np.where(abs(share) < SHORT_STEP, short, difference)


def sine_change(sine: Array, cosine: Array, step: Array) -> Array:
    return cosine * np.sin(step) - 2 * sine * np.sin(step / 2) ** 2


def circular(angle: Array) -> tuple[Array, Array]:
    """Sine and cosine, of which one is 0 at a rounded multiple of a right angle."""
    sine, cosine = (
        value - plain(value) * (abs(value) < BLUR * abs(angle))
        for value in (np.sin(angle), np.cos(angle))
    )
    return sine, cosine


# The change of a result, from that result and the operands.
CHANGE_RULES: dict[np.ufunc, Callable[..., Any]] = {
    np.add: lambda _, x, y: x.change + y.change,
    np.subtract: lambda _, x, y: x.change - y.change,
    np.negative: lambda _, x: -x.change,
    np.multiply: lambda _, x, y: x.base * y.change + x.change * y.value,
    np.divide: lambda z, x, y: (x.change - z.base * y.change) / y.value,
    np.power: power_change,
    np.sqrt: lambda z, x: x.change / (z.base + z.value + (x.change == 0)),
    np.exp: lambda z, x: z.base * np.expm1(x.change),
    np.log: lambda _, x: np.log1p(x.change / x.base),
    np.sin: lambda _, x: sine_change(*circular(x.base), x.change),
    np.cos: lambda _, x: sine_change(circular(x.base)[1], -circular(x.base)[0], x.change),
}


class Inexact(NDArrayOperatorsMixin):
    """A quantity with a running bound on the error that rounding has put into it."""

    def __init__(self, value: Array, error: Any = 0.0) -> None:
        self.value = value
        self.error = error

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        values = [x.value if isinstance(x, Inexact) else x for x in inputs]
        result = ufunc(*values)
        if ufunc is np.sign:
            return result
        error = EPSILON * abs(result)
        for x, rule in zip(inputs, SLOPE_RULES[ufunc], strict=True):
            if isinstance(x, Inexact):
                error += abs(rule(x.error, result, *values))
        return Inexact(result, error)
