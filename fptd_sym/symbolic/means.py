"""The mean passage time and the chance of each barrier, from the scale and speed densities.

These are ``s = exp(-∫ 2 eps drift/volatility²)`` and ``m = 2/(volatility² s)``; see Karlin and
Taylor, *A Second Course in Stochastic Processes*, chapter 15. A result is a list of cases.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import oo

from ..errors import InputError
from ..model.diffusion import Model
from ..model.names import BARRIER, EPS
from ..model.reals import real_form
from .integrals import exponentiate, find_antiderivative, integrate_between
from .signs import Case, Reals, Side, is_above_zero, is_not_zero
from .state_space import resolve_signs, split_state_space
from .tails import U, integrate_tail

V, W = (sympy.Dummy(name, real=True) for name in "vw")  # variables of integration, beside U
_MAX_OPERATIONS = 30  # in a drift that may turn out to be constant at unit noise


@dataclass(frozen=True)
class Densities:
    """The scale and speed densities of a model without time, and what follows from them."""

    model: Model

    def __post_init__(self) -> None:
        if self.model.has_time:
            raise InputError(
                "a model that depends on time has no formula for its mean or its hit probability. "
                "For their values use those methods of fptd_sym.FirstPassage or FirstExit"
            )

    def mean(self, side: Side, everywhere: bool = True) -> list[Case]:
        """Return the mean time to the barrier on this side; with two, to either.

        Unless ``everywhere``, a state space of several pieces gives only its likeliest one.
        """
        is_two = len(self._places) == 2
        return self._plain(self._mean_between() if is_two else self._mean_to(side, everywhere))

    def hit_probability(self, side: Side) -> list[Case]:
        """Return the chance to leave by the barrier on this side."""
        if len(self._places) < 2:
            raise InputError(
                "hit_probability is for two barriers, so derive with lower and upper. For the "
                "chance of ever reaching one, use that method of fptd_sym.FirstPassage"
            )
        lower, upper = self._places
        part = (self._x, upper) if side == "lower" else (lower, self._x)
        return self._plain(
            [(scale(*part) / scale(lower, upper), case) for scale, case in self._scale_functions]
        )

    @property
    def scale_density(self) -> sympy.Expr:
        """s at the state x, up to a constant factor."""
        return self._reals.plain(self._scale.xreplace({self._v: self._x}))

    @cached_property
    def _reals(self) -> Reals:
        return Reals.of(self.model)

    @property
    def _x(self) -> sympy.Symbol:
        return self._reals.x

    @cached_property
    def _v(self) -> sympy.Symbol:
        """A state that is integrated over, which is positive if the start must be."""
        return sympy.Dummy("v", **self._x.assumptions0)

    @cached_property
    def _places(self) -> list[sympy.Expr]:
        plain = [each.place for each in self.model.barriers] or [BARRIER]
        return [self._reals.real(place) for place in plain]

    def _in_v(self, formula: sympy.Expr) -> sympy.Expr:
        return self._reals.real(real_form(formula)).xreplace({self._x: self._v})

    @cached_property
    def _variance(self) -> sympy.Expr:
        return self._in_v(self.model.noise) ** 2

    @cached_property
    def _push(self) -> sympy.Expr:
        """The logarithmic slope of 1/s."""
        return 2 * self._in_v(EPS * self.model.drift) / self._variance

    @cached_property
    def _scale(self) -> sympy.Expr:
        if (area := find_antiderivative(self._push, self._v)) is not None:
            return exponentiate(-area, self._v)
        return sympy.exp(-sympy.Integral(self._push.xreplace({self._v: W}), (W, self._x, self._v)))

    def _plain(self, cases: list[Case]) -> list[Case]:
        """Put the model's symbols back, and leave out cases that never hold."""
        plain = self._reals.plain
        found = [
            (plain(value).xreplace({self._v: V}), plain(case) & self._reals.domain)
            for value, case in cases
        ]
        return [(value, case) for value, case in found if case != sympy.false]

    def _mean_to(self, side: Side, everywhere: bool) -> list[Case]:
        """Integrate s, times the speed measure of all that lies behind each point."""
        cases, x, v, (barrier,) = [], self._x, self._v, self._places
        direction, limits = (1, (barrier, x)) if side == "lower" else (-1, (x, barrier))
        if siegert := _siegert(self._push, self._variance, v, direction, barrier, x):
            return siegert
        for piece in split_state_space(self.model, self._reals)[: None if everywhere else 1]:
            scale = resolve_signs(self._scale, v, piece)
            speed = sympy.powsimp(2 / (self._variance * scale), combine="exp")
            for tail, case in integrate_tail(speed, v, piece, direction):
                mean = oo if tail == oo else integrate_between(scale * tail, v, *limits)
                cases.append((mean, piece.condition & case.xreplace({v: x})))
        return cases

    @cached_property
    def _scale_functions(self) -> list[tuple["_ScaleFunction", sympy.Basic]]:
        """Ways to integrate s, each with its condition. The last always holds."""
        v, scale = self._v, self._scale
        ways = [
            (_ScaleFunction(primitive.diff(v), v, primitive), case)
            for primitive, case in _integrate_gaussian(self._push, v)
        ]
        if not ways and (primitive := _integrate_power(scale, v)) is not None:
            factor, rest = primitive.as_independent(v, as_Add=False)
            ways = [(_ScaleFunction(scale / factor, v, rest), _is_generic(primitive, scale, v))]
        is_complete = any(case == sympy.true for _, case in ways)
        return ways if is_complete else [*ways, (_ScaleFunction(scale, v, None), sympy.true)]

    def _mean_between(self) -> list[Case]:
        """Integrate Green's function against the speed density."""
        (lower, upper), x, v = self._places, self._x, self._v
        cases = []
        for scale, case in self._scale_functions:
            speed = sympy.powsimp(2 / (self._variance * scale.density), combine="exp")
            total = None if scale.primitive is None else self._stop_optionally(scale)
            if total is None:
                below = integrate_between(scale(lower, v) * speed, v, lower, x)
                above = integrate_between(scale(v, upper) * speed, v, x, upper)
                total = scale(x, upper) * below + scale(lower, x) * above
            if scale.primitive is not None:
                case &= _is_generic(total, speed, v, x)
            cases.append((total / scale(lower, upper), case))
        return cases

    def _stop_optionally(self, scale: "_ScaleFunction") -> sympy.Expr | None:
        """Return the mean times the whole scale, if the drift is constant at unit noise.

        The mean is then the expected distance over the speed.
        """
        (lower, upper), x, v = self._places, self._x, self._v
        noise = self._in_v(self.model.noise)
        if self._push.has(sympy.Function) or self._push.count_ops() > _MAX_OPERATIONS:
            return None
        drift = sympy.factor(self._push * noise / 2 - noise.diff(v) / 2)
        if drift.has(v):
            return None
        down, up = (integrate_between(1 / noise, v, *ends) for ends in ((lower, x), (x, upper)))
        if drift == 0:
            return down * up * scale(lower, upper)
        return sympy.factor_terms(scale(lower, x) * up - scale(x, upper) * down) / drift


@dataclass(frozen=True)
class _ScaleFunction:
    """The integral of a multiple of the scale density between two states."""

    density: sympy.Expr
    variable: sympy.Symbol
    primitive: sympy.Expr | None

    def __call__(self, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
        v = self.variable
        if self.primitive is None:
            return sympy.Integral(self.density.xreplace({v: U}), (U, low, high))
        return self.primitive.xreplace({v: high}) - self.primitive.xreplace({v: low})


def _is_generic(closed: sympy.Expr, source: sympy.Expr, *states: sympy.Symbol) -> sympy.Basic:
    """Return the condition that a closed form does not divide by zero where its source does not."""

    def divisors(expression: sympy.Expr) -> set[sympy.Expr]:
        bases = (p.base for p in expression.atoms(sympy.Pow) if p.exp.is_Integer and p.exp < 0)
        constants = (base for base in bases if not base.has(*states, sympy.Function))
        return {base for base in constants if not base.is_positive}

    new = sorted(divisors(closed) - divisors(source), key=sympy.default_sort_key)
    return is_not_zero(sympy.Mul(*new))


def _find_parabola(push: sympy.Expr, v: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr] | None:
    """Return q and the centre, if s is a multiple of ``exp(q*(v - centre)**2)``."""
    if not push.is_polynomial(v) or (slope := push.diff(v)).has(v) or slope == 0:
        return None
    return sympy.factor(-slope / 2), sympy.cancel(-push.subs(v, 0) / slope)


def _integrate_gaussian(push: sympy.Expr, v: sympy.Symbol) -> list[Case]:
    """Return multiples of the primitive of a Gaussian s, for either sign of its curvature."""
    if (parabola := _find_parabola(push, v)) is None:
        return []
    q, centre = parabola
    return [
        (function(sympy.sqrt(sign * q) * (v - centre)), is_above_zero(sign * q))
        for function, sign in ((sympy.erfi, 1), (sympy.erf, -1))
    ]


def _integrate_power(scale: sympy.Expr, v: sympy.Symbol) -> sympy.Expr | None:
    """Find a primitive of s, which may hold the absolute value of a linear function."""
    base, exponent = scale.as_base_exp()
    if isinstance(base, sympy.Abs) and not (exponent.has(v) or base.args[0].diff(v).has(v)):
        inside = base.args[0]
        return None if exponent == -1 else inside * scale / (inside.diff(v) * (exponent + 1))
    is_simple = not scale.has(sympy.Integral) and len(sympy.Mul.make_args(scale)) == 1
    return find_antiderivative(scale, v) if is_simple else None


def _siegert(
    push: sympy.Expr,
    variance: sympy.Expr,
    v: sympy.Symbol,
    direction: int,
    barrier: sympy.Expr,
    x: sympy.Symbol,
) -> list[Case]:
    """Return the mean for a linear drift and constant noise, as Siegert's integral."""
    if variance.has(v) or (parabola := _find_parabola(push, v)) is None:
        return []
    q, centre = parabola
    limits = (sympy.sqrt(q) * (direction * (end - centre)) for end in (barrier, x))
    integral = sympy.Integral(sympy.exp(W**2) * sympy.erfc(W), (W, *limits))
    restores = is_above_zero(q)
    return [(sympy.sqrt(sympy.pi) / (q * variance) * integral, restores), (oo, is_above_zero(-q))]
