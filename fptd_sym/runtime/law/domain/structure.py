"""What kind of problem each parameter set poses. Within one kind, a law is smooth in them.

So interpolation must not mix kinds, and where the least change of an argument alters the kind, the
law may have a corner or a jump.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON
from ..numerics.grouping import distinct_columns
from .interval import Ends, find_space
from .parameters import ParameterSets
from .process import Process

NUDGE = 1e-10  # of an argument's unit: far above rounding, and far below the accuracy of a slope
NUDGE_ROUNDING = 1e3 * EPSILON  # and at least this share of the argument
NEAR_END, FAR_END = 1e-60, 1e60  # where an end is looked at, in distances to cross
MARGINAL_POWER = 1e-13  # an end whose deciding power is this close to 0 is on the edge


def structure(sets: ParameterSets, for_ever: bool) -> Array:
    """[feature, set]. ``for_ever`` adds what only matters to the chance of ever arriving."""
    process, ends = sets.process(), sets.ends()
    features = [np.sign(ends.start - ends.barrier), np.isinf(ends.wall)]
    features += [np.sign(switch(*process.values)[:, 0]) for switch in sets.formulas.switches]
    if for_ever:
        far = (ends.start - ends.barrier)[:, None] * FAR_END
        features.append(np.where(np.isinf(ends.wall), end_power(far, process.far(far), False), 0))
    if sets.formulas.guards:
        firsts, owner = distinct_columns(sets.table)
        distinct = sets.take(firsts)
        features += [x[owner] for x in landmarks(distinct.process(), distinct.ends())]
    return np.nan_to_num(np.array(features), nan=2)  # undefined is a kind of its own


def landmarks(process: Process, ends: Ends) -> list[Array]:
    """How the zeros lie among the barrier, the start and the far end, and what that end does."""
    direction, zeros, floor, end = find_space(process, ends)
    barrier, start, wall = np.array(ends[:3]) * direction
    points, last = zeros.states, np.minimum(wall, end)
    inside = np.where((points > barrier) & (points < last), points, np.nan)
    features = [floor == barrier, np.sign(end - wall), np.sign(end - start)]
    features += [(points == mark).sum(axis=0) for mark in (barrier, start, last)]
    features += [(inside < mark).sum(axis=0) for mark in (start, last)]
    features.append((np.diff(np.sort(inside, axis=0), axis=0) == 0).sum(axis=0))
    middle = (ends.start + ends.barrier)[:, None] / 2
    features.append(np.isnan(sum(process.at(middle)) + middle)[:, 0])
    offset = (ends.barrier - ends.start)[:, None] * NEAR_END
    beside = process.near((end * direction)[:, None], offset, np.array(True))
    is_last = np.isfinite(end) & (end <= wall)
    return [*features, np.where(is_last, end_power(offset, beside, True), 0)]


def end_power(offset: Array, coefficients: Sequence[Any], is_finite: bool) -> Array:
    """The sign of the power of the speed measure at a finite end, which says if it can be left;
    or of that of the scale function at an infinite one, which says if it attracts."""
    drift, noise, slope = coefficients
    power = 2 * drift * offset / noise / noise - 1
    if is_finite:
        power += 2 - 2 * slope * offset / noise
    return np.where(abs(power) < MARGINAL_POWER, 0, np.sign(power))[:, 0]


def nudged(sets: ParameterSets, keys: tuple[str, ...], count: float) -> ParameterSets:
    """With these arguments moved by so many nudges, each of another size so that none keep pace."""
    columns = dict(sets.columns)
    for k, (key, unit) in enumerate(zip(keys, sets.units(keys), strict=True)):
        size = np.where(np.isinf(columns[key]), 0, abs(columns[key]))
        columns[key] = columns[key] + count * np.sqrt(k + 1) * (
            NUDGE * unit + NUDGE_ROUNDING * size
        )
    return sets._replace(columns=columns)


def find_corners(sets: ParameterSets, keys: tuple[str, ...], for_ever: bool) -> Array:
    """[key, set]: where a change of that argument, however small, alters the kind of problem."""

    def alters(some: ParameterSets, own: Array, moved: tuple[str, ...]) -> Array:
        up, down = (structure(nudged(some, moved, sign), for_ever) for sign in (1, -1))
        return ((own != up) | (own != down)).any(axis=0)

    result = np.zeros((len(keys), sets.size), bool)
    for_ever = for_ever and bool(np.isinf(sets.ends().wall).any())
    if not (for_ever or sets.formulas.guards or sets.formulas.switches):
        return result
    own = structure(sets, for_ever)
    if len(some := np.flatnonzero(alters(sets, own, keys))):
        result[:, some] = [alters(sets.take(some), own[:, some], (key,)) for key in keys]
    return result
