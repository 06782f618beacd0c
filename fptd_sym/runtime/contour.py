"""Laplace inversion along a vertical line in ``γ = sqrt(2β)``, by the trapezoid rule.

On the line ``exp(γ²u/2 - γ)`` is a Gaussian, so a few dozen points serve a window of times, and
the left tail keeps its relative accuracy.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .arrays import Array


class Line(NamedTuple):
    """The points ``vertex + i*step*k`` for k below ``points``, and their mirror images."""

    vertex: float
    step: float
    points: int

    @property
    def gammas(self) -> Array:
        return self.vertex + 1j * self.step * np.arange(self.points)

    @property
    def weights(self) -> Array:
        """The inverse transform of F is the real part of ``Σ weights F exp(γ²u/2)``."""
        weights = self.gammas * (self.step / np.pi)
        weights[0] /= 2
        return weights


def cover(u: Array, edge: float = 0.0, power: int = 0) -> Iterator[tuple[slice, Line]]:
    """Split ascending times into windows, each with a line for a transform like ``exp(-γ)``.

    The transform is analytic for ``Re γ > edge``, and has a pole of at most ``power`` there.
    In units of ``1/sqrt(u)`` a line stays clear of the edge, and within about 3 of each time's
    saddle point, since a distance δ from that costs a factor ``exp(δ²/2)`` in rounding error.
    """
    clearance = min(max(1.65, 0.6 * math.sqrt(power)), 2.3)
    first = 0
    while first < len(u):
        root = math.sqrt(u[first])
        vertex = max(1 / u[first] - 2.8 / root, edge + clearance / root)
        rest = u[first : int(np.searchsorted(u, 9 * u[first]))]
        offset = (vertex - np.maximum(1 / rest, edge)) * np.sqrt(rest)
        last = first + max(1, int(np.logical_and.accumulate(offset <= clearance + 1.7).sum()))
        reach = max(abs(offset[0]), offset[last - first - 1], 0)
        # The integrand is this many e-folds larger at the edge than at the saddle.
        contrast = min(80, (max(1 / u[first] - edge, 0) * root) ** 2 / 2)
        step = (
            2
            * math.pi
            * min(
                (vertex - edge) / (35 + 2.6 * power + contrast),
                1 / ((8.5 + min(reach, 5)) * math.sqrt(u[last - 1])),
            )
        )
        yield slice(first, last), Line(vertex, step, math.ceil(8.4 / (step * root)))
        first = last
