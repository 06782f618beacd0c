"""The bottom of the spectrum, which is the rate at which the density decays.

A rate λ is below it exactly if the solution for ``β = -λ`` has no zero (Sturm).
"""

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.collocation import NODES
from .field import Panels
from .solver import DAMPING, Solver, pieces_for

_TRIALS = 12
_SMALLEST = 1e-290  # a rate below this is 0


def ceiling(panels: Panels) -> float:
    """An upper bound, from a sine on a single panel in the Rayleigh quotient."""
    return float(np.min((np.pi / panels.lengths + 1.001 * np.abs(panels.mu).max(axis=1)) ** 2 / 2))


class Spectrum:
    """For the process that is killed at the barrier and at ``wall``. It narrows on demand."""

    def __init__(self, solver: Solver, wall: float) -> None:
        self._solver = solver
        self._wall = wall
        known = solver.atlas.whole().edges
        if np.isinf(wall) and solver.atlas.stop == "budget":
            self._wall = known[-1]
        last = min(wall, known[-1])
        self._panels = solver.field.sample(np.append(known[known < last], last))
        high = ceiling(self._panels)
        if np.isinf(wall) and solver.ending.fades:
            high = 0.0
        elif np.isinf(self._wall) and solver.ending.inverse >= 0:
            high = min(high, solver.ending.mu**2 / 2)
        self._brackets = [(0.0, high)]

    def below(self, within: float = 0.0, rtol: float = 1e-14) -> float:
        """A rate at most ``within``, or a share ``rtol``, below the bottom."""
        level = 0
        while True:
            low, high = self._brackets[level]
            if high - low <= max(within, rtol * high, _SMALLEST):
                return low
            level += 1
            if level == len(self._brackets):
                self._brackets.append(self._narrow(low, high, level))

    def _narrow(self, low: float, high: float, level: int) -> tuple[float, float]:
        shares = np.arange(1, _TRIALS + 1) / (_TRIALS + 1)
        if low == 0:  # the steps grow, as an escape from a well can be slower than any power
            trials = np.maximum(high * 0.5 ** (np.arange(_TRIALS, 0, -1) * level**2), _SMALLEST / 2)
        elif high > 4 * low:
            trials = low * (high / low) ** shares
        else:
            trials = low + (high - low) * shares
        count = self._count_below(trials)
        bounds = np.r_[low, trials, high]
        return float(bounds[count]), float(bounds[count + 1])

    def _count_below(self, rates: Array) -> int:
        """How many of the ascending rates are below the bottom."""
        solver, field = self._solver, self._solver.field
        route = solver.route(-rates, field.start, self._wall, DAMPING, self._last_well(rates[-1]))
        edges = route.edges
        tolerance = float(np.clip(0.01 * (1 - rates[0] / rates[-1]) / _TRIALS, 1e-14, 1e-8))
        for _ in range(60):
            panels = field.sample(edges)
            count = int(rates.searchsorted(ceiling(panels)))
            if not count:
                return 0
            result = solver.travel(panels, -rates[:count], route.w[:count])
            # What follows a zero does not matter.
            alive = np.logical_and.accumulate(result.positive, axis=0)
            matters = np.vstack([np.ones(count, bool), alive[:-1]]) & result.curable
            excess = np.where(matters, result.relative / tolerance, 0).max(axis=1)
            if np.all(excess <= 1):
                return int(np.logical_and.accumulate(alive[-1]).sum())
            edges = field.split(edges, pieces_for(excess))
        raise AccuracyError("the decay rate does not converge")

    def _last_well(self, rate: float) -> float:
        """The outer edge of the last panel on which the solution could oscillate."""
        mu, dy = self._panels.mu, self._panels.dy
        slope = np.abs(np.diff(mu)) / (dy[:, 1:] * np.diff(NODES))
        turns = np.diff(np.sign(mu).ravel(), prepend=np.sign(mu[0, 0])).reshape(mu.shape) != 0
        weakest = np.minimum(mu[:, 1:] ** 2, mu[:, :-1] ** 2)
        open_panels = (0.9 * weakest - 2 * slope <= 2 * rate).any(axis=1) | turns.any(axis=1)
        return float(np.max(self._panels.edges[1:][open_panels], initial=-np.inf))


def decay_rate(solver: Solver, spectrum: Spectrum) -> float:
    """The bottom of the spectrum without a wall."""
    if solver.atlas.stop != "budget" or solver.ending.fades:
        return spectrum.below()
    # The drift oscillates without end. A wall at distance L raises the bottom by about c/L².
    chart = solver.atlas.whole()
    distances, half = np.cumsum(chart.lengths), len(chart.dy) // 2
    near = Spectrum(solver, chart.edges[half + 1]).below(rtol=1e-8)
    solver.renew()
    far = spectrum.below(rtol=1e-8)
    return far - (near - far) / ((distances[-1] / distances[half]) ** 2 - 1)
