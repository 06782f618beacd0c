"""The orders of one drift, computed as they are needed, and their SymPy expressions."""

import threading
from typing import Any

import sympy

from ..model.drifts import Drift, Exponential, Polynomial
from ..model.names import BARRIER, X
from .bromwich import bromwich_integral
from .exponential import ExponentialSpace
from .inversion import brownian_density, inverse_expression
from .polynomial import PolynomialSpace
from .rational import RationalSpace
from .recursion import Space, step
from .terms import DISTANCE, GAMMA, Expansion, expansion_expression
from .timed import step_in_time
from .words import elementary


class Orders:
    """``G_0, G_1, ...`` for unit volatility and a barrier below the start."""

    def __init__(self, drift: Drift, order: int) -> None:
        self.drift = drift
        self.order = order
        # Each only ever takes in a finished value, so an interruption leaves them usable.
        self._space: Space[Any] | None = None
        self._steps: list[tuple[Any, Any]] = []
        self._lock = threading.Lock()

    @property
    def space(self) -> Space[Any]:
        with self._lock:
            if self._space is None:
                self._space = _space_of(self.drift, self.order)
            return self._space

    def function(self, i: int) -> Any:
        """``G_i`` as an element of the space."""
        space: Any = self.space
        advance: Any = (
            step_in_time if isinstance(space, PolynomialSpace) and space.has_time else step
        )
        with self._lock:
            while len(self._steps) < i:
                self._steps.append(advance(space, self._steps[-1][1] if self._steps else space.one))
            return self._steps[i - 1][0] if i else space.one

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

    def density(self, i: int) -> sympy.Expr:
        """The inverse transform of ``f_i``: a closed form for polynomials, else an integral."""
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
        primitive = self.space.expansion(
            self.space.integrate(self.space.times_drift(self.space.one))
        )
        area = self._resolve(expansion_expression(primitive))
        area = elementary(area - area.xreplace({X: BARRIER}))
        return spread - area * brownian_density(X - BARRIER)

    def _contour_density(self, i: int) -> sympy.Expr:
        parts = self.drift.parts if isinstance(self.drift, Exponential) else ()
        return bromwich_integral(self.factor(i), i * sympy.Max(0, *(rate for rate, _ in parts)) / 2)


def _space_of(drift: Drift, order: int) -> Space[Any]:
    if isinstance(drift, Polynomial):
        return PolynomialSpace(drift)
    if isinstance(drift, Exponential):
        return ExponentialSpace(drift, order)
    return RationalSpace(drift)
