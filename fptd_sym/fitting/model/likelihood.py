"""The log-likelihood of each row, and its derivatives in the fitted parameters.

A row contributes the density at its time, or the mass of its interval, divided by the mass between
its entry and its cutoff. Each is a mixture of the law, shifted by the delay, with uniform lapses.
Logarithms travel with their derivatives as layers of one array: the value, the family's keys, the
delay and the lapse.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from ..data.cells import Array
from ..data.observations import Observations
from .family import OWN, Family, Values, family_of
from .parameters import Parameters

_BLOCK = 65_536  # rows at a time, so that temporaries stay small
_CANCELLED = 1e-3  # a difference of the cdf below this share of it is taken from the tail instead
_STEP = 1e-6  # relative, of a difference that stands in for a derivative which the law lacks
_INDEX = re.compile(r"\(at index (\d+)\)")
_LAPSE = -1  # its layer


@dataclass(frozen=True)
class Likelihood:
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
            logs, by_name = block._scores(point)
            total += block.data.weights @ logs
            for k, name in enumerate(self.parameters.places):
                scores[rows, k] = by_name[name]
                index[rows, k] = self.parameters.index(name, block.data)
        starts = np.arange(0, scores.size + 1, count)
        matrix = sparse.csr_array((scores.ravel(), index.ravel(), starts), (size, len(point)))
        return float(total), matrix

    def _scores(self, point: Array) -> tuple[Array, dict[str, Any]]:
        layers = self._rows(point, self.family.keys, has_slopes=True)
        by_key = dict(zip((*self.family.keys, *OWN), layers[1:], strict=True))
        scores: dict[str, Any] = dict.fromkeys(self.parameters.places, 0.0)
        with np.errstate(all="ignore"):
            for (key, name), slope in self.family.slopes(self._values(point)).items():
                scores[name] = scores[name] + by_key[key] * slope
        lacking = [name for name, score in scores.items() if not np.isfinite(score).all()]
        return layers[0], scores | {name: self._differences(point, name) for name in lacking}

    def log_masses(self, point: Array, left: Array, right: Array) -> Array:
        """Of each row's side between these times, whatever its entry and cutoff."""
        with np.errstate(all="ignore"):
            terms = _Terms(self, self._arguments(point), (), False)
            return terms.mixed(np.arange(len(left)), left, right, self.data.side)[0]

    def _values(self, point: Array) -> Values:
        return self.parameters.values(point, self.data)

    def _arguments(self, point: Array) -> Values:
        arguments = self.family.arguments(values := self._values(point))
        delay, lapse = (arguments.get(key, 0.0) for key in OWN)
        self._refuse(~np.isfinite(delay) | (delay < 0), "the delay must be a time from 0 on")
        self._refuse(~np.logical_and(lapse >= 0, lapse < 1), "lapse must be a share below 1")
        self._refuse(
            ~np.greater(self.family.settings(values).get("sigma", 1), 0), "sigma must be positive"
        )
        if self.family.noise_names:  # a law takes either sign, which would make two optima
            noise = self.family.coefficients({**values, "x": arguments["x0"]})["noise"]
            self._refuse(noise < 0, "the volatility must be positive at x0")
        return arguments

    def _refuse(self, wrong: Any, reason: str) -> None:
        if np.any(wrong):
            place = f"in row {self.data.rows[wrong.argmax()]}, " if np.ndim(wrong) else ""
            raise InputError(place + reason)

    def _rows(self, point: Array, keys: tuple[str, ...], has_slopes: bool = False) -> Array:
        data, arguments = self.data, self._arguments(point)
        self._refuse(
            (data.right <= arguments.get("delay", 0)) & (arguments.get("lapse", 0) == 0),
            "the time is not after the delay; shorten it, drop the row, or allow for a lapse",
        )
        terms = _Terms(self, arguments, keys, has_slopes)
        left, right = np.maximum(data.left, data.entry), np.minimum(data.right, data.cutoff)
        with np.errstate(all="ignore"):
            layers = terms.mixed(np.arange(len(data)), left, right, data.side)
            if len(rows := np.flatnonzero((data.entry > 0) | (data.cutoff < np.inf))):
                window = data.entry[rows], data.cutoff[rows]
                layers[:, rows] -= terms.mixed(rows, *window, np.full(len(rows), data.watched))
        self._refuse(~np.isfinite(layers[0]), "the model gives the observation no chance at all")
        return layers

    def _differences(self, point: Array, name: str) -> Array:
        step, places = np.zeros(len(point)), self.parameters.places[name]
        step[places] = _STEP * np.where(point[places] == 0, 1, abs(point[places]))
        above, below = (self._rows(point + sign * step, ())[0] for sign in (1, -1))
        return (above - below) / (2 * step[self.parameters.index(name, self.data)])


def likelihood_of(
    model: Mapping[str, Any], parameters: Parameters, data: Observations, is_free: Array
) -> Likelihood:
    """No derivative is taken in a name that is free in none of its places."""
    free = tuple(name for name, places in parameters.places.items() if is_free[places].any())
    varying = frozenset([*data.covariates, *parameters.per])
    family = family_of(tuple(model["texts"].items()), free, varying)
    return Likelihood(family, parameters, data, model["window"])


@dataclass(frozen=True)
class _Terms:
    """The layers of densities and masses, at one value of the parameters."""

    likelihood: Likelihood
    arguments: Values
    keys: tuple[str, ...]
    has_slopes: bool

    def mixed(self, rows: Array, left: Array, right: Array, side: Array) -> Array:
        layers = self._zeros(len(rows))
        kinds = np.where(right == np.inf, 1, np.where(left == right, 0, 2))
        for code in np.flatnonzero(np.bincount(codes := (3 * kinds + side + 1).astype(np.intp))):
            some = np.flatnonzero(codes == code)
            kind, own_side = divmod(int(code), 3)
            law, delay = self._law(rows[some], own_side), self._of("delay", rows[some])
            if kind < 2:
                layers[:, some] = self._log(law, ("logpdf", "logsf")[kind], left[some] - delay)
            else:
                times = left[some] - delay, right[some] - delay
                layers[:, some] = self._between(law, rows[some], own_side, *times)
        if "lapse" not in self.arguments:
            return layers
        window = self.likelihood.window
        overlap = np.minimum(right, window) - np.minimum(left, window)
        uniform = np.where(kinds == 0, left <= window, overlap) / window / (1 + abs(side))
        uniform += (kinds == 1) * abs(side) / 2  # lapses to the other side never reach this one
        return self._with_lapses(layers, self._of("lapse", rows), uniform)

    def _zeros(self, count: int) -> Array:
        return np.zeros((len(self.keys) + 3 if self.has_slopes else 1, count))

    def _of(self, key: str, rows: Array) -> Any:
        value = self.arguments.get(key, 0.0)
        return value[rows] if np.ndim(value) else value

    def _law(self, rows: Array, side: int) -> Any:
        likelihood, labels = self.likelihood, self.likelihood.data.rows
        try:
            arguments = {key: self._of(key, rows) for key in self.arguments}
            law = likelihood.family.law(arguments | {"rtol": likelihood.rtol})
        except InputError as problem:  # whose index is one among these rows
            text = _INDEX.sub(lambda at: f"(in row {labels[rows[int(at[1])]]})", str(problem))
            raise InputError(text) from None
        return law if side == 1 else law.upper if side else law.lower

    def _log(self, law: Any, of: str, t: Array) -> Array:
        layers = self._zeros(len(t))
        if not self.has_slopes:
            layers[0] = getattr(law, of)(t)
            return layers
        layers[0], slopes = law._with_gradient(t, of, self.keys or ("x0",), self.likelihood.work)
        layers[1:_LAPSE] = [*map(slopes.get, self.keys), -slopes.get("t")]
        layers[1:, layers[0] == -np.inf] = 0
        return layers

    def _between(self, law: Any, rows: Array, side: int, left: Array, right: Array) -> Array:
        upto = self._log(law, "logcdf", right)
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
