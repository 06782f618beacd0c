"""The classes of drift for which the recursion closes, and which one a formula is in."""

import math
from collections import defaultdict
from dataclasses import dataclass

import sympy

from ..errors import InputError
from .names import TIME, X
from .printing import formula

MAX_DEGREE = 24
MAX_POLES = 12
MAX_EXPANDED = 1500

CLASSES = "polynomials in x, ratios of polynomials, and sums of polynomials times exp(c*x)"
WAY_OUT = (
    'For the true law of any formula, use --order all (in Python, order="all") '
    "or fptd_sym.FirstPassage"
)


@dataclass(frozen=True)
class Polynomial:
    """A polynomial drift. It stays unexpanded, which keeps its digits far from the origin."""

    expression: sympy.Expr
    degree: int  # in the state

    def coefficients(self, point: sympy.Expr) -> dict[tuple[int, int], sympy.Expr]:
        """Those of ``(x - point)**k * t**j``, by (k, j). With time, zeros are left out."""
        by_state = taylor(self.expression, point)
        if not self.expression.has(TIME):
            return {(k, 0): c for k, c in enumerate(by_state)}
        rows = (taylor(c.xreplace({TIME: X}), sympy.S.Zero) for c in by_state)
        found = {(k, j): c for k, row in enumerate(rows) for j, c in enumerate(row) if c != 0}
        return found or {(0, 0): sympy.S.Zero}


@dataclass(frozen=True)
class Rational:
    """``numerator / prod(factor**power)`` in lowest terms, with irreducible factors."""

    expression: sympy.Expr
    numerator: sympy.Expr
    factors: tuple[tuple[sympy.Expr, int], ...]


@dataclass(frozen=True)
class Exponential:
    """The sum of ``polynomial * exp(rate*x)`` over ``parts``, which are (rate, coefficients)."""

    expression: sympy.Expr
    parts: tuple[tuple[sympy.Expr, tuple[sympy.Expr, ...]], ...]


Drift = Polynomial | Rational | Exponential


class UnsupportedDrift(InputError):
    """A drift that is in none of the classes."""


def classify(drift: sympy.Expr) -> Drift:
    """Return the drift as a member of its class."""
    if drift.has(TIME):
        return _with_time(drift)
    if drift.is_polynomial(X):
        return _polynomial(drift)
    if drift.is_rational_function(X):
        return _rational(drift)
    return _exponential(drift)


def taylor(polynomial: sympy.Expr, point: sympy.Expr) -> list[sympy.Expr]:
    """The coefficients of ``(x - point)**k``, lowest first, with no product multiplied out.

    >>> taylor((X - sympy.Symbol("m")) ** 2, sympy.Symbol("a"))
    [(a - m)**2, 2*a - 2*m, 1]
    """
    coefficients = []
    for k in range(_degrees(polynomial)[0] + 1):
        coefficients.append(polynomial.xreplace({X: point}))
        polynomial = polynomial.diff(X) / (k + 1)
    return coefficients


def is_small_polynomial(part: sympy.Expr) -> bool:
    """Whether it is a polynomial in x that is cheap to multiply out."""
    if not part.is_polynomial(X):
        return False
    return _degrees(part)[0] <= MAX_DEGREE and _expanded_size(part) <= MAX_EXPANDED


def _polynomial(drift: sympy.Expr) -> Polynomial:
    degree = _degrees(drift)[0]
    if degree > MAX_DEGREE:
        raise _too_large(f"has degree {degree}, and the limit is {MAX_DEGREE}")
    if degree > 8:  # derivatives of long products grow as fast as their expansions
        _check_expansion(drift)
    return Polynomial(drift, degree)


def _with_time(drift: sympy.Expr) -> Polynomial:
    if not drift.is_polynomial(X, TIME):
        raise UnsupportedDrift(
            f"no series can be derived for the drift {formula(drift)}: with time it must be a "
            f"polynomial in x and t. {WAY_OUT}"
        )
    _polynomial(drift.xreplace({X: sympy.Dummy(), TIME: X}))  # the same limits hold in time
    return _polynomial(drift)


def _rational(drift: sympy.Expr) -> Drift:
    above, below = _degrees(drift)
    if above > MAX_DEGREE or below > MAX_POLES:
        raise _too_large(
            f"has degree {above} over degree {below}, "
            f"and the limit is {MAX_DEGREE} over {MAX_POLES}"
        )
    hidden: dict[sympy.Expr, sympy.Dummy] = {}
    numerator, denominator = sympy.together(_hide_constants(drift, hidden)).as_numer_denom()
    _check_expansion(numerator)
    _check_expansion(denominator)
    shown = {dummy: constant for constant, dummy in hidden.items()}
    scale, candidates = sympy.factor_list(denominator)
    factors = []
    for factor, power in candidates:
        if not factor.has(X):
            scale *= factor**power
            continue
        while power and sympy.rem(numerator, factor, X) == 0:
            numerator, power = sympy.cancel(numerator / factor), power - 1
        if power:
            factors.append((factor.xreplace(shown), power))
    numerator = (numerator / scale).xreplace(shown)
    if not factors:
        return _polynomial(numerator)
    return Rational(drift, numerator, tuple(sorted(factors, key=sympy.default_sort_key)))


def _exponential(drift: sympy.Expr) -> Drift:
    parts = []
    for rate, factor in _by_rate(drift, drift).items():
        _check_expansion(_polynomial(factor).expression)
        if sympy.expand(factor) != 0:
            parts.append((rate, tuple(taylor(factor, sympy.S.Zero))))
    if all(rate == 0 for rate, _ in parts):
        return _polynomial(sympy.Add(*(c * X**k for _, p in parts for k, c in enumerate(p))))
    return Exponential(drift, tuple(sorted(parts, key=sympy.default_sort_key)))


def _by_rate(part: sympy.Expr, drift: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Map each rate to the polynomial that multiplies ``exp(rate*x)`` in a part of the drift."""
    if part.is_polynomial(X):
        return {sympy.S.Zero: part}
    if isinstance(part, sympy.sinh | sympy.cosh):
        return _by_rate(part.rewrite(sympy.exp, deep=False), drift)
    if part.is_Add:
        return _collect([pair for term in part.args for pair in _by_rate(term, drift).items()])
    base, exponent = part.as_base_exp()
    if part.is_Mul or (exponent.is_Integer and exponent > 1):
        total = {sympy.S.Zero: sympy.S.One}
        for factor in part.args if part.is_Mul else [base] * int(exponent):
            pairs = _by_rate(factor, drift).items()
            total = _collect([(r + s, p * q) for r, p in total.items() for s, q in pairs])
        return total
    if not base.has(X) and exponent.is_polynomial(X) and _degrees(exponent)[0] == 1:
        _check_expansion(exponent)
        rate = sympy.expand(exponent.diff(X) * sympy.log(base))
        return {rate: base ** exponent.xreplace({X: 0})}
    if isinstance(base, sympy.exp) and not exponent.has(X):
        return _by_rate(sympy.exp(base.args[0] * exponent), drift)
    raise UnsupportedDrift(
        f"no series can be derived for the drift {formula(drift)}: the supported classes are "
        f"{CLASSES}. {WAY_OUT}"
    )


def _collect(pairs: list[tuple[sympy.Expr, sympy.Expr]]) -> dict[sympy.Expr, sympy.Expr]:
    total: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for rate, factor in pairs:
        total[rate] += factor
    if len(total) > MAX_POLES:
        raise _too_large(f"has more than {MAX_POLES} different exponentials")
    for factor in total.values():
        _check_expansion(factor)
    return dict(total)


def _hide_constants(part: sympy.Expr, hidden: dict[sympy.Expr, sympy.Dummy]) -> sympy.Expr:
    """Replace constants such as ``sqrt(k)`` by symbols, so that factoring stays over QQ."""
    if part.is_Symbol or part.is_Rational:
        return part
    if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
        return part.func(*(_hide_constants(argument, hidden) for argument in part.args))
    return hidden.setdefault(part, sympy.Dummy(f"constant{len(hidden)}"))


def _degrees(part: sympy.Expr) -> tuple[int, int]:
    """Bounds on the degrees of numerator and denominator, read off without expanding."""
    if not part.has(X):
        return 0, 0
    if part.is_Pow:
        above, below = (abs(int(part.exp)) * degree for degree in _degrees(part.base))
        return (above, below) if part.exp > 0 else (below, above)
    if part.is_Symbol:
        return 1, 0
    pairs = [_degrees(argument) for argument in part.args]
    below = sum(degree for _, degree in pairs)
    if part.is_Mul:
        return sum(degree for degree, _ in pairs), below
    return max(top + below - bottom for top, bottom in pairs), below


def _expanded_size(part: sympy.Expr) -> int:
    """A bound on the number of terms after multiplying out."""
    sizes = [_expanded_size(argument) for argument in part.args]
    if part.is_Add:
        bound = sum(sizes)
    elif part.is_Pow and part.exp.is_Rational:
        bound = math.comb(sizes[0] + int(abs(part.exp)) - 1, sizes[0] - 1)
    else:
        bound = math.prod(sizes)
    if part.free_symbols == {X} and part.is_polynomial(X):
        bound = min(bound, _degrees(part)[0] + 1)
    return min(bound, MAX_EXPANDED + 1)


def _check_expansion(part: sympy.Expr) -> None:
    if _expanded_size(part) > MAX_EXPANDED:
        raise _too_large(f"has more than {MAX_EXPANDED} terms when multiplied out")


def _too_large(fact: str) -> InputError:
    return InputError(f"the drift {fact}; simplify it. {WAY_OUT}")
