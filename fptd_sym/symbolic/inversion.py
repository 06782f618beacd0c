"""Invert ``γ^-n exp(-γd)`` term by term.

The inverse is ``S_n exp(-d²/2t) / sqrt(2π)``, where ``S_0 = d t^(-3/2)``, ``S_1 = t^(-1/2)``,
``S_2 = sqrt(π/2) erfcx(d/sqrt(2t))`` and ``(n-1) S_{n+1} = t S_{n-1} - d S_n``. This is the
parabolic cylinder formula of Dassios and Li.
"""

from collections import defaultdict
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


def gaussian_form(expansion: Expansion) -> tuple[dict[int, Sum], dict[int, Sum]]:
    """Given g, return A and B by powers of t, such that the inverse of ``g exp(-γd)`` is

    ``A exp(-d²/2t)/sqrt(2πt) + B erfc(d/sqrt(2t))``.
    """
    parts: tuple[dict[int, Sum], dict[int, Sum]] = ({}, {})
    for n, total in expansion.items():
        for (k, i, j), c in _kernel(n).items():
            # In these terms S_0 is d/t, S_1 is 1, and S_2 is 1/2.
            target = parts[k == 2].setdefault(i - (k == 0), {})
            shift = ((c / 2 if k == 2 else c, {DISTANCE: j + (k == 0)}), 1)
            for monomial, coefficient in total.items():
                accumulate(target, coefficient, [((1, dict(monomial)), 1), shift])
    first, second = ({i: part[i] for i in sorted(part) if part[i]} for part in parts)
    return first, second


def start_derivative(expansion: Expansion) -> Expansion:
    """Given g for a polynomial drift, return ``exp(γd) ∂(g exp(-γd))/∂x = ∂g/∂d - γg``."""
    result: Expansion = defaultdict(dict)
    for n, total in expansion.items():
        for monomial, coefficient in total.items():
            term = ((1, powers := dict(monomial)), 1)
            accumulate(result[n - 1], -coefficient, [term])
            slope = coefficient * powers.get(DISTANCE, 0)
            accumulate(result[n], slope, [term, ((1, {DISTANCE: -1}), 1)])
    return {n: result[n] for n in sorted(result) if result[n]}


def brownian_density(distance: sympy.Expr) -> sympy.Expr:
    return (
        distance
        * sympy.exp(-(distance**2) / (2 * TIME))
        / sympy.sqrt(2 * sympy.pi)
        / TIME ** (sympy.Rational(3, 2))
    )


def inverse_expression(expansion: Expansion) -> sympy.Expr:
    """The inverse transform of ``g exp(-γd)``, in ``t`` and ``d``."""
    first, second = (
        sympy.Add(*(sum_expression(total) * TIME**i for i, total in part.items()))
        for part in gaussian_form(expansion)
    )
    gaussian = brownian_density(DISTANCE) * TIME / DISTANCE
    return first * gaussian + second * sympy.erfc(DISTANCE / sympy.sqrt(2 * TIME))
