"""The log-likelihood of each row, and its derivatives in the fitted parameters.

A row contributes the density at its time, or the mass of its interval, divided by the mass between
its entry and its cutoff. Each is a mixture of the law, shifted by the delay, with uniform lapses.
Logarithms travel with their derivatives as layers of one array: the value, the family's keys, the
delay and the lapse.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...runtime.arrays import Array
from ..data.observations import Observations
from .family import Family, Values, family_of
from .parameters import Parameters
from .texts import OWN

_BLOCK = 65_536  # rows at a time, so that temporaries stay small
_CANCELLED = 1e-3  # a difference of the cdf below this share of it is taken from the tail instead
_STEP = 1e-6  # relative, of a difference that stands in for a derivative which the law lacks
_INDEX = re.compile(r"\(at index (\d+)\)")
_LAPSE = -1  # its layer


@dataclass(frozen=True)
class LogLikelihood:
    """A point that is not allowed raises ``InputError``, and one too hard ``AccuracyError``."""

    family: Family
    parameters: Parameters
    data: Observations
    window: float  # of the lapses
    rtol: float | None = None  # of the law, if it is to be looser than its default
    work: int | None = None  # the limit for each call of the law, in transfer matrices

    def with_scores(self, point: Array) -> tuple[float, Any]:
        """The total, and each row's derivatives as a sparse matrix of [row, parameter]."""
        size, count = len(self.data), len(self.parameters.places)
        total, scores, index = 0.0, np.empty((size, count)), np.empty((size, count), np.intp)
        for first in range(0, size, _BLOCK):
            block = replace(self, data=self.data.take(rows := slice(first, first + _BLOCK)))
            logs, by_name = block.scores(self.parameters.values(point, block.data), is_strict=True)
            total += block.data.weights @ logs
            for k, name in enumerate(self.parameters.places):
                scores[rows, k] = by_name[name]
                index[rows, k] = self.parameters.index(name, block.data)
        starts = np.arange(0, scores.size + 1, count)
        matrix = sparse.csr_array((scores.ravel(), index.ravel(), starts), (size, len(point)))
        return float(total), matrix

    def logs(self, values: Values) -> Array:
        """Of each row, without its weight; ``-inf`` for one that has no chance."""
        return self._rows(self._arguments(values), has_slopes=False)[0]

    def scores(self, values: Values, is_strict: bool = False) -> tuple[Array, dict[str, Any]]:
        """Those, and their derivatives by name. ``is_strict`` refuses a row without a chance."""
        arguments = self._arguments(values)
        if is_strict:
            self._refuse(
                (self.data.right <= arguments.get("delay", 0)) & (arguments.get("lapse", 0) == 0),
                "the time is not after the delay; shorten it, drop the row, or allow for a lapse",
            )
        logs, *layers = self._rows(arguments, has_slopes=True)
        if is_strict:
            self._refuse(~np.isfinite(logs), "the model gives the observation no chance at all")
        by_key = dict(zip((*self.family.keys, *OWN), layers, strict=True))
        scores: dict[str, Any] = dict.fromkeys(self.parameters.places, 0.0)
        with np.errstate(all="ignore"):
            for (key, name), slope in self.family.slopes(values).items():
                scores[name] = scores[name] + by_key[key] * slope
            for name, score in scores.items():
                if (~np.isfinite(score) & np.isfinite(logs)).any():
                    scores[name] = self._differences(values, name)
        return logs, scores

    def log_masses(self, point: Array, left: Array, right: Array) -> Array:
        """Of each row's side between these times, whatever its entry and cutoff."""
        with np.errstate(all="ignore"):
            terms = _Terms(self, self._arguments(self.parameters.values(point, self.data)), False)
            return terms.mixed(np.arange(len(left)), left, right, self.data.side)[0]

    def _arguments(self, values: Values) -> Values:
        arguments, settings = self.family.arguments(values), self.family.settings(values)
        delay, lapse = (arguments.get(key, 0.0) for key in OWN)
        self._refuse(~np.isfinite(delay) | (delay < 0), "the delay must be a time from 0 on")
        self._refuse(~np.logical_and(lapse >= 0, lapse < 1), "lapse must be a share below 1")
        self._refuse(~np.greater(settings.get("sigma", 1), 0), "sigma must be positive")
        if self.family.noise_names:  # a law takes either sign, which would make two optima
            noise = self.family.coefficients({**values, "x": settings["x0"]})["noise"]
            self._refuse(noise < 0, "the volatility must be positive at x0")
        return arguments

    def _refuse(self, wrong: Any, reason: str) -> None:
        if np.any(wrong):
            place = f"in row {self.data.rows[wrong.argmax()]}, " if np.ndim(wrong) else ""
            raise InputError(place + reason)

    def _rows(self, arguments: Values, has_slopes: bool) -> Array:
        data, terms = self.data, _Terms(self, arguments, has_slopes)
        left, right = np.maximum(data.left, data.entry), np.minimum(data.right, data.cutoff)
        with np.errstate(all="ignore"):
            layers = terms.mixed(np.arange(len(data)), left, right, data.side)
            is_cut = (data.entry > 0) | (data.cutoff < np.inf)
            if len(rows := np.flatnonzero(is_cut & (layers[0] > -np.inf))):
                window = data.entry[rows], data.cutoff[rows]
                layers[:, rows] -= terms.mixed(rows, *window, np.full(len(rows), data.watched))
        return layers

    def _differences(self, values: Values, name: str) -> Array:
        step = _STEP * np.where(values[name] == 0, 1, abs(values[name]))
        above, below = (self.logs({**values, name: values[name] + h}) for h in (step, -step))
        return (above - below) / (2 * step)


def likelihood_of(
    model: Mapping[str, Any],
    parameters: Parameters,
    data: Observations,
    is_free: Array,
    by_row: Collection[str] = (),
) -> LogLikelihood:
    """No derivative is taken in a name that is free in none of its places. ``by_row`` are names
    that have a value for each row."""
    free = tuple(name for name, places in parameters.places.items() if is_free[places].any())
    varying = frozenset([*data.covariates, *parameters.per, *by_row])
    family = family_of(tuple(model["texts"].items()), free, varying)
    return LogLikelihood(family, parameters, data, model["window"])


@dataclass(frozen=True)
class _Terms:
    """The layers of densities and masses, at one value of the parameters."""

    likelihood: LogLikelihood
    arguments: Values
    has_slopes: bool

    def mixed(self, rows: Array, left: Array, right: Array, side: Array) -> Array:
        layers = self._zeros(len(rows))
        kinds = np.where(right == np.inf, 1, np.where(left == right, 0, 2))
        for code in np.flatnonzero(np.bincount(codes := (3 * kinds + side + 1).astype(np.intp))):
            some = np.flatnonzero(codes == code)
            kind, own_side = int(code) // 3, int(code) % 3 - 1
            own, delay = rows[some], self._of("delay", rows[some])
            if kind < 2:
                of = ("logpdf", "logsf")[kind]
                layers[:, some] = self._log(self._law(own, own_side), of, left[some] - delay)
            else:
                times = left[some] - delay, right[some] - delay
                layers[:, some] = self._between(own, own_side, *times)
        if "lapse" not in self.arguments:
            return layers
        window = self.likelihood.window
        overlap = np.minimum(right, window) - np.minimum(left, window)
        uniform = np.where(kinds == 0, left <= window, overlap) / window / (1 + abs(side))
        uniform += (kinds == 1) * abs(side) / 2  # lapses to the other side never reach this one
        return self._with_lapses(layers, self._of("lapse", rows), uniform)

    def _zeros(self, count: int) -> Array:
        return np.zeros((len(self.likelihood.family.keys) + 3 if self.has_slopes else 1, count))

    def _of(self, key: str, rows: Array) -> Any:
        value = self.arguments.get(key, 0.0)
        return value[rows] if np.ndim(value) else value

    @cached_property
    def _whole(self) -> Any:
        """One law serves all kinds of row, so that they share its work."""
        likelihood, labels = self.likelihood, self.likelihood.data.rows
        try:
            return likelihood.family.law({**self.arguments, "rtol": likelihood.rtol})
        except InputError as problem:
            text = _INDEX.sub(lambda at: f"(in row {labels[int(at[1])]})", str(problem))
            raise InputError(text) from None

    def _law(self, rows: Array, side: int) -> Any:
        law = self._whole if side == 0 else self._whole.upper if side > 0 else self._whole.lower
        return law._taken(rows)

    def _log(self, law: Any, of: str, t: Array) -> Array:
        layers, keys = self._zeros(len(t)), self.likelihood.family.keys
        if not self.has_slopes:
            layers[0] = getattr(law, of)(t)
            return layers
        layers[0], slopes = law._with_gradient(t, of, keys, self.likelihood.work)
        layers[1:_LAPSE] = [*map(slopes.get, keys), -slopes.get("t")]
        layers[1:, layers[0] == -np.inf] = 0
        return layers

    def _between(self, rows: Array, side: int, left: Array, right: Array) -> Array:
        upto = self._log(law := self._law(rows, side), "logcdf", right)
        layers = _difference(upto, self._log(law, "logcdf", left))
        if (late := layers[0] < upto[0] + np.log(_CANCELLED)).any():
            law = self._law(rows[late], side)
            tails = (self._log(law.conditional(), "logsf", t[late]) for t in (left, right))
            chance = self._log(law, "logcdf", np.full(late.sum(), np.inf))
            layers[:, late] = chance + _difference(*tails)
        return layers

    def _with_lapses(self, layers: Array, lapse: Any, uniform: Array) -> Array:
        passage = layers[0] + np.log1p(-lapse)
        total = np.logaddexp(passage, np.log(lapse * uniform))
        if self.has_slopes:
            layers[1:] *= np.exp(passage - total)
            layers[_LAPSE] = np.exp(np.log(uniform) - total) - np.exp(layers[0] - total)
        layers[0] = total
        return layers


def _difference(larger: Array, smaller: Array) -> Array:
    """The layers of ``log(exp(larger) - exp(smaller))``."""
    gap = np.where(smaller[0] == -np.inf, -np.inf, np.minimum(smaller[0] - larger[0], 0))
    rest = -np.expm1(gap)
    layers = np.where(rest > 0, (larger - np.exp(gap) * smaller) / rest, 0)
    layers[0] = larger[0] + np.log(rest)
    return layers
