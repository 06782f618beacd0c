"""Linear equations with a constant rate, of any stiffness, on many panels at once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Array
from ..collocation import INTEGRATE, NODE_COUNT


class Resolvent:
    """``(1 + c*INTEGRATE)^-1`` for ``Re c >= 0``, without factorising a matrix for every c.

    It is a matrix polynomial of degree n - 1 over the denominator of a Padé approximant to the
    exponential, so n values determine it. At the zeros of that denominator's even part, on the
    imaginary axis, the interpolation is well conditioned.
    """

    def __init__(self) -> None:
        n = NODE_COUNT
        self.denominator = np.array(
            [math.comb(n, k) / math.perm(2 * n - 1, k) for k in range(n + 1)]
        )
        self.nodes = polynomial.polyroots(self.denominator * (np.arange(n + 1) % 2 == 0))
        gaps = self.nodes[:, None] - self.nodes + np.eye(n)
        weights = polynomial.polyval(self.nodes, self.denominator) / gaps.prod(axis=1)
        inverses = np.linalg.inv(np.eye(n) + self.nodes[:, None, None] * INTEGRATE)
        self.weighted = weights[:, None] * inverses.reshape(n, -1)

    def __call__(self, c: Array) -> Array:
        flat = c.ravel()
        shrink = 1 / (1 + np.abs(flat))  # keeps the powers of a huge c finite
        powers = np.vander(flat * shrink, NODE_COUNT + 1, True) * np.vander(shrink, NODE_COUNT + 1)
        gaps = flat[:, None] - self.nodes
        common = (gaps * shrink[:, None]).prod(axis=1) / (powers * self.denominator).sum(axis=1)
        result = (common[:, None] / gaps) @ self.weighted
        result = result.reshape(*c.shape, NODE_COUNT, NODE_COUNT)
        return result if np.iscomplexobj(c) else result.real


RESOLVENT = Resolvent()


class Relaxation:
    """Solves ``w' = source - rate*w`` along consecutive panels, for several rates at once.

    ``lengths`` is [panel], and ``rate`` is [case].
    """

    def __init__(self, lengths: Array, rate: Array) -> None:
        self.lengths = lengths[:, None, None]
        self.inverse = RESOLVENT(self.lengths[..., 0] * rate)
        self.free = self.inverse @ np.ones(NODE_COUNT, self.inverse.dtype)

    def solve(self, source: Array, start: Any) -> Array:
        """w at [panel, case, node], from its value where the first panel begins."""
        forced = (self.inverse @ ((self.lengths * source) @ INTEGRATE.T)[..., None])[..., 0]
        entering = np.empty(forced.shape[:2], forced.dtype)
        for panel, (push, keep) in enumerate(zip(forced[..., -1], self.free[..., -1], strict=True)):
            entering[panel] = start
            start = push + keep * start
        return forced + self.free * entering[..., None]


def sample_smooth(function: Callable[[Array], Any], x: Array, step: Any) -> Array:
    """A function at points, bridging a removable 0/0 by the mean of its two neighbours."""
    values = function(x) + 0 * x
    if not np.isfinite(values.sum()):
        left, right = function(x - step), function(x + step)
        bridged = np.isnan(values) & (np.abs(left - right) <= 1e-3 * (1 + np.abs(left + right)))
        values = np.where(bridged, (left + right) / 2, values)
    return values
