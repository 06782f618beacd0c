"""Check a module's arguments and scale them: the barrier goes to 0, the start to 1, sigma to 1."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import holds, model_rules

Arguments = dict[str, Any]
ALL_TIMES = "For a formula that holds at all times derive with --order all --plain."
WAY_OUT = 'For the true law derive with --order all (in Python, order="all"), or use'


class Frame(NamedTuple):
    """With ``x = barrier + span*ξ`` and ``u = rate*t``, ``dξ = strength*h(x) du + dW``."""

    barrier: Any
    span: Any
    rate: Any
    strength: Any
    values: tuple[Any, ...]  # what the model's functions take after the state


class StateChange(NamedTuple):
    """``y = forward(x)`` has unit volatility, where ``positive(x)`` is positive."""

    forward: Callable[..., Any]
    inverse: Callable[..., Any]
    volatility: Callable[..., Any]
    positive: Callable[..., Any]
    bounded: bool  # whether the state space ends at y = 0


class BarrierFormula(NamedTuple):
    text: str
    level: Callable[..., Any]  # of the values: where it is at the start
    moves: bool  # if so the drift is that seen from the barrier, and holds eps


class Equation(NamedTuple):
    """What a module was derived from."""

    drift: str
    names: tuple[str, ...]  # the arguments that make up Frame.values
    volatility: str | None = None
    change: StateChange | None = None
    barrier: BarrierFormula | None = None
    has_time: bool = False

    def frame(self, arguments: Arguments) -> Frame:
        """Refuse invalid arguments. NaN is let through, and makes ``rate`` NaN."""
        values = tuple([arguments[name] for name in self.names])
        barrier = self.level(arguments, values)
        if self.change is None:
            span, sigma = arguments["x0"] - barrier, arguments["sigma"]
            factor = 1 if self.barrier and self.barrier.moves else arguments["eps"]
            rate, strength = (sigma / span) ** 2, factor / sigma**2 * span
            if all_finite(rate, 1 / rate, strength, *values) and not holds(sigma < 0):
                return Frame(barrier, span, rate, strength, values)
        others = arguments | {"barrier": np.nan} if self.barrier else arguments
        for wrong, rule, _ in model_rules(others):
            self.refuse(wrong, arguments, rule)
        unknown = sum(0 * value for value in arguments.values())  # NaN or 0
        if self.barrier:
            wrong = (unknown == 0) & (~np.isfinite(barrier) | (barrier == arguments["x0"]))
            rule = f"the barrier {self.barrier.text} must start at a finite place, and not at x0"
            self.refuse(wrong, arguments, rule)
        if self.change is not None:
            start, barrier = self.changed_ends(self.change, arguments, values, unknown == 0)
            span = strength = start - barrier
            rate = span**-2
        extreme = (rate == 0) | np.isinf(rate) | np.isinf(strength)
        self.refuse(extreme, arguments, "(x0 - barrier)/sigma is too extreme; change the units")
        return Frame(barrier, span, rate + unknown, strength, values)

    def level(self, arguments: Arguments, values: tuple[Any, ...]) -> Any:
        return self.barrier.level(*values) + np.float64(0) if self.barrier else arguments["barrier"]

    def changed_ends(
        self, change: StateChange, arguments: Arguments, values: tuple[Any, ...], known: Any
    ) -> list[Any]:
        ends = []
        for name, state in (("x0", arguments["x0"]), ("barrier", self.level(arguments, values))):
            noise = change.volatility(state, *values)
            inside = (change.positive(state, *values) > 0) & (np.abs(noise) > 0)
            where = f"the volatility {self.volatility} is defined and not zero"
            self.refuse(known & ~inside, arguments, f"{name} must lie where {where}")
            ends.append(change.forward(state, *values))
        reason = "the change to unit volatility is singular for these parameters"
        self.refuse(known & ~np.isfinite(ends[0] - ends[1]), arguments, reason, redirect=True)
        behind = np.abs(ends[0]) < np.abs(ends[1])
        if change.bounded and holds(behind):
            edge = pick(behind, change.inverse(0 * ends[0], *values))
            reason = (
                f"the series does not exist, as the state space ends in a pole at x = {edge + 0:g}"
            )
            self.refuse(behind, arguments, reason + " behind the start", redirect=True)
        return ends

    def refuse(self, wrong: Any, arguments: Arguments, reason: str, redirect: bool = False) -> None:
        """Raise an error for the first place where ``wrong`` holds, if there is one."""
        if holds(wrong):
            found = {name: pick(wrong, value) for name, value in arguments.items()}
            if redirect:
                raise ValueError(f"{reason}. {WAY_OUT} {self.true_law(found)}")
            raise ValueError(f"{reason}; got {listed(found)}")

    def true_law(self, arguments: Arguments) -> str:
        """A call that can be pasted."""
        volatility = "" if self.volatility is None else f"volatility={self.volatility!r}, "
        barrier, others = "", dict(arguments)
        if self.barrier:
            own = f"({float(others.pop('barrier', 0))!r})"
            text = re.sub(r"\bbarrier\b", own, self.barrier.text)
            barrier = f"barrier={text!r}, "
        return f"fptd_sym.FirstPassage({self.drift!r}, {volatility}{barrier}{listed(others)})"


def all_finite(*values: Any) -> bool:
    """A quick test, which may also fail if a sum overflows."""
    return math.isfinite(sum([value.sum() if value.ndim else value for value in values]))


def pick(where: Any, value: Any) -> float:
    """The value at the first place where a condition holds."""
    where, value = np.broadcast_arrays(where, value)
    return float(value.flat[np.argmax(where)])


def listed(arguments: Arguments) -> str:
    return ", ".join(f"{name}={float(value)!r}" for name, value in arguments.items())
