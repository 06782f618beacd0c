"""Spectral elements across the strip. Arrays on them are [element, stage, node].

Neighbours share a node. An end of the strip has none. At a barrier the equation is singular, and
that takes the place of a boundary condition; at a wall, the flux is balanced as between neighbours.
"""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_jacobi

from ....arrays import Array
from ....interpolation import LAST_TERMS
from ...numerics.duals import Dual, plain, slopes_of, with_value

GRADING = 0.2  # of an element at an end or a kink, where layers are: the part that is split off
# Two elements are merged if they use less than the first share of their tolerance, and the merged
# one less than the second.
IDLE, MERGED = 0.02, 0.2
MAX_UNEVEN = 20.0  # times its neighbour: a longer element would not see a layer that enters it


class Basis(NamedTuple):
    """For s from -1 to 1 on each element. The matrices multiply values from the right."""

    nodes: Array  # [element, 1, node], from 0 to 1
    weights: Array  # the same, of Gauss's rule in s
    slope: Array  # [element, node, node]
    outflow: Array  # the same: each node's share of a flux through the edges at which it balances
    area: Array  # the same, for the integral from the first edge
    to_series: Array  # the same
    to_tail: Array  # [element, node, term]
    to_edges: Array  # [element, node, first or last]


@cache
def basis_of_one(count: int, has_first: bool, has_last: bool, is_at_wall: bool) -> Basis:
    inside = roots_jacobi(count - has_first - has_last, int(has_last), int(has_first))[0]
    s = np.concatenate([[-1.0] * has_first, inside, [1.0] * has_last])
    to_series, unit = np.linalg.inv(chebyshev.chebvander(s, count - 1)).T, np.eye(count)
    primitives = chebyshev.chebint(unit, lbnd=-1)
    to_edges = to_series @ chebyshev.chebval([-1, 1], unit)
    return Basis(
        nodes=(s[None] + 1) / 2,
        weights=(to_series @ chebyshev.chebval(1, primitives))[None],
        slope=to_series @ chebyshev.chebval(s, chebyshev.chebder(unit)),
        outflow=to_edges * [-1.0 * has_first, has_last or is_at_wall] @ to_edges.T,
        area=to_series @ chebyshev.chebval(s, primitives),
        to_series=to_series,
        to_tail=to_series[:, -LAST_TERMS:],
        to_edges=to_edges,
    )


@lru_cache(maxsize=128)
def basis_of(size: int, count: int, reflects: bool) -> Basis:
    each = (
        basis_of_one(count, k > 0, k < size - 1, reflects and k == size - 1) for k in range(size)
    )
    return Basis(*map(np.array, zip(*each, strict=True)))


class Elements(NamedTuple):
    """Edges are places ζ from 0 to 1, in which the kinks inside the strip are evenly spaced."""

    edges: Array
    pins: tuple[int, ...]  # those kinks, in order
    node_count: int  # on each
    reflects: bool

    @property
    def basis(self) -> Basis:
        return basis_of(len(self.edges) - 1, self.node_count, self.reflects)

    @property
    def places(self) -> Array:
        """Of the nodes."""
        edges = self.edges[:, None, None]
        return edges[:-1] + (edges[1:] - edges[:-1]) * self.basis.nodes

    @property
    def anchors(self) -> Array:
        """The places of the ends and the kinks."""
        return np.linspace(0, 1, len(self.pins) + 2)

    def values_at(self, values: Any, places: Any) -> Any:
        """Of a function with these values at [element, 1, node]."""
        return series_values((values @ self.basis.to_series)[:, 0], self.edges, places)

    def tails(self, values: Any) -> Array:
        """[..., element]: the largest misfit at any stage."""
        return abs(values @ self.basis.to_tail).sum(axis=-1).max(axis=-1)

    def integral(self, values: Any) -> tuple[Any, Any]:
        """In s, from the near end: to each node, and to the far end."""
        each = (values * self.basis.weights).sum(-1)[..., None]
        ends = each.cumsum(0)
        return ends - each + values @ self.basis.area, ends[-1]

    def split(self, which: Array) -> "Elements":
        is_anchor = np.isin(self.edges, self.anchors)
        shares = 0.5 + (GRADING - 0.5) * (1.0 * is_anchor[:-1] - is_anchor[1:])
        cuts = self.edges[:-1] + shares * np.diff(self.edges)
        return self._replace(edges=np.union1d(self.edges, cuts[which]))

    def merged(self, layers: Array, excess: Array) -> "Elements":
        """Where one element would do for two. ``layers`` of values are in units of tolerance."""
        is_idle = np.maximum(excess[:-1], excess[1:]) < IDLE
        if not is_idle.any():
            return self
        is_idle &= ~np.isin(self.edges[1:-1], self.anchors)
        sizes = np.pad(np.diff(self.edges), 1, constant_values=np.inf)
        is_idle &= sizes[1:-2] + sizes[2:-1] < MAX_UNEVEN * np.minimum(sizes[:-3], sizes[3:])
        for k in range(1, len(is_idle)):
            is_idle[k] &= not is_idle[k - 1]
        dropped = 1 + np.flatnonzero(is_idle)
        trial = self._replace(edges=np.delete(self.edges, dropped))
        values = Dual(layers[0], layers)  # a way to treat all layers at once
        coarse = self.values_at(values, trial.places)
        # A layer at an edge can hide from the new nodes, but not from the old.
        misfit = abs(trial.values_at(coarse, self.places).slopes - layers).max(axis=(0, 2, 3))
        tails = trial.tails(coarse.slopes).max(axis=0)[dropped - 1 - np.arange(len(dropped))]
        fits = np.maximum(tails, np.maximum(misfit[dropped - 1], misfit[dropped])) < MERGED
        return self._replace(edges=np.delete(self.edges, dropped[fits])) if fits.any() else self


def series_values(series: Any, edges: Array, places: Any) -> Any:
    """At any places, from a Chebyshev series [element, term] between each two edges."""
    which = (edges.searchsorted(plain(places), side="right") - 1).clip(0, len(edges) - 2)
    low, high = edges[which], edges[which + 1]
    return polynomial(series[which], (2 * places - low - high) / (high - low))


def polynomial(series: Any, s: Any) -> Any:
    """Each Chebyshev series [..., term] at its own s."""
    count = series.shape[-1]
    terms = np.cos(np.arccos(plain(s).clip(-1, 1))[..., None] * np.arange(count))
    value = np.vecdot(plain(series), terms)
    if isinstance(series, Dual):
        value = Dual(value, np.vecdot(slopes_of(series, terms.ndim), terms))
    if not isinstance(s, Dual):
        return value
    slope = np.vecdot(plain(series) @ derivative_map(count), terms)
    return value + slope * with_value(s, np.zeros(s.shape))


@cache
def derivative_map(count: int) -> Array:
    return np.pad(chebyshev.chebder(np.eye(count)), [(0, 1), (0, 0)]).T


@cache
def primitive_map(count: int) -> Array:
    return chebyshev.chebint(np.eye(count), lbnd=-1).T


def piecewise_linear(x: Any, knots: Any, values: Any) -> Any:
    """Any of the three may carry derivatives."""
    k = (plain(knots).searchsorted(plain(x), side="right") - 1).clip(0, len(knots) - 2)
    return values[k] + (values[k + 1] - values[k]) * (x - knots[k]) / (knots[k + 1] - knots[k])
