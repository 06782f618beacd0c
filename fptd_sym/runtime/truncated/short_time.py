"""The asymptotic form of a smooth drift's series: powers of ``1/γ``, inverted term by term."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..collocation import WEIGHTS
from .expansion import ScaledDrift
from .inverses import inverse_table, sum_inverses

# (n, k): the coefficient of ε^k in v_n, as a polynomial in h, h', h'', ...
Integrands = Mapping[tuple[int, int], Mapping[tuple[int, ...], float]]
CIRCLE = np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)


def short_time_ratio(drift: ScaledDrift, integrands: Integrands, u: Array, order: int) -> Array:
    """Invert ``exp(-γ - Σ ε^k γ^-n ∫ v_{n,k})``, cut after ``ε^order`` and the given powers n."""
    count = 1 + max((n for n, _ in integrands), default=0)
    edges, widths = drift.landscape.panels(max(order, 1), 0.0, 1.0, np.inf)
    # High derivatives have high poles, so each panel is cut in three.
    edges = (edges[:, None] + widths[:, None] * np.arange(3) / 3).ravel()
    widths = np.repeat(widths / 3, 3)
    derivatives = derivatives_at(drift, drift.nodes(edges, widths), count)
    logs, series = np.zeros((2, order + 1, count))
    for (n, k), integrand in integrands.items():
        for powers, coefficient in integrand.items() if k <= order else ():
            logs[k, n] -= coefficient * widths @ np.prod(derivatives**powers, axis=-1) @ WEIGHTS
    series[0, 0] = 1
    for i in range(1, order + 1):
        for k in range(1, i + 1):
            series[i] += k / i * np.convolve(logs[k], series[i - k])[:count]
    coefficients = np.tensordot(series.sum(axis=0), inverse_table(count - 1)[1:, 1:], axes=1)
    return sum_inverses(coefficients[..., None], u)[0]


def derivatives_at(drift: ScaledDrift, xi: Array, count: int) -> Array:
    """h and its derivatives along a new last axis, by Cauchy's formula on a circle."""
    landscape = drift.landscape
    longest = 4 / max((1.0, *map(abs, landscape.rates)))
    radius = np.minimum(0.55 * np.vectorize(landscape.clearance)(xi), longest)[..., None]
    k = np.arange(count)
    means = drift.function(xi[..., None] + radius * CIRCLE) @ CIRCLE[:, None] ** -k / len(CIRCLE)
    return means.real * np.cumprod(np.maximum(k, 1)) / radius**k
