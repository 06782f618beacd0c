"""The law that the data show by themselves, on a grid of times.

This is the estimate of Turnbull, "The Empirical Distribution Function with Arbitrarily Grouped,
Censored and Truncated Data". With right censoring and late entry alone it is that of Kaplan and
Meier, and for two sides that of Aalen and Johansen.
"""

import numpy as np

from ...runtime.arrays import Array
from ..data.observations import Observations

_MAX_STEPS = 5000
_SETTLED = 1e-8  # the change of a mass in one step


def empirical_masses(data: Observations, edges: Array, sides: tuple[int, ...]) -> Array:
    """[side, cell]: for the cells between the edges, and one more for all later times."""
    # Cells are cut where rows enter, so that few rows are at risk for only a part of one.
    entries = np.quantile(data.entry, np.linspace(0, 1, len(edges)), method="lower")
    finer = np.union1d(edges, entries[entries < edges[-1]])
    return np.add.reduceat(_masses(data, finer, sides), np.searchsorted(finer, edges), axis=1)


def _masses(data: Observations, edges: Array, sides: tuple[int, ...]) -> Array:
    count = len(edges)

    def after(t: Array) -> Array:
        """The number of cells that begin before t."""
        return np.searchsorted(edges, t)

    cutoff, end = (after(t).clip(1) for t in (data.cutoff, np.minimum(data.right, data.cutoff)))
    first = np.minimum(after(np.maximum(data.left, data.entry)), end - 1)
    # A row is at risk in all of the cell in which it enters. If only those that end there were,
    # that cell would take all the mass.
    entry = np.minimum(np.searchsorted(edges, data.entry, "right") - 1, first)
    # Which sides and cells each row may lie in, and those in which it would have been recorded.
    codes = np.select([data.side == side for side in sides], range(len(sides)), len(sides))
    (seen, begins, ends), weights = _distinct([codes, first, end], data.weights, count)
    (entries, cutoffs), recorded = _distinct([entry, cutoff], data.weights, count)
    # What outlasts every passage is not spread over the cells that follow, but left to the last.
    is_bounded = ends < count
    possible = _cover(seen, begins, ends, is_bounded * 1.0, (len(sides) + 1, count))
    possible[:, -1] = np.any(ends == count)
    masses = np.sign(possible[:-1] + possible[-1])
    for _ in range(_MAX_STEPS):
        totals = np.cumsum(np.pad([*masses, masses.sum(axis=0)], ((0, 0), (1, 0))), axis=1)
        shares = weights / (totals[seen, ends] - totals[seen, begins])
        pull = _cover(seen, begins, ends, shares, (len(sides) + 1, count))
        shares = recorded / (totals[-1, cutoffs] - totals[-1, entries])
        push = _cover(0, entries, cutoffs, shares, (1, count))
        before = masses
        masses = masses * (pull[:-1] + pull[-1]).clip(0) / np.where(push > 0, push, np.inf)
        masses /= masses.sum()
        if abs(masses - before).max() < _SETTLED:
            break
    return masses


def _distinct(keys: list[Array], weights: Array, most: int) -> tuple[tuple[Array, ...], Array]:
    shape = (most + 1,) * len(keys)
    flat, owner = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
    return np.unravel_index(flat, shape), np.bincount(owner, weights)


def _cover(
    row: Array | int, begins: Array, ends: Array, values: Array, shape: tuple[int, int]
) -> Array:
    """For each cell, the sum of the values whose ranges hold it."""
    width = shape[1] + 1
    opened, closed = (
        np.bincount(row * width + k, values, shape[0] * width) for k in (begins, ends)
    )
    return (opened - closed).reshape(shape[0], width).cumsum(axis=1)[:, :-1]
