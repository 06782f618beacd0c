"""The early formula's coefficients in closed form, for a drift that is a polynomial at unit noise.

With V0 the mean of V on (0, d) and ``γ² = 2(β + V0)``, the solution that decays is
``exp(-γy) Σ a_n(y) γ^-n``, where

    a_0 = 1,   a_{n+1}' = a_n''/2 - (V - V0) a_n,   a_{n+1}(0) = 0.

The coefficients are ``b_n = a_n(d)``, of which b_1 is 0.
"""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import QQ
from sympy.polys.rings import ring

from .terms import DISTANCE

_MAX_ORDER = 6
_MAX_TERMS = 30  # of a coefficient that is still worth reading


def close_early_formula(taylor: Sequence[sympy.Expr]) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """Return V0, and b_0, b_1, ... for as long as they are short, as polynomials in the distance.

    ``taylor`` holds the drift's coefficients at the barrier, as symbols or rational numbers.

    >>> mean, b = close_early_formula([sympy.S.Zero, -sympy.S.One])
    >>> mean, b[2]
    (_d**2/6 - 1/2, -_d**2/4)
    """
    symbols = sorted(set().union(*(c.free_symbols for c in taylor)), key=str)
    polynomials, y, d, *_ = ring([sympy.Dummy("y"), DISTANCE, *symbols], QQ)

    def integrate(function: Any) -> Any:
        terms = {(k + 1, *rest): c / (k + 1) for (k, *rest), c in function.items()}
        return polynomials(terms)

    drift = sum((polynomials(c) * y**k for k, c in enumerate(taylor)), polynomials.zero)
    potential = (drift**2 + drift.diff(y)) / 2
    mean = integrate(potential).compose(y, d) // d
    order, found = polynomials.one, [sympy.S.One]
    while len(found) <= _MAX_ORDER and (len(found) < 2 or len(mean) <= _MAX_TERMS):
        order = integrate(order.diff(y).diff(y) / 2 - (potential - mean) * order)
        if len(coefficient := order.compose(y, d)) > _MAX_TERMS:
            break
        found.append(coefficient.as_expr())
    return mean.as_expr(), found
