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
LAST_TIME = 1e30  # in typical times
MOST_STEPS = 2000


def settle(history: History, sides: tuple[int, ...], after: float, work: Work) -> bool:
    """Step on until the mass that arrives after a time is known. Returns whether some never does."""
    history.reach(np.array([after]), work)
    while True:
        edges = plain(history.curve.edges)
        masses = np.logaddexp.reduce([plain(history.step_masses(side, work)) for side in sides])
        later = np.logaddexp.reduce(masses[edges[:-1] >= after], initial=-np.inf)
        allowed, last = later + math.log(LEFT_OVER * work.target), len(masses) - 1
        if history.now >= history.end or (
            history.steps[last].log_mass < allowed
            and plain(history.alive(np.array([last]), work))[0] < allowed
        ):
            history.check_ending(history.now)
            return False
        if log_rest(edges, masses) < allowed and are_carried_off(history, sides, -allowed):
            return True
        if history.now > LAST_TIME * history.typical or last > MOST_STEPS:
            raise AccuracyError(
                f"paths still arrive at t = {history.now:.3g}, so what needs all times cannot be "
                "found; pdf, cdf, sf, hazard, laplace(s, until) and expect(ub=...) do not"
            )
        for _ in range(STEPS_AT_ONCE):
            if history.now < history.end:
                history.advance(work)


def log_rest(edges: Array, masses: Array) -> float:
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
    """Whether the drift at the survivors' peak takes them away faster than noise brings them back."""
    assert history.run is not None
    march, state, t = history.run.march, history.run.state, history.now * FUTURE
    frame = frame_of(march.plain, state.elements, t)
    place = history.steps[-1].survivors.peak
    element, _, node = np.unravel_index(
        abs(state.elements.places - place).argmin(), state.elements.places.shape
    )
    z, drift = frame.z[element, :, node], frame.drift[element, :, node]
    length, widening = frame.length[:, 0], np.ravel(frame.widening + 0 * frame.length)
    for side in sides:
        share, speed = (1 - z, -drift) if side else (z, drift)
        speed = speed + share * widening
        way = share[0] * length[0] + (np.diff(t[:, 0]) * np.minimum(speed[1:], speed[:-1])).cumsum()
        if (way < np.sqrt(2 * depth * (t[1:, 0] - history.now))).any():
            return False
    return True
