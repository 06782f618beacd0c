"""Arguments for a first call of a generated module, chosen so that the call is valid."""

import itertools
import math
from collections.abc import Iterator

import sympy

from ..model.coefficients import coefficients_of
from ..model.diffusion import Model
from ..model.drifts import Rational
from ..model.names import EPS, SIGMA, TIME, X, python_name
from ..symbolic.result import Result

EXAMPLE_TIMES = [0.5, 1, 2]
_VALUES = ("0.5", "0.3", "0.8", "0.6", "0.4", "0.7", "0.9", "0.2")
_LEVELS = "0 1 0.5 -1 2 -2 5 -5 20 -20 1e3 -1e3 1e6 -1e6"
_SOON = sympy.Rational(1, 10**60)  # a formula may be only a limit at t = 0
_BARRIERS = tuple(map(sympy.Rational, _LEVELS.split()))
_TIMES = [sympy.Rational(k, 10) for k in range(1, 21)]  # a pole in time lies on one of these
_STEPS = tuple(map(sympy.Rational, ("1/2", "-1/2", "1/10", "-1/10")))  # from barrier to start
_CHECKS = 8  # points between the two at which an example must be regular
_STRONG = 100  # an example's drift times the distance, over the squared noise, stays below this


def _trial_values(model: Model) -> Iterator[dict[sympy.Symbol, sympy.Expr]]:
    """Values for the parameters, sigma and eps, the plainest first."""
    symbols = [*model.symbols, *([SIGMA] if model.has_sigma else [])]
    for scale, shift in itertools.product((1, 10, -1), (0, 3, 1)):
        numbers = itertools.islice(itertools.cycle(_VALUES), shift, None)
        values = {s: scale * sympy.Rational(v) for s, v in zip(symbols, numbers, strict=False)}
        yield values | {EPS: sympy.Rational(1, 10)} | ({SIGMA: 1} if SIGMA in values else {})


def trial_settings(
    model: Model,
) -> Iterator[tuple[dict[sympy.Symbol, sympy.Expr], list[sympy.Rational]]]:
    """Those values, each with the places at which its barriers start."""
    for values in _trial_values(model):
        places = (each.place.xreplace({**values, TIME: _SOON}) for each in model.barriers)
        ends = [value_at(place, 0) for place in places]
        if not model.barriers:
            yield from ((dict(values), [barrier]) for barrier in _BARRIERS)
        elif not any(map(math.isnan, ends)) and all(a < b for a, b in itertools.pairwise(ends)):
            yield values, [sympy.Rational(f"{end:.9f}") for end in ends]


def example_call(result: Result) -> str:
    """The arguments of ``pdf``: times and a model for which the series is accurate."""
    for (values, ends), sign in itertools.product(trial_settings(result.model), (1, -1)):
        if call := _attempt(result, values, ends[0], sign):
            return call
    return _call_text(EXAMPLE_TIMES, _plainest_arguments(result.model))


def law_example(model: Model) -> str:
    """Write the arguments of a first call of the true law's ``pdf``."""
    return _call_text(EXAMPLE_TIMES, law_arguments(model))


def law_arguments(model: Model) -> dict[str, float]:
    """Choose values for a model, with nothing singular between the start and the barriers."""
    found = coefficients_of(model)
    for (values, ends), step in itertools.product(trial_settings(model), _STEPS):
        barrier, values = ends[0], values | {EPS: sympy.S.One}
        start = (barrier + ends[1]) / 2 if ends[1:] else barrier + step
        step = ends[1] - barrier if ends[1:] else step
        points = [barrier + step * k / _CHECKS for k in range(_CHECKS + 1)]
        frozen = values | {TIME: sympy.S.Half}
        moving = (found.drift * step / found.noise**2).xreplace(values)
        later = (moving.xreplace({TIME: t}) for t in _TIMES if model.has_time)
        if any(math.isnan(value_at(each, start)) for each in later):
            continue
        strength = moving.xreplace(frozen)
        guards = (guard.expression.xreplace(frozen) for guard in found.guards)
        if all(abs(value_at(strength, x)) < _STRONG for x in points) and all(
            value_at(guard, x) * value_at(guard, barrier) > 0 for guard in guards for x in points
        ):
            return _name_values(model, start, barrier, values)
    return _plainest_arguments(model)


def _plainest_arguments(model: Model) -> dict[str, float]:
    return _name_values(model, 1.5, 1, dict.fromkeys(next(_trial_values(model)), 1))


def _attempt(
    result: Result, values: dict[sympy.Symbol, sympy.Expr], barrier: sympy.Rational, sign: int
) -> str | None:
    """Move the start towards the barrier until the drift is weak; None if the model is invalid."""
    drift, change = result.orders.drift, result.change
    forward = (change.forward if change else X).xreplace(values)
    strength = drift.expression.xreplace(values) * (1 if result.counts_whole_drift else values[EPS])
    limit = 0.05 if result.order > 1 else 0.03 if result.order else 0.001
    for digits in range(9):
        start = barrier + sign * sympy.Rational(1, 2 * 10**digits)
        if change and not all(
            value_at(change.positive.xreplace(values), x) > 0 for x in (start, barrier)
        ):
            return None
        y0, level = value_at(forward, start), value_at(forward, barrier)
        span = y0 - level
        if not abs(span) > 0 or (change and change.bounded and abs(y0) < abs(level)):
            return None
        if isinstance(drift, Rational) and digits == 0 and _has_pole(drift, values, level, span):
            return None
        early, late = (strength.xreplace({TIME: t}) for t in (0, 2 * span**2))
        sizes = [abs(span * value_at(h, level + k * span)) for k in range(4) for h in {early, late}]
        if any(map(math.isnan, sizes)):
            return None
        if max(sizes) <= 2 * limit:
            unit = 10 ** math.floor(math.log10(span**2) + 0.2)
            times = [unit * t for t in EXAMPLE_TIMES]
            return _call_text(times, _name_values(result.model, start, barrier, values))
    return None


def value_at(expression: sympy.Expr, x: float | sympy.Rational) -> float:
    """The value at a point; NaN unless it is a finite real number."""
    value = sympy.sympify(expression).xreplace({X: sympy.Float(x, 30)}).evalf()
    return float(value) if value.is_Number and abs(float(value)) < 1e300 else math.nan


def _has_pole(
    drift: Rational, values: dict[sympy.Symbol, sympy.Expr], level: float, span: float
) -> bool:
    for factor, _ in drift.factors:
        numeric = factor.xreplace(values).evalf()
        if numeric.has(sympy.I, sympy.zoo, sympy.nan) or numeric == 0:
            return True
        bounds = {"inf" if span > 0 else "sup": sympy.Rational(level - span / 2)}
        coefficients = [sympy.Rational(c) for c in sympy.Poly(numeric, X).all_coeffs()]
        if sympy.Poly(coefficients, X).count_roots(**bounds):
            return True
    return False


def _name_values(
    model: Model, start: float, barrier: float, values: dict[sympy.Symbol, sympy.Expr]
) -> dict[str, float]:
    named = {"x0": start, "barrier": barrier, "eps": values.get(EPS, 0.1)}
    named |= {python_name(symbol.name): value for symbol, value in values.items()}
    return {name: float(x) for name, x in named.items() if name in model.arguments}


def _call_text(times: list[float], arguments: dict[str, float]) -> str:
    listed = ", ".join(f"{name}={x!r}" for name, x in arguments.items())
    return f"[{', '.join(f'{t:g}' for t in times)}], {listed}"
