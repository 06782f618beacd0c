"""The function space of rational drifts: partial fractions times iterated integrals."""

from itertools import combinations
from typing import NamedTuple

import sympy
from sympy import QQ

from ..model.drifts import Rational
from ..model.names import BARRIER, X
from .linear import Combination, LinearSpace
from .poles import partial_fractions
from .terms import GAMMA, Constants, is_short
from .words import IteratedIntegral

POWER = -1  # in place of a pole's index: the factor is x**exponent


class Basis(NamedTuple):
    """``x**exponent`` or ``(x - pole)**-exponent``, times a word.

    A word is a string of letters (rate, pole) applied to 1. With rate 2 the letter is
    ``R[W/(z - pole)]``, with rate 0 it is ``∫_a^x W/(z - pole) dz``.
    """

    pole: int
    exponent: int
    word: tuple[tuple[int, int], ...] = ()


class RationalSpace(LinearSpace[Basis]):
    def __init__(self, drift: Rational) -> None:
        self.constants = Constants()
        self.fractions = parts = partial_fractions(drift, self.constants)
        gaps = {}
        for i, j in combinations(range(len(parts.poles)), 2):
            gap = sympy.expand(self.constants.resolve(parts.poles[i] - parts.poles[j]))
            gaps[i, j] = 1 / (
                gap if gap.is_Rational and is_short(gap) else parts.poles[i] - parts.poles[j]
            )
        values = [*parts.polynomial, *parts.residues.values(), *parts.poles, *gaps.values()]
        super().__init__(Basis(POWER, 0), values)
        self._poles = [self.coefficient(pole) for pole in parts.poles]
        self._gaps = {pair: self.coefficient(gap) for pair, gap in gaps.items()}
        self._gaps |= {(j, i): -gap for (i, j), gap in self._gaps.items()}
        self._products: dict[tuple[Basis, Basis], Combination[Basis]] = {}
        self.drift = Combination()
        for k, value in enumerate(parts.polynomial):
            self.drift.include(self.element(Basis(POWER, k), self.coefficient(value)))
        for (j, m), value in parts.residues.items():
            self.drift.include(self.element(Basis(j, m), self.coefficient(value)))

    def product(self, left: Basis, right: Basis) -> Combination[Basis]:
        """The left factor has no word."""
        plain = self._reduce(*sorted((left, right._replace(word=()))))
        return Combination({(n, b._replace(word=right.word)): c for (n, b), c in plain.items()})

    def _reduce(self, left: Basis, right: Basis) -> Combination[Basis]:
        """Partial fractions of a product, where only the left factor can be a power of x."""
        if left.exponent == 0 or right.exponent == 0:
            other = right if left.exponent == 0 else left
            return self.element(other if other.exponent else Basis(POWER, 0))
        if left.pole == right.pole:
            return self.element(Basis(left.pole, left.exponent + right.exponent))
        if (left, right) not in self._products:
            less_left = left._replace(exponent=left.exponent - 1)
            less_right = right._replace(exponent=right.exponent - 1)
            total: Combination[Basis] = Combination()
            if left.pole == POWER:  # x/(x - c) = 1 + c/(x - c)
                total.include(self._reduce(less_left, less_right))
                total.include(self._reduce(less_left, right), self._poles[right.pole])
            else:  # 1/((x - b)(x - c)) = (1/(x - b) - 1/(x - c))/(b - c)
                gap = self._gaps[left.pole, right.pole]
                total.include(self._reduce(left, less_right), gap)
                total.include(self._reduce(less_left, right), -gap)
            self._products[left, right] = total
        return self._products[left, right]

    def slope(self, basis: Basis) -> Combination[Basis]:
        if basis.pole == POWER:
            return self.element(Basis(POWER, basis.exponent - 1, basis.word), basis.exponent)
        return self.element(Basis(basis.pole, basis.exponent + 1, basis.word), -basis.exponent)

    def solve_basis(self, basis: Basis, rate: int) -> Combination[Basis]:
        """Integrate by parts. A simple pole adds a letter; anything else gets smaller.

        A word obeys ``W' = ωγW ∓ V/(x - c)``, where its first letter is (ω, c) and V is the rest.
        So for any factor B, ``(BW)' - rate*γBW = (B' + (ω - rate)γB) W ∓ BV/(x - c)``.
        """
        pole, exponent, word = basis
        if pole != POWER and exponent == 1:
            return self.element(Basis(POWER, 0, ((rate, pole), *word)), -1 if rate else 1)
        excess = (word[0][0] if word else 0) - rate
        guess: Combination[Basis] = Combination()
        if pole != POWER:
            guess.include(self.element(Basis(pole, exponent - 1, word)), QQ(1, 1 - exponent))
        elif excess:
            guess.include(self.element(basis), QQ(1, excess), -1)
        else:
            guess.include(self.element(Basis(POWER, exponent + 1, word)), QQ(1, exponent + 1))
        residual = self.differentiate(guess).include(guess, excess, 1) - self.element(basis)
        if word:
            factor = Combination({(n, b._replace(word=())): c for (n, b), c in guess.items()})
            rest = self.element(Basis(word[0][1], 1, word[1:]))
            residual.include(self.multiply(factor, rest), -1 if word[0][0] else 1)
        return guess - self.solve(residual, rate)

    def basis_expression(self, basis: Basis) -> sympy.Expr:
        poles = self.fractions.poles
        if basis.pole == POWER:
            factor = X**basis.exponent
        else:
            factor = (X - poles[basis.pole]) ** -basis.exponent
        letters = [part for rate, pole in basis.word for part in (rate, poles[pole])]
        return factor * IteratedIntegral(X, GAMMA, BARRIER, *letters)
