"""The inverse transforms of ``γ^-n exp(-γ)``, summed as two polynomials in time.

Each is ``S_n exp(-1/2u)/sqrt(2π)`` with ``(n-1) S_{n+1} = u S_{n-1} - S_n``, and so
``u^(5/2) S_n = A_n(u) + B_n(u) M(u)`` with ``M = sqrt(2u) erfcx(1/sqrt(2u))``. The recurrence is
unstable for one high n at short times, but sums that begin with a low n are not.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.special import erfc, erfcx

from ..arrays import Array, thin_product


def inverse_table(top: int) -> Array:
    """Entry [n + 1, k] holds the coefficients of ``u^k`` in A_n and B_n, for n from -1 to top."""
    table = np.zeros((max(top, 2) + 2, (max(top, 2) + 1) // 2 + 2, 2))
    table[0, :2, 0] = 1, -1
    table[1, 1, 0] = table[2, 2, 0] = 1
    table[3, 2, 1] = math.sqrt(math.pi) / 2
    for n in range(2, top):
        table[n + 2, 1:] = table[n, :-1]
        table[n + 2] = (table[n + 2] - table[n + 1]) / (n - 1)
    return table[: top + 2]


def sum_inverses(coefficients: Array, u: Array) -> Array:
    """Given coefficients [k, A or B, row] or [k, A or B, row, time], return rows of A + BM.

    Coefficients that depend on the time are overwritten.
    """
    square = 0.5 / u
    x = np.sqrt(square)
    if coefficients.ndim == 3:
        count, _, rows = coefficients.shape
        both = thin_product(coefficients.reshape(count, 2 * rows).T, power_table(u, count))
        total = both[rows:] * (erfcx(x) / x)
        total += both[:rows]
        # Otherwise a power overflowed, which Horner's rule avoids.
        if np.count_nonzero(np.isfinite(total)) == total.size:
            return total
        coefficients = np.repeat(coefficients[..., None], len(u), axis=-1)
    # Observations come unsorted, and for those erfc is twice as fast as erfcx.
    scaled = erfc(x) * np.exp(square)
    early = np.flatnonzero(x > 25)
    scaled[early] = erfcx(x[early])
    coefficients[:, 1] *= scaled / x
    coefficients[:, 0] += coefficients[:, 1]
    return horner(coefficients[:, 0], u)


def power_table(x: Array, count: int) -> Array:
    """``x**k`` for k below ``count``, along a new first axis."""
    table = np.empty((count, len(x)))
    table[0] = 1
    for lower, higher in pairwise(table):
        np.multiply(lower, x, higher)
    return table


def horner(coefficients: Array, x: Array) -> Array:
    """``Σ coefficients[k] x**k``."""
    if len(coefficients) == 1:
        return coefficients[0] * np.ones_like(x)
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total
