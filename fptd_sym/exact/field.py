"""The model at unit volatility, sampled on panels.

The state is mirrored if need be, so that the barrier lies below the start. Panels have their edges
in the state, and are measured in ``y = ∫ dx/volatility``; that map is never inverted.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import AccuracyError, InputError
from ..runtime.arrays import Array
from ..runtime.collocation import INTEGRATE, NODES, WEIGHTS, sample_smooth
from .coefficients import Coefficients
from .singularities import nearest_singularities

MAX_PANELS = 4000
EPSILON = float(np.finfo(float).eps)


class Panels(NamedTuple):
    """Consecutive panels in the order of travel; arrays are [panel, node]."""

    edges: Array
    dy: Array  # the derivative of the distance travelled by the panel's own coordinate
    mu: Array  # the drift against the direction of travel

    @property
    def lengths(self) -> Array:
        return self.dy @ WEIGHTS

    @property
    def rounding(self) -> Array:
        """How far rounding moves a panel's nodes, as a share of its width."""
        inner = np.minimum(np.abs(self.edges[:-1]), np.abs(self.edges[1:]))
        return EPSILON * (1 + inner / np.abs(np.diff(self.edges)))

    def running(self, density: Array) -> Array:
        """``∫ density dy`` from the first edge to every node."""
        local = (density * self.dy) @ INTEGRATE.T
        local[1:] += np.cumsum(local[:-1, -1])[:, None]
        return local


class Field:
    def __init__(
        self, coefficients: Coefficients, x0: float, barrier: float, values: tuple[float, ...]
    ) -> None:
        self.sign = 1.0 if x0 > barrier else -1.0
        self.start, self.barrier = self.sign * x0, self.sign * barrier
        self._coefficients = coefficients
        self._values = tuple(map(np.float64, values))
        guards = [lambda v, g=g: g(self.sign * v, *self._values) for g in coefficients.guards]
        self.floor, self.end = nearest_singularities(guards, self._sizes, self.barrier, self.start)
        self._check_ends()

    def _check_ends(self) -> None:
        for name, point in (("x0", self.start), ("barrier", self.barrier)):
            if point == self.end or not np.isfinite(self.at(np.array([point]))).all():
                raise InputError(
                    f"{name} = {self.state(point)} is outside the state space: the drift or the "
                    "volatility is singular or undefined there, or the volatility is zero; "
                    f"move {name} inside, as close to the edge as you like, or check the parameters"
                )
        if self.end < self.start:
            raise self.singular(self.end)

    def singular(self, point: float) -> InputError:
        return InputError(
            f"the drift or the volatility is singular, or the volatility is zero, at x = "
            f"{self.state(point)}, between x0 and barrier; put both on one side of it"
        )

    def state(self, point: float) -> str:
        """A point in the user's coordinates, for a message."""
        return f"{self.sign * point + 0.0:.10g}"

    def at(self, points: Array) -> tuple[Array, Array]:
        """The drift of y, away from the barrier, and the derivative of y by the state."""
        x, step = self.sign * points, 1e-6 * (self.start - self.barrier)
        noise = sample_smooth(lambda x: self._coefficients.volatility(x, *self._values), x, step)
        drift = sample_smooth(lambda x: self._coefficients.drift(x, *self._values), x, step)
        return drift * (self.sign * np.sign(noise)), 1 / np.abs(noise)

    def _sizes(self, points: Array) -> Array:
        return np.array(self.at(points))

    @cached_property
    def has_centre(self) -> bool:
        return bool(np.isfinite(self.floor) or np.isfinite(self.end))

    def centre(self, points: Array) -> Array:
        """The nearer end of the state space."""
        return np.where(points - self.floor < self.end - points, self.floor, self.end)

    def place(self, begin: Array, finish: Array, shares: Array) -> tuple[Array, Array]:
        """Points [panel, share] along panels, and the derivative by the share.

        Spacing is geometric about the nearer singular point, so that power laws are smooth.
        """
        begin, finish = begin[:, None], finish[:, None]
        if not self.has_centre:
            return begin + (finish - begin) * shares, np.abs(finish - begin)
        centre = self.centre((begin + finish) / 2)
        offset = begin - centre
        change = (finish - begin) / offset
        short = np.abs(change) < 0.5
        growth = np.where(short, np.log1p(change), np.log((finish - centre) / offset))
        logs = growth * shares
        points = np.where(short, begin + offset * np.expm1(logs), centre + offset * np.exp(logs))
        # Taken at the rounded points, so that their rounding cancels against a pole's.
        return points, np.abs((points - centre) * growth)

    def sample(self, edges: Array) -> Panels:
        points, stretch = self.place(edges[:-1], edges[1:], NODES)
        mu, slope = self.at(points)
        return Panels(edges, slope * stretch, mu if edges[0] > edges[-1] else -mu)

    def positions(self, panels: Panels, density: Array, marks: Array) -> Array:
        """The states at which ``∫ density dy`` reaches the marks, as far as it does."""
        total = np.maximum.accumulate(panels.running(density).ravel())
        count, edges = len(panels.dy), panels.edges
        shares = (np.arange(count)[:, None] + NODES).ravel()
        where = np.interp(marks[marks < total[-1]], np.append(0, total), np.append(0, shares))
        panel = np.minimum(where.astype(int), count - 1)
        return self.place(edges[panel], edges[panel + 1], (where - panel)[:, None])[0][:, 0]

    def split(self, edges: Array, pieces: Array) -> Array:
        """The edges after cutting each panel into its number of pieces."""
        if pieces.sum() > MAX_PANELS:
            raise AccuracyError(f"the solution needs more than {MAX_PANELS} panels")
        panel = np.repeat(np.arange(len(pieces)), pieces)
        share = (np.arange(len(panel)) - (np.cumsum(pieces) - pieces)[panel]) / pieces[panel]
        points = self.place(edges[panel], edges[panel + 1], share[:, None])[0][:, 0]
        points = np.append(np.where(share == 0, edges[panel], points), edges[-1])
        return points[np.append(True, np.diff(points) != 0)]
