"""Partial fractions of a rational drift, over poles that may have no closed form."""

import random
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from ..model.drifts import Rational, taylor
from ..model.names import X
from .roots import PolynomialRoot, roots_of
from .terms import Constants

__all__ = ["PartialFractions", "PolynomialRoot", "partial_fractions"]  # pickles name the root here

# Roots that agree to this many digits, at this many sets of parameter values, are one pole.
_DIGITS = 40
_SAMPLES = 8


class _Pole(NamedTuple):
    root: sympy.Expr
    factor: sympy.Expr  # a polynomial that vanishes there
    power: int


@dataclass(frozen=True)
class PartialFractions:
    """``Σ polynomial[k] x^k + Σ residues[j, m] / (x - poles[j])^m``, in named constants."""

    polynomial: tuple[sympy.Expr, ...]
    poles: tuple[sympy.Expr, ...]
    residues: dict[tuple[int, int], sympy.Expr]
    factors: tuple[sympy.Expr, ...]  # for each pole, a polynomial in x that vanishes there


def partial_fractions(drift: Rational, constants: Constants) -> PartialFractions:
    """Decompose a drift, naming its compound poles and residues in ``constants``."""
    denominator = sympy.Mul(*(factor**power for factor, power in drift.factors))
    above, below = taylor(drift.numerator, sympy.S.Zero), taylor(denominator, sympy.S.Zero)
    quotient = _divide(above[::-1], below[::-1], len(above) - len(below) + 1)[::-1]
    polynomial = [constants.name(_tidy(c), f"c_{k}") for k, c in enumerate(quotient)]
    poles: list[sympy.Expr] = []
    residues = {}
    found = _distinct_poles(drift)
    for j, (root, factor, power) in enumerate(found, 1):
        # Taylor coefficients at a root x, at which the factor itself is zero.
        top, bottom = (
            [_modulo(c, factor) for c in taylor(part, X)[first : first + power]]
            for part, first in ((drift.numerator, 0), (denominator, power))
        )
        poles.append(constants.name(root, f"z_{j}"))
        is_plain = _degree(factor) == 1 or (root.is_number and not root.has(PolynomialRoot))
        for m, value in zip(range(power, 0, -1), _divide(top, bottom, power), strict=True):
            if power > 1 and not is_plain:  # products of remainders have high powers again
                above, below_root = (_modulo(part, factor) for part in value.as_numer_denom())
                value = above / below_root
            residue = value.xreplace({X: root if is_plain else poles[-1]})
            label = f"r_{j}" if power == 1 else f"r_{j},{m}"
            residues[j - 1, m] = constants.name(_tidy(residue), label)
    factors = tuple(pole.factor for pole in found)
    return PartialFractions(tuple(polynomial), tuple(poles), residues, factors)


def _distinct_poles(drift: Rational) -> list[_Pole]:
    """The factors are irreducible only while constants such as ``sqrt(3)`` count as symbols.

    With such constants they can share roots or repeat them, which shows in numbers.
    """
    factors = drift.factors
    if not any(_has_irrationals(factor) for factor, _ in factors):
        return [_Pole(root, f, power) for f, power in factors for root in roots_of(f)]
    points, poles = _sample_points(drift), []
    for factor, power in sorted(factors, key=lambda pair: _degree(pair[0])):
        pieces = [(factor, 1)]
        if any(root.xreplace(points[0]).has(sympy.nan) for root in roots_of(factor)):
            pieces = [(p.as_expr(), n) for p, n in sympy.Poly(factor, X, domain="EX").sqf_list()[1]]
        poles += [_Pole(root, piece, n * power) for piece, n in pieces for root in roots_of(piece)]
    merged: list[_Pole] = []
    for pole in poles:
        same = [k for k, other in enumerate(merged) if _coincide(pole.root, other.root, points)]
        if same:
            merged[same[0]] = merged[same[0]]._replace(power=merged[same[0]].power + pole.power)
        else:
            merged.append(pole)
    return merged


def _has_irrationals(factor: sympy.Expr) -> bool:
    """Whether a polynomial holds anything but symbols and fractions."""
    return not all(
        part.is_Symbol or part.is_Rational or part.is_Add or part.is_Mul
        for part in sympy.preorder_traversal(factor)
        if not (part.is_Pow and part.exp.is_Integer)
    )


def _sample_points(drift: Rational) -> list[dict[sympy.Symbol, sympy.Rational]]:
    """Unremarkable values of the parameters, of both signs where the drift stays real."""
    symbols, draw = sorted(drift.expression.free_symbols, key=str), random.Random(0)
    points = [
        {s: sympy.Rational(draw.randrange(-(10**5) * k, 10**6), 10**5 + 3) for s in symbols}
        for k in range(0, 3 * _SAMPLES, 3)
    ]
    real = [point for point in points if drift.expression.xreplace(point).evalf().is_real]
    return real or points


def _coincide(
    one: sympy.Expr, other: sympy.Expr, points: list[dict[sympy.Symbol, sympy.Rational]]
) -> bool:
    values = (
        [root.xreplace(point).evalf(_DIGITS + 5) for root in (one, other)] for point in points
    )
    return all((abs(u) / 10**_DIGITS - abs(u - v)).is_nonnegative for u, v in values)


def _degree(polynomial: sympy.Expr) -> int:
    return len(taylor(polynomial, X)) - 1


def _modulo(polynomial: sympy.Expr, factor: sympy.Expr) -> sympy.Expr:
    """The remainder on division by a factor. At an explicit root, the shorter of the two."""
    remainder = sympy.rem(polynomial, factor, X)
    return remainder if _degree(factor) > 1 else min(polynomial, remainder, key=sympy.count_ops)


def _divide(above: list[sympy.Expr], below: list[sympy.Expr], count: int) -> list[sympy.Expr]:
    """The first coefficients of the quotient of two power series."""
    quotient: list[sympy.Expr] = []
    for k in range(count):
        known = sympy.Add(*(b * q for b, q in zip(below[1:], quotient[::-1], strict=False)))
        quotient.append(((above[k] if k < len(above) else 0) - known) / below[0])
        if quotient[-1].count_ops() > 40:
            quotient[-1] = sympy.cancel(quotient[-1])  # keeps the nesting from doubling each step
    return quotient


def _tidy(value: sympy.Expr) -> sympy.Expr:
    has_radicals = value.has(sympy.I) or any(not p.exp.is_Integer for p in value.atoms(sympy.Pow))
    # With a named root in it, the conjugate of a denominator could be a zero in disguise.
    if has_radicals and not value.has(sympy.Dummy):
        numerator, denominator = value.as_numer_denom()
        value = sympy.expand(numerator * sympy.radsimp(1 / sympy.expand(denominator)))
    return sympy.factor(value) if value.count_ops() < 200 else value
