"""Find the maximum: descend from several starts, then settle the best with Newton's steps."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import AccuracyError, InputError
from .cells import Array
from .curvature import Curvature, curvature_at, unbounded
from .likelihood import Likelihood
from .starts import Starts
from .surface import Point, Surface, whitening

_SAMPLE = 5000  # rows on which the starts are compared, if there are over twice as many
# Gains in log-likelihood. One of g is a distance of sqrt(2g) standard errors.
_ROUGH, _SETTLED, _FINE = 1e-4, 1e-5, 1e-10
_SAME_BASIN = 0.1  # a descent this near a known optimum, in information per row, would end there
_ROUNDS = 12
_NEWTON_ROUNDS = 4
_RETREATS = (0, 0.01, 0.1, 0.5, 1)  # from the sample's optimum to its start, if other rows refuse it


@dataclass(frozen=True)
class Optimum:
    values: Array
    loglik: float
    curvature: Curvature
    unbounded: list[int]

    @property
    def is_settled(self) -> bool:
        return self.curvature.gain < _SETTLED and not self.unbounded


def maximise(
    likelihood: Likelihood, guess: Array, low: Array, high: Array, report: Callable[[float], None]
) -> Optimum:
    """Starts that ignore the guess are tried only if it leads to no maximum."""
    found = _search(likelihood, guess, low, high, report)
    if found.is_settled or np.isnan(guess).all():
        return found
    try:
        other = _search(likelihood, np.full(len(guess), np.nan), low, high, report)
    except (InputError, AccuracyError):
        return found
    return other if other.loglik > found.loglik - _SETTLED else found


def _search(
    likelihood: Likelihood, guess: Array, low: Array, high: Array, report: Callable[[float], None]
) -> Optimum:
    starts = Starts(likelihood, guess, low, high)
    points, scales = starts.points()
    whole = rough = Surface(likelihood, replace(likelihood, data=likelihood.data.few()), low, high, scales, report)
    if len(likelihood.data) > 2 * _SAMPLE:
        rough = replace(whole, likelihood=replace(likelihood, data=likelihood.data.thinned(_SAMPLE)))
    usable = _allowed(rough, points) or _allowed(rough, starts.spares(), len(points))
    if not usable:
        raise _refusal(rough.likelihood, points[0])
    best = _descended(rough, usable[0], None)
    for start in usable[1:]:
        if (other := _descended(rough, start, best)).cost < best.cost - _ROUGH:
            best = other
    if rough is not whole:
        retreat = (best.values + share * (usable[0].values - best.values) for share in _RETREATS)
        if not (allowed := _allowed(whole, retreat, 1)):
            raise _refusal(likelihood, usable[0].values)
        best = _descended(whole, allowed[0], None)
    return _settled(whole, best)


def _allowed(surface: Surface, points: Iterable[Array], most: int | None = None) -> list[Point]:
    """The best first."""
    found = itertools.islice(filter(None, map(surface.at, points)), most)
    return sorted(found, key=lambda point: point.cost)


def _refusal(likelihood: Likelihood, values: Array) -> Exception:
    pairs = zip(likelihood.parameters.labels, values, strict=True)
    tried = ", ".join(f"{name} = {value:.4g}" for name, value in itertools.islice(pairs, 10))
    try:
        likelihood.with_scores(values)
    except (InputError, AccuracyError) as problem:
        return type(problem)(f"{problem}. The fit cannot start at {tried}, nor at others it tried")
    raise AssertionError("a refused point was accepted")


def _descended(surface: Surface, point: Point, rival: Point | None) -> Point:
    """Where the descent ends, or where it is seen not to beat the rival."""
    weight = surface.likelihood.data.weights.sum()
    basin = surface.metric(rival) / weight if rival else None

    def is_done(point: Point) -> bool:
        if rival is None or point.cost < rival.cost:
            return False
        offset = point.values - rival.values
        return bool(offset @ basin @ offset < _SAME_BASIN)

    for left in reversed(range(_ROUNDS)):
        metric = surface.metric(point)
        if is_done(point) or np.sum((point.gradient @ whitening(metric)) ** 2) < _ROUGH:
            break
        before, point = point, surface.descend(point, metric, _ROUGH / 10, is_done)
        gain = before.cost - point.cost
        if gain < _ROUGH or (rival is not None and point.cost - left * gain > rival.cost):
            break
    return point


def _settled(surface: Surface, point: Point) -> Optimum:
    curvature = curvature_at(surface, point)
    for _ in range(_NEWTON_ROUNDS):
        before, point = point, surface.descend(point, curvature.metric, _FINE, lambda _: False)
        if curvature.gain < _SETTLED or point is before:
            break
        curvature = curvature_at(surface, point)
    covariance = curvature.covariance
    loose = [] if covariance is None else unbounded(surface, point, covariance)
    return Optimum(point.values, -point.cost, curvature, loose)
