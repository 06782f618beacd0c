"""Chebyshev interpolation: on one cell of any dimension, and as a table of cells along a line."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .arrays import Array

CELL_NODES = chebyshev.chebpts1(24)
LAST_TERMS = 2  # of a series, which stand for its misfit: one may vanish by symmetry
SLICES, SLICE_TERMS, ROUGH_TERMS = 8, 10, 5
SLICE_EDGES = np.arange(SLICES + 1) / SLICES
NO_CELL = np.array([-np.inf])
MAX_DEPTH, MAX_CELLS = 30, 4000
LEAST_TOLERANCE = 1e-300  # so that a function that vanishes fits
MANY_POINTS = 800  # from which a binary search for each costs more than a lookup


@cache
def fitting_map(nodes: tuple[float, ...]) -> Array:
    return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)).T


def interpolant(values: Array, *nodes: Array) -> tuple[Array, Array]:
    """The Chebyshev series through values whose last axes lie at these nodes, from -1 to 1.

    Also its misfit along each of those axes, at [axis, ...].
    """
    axes = tuple(range(-len(nodes), 0))
    centre: Any = (..., *(slice(len(x) // 2, len(x) // 2 + 1) for x in nodes))
    constant: Any = (..., *[slice(1)] * len(nodes))
    series = values - values[centre]  # which can be huge
    for axis, x in zip(axes, nodes, strict=True):
        series = (series.swapaxes(axis, -1) @ fitting_map(tuple(x.tolist()))).swapaxes(axis, -1)
    misfits = [abs(series.take(range(-LAST_TERMS, 0), axis)).max(axis=axes) for axis in axes]
    series[constant] += values[centre]
    return series, np.array(misfits)


def series_at(series: Array, places: Array) -> Array:
    """[..., point]: the values of such a series at [axis, point]."""
    counts = series.shape[-len(places) :]
    first, *others = (chebyshev.chebvander(x, n - 1).T for x, n in zip(places, counts, strict=True))
    values = np.moveaxis(series, -len(places), -1) @ first
    for terms in reversed(others):
        values = np.einsum("...kp,kp->...p", values, terms)
    return values


def slicing_map() -> Array:
    """From a cell's Chebyshev coefficients to [power, slice] of short polynomials on its slices."""
    local = chebyshev.chebpts1(SLICE_TERMS)
    points = (local[:, None] + 1 + 2 * np.arange(SLICES)) / SLICES - 1
    values = chebyshev.chebvander(points, len(CELL_NODES) - 1)
    solved = np.linalg.solve(np.vander(local, increasing=True), values.reshape(SLICE_TERMS, -1))
    solved = solved.reshape(values.shape)
    solved[:, :, 0] = np.eye(SLICE_TERMS, 1)  # exactly, since the constant can be huge
    return solved


SLICING = slicing_map()


Cell = tuple[float, float]  # start and size, in widths


class Table:
    """Interpolates ``function(s) -> (rows of values, tolerances)`` on cells halved until it fits.

    Each row has its tolerance, and those after the first get ``terms`` powers on each slice. A cell
    depends only on its position, so results do not depend on earlier calls. Where no cell fits,
    the result is NaN.
    """

    def __init__(
        self, function: Callable[..., tuple[Array, Array]], width: float, terms: int = ROUGH_TERMS
    ) -> None:
        self.function = function
        self.width = width
        self.terms = terms
        self.cells: dict[Cell, Array | float] = {}  # a float: the misfit in tolerances, if halved
        # Replaced as a whole, so that threads can share a table.
        self.index = (NO_CELL, NO_CELL, np.zeros((0, SLICE_TERMS, 1)))

    def __call__(self, s: Array, count: int = 1, *context: Any) -> Array:
        """The first ``count`` rows of values at finite points. ``function`` gets the context."""
        s = s / self.width  # in these units all edges are exact, so no point falls between cells
        while True:
            starts, stops, coefficients = self.index
            where = slices_of(starts, stops, s)
            stop = stops.take(where)
            if not (missing := s >= stop).any():
                break
            self.fill(s[missing], *context)
        start = starts.take(where)
        x = (2 * s - start - stop) / (stop - start)
        rows = np.empty((count, len(s)))
        for number, (row, table) in enumerate(zip(rows, coefficients, strict=False)):
            top, *lower = table[self.terms - 1 :: -1] if number else table[::-1]
            top.take(where, out=row, mode="clip")
            for power in lower:
                row *= x
                row += power.take(where, mode="clip")
        return rows

    def nodes(self, start: Any, size: float) -> Array:
        """Where a cell, or each of several, needs the function."""
        return self.width * (np.asarray(start)[..., None] + size / 2 * (CELL_NODES + 1))

    def seed(
        self, starts: Array, size: float, values: Array, tolerances: Array, good: Array
    ) -> None:
        """Take cells of one size, whose values at [cell, row, node] were computed together.

        Those that are not good are left to the function.
        """
        cells, misfits = fitted_cells(values, tolerances)
        for k, start in enumerate(starts.tolist()):
            if good[k]:
                self.cells[start, size] = cells[k] if misfits[k] <= 1 else float(misfits[k])
            for depth in range(round(-math.log2(size))):
                self.cells[math.floor(start * 2**depth) / 2**depth, 0.5**depth] = np.inf
        self.reindex()

    def fill(self, s: Array, *context: Any) -> None:
        roots = np.floor(s)
        for root in np.unique(roots):
            self.descend(root, 1.0, s[roots == root], np.inf, context)
        self.reindex()

    def reindex(self) -> None:
        known = self.cells.copy().items()
        cells = sorted((key, cell) for key, cell in known if isinstance(cell, np.ndarray))
        if not cells:
            return
        start, size = np.array([key for key, _ in cells]).T[..., None]
        edges = start + size * SLICE_EDGES
        unused = np.zeros((*cells[0][1].shape[:2], 1))
        self.index = (
            np.concatenate([NO_CELL, edges[:, :-1].ravel()]),
            np.concatenate([NO_CELL, edges[:, 1:].ravel()]),
            np.concatenate([unused, *(cell for _, cell in cells)], axis=-1),
        )

    def descend(self, start: float, size: float, s: Array, before: float, context: Any) -> None:
        if (start, size) not in self.cells:
            self.cells[start, size] = self.fit(start, size, before, context)
        if isinstance(misfit := self.cells[start, size], float):
            middle = start + size / 2
            for half, points in ((start, s[s < middle]), (middle, s[s >= middle])):
                if len(points):
                    self.descend(half, size / 2, points, misfit, context)

    def fit(self, start: float, size: float, before: float, context: Any) -> Array | float:
        """Coefficients [row, power, slice], or the misfit if the cell has to be halved."""
        values, tolerances = self.function(self.nodes(start, size), *context)
        (cell,), (misfit,) = fitted_cells(values[None], tolerances)
        is_noise = before / 4 < misfit <= 100  # small, and halving did not help
        if not (misfit <= 1 or is_noise):
            affordable = size > 0.5**MAX_DEPTH and len(self.cells) < MAX_CELLS
            if affordable and np.isfinite(values[0]).any():
                return float(misfit)
            cell[:] = np.nan
        return cell


def slices_of(starts: Array, stops: Array, s: Array) -> Array:
    """The last slice that starts at or before each point.

    Edges are multiples of the narrowest slice, a power of two. So for many points it is quicker to
    search for these multiples, and to look the points up.
    """
    if len(s) > MANY_POINTS and len(starts) > 1:
        step = (stops[1:] - starts[1:]).min()
        bins = np.floor(s * (1 / step))
        if (high := bins.max()) - (low := bins.min()) < len(s) / 2:
            found = starts.searchsorted(np.arange(low, high + 1) * step, side="right") - 1
            return found.take((bins - low).astype(np.intp))
    return starts.searchsorted(s, side="right") - 1


def fitted_cells(values: Array, tolerances: Array) -> tuple[Array, Array]:
    """From [cell, row, node]: coefficients [cell, row, power, slice], and misfits in tolerances."""
    series, (misfits,) = interpolant(values, CELL_NODES)
    cells = series @ SLICING.reshape(-1, len(CELL_NODES)).T
    shares = np.where(tolerances == np.inf, 0, misfits / (tolerances + LEAST_TOLERANCE))
    return cells.reshape(*values.shape[:2], SLICE_TERMS, SLICES), shares.max(axis=1)
