"""Arithmetic on moments. Arrays are [order, ...] and begin with the first order.

From the first moment that is infinite, all are.
"""

import math
from typing import Any

import numpy as np

from ...arrays import Array


def of_cumulants(cumulants: Array) -> Array:
    """The mean, and then the central moments."""
    moments: list[Any] = [1.0, np.zeros(cumulants.shape[1:])]
    for n in range(1, len(cumulants)):
        terms = (math.comb(n, k) * cumulants[k] * moments[n - k] for k in range(1, n + 1))
        moments.append(sum(terms))
    return np.where(is_beyond(cumulants), np.inf, [cumulants[0], *moments[2:]])


def about(moments: Array, point: Any) -> Array:
    """From the mean and the central moments, the moments about a point."""
    orders = np.arange(1, len(moments) + 1).reshape(-1, *[1] * (moments.ndim - 1))
    central = np.concatenate([np.zeros(moments[:1].shape), moments[1:]])
    return np.where(is_beyond(moments), np.inf, of_sum(central, (moments[0] - point) ** orders))


def of_sum(one: Array, other: Array) -> Array:
    """The moments of a sum of two independent variables."""
    first, second = [1.0, *one], [1.0, *other]
    sums = [
        sum(math.comb(n, k) * first[k] * second[n - k] for k in range(n + 1))
        for n in range(1, len(first))
    ]
    return np.where(is_beyond(one) | is_beyond(other), np.inf, sums)


def is_beyond(moments: Array) -> Array:
    return np.logical_or.accumulate(np.isinf(moments))
