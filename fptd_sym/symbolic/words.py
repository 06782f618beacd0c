"""The iterated integrals that the transforms of rational drifts are made of."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import mpmath
import sympy
from sympy.core.function import ArgumentIndexError

from .poles import evaluate

_MAX_STEPS = 100_000


class IteratedIntegral(sympy.Function):
    """``IteratedIntegral(x, γ, a, ω_1, c_1, ω_2, c_2, ...)``: letters (ω, c) applied to 1.

    With W the function of the remaining letters, the first letter gives

    - for ω = 0: ``∫_a^x W(z)/(z - c) dz``,
    - for ω = 2: ``∫_x^∞ exp(-2γ(z - x)) W(z)/(z - c) dz``.
    """

    @classmethod
    def eval(cls, x: sympy.Expr, _: sympy.Expr, barrier: sympy.Expr, *word: Any) -> Any:
        if not word:
            return sympy.S.One
        return sympy.S.Zero if word[0] == 0 and x == barrier else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        x, gamma, barrier, rate, pole, *rest = self.args
        if argindex != 1:
            raise ArgumentIndexError(self, argindex)
        inner = IteratedIntegral(x, gamma, barrier, *rest) / (x - pole)
        inner = inner if gamma.has(sympy.I) else elementary(inner)
        return 2 * gamma * self - inner if rate else inner

    @staticmethod
    def _imp_(x: Any, gamma: Any, barrier: Any, *word: Any) -> Any:
        numbers = [mpmath.mpmathify(value) for value in (x, gamma, barrier, *word)]
        letters = tuple(zip(numbers[3::2], numbers[4::2], strict=True))
        return _value(numbers[0].real, numbers[1], numbers[2].real, letters, mpmath.mp.prec)

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        return evaluate(self, precision)


def elementary(expression: sympy.Expr) -> sympy.Expr:
    """Write words of one letter as logarithms and exponential integrals; valid for real γ."""
    plain = {}
    for word in expression.atoms(IteratedIntegral):
        x, gamma, barrier, rate, pole, *rest = word.args
        if rest:
            continue
        if rate:
            plain[word] = sympy.exp(2 * gamma * (x - pole)) * sympy.expint(
                1, 2 * gamma * (x - pole)
            )
        else:
            plain[word] = sympy.log((x - pole) / (barrier - pole))
    return expression.xreplace(plain)


@lru_cache(maxsize=4096)
def _value(x: Any, gamma: Any, barrier: Any, letters: tuple[Any, ...], precision: int) -> Any:
    with mpmath.workprec(precision + 12):
        count = precision * 4 // 9 + 8
        points, stiff = _mesh(x, gamma, barrier, {pole for _, pole in letters}, count)
        return _solve(letters, points, stiff, gamma, barrier, count)[1][points.index(x)]


@lru_cache(maxsize=64)
def _solve(
    letters: tuple[Any, ...],
    points: tuple[Any, ...],
    stiff: int,
    gamma: Any,
    barrier: Any,
    count: int,
) -> tuple[list[list[Any]], list[Any]]:
    """A word's Taylor series about the middle of each step, and its values at the points."""
    if not letters:
        return [[mpmath.mpf(1)] + [mpmath.mpf(0)] * (count - 1)] * (len(points) - 1), []
    rate, pole = letters[0]
    inner, _ = _solve(letters[1:], points, stiff, gamma, barrier, count)
    sources = [
        _over_pole(piece, (left + right) / 2 - pole)
        for piece, (left, right) in zip(inner, pairwise(points), strict=True)
    ]
    if rate:
        return _relax(sources, points, 2 * gamma, stiff)
    pieces, values = _integrate(sources, points)
    origin = values[points.index(barrier)]
    return [[p[0] - origin, *p[1:]] for p in pieces], [value - origin for value in values]


def _mesh(
    x: Any, gamma: Any, barrier: Any, poles: set[Any], count: int
) -> tuple[tuple[Any, ...], int]:
    """Points from the barrier outwards, and the step from which R is its asymptotic series."""
    points = [min(x, barrier)]
    if any(pole.imag == 0 and pole.real >= points[0] for pole in poles):
        raise ValueError("a real pole lies at or above the barrier, so the integral does not exist")
    stiff = None
    while stiff is None or points[-1] <= max(x, barrier):
        here = points[-1]
        clearance = min(abs(max(here, pole.real) - pole) for pole in poles)
        if stiff is None and abs(gamma) * clearance > count:
            stiff = len(points) - 1
        step = 0.35 * min(abs(here - pole) for pole in poles)
        if stiff is None:
            step = min(step, count / (14 * abs(gamma)))
        points.append(min([here + step, *(stop for stop in (x, barrier) if stop > here)]))
        if len(points) > _MAX_STEPS:
            raise ValueError("this integral needs too many steps; use a generated module")
    return tuple(points), stiff


def _over_pole(series: list[Any], offset: Any) -> list[Any]:
    """Divide a series in y by ``offset + y``."""
    quotient = [series[0] / offset]
    for coefficient in series[1:]:
        quotient.append((coefficient - quotient[-1]) / offset)
    return quotient


@lru_cache(maxsize=256)
def _powers(y: Any, count: int) -> list[Any]:
    return [y**k for k in range(count)]


def _at(series: list[Any], y: Any) -> Any:
    return mpmath.fdot(series, _powers(y, len(series)))


def _integrate(
    sources: list[list[Any]], points: tuple[Any, ...]
) -> tuple[list[list[Any]], list[Any]]:
    pieces, values = [], [mpmath.mpf(0)]
    for source, (left, right) in zip(sources, pairwise(points), strict=True):
        piece = [mpmath.mpf(0), *(c / (k + 1) for k, c in enumerate(source[:-1]))]
        piece[0] = values[-1] - _at(piece, (left - right) / 2)
        pieces.append(piece)
        values.append(_at(piece, (right - left) / 2))
    return pieces, values


def _relax(
    sources: list[list[Any]], points: tuple[Any, ...], rate: Any, stiff: int
) -> tuple[list[list[Any]], list[Any]]:
    """Solve ``R' = rate*R - source`` from the far end inwards."""
    pieces: list[list[Any]] = []
    values = [None]
    for step in reversed(range(len(sources))):
        source, half = sources[step], (points[step + 1] - points[step]) / 2
        piece = [mpmath.mpf(0)]
        if step >= stiff:
            for k in reversed(range(len(source))):
                piece.append((source[k] + (k + 1) * piece[-1]) / rate)
            piece = piece[:0:-1]
        else:
            free = [mpmath.mpf(1)]
            for k, coefficient in enumerate(source[:-1]):
                piece.append((rate * piece[-1] - coefficient) / (k + 1))
                free.append(rate * free[-1] / (k + 1))
            amount = (values[-1] - _at(piece, half)) * mpmath.exp(-rate * half)
            piece = [p + amount * f for p, f in zip(piece, free, strict=True)]
        pieces.append(piece)
        values.append(_at(piece, -half))
    return pieces[::-1], values[::-1]
