"""A diffusion: what was compiled from its formulas, and the numbers that complete them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...arrays import Array
from ..numerics.rounding import at_offsets


class Guard(NamedTuple):
    """A part of the formulas, at whose zeros they may have a singularity or a kink."""

    function: Callable[..., Any]  # of the state and the values
    polynomial: Callable[..., Any] | None  # of the values: its coefficients, highest first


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
    is_uniform: bool = True  # whether the volatility is free of the state
    may_cancel: bool = False  # whether a sum holds more than polynomials, so that it may, far out
    is_polynomial: bool = False  # whether both are polynomials in the values
    has_steps: bool = False  # whether the volatility may jump
    is_closed: bool = False  # whether the volatility is linear, and y has a constant drift
    shifts: tuple[str, ...] = ()  # the values in which the drift is linear, and the noise constant
    remarks: tuple[str, ...] = ()  # for an error about the parameters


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
