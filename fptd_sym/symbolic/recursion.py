"""The recursion of Dassios and Li, for any function space that it closes on.

With unit volatility, a barrier ``a`` below ``x`` and ``γ = sqrt(2β)``, the solution of
``f''/2 + εh f' = βf`` that vanishes at infinity is ``exp(-γx) Σ ε^i G_i(x)``, where

    κ_1 = 1,   G_i = C_i - R[hκ_i] - J[hκ_i],   κ_{i+1} = C_i + R[hκ_i] - J[hκ_i],

``R[r](x) = ∫_x^∞ exp(-2γ(z-x)) r(z) dz``, ``J`` is an antiderivative, and the constants ``C_i``
are free. The transform of the passage time is that solution divided by its value at ``a``.
"""

from typing import Protocol, Self, TypeVar

from .terms import Constants, Expansion


class Function(Protocol):
    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...


F = TypeVar("F", bound=Function)


class Space(Protocol[F]):
    """Functions of the state and γ, closed under R, J and multiplication by the drift."""

    one: F
    constants: Constants

    def times_drift(self, function: F) -> F: ...

    def relax(self, function: F) -> F:
        """Apply R."""

    def integrate(self, function: F) -> F:
        """Apply J."""

    def anchor(self, function: F) -> F:
        """The value at the barrier if the space holds it, which makes ``G_i(a) = 0``; else 0."""

    def expansion(self, function: F) -> Expansion:
        """The function by powers of ``1/γ``."""


def step(space: Space[F], slope: F) -> tuple[F, F]:
    """Given ``κ_i``, return ``G_i`` and ``κ_{i+1}``.

    With ``G_0 = 1``, they obey ``G_i''/2 - γG_i' = h (γG_{i-1} - G_{i-1}')``.
    """
    return solved(space, space.times_drift(slope))


def solved(space: Space[F], source: F) -> tuple[F, F]:
    """The G with ``G''/2 - γG' = γ source``, and ``G - G'/γ``."""
    relaxed, integral = space.relax(source), space.integrate(source)
    rest = space.anchor(relaxed + integral) - integral
    return rest - relaxed, rest + relaxed
