"""How the model behaves beyond the last panel, from the power laws that it follows there."""

from dataclasses import dataclass

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.collocation import WEIGHTS
from .atlas import Atlas
from .field import Panels


@dataclass(frozen=True)
class Ending:
    """The outward drift is ``mu``, and goes on like ``1/y`` from the value ``inverse`` of that.

    ``inverse`` is 0 for a drift that outlasts ``1/y``, and negative if the state space ends
    ``-1/inverse`` further on. The process reflects at such an end if it can leave it.
    """

    mu: float
    inverse: float
    fades: bool = False  # whether the drift tends to zero at an infinite distance

    @property
    def escape(self) -> float:
        """The limit of ``-f'/f`` for the chance f of returning; 0 if the return is certain."""
        absorbs = 2 * self.mu + self.inverse >= 1e-6 * self.inverse
        leaves = absorbs if self.inverse < 0 else 2 * self.mu > (1 + 1e-9) * self.inverse
        return 2 * self.mu - self.inverse if leaves else 0.0

    def restoring(self, n: int) -> float:
        """Source over value, for the n-th cumulant's density; 0 if the n-th moment is infinite."""
        pull = -2 * self.mu - (2 * n - 1) * self.inverse
        return pull if pull > 1e-9 * abs(self.inverse) else 0.0

    def reflection(self, betas: Array) -> Array:
        """``-f'/f`` of the Frobenius solution at an end that is a finite distance away."""
        return self.escape + 0 * betas if self.escape else 2 * betas / self.restoring(1)


def ending(atlas: Atlas, chart: Panels) -> Ending:
    """The ending as seen from the last edge of outward panels."""
    field, edge = atlas.field, chart.edges[-1]
    if atlas.stop == "budget":
        return _averaged(chart)
    origin = float(field.centre(edge)) if field.has_centre else field.barrier
    outward = 1 if edge > origin else -1
    points = np.array([origin + (edge - origin) * 2.0**-outward, edge])
    mu, slope = field.at(points)
    offsets = np.abs(points - origin)
    step = abs(np.log(offsets[1] / offsets[0]))
    spans = offsets * slope  # the derivative of y by the logarithm of the offset
    growth = np.log(spans[1] / spans[0]) / step
    length = spans[1] / growth if abs(growth) > 1e-6 else chart.lengths.sum()
    if length < 0:
        return Ending(mu[1], 1 / length)
    if abs(mu[1]) * length < 1e-9:
        return Ending(0.0, 1 / length, fades=True)
    power = np.log(abs(mu[1] / mu[0])) / (
        growth * step if growth > 1e-6 else spans[1] * step / length
    )
    return Ending(mu[1], 0.0 if power > -0.999 else 1 / length, fades=power < -1e-3)


def _averaged(chart: Panels) -> Ending:
    """For a drift that keeps oscillating. A smooth window makes its mean converge quickly."""
    y = chart.running(np.ones(1))
    length = y[-1, -1]
    share = np.clip(1.5 * y / length - 0.5, 1e-9, 1 - 1e-9)
    window = np.exp(-4 / (share * (1 - share))) * chart.dy * WEIGHTS
    mean = -float((window * chart.mu).sum() / window.sum())
    if abs(mean) * length < 1e-7:
        return Ending(0.0, 1 / length, fades=True)
    if abs(mean) * length < 20:
        raise AccuracyError("the drift oscillates too long about too small a mean to find its tail")
    return Ending(mean, 0.0)
