"""Invert ``γ^-n exp(-γd)`` term by term.

The inverse is ``S_n exp(-d²/2t) / sqrt(2π)``, where ``S_0 = d t^(-3/2)``, ``S_1 = t^(-1/2)``,
``S_2 = sqrt(π/2) erfcx(d/sqrt(2t))`` and ``(n-1) S_{n+1} = t S_{n-1} - d S_n``. This is the
parabolic cylinder formula of Dassios and Li.
"""

from functools import cache
from typing import Any

import sympy
from sympy import QQ

from ..model.names import TIME
from .terms import DISTANCE, Expansion, Sum, accumulate, sum_expression

# (which S_n of n = 0, 1, 2; power of t; power of d): coefficient
_Kernel = dict[tuple[int, int, int], Any]


@cache
def _kernel(n: int) -> _Kernel:
    if n <= 2:
        return {(n, 0, 0): QQ(1)}
    result = {(k, i + 1, j): c / (n - 2) for (k, i, j), c in _kernel(n - 2).items()}
    for (k, i, j), c in _kernel(n - 1).items():
        result[k, i, j + 1] = result.get((k, i, j + 1), 0) - c / (n - 2)
    return result


def invert(expansion: Expansion) -> tuple[Sum, Sum, Sum]:
    """Given g, return the polynomials that multiply S_0, S_1, S_2 in the inverse of g exp(-γd)."""
    parts: tuple[Sum, Sum, Sum] = ({}, {}, {})
    for n, total in expansion.items():
        for monomial, coefficient in total.items():
            rest = ((1, dict(monomial)), 1)
            for (k, i, j), c in _kernel(n).items():
                accumulate(parts[k], coefficient * c, [rest, ((1, {TIME: i, DISTANCE: j}), 1)])
    return parts


def brownian_density(distance: sympy.Expr) -> sympy.Expr:
    return (
        distance
        * sympy.exp(-(distance**2) / (2 * TIME))
        / sympy.sqrt(2 * sympy.pi)
        / TIME ** (sympy.Rational(3, 2))
    )


def inverse_expression(expansion: Expansion) -> sympy.Expr:
    """The inverse transform of ``g exp(-γd)``, in ``t`` and ``d``."""
    first, second, third = map(sum_expression, invert(expansion))
    gaussian = (first + second * TIME / DISTANCE) * brownian_density(DISTANCE)
    return gaussian + third * sympy.erfc(DISTANCE / sympy.sqrt(2 * TIME)) / 2
