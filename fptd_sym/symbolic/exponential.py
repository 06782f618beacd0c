"""The function space of drifts made of polynomials times exponentials."""

from typing import NamedTuple

import sympy
from sympy import QQ

from ..model.drifts import Exponential
from ..model.names import X
from .linear import Combination, LinearSpace
from .terms import GAMMA, Constants


class Basis(NamedTuple):
    """``x**exponent * exp(rate*x)``."""

    rate: sympy.Expr
    exponent: int


class ExponentialSpace(LinearSpace[Basis]):
    """Coefficients are polynomials in ``1/rate`` and ``1/(γ - rate/2)``, over all sums of rates."""

    def __init__(self, drift: Exponential, order: int) -> None:
        self.constants = Constants()
        amplitudes = {
            Basis(rate, k): self.constants.name(value, f"c_{j},{k}")
            for j, (rate, polynomial) in enumerate(drift.parts)
            for k, value in enumerate(polynomial)
        }
        rates = sorted(rate_sums(drift, order) - {0}, key=sympy.default_sort_key)
        values = [v for rate in rates for v in (rate, 1 / rate, 1 / (GAMMA - rate / 2))]
        super().__init__(Basis(sympy.S.Zero, 0), [*amplitudes.values(), *values])
        self.drift = Combination()
        for basis, value in amplitudes.items():
            self.drift.include(self.element(basis, self.coefficient(value)))

    def product(self, left: Basis, right: Basis) -> Combination[Basis]:
        return self.element(Basis(left.rate + right.rate, left.exponent + right.exponent))

    def slope(self, basis: Basis) -> Combination[Basis]:
        lower = self.element(Basis(basis.rate, basis.exponent - 1), basis.exponent)
        return lower + self.element(basis, self.coefficient(basis.rate))

    def solve_basis(self, basis: Basis, rate: int) -> Combination[Basis]:
        """With ``δ = basis.rate - rate*γ``, F is ``(basis - F[k x^(k-1) exp(..)]) / δ``."""
        k = basis.exponent
        if basis.rate == 0 and rate == 0:
            return self.element(Basis(basis.rate, k + 1), QQ(1, k + 1))
        above = self.element(basis) - self.solve(self.element(Basis(basis.rate, k - 1), k), rate)
        result: Combination[Basis] = Combination()
        if basis.rate == 0:
            return result.include(above, QQ(-1, 2), -1)
        if rate == 0:
            return result.include(above, self.coefficient(1 / basis.rate))
        return result.include(above, -self.coefficient(1 / (GAMMA - basis.rate / 2)) / 2)

    def basis_expression(self, basis: Basis) -> sympy.Expr:
        return X**basis.exponent * sympy.exp(basis.rate * X)


def rate_sums(drift: Exponential, order: int) -> set[sympy.Expr]:
    """Every sum of at most ``order`` of the drift's rates, and of at least one rate."""
    sums = {sympy.S.Zero}
    for _ in range(max(order, 1)):
        sums |= {total + rate for total in sums for rate, _ in drift.parts}
    return sums
