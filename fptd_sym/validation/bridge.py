"""The density from three-dimensional Brownian bridges. It shares no numerics with the product.

Given the passage time, a Brownian path's distance to the barrier is the length of such a bridge.
By Girsanov's theorem, at unit volatility and with drift mu,

    p(t) = p0(t) exp(-∫_a^x mu) E[exp(-∫_0^t (mu² + mu')/2 du)].
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad

Curve = Callable[[Any], Any]


def bridge_density(
    times: Sequence[float],
    drift: Curve,
    slope: Curve,
    *,
    x0: float,
    barrier: float,
    sigma: float = 1.0,
    paths: int = 4000,
    steps: int = 200,
    seed: int = 0,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Densities and standard errors. ``drift`` includes eps, and ``slope`` is its derivative."""
    generator = np.random.default_rng(seed)
    # Steps shrink towards the barrier, where the bridge's length grows like a square root.
    share = np.linspace(0, 1, steps + 1)[:, None] ** 2
    walk = np.zeros((3, steps + 1, paths))
    walk[:, 1:] = generator.normal(size=(3, steps, paths)) * np.sqrt(np.diff(share, axis=0))
    walk = walk.cumsum(axis=1)
    bridge = walk - share * walk[:, -1:]
    sideways = bridge[1] ** 2 + bridge[2] ** 2
    distance, unit = abs(x0 - barrier) / sigma, np.copysign(sigma, x0 - barrier)
    area = quad(drift, barrier, x0)[0] / sigma**2
    results = []
    for t in times:
        x = barrier + unit * np.sqrt(
            (share * distance + np.sqrt(t) * bridge[0]) ** 2 + t * sideways
        )
        potential = ((drift(x) / sigma) ** 2 + slope(x)) / 2
        weights = np.exp(-t * np.trapezoid(potential, share, axis=0))
        factor = distance * np.exp(-(distance**2) / (2 * t) - area) / np.sqrt(2 * np.pi * t**3)
        results.append((factor * weights.mean(), factor * weights.std(ddof=1) / np.sqrt(paths)))
    density, standard_error = np.transpose(results)
    return density, standard_error
