"""What the true law needs to know of a model's formulas, worked out once for all parameters."""

from dataclasses import dataclass

import sympy

from .diffusion import Model
from .drifts import is_small_polynomial
from .names import EPS, SIGMA, TIME, X
from .reals import real_form
from .spellings import _side, collected, sided, without_overflow


@dataclass(frozen=True)
class Guard:
    """A part of the formulas, at whose zeros they may have a singularity or a kink."""

    expression: sympy.Expr
    polynomial: tuple[sympy.Expr, ...] | None  # its coefficients in x, highest first


@dataclass(frozen=True)
class Coefficients:
    symbols: tuple[sympy.Symbol, ...]  # what the expressions hold beside the state
    drift: sympy.Expr  # with eps
    noise: sympy.Expr
    near: tuple[sympy.Expr, ...]  # those two and the slope of the noise, spelled for evaluation
    far: tuple[sympy.Expr, ...] | None  # and for large x, if that makes a difference
    may_cancel: bool  # whether they hold a sum whose rounding may swamp it there all the same
    guards: tuple[Guard, ...]
    switches: tuple[sympy.Expr, ...]  # like guards, but free of the state
    kinked: tuple[sympy.Symbol, ...]  # the symbols in those switches that are kinks or jumps
    is_polynomial: bool  # whether the drift and the noise are polynomials in the parameters
    has_steps: bool  # whether the noise may jump
    is_closed: bool  # whether the noise is linear, and the drift of ∫ dx/noise is constant
    shifts: tuple[sympy.Symbol, ...]  # if so: the symbols that are only in the drift, linearly


@dataclass(frozen=True)
class Motion:
    """For a model that depends on time. A path is a state and its speed."""

    symbols: tuple[sympy.Symbol, ...]  # what the expressions hold beside the state and the time
    coefficients: tuple[sympy.Expr, ...]  # as in ``near``, and then the speed of the noise
    barriers: dict[str, tuple[sympy.Expr, sympy.Expr]]
    marks: tuple[tuple[sympy.Expr, sympy.Expr], ...]  # the paths of the zeros of linear guards
    from_marks: tuple[tuple[sympy.Expr, ...], ...]  # the coefficients, as seen from each
    breaks: tuple[sympy.Expr, ...]  # like guards, but of time alone


def coefficients_of(model: Model) -> Coefficients:
    drift, noise = sided(real_form(model.drift)), sided(real_form(model.noise))
    critical = _critical(drift) | _critical(noise)
    parts = {factor for part in critical | {noise} for factor in _factors(part)}
    switches = {part for part in critical if part.free_symbols and not part.has(X, TIME)}
    kinks = switches & {kink.args[0] for kink in drift.atoms(_side) | noise.atoms(_side)}
    guards = {guard for part in parts if not _is_positive(part) for guard in _guards(part)}
    jumps = real_form(model.noise).atoms(sympy.sign, sympy.Heaviside)
    is_linear = bool(noise.is_rational_function(X)) and _is_flat(noise.diff(X))
    far = collected(drift), collected(noise)
    sums = (part for each in far for part in each.atoms(sympy.Add) if part.has(X))
    own = [x for x in (SIGMA, *model.symbols) if model.drift.has(x) or model.noise.has(x)]
    symbols = (EPS, *own, *[TIME] * model.has_time)
    is_closed = not model.has_time and is_linear and _is_flat(drift / noise)
    others = noise, *drift.atoms(_side)
    free = (x for x in symbols if is_closed and not any(each.has(x) for each in others))
    return Coefficients(
        symbols=symbols,
        drift=EPS * drift,
        noise=noise,
        near=_evaluated(drift, noise),
        far=None if far == (drift, noise) else _evaluated(*far),
        may_cancel=not all(part.is_polynomial(X) for part in sums),
        guards=tuple(sorted(guards, key=lambda guard: sympy.default_sort_key(guard.expression))),
        switches=tuple(sorted(switches, key=sympy.default_sort_key)),
        kinked=tuple(x for x in symbols if any(kink.has(x) for kink in kinks)),
        is_polynomial=not model.barriers
        and all(each.is_polynomial(SIGMA, *model.symbols) for each in (drift, noise)),
        has_steps=any(jump.has(X) for jump in jumps),
        is_closed=is_closed,
        shifts=tuple(symbol for symbol in free if not (EPS * drift).diff(symbol).has(symbol)),
    )


def motion_of(model: Model, guards: tuple[Guard, ...]) -> Motion:
    drift, noise = sided(real_form(model.drift)), sided(real_form(model.noise))
    barriers = {each.keyword: sided(real_form(each.place)) for each in model.moving}
    lines = (guard.polynomial for guard in guards if len(guard.polynomial or ()) == 2)
    marks = [-line[1] / line[0] for line in lines if line]
    critical = {noise}.union(*map(_critical, (drift, noise, *barriers.values())))
    breaks = {factor for part in critical for factor in _factors(part, TIME) if not factor.has(X)}
    used = set().union(*(each.free_symbols for each in (drift, noise, *barriers.values())))
    return Motion(
        symbols=(EPS, *(x for x in (SIGMA, *model.symbols) if x in used)),
        coefficients=_seen_from(sympy.S.Zero, drift, noise),
        barriers={keyword: _with_speed(place) for keyword, place in barriers.items()},
        marks=tuple(map(_with_speed, marks)),
        from_marks=tuple(_seen_from(mark, drift, noise) for mark in marks),
        breaks=tuple(
            sorted((x for x in breaks - {TIME} if not _is_positive(x)), key=sympy.default_sort_key)
        ),
    )


def _seen_from(origin: sympy.Expr, drift: sympy.Expr, noise: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """The coefficients of ``x - origin``. What cancels at the origin is cancelled here, exactly."""
    drift = EPS * drift
    if origin != 0:
        drift, noise = (_without_zeros(each.xreplace({X: X + origin})) for each in (drift, noise))
        still, rest = _spread(drift - origin.diff(TIME)).as_independent(X, as_Add=True)
        drift = sympy.factor_terms(still) + rest
    return tuple(map(without_overflow, (drift, noise, noise.diff(X), noise.diff(TIME))))


def _without_zeros(expression: sympy.Expr) -> sympy.Expr:
    """Linear sums that vanish at x = 0 become products."""

    def vanishes(part: sympy.Expr) -> bool:
        is_linear = part.is_Add and part.has(X) and not part.diff(X).has(X)
        return is_linear and is_small_polynomial(part) and sympy.cancel(part.xreplace({X: 0})) == 0

    return expression.replace(vanishes, lambda part: part.diff(X) * X)


def _spread(expression: sympy.Expr) -> sympy.Expr:
    """Factors without the state are multiplied into a sum that holds it."""
    terms = []
    for term in sympy.Add.make_args(expression):
        factor, rest = term.as_independent(X, as_Add=False)
        inner = sympy.Add.make_args(_spread(rest)) if rest.is_Add else (rest,)
        terms += [
            factor * each if each.has(X) else sympy.expand_mul(factor * each) for each in inner
        ]
    return sympy.Add(*terms)


def _with_speed(place: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    return without_overflow(place), without_overflow(place.diff(TIME))


def _evaluated(drift: sympy.Expr, noise: sympy.Expr) -> tuple[sympy.Expr, ...]:
    return tuple(map(without_overflow, (EPS * drift, noise, noise.diff(X))))


def _critical(formula: sympy.Expr) -> set[sympy.Expr]:
    critical = []
    for part in sympy.preorder_traversal(formula):
        if part.is_Pow and not (part.exp.is_Integer and (part.exp > 0 or not part.has(X, TIME))):
            critical.append(part.base)
        elif isinstance(part, sympy.log | _side):
            critical.append(part.args[0])
    return set(critical)


def _factors(expression: sympy.Expr, variable: sympy.Symbol = X) -> set[sympy.Expr]:
    """Expressions whose zeros include those of the given one, but which change sign more often."""
    if not expression.has(variable) or isinstance(expression, sympy.exp | _side):
        return set()
    if expression.is_Mul:
        return {factor for part in expression.args for factor in _factors(part, variable)}
    return _factors(expression.base, variable) if expression.is_Pow else {expression}


def _is_positive(expression: sympy.Expr) -> bool:
    real = {symbol: sympy.Dummy(real=True) for symbol in expression.free_symbols}
    expression = expression.xreplace(real)
    return bool(expression.is_positive or expression.is_negative)


def _guards(part: sympy.Expr) -> set[Guard]:
    """A polynomial is factored, so that most zeros are those of a linear function."""
    if not is_small_polynomial(part):
        return {Guard(-part if part.could_extract_minus_sign() else part, None)}
    factors = _factors(sympy.factor(part)) if sympy.degree(part, X) > 1 else {part}
    signed = {-f if f.could_extract_minus_sign() else f for f in factors if not _is_positive(f)}
    return {Guard(f, tuple(sympy.Poly(f, X).all_coeffs())) for f in signed}


def _is_flat(expression: sympy.Expr) -> bool:
    """Whether a rational function of modest size is free of the state, however it is written."""
    if not expression.has(X):
        return True
    if not expression.is_rational_function(X):
        return False
    above, below = sympy.together(expression).as_numer_denom()
    is_small = is_small_polynomial(above) and is_small_polynomial(below)
    return is_small and sympy.expand(above.diff(X) * below - above * below.diff(X)) == 0
