"""Go on until what is left cannot matter: the survivors are too few, or they will never arrive."""

import math

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError
from ...numerics.accuracy import Work
from ...numerics.duals import plain
from .frame import frame_of
from .history import History

LEFT_OVER = 0.1  # in targets, against what does arrive
STEPS_AT_ONCE = 4
FADING = 0.9  # arrivals count as fading if each doubling of time has at most this share of the last
FUTURE = 2 ** np.linspace(0, 20, 400)[:, None]  # multiples of now, at which the drift is looked at
# In typical times: from when the survivors' trend is read, over which factor of time, and by when
# they must be gone.
TREND_TIME, TREND_SPAN, LAST_TIME = 1e8, 1e3, 1e30
MOST_STEPS = 2000


def settle(history: History, sides: tuple[int, ...], after: float, work: Work) -> bool:
    """Step on until the mass that arrives after a time is known, and say if some never does."""
    history.reach(np.array([after]), work)
    while True:
        edges = plain(history.outflow.edges)
        masses = np.logaddexp.reduce([plain(history.step_masses(side, work)) for side in sides])
        later = np.logaddexp.reduce(masses[edges[:-1] >= after], initial=-np.inf)
        allowed, last = later + math.log(LEFT_OVER * work.target), len(masses) - 1
        if history.now >= history.end or history.has_fewer_than(allowed, work):
            history.check_ending(history.now)
            return False
        if log_remainder(edges, masses) < allowed and are_carried_off(history, sides, -allowed):
            return True
        if last > MOST_STEPS or is_too_slow(history, allowed):
            raise AccuracyError(
                f"paths still arrive at t = {history.now:.3g}, so what needs all times cannot be "
                "found; pdf, cdf, sf, hazard, laplace(s, until) and expect(ub=...) do not"
            )
        for _ in range(STEPS_AT_ONCE):
            if history.now < history.end:
                history.advance(work)


def is_too_slow(history: History, allowed: float) -> bool:
    """Whether the survivors dwindle as a power of time that will not make them few enough."""
    if (time := history.now / history.typical) < TREND_TIME:
        return False
    k = int(history.outflow.step_of(np.array(history.now / TREND_SPAN)))
    before, last = (history.steps[step].survivors.rough_log_mass for step in (k, -1))
    return last + (last - before) * math.log(LAST_TIME / time, TREND_SPAN) > allowed


def log_remainder(edges: Array, masses: Array) -> float:
    """What is yet to arrive, if it goes on fading as over the last two doublings of time."""
    last = edges.searchsorted(edges[-1] / 2, side="right") - 1
    first = edges.searchsorted(edges[last] / 2, side="right") - 1
    if first == last:
        return math.inf
    before, recent = np.logaddexp.reduce(masses[first:last]), np.logaddexp.reduce(masses[last:])
    if not recent - before < math.log(FADING):
        return math.inf
    return recent + (recent - before) - math.log1p(-FADING)


def are_carried_off(history: History, sides: tuple[int, ...], depth: float) -> bool:
    """Whether the drift at the survivors' peak takes them away faster than noise returns them."""
    assert history.run is not None
    survivors, t = history.steps[-1].survivors, history.now * FUTURE
    frame = frame_of(history.run.march.setting.plain, survivors.elements, t)
    element, _, node = np.unravel_index(survivors.logs.argmax(), survivors.logs.shape)
    z, drift = frame.z[element, :, node], frame.drift[element, :, node]
    length, widening = frame.length[:, 0], np.ravel(frame.widening + 0 * frame.length)
    for side in sides:
        share, speed = (1 - z, -drift) if side else (z, drift)
        speed = speed + share * widening
        way = share[0] * length[0] + (np.diff(t[:, 0]) * np.minimum(speed[1:], speed[:-1])).cumsum()
        if (way < np.sqrt(2 * depth * (t[1:, 0] - history.now))).any():
            return False
    return True
