"""Laplace inversion along a vertical line in ``γ = sqrt(2β)``, by the trapezoid rule.

On the line ``exp(γ²u/2 - γ)`` is a Gaussian, so a few dozen points serve a window of times, and
the left tail keeps its relative accuracy.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Line(NamedTuple):
    """The points ``vertex + i*step*k`` for k below ``points``, and their mirror images."""

    vertex: float
    step: float
    points: int
    staggered: bool = False  # k + 1/2 in place of k, which keeps off the real axis

    @property
    def gammas(self) -> Array:
        return self.vertex + 1j * self.step * (np.arange(self.points) + self.staggered / 2)

    @property
    def weights(self) -> Array:
        """The inverse transform of F is the real part of ``Σ weights F exp(γ²u/2)``."""
        weights = self.gammas * (self.step / np.pi)
        weights[0] /= 2 - self.staggered
        return weights


def cover(u: Array, edge: float = 0.0, power: int = 0) -> Iterator[tuple[slice, Line]]:
    """Split ascending times into windows, each with a line for a transform like ``exp(-γ)``.

    The transform is analytic for ``Re γ > edge``, and has a pole of at most ``power`` there.
    A line stays clear of the edge, and so close to each time's saddle point that the integrand
    there, and with it the rounding error, is only a few hundred times larger.
    """
    clearance = min(max(1.65, 0.6 * math.sqrt(power)), 2.3)
    first = 0
    while first < len(u):
        root = math.sqrt(u[first])
        vertex = max(1 / u[first] - 2.8 / root, edge + clearance / (root + edge * u[first] / 2))
        rest = u[first : int(np.searchsorted(u, 9 * u[first]))]
        # In units of 1/sqrt(u): from the saddle to the line, and from 1/u to the saddle.
        offset = (vertex - np.maximum(1 / rest, edge)) * np.sqrt(rest)
        beyond = np.maximum(edge - 1 / rest, 0) * np.sqrt(rest)
        fits = offset * (offset + 2 * beyond) <= (clearance + 1.7) ** 2 + 2 * (edge > 0)
        count = max(1, int(np.logical_and.accumulate(fits).sum()))
        last = first + count
        # The integrand turns at this rate; at the shortest times rounding would exaggerate it.
        reach = min(max(abs(offset[0]), offset[count - 1]), 5) + beyond[count - 1]
        # The integrand is this many e-folds larger at the edge than at the saddle.
        contrast = min(80, (max(1 / u[first] - edge, 0) * root) ** 2 / 2)
        step = (
            2
            * math.pi
            * min(
                (vertex - edge) / (35 + 2.6 * power + contrast),
                1 / ((8.5 + reach) * math.sqrt(u[last - 1])),
            )
        )
        yield slice(first, last), Line(vertex, step, math.ceil(8.4 / (step * root)), edge > 0)
        first = last
