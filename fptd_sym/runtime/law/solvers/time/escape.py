"""Go on until what is left cannot matter: the survivors are too few, or they will never arrive."""

import math

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError
from ...domain.zeros import bracketed
from ...numerics.accuracy import Work
from ...numerics.duals import plain
from .course import Course, with_values
from .frame import frame_of, moving_edges
from .history import History
from .lookout import BESIDE

LEFT_OVER = 0.1  # in targets, against what does arrive
STEPS_AT_ONCE = 4
FADING = 0.9  # arrivals count as fading if each doubling of time has at most this share of the last
FUTURE = 2 ** np.linspace(0, 20, 8000)  # multiples of now, at which the formulas are looked at
MOST_BREAKS = 200  # of a periodic switch; that grid shows the later ones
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
    """Whether the drift at the survivors' peak takes them away faster than noise returns them.

    Lengths are in the state, or in e-folds about a pole, as those do not change with the noise.
    """
    assert history.run is not None
    course, survivors = history.run.march.setting.plain, history.steps[-1].survivors
    t, elements = future_times(course, history.now), survivors.elements
    element, _, node = peak = np.unravel_index(survivors.logs.argmax(), survivors.logs.shape)
    low, high = np.ravel(moving_edges(course, elements, t[:1, None])[0])[element : element + 2]
    share = low + (high - low) * elements.basis.nodes[element, 0, node]
    place, (*_, width, growth) = course.place(t, share), course.span(t)
    drift, noise, slope, _ = course.coefficients(place.state, t)
    outwards = (drift - place.speed - slope * noise / 2) * abs(width) / place.stretch + 0 * t
    noise = abs(noise * width / place.stretch) + 0 * t
    needed = np.sqrt(2 * depth * (np.diff(t) * np.maximum(noise[1:], noise[:-1]) ** 2).cumsum())
    frame = frame_of(course, elements, t[:1, None])
    for side in sides:
        z, behind, speed = frame.z[peak], share, outwards
        if side:
            z, behind, speed = 1 - z, 1 - share, -outwards
        speed = speed + behind * growth * np.sign(width)
        steps = np.diff(t) * np.minimum(speed[1:], speed[:-1])
        way = z * frame.length[0, 0] * noise[0] + steps.cumsum()
        if (way < needed).any():
            return False
    return True


def future_times(course: Course, now: float) -> Array:
    """With more beside each jump in time, so that a pulse between two shows."""
    t = now * FUTURE
    zeros = [np.zeros(0)]
    for function in (with_values(each, course.values) for each in course.motion.breaks):
        signs = np.sign(function(t) + 0 * t)
        k = np.flatnonzero(signs[1:] * signs[:-1] < 0)[:MOST_BREAKS]
        zeros.append(bracketed(function, t[k], t[k + 1]))
    return np.union1d(t, np.outer(np.concatenate(zeros), [1 - BESIDE, 1 + BESIDE]))
