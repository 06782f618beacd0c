"""Find the maximum: descend from several starts, then settle the best with Newton's steps."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import AccuracyError, InputError
from ..data.cells import Array
from ..model.likelihood import Likelihood
from .curvature import Curvature, curvature_at, unbounded
from .starts import Starts
from .surface import Point, Surface, whitening

_SAMPLE = 5000  # rows on which the starts are compared, if there are over twice as many
# Gains in log-likelihood. One of g is a distance of sqrt(2g) standard errors.
_ROUGH = 1e-4  # to which starts are followed
_SETTLED = 1e-5  # the most that may be left in a fit that has converged
# For each row: the gain left where the information is taken, which is then right to 1e-5 or so.
_SHARP = 3e-12
# A descent would end at a known end if it is this near, in information per row and in scales.
_SAME_BASIN, _NEAR = 0.1, 0.3
_PLAUSIBLE = 2.0  # a loss in log-likelihood that a 95% interval includes
_RULED_OUT = 6.0  # a loss on the sample that the other rows will not make up for
_FAR = 2.5  # standard errors, at which a plausible point shows that they mislead
_PROMISING = 2.0  # log-likelihood per row, by which a start may trail the best
_ROUNDS = 12  # of steps from one start, each with a new metric
_NEWTON_ROUNDS = 4  # at the end, each with the information taken anew
# Shares of the way from a sample's optimum back to its start, for when other rows refuse it.
_RETREATS = (0, 0.01, 0.1, 0.5, 1)


@dataclass(frozen=True)
class Optimum:
    values: Array
    loglik: float
    curvature: Curvature
    unbounded: list[int]
    rival: tuple[Array, float] | None = None  # far away and nearly as good, with its log-likelihood

    @property
    def is_settled(self) -> bool:
        return self.curvature.gain < _SETTLED and not self.unbounded

    @property
    def is_unique(self) -> bool:
        return self.is_settled and not self.curvature.ridges


def maximise(
    likelihood: Likelihood, guess: Array, low: Array, high: Array, report: Callable[[float], None]
) -> Optimum:
    """Starts that ignore the guess are tried only if it leads to no maximum."""
    found = _search(likelihood, guess, low, high, report)
    if found.is_unique or np.isnan(guess).all():
        return found
    try:
        other = _search(likelihood, np.full(len(guess), np.nan), low, high, report)
    except (InputError, AccuracyError):
        return found
    return (
        other if other.loglik > found.loglik + (-_ROUGH if other.is_unique else _ROUGH) else found
    )


def _search(
    likelihood: Likelihood, guess: Array, low: Array, high: Array, report: Callable[[float], None]
) -> Optimum:
    data = likelihood.data
    sketch = replace(likelihood, data=data.few())
    sample = replace(likelihood, data=data.thinned(_SAMPLE)) if len(data) > 2 * _SAMPLE else None
    starts = Starts(sample or likelihood, sketch.data.covariates, guess, low, high)
    points, scales = starts.points()
    whole = Surface(likelihood, sketch, low, high, scales, report)
    rough = replace(whole, likelihood=sample) if sample else whole
    usable = _allowed(rough, points) or _allowed(rough, starts.spares(), len(points))
    if not usable:
        raise _refusal(rough.likelihood, points[0])
    # Starts that are far worse than the best are slow to follow, and wait until it has failed.
    limit = usable[0].cost + _PROMISING * len(rough.likelihood.data)
    found: list[Point] = []
    for _, group in itertools.groupby(usable, lambda start: start.cost < limit):
        leader = found[0] if found else None
        if (found := _ends(rough, group, found))[0] is leader:
            break
        ends = found if rough is whole else _ends(whole, _resumed(whole, found, usable[0]), [])
        optimum = _settled(whole, ends[0])
        close = [end for end in ends[1:] if end.cost < _PLAUSIBLE - optimum.loglik]
        if optimum.is_unique:
            break
    return replace(optimum, rival=_far_from(optimum, close))


def _ends(surface: Surface, starts: Iterable[Point], known: list[Point]) -> list[Point]:
    """The known ends and those of these starts, led by the first that none clearly beats."""
    for start in starts:
        end = _descended(surface, start, known)
        known = [end, *known] if known and end.cost < known[0].cost - _ROUGH else [*known, end]
    return known


def _resumed(whole: Surface, ends: list[Point], start: Point) -> list[Point]:
    """Starts for all rows: the ends on a sample that it does not rule out."""
    points = []
    for end in (end for end in ends if end.cost < ends[0].cost + _RULED_OUT):
        retreat = (end.values + share * (start.values - end.values) for share in _RETREATS)
        points += _allowed(whole, retreat, 1)
    if not points:
        raise _refusal(whole.likelihood, start.values)
    return sorted(points, key=lambda point: point.cost)


def _far_from(optimum: Optimum, points: list[Point]) -> tuple[Array, float] | None:
    """A point that the standard errors would rule out."""
    if (covariance := optimum.curvature.covariance) is not None:
        errors = np.sqrt(np.diag(covariance))
        for point in points:
            if (abs(point.values - optimum.values) > _FAR * errors)[errors > 0].any():
                return point.values, -point.cost
    return None


def _allowed(surface: Surface, points: Iterable[Array], most: int | None = None) -> list[Point]:
    """The best first."""
    found = itertools.islice(filter(None, map(surface.at, points)), most)
    return sorted(found, key=lambda point: point.cost)


def _refusal(likelihood: Likelihood, values: Array) -> Exception:
    tried = likelihood.parameters.spelled(values)
    try:
        likelihood.with_scores(values)
    except (InputError, AccuracyError) as problem:
        return type(problem)(f"the fit finds no start; at {tried}: {problem}")
    raise AssertionError("a refused point was accepted")


def _descended(surface: Surface, point: Point, known: list[Point]) -> Point:
    """Where the descent ends, or where it is seen to lead to a known end or not to catch up."""
    basins = [(end, surface.metric(end) / surface.likelihood.data.weights.sum()) for end in known]
    least = min((end.cost for end in known), default=np.inf)

    def is_done(point: Point) -> bool:
        return any(
            point.cost > end.cost
            and (abs(offset := point.values - end.values) < _NEAR * surface.sizes(point)).all()
            and offset @ metric @ offset < _SAME_BASIN
            for end, metric in basins
        )

    for left in reversed(range(_ROUNDS)):
        metric = surface.metric(point)
        if is_done(point) or np.sum((point.gradient @ whitening(metric)) ** 2) < _ROUGH:
            break
        before, point = point, surface.descend(point, metric, _ROUGH / 10, is_done)
        gain = before.cost - point.cost
        if gain < _ROUGH or point.cost - left * gain > least + _RULED_OUT:
            break
    return point


def _settled(surface: Surface, point: Point) -> Optimum:
    metric, sharp = surface.metric(point), min(_SHARP * len(surface.likelihood.data), _SETTLED)
    for attempt in range(_NEWTON_ROUNDS):
        before, point = point, surface.descend(point, metric, sharp / 10, lambda _: False)
        if attempt and point is before:
            break
        curvature = curvature_at(surface, point)
        if curvature.gain < sharp:
            break
        metric = curvature.metric
    covariance = curvature.covariance
    loose = [] if covariance is None else unbounded(surface, point, covariance)
    return Optimum(point.values, -point.cost, curvature, loose)
