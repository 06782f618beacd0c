"""Polynomials on a panel, from 0 to 1: as values at Gauss nodes, and as Chebyshev series."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...arrays import Array

GAUSS_COUNT = 16
GAUSS_NODES = (legendre.leggauss(GAUSS_COUNT)[0] + 1) / 2
GAUSS_WEIGHTS = legendre.leggauss(GAUSS_COUNT)[1] / 2


def from_series(s: Array, count: int = GAUSS_COUNT) -> Array:
    """``series @ from_series(s)`` are a series' values at the points s."""
    return np.swapaxes(chebyshev.chebvander(2 * s - 1, count - 1), -1, -2)


def series_slope(count: int) -> Array:
    """``series @ series_slope(count)`` is the series of the derivative."""
    return np.pad(chebyshev.chebder(np.eye(count), scl=2), [(0, 1), (0, 0)]).T


# Each of these multiplies values, or a series, from the right.
TO_VALUES = from_series(GAUSS_NODES)
TO_SERIES = np.linalg.inv(TO_VALUES)
SERIES_SLOPE = series_slope(GAUSS_COUNT)
VALUES_SLOPE = TO_SERIES @ SERIES_SLOPE @ TO_VALUES
VALUES_AREA = (
    TO_SERIES
    @ chebyshev.chebint(np.eye(GAUSS_COUNT), lbnd=-1, scl=0.5).T
    @ from_series(GAUSS_NODES, GAUSS_COUNT + 1)
)
SERIES_EDGES = from_series(np.array([0.0, 1.0]))
SERIES_MEAN = TO_VALUES @ GAUSS_WEIGHTS
