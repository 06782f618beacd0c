"""Profile the likelihood in the parameters in which it is known to have several maxima.

One parameter is held at one value after another, and the others follow by Fisher's scoring. What
comes out are points near other maxima, from which to descend.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...model.names import X
from ...runtime.arrays import Array
from ..model.family import NODES, span_of
from ..model.shape import Kink
from .descent import RULED_OUT, descended
from .starts import Starts
from .surface import Patch, Point, Surface

_SCORING_STEPS = 5  # at one value
_SHORTER = (1, 0.3, 0.1)  # shares of a step that are tried in turn
_REACH = 1.0  # sizes that one step may go
_PREDICTABLE = 0.5  # a gain in log-likelihood that is taken on trust
_SURPRISE = 4.0  # the factor by which a gain may exceed its prediction
_FOLLOWED = 3  # of the dips in a profile
_DEEPEST, _DEEPEST_PER_ROW = 12.0, 0.03  # the worst fall between two maxima: a few rows, or a share

# The density rises over about a tenth of the typical time after the delay, and each early row can
# make a maximum as wide as that.
_DELAY_STEP = 0.04
_KEPT_LAPSES = 0.1  # share of the start's lapses; without any, a delay cannot pass the first time

# Slopes of the drift, times the typical time. Maxima are narrowest near 0, so these are closest.
_LEAKS = 3 * np.sinh(np.arange(-3.1, 3.2, 0.2))
_NEAREST, _FARTHEST = 0.2, 12.0  # from the slope at which a walk begins

_COARSE = 16  # places of a kink, evenly among the rows
_FINE = 64  # further ones, at the most
_STEEPER = 2.0  # than between its neighbours, the profile may be between two of them
_STATES = np.linspace(0.1, 0.9, 5)  # places of a kink in the state, as shares of the span


class Station(NamedTuple):
    """A point of a profile."""

    patch: Patch
    cost: float  # once the other parameters are at their best
    slopes: Array  # of that cost, in the parameters that are held


def station(surface: Surface, point: Point, ceiling: float) -> Station:
    """Improve the parameters that are not held, while the cost can still get below the ceiling."""
    for left in reversed(range(_SCORING_STEPS)):
        patch = Patch(surface, point)
        step, gain = patch.newton()
        if not left or gain < _PREDICTABLE or point.cost - _SURPRISE * gain > ceiling:
            break
        step /= max(1, abs(step).max() / _REACH)
        trials = filter(None, (patch.moved((share * step).clip(*patch.room)) for share in _SHORTER))
        if not (better := next((p for p, _ in trials if p.cost < patch.point.cost), None)):
            break
        point = better
    slopes = (patch.gradient + patch.metric @ step) * (surface.low == surface.high)
    return Station(patch, point.cost - min(gain, _PREDICTABLE), slopes)


def _next(
    last: Station, place: int, value: float, ceilings: Sequence[float], starts: Starts | None = None
) -> Station | None:
    """At this value of the held parameter. It is improved if it may get below the next ceiling.

    With ``starts``, it is found afresh if the way from the last one fails.
    """
    patch, alone = last.patch, last.patch.point.values.copy()
    alone[place] = value
    surface = patch.surface.holding(place, alone)
    step = patch.newton(patch.plain.step_to(alone))[0]
    predicted = patch.values(np.where(patch.is_free, step.clip(*patch.room), step))
    point = None if predicted is None else surface.at(predicted[0].clip(surface.low, surface.high))
    if starts is not None and (point is None or point.cost > last.cost + RULED_OUT):
        for start in filter(None, map(surface.at, starts.first(surface.low, surface.high))):
            point = descended(surface, start if point is None or start.cost < point.cost else point)
    if (point := point or surface.at(alone)) is None:
        return None
    passed = [ceiling for ceiling in ceilings if ceiling < point.cost]
    return station(surface, point, max(passed, default=np.inf))


def _walk(
    surface: Surface,
    first: Station,
    place: int,
    values: Array,
    depth: float,
    starts: Starts | None = None,
) -> list[Station]:
    """Stations at these values, until one is so much worse than the best before it."""
    stations, least = [first], first.cost
    for value in values[(surface.low[place] <= values) & (values <= surface.high[place])]:
        ceilings = [least + RULED_OUT, least + depth] if depth < np.inf else []
        if (found := _next(stations[-1], place, value, ceilings, starts)) is None:
            break
        stations.append(found)
        if found.cost > (least := min(least, found.cost)) + depth:
            break
    return stations[1:]


def _depth(rows: int) -> float:
    return max(_DEEPEST, _DEEPEST_PER_ROW * rows)


def _dips(stations: list[Station], place: int) -> list[Station]:
    """For each pair of neighbours that must have a minimum between them, the better one."""
    stations = sorted(stations, key=lambda each: each.patch.point.values[place])
    found = [
        each
        for each, sign in ((stations[0], 1), (stations[-1], -1))
        if sign * each.slopes[place] >= 0
    ]
    for left, right in pairwise(stations):
        falls = left.slopes[place] <= 0 or right.cost < left.cost
        rises = right.slopes[place] >= 0 or right.cost > left.cost
        if falls and rises:
            found.append(min(left, right, key=lambda each: each.cost))
    return sorted({id(each): each for each in found}.values(), key=lambda each: each.cost)


def _promising(stations: list[Station], place: int, end: Point) -> list[Point]:
    dips = [each for each in _dips(stations, place) if each.cost < end.cost + RULED_OUT]
    return [each.patch.point for each in dips if each.patch.point is not end][:_FOLLOWED]


def delay_places(surface: Surface) -> Array:
    """With lapses, the delay decides which of the early rows are passages."""
    family, parameters = surface.likelihood.family, surface.likelihood.parameters
    has_lapses = family.expressions.get("lapse", 0) != 0
    is_scanned = parameters.among(family.fitted_in("delay") * has_lapses) & ~parameters.among(
        family.spreads
    )
    return np.flatnonzero(is_scanned & (surface.low < surface.high))


def along_delay(surface: Surface, end: Point, place: int, start: Array) -> list[Point]:
    """Walk from an end to shorter and to longer delays. ``start`` has some lapses."""
    likelihood = surface.likelihood
    family, parameters, data = likelihood.family, likelihood.parameters, likelihood.data
    name, values = parameters.name_at(place), parameters.values(end.values, data)
    slopes = abs(family.sensitivities(values | {"x": 0.0})["delay", name]) * (
        parameters.index(name, data) == place
    )
    times = np.where(data.right < np.inf, data.right, np.nan) - family.settings(values)["delay"]
    if not (is_moved := (slopes > 0) & (times > 0)).any():
        return []
    step = _DELAY_STEP * np.median(times[is_moved]) / np.max(slopes)
    is_lapse = parameters.among(family.fitted_in("lapse")) & np.isfinite(surface.low)
    low = np.where(is_lapse, surface.low + _KEPT_LAPSES * (start - surface.low), surface.low)
    held = replace(surface, low=low).holding(place, end.values)
    if not (point := end if (end.values >= low).all() else held.at(end.values.clip(low))):
        return []
    stations = [station(held, point, np.inf)]
    for signed in (step, -step):
        ahead = end.values[place] + signed * np.arange(1, 1 / _DELAY_STEP)
        stations += _walk(surface, stations[0], place, ahead, _depth(is_moved.sum()))
    return _promising(stations, place, end)


def along_leak(surface: Surface, end: Point, name: str, starts: Starts) -> list[Point]:
    """Walk from an end to stronger and to weaker leaks, and on to drifts that run away.

    As the leak in ``k*(m - x)`` changes its sign, ``m`` passes through infinity. No step can follow
    that, so a model that is not linear in its names may have to start afresh.
    """
    family, parameters = surface.likelihood.family, surface.likelihood.parameters
    (place,), data = parameters.places[name], surface.sketch.data
    values = parameters.values(end.values, data)
    settings = family.settings(values)
    begin, barrier = span_of(settings)
    states = begin + (barrier - begin) * NODES[:, None]
    times = np.where(data.right < np.inf, data.right, data.left) - settings.get("delay", 0)

    def slope(drift: Array) -> float:
        first, *_, last = drift + 0 * states
        return np.mean((last - first) / (states[-1] - states[0])) * np.median(times)

    values = values | {"x": states}
    offsets = _LEAKS - slope(family.coefficients(values)["drift"])
    offsets = offsets[(abs(offsets) > _NEAREST) & (abs(offsets) < _FARTHEST)]
    unit = 1 / slope(family.sensitivities(values)["drift", name])
    stations, value = [station(surface.holding(place, end.values), end, np.inf)], end.values[place]
    afresh = None if family.is_linear else starts
    for changes in (unit * offsets[offsets > 0], unit * offsets[offsets < 0][::-1]):
        ahead = value / (1 - changes / value) if name in family.divisors else value + changes
        stations += _walk(surface, stations[0], place, ahead, _depth(len(surface)), afresh)
    return _promising(stations, place, end)


def kink_places(surface: Surface) -> Iterator[tuple[Kink, int]]:
    for kink in surface.likelihood.family.kinks:
        places = surface.likelihood.parameters.places[kink.name]
        yield from ((kink, k) for k in places if surface.low[k] < surface.high[k])


def roots_of(surface: Surface, point: Array, kink: Kink, place: int) -> Array:
    """In order, the values of the parameter that put the kink on a row, or on some states."""
    likelihood = surface.sketch if kink.argument.has(X) else surface.likelihood
    parameters, data = likelihood.parameters, likelihood.data
    own = np.broadcast_to(parameters.index(kink.name, data) == place, len(data))
    values = parameters.values(point, data.take(own))
    begin, end = span_of(likelihood.family.settings(values))
    roots = likelihood.family.roots(values | {"x": begin + (end - begin) * _STATES[:, None]})[kink]
    roots = np.median(roots, axis=1) if kink.argument.has(X) else roots
    return np.unique(roots[np.isfinite(roots)])


def along_kink(surface: Surface, end: Point, kink: Kink, place: int) -> list[Point]:
    """Try the gaps between the rows: some all over, and then where a better one may hide."""
    gaps = roots = roots_of(surface, end.values, kink, place)
    if not kink.argument.has(X):
        within = roots.clip(surface.low[place], surface.high[place])
        gaps = (within[1:] + within[:-1])[np.diff(within) > 0] / 2
    if not len(gaps := gaps[(surface.low[place] <= gaps) & (gaps <= surface.high[place])]):
        return []
    first = station(surface.holding(place, end.values), end, np.inf)
    coarse = np.unique(np.linspace(0, len(gaps) - 1, _COARSE).round().astype(int))
    is_above = gaps[coarse] > end.values[place]
    stations: dict[int, Station] = {}
    for side in (coarse[is_above], coarse[~is_above][::-1]):
        stations |= zip(side, _walk(surface, first, place, gaps[side], np.inf), strict=False)
    for _ in range(_FINE):
        if (pair := _most_hopeful(stations)) is None:
            break
        better = min((stations[k] for k in pair), key=lambda each: each.cost)
        if (found := _next(better, place, gaps[sum(pair) // 2], [])) is None:
            break
        stations[sum(pair) // 2] = found
    return _promising([first, *stations.values()], place, end)


def _most_hopeful(stations: dict[int, Station]) -> tuple[int, int] | None:
    """The neighbours between which the cost could get lowest, if that is low enough to matter.

    The profile of a jump has a sharp tip, which the slopes on either side of it give away.
    """
    if len(places := np.array(sorted(stations))) < 2:
        return None
    costs, widths = np.array([stations[k].cost for k in places]), np.diff(places)
    slopes = _STEEPER * maximum_filter1d(abs(np.diff(costs)) / widths, 3)
    lowest = np.where(widths > 1, (costs[1:] + costs[:-1] - slopes * widths) / 2, np.inf)
    k = lowest.argmin()
    return (places[k], places[k + 1]) if lowest[k] < costs.min() + RULED_OUT else None
