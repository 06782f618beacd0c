"""Find the maximum: explore the likelihood at a loose accuracy, then polish the best end."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...errors import AccuracyError, InputError
from ...runtime.arrays import Array
from ..model.family import written_law
from ..model.likelihood import LogLikelihood
from .descent import ROUGH, RULED_OUT, descended
from .polish import Optimum, polished, sharpened
from .profiles import (
    along_delay,
    along_kink,
    along_leak,
    delay_places,
    kink_places,
    roots_of,
    station,
)
from .starts import Starts
from .surface import Patch, Point, Surface
from .watch import TimeIsUp, Watch

_SAMPLE = 5000  # rows that are explored, if there are over twice as many
# The law's rtol while exploring. A looser one saves no time, as more interpolations then fail.
_LOOSE = 1e-7
_WITH_DRAWS, _WITH_TIME = 1e-5, 1e-4  # for these laws the cost does fall with it
# Of its scale, the least spread that is explored. At 0 the likelihood has no slope in a spread, so
# no descent could leave it; and a variance of the square of this is beyond any data to detect.
_LEAST_SPREAD = 0.02
# Limits on the work of a trial point, in transfer matrices, of which five million take a second.
# A model is explored under the first that lets it start; None is the law's own.
_WORKS = (2_500_000, 50_000_000, None)
_EXACT_WORK = 10  # times as much is allowed at full accuracy
_PLAUSIBLE = 2.0  # a loss in log-likelihood that a 95% interval includes
_FAR = 2.5  # standard errors, at which a plausible point shows that they mislead
_PROMISING = 2.0  # log-likelihood per row, by which a start may trail the best
# Shares of the way from a sample's optimum back to its start, for when other rows refuse it.
_RETREATS = (0, 0.01, 0.1, 0.5, 1)


def maximise(
    likelihood: LogLikelihood, guess: Array, low: Array, high: Array, watch: Watch
) -> Optimum:
    """Starts that ignore the guess are tried only if it leads to no maximum."""
    # Far from the data anything may overflow. Such points are refused, or lose.
    with np.errstate(all="ignore"):
        found = _Search(likelihood, guess, low, high, watch).optimum()
        if found.is_unique or found.curvature is None or np.isnan(guess).all():
            return found
        try:
            other = _Search(likelihood, np.full(len(guess), np.nan), low, high, watch).optimum()
        except (InputError, AccuracyError):
            return found
    return other if other.loglik > found.loglik + (-ROUGH if other.is_unique else ROUGH) else found


class _Search:
    """``whole`` is the likelihood itself, and ``rough`` the cheaper one that is explored."""

    def __init__(
        self, likelihood: LogLikelihood, guess: Array, low: Array, high: Array, watch: Watch
    ) -> None:
        weight = float(likelihood.data.weights.sum())
        # The search's tolerances are for rows of weight 1.
        self.unit = weight / len(likelihood.data)
        data = replace(likelihood.data, weights=likelihood.data.weights / self.unit)
        # A sample would not tell between which rows a jump lies.
        self.is_sampled = len(data) > 2 * _SAMPLE and not likelihood.family.thresholds
        sample = replace(likelihood, data=data.thinned(_SAMPLE) if self.is_sampled else data)
        sketch = replace(likelihood, data=data.few())
        self.starts = Starts(sample, sketch.data)
        self.points, scales = self.starts.points(guess, low, high)
        self.guess = guess
        self.whole = Surface(
            replace(likelihood, data=data), sketch, low, high, scales, watch, weight
        )
        family = likelihood.family
        is_spread = likelihood.parameters.among(family.spreads) & (low == 0)
        floor = np.where(is_spread, np.minimum(_LEAST_SPREAD * scales, high / 2), low)
        self.points = [point.clip(floor) for point in self.points]
        rtol = _WITH_TIME if family.has_time else _WITH_DRAWS if family.has_draws else _LOOSE
        self.rough = replace(self.whole, likelihood=replace(sample, rtol=rtol), low=floor)

    def optimum(self) -> Optimum:
        try:
            found = self._optimum()
        except TimeIsUp:
            watch = self.whole.watch
            assert watch.best is not None
            self.whole = replace(self.whole, watch=Watch(np.inf))
            point = self._resumed(watch.best, self.points[0])
            found = Optimum(point.values, -point.cost, None)
        return found.weighted(self.unit)

    def _optimum(self) -> Optimum:
        usable = self._usable()
        # Starts that are far worse than the best are slow to follow, and wait until it has failed.
        limit = usable[0].cost + _PROMISING * len(self.rough)
        ends: list[Point] = []
        for _, group in itertools.groupby(usable, lambda start: start.cost < limit):
            leader = ends[0] if ends else None
            for start in group:
                ends = _ranked(descended(self.rough, start, ends), ends)
            if ends[0] is leader:
                break
            ends = self._explored(ends)
            optimum = self._polished(ends, usable[0].values)
            if optimum.is_unique:
                break
        return optimum

    def _usable(self) -> list[Point]:
        """The starts that the law accepts, the best first. Sets the limit on work."""
        spares = self.starts.spares(self.guess, self.rough.low, self.rough.high)
        for points in (self.points, spares):
            for work in _WORKS:
                self.rough = self.rough.within(work)
                points, tried = itertools.tee(points)
                if usable := _allowed(self.rough, tried, len(self.points)):
                    if work is not None and not self.is_sampled:
                        self.whole = self.whole.within(_EXACT_WORK * work)
                    return usable
        raise _refusal(self.rough.likelihood, self.points[0])

    def _explored(self, ends: list[Point]) -> list[Point]:
        """With the ends that lie beyond a kink, at another delay, or on a bound."""
        rough = self.rough
        for kink, place in kink_places(rough):
            for point in along_kink(rough, ends[0], kink, place):
                ends = _ranked(descended(rough, point), ends)
        for place in delay_places(rough):
            for point in along_delay(rough, ends[0], place, self.points[0]):
                ends = _ranked(descended(rough, point), ends)
        if (leak := rough.likelihood.family.leak) is not None:
            for point in along_leak(rough, ends[0], leak, self.starts):
                ends = _ranked(descended(rough, point), ends)
        for face in self._faces(ends[0]):
            ceiling = ends[0].cost + RULED_OUT
            for start in _allowed(face, self.starts.first(face.low, face.high), 1):
                if (found := station(face, start, ceiling)).cost < ceiling:
                    end = descended(face, found.patch.point)
                    if end.cost < ends[0].cost + _PLAUSIBLE:
                        ends = _ranked(descended(rough, end, ends), ends)
        return ends

    def _faces(self, best: Point) -> Iterator[Surface]:
        """The smaller models that have one name on one of its bounds."""
        rough = self.rough
        for places in rough.likelihood.parameters.places.values():
            for bound in (rough.low, rough.high):
                if np.isfinite(bound[places]).all() and (best.values != bound)[places].any():
                    yield rough.holding(places, bound)

    def _polished(self, ends: list[Point], start: Array) -> Optimum:
        whole = replace(self.whole, low=self.rough.low)
        if self.is_sampled:
            near, ends = [end for end in ends if end.cost < ends[0].cost + RULED_OUT], []
            for end in near:
                ends = _ranked(descended(whole, self._resumed(end.values, start), ends), ends)
            values = ends[0].values
        else:
            values = sharpened(self.rough, ends[0]).values
        vanished = np.flatnonzero((values == whole.low) & (whole.low > self.whole.low))
        values = values.copy()
        values[vanished] = 0
        best = ends[0] if self.is_sampled and not len(vanished) else self._resumed(values, start)
        gaps = self._gaps(best.values)
        whole = self.whole.holding([*gaps, *vanished], best.values)
        optimum = polished(whole, best)
        close = [end for end in ends[1:] if end.cost < _PLAUSIBLE - optimum.loglik]
        return replace(optimum, gaps=gaps, rival=_far_from(optimum, Patch(whole, best), close))

    def _resumed(self, values: Array, start: Array) -> Point:
        """On the whole surface, what was found on the rough one."""
        retreat = (values + share * (start - values) for share in _RETREATS)
        if not (found := _allowed(self.whole, retreat, 1)):
            raise _refusal(self.whole.likelihood, start)
        return found[0]

    def _gaps(self, values: Array) -> dict[int, tuple[float, float]]:
        gaps: dict[int, tuple[float, float]] = {}
        for kink, place in kink_places(self.whole):
            if kink.name in self.whole.likelihood.family.thresholds:
                roots = roots_of(self.whole, values, kink, place)
                if 0 < (k := np.searchsorted(roots, values[place])) < len(roots):
                    below, above = gaps.get(place, (-np.inf, np.inf))
                    gaps[place] = max(below, roots[k - 1]), min(above, roots[k])
        return gaps


def _ranked(end: Point, known: list[Point]) -> list[Point]:
    """The ends, led by the first that none clearly beats."""
    return [end, *known] if known and end.cost < known[0].cost - ROUGH else [*known, end]


def _far_from(optimum: Optimum, patch: Patch, points: list[Point]) -> tuple[Array, float] | None:
    """A point that the standard errors would rule out."""
    if optimum.curvature is None or (covariance := optimum.curvature.covariance) is None:
        return None
    errors = np.sqrt(np.diag(covariance))
    for point in sorted(points, key=lambda point: point.cost):
        if (abs(patch.plain.step_to(point.values)) > _FAR * errors)[errors > 0].any():
            return point.values, -point.cost
    return None


def _allowed(surface: Surface, points: Iterable[Array], most: int) -> list[Point]:
    """The best first."""
    found = itertools.islice(filter(None, map(surface.at, points)), most)
    return sorted(found, key=lambda point: point.cost)


def _refusal(likelihood: LogLikelihood, values: Array) -> Exception:
    tried = f"the fit finds no start; at {likelihood.parameters.spelled(values)}"
    try:
        if likelihood.family.has_draws or likelihood.family.has_time:  # in the user's names
            by_name = likelihood.parameters.values(values, likelihood.data)
            written_law(likelihood.family.texts, by_name.get, without=("lapse",))
        likelihood.with_scores(values)
    except (InputError, AccuracyError) as problem:
        return type(problem)(f"{tried}: {problem}")
    return AccuracyError(f"{tried} the likelihood has no finite slope; give a guess")
