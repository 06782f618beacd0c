"""The series on each gentle panel: Ixaru's expansion about a constant. Nothing here depends on β.

With ``u = exp(∫m) f`` and ``v = exp(∫m) f'``, both obey ``w'' = (Z + q) w``, where
``Z = mean(m²) + 2βh²`` and ``q = m² - mean(m²) ± m'``. The solution with w(0) = 0 and w'(0) = 1 is

    Σ C_k(s) s^(2k+1) η_k(Z s²),   C_0 = 1,   C_k = ½ s^-k ∫_0^s r^(k-1) (q C_{k-1} - C''_{k-1}) dr.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Array
from ..mesh.resolution import Drifts, chopped
from ..numerics.accuracy import EPSILON
from ..numerics.duals import from_layers, layers_of, mapped
from ..numerics.nodes import (
    GAUSS_COUNT,
    SERIES_EDGES,
    SERIES_MEAN,
    SERIES_SLOPE,
    TO_SERIES,
    TO_VALUES,
    from_series,
    series_slope,
)
from .eta import ETA_AT_ZERO, ETA_COUNT

TERM_COUNT = 24  # Chebyshev terms of each C_k
NEXT_ORDER = 3.0  # what is left out is at most about this many times the last order
CACHE_BYTES = 400_000  # of the products of one order
ROUNDED_TERM = 1e-12  # a term of a derivative of q that is so far below the largest is rounding
LAST_ORDER = ETA_COUNT - 3  # the highest k; a derivative in Z needs one more η


def order_maps() -> Array:
    """For each k, the matrix that gives the series of C_k.

    It takes that of C_{k-1}, followed by its multiples by each term of q's series.
    """
    products = np.zeros((GAUSS_COUNT, TERM_COUNT, TERM_COUNT + GAUSS_COUNT))
    i, j = np.indices(products.shape[:2])
    products[i, j, i + j] += 0.5
    products[i, j, abs(i - j)] += 0.5
    second = np.linalg.matrix_power(series_slope(TERM_COUNT), 2)
    sources = np.concatenate([-second, *products[..., :TERM_COUNT]])
    x, weights = legendre.leggauss(TERM_COUNT)
    s = (x + 1) / 2
    rules = s ** np.arange(LAST_ORDER)[:, None] * weights / 4
    means = rules @ from_series(np.outer(s, s), TERM_COUNT).swapaxes(1, 2)
    integrals = np.tril(means.transpose(1, 2, 0) @ np.linalg.inv(from_series(s, TERM_COUNT)))
    return (sources @ integrals).swapaxes(1, 2).copy()


ORDER_MAPS = order_maps()
AT_ONE = np.array([np.ones(TERM_COUNT), series_slope(TERM_COUNT).sum(axis=1)])  # value, slope
TO_DEVIATIONS = TO_VALUES[1:] - SERIES_MEAN[1:, None]
BOTH_SIGNS = np.array([1.0, -1.0])[:, None, None, None]


class Panels(NamedTuple):
    """Arrays are [panel, set, ...], but ``is_steep`` is [panel]."""

    length: Any
    mean: Any  # of m
    sign: Array  # of that, and -1 where it is 0
    variance: Any  # of m
    values: Any  # m at the nodes
    weights: Any  # of the η in each entry of the transfer matrix; see ``transfer``
    error: Array
    is_steep: Array


def expand(drifts: Drifts) -> Panels:
    series = drifts.series
    mean = series @ SERIES_MEAN
    deviation = series[..., 1:] @ TO_DEVIATIONS
    square = mapped(chopped, (deviation * deviation) @ TO_SERIES)
    variance = square @ SERIES_MEAN
    even = square + 2 * mean[..., None] * series
    even[..., 0] = -even[..., 1:] @ SERIES_MEAN[1:]
    q = (even + BOTH_SIGNS * (series @ SERIES_SLOPE)) * ~drifts.is_steep[:, None, None]
    (u, v), (du, dv) = solutions(q)
    drift_at_end, length = series @ SERIES_EDGES[:, 1:], drifts.length[..., None]
    entries = [dv + drift_at_end * v, length * u, 2 * length * v, du - drift_at_end * u]
    weights = np.stack(entries, axis=-2)
    last_orders = (abs(u[..., -2]) + abs(v[..., -2])) * (ETA_AT_ZERO[-2] * NEXT_ORDER)
    error = drifts.error + last_orders + EPSILON
    values, sign = deviation + mean[..., None], np.where(mean > 0, 1.0, -1.0)
    return Panels(drifts.length, mean, sign, variance, values, weights, error, drifts.is_steep)


def solutions(q: Any) -> Any:
    """The weights of the η in w(1) and in w'(1), at [which of these, ..., η]."""
    layers = layers_of(q)
    flat = layers.reshape(len(layers), -1, GAUSS_COUNT)
    is_used = flat != 0
    is_used[1:] = abs(flat[1:]) > ROUNDED_TERM * abs(flat[1:]).max(axis=-1, keepdims=True)
    count = GAUSS_COUNT - int(is_used.any(axis=(0, 1))[::-1].argmax())  # few, for a polynomial
    factors = np.zeros((len(flat), count + 1, 1, flat.shape[1]))
    factors[0, 0], factors[:, 1:, 0] = 1, flat.swapaxes(1, 2)[:, :count]
    result = np.zeros((len(flat), 2, flat.shape[1], ETA_COUNT))
    step = CACHE_BYTES // (TERM_COUNT * factors[..., 0].nbytes) + 1
    for first in range(0, flat.shape[1], step):
        cases = slice(first, first + step)
        result[:, :, cases, 1:-1] = orders_at_one(factors[..., cases]).transpose(1, 2, 3, 0)
    result[:, 1, :, :-1] += result[:, 0, :, 1:]
    return from_layers(result.reshape(len(flat), 2, *q.shape[:-1], ETA_COUNT))


def orders_at_one(factors: Array) -> Array:
    """[k, layer, value or slope, case] of C_k, given 1 and q's terms at [layer, term, 1, case]."""
    layers, terms, _, cases = factors.shape
    orders = np.zeros((LAST_ORDER + 1, layers, TERM_COUNT, cases))
    orders[0, 0, 0] = 1
    multiples = np.empty((layers, terms, TERM_COUNT, cases))
    columns, steps = multiples.reshape(layers, -1, cases), ORDER_MAPS[..., : terms * TERM_COUNT]
    for order, step, following in zip(orders[:, :, None], steps, orders[1:], strict=False):
        np.multiply(factors[0], order, multiples)
        if layers > 1:  # the product rule
            multiples[1:] += factors[1:] * order[0]
        np.matmul(step, columns, following)
    return AT_ONE @ orders
