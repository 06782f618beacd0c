"""The bottom of the spectrum, which is the rate at which the density decays.

A rate λ is below it exactly if the solution for ``β = -λ`` has no zero (Sturm).
"""

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.collocation import NODES
from .field import Panels
from .solver import DAMPING, Solver, merged, pieces_for

_TRIALS = 12
_WALLS = 5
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
        last = min(wall, known[-1])
        self._panels = solver.field.sample(np.append(known[known < last], last))
        high = ceiling(self._panels)
        if np.isinf(wall) and solver.ending.fades:
            high = 0.0
        elif np.isinf(wall) and solver.ending.inverse >= 0:
            high = min(high, solver.ending.mu**2 / 2)
        self._cuts = np.zeros(0)  # edges that earlier trials needed
        self._brackets = [(0.0, high)]

    def below(self, within: float = 0.0, rtol: float = 1e-14) -> float:
        """A rate at most ``within``, or a share ``rtol``, below the bottom."""
        level = 0
        while True:
            low, high = self._brackets[level]
            if high - low <= max(within, max(rtol, 1e-14) * high, _SMALLEST):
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
        edges = merged(route.edges, np.minimum(self._cuts, route.edges[0]))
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
            edges, coarse = field.split(edges, pieces_for(excess)), edges
            self._cuts = np.append(self._cuts, np.setdiff1d(edges, coarse))
        raise AccuracyError("the decay rate does not converge")

    def _last_well(self, rate: float) -> float:
        """The outer edge of the last panel on which the solution could oscillate."""
        mu, dy = self._panels.mu, self._panels.dy
        slope = np.abs(np.diff(mu)) / (dy[:, 1:] * np.diff(NODES))
        turns = np.diff(np.sign(mu).ravel(), prepend=np.sign(mu[0, 0])).reshape(mu.shape) != 0
        weakest = np.minimum(mu[:, 1:] ** 2, mu[:, :-1] ** 2)
        open_panels = (0.9 * weakest - 2 * slope <= 2 * rate).any(axis=1) | turns.any(axis=1)
        return float(np.max(self._panels.edges[1:][open_panels], initial=-np.inf))


class EndlessSpectrum:
    """Without a wall, for a drift that never stops oscillating.

    A wall at distance L raises the bottom by about ``c/L²``, so walls are moved out until they
    agree, and the rest is extrapolated.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        chart = solver.atlas.whole()
        potential = 2 * chart.running(chart.mu).ravel()
        rims = np.maximum.accumulate(potential), np.maximum.accumulate(potential[::-1])[::-1]
        depths = (np.minimum(*rims) - potential).reshape(chart.mu.shape).max(axis=1)
        # Even the first wall stands behind a well that is as deep as any.
        first = max(
            int(np.argmax(depths >= 0.98 * depths.max() - 0.05)), len(solver.atlas.inner.dy)
        )
        counts = first + 10 * 2 ** np.arange(_WALLS)
        counts = np.unique(np.minimum(counts, len(chart.dy)))
        self._distances = np.cumsum(chart.lengths)[counts - 1]
        self._walled = [Spectrum(solver, wall) for wall in chart.edges[counts]]

    def below(self, within: float = 0.0, rtol: float = 1e-14) -> float:
        """As for ``Spectrum``, as far as the walls can tell."""
        if len(self._walled) < 2:
            raise AccuracyError("the drift has ever deeper wells")
        for k in range(1, len(self._walled)):
            rtol = max(rtol, 1e-11 if k == 1 else 1e-6)  # once walls matter, they limit the digits
            ratio = (self._distances[k] / self._distances[k - 1]) ** 2
            for precision in (max(rtol, 1e-3 / 8**k), rtol):  # a rough look may show it is too near
                near, far = (
                    s.below(within / 8, precision / 8) for s in self._walled[k - 1 : k + 1]
                )
                excess = max(near - far, 0) / (ratio - 1)
                if excess > max(within, precision * far):
                    break
            else:
                break
        return max(far - excess, 0.0)


def spectrum_of(solver: Solver, wall: float) -> Spectrum | EndlessSpectrum:
    is_endless = np.isinf(wall) and not solver.ending.fades and solver.atlas.stop == "budget"
    return EndlessSpectrum(solver) if is_endless else Spectrum(solver, wall)
