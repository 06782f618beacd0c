"""Laplace transforms of passage times, on meshes that are refined until the error is small."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from .atlas import Atlas
from .ending import Ending, ending
from .field import Field, Panels
from .sweep import WALL, Sweep, sweep
from .transfer import local_rate

TOLERANCE = 1e-13  # of a transform's logarithm
DAMPING = 30.0  # e-folds by which a wrong guess at the far end must die out
WORK = 600_000  # small linear systems for one request, which take some seconds
_MAX_ROUNDS = 40
# e-folds to the first edge beyond the origin, and between later ones, whose errors are damped
_FIRST_MARK, _MARK = 8.0, 11.0
_LAYER = np.array([3.0, 7, 12, 18, 26, 36])  # e-folds


class Route(NamedTuple):
    """Edges in the order of travel, w at the first, and how wrong that w may be."""

    edges: Array
    w: Array
    doubt: Array
    is_final: bool  # whether it cannot start further out


class Solver:
    def __init__(self, field: Field) -> None:
        self.field = field
        self.atlas = Atlas(field)
        self.work_left = WORK
        self._uphill = max(self.atlas.inner.mu.max(), 0)

    @cached_property
    def ending(self) -> Ending:
        return ending(self.atlas, self.atlas.whole())

    def renew(self) -> None:
        """Begin a new request."""
        self.work_left = WORK

    def travel(self, panels: Panels, betas: Array, w: Array) -> Sweep:
        self.work_left -= (len(betas) + 4) * len(panels.dy) + 100
        if self.work_left < 0 or len(betas) * len(panels.dy) > 150_000:
            raise AccuracyError("the work that it takes is beyond the limit")
        try:
            return sweep(panels, betas, w)
        except np.linalg.LinAlgError:
            raise AccuracyError("the drift is too steep") from None

    def descent(
        self, betas: Array, slack: Array, origin: float, wall: float, cuts: list[float]
    ) -> tuple[Array, Array]:
        """``log E[exp(-βτ)]`` from ``origin`` to the barrier, of the paths that stay below
        ``wall``, and its error. The tolerance is multiplied by ``slack``.

        ``cuts`` holds edges that similar β needed, and receives those that these need.
        """
        # An uphill stretch magnifies the small w of a small β.
        damping = DAMPING + max(0.0, np.log(self._uphill**2 / np.abs(betas).min()) - 3)
        while True:
            route = self.route(betas, origin, wall, damping)
            logs, errors, from_guess = self._refined(route, betas, slack, origin, cuts)
            excess = np.fmin(from_guess / (TOLERANCE * slack), 1e300).max()
            if route.is_final or excess <= 1:
                return logs, errors + from_guess
            damping += max(_MARK, np.log(excess), damping / 2)

    def ascent(
        self, betas: Array, slack: Array, level: float, cuts: list[float]
    ) -> tuple[Array, Array]:
        """The same from the start to a level behind it, of the paths that avoid the barrier."""
        known = self.atlas.whole().edges
        route = self._from_wall(np.union1d(known[known < level], [self.field.start, level]), betas)
        return self._refined(route, betas, slack, self.field.start, cuts)[:2]

    def _refined(
        self, route: Route, betas: Array, slack: Array, origin: float, cuts: list[float]
    ) -> tuple[Array, Array, Array]:
        """The fall of ``log f`` back from the last edge to ``origin``, its error from the panels,
        and its error from the first w."""
        edges = route.edges
        if cuts:
            edges = merged(edges, np.clip(cuts, edges.min(), edges.max()))
        for _ in range(_MAX_ROUNDS):
            first = int(np.flatnonzero(edges == origin)[0])
            result = self.travel(self.field.sample(edges), betas, route.w)
            errors, by_guess = result.influence(first)
            logs = -result.logs[first:].sum(axis=0)
            allowed = TOLERANCE * slack * np.fmax(1, np.abs(logs.real) / 50)
            excess = np.where(result.curable, errors / allowed, 0).max(axis=1)
            if np.all(excess <= 1):
                break
            edges, coarse = self.field.split(edges, pieces_for(excess)), edges
            cuts.extend(np.setdiff1d(edges, coarse))
        return logs, errors.sum(axis=0), by_guess * route.doubt

    def route(
        self, betas: Array, origin: float, wall: float, damping: float, past: float = -np.inf
    ) -> Route:
        """A way to the barrier through ``origin``, from as far beyond it and beyond ``past`` as it
        takes to forget the start."""
        marks = np.arange(_FIRST_MARK, damping + _MARK - 1e-9, _MARK)
        base = max(origin, past)
        for chart, is_last in self.atlas.charts():
            known = chart.edges
            limit = min(wall, known[-1])
            if limit > base:
                outer = self.field.sample(
                    np.r_[base, known[(known > base) & (known < limit)], limit]
                )
                cuts = np.maximum(self._positions(outer, betas, marks), np.nextafter(base, np.inf))
                if len(cuts) == len(marks):
                    edges = self._edges(known, [origin, base, *cuts])
                    return self._open_route(edges, betas)
            else:
                cuts = np.zeros(0)
            if wall <= known[-1]:
                return self._from_wall(self._edges(known, [origin, *cuts, wall]), betas)
            if is_last:
                return self._last_route(self._edges(known, [origin, *cuts, known[-1]]), betas)
        raise AssertionError("the last chart always gives a route")

    def _positions(self, panels: Panels, betas: Array, marks: Array) -> Array:
        """The states by which a disturbance has decayed by so many e-folds, as far as it does."""
        rates = local_rate(panels.mu[..., None], betas[:: max(1, len(betas) - 1)])[1]
        return self.field.positions(panels, 2 * rates.real.min(axis=-1), marks)

    def _edges(self, known: Array, extra: list[float]) -> Array:
        return np.union1d(known[known < max(extra)], extra)[::-1]

    def _from_wall(self, edges: Array, betas: Array) -> Route:
        """f starts from zero, and narrow panels follow it through the boundary layer."""
        layer = self._positions(self.field.sample(edges), betas, _LAYER)
        edges = merged(edges, layer)
        w = np.full_like(betas, WALL / self.field.sample(edges[:2]).lengths[0])
        return Route(edges, w, np.zeros(1), is_final=True)

    def _open_route(self, edges: Array, betas: Array) -> Route:
        mu = self.field.at(edges[:1])[0]
        k, root = local_rate(mu, betas)
        w = k if np.iscomplexobj(betas) else k.real
        # Against an outward drift the true w may be tiny, and then is slow to join the guess.
        doubt = (np.abs(mu) + np.abs(root)) * (1 + np.maximum(mu, 0) ** 2 / np.abs(betas))
        return Route(edges, w, doubt, is_final=False)

    def _last_route(self, edges: Array, betas: Array) -> Route:
        if self.atlas.stop == "budget":
            return self._open_route(edges, betas)._replace(is_final=True)
        if self.ending.inverse < 0:
            w = self.ending.reflection(betas)
            doubt = np.abs(w) * np.minimum(1, np.abs(betas) / self.ending.inverse**2)
            return Route(edges, w, doubt, is_final=True)
        # The guess is exact as far as the drift has stopped changing.
        ends = local_rate(self.field.at(edges[:2])[0][:, None], betas)[0]
        route = self._open_route(edges, betas)
        return route._replace(doubt=np.abs(ends[0] - ends[1]), is_final=True)


def merged(edges: Array, more: Array) -> Array:
    return np.union1d(edges, more)[:: 1 if edges[0] < edges[-1] else -1]


def pieces_for(excess: Array) -> Array:
    """Into how many pieces to cut panels whose errors are so many times too large."""
    wanted = np.nan_to_num(excess, nan=1e30) ** (1 / 14)
    return np.where(excess <= 1, 1, np.clip(np.ceil(wanted), 2, 4)).astype(int)
