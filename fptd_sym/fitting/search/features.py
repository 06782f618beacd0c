"""Describe a model by a few numbers without a unit, and say how far they are from the data's.

The numbers are how far the drift carries the process in a typical time, how far the noise does,
how much the drift changes on the way, and so on. No law is computed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..data.observations import Observations
from ..model.family import NODES, span_of
from ..model.likelihood import LogLikelihood

_SOFT, _FIRM = 0.3, 3.0  # weights of features that are a matter of taste, and of feasibility
_LAPSE = 0.03  # the share that is aimed at
_SURE = 0.95  # the most that the mean choice, from -1 to 1, is taken to be
_SPREADS = (0.01, 1.5)  # the range of the times' assumed coefficient of variation
_QUARTILES = 1.35  # standard deviations between those of a normal law
_DEGREE, _ROWS_PER_POWER = 4, 20  # of the trend in a covariate: at most, and the rows it takes

# The standard deviations that are aimed at. That of the drift is in what the noise does in a
# typical time, that of the delay in the earliest time, and the others in the span or their size.
_DEVIATIONS, _DEVIATION, _SHAPE = {"drift": 0.5, "delay": 0.1}, 0.06, 2.0
_MIDDLE = 0.5  # of the typical time: when a model that depends on time is described
_EARLY_TO_LATE = np.array([0.01, _MIDDLE, 1.5])  # and when it is compared with itself
_CHANGE = 0.2  # that is aimed at between those


class Aim(NamedTuple):
    """What the data's scale leaves open."""

    slope: float  # of the drift, times the typical time: below 0 it leaks, above 0 it runs away
    delay: float  # as a share of the earliest time of a passage
    early: float  # with lapses, the share of the times that come before that one
    # Whether the drift must lead to the barrier. Then its logarithm is compared, which still says
    # how far off an exponential is when that is by many digits.
    is_forward: bool = False


AIMS = (Aim(-0.3, 0.7, 0.05), Aim(2.0, 0.5, 0.05), Aim(-3.0, 0.8, 0.2))


class Features:
    """The model is described on the rows ``few``."""

    def __init__(self, likelihood: LogLikelihood, few: Observations) -> None:
        self._likelihood, self._covariates = likelihood, few.covariates
        self._count = len(few) if few.covariates else 1
        data = likelihood.data
        sides = np.where(data.right < np.inf, data.side, -data.watched)
        self._odds = np.ones(1)
        if sides.any():
            self._odds = 2 * np.arctanh(self._trend(sides, sides != 0)[1].clip(-_SURE, _SURE))
        # A row that gave no response where one barrier is silent tells little about times.
        weights = data.weights * ((data.right < np.inf) | (data.watched == 0))
        has_ended = (data.right < np.inf) & (data.right > 0)
        times = np.where(has_ended, (data.left + data.right) / 2, data.left)
        times[weights == 0] = 0
        ended = weights * has_ended if has_ended.any() else weights
        self._first = times[ended > 0].min()
        self._last = times.max()
        self._early = {aim.early: _quantiles(times, aim.early, ended) for aim in AIMS}
        middle = _quantiles(times, 0.5, ended)
        self._typical = max(middle, _quantiles(times, 0.5, weights))
        self._slowness = np.ones(1)
        if (times > 0).any():
            logs = np.log(times, out=0 * times, where=times > 0)
            of_all, of_few = self._trend(logs, times > 0)
            self._slowness = np.exp(of_few - of_few.mean())
            times = times / np.exp(of_all - of_all.mean())
        first, third = _quantiles(times, [0.25, 0.75], ended)
        running = 1 - ended.sum() / weights.sum()
        self._spread = max((third - first) / _QUARTILES, middle * running)

    def _trend(self, outcomes: Array, among: Array) -> list[Array]:
        """What a regression on the covariates predicts for all rows, and for the few."""
        data = self._likelihood.data
        weights = data.weights * among
        mean = np.average(outcomes, weights=weights)
        if not data.covariates:
            return [np.array([mean])] * 2
        table, few = map(self._regressors, (data.covariates, self._covariates))
        middle, size = np.average(table, 0, weights), np.ptp(table, axis=0)
        size[size == 0], root = np.inf, np.sqrt(weights)
        slopes = np.linalg.lstsq(root[:, None] * (table - middle) / size, root * outcomes)[0]
        ends = outcomes[among].min(), outcomes[among].max()
        return [(mean + (rows - middle) / size @ slopes).clip(*ends) for rows in (table, few)]

    def _regressors(self, covariates: dict[str, Array]) -> Array:
        """Powers of the ranks follow a curve that saturates or peaks, on any kind of axis."""
        data, columns = self._likelihood.data, [*covariates.values()]
        degree = min(_DEGREE, len(data) // (_ROWS_PER_POWER * len(covariates)))
        for name in () if self._likelihood.family.is_linear else covariates:
            ranks = np.searchsorted(np.sort(data.covariates[name]), covariates[name]) / len(data)
            columns += [ranks**power for power in range(1, degree + 1)]
        return np.column_stack(columns)

    def misfits(self, points: Array, aim: Aim) -> Array:
        """[..., feature and row] of [..., name]; not finite where the model makes no sense."""
        flat, names = points.reshape(-1, points.shape[-1]), self._likelihood.parameters.places
        values = self._covariates | {name: flat[:, [k]] for k, name in enumerate(names)}
        shape = len(flat), self._count
        found = np.hstack([np.broadcast_to(x, shape) for x in self._misfits(values, aim)])
        return found.reshape(*points.shape[:-1], found.shape[1]) / np.sqrt(shape[1])

    def unevenness(self, points: Array) -> Array:
        """How much the misfits differ between the rows: what no common factor can mend."""
        misfits = self.misfits(points, AIMS[0]._replace(is_forward=True))
        by_row = misfits.reshape(len(points), -1, self._count)
        return np.nan_to_num(by_row.var(axis=-1).sum(axis=-1), nan=np.inf)

    def _misfits(self, values: dict[str, Any], aim: Aim) -> Iterator[Any]:
        family = self._likelihood.family
        values = values | {"t": _MIDDLE * self._typical}
        settings = family.settings(values)
        x0, has_two = settings["x0"], "upper" in settings
        begin, end = span_of(settings)
        states = begin + (end - begin) * NODES[:, None, None]
        found = family.coefficients(values | {"x": states})
        drift, noise, _ = np.broadcast_arrays(found["drift"], found["noise"], states)
        noise = noise if family.noise_names else abs(noise)
        delay = settings.get("delay", 0.0)
        if family.fitted_in("delay"):
            earliest = np.where(settings.get("lapse", 0) > 0, self._early[aim.early], self._first)
            yield _FIRM * np.arcsinh(delay / earliest - aim.delay)
            delay = np.minimum(delay, earliest)
        time = np.maximum(
            self._typical - np.mean(np.atleast_1d(delay), -1, keepdims=True),
            self._typical * _SPREADS[0],
        )
        # Lengths and speeds are those of the state in which the noise is 1.
        length = (end - begin if has_two else abs(end - begin)) * (1 / noise).mean(axis=0)
        speeds = np.sign(end - begin) * drift / noise
        variation = np.clip(self._spread / time, *_SPREADS)
        if has_two:  # without a drift the mean is length²/4, and the odds are exp(speed*length)
            yield np.log(length / np.sqrt(time) / np.maximum(2, 2 / variation))
            yield np.arcsinh(speeds.mean(axis=0) * length) - np.arcsinh(self._odds)
            yield _FIRM * np.arcsinh((x0 - begin) / (end - begin) - 0.5)
        else:  # the moments of the inverse Gaussian law
            yield np.log(length * variation / np.sqrt(time))
            way = speeds.mean(axis=0) * time * self._slowness / length
            yield np.log(way) if aim.is_forward else np.arcsinh(way) - np.arcsinh(1)
        slope = (speeds[-1] - speeds[0]) / np.ptp(NODES) * time / length
        yield _SOFT * (np.arcsinh(slope) - np.arcsinh(aim.slope))
        bend = (speeds[0] - 2 * speeds[1] + speeds[2]) / np.ptp(NODES) * time / length
        yield _SOFT * np.arcsinh(bend)
        yield _SOFT**2 * np.log(noise[-1] / noise[0])
        if "reflect_at" in settings:
            yield np.arcsinh((x0 - settings["reflect_at"]) / (end - x0) - 0.5)
        if "lapse" in settings:
            yield _FIRM * np.arcsinh(settings["lapse"] - _LAPSE)
        units = {"drift": noise[1] / np.sqrt(time), "delay": self._first, "sigma": noise[1]}
        yield from self._spreads(
            values | {"x": states[1]}, units | {"volatility": noise[1]}, abs(end - begin)
        )
        if family.has_time:
            yield from self._changes(values, noise[1] / np.sqrt(time))
        for switch in family.switches(values | {"x": states}).values():  # a kink is in the middle
            switch = switch + np.zeros((*states.shape[:1], 1, 1))
            middle, spread = switch.mean(axis=(0, 2)), switch.std(axis=(0, 2))
            yield np.where(spread > 0, np.arcsinh(middle / spread), 0)[:, None]

    def _spreads(self, values: dict[str, Any], units: dict[str, Any], span: Any) -> Iterator[Any]:
        """``span`` is the unit of the settings that are states."""
        family = self._likelihood.family
        for (_, role), deviation in family.deviations(values).items():
            share = np.mean(np.atleast_1d(deviation / units.get(role, span)), -1, keepdims=True)
            yield np.arcsinh(share / _DEVIATIONS.get(role, _DEVIATION) - 1) * _SOFT
        yield from (_SOFT * np.log(shape / _SHAPE) for shape in family.shapes(values).values())

    def _changes(self, values: dict[str, Any], unit: Any) -> Iterator[Any]:
        """The model should change moderately, both early and late, so that the data can tell how.

        ``unit`` is that of the drift.
        """
        family = self._likelihood.family
        times = np.array([*_EARLY_TO_LATE * self._typical, self._last])[:, None, None]
        values = values | {"t": times}
        settings = family.settings(values)
        begin, end = span_of(settings)
        found = family.coefficients(values | {"x": np.mean((begin + end) / 2 + 0 * times, axis=0)})
        widths = (end - begin + 0 * times) / (end - begin + 0 * times)[1]
        # No row has a chance if the way has no length at first, or two barriers meet too soon.
        is_possible = (abs(widths[0]) > 0) & ((widths[-1] > 0) | ("upper" not in settings))
        yield np.where(is_possible, 0, np.nan)
        changes = np.arcsinh(widths), np.arcsinh(found["drift"] / unit), np.log(abs(found["noise"]))
        for change, sizes in zip(changes, (np.negative, np.abs, np.abs), strict=True):
            steps = sizes(np.diff(change + 0 * times, axis=0)[:-1])
            yield from _SOFT * (steps - _CHANGE)


def _quantiles(values: Array, shares: Any, weights: Array) -> Any:
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")
