"""Find the arguments that part two jumps or kinks which lie on one another.

A march has one edge for both, and would give the whole derivative to the first.
"""

from functools import reduce
from typing import Any

import numpy as np

from ....arrays import Array
from ...domain.parameters import ParameterSets
from ...domain.process import AT_START
from ...numerics.duals import plain, seeded, slopes_of, stacked
from .frame import LEAST_SEGMENT, anchor_shares
from .history import History
from .lookout import PROBE_TIMES

SAME_MOTION = 1e-9  # for a unit of an argument, against the time or the strip
ON_ZERO = 1e-10  # in units of an argument: a switch that is so near to 0 at the start is on it


def switching_keys(sets: ParameterSets, keys: tuple[str, ...]) -> Array:
    """[key]: whether a kink that holds no time, as in ``abs(k)``, is at its corner."""
    process = sets.moving(keys, sets.units(keys), len(keys)).central().process()
    found = [is_turned(switch(*process.values)) for switch in sets.formulas.switches]
    return reduce(np.logical_or, found, np.zeros(len(keys), bool))


def is_turned(switch: Any) -> Any:
    """[key], from its first entry."""
    return abs(switch).flat[0] < ON_ZERO * abs(np.ravel(slopes_of(switch[:1], len(switch.shape))))


def tied_keys(history: History, until: float) -> Array:
    """[key], for a history with derivatives. A jump at t = 0 lies on the start."""
    course, start = history.course, np.full(1, AT_START)
    edges = plain(history.outflow.edges)
    t, zero = np.append(start, edges[(edges > 0) & (edges <= until)]), history.blank(1, 0)[0]
    kinks = anchor_shares(course, tuple(range(len(course.kinks))), start)[0] + zero
    is_tied = are_parted(kinks, 2 * LEAST_SEGMENT)
    shifts = [zero + np.inf * t]
    for function in course.motion.breaks:
        value = function(t, *course.values) + zero + 0 * t
        is_tied |= is_turned(value)
        rate = (function(seeded(t, 0, 1), *history.plain.values) + 0 * seeded(t, 0, 1)).slopes[0]
        shift = value / (rate * t)  # of its zero from each edge, as a share of the time
        shifts.append(np.where(abs(shift) < PROBE_TIMES[0], shift, np.inf))
    return is_tied | are_parted(stacked(shifts), np.inf)


def are_parted(places: Any, within: float) -> Array:
    """[key]: whether it moves apart two of the places at [which, time] that are so close."""
    gaps = places[:, None] - places[None]
    return ((abs(gaps) < within) & (abs(gaps.slopes) > SAME_MOTION)).any(axis=(1, 2, 3))
