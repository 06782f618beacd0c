"""The series on each gentle panel: Ixaru's expansion about a constant. Nothing here depends on β.

With ``u = exp(∫m) f`` and ``v = exp(∫m) f'``, both obey ``w'' = (Z + q) w``, where
``Z = mean(m²) + 2βh²`` and ``q = m² - mean(m²) ± m'``. The solution with w(0) = 0 and w'(0) = 1 is

    Σ C_k(s) s^(2k+1) η_k(Z s²),   C_0 = 1,   C_k = ½ s^-k ∫_0^s r^(k-1) (q C_{k-1} - C''_{k-1}) dr.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array
from .eta import ETA_AT_ZERO, ETA_COUNT
from .limits import EPSILON
from .nodes import (
    GAUSS_COUNT,
    SERIES_EDGES,
    SERIES_MEAN,
    SERIES_SLOPE,
    TO_SERIES,
    TO_VALUES,
    from_series,
    series_slope,
)
from .resolution import Drifts, chopped

TERM_COUNT = 24  # Chebyshev terms of each C_k
NEXT_ORDER = 3.0  # what is left out is at most about this many times the last order
LAST_ORDER = ETA_COUNT - 3  # the highest k; a derivative in Z needs one more η


def product_map() -> Array:
    """From the series of q to the matrix that multiplies a series by q, flattened."""
    table = np.zeros((GAUSS_COUNT, TERM_COUNT, TERM_COUNT + GAUSS_COUNT))
    i, j = np.indices(table.shape[:2])
    table[i, j, i + j] += 0.5
    table[i, j, abs(i - j)] += 0.5
    return table[..., :TERM_COUNT].reshape(GAUSS_COUNT, -1)


def order_maps() -> Array:
    """For each k, from the series of ``q C_{k-1}`` and of ``C_{k-1}``, side by side, to C_k's."""
    x, weights = legendre.leggauss(TERM_COUNT)
    s = (x + 1) / 2
    back = np.linalg.inv(from_series(s, TERM_COUNT))
    means = (s ** np.arange(LAST_ORDER)[:, None] * weights / 4) @ from_series(
        np.outer(s, s), TERM_COUNT
    ).swapaxes(1, 2)
    integrals = np.tril(means.transpose(1, 2, 0) @ back)
    second = np.linalg.matrix_power(series_slope(TERM_COUNT), 2)
    return np.concatenate([integrals, -second @ integrals], axis=1)


PRODUCT_MAP, ORDER_MAPS = product_map(), order_maps()
AT_ONE = np.array([np.ones(TERM_COUNT), series_slope(TERM_COUNT).sum(axis=1)]).T  # value, slope
BOTH_SIGNS = np.array([1.0, -1.0])[:, None, None, None]


class Panels(NamedTuple):
    """Arrays are [panel, member, ...], but ``is_steep`` is [panel]."""

    length: Array
    mean: Array  # of m
    variance: Array  # of m
    values: Array  # m at the nodes
    weights: Array  # of the η in each entry of the transfer matrix; see ``transfer``
    error: Array
    is_steep: Array


def expand(drifts: Drifts) -> Panels:
    series = drifts.series
    mean = series @ SERIES_MEAN
    deviation = series[..., 1:] @ (TO_VALUES[1:] - SERIES_MEAN[1:, None])
    square = chopped((deviation * deviation) @ TO_SERIES)
    variance = square @ SERIES_MEAN
    even = square + 2 * mean[..., None] * series
    even[..., 0] = -even[..., 1:] @ SERIES_MEAN[1:]
    q = (even + BOTH_SIGNS * (series @ SERIES_SLOPE)) * ~drifts.is_steep[:, None, None]
    (u, v), (du, dv) = solutions(q)
    drift_at_end, length = series @ SERIES_EDGES[:, 1:], drifts.length[..., None]
    weights = np.stack(
        [dv + drift_at_end * v, length * u, 2 * length * v, du - drift_at_end * u], axis=-2
    )
    last_orders = (abs(u[..., -2].real) + abs(v[..., -2].real)) * (ETA_AT_ZERO[-2] * NEXT_ORDER)
    error = drifts.error + last_orders + EPSILON
    values = deviation + mean[..., None]
    return Panels(drifts.length, mean, variance, values, weights, error, drifts.is_steep)


def solutions(q: Array) -> Array:
    """The weights of the η in w(1) and in w'(1), at [which of these, ..., η]."""
    times_q = (q.reshape(-1, GAUSS_COUNT) @ PRODUCT_MAP).reshape(-1, TERM_COUNT, TERM_COUNT)
    # Each row holds q C_k and C_k side by side.
    rows = np.zeros((LAST_ORDER + 1, len(times_q), 1, 2 * TERM_COUNT), q.dtype)
    products, orders = rows[..., :TERM_COUNT], rows[..., TERM_COUNT:]
    orders[0, ..., 0] = 1
    for k, step in enumerate(ORDER_MAPS):
        np.matmul(orders[k], times_q, out=products[k])
        np.matmul(rows[k, :, 0], step, out=orders[k + 1, :, 0])
    result = np.zeros((2, len(times_q), ETA_COUNT), q.dtype)
    result[..., 1:-1] = (orders[:, :, 0] @ AT_ONE).T
    result[1, :, :-1] += result[0, :, 1:]
    return result.reshape(2, *q.shape[:-1], ETA_COUNT)
