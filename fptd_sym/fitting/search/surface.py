"""The cost that is minimised, minus the log-likelihood, and what it looks like around a point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import AccuracyError, InputError
from ...runtime.arrays import Array
from ...runtime.law.numerics.accuracy import MOVING_TARGET
from ..model.family import span_of
from ..model.likelihood import LogLikelihood
from .chart import Chart, Plain
from .watch import Watch

_FLOOR = 0.01  # information, in observations, that a parameter has at least over its own size
_ROUNDING = 1e-13  # of the cost, relative
_WITH_TIME = 1e3  # times as large are the errors of a law that depends on time
_SHARED_ERROR = 0.2  # of its rtol: the part that does not cancel between rows
_ON_BOUND = 1e-9  # of a parameter's scale
_CLEAR_OF_ZERO = 4.0  # standard errors; a factor that is nearer to 0 may have to pass through it
# The most that drift times distance may exceed the squared noise. A leak that ends at the barrier
# mimics a delay as the noise vanishes, and few rows may favour that without end, ever more slowly.
_PECLET = 1e9
_STEEPEST = 1e50  # scores are cut here, so that their products stay finite


@dataclass(frozen=True)
class Point:
    values: Array
    cost: float
    gradient: Array
    scores: Any  # the rows' derivatives


@dataclass(frozen=True)
class Surface:
    """A parameter whose two bounds are equal is held."""

    likelihood: LogLikelihood
    sketch: LogLikelihood  # of a few rows
    low: Array
    high: Array
    scales: Array
    watch: Watch
    weight: float  # of all the user's rows, for which those of ``likelihood`` stand

    def __len__(self) -> int:
        return len(self.likelihood.data)

    def at(self, values: Array) -> Point | None:
        """None for a point that the law refuses, or that is too hard."""
        self.watch.check_time()
        if self.likelihood.work is not None and self._is_noiseless(values):
            return None
        try:
            total, scores = self.likelihood.with_scores(values)
        except (InputError, AccuracyError):
            return None
        if not np.isfinite(gradient := -(self.likelihood.data.weights @ scores)).all():
            return None
        self.watch.record(values, total * self.weight / len(self), self.likelihood.rtol is None)
        return Point(values, -total, gradient, scores)

    def _is_noiseless(self, point: Array) -> bool:
        family, data = self.sketch.family, self.sketch.data
        if not family.is_leaky:
            return False
        values = self.sketch.parameters.values(point, data)
        begin, end = span_of(family.settings(values))
        found = family.coefficients(values | {"x": (begin + end) / 2})
        return bool(np.any(abs(found["drift"] * (end - begin)) > _PECLET * found["noise"] ** 2))

    def holding(self, places: Any, values: Array) -> "Surface":
        """With these places held as they are in ``values``."""
        low, high = self.low.copy(), self.high.copy()
        low[places] = high[places] = values[places]
        return replace(self, low=low, high=high)

    def within(self, work: int | None) -> "Surface":
        """With this limit on the work of each call of the law."""
        return replace(self, likelihood=replace(self.likelihood, work=work))

    def noise(self, point: Point) -> float:
        return self.coarseness * _ROUNDING * (abs(point.cost) + len(self))

    @property
    def coarseness(self) -> float:
        return _WITH_TIME if self.likelihood.family.has_time else 1

    @property
    def jitter(self) -> float:
        """With time, the law's own steps change with the parameters, and its error with them."""
        rtol = self.likelihood.rtol or MOVING_TARGET
        return _SHARED_ERROR * rtol * len(self) * self.likelihood.family.has_time

    def snapped(self, values: Array, sizes: Array) -> Array:
        margin = _ON_BOUND * np.minimum(np.minimum(self.scales, sizes), self.high - self.low)
        values = np.where(values <= self.low + margin, self.low, values)
        return np.where(values >= self.high - margin, self.high, values)


class Patch:
    """The surface around a point. Steps, the gradient and the metric are in the chart there."""

    def __init__(self, surface: Surface, point: Point) -> None:
        self.surface, self.point = surface, point
        likelihood, values = surface.likelihood, point.values
        if (is_log := likelihood.parameters.among(likelihood.family.factors)).any():
            is_log &= np.diag(self._products(values)) > _CLEAR_OF_ZERO**2
        is_open = np.isinf(surface.low) & np.isinf(surface.high)
        is_reciprocal = likelihood.parameters.among(likelihood.family.divisors) & is_open
        self.plain = Plain.around(values, surface.scales, is_log, is_reciprocal)
        self.gradient = point.gradient * self.plain.sizes
        self.room = self.plain.step_to(surface.low), self.plain.step_to(surface.high)
        self.is_free = ~np.where(self.gradient > 0, values == surface.low, values == surface.high)

    @cached_property
    def products(self) -> Array:
        """The scores' outer products: an estimate of the information that costs nothing more."""
        return self._products(self.plain.sizes)

    @cached_property
    def metric(self) -> Array:
        return self.products + _FLOOR * np.eye(len(self.gradient))

    def newton(self, given: Array | None = None) -> tuple[Array, float]:
        """The best step by the metric, and its gain. ``given`` is the step of held parameters."""
        step = np.zeros(len(self.gradient)) if given is None else given.copy()
        axes = whitening(self.metric, self.is_free)
        pull = (self.gradient + self.metric @ step) @ axes
        return step - axes @ pull, float(pull @ pull) / 2

    def values(self, step: Array) -> tuple[Array, Array] | None:
        """Where a step leads, and the derivatives of the plain coordinates in it.

        Across a kink the chart may fail for any step, however short, and then that is straight.
        """
        if (found := self._chart.bent(step) if self._chart else None) is None:
            if self._chart and not self.surface.likelihood.family.kinks:
                return None
            found = step, np.eye(len(step))
        return self.plain.values(found[0]), found[1]

    def moved(self, step: Array) -> tuple[Point, Array] | None:
        """The point there, and the gradient in the step; None if it is not allowed."""
        if (found := self.values(step)) is None:
            return None
        values, slopes = found
        within = self.surface.snapped(values, sizes := self.plain.slopes(values))
        if not (abs(within - values) <= _ON_BOUND * sizes).all():
            return None
        if (point := self.surface.at(within)) is None:
            return None
        gradient = (point.gradient * sizes) @ slopes
        # The slopes are far smoother than a cost that jitters, so within that they are believed.
        by_slopes = self.point.cost + (self.gradient + gradient) @ step / 2
        if abs(point.cost - by_slopes) < self.surface.jitter:
            point = replace(point, cost=float(by_slopes))
        return point, gradient

    @cached_property
    def _chart(self) -> Chart | None:
        family = self.surface.likelihood.family
        if family.has_time or (family.is_linear and not family.is_leaky):
            return None
        return Chart(
            self.surface.sketch, self.plain, np.isfinite(self.room[0]) | np.isfinite(self.room[1])
        )

    def _products(self, units: Array) -> Array:
        scores = self.point.scores.copy()
        scores.data = (scores.data * units[scores.indices]).clip(-_STEEPEST, _STEEPEST)
        return (scores.T @ scores.multiply(self.surface.likelihood.data.weights[:, None])).toarray()


def whitening(metric: Array, among: Array) -> Array:
    """Columns that move only these parameters, and are orthonormal in the metric."""
    units = np.sqrt(np.diag(metric)[among])
    sizes, turned = np.linalg.eigh(metric[np.ix_(among, among)] / np.outer(units, units))
    axes = np.zeros((len(metric), len(units)))
    axes[among] = turned / np.sqrt(np.maximum(sizes, np.finfo(float).eps)) / units[:, None]
    return axes
