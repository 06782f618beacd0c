"""Starting values for any formulas, from the scale of the data.

A model is described by a few numbers without a unit: how far the drift carries it in a typical
time, how far the noise does, how much the drift changes on the way, and so on. The data suggest
values for them, and least squares finds parameters that give these. No law is computed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..data.cells import Array
from ..model.family import NODES, span_of
from ..model.likelihood import Likelihood


class Aim(NamedTuple):
    """What the data's scale leaves open."""

    slope: float  # of the drift, times the typical time: below 0 it leaks, above 0 it runs away
    delay: float  # as a share of the earliest times


AIMS = (Aim(-0.3, 0.7), Aim(2.0, 0.5), Aim(-3.0, 0.8))
_PLAIN_SEEDS = (0.5, 2.0, 1e-2, 1e2, 1e-4, 1e4)  # tried first, so that symmetric signs come out +
_RANDOM_SEEDS = 200  # of any size and sign
_POLISHED_SEEDS = 4  # for each aim: the first, and those that fit best as they are
_SPARE_STARTS = 30  # seeds that are put to the law before giving up
_MET = 1e-4  # a misfit from which no other seed is tried
_DISTINCT = 0.05  # the least relative difference of two starts, or of their misfits
_SOFT, _FIRM = 0.3, 3.0  # weights of features that are a matter of taste, and of feasibility
_LAPSE = 0.03  # the share that is aimed at
_SURE = 0.95  # the most that the mean choice, from -1 to 1, is taken to be
_EARLY = 0.05  # with lapses, this share of the times may come before the delay
_SPREADS = (0.01, 1.5)  # the range of the times' assumed coefficient of variation
_LADDER = 10.0 ** np.arange(-24, 13, 3)  # steps, among which each name finds one for its scale
_SMALL_CHANGE = 1e-4  # in the features, for a difference quotient
_EVALUATIONS = 80  # of the features, from one seed


class Starts:
    """Points to climb from, and the change of each parameter that alters the model markedly."""

    def __init__(
        self,
        likelihood: Likelihood,
        covariates: dict[str, Array],
        guess: Array,
        low: Array,
        high: Array,
    ) -> None:
        """``covariates`` are those of the few rows on which the model is described."""
        self._likelihood, self._guess, self._box = likelihood, guess, (low, high)
        places = likelihood.parameters.places.values()
        # The groups of a name start alike.
        self._known = np.array([guess[k].mean() for k in places])
        self._low = np.array([low[k].min() for k in places])
        self._high = np.array([high[k].max() for k in places])
        self._free = np.isnan(self._known)
        self._covariates = covariates
        self._measure_data()
        self._seeds = self._valid_seeds()

    def _measure_data(self) -> None:
        data = self._likelihood.data
        has_ended = (data.right < np.inf) & (data.right > 0)
        times = np.where(has_ended, (data.left + data.right) / 2, data.left)
        ended = data.weights * has_ended if has_ended.any() else data.weights
        early, first, middle, third = _quantiles(times, [_EARLY, 0.25, 0.5, 0.75], ended)
        self._typical = max(middle, _quantiles(times, 0.5, data.weights))
        # The quartiles of a normal law are 1.35 standard deviations apart.
        self._spread = max((third - first) / 1.35, middle * (1 - ended.sum() / data.weights.sum()))
        has_lapses = self._likelihood.family.expressions.get("lapse", 0) != 0
        self._earliest = early if has_lapses else times[ended > 0].min()
        self._slowness, self._odds = np.ones(1), np.ones(1)
        if (times > 0).any():
            logs = self._trend(np.log(times, out=0 * times, where=times > 0), times > 0)
            self._slowness = np.exp(logs - logs.mean())
        if data.side.any():
            self._odds = 2 * np.arctanh(self._trend(data.side, data.side != 0).clip(-_SURE, _SURE))

    def _trend(self, outcomes: Array, among: Array) -> Array:
        """What a linear regression on the covariates predicts for the few rows."""
        data, outcomes = self._likelihood.data.take(among), outcomes[among]
        mean = np.average(outcomes, weights=data.weights)
        if not data.covariates:
            return np.array([mean])
        table, few = (np.column_stack([*x.values()]) for x in (data.covariates, self._covariates))
        middle, size = np.average(table, 0, data.weights), np.ptp(table, axis=0)
        size[size == 0], root = np.inf, np.sqrt(data.weights)
        slopes = np.linalg.lstsq(root[:, None] * (table - middle) / size, root * outcomes)[0]
        return (mean + (few - middle) / size @ slopes).clip(outcomes.min(), outcomes.max())

    def points(self) -> tuple[list[Array], Array]:
        """One start for each aim that makes a difference, and the scales."""
        first, *others = (self._best_of_seeds(aim) for aim in AIMS)
        with np.errstate(all="ignore"):
            scales = 1 / np.linalg.norm(self._jacobian(first, AIMS[0]), axis=0)
        scales, found = np.where(np.isfinite(scales), scales, 1.0), [first]
        for point in others:
            if all((abs(point - other) / scales).max() > _DISTINCT for other in found):
                found.append(point)
        return [self._spread_out(x) for x in found], self._likelihood.parameters.spread(scales)

    def spares(self) -> Iterator[Array]:
        """For when the law refuses those."""
        order = np.argsort((self._misfits(self._seeds, AIMS[0]) ** 2).sum(axis=1))
        for seed in self._seeds[order[:_SPARE_STARTS]] if self._free.any() else ():
            yield self._spread_out(self._polished(seed, AIMS[0])[1])
            yield self._spread_out(seed)

    def _spread_out(self, values: Array) -> Array:
        point = self._likelihood.parameters.spread(values).clip(*self._box)
        return np.where(np.isnan(self._guess), point, self._guess)

    def _allowed(self, seeds: Array) -> Array:
        """Seeds beyond a bound are folded back, since on it they would all be alike."""
        low, high = self._low, self._high
        with np.errstate(all="ignore"):
            folded = np.where(low > -np.inf, low + abs(seeds), high - abs(seeds))
            between = low + (high - low) * abs(seeds) / (1 + abs(seeds))
        folded = np.where(np.isfinite(high - low), between, folded)
        seeds = np.where((low < seeds) & (seeds < high), seeds, folded)
        return np.where(self._free, seeds, self._known)

    def _valid_seeds(self) -> Array:
        random, shape = np.random.default_rng(0), (_RANDOM_SEEDS, len(self._free))
        drawn = 10 ** random.normal(0, 2, shape)
        drawn[1::2] *= random.choice([-1, 1], shape)[1::2]
        seeds = self._allowed(np.vstack([np.outer(_PLAIN_SEEDS, np.ones(shape[1])), drawn]))
        return seeds[np.isfinite(self._misfits(seeds, AIMS[0])).all(axis=1)]

    def _best_of_seeds(self, aim: Aim) -> Array:
        least, best = np.inf, self._allowed(np.full(len(self._free), _PLAIN_SEEDS[0]))
        order = 1 + np.argsort((self._misfits(self._seeds[1:], aim) ** 2).sum(axis=1))
        for seed in [*self._seeds[:1], *self._seeds[order]][:_POLISHED_SEEDS]:
            misfit, point = self._polished(seed, aim)
            is_repeat = np.allclose(point, best, _DISTINCT, 0)
            if misfit < (1 - _DISTINCT) * least:
                least, best = misfit, point
            if least < _MET or is_repeat:
                break
        return best

    def _polished(self, seed: Array, aim: Aim) -> tuple[float, Array]:
        free = self._free
        if not free.any():
            return 0.0, seed

        def whole(values: Array) -> Array:
            point = seed.copy()
            point[free] = values
            return point

        with np.errstate(all="ignore"):
            found = least_squares(
                lambda values: self._misfits(whole(values)[None], aim)[0],
                seed[free],
                lambda values: self._jacobian(whole(values), aim)[:, free],
                bounds=(self._low[free], self._high[free]),
                x_scale="jac",
                ftol=1e-3,
                xtol=None,
                gtol=1e-10,
                max_nfev=_EVALUATIONS,
            )
        return found.cost, whole(found.x)

    def _jacobian(self, values: Array, aim: Aim) -> Array:
        """[feature, name], by the longest step that changes little: a name may have any scale."""
        count = len(values)
        moved = values + (np.eye(count)[:, None] * _LADDER[:, None])
        misfits = self._misfits(np.vstack([values, moved.reshape(-1, count)]), aim)
        with np.errstate(all="ignore"):
            changes = (misfits[1:] - misfits[0]).reshape(count, len(_LADDER), -1)
        is_small = np.logical_and.accumulate(abs(changes).max(axis=-1) < _SMALL_CHANGE, axis=1)
        rung = np.maximum(is_small.sum(axis=1) - 1, 0)
        return np.nan_to_num(changes[np.arange(count), rung] / _LADDER[rung, None], posinf=0).T

    def _misfits(self, points: Array, aim: Aim) -> Array:
        """[point, feature and row]; not finite where the model makes no sense."""
        names = self._likelihood.parameters.places
        values = self._covariates | {name: points[:, [k]] for k, name in enumerate(names)}
        shape = len(points), max(map(len, self._covariates.values()), default=1)
        with np.errstate(all="ignore"):
            features = [np.broadcast_to(x, shape) for x in self._features(values, aim)]
        return np.hstack(features) / np.sqrt(shape[1])

    def _features(self, values: dict[str, Any], aim: Aim) -> Iterator[Any]:
        family = self._likelihood.family
        settings = family.settings(values)
        x0, has_two = settings["x0"], "upper" in settings
        begin, end = span_of(settings)
        states = begin + (end - begin) * NODES[:, None, None]
        found = family.coefficients(values | {"x": states})
        drift, noise, _ = np.broadcast_arrays(found["drift"], found["noise"], states)
        noise = noise if family.noise_names else abs(noise)
        delay = settings.get("delay", 0.0)
        if family.fitted_in("delay"):
            yield _FIRM * np.arcsinh(delay / self._earliest - aim.delay)
            delay = aim.delay * self._earliest
        time = max(self._typical - np.mean(delay), self._typical * _SPREADS[0])
        # Lengths and speeds are those of the state in which the noise is 1.
        length = (end - begin if has_two else abs(end - begin)) * (1 / noise).mean(axis=0)
        speeds = np.sign(end - begin) * drift / noise
        variation = np.clip(self._spread / time, *_SPREADS)
        if has_two:  # without a drift the mean is length²/4, and the odds are exp(speed*length)
            yield np.log(length / np.sqrt(time) / max(2, 2 / variation))
            yield np.arcsinh(speeds.mean(axis=0) * length) - np.arcsinh(self._odds)
            yield _FIRM * np.arcsinh((x0 - begin) / (end - begin) - 0.5)
        else:  # the moments of the inverse Gaussian law
            yield np.log(length * variation / np.sqrt(time))
            yield np.arcsinh(speeds.mean(axis=0) * time * self._slowness / length) - np.arcsinh(1)
        slope = (speeds[-1] - speeds[0]) / np.ptp(NODES) * time / length
        yield _SOFT * (np.arcsinh(slope) - np.arcsinh(aim.slope))
        yield _SOFT**2 * np.log(noise[-1] / noise[0])
        if "reflect_at" in settings:
            yield np.arcsinh((x0 - settings["reflect_at"]) / (end - x0) - 0.5)
        if "lapse" in settings:
            yield _FIRM * np.arcsinh(settings["lapse"] - _LAPSE)


def _quantiles(values: Array, shares: Any, weights: Array) -> Any:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")
