"""The cost that is minimised, minus the log-likelihood, and one descent on it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...errors import AccuracyError, InputError
from ..data.cells import Array
from ..model.likelihood import Likelihood
from .chart import Chart

_FLOOR = 0.01  # information, in observations, that a parameter has at least over its own scale
_REACH = 3.0  # scales that one step may go: far away the law is slow, and seldom better
_ROUNDING = 1e-13  # of the cost, relative
_ON_BOUND = 1e-9  # of a parameter's scale
_REFUSED = 1e6  # what a bad point costs more than the start, so that the line search backs off
_STEPS = 8  # before the metric is renewed; two more for each parameter


@dataclass(frozen=True)
class Point:
    values: Array
    cost: float
    gradient: Array
    scores: Any  # the rows' derivatives


class Arrived(Exception):
    """Ends a descent early."""


@dataclass(frozen=True)
class Surface:
    likelihood: Likelihood
    sketch: Likelihood  # of a few rows
    low: Array
    high: Array
    scales: Array
    report: Callable[[float], None]  # is told each log-likelihood

    def at(self, values: Array) -> Point | None:
        """None for a point that the law refuses."""
        try:
            total, scores = self.likelihood.with_scores(values)
        except (InputError, AccuracyError):
            return None
        self.report(total)
        return Point(values, -total, -(self.likelihood.data.weights @ scores), scores)

    def around(self, origin: Point) -> Callable[[Array], tuple[Point, Array] | None]:
        """From a step in the chart to the point there, and the gradient in that step."""
        is_bounded = np.isfinite(self.low) | np.isfinite(self.high)
        sizes = self.sizes(origin)
        is_linear = self.likelihood.family.is_linear
        chart = None if is_linear else Chart(self.sketch, origin.values, sizes, is_bounded)

        def moved(step: Array) -> tuple[Point, Array] | None:
            values, slopes = (chart and chart.moved(step)) or (origin.values + step, None)
            within = self._snapped(values)
            if (abs(within - values) > _ON_BOUND * sizes).any() or not (point := self.at(within)):
                return None
            return point, point.gradient if slopes is None else point.gradient @ slopes

        return moved

    def sizes(self, point: Point) -> Array:
        return self.scales + abs(point.values)

    def products(self, point: Point) -> Array:
        """The scores' outer products: an estimate of the information that costs nothing more."""
        weighted = point.scores.multiply(self.likelihood.data.weights[:, None])
        return (point.scores.T @ weighted).toarray()

    def metric(self, point: Point) -> Array:
        return self.products(point) + np.diag(_FLOOR / self.sizes(point) ** 2)

    def noise(self, point: Point) -> float:
        return _ROUNDING * (abs(point.cost) + len(self.likelihood.data))

    def descend(
        self, start: Point, metric: Array, tolerance: float, is_done: Callable[[Point], bool]
    ) -> Point:
        """Some quasi-Newton steps, in coordinates in which the metric is the identity.

        There the first step is Newton's, whatever the units. Bounds become linear constraints,
        which is why the method is SLSQP.
        """
        axes, moved, best = whitening(metric), self.around(start), start
        reached = origin = np.zeros(len(axes))
        last: tuple[Array, tuple[Point, Array] | None] = (origin, (start, start.gradient))

        def visit(z: Array) -> tuple[Point, Array] | None:
            nonlocal best, reached, last
            if not np.array_equal(z, last[0]):
                step = axes @ z
                is_near = (abs(step - reached) <= _REACH * (self.sizes(start) + abs(reached))).all()
                last = z.copy(), (found := moved(step) if is_near else None)
                if found is not None and found[0].cost < best.cost:
                    best, reached = found[0], step
                    if is_done(best):
                        raise Arrived
            return last[1]

        def cost(z: Array) -> float:
            return _REFUSED if (found := visit(z)) is None else found[0].cost - start.cost

        def gradient(z: Array) -> Array:
            if (found := visit(z)) is None:
                raise Arrived
            return found[1] @ axes

        with contextlib.suppress(Arrived):
            minimize(
                cost,
                origin,
                jac=gradient,
                method="SLSQP",
                constraints=self._walls(start.values, axes),
                options={
                    "ftol": max(tolerance, self.noise(start)),
                    "maxiter": _STEPS + 2 * len(axes),
                },
            )
        return best

    def _walls(self, origin: Array, axes: Array) -> list[dict[str, Any]]:
        lengths = np.tile(np.linalg.norm(axes, axis=1), 2)
        room = np.append(origin - self.low, self.high - origin) / lengths
        normals = np.vstack([axes, -axes]) / lengths[:, None]
        normals, room = normals[room < np.inf], room[room < np.inf]
        walls = {"type": "ineq", "fun": lambda z: room + normals @ z, "jac": lambda _: normals}
        return [walls] if len(room) else []

    def _snapped(self, values: Array) -> Array:
        margin = _ON_BOUND * np.minimum(self.scales, self.high - self.low)
        values = np.where(values < self.low + margin, self.low, values)
        return np.where(values > self.high - margin, self.high, values)


def whitening(metric: Array) -> Array:
    """Columns that are orthonormal in this metric."""
    units = np.sqrt(np.diag(metric))
    sizes, axes = np.linalg.eigh(metric / np.outer(units, units))
    return axes / np.sqrt(np.maximum(sizes, np.finfo(float).eps)) / units[:, None]
