"""Look over the times of a step before it is taken: for jumps and kinks in time, for the end of the
law, and for what could hide between its stages."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ....arrays import Array
from ...numerics.accuracy import EPSILON
from ...numerics.duals import Dual, chained, plain, seeded
from .collocation import radau
from .course import Course, with_values

PROBE_TIMES = np.append(1e-9, np.arange(1, 49) / 48)  # shares of a step
PROBE_SHARES = np.array([0.04, 0.5, 0.96])  # of the strip
ENDS_AND_MIDDLE = np.array([0, 0.5, 1])
BESIDE = 16 * EPSILON  # of a break's time: the formulas are evaluated no nearer to it
SUDDEN = 1e-6  # of the strip, or of the volatility: what counts as a jump, and as nothing left
LATELY = 0.1  # of a step: noise that is nothing against what it was then has not merely faded
UNFORESEEN = 10.0  # times the misfit that the stages show


class Break(NamedTuple):
    """A time at which a formula has a jump or a kink, or beyond which the law does not go on."""

    time: Any  # [1]
    is_end: bool = False
    reason: str = ""  # why it ends, unless that is because its barriers meet


def first_break(plain_course: Course, course: Course, begin: float, step: float) -> Break | None:
    """The courses differ only in that the second carries derivatives."""
    functions = [with_values(f, plain_course.values) for f in course.motion.breaks]
    if course.far is not None and course.motion.barriers:
        way = np.sign(plain_course.span(np.array([begin + PROBE_TIMES[0] * step]))[2])
        functions.append(lambda t: (plain_course.span(t)[2] * way > 0) - 0.5)
    if not functions:
        return None
    times = np.maximum(begin + step * PROBE_TIMES, begin * (1 + BESIDE))
    signs = np.array([np.sign(function(times) + 0 * times) for function in functions])
    first = signs[np.arange(len(signs)), (signs != 0).argmax(axis=1), None]
    if not (has_changed := signs * first < 0).any():
        return None
    while True:
        k = int(has_changed.any(axis=0).argmax())
        if not k or times[k] - times[0] <= BESIDE / 4 * times[k]:
            break
        times = np.linspace(times[max(k - 2, 0)], times[k], len(PROBE_TIMES))
        has_changed = np.array([np.sign(f(times) + 0 * times) for f in functions]) * first < 0
    time, which = times[k : k + 1], int(has_changed[:, k].argmax())
    if ending := ending_at(plain_course, begin + PROBE_TIMES[1] * (time[0] - begin), time):
        return ending
    function = course.motion.breaks[which]
    if not isinstance(moved := function(time, *course.values), Dual):
        return Break(time)
    steepness = function(seeded(time, 0, 1), *plain_course.values).slopes
    return Break(Dual(time, chained(moved.slopes, -1 / steepness)))


def ending_at(course: Course, earlier: float, time: Array) -> Break | None:
    lately = time - (time - earlier) * LATELY
    t = np.array([[earlier], time * (1 - BESIDE), time * (1 + BESIDE), lately])
    x = course.place(t, ENDS_AND_MIDDLE).state + 0 * t
    drift, noise = (each + 0 * x for each in course.coefficients(x, t)[:2])
    widths, when = abs(x[:, 2] - x[:, 0]), f"at t = {time[0]:.6g}"
    if widths[1] < SUDDEN * widths[0]:
        return Break(time, True)
    if (abs(x[2] - x[1]) > SUDDEN * widths[0]).any():
        reason = f"a barrier jumps {when}; let it move steeply instead, as with tanh"
    elif (abs(noise[1:3]) < SUDDEN * abs(noise[3])).any():
        reason = f"the volatility reaches 0 {when}; keep it positive, as with max(..., 0.01)"
    elif (
        not np.isfinite(drift[2] + noise[2]).all()
        or (abs(drift[1]) * time > widths[0] / SUDDEN**2).any()
    ):
        reason = f"a formula is infinite or undefined {when}; check it"
    elif np.ptp(noise[2] / noise[1]) > SUDDEN:
        reason = f"the volatility changes its shape in x with a jump {when}; let it change steeply"
    else:
        return None
    return Break(time, True, reason)


@cache
def probe_rule(stages: int) -> tuple[Array, Array]:
    """The times of the stages and the probes; and the map from values there to the last two terms
    of the stages' polynomial, and to its misfits at the probes."""
    rule, probes = radau(stages), PROBE_TIMES[1:-1]
    fitted = chebyshev.chebvander(2 * probes - 1, stages - 1) @ rule.to_series
    rows = [[rule.to_series[-2:], np.zeros((2, len(probes)))], [fitted, -np.eye(len(probes))]]
    return np.append(rule.times, probes)[:, None], np.block(rows)


def hides_something(course: Course, begin: float, step: float, stages: int, allowed: float) -> bool:
    """Whether the drift or the noise does something that matters, and the stages hardly show."""
    shares, to_misfits = probe_rule(stages)
    t = (begin + step * shares).clip(begin * (1 + BESIDE), (begin + step) * (1 - BESIDE))
    place = course.place(t, PROBE_SHARES)
    drift, noise, *_ = course.coefficients(place.state, t)
    zero = np.zeros((len(t), len(PROBE_SHARES)))
    effects = [(drift - place.speed) / noise * np.sqrt(step) + zero, np.log(abs(noise)) + zero]
    misfits = abs(to_misfits @ np.array(plain(effects)))
    shown, found = misfits[:, :2].sum(axis=1), misfits[:, 2:].max(axis=1)
    return bool((found > UNFORESEEN * shown + allowed).any())
