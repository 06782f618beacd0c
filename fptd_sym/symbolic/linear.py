"""What the rational and exponential spaces share: finite sums over a basis of functions."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, Generic, TypeVar

import sympy
from sympy import QQ
from sympy.polys.rings import PolyElement, ring

from .terms import Constants, Expansion, accumulate, as_term

B = TypeVar("B", bound=Hashable)


class Combination(dict[tuple[int, B], PolyElement]):
    """Maps (power of γ, basis function) to a coefficient."""

    def include(self, other: "Combination[B]", factor: Any = 1, power: int = 0) -> "Combination[B]":
        """Add ``factor * γ**power * other`` in place."""
        for (n, basis), coefficient in other.items():
            key = (n + power, basis)
            term = coefficient * factor
            if value := self[key] + term if key in self else term:
                self[key] = value
            else:
                self.pop(key, None)
        return self

    def __add__(self, other: "Combination[B]") -> "Combination[B]":
        return Combination(self).include(other)

    def __sub__(self, other: "Combination[B]") -> "Combination[B]":
        return Combination(self).include(other, -1)


class LinearSpace(ABC, Generic[B]):
    """A space that is known by what products, derivatives and ``solve`` do to its basis."""

    constants: Constants
    drift: Combination[B]

    def __init__(self, unit: B, values: Iterable[sympy.Expr]) -> None:
        """``values`` are all the constants that the coefficients are polynomials in."""
        atoms = dict.fromkeys(
            (atom, 1 if power > 0 else -1)
            for value in values
            for atom, power in as_term(value)[1].items()
        )
        self._ring, *generators = ring([f"u{k}" for k in range(len(atoms) or 1)], QQ)
        self._generators = dict(zip(atoms, generators, strict=False))
        self._solved: dict[tuple[B, int], Combination[B]] = {}
        self.one = self.element(unit)

    @abstractmethod
    def product(self, left: B, right: B) -> Combination[B]: ...

    @abstractmethod
    def slope(self, basis: B) -> Combination[B]:
        """The derivative in x of a basis function that is free of γ."""

    @abstractmethod
    def solve_basis(self, basis: B, rate: int) -> Combination[B]:
        """The F in this space with ``F' - rate*γ*F = basis``, for a rate of 0 or 2."""

    @abstractmethod
    def basis_expression(self, basis: B) -> sympy.Expr: ...

    def coefficient(self, value: sympy.Expr) -> PolyElement:
        number, atoms = as_term(value)
        result = self._ring(number)
        for atom, power in atoms.items():
            result *= self._generators[atom, 1 if power > 0 else -1] ** abs(power)
        return result

    def element(self, basis: B, factor: Any = 1) -> Combination[B]:
        coefficient = self._ring.one * factor
        return Combination({(0, basis): coefficient} if coefficient else {})

    def multiply(self, left: Combination[B], right: Combination[B]) -> Combination[B]:
        result: Combination[B] = Combination()
        for (m, first), p in left.items():
            for (n, second), q in right.items():
                result.include(self.product(first, second), p * q, m + n)
        return result

    def differentiate(self, function: Combination[B]) -> Combination[B]:
        result: Combination[B] = Combination()
        for (n, basis), coefficient in function.items():
            result.include(self.slope(basis), coefficient, n)
        return result

    def solve(self, function: Combination[B], rate: int) -> Combination[B]:
        result: Combination[B] = Combination()
        for (n, basis), coefficient in function.items():
            if (basis, rate) not in self._solved:
                self._solved[basis, rate] = self.solve_basis(basis, rate)
            result.include(self._solved[basis, rate], coefficient, n)
        return result

    def times_drift(self, function: Combination[B]) -> Combination[B]:
        return self.multiply(self.drift, function)

    def relax(self, function: Combination[B]) -> Combination[B]:
        return Combination[B]() - self.solve(function, 2)

    def integrate(self, function: Combination[B]) -> Combination[B]:
        return self.solve(function, 0)

    def anchor(self, function: Combination[B]) -> Combination[B]:
        return Combination()

    def expansion(self, function: Combination[B]) -> Expansion:
        result: Expansion = defaultdict(dict)
        values = [(1, {atom: sign}) for atom, sign in self._generators]
        for (n, basis), polynomial in function.items():
            shape = as_term(self.basis_expression(basis))
            for powers, number in polynomial.items():
                accumulate(result[-n], number, [(shape, 1), *zip(values, powers, strict=False)])
        return {n: result[n] for n in sorted(result) if result[n]}
