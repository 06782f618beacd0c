"""The orders of one drift, computed as they are needed, and their SymPy expressions."""

import threading
from functools import cached_property
from typing import Any

import sympy

from ..model.drifts import Drift, Exponential, Polynomial
from ..model.names import BARRIER, TIME, X
from .exponential import ExponentialSpace
from .inversion import brownian_density, inverse_expression
from .polynomial import PolynomialSpace
from .rational import RationalSpace
from .recursion import Space, recurse
from .terms import DISTANCE, GAMMA, Expansion, expansion_expression
from .words import elementary


class Orders:
    """``G_0, G_1, ...`` for unit volatility and a barrier below the start."""

    def __init__(self, drift: Drift, order: int) -> None:
        self.drift = drift
        self.order = order
        self._functions: list[Any] = []
        self._lock = threading.Lock()

    @cached_property
    def space(self) -> Space[Any]:
        if isinstance(self.drift, Polynomial):
            return PolynomialSpace(self.drift)
        if isinstance(self.drift, Exponential):
            return ExponentialSpace(self.drift, self.order)
        return RationalSpace(self.drift)

    def function(self, i: int) -> Any:
        """``G_i`` as an element of the space."""
        with self._lock:
            try:
                if not self._functions:
                    self._recursion = recurse(self.space)
                while len(self._functions) <= i:
                    self._functions.append(next(self._recursion))
            except KeyboardInterrupt:  # it ends the generator, so the next call starts afresh
                self._functions = []
                raise
            return self._functions[i]

    def expansion(self, i: int) -> Expansion:
        return self.space.expansion(self.function(i))

    def factor(self, i: int) -> sympy.Expr:
        """``g_i = f_i exp(γ(x - a))``: the coefficient of ``ε^i`` in ``G(x)/G(a)``."""
        if isinstance(self.drift, Polynomial):
            return self._resolve(expansion_expression(self.expansion(i)))
        at_start = [self._resolve(expansion_expression(self.expansion(j))) for j in range(i + 1)]
        at_barrier = [function.xreplace({X: BARRIER}) for function in at_start]
        reciprocal = [sympy.S.One]
        for n in range(1, i + 1):
            reciprocal.append(-sympy.Add(*(at_barrier[n - j] * reciprocal[j] for j in range(n))))
        return sympy.Add(*(at_start[i - j] * reciprocal[j] for j in range(i + 1)))

    def transform(self, i: int) -> sympy.Expr:
        """``f_i`` in terms of ``GAMMA``."""
        return sympy.exp(-GAMMA * (X - BARRIER)) * elementary(self.factor(i))

    def first_order(self) -> sympy.Expr:
        """``g_1`` in the space's named constants, with logarithms and E1 written out."""
        at_start = expansion_expression(self.expansion(1))
        if isinstance(self.drift, Polynomial):
            return at_start
        return elementary(at_start - at_start.xreplace({X: BARRIER}))

    def area(self) -> sympy.Expr:
        """``∫_a^x h`` in the space's named constants, for a drift that is no polynomial."""
        space = self.space
        primitive = space.expansion(space.integrate(space.times_drift(space.one)))
        at_start = expansion_expression(primitive)
        return elementary(at_start - at_start.xreplace({X: BARRIER}))

    def density(self, i: int) -> sympy.Expr:
        """The inverse transform of ``f_i``: a closed form for polynomials, else one integral."""
        if i == 0 or isinstance(self.drift, Polynomial):
            return self._resolve(inverse_expression(self.expansion(i)))
        return self._first_density() if i == 1 else self._contour_density(i)

    def _resolve(self, expression: sympy.Expr) -> sympy.Expr:
        return self.space.constants.resolve(expression).xreplace({DISTANCE: X - BARRIER})

    def _first_density(self) -> sympy.Expr:
        """``-J[h] p0(d) + ∫_0^∞ (h(a + s) - h(x + s)) p0(d + 2s) ds``."""
        s, h = sympy.Dummy("s", positive=True), self.drift.expression
        change = h.xreplace({X: BARRIER + s}) - h.xreplace({X: X + s})
        spread = sympy.Integral(change * brownian_density(X - BARRIER + 2 * s), (s, 0, sympy.oo))
        return spread - self._resolve(self.area()) * brownian_density(X - BARRIER)

    def _contour_density(self, i: int) -> sympy.Expr:
        """The Bromwich integral along a vertical line in γ, right of every singularity."""
        u, d = sympy.Dummy("u", real=True), X - BARRIER
        parts = self.drift.parts if isinstance(self.drift, Exponential) else ()
        poles = i * sympy.Max(0, *(rate for rate, _ in parts)) / 2
        gamma = poles + d / TIME + 2 / sympy.sqrt(TIME) + sympy.I * u
        integrand = GAMMA * sympy.exp(GAMMA**2 * TIME / 2 - GAMMA * d) * self.factor(i)
        line = (u, -sympy.oo, sympy.oo)
        return sympy.Integral(integrand.xreplace({GAMMA: gamma}), line) / (2 * sympy.pi)
