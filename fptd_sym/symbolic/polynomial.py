"""The function space of polynomial drifts."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sympy import QQ
from sympy.polys.rings import PolyElement, ring

from ..model.drifts import Polynomial
from ..model.names import BARRIER
from .terms import DISTANCE, Constants, Expansion, accumulate, as_term


class PolynomialSpace:
    """Polynomials over QQ in ``d = x - a``, ``1/γ``, the drift's Taylor coefficients at ``a``, and
    the time of the start if the drift depends on it. Exponent tuples are in that order."""

    def __init__(self, drift: Polynomial) -> None:
        coefficients = drift.coefficients(BARRIER)
        self.constants = Constants()
        self.has_time = any(j for _, j in coefficients)
        names = [f"c_{k},{j}" if self.has_time else f"c_{k}" for k, j in coefficients]
        self._values = [
            as_term(self.constants.name(c, name))
            for c, name in zip(coefficients.values(), names, strict=True)
        ]
        letters = ["d", "v", *(f"c{k}_{j}" for k, j in coefficients), *["s"] * self.has_time]
        self._ring, d, _, *rest = ring(letters, QQ)
        pairs = zip(rest, coefficients, strict=False)
        self._drift = sum(c * d**k * rest[-1] ** j for c, (k, j) in pairs)
        self.one = self._ring.one

    def times_drift(self, function: PolyElement) -> PolyElement:
        return function * self._drift

    def relax(self, function: PolyElement) -> PolyElement:
        """Solve ``2γR = r + R'`` from the highest power of d down."""
        by_degree: dict[int, dict[tuple[int, ...], Any]] = defaultdict(dict)
        for (degree, *rest), coefficient in function.items():
            by_degree[degree][tuple(rest)] = coefficient
        result = self._ring.zero.copy()
        for degree in range(max(by_degree, default=0), -1, -1):
            below = by_degree[degree - 1]
            for (n, *powers), coefficient in by_degree[degree].items():
                if coefficient:
                    key, half = (n + 1, *powers), coefficient / 2
                    result[(degree, *key)] = half
                    below[key] = below.get(key, 0) + half * degree
        return result

    def integrate(self, function: PolyElement) -> PolyElement:
        return function.new({(m[0] + 1, *m[1:]): c / (m[0] + 1) for m, c in function.items()})

    def anchor(self, function: PolyElement) -> PolyElement:
        return function.new({m: c for m, c in function.items() if m[0] == 0})

    def expansion(self, function: PolyElement) -> Expansion:
        result: Expansion = defaultdict(dict)
        values = [as_term(DISTANCE), *self._values]
        for (degree, n, *powers), coefficient in self._at_start(function):
            accumulate(result[n], coefficient, zip(values, (degree, *powers), strict=True))
        return {n: result[n] for n in sorted(result) if result[n]}

    def scaled_coefficients(self, function: PolyElement) -> dict[tuple[int, ...], dict[int, Any]]:
        """Those of ``g_i`` by monomial in ``c_kj d^(k+1+2j)`` and power of ``1/(γd)``.

        No information is lost: by dimension, the power of d follows from the other exponents.
        """
        table: dict[tuple[int, ...], dict[int, Any]] = defaultdict(dict)
        for (_, n, *powers), coefficient in self._at_start(function):
            table[tuple(powers)][n] = coefficient
        return dict(sorted(table.items(), reverse=True))

    def _at_start(self, function: PolyElement) -> Iterable[tuple[tuple[int, ...], Any]]:
        if not self.has_time:
            return function.items()
        return ((powers[:-1], c) for powers, c in function.items() if not powers[-1])
