"""Find a variable in which a model's equation has rational coefficients.

For such a variable ξ, let ``ρ = h/ξ'``, where h is the drift at unit noise and a prime is a
derivative in that state y. The area under h is then ``∫ ρ dξ``, and the potential is rational in ξ.
The kinds of variable are told apart by ``ξ'²``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import sympy
from sympy import S

from ..model.changes import find_change
from ..model.diffusion import Model
from ..model.drifts import is_small_polynomial
from ..model.lamperti import power_change, unit_drift
from ..model.names import X
from .quotients import cancel
from .signs import Reals, is_above_zero

XI = sympy.Dummy("xi", positive=True)
_HYPERBOLIC = (sympy.sinh, sympy.cosh, sympy.tanh)
_CIRCULAR = (sympy.sin, sympy.cos, sympy.tan)
_MAX_OPERATIONS = 150  # in ρ, beyond which cancelling is slow and no family is to be expected


class Kind(Enum):
    LINE = auto()  # ξ' = 1, on the whole line
    RAY = auto()  # ξ' = ±1, from an end of the state space at ξ = 0
    EXPONENTIAL = auto()  # ξ' = rate ξ
    LOGISTIC = auto()  # ξ' = rate ξ (1 - ξ)
    ARC = auto()  # ξ'² = rate² ξ (1 - ξ), between two ends of the state space


@dataclass(frozen=True)
class Chart:
    kind: Kind
    variable: sympy.Expr  # ξ, in the real stand-ins
    rate: sympy.Expr  # up to its sign
    rho: sympy.Expr  # in XI
    holds: sympy.Basic = sympy.true  # the condition on the parameters
    has_own_ends: bool = False  # whether the volatility ends the state space, whatever the drift
    rises: sympy.Basic | None = None  # the condition that ξ grows with x, if it is plain to see

    @property
    def potential(self) -> sympy.Expr:
        """V, as a ratio of polynomials in ``XI``."""
        shape = {
            Kind.EXPONENTIAL: XI**2,
            Kind.LOGISTIC: (XI * (1 - XI)) ** 2,
            Kind.ARC: XI * (1 - XI),
        }
        square = self.rate**2 * shape.get(self.kind, S.One)
        return (square * (self.rho**2 + self.rho.diff(XI)) + self.rho * square.diff(XI) / 2) / 2


def find_charts(model: Model, reals: Reals) -> Iterator[Chart]:
    """Yield the variables that may suit the model, whether or not its potential is known."""
    if found := power_change(model):
        change, drift = found
        y = sympy.Dummy("y", real=True)
        drift, forward = reals.real(drift.xreplace({X: y})), reals.real(change.forward)
        yield from _charts_of_drift(drift, y, forward, change.bounded)
    elif (model.noise**2).is_polynomial(X) and sympy.degree(model.noise**2, X) <= 4:
        yield from _charts_of_quadratic_noise(model, reals)


def _charts_of_drift(
    drift: sympy.Expr, y: sympy.Symbol, forward: sympy.Expr, bounded: bool
) -> Iterator[Chart]:
    """Yield the charts for a drift in y. If ``bounded``, the state space ends at y = 0."""
    if drift.is_rational_function(y):
        yield from _straight_chart(drift, y, forward, bounded)
    elif not bounded and drift.has(*_CIRCULAR):
        yield from _arc_charts(drift, y, forward)
    elif not bounded:
        yield from _exponential_charts(drift, y, forward)


def _straight_chart(
    drift: sympy.Expr, y: sympy.Symbol, forward: sympy.Expr, bounded: bool
) -> Iterator[Chart]:
    """Measure y from its only pole, or leave it as it is if it has none."""
    if (rho := _rational(drift.xreplace({y: XI}))) is None or (poles := find_poles(rho)) is None:
        return
    ends = {*poles, *[S.Zero] * bounded}
    if not ends:
        yield Chart(Kind.LINE, forward, S.One, rho)
    elif len(ends) == 1:
        distance = sympy.factor(forward - (end := ends.pop()))
        # The side of the end matters only to the drift's even part, such as a constant.
        side = sympy.sign(distance)
        ahead = cancel(rho.xreplace({XI: end + XI}))
        odd, even = ((ahead + k * ahead.xreplace({XI: -XI})) / 2 for k in (-1, 1))
        rho = cancel(odd) + side * cancel(even)
        yield Chart(Kind.RAY, abs(distance), S.One, rho, has_own_ends=bounded)


def _exponential_charts(drift: sympy.Expr, y: sympy.Symbol, forward: sympy.Expr) -> Iterator[Chart]:
    """Try an exponential of y, either way round, and the logistic function that a pole suggests."""
    drift = drift.replace(
        lambda part: isinstance(part, _HYPERBOLIC) or (part.is_Pow and part.exp.has(y)),
        lambda part: part.rewrite(sympy.exp, deep=False),
    )
    calls = [call for call in drift.atoms(sympy.exp) if call.has(y)]
    if not (rate := _common_rate([call.args[0] for call in calls], y)):
        return
    powers = {call: call.subs(y, 0) * XI ** cancel(call.args[0].diff(y) / rate) for call in calls}
    if (drift := drift.xreplace(powers)).has(y) or (drift := _rational(drift)) is None:
        return
    if drift.has(XI) and _rational(drift.subs(XI, -XI) - drift) == 0:  # as for tanh
        drift, rate = drift.subs(XI, sympy.sqrt(XI)), 2 * rate
    variable = sympy.exp(sympy.expand_mul(rate * forward))
    poles = find_poles(drift)
    if poles is not None and poles <= {0}:
        yield Chart(Kind.EXPONENTIAL, variable, rate, drift / (rate * XI))
        yield Chart(Kind.EXPONENTIAL, 1 / variable, rate, -drift.subs(XI, 1 / XI) / (rate * XI))
    elif poles is not None and len(poles) == 1:
        offset = -poles.pop()
        rho = drift.subs(XI, offset * XI / (1 - XI)) / (rate * XI * (1 - XI))
        logistic = 1 / (1 + sympy.powsimp(offset / variable))
        yield Chart(Kind.LOGISTIC, logistic, rate, rho, is_above_zero(offset))


def _arc_charts(drift: sympy.Expr, y: sympy.Symbol, forward: sympy.Expr) -> Iterator[Chart]:
    """Try the squared sines whose ends lie at the poles of a tangent, a cotangent, or both."""
    angles = {call.args[0] for call in drift.atoms(*_CIRCULAR) if call.has(y)}
    if not (rate := _common_rate([*angles], y)):
        return
    angle = next((each for each in angles if each.diff(y) == rate), rate * y)
    w, root = sympy.Dummy("w"), sympy.sqrt
    multiples = {each: cancel(each / angle) for each in angles}
    if not all(multiple.is_Integer for multiple in multiples.values()):
        return
    calls = (call for call in drift.atoms(*_CIRCULAR) if call.has(y))
    drift = drift.xreplace({call: call.func(multiples[call.args[0]] * w) for call in calls})
    drift = sympy.expand_trig(drift).replace(sympy.tan, lambda z: sympy.sin(z) / sympy.cos(z))
    sin, cos, middle = sympy.sin(w), sympy.cos(w), 2 * root(XI) * root(1 - XI)
    for variable, speed, values in (
        ((1 + sin) / 2, rate, {sin: 2 * XI - 1, cos: middle}),
        ((1 - cos) / 2, rate, {cos: 1 - 2 * XI, sin: middle}),
        (sin**2, 2 * rate, {sin: root(XI), cos: root(1 - XI)}),
    ):
        rho = cancel(drift / (rate * variable.diff(w))).xreplace(values)
        rho = None if rho.has(y) else _rational(rho)
        if rho is not None and find_poles(rho) == {0, 1}:
            yield Chart(Kind.ARC, variable.subs(w, angle.subs(y, forward)), speed, rho)


def _charts_of_quadratic_noise(model: Model, reals: Reals) -> Iterator[Chart]:
    """Read the variable off the change of state, where the state is a sine or a tanh of y."""
    change = find_change(model)
    calls = change.inverse.atoms(sympy.sin, sympy.tanh, sympy.sinh) if change else set()
    if change is None or len(calls) != 1:
        return
    (call,) = calls
    centre, top = (reals.real(change.inverse.xreplace({call: k})) for k in (S.Zero, S.One))
    width = (top - centre).replace(sympy.Abs, lambda inside: inside)  # either sign will do
    rate, scaled = reals.real(call.args[0].diff(X)), (reals.x - centre) / width
    share, own = scaled, 2 * XI - 1
    if isinstance(call, sympy.sinh):
        share, own = scaled / sympy.sqrt(1 + scaled**2), own / (2 * sympy.sqrt(XI * (1 - XI)))
    state = centre + width * own
    # The drift over the volatility is the slope of the area in x, and is rational there.
    slope = cancel(sympy.expand(reals.real(unit_drift(model) / model.noise)))
    rho = _rational(sympy.factor(slope.xreplace({reals.x: state}) * state.diff(XI)))
    if rho is not None:
        is_arc = isinstance(call, sympy.sin)
        kind, rate = (Kind.ARC, rate) if is_arc else (Kind.LOGISTIC, 2 * rate)
        yield Chart(
            kind,
            sympy.together((1 + share) / 2),
            rate,
            rho,
            has_own_ends=True,
            rises=is_above_zero(width),
        )


def _common_rate(arguments: list[sympy.Expr], y: sympy.Symbol) -> sympy.Expr | None:
    """Return the largest slope of which those of all these linear functions are multiples."""
    slopes = sorted({argument.diff(y) for argument in arguments}, key=sympy.default_sort_key)
    if not slopes or any(slope.has(y) for slope in slopes):
        return None
    ratios = [cancel(slope / slopes[-1]) for slope in slopes]
    if not all(ratio.is_Rational and max(abs(ratio.p), ratio.q) <= 4 for ratio in ratios):
        return None
    return slopes[-1] * sympy.gcd_list(ratios)


def _rational(expression: sympy.Expr) -> sympy.Expr | None:
    """Cancel a small ratio of polynomials in ``XI``; return None for anything else."""
    if not expression.is_rational_function(XI) or expression.count_ops() > _MAX_OPERATIONS:
        return None
    parts = sympy.together(expression).as_numer_denom()
    if not all(is_small_polynomial(part.xreplace({XI: X})) for part in parts):
        return None
    return cancel(expression)


def find_poles(rho: sympy.Expr) -> set[sympy.Expr] | None:
    """Return the real poles of a rational function of ``XI``; None if one has no simple formula."""
    poles, anywhere = set(), sympy.Dummy(real=True)
    for factor in sympy.Mul.make_args(sympy.factor(sympy.denom(sympy.together(rho)))):
        base = factor.as_base_exp()[0]
        if not base.has(XI) or base.xreplace({XI: anywhere}).is_positive:
            continue
        if base.diff(XI).has(XI):
            return None
        poles.add(cancel(-base.subs(XI, 0) / base.diff(XI)))
    return poles
