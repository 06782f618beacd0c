"""Partial fractions of a rational drift, over poles that may have no closed form."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mpmath
import sympy

from ..model.drifts import Rational, taylor
from ..model.names import X
from .terms import Constants


class PolynomialRoot(sympy.Function):
    """``PolynomialRoot(k, c_0, ..., c_n)`` is root k of ``c_0 + ... + c_n z^n``.

    Roots count from 0, by real and then imaginary part. Unlike SymPy's ``CRootOf``, the
    coefficients may be symbolic; the value appears once they are numbers.
    """

    @staticmethod
    def _imp_(index: Any, *coefficients: Any) -> Any:
        return _numeric_roots(coefficients, mpmath.mp.prec)[int(index)]

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        return evaluate(self, precision)


@lru_cache(maxsize=64)
def _numeric_roots(coefficients: tuple[Any, ...], precision: int) -> list[Any]:
    roots = mpmath.polyroots(coefficients[::-1], maxsteps=500, extraprec=4 * precision)
    # The order must not depend on the working precision.
    return sorted(roots, key=lambda z: (float(f"{float(z.real):.9e}"), z.imag))


def evaluate(call: sympy.Function, precision: int) -> sympy.Expr | None:
    """The value of a function that has an mpmath ``_imp_``, if its arguments are numbers."""
    if not all(argument.is_number for argument in call.args):
        return None
    # SymPy asks for many nearby precisions; rounding up lets one cached value serve them all.
    working = 128 * (1 + (precision + 4) // 128)
    with mpmath.workprec(working):
        value = call._imp_(*(argument._to_mpmath(working) for argument in call.args))
    return sympy.Expr._from_mpmath(mpmath.mpmathify(value), precision)


@dataclass(frozen=True)
class PartialFractions:
    """``Σ polynomial[k] x^k + Σ residues[j, m] / (x - poles[j])^m``, in named constants."""

    polynomial: tuple[sympy.Expr, ...]
    poles: tuple[sympy.Expr, ...]
    residues: dict[tuple[int, int], sympy.Expr]


def partial_fractions(drift: Rational, constants: Constants) -> PartialFractions:
    """Decompose a drift, naming its compound poles and residues in ``constants``."""
    denominator = sympy.Mul(*(factor**power for factor, power in drift.factors))
    above, below = taylor(drift.numerator, sympy.S.Zero), taylor(denominator, sympy.S.Zero)
    quotient = _divide(above[::-1], below[::-1], len(above) - len(below) + 1)[::-1]
    polynomial = [constants.name(_tidy(c), f"c_{k}") for k, c in enumerate(quotient)]
    poles: list[sympy.Expr] = []
    residues = {}
    for factor, power in drift.factors:
        # Taylor coefficients at a root x, at which the factor itself is zero.
        top, bottom = (
            [_modulo(c, factor) for c in taylor(part, X)[first : first + power]]
            for part, first in ((drift.numerator, 0), (denominator, power))
        )
        laurent = _divide(top, bottom, power)
        for root, is_plain in _roots(factor):
            j = len(poles) + 1
            poles.append(constants.name(root, f"z_{j}"))
            for m, value in zip(range(power, 0, -1), laurent, strict=True):
                residue = value.xreplace({X: root if is_plain else poles[-1]})
                label = f"r_{j}" if power == 1 else f"r_{j},{m}"
                residues[j - 1, m] = constants.name(_tidy(residue), label)
    return PartialFractions(tuple(polynomial), tuple(poles), residues)


def _roots(factor: sympy.Expr) -> list[tuple[sympy.Expr, bool]]:
    """The roots of an irreducible factor, each with whether it is simple enough to compute in."""
    c = [sympy.expand(coefficient) for coefficient in taylor(factor, sympy.S.Zero)]
    if len(c) == 2:
        return [(sympy.factor(-c[0] / c[1]), True)]
    if len(c) == 3:
        middle = -c[1] / (2 * c[2])
        square = sympy.factor(middle**2 - c[0] / c[2])
        negative = square.could_extract_minus_sign()
        spread = sympy.I * sympy.sqrt(-square) if negative else sympy.sqrt(square)
        spread = sympy.powdenest(spread, force=True)  # both signs occur, so sqrt(k**2) may be k
        return [(middle + sign * spread, spread.is_number and middle.is_number) for sign in (-1, 1)]
    return [(PolynomialRoot(k, *c), False) for k in range(len(c) - 1)]


def _modulo(polynomial: sympy.Expr, factor: sympy.Expr) -> sympy.Expr:
    """The remainder on division by a factor, where that is the shorter way to write its value."""
    return min(polynomial, sympy.rem(polynomial, factor, X), key=sympy.count_ops)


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
    if value.has(sympy.I) or any(not p.exp.is_Integer for p in value.atoms(sympy.Pow)):
        numerator, denominator = value.as_numer_denom()
        value = sympy.expand(numerator * sympy.radsimp(1 / sympy.expand(denominator)))
    return sympy.factor(value) if value.count_ops() < 200 else value
