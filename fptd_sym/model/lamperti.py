"""The change of state ``y = ∫ dx/volatility``, after which the noise is ``dW``."""

from dataclasses import dataclass

import sympy

from ..errors import InputError
from .diffusion import Model
from .drifts import CLASSES, WAY_OUT, Drift, UnsupportedDrift, classify
from .names import EPS, TIME, X
from .printing import formula
from .reals import KINKED, derivative


@dataclass(frozen=True)
class Lamperti:
    """``forward`` is y as a function of the state and ``inverse`` undoes it; both are in ``x``.

    The map holds where ``positive`` is positive. If ``bounded``, the state space may end at a
    finite y. For a power or an exponential, that is y = 0.
    """

    forward: sympy.Expr
    inverse: sympy.Expr
    positive: sympy.Expr
    bounded: bool


def unit_drift(model: Model) -> sympy.Expr:
    """The drift of y by Itô's formula, as a function of the original state."""
    return EPS * model.drift / model.noise - derivative(model.noise) / 2


def describe_kink(model: Model) -> str | None:
    """Name a formula that has a kink or a jump in the state, and the term that makes it."""
    for role, given in (("drift", model.drift), ("volatility", model.noise)):
        if kinks := [formula(call) for call in given.atoms(*KINKED) if call.has(X)]:
            return f"the {role} {formula(given)}: {min(kinks)} is not smooth in x"
    return None


def reduce_model(model: Model) -> tuple[Drift, Lamperti | None]:
    """Return the drift that the recursion works on, and the change of state that leads to it."""
    if kink := describe_kink(model):
        raise InputError(f"no series can be derived for {kink}. {WAY_OUT}")
    _check_time(model)
    if model.moving:
        return _from_barrier(model)
    if model.volatility is None:
        return classify(model.drift), None
    change, drift = _transform(model)
    try:
        return classify(drift), change
    except UnsupportedDrift:
        classes = "polynomials in y and t" if model.has_time else CLASSES
        raise InputError(
            f"no series can be derived for this model: with y = {formula(change.forward)} its "
            f"drift becomes {formula(drift.xreplace({X: sympy.Dummy('y')})).replace('_y', 'y')}, "
            f"and the supported classes are {classes}. "
            f"{WAY_OUT}"
        ) from None


def _check_time(model: Model) -> None:
    if len(model.barriers) > 1:
        way_out = WAY_OUT.replace("FirstPassage", "FirstExit")
        raise InputError(f"no series can be derived for two barriers. {way_out}")
    if model.noise.has(TIME):
        reason = "a volatility that depends on time"
    elif model.moving and model.noise.has(X):
        reason = "a moving barrier with a volatility that depends on x"
    elif model.moving and not model.moving[0].place.is_polynomial(TIME):
        reason = f"the barrier {formula(model.moving[0].place)}, which is no polynomial in t"
    elif model.moving and not model.drift.is_polynomial(X, TIME):
        reason = "a moving barrier with a drift that is no polynomial in x and t"
    else:
        return
    raise InputError(f"no series can be derived for {reason}. {WAY_OUT}")


def _from_barrier(model: Model) -> tuple[Drift, Lamperti | None]:
    """In a frame that moves with the barrier. The drift then holds eps, as with a volatility."""
    place = model.moving[0].place
    seen = EPS * model.drift.xreplace({X: X + (place - model.level)}) - place.diff(TIME)
    if model.volatility is None:
        return classify(seen), None
    change = _transform(model)[0]
    return classify(seen.xreplace({X: change.inverse}) / model.noise), change


def _transform(model: Model) -> tuple[Lamperti, sympy.Expr]:
    if found := power_change(model):
        return found
    raise InputError(
        f"no series can be derived for the volatility {formula(model.noise)}: the supported "
        f"forms are c, c*(a + b*x)^k and c*exp(k*x). {WAY_OUT}"
    )


def power_change(model: Model) -> tuple[Lamperti, sympy.Expr] | None:
    """Return the change of state and the drift of y, which is written in x.

    The volatility must be a constant, a power of a linear function or an exponential of one.
    For any other the result is None.
    """
    scale, shape = sympy.factor_terms(model.noise).as_independent(X, as_Add=False)
    if shape == 1:
        change = Lamperti(X / scale, X * scale, sympy.S.One, bounded=False)
        return change, unit_drift(model).xreplace({X: change.inverse})
    base, exponent = sympy.powsimp(shape).as_base_exp()
    # The drift is first written in a positive variable, in which powers of powers combine.
    positive = sympy.Dummy("positive", positive=True)
    if not base.has(X) and _slope(exponent) is not None:
        rate = _slope(exponent) * sympy.log(base)
        factor = -rate * scale * base ** exponent.xreplace({X: 0})
        state, in_y = -sympy.log(positive) / rate, factor * X
        forward, domain = sympy.exp(-rate * X) / factor, sympy.S.One
    elif not exponent.has(X) and (slope := _slope(base)) is not None:
        offset, domain = base.xreplace({X: 0}), base
        if exponent == 1:
            state, in_y = (positive - offset) / slope, sympy.exp(scale * slope * X)
            forward = sympy.log(base) / (scale * slope)
        else:
            factor = scale * slope * (1 - exponent)
            state, in_y = (positive ** (1 / (1 - exponent)) - offset) / slope, factor * X
            forward = base ** (1 - exponent) / factor
    else:
        return None
    logarithm = {sympy.log(positive): in_y.args[0]} if isinstance(in_y, sympy.exp) else {}
    drift = _tidy(unit_drift(model), base, state).xreplace({positive: in_y, **logarithm})
    inverse = state.xreplace({positive: in_y})
    return Lamperti(forward, inverse, domain, bounded=exponent != 1), drift


def _slope(expression: sympy.Expr) -> sympy.Expr | None:
    """The slope of a linear function of the state, and None for any other function."""
    slope = expression.diff(X)
    return None if slope.has(X) or slope == 0 else slope


def _tidy(drift: sympy.Expr, base: sympy.Expr, state: sympy.Expr) -> sympy.Expr:
    """Put ``state`` for x, and gather the result into one power of its variable per term."""
    (positive,) = state.atoms(sympy.Dummy)
    real = {s: sympy.Dummy(s.name, real=True) for s in (drift + state).free_symbols - {X, positive}}
    linear = {base: sympy.expand_mul(base.xreplace({X: state}))} if base.has(X) else {}
    drift = sympy.factor_terms(drift).xreplace(linear).xreplace({X: state})
    drift = sympy.expand(drift.xreplace(real), power_exp=False).replace(
        lambda part: part.is_Pow or isinstance(part, sympy.exp),
        lambda power: _separated(power, positive),
    )
    terms = [sympy.powsimp(term, combine="exp") for term in sympy.Add.make_args(drift)]
    drift = sympy.Add(*terms).replace(
        lambda part: part.is_Pow and part.base == positive,
        lambda part: positive ** sympy.cancel(part.exp),
    )
    drift = sympy.collect(drift, positive, sympy.factor)
    return drift.xreplace({dummy: symbol for symbol, dummy in real.items()})


def _separated(power: sympy.Expr, positive: sympy.Dummy) -> sympy.Expr:
    """Take the positive variable out of a power. Parameters may be negative, and stay inside."""
    base, exponent = power.as_base_exp()
    if not base.has(positive):
        logarithm = sympy.log(positive)
        rest, scaled = sympy.expand(exponent).as_independent(logarithm, as_Add=True)
        if scaled == 0 or (rate := sympy.cancel(scaled / logarithm)).has(positive):
            return power
        return base**rest * positive ** (rate * sympy.log(base))
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(base)]
    degree = sympy.Add(*(n for factor, n in factors if factor == positive))
    rest = sympy.Mul(*(factor**n for factor, n in factors if factor != positive))
    return rest**exponent * positive ** (degree * exponent)
