"""A diffusion: what was compiled from its formulas, and the numbers that complete them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.rounding import at_offsets
from .rules import Rule

AT_START = 1e-100  # the time that stands for 0, where a formula may only have a limit


class Guard(NamedTuple):
    """A part of the formulas, at whose zeros they may have a singularity or a kink."""

    function: Callable[..., Any]  # of the state and the values
    polynomial: Callable[..., Any] | None  # of the values: its coefficients, highest first


class Motion(NamedTuple):
    """How formulas depend on time. Each function takes t, and then these values."""

    names: tuple[str, ...]
    # Of the state too: eps*drift, the volatility, and its derivatives in the state and in time.
    coefficients: Callable[..., tuple[Any, Any, Any, Any]]
    barriers: tuple[tuple[str, Callable[..., Any]], ...]  # by keyword: its place and its speed
    marks: tuple[Callable[..., Any], ...]  # the same for the zeros of the guards that are linear
    from_marks: tuple[Callable[..., Any], ...]  # the coefficients in a frame that moves with each
    breaks: tuple[Callable[..., Any], ...]  # parts without the state, whose zeros are kinks

    @property
    def rules(self) -> tuple[Rule, ...]:
        """They give t and the moving barriers, as they are at the start."""
        start = np.float64(AT_START)

        def barrier(key: str, path: Callable[..., Any]) -> Rule:
            return Rule(key, self.names, lambda *values: path(start, *values)[0], text=key)

        return Rule("t", (), lambda: start), *(barrier(*pair) for pair in self.barriers)


class Formulas(NamedTuple):
    """Everything that follows from the formulas alone."""

    equation: str
    names: tuple[str, ...]  # of the values: eps, sigma if it is used, and the parameters
    # Of the state and the values: eps*drift, the volatility, and its derivative.
    coefficients: Callable[..., tuple[Any, Any, Any]]
    # The same with like terms collected, where those might cancel far out.
    far_coefficients: Callable[..., tuple[Any, Any, Any]] | None = None
    guards: tuple[Guard, ...] = ()
    # Of the values: parts without the state, at whose zeros the formulas have a kink.
    switches: tuple[Callable[..., Any], ...] = ()
    kinked: tuple[str, ...] = ()  # the values under an abs, sign or step without the state
    is_uniform: bool = True  # whether the volatility is free of the state
    may_cancel: bool = False  # whether a sum holds more than polynomials, so that it may, far out
    is_polynomial: bool = False  # whether both are polynomials in the values
    has_steps: bool = False  # whether the volatility may jump
    is_closed: bool = False  # whether the volatility is linear, and y has a constant drift
    shifts: tuple[str, ...] = ()  # the values in which the drift is linear, and the noise constant
    motion: Motion | None = None  # with it, the last of the values is t
    remarks: tuple[str, ...] = ()  # for an error about the parameters

    @property
    def rules(self) -> tuple[Rule, ...]:
        """Those that freeze a model that depends on time. Only checks and guesses follow them."""
        return self.motion.rules if self.motion else ()


class Process(NamedTuple):
    """Each value is a column, with a row for each parameter set that is being solved."""

    formulas: Formulas
    values: tuple[Any, ...]

    def at(self, x: Any) -> tuple[Any, Any, Any]:
        return self.formulas.coefficients(x, *self.values)

    def near(self, anchor: Any, offset: Any, snaps: Array) -> list[Any]:
        """``at(anchor + offset)``, however small the offset."""
        return at_offsets(self.at, anchor, offset, snaps)

    def far(self, x: Any) -> tuple[Any, Any, Any]:
        """``at(x)``, however large x is."""
        return (self.formulas.far_coefficients or self.formulas.coefficients)(x, *self.values)
