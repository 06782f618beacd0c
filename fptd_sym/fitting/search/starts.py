"""Starting values for any formulas: least squares on the features, from seeds of any size."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from ...model.names import X
from ...runtime.arrays import Array
from ..data.observations import Observations
from ..model.likelihood import LogLikelihood
from .features import AIMS, Aim, Features

_PLAIN_SEEDS = (0.5, 2.0, 1e-2, 1e2, 1e-4, 1e4)  # tried first, so that symmetric signs come out +
_RANDOM_SEEDS = 200  # of each kind
_TELLING_SEEDS = 1000  # enough for a place, a width and a height to be right at once
_ALIKE = 9  # decimals; seeds whose misfits share so many differ only in their level
_RESIZED = 10.0 ** np.arange(-15, 15.1, 0.25)[:, None]  # factors by which a level is looked for
_DECADES = (2, 12)  # the spread of ordinary seeds, and of those for the constants of physics
_POLISHED_SEEDS = 4  # for each aim, of those that fit best as they are and of those in shape
_SPARE_STARTS = 30  # seeds that are put to the law before giving up
_MET = 1e-4  # a misfit from which no other seed is tried
_DISTINCT = 0.05  # the least relative difference of two starts, or of their misfits
_LADDER = 10.0 ** np.arange(-12, 31, 3)  # steps, as shares of a value, among which a name finds one
_SMALLEST = 1e-18  # stands for a value of 0 on that ladder
_SMALL_CHANGE = 1e-4  # in the features, for a difference quotient
_EVALUATIONS = 80  # of the features, from one seed
_LEAPING_SEEDS, _LEAPS = 24, 8  # for a model with a fitted exponent or divisor
_SHORTER = np.array([1, 0.5, 0.1, 0.01])  # shares of a leap; the first that makes sense is taken
_UNSEEN = 1e-7  # singular values below this share are directions that the features do not tell


class Starts:
    """``few`` are the rows on which the model is described. Bounds that are equal hold a name."""

    def __init__(self, likelihood: LogLikelihood, few: Observations) -> None:
        self._likelihood, self._few = likelihood, few
        self._features = Features(likelihood, few)

    def points(self, guess: Array, low: Array, high: Array) -> tuple[list[Array], Array]:
        """One start for each aim that makes a difference, and the scales.

        A parameter's scale is the change that alters the model markedly.
        """
        solver = self._solver(guess, low, high)
        first, *others = map(solver.best, self._aims())
        scales, found = solver.scales(first, AIMS[0]), [first]
        for point in others:
            if all((abs(point - other) / scales).max() > _DISTINCT for other in found):
                found.append(point)
        spread = self._likelihood.parameters.spread
        return [_within(spread(x), guess, low, high) for x in found], spread(scales)

    def _aims(self) -> tuple[Aim, ...]:
        """They differ in the delay and in the drift's slope, unless that is profiled anyway."""
        family = self._likelihood.family
        if family.leak is not None:
            return AIMS if family.fitted_in("lapse") else AIMS[:1]
        has_state = any(formula.has(X) for formula in family.expressions.values())
        return AIMS if has_state or family.fitted_in("delay") else AIMS[:1]

    def first(self, low: Array, high: Array) -> Iterator[Array]:
        """The start for the first aim, if the model makes any sense within these bounds."""
        guess = np.full(len(low), np.nan)
        if len((solver := self._solver(guess, low, high)).seeds):
            yield self._likelihood.parameters.spread(solver.best(AIMS[0])).clip(low, high)

    def spares(self, guess: Array, low: Array, high: Array) -> Iterator[Array]:
        """For when the law refuses the others."""
        solver = self._solver(guess, low, high)
        for seed in solver.ranked(solver.seeds, AIMS[0])[: _SPARE_STARTS * solver.free.any()]:
            for values in (solver.polished(seed, AIMS[0])[1], seed):
                yield _within(self._likelihood.parameters.spread(values), guess, low, high)

    def _solver(self, guess: Array, low: Array, high: Array) -> "_Solver":
        """The groups of a name start alike."""
        places = self._likelihood.parameters.places.values()
        known = np.where(low == high, low, guess)
        by_name = [(known[k].mean(), low[k].min(), high[k].max()) for k in places]
        return _Solver(self._likelihood, self._few, self._features, *np.array(by_name).T)


def _within(point: Array, guess: Array, low: Array, high: Array) -> Array:
    return np.where(np.isnan(guess), point, guess).clip(low, high)


class _Solver:
    """Finds one value for each name. ``known`` is NaN for those that are to be found."""

    def __init__(
        self,
        likelihood: LogLikelihood,
        few: Observations,
        features: Features,
        known: Array,
        low: Array,
        high: Array,
    ) -> None:
        self._family, self._names = likelihood.family, list(likelihood.parameters.places)
        self._few, self._features, self._misfits = few, features, features.misfits
        self._known, self._low, self._high = known, low, high
        self.free = np.isnan(known)

    @cached_property
    def seeds(self) -> Array:
        """Those for which the model makes sense."""
        random, shape = np.random.default_rng(0), (_RANDOM_SEEDS, len(self.free))
        drawn = [10 ** random.normal(0, _DECADES[0], shape)]
        if not self._family.is_linear:
            telling = self._telling(random, _RANDOM_SEEDS)
            wide = 10 ** random.normal(0, _DECADES[1], shape)
            drawn += [telling, np.where(random.random(shape) < 0.5, wide, drawn[0])]
        signed = np.vstack(drawn)
        signed[1::2] *= random.choice([-1, 1], signed.shape)[1::2]
        seeds = self._allowed(np.vstack([np.outer(_PLAIN_SEEDS, np.ones(shape[1])), signed]))
        return seeds[np.isfinite(self._costs(seeds, AIMS[0]))]

    def _telling(self, random: np.random.Generator, count: int) -> Array:
        """A name may be a place on a covariate's axis or before it, a width, a rate, or 1."""
        sizes = [1.0]
        for x in (x for x in self._few.covariates.values() if np.ptp(x)):
            places, rates = [np.median(x), x.min() - np.ptp(x)], [1 / x.std(), 1 / abs(x).mean()]
            sizes += [*places, x.std(), *rates, 1]
        return random.choice([size for size in sizes if size], (count, len(self.free)))

    @cached_property
    def _shaped(self) -> Array:
        """The seeds that best follow the trend over the covariates, whatever their level.

        Most others put a sigmoid or a peak so far from the rows that no step can find it.
        """
        if self._family.is_linear or not self._few.covariates:
            return self.seeds[:0]
        seeds = self._allowed(self._telling(np.random.default_rng(0), _TELLING_SEEDS))
        costs = self._features.unevenness(seeds)
        kept = np.unique(costs.round(_ALIKE), return_index=True)[1][:_POLISHED_SEEDS]
        seeds = np.array([self._levelled(seed) for seed in seeds[kept]])
        return seeds[np.isfinite(self._costs(seeds, AIMS[0]))]

    def _levelled(self, seed: Array) -> Array:
        """With the best size for each name in turn, among those that do not spoil the trend."""
        for k in np.flatnonzero(self.free):
            trials = self._allowed(seed * np.where(np.arange(len(seed)) == k, _RESIZED, 1))
            unevenness = self._features.unevenness(np.vstack([seed, trials])).round(_ALIKE)
            costs = self._costs(trials, AIMS[0]._replace(is_forward=True))
            seed = trials[np.where(unevenness[1:] <= unevenness[0], costs, np.inf).argmin()]
        return seed

    def _allowed(self, seeds: Array) -> Array:
        """Seeds beyond a bound are folded back, since on it they would all be alike."""
        low, high = self._low, self._high
        folded = np.where(low > -np.inf, low + abs(seeds), high - abs(seeds))
        between = low + (high - low) * abs(seeds) / (1 + abs(seeds))
        folded = np.where(np.isfinite(high - low), between, folded)
        seeds = np.where((low < seeds) & (seeds < high), seeds, folded)
        return np.where(self.free, seeds, self._known)

    def _costs(self, points: Array, aim: Aim) -> Array:
        return np.nan_to_num((self._misfits(points, aim) ** 2).sum(-1), nan=np.inf, posinf=np.inf)

    def ranked(self, seeds: Array, aim: Aim) -> Array:
        """The best first, and none that makes no sense."""
        costs = self._costs(seeds, aim)
        return seeds[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]]

    def best(self, aim: Aim) -> Array:
        least, best = np.inf, self._allowed(np.full(len(self.free), _PLAIN_SEEDS[0]))
        seeds = [*self.seeds[:1], *self.ranked(self.seeds[1:], aim)][:_POLISHED_SEEDS]
        if (self._family.has_exponent or self._family.divisors) and self.free.any():
            seeds = [*self._leapt(aim)[:1], *seeds]
        for kind in (seeds, self._shaped):
            for seed in kind:
                misfit, point = self.polished(seed, aim)
                is_repeat = np.allclose(point, best, _DISTINCT, 0)
                if misfit < (1 - _DISTINCT) * least:
                    least, best = misfit, point
                if least < _MET or is_repeat:
                    break
        return best

    def _leapt(self, aim: Aim) -> Array:
        """Where undamped steps of Gauss and Newton take some seeds, the best first.

        An exponent and its factor lie in a valley too narrow for cautious steps. But the logarithm
        of the drift is nearly linear in the exponent's names, the logarithms of the factors and the
        reciprocals of the divisors, so a leap in those lands well.
        """
        forward = aim._replace(is_forward=True)
        points = self.ranked(self.seeds, forward)[:_LEAPING_SEEDS]
        is_factor = np.isin(self._names, list(self._family.factors))
        is_divisor = np.isin(self._names, list(self._family.divisors))
        visited = [points]
        for _ in range(_LEAPS if len(points) else 0):
            changes, steps = self._differences(points, forward)
            lengths = np.linalg.norm(changes, axis=2)
            shrink = np.where(self.free & (lengths > 0), 1 / lengths, 0)
            inverse = np.linalg.pinv(changes * shrink[..., None], _UNSEEN)
            leap = (
                -np.einsum("sf,sfn->sn", self._misfits(points, forward), inverse) * shrink * steps
            )
            leaps = _SHORTER[:, None, None] * leap
            trials = np.where(is_divisor, points / (1 - leaps / points), points + leaps)
            trials = np.where(is_factor, points * np.exp(leaps / points), trials)
            trials = np.where((self._low < trials) & (trials < self._high), trials, points)
            is_valid = np.isfinite(self._costs(trials, forward))
            points = trials[is_valid.argmax(axis=0), np.arange(len(points))][is_valid.any(axis=0)]
            visited.append(points)
        return self.ranked(np.vstack(visited), aim)

    def polished(self, seed: Array, aim: Aim) -> tuple[float, Array]:
        """The misfit and the values at the end of cautious steps."""
        if not (free := self.free).any():
            return 0.0, seed
        units = abs(seed[free]) + (seed[free] == 0)

        def whole(shares: Array) -> Array:
            point = seed.copy()
            point[free] = shares * units
            return point

        def jacobian(shares: Array) -> Array:
            changes, steps = self._differences(whole(shares), aim)
            return changes[free].T * (units / steps[free])

        found = least_squares(
            lambda shares: self._misfits(whole(shares), aim),
            seed[free] / units,
            jacobian,
            bounds=(self._low[free] / units, self._high[free] / units),
            x_scale="jac",
            ftol=1e-3,
            xtol=None,
            gtol=1e-10,
            max_nfev=_EVALUATIONS,
        )
        return found.cost, whole(found.x)

    def scales(self, point: Array, aim: Aim) -> Array:
        changes, steps = self._differences(point, aim)
        scales = steps / np.linalg.norm(changes, axis=1)
        return np.where(np.isfinite(scales), scales, 1.0)

    def _differences(self, points: Array, aim: Aim) -> tuple[Array, Array]:
        """Changes at [..., name, feature], and the steps: the longest that change little."""
        ladder = np.where(points == 0, _SMALLEST, abs(points))[..., None] * _LADDER
        moved = points[..., None, None, :] + ladder[..., None] * np.eye(len(self.free))[:, None]
        changes = self._misfits(moved, aim) - self._misfits(points, aim)[..., None, None, :]
        is_small = np.logical_and.accumulate(abs(changes).max(axis=-1) < _SMALL_CHANGE, axis=-1)
        rung = np.maximum(is_small.sum(axis=-1, keepdims=True) - 1, 0)
        changes = np.take_along_axis(changes, rung[..., None], axis=-2)[..., 0, :]
        steps = np.take_along_axis(ladder, rung, axis=-1)[..., 0]
        return np.where(np.isfinite(changes), changes, 0), steps
