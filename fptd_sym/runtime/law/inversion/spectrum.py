"""The bottom of the spectrum, which is the rate at which the density decays.

A rate λ is below it exactly if the solution for ``β = -λ`` has no zero (Sturm).
"""

import numpy as np

from ...arrays import Array
from ..mesh.boundaries import Infinite
from ..numerics.accuracy import Work
from ..transform.mesher import Discretisation, Mesher, stuck_error
from ..transform.sweep import PanelRange
from .survey import ceiling, survey

TRIALS = np.arange(1, 16) / 16
SMALLEST_RATE = 1e-290  # a rate below this is 0
RATE_RTOL = 1e-14
WALLED_RTOL = 1e-9  # the extrapolation from two walls is less accurate than this
EDGE_MARGIN = 1e-12  # how far below the continuous spectrum a last eigenvalue is looked for
ZERO_SHARE = 0.03  # an extrapolated rate below this share of the walled one is 0


def decay_rate(mesher: Mesher, work: Work) -> float:
    """For one set."""
    grid = mesher.up_to(mesher.outline.whole, work)
    if grid.resolved.is_stuck:
        raise stuck_error(mesher.interval, grid.resolved.mesh)
    problem = grid.problem
    top = float(ceiling(problem.panels, len(problem.panels.length))[0])
    if grid.is_cut:
        return endless_rate(mesher, grid, top, work)
    if isinstance(problem.far, Infinite):
        top = 0.0 if problem.far.fades else min(top, float(problem.far.mu[0]) ** 2 / 2)
    return lowest_rate(mesher, grid, np.inf, top, RATE_RTOL, work)


def endless_rate(mesher: Mesher, grid: Discretisation, top: float, work: Work) -> float:
    """For a drift that never stops oscillating: a wall at L raises the rate by about ``c/L²``."""
    length = float(grid.problem.panels.length.sum())
    near, far = (
        lowest_rate(mesher, grid, wall, top, WALLED_RTOL, work) for wall in (length / 2, length)
    )
    rate = far - (near - far) / 3
    return rate if rate > ZERO_SHARE * far else 0.0


def lowest_rate(
    mesher: Mesher, grid: Discretisation, wall: float, top: float, rtol: float, work: Work
) -> float:
    """Of the paths that stay within ``wall`` of the barrier. It is at most ``top``."""
    low, high, turn = 0.0, top, 0

    def job(grid: Discretisation) -> float:
        nonlocal low, high, turn
        problem = grid.problem
        stop = int(problem.panels.length.cumsum().searchsorted(wall)) + (wall == np.inf)
        paths = PanelRange(problem.inner, max(stop, problem.inner + 1))
        while high - low > max(rtol * high, SMALLEST_RATE):
            rates = trial_rates(low, high, turn := turn + 1)
            if high == top:
                rates[-1] = top * (1 - EDGE_MARGIN)
            known = survey(problem, -rates[None, ::-1], work)
            below = int(np.sum(known.logs(problem, paths) < np.inf))
            if below == len(rates) and high == top:
                return top
            low = float(np.append(low, rates)[below])
            if below < len(rates) and (coarse := known.blocker[0, -1 - below]) < np.inf:
                raise grid.finer(coarse)
            high = float(np.append(rates, high)[below])
        return low

    return mesher.adapt(grid, job, work)


def trial_rates(low: float, high: float, turn: int) -> Array:
    if low == 0:  # the steps grow, as an escape from a well can be slower than any power
        return np.maximum(high * 0.5 ** (16 * TRIALS[::-1] * turn**2), SMALLEST_RATE / 2)
    return low * (high / low) ** TRIALS if high > 4 * low else low + (high - low) * TRIALS
