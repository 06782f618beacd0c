"""Meshes: where the panels lie, and the process at points inside them."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..domain.interval import Interval
from ..domain.zeros import SAME_ZERO
from ..numerics.duals import plain

PLAIN_ANCHOR = 1e3  # in panel widths; a state that is larger has too few digits to be rounded
FAR_OUT = 100.0  # times the sizes of the last mark and span: from here on, like terms are collected
# A jump of the volatility is looked at from this near, in distances to cross; and from beyond any
# zeros that were merged with it.
STEP_OFFSET, PAST_MERGED = 1e-40, 8 * SAME_ZERO


class Mesh(NamedTuple):
    """Consecutive panels, outwards. All sets share them.

    Edges are shares of a segment's span. They count from its first mark, or, if the panel's
    ``low`` is negative, from its last, so that they keep their digits close to either.
    """

    segment: Array
    low: Array
    high: Array

    @property
    def anchor(self) -> Array:
        """The mark from which each panel's edges count."""
        return self.segment + (self.low < 0)

    def part(self, which: slice | Array) -> "Mesh":
        return Mesh(self.segment[which], self.low[which], self.high[which])


class Densities(NamedTuple):
    """Arrays are [panel, set, point], for each unit of the share of a span.

    With ``y = ∫ dx/volatility``, the drift of y outwards times dy is ``pull - stretch/2``.
    """

    length: Any  # dy
    pull: Any  # drift dx/volatility²
    stretch: Any  # d log(volatility)


def place(interval: Interval, mesh: Mesh, shares: Array) -> tuple[Array, Array]:
    """Points [panel, point] at shares of each panel, and their derivative by those shares.

    Spacing is geometric about the nearer singular point, so that power laws are smooth.
    """
    from_last, width = mesh.low < 0, mesh.high - mesh.low
    before, behind = interval.gaps[mesh.segment].T
    before, behind = before + (from_last + mesh.low), behind + (~from_last - mesh.high)
    turned = (behind < before)[:, None]
    gap = np.minimum(before, behind)[:, None]
    growth = np.log1p(width[:, None] / gap)
    steps = gap * np.expm1(growth * np.where(turned, 1 - shares, shares))
    points = np.where(turned, mesh.high[:, None] - steps, mesh.low[:, None] + steps)
    return points, (gap + steps) * growth


def split(interval: Interval, mesh: Mesh, pieces: Array) -> Mesh:
    """Cut each panel into its number of pieces."""
    parent = np.arange(len(pieces)).repeat(pieces)
    index = np.arange(1, len(parent) + 1) - (pieces.cumsum() - pieces)[parent]
    whole, count = mesh.part(parent), pieces[parent]
    high = place(interval, whole, (index / count)[:, None])[0][:, 0]
    high = np.where(index == count, whole.high, high)
    low = whole.low.copy()
    low[1:][index[1:] > 1] = high[:-1][index[1:] > 1]
    is_late = (low >= 0.5) & (interval.is_bounded | (whole.segment < len(interval.spans) - 1))
    return Mesh(whole.segment, low - is_late, high - is_late)


def densities(interval: Interval, mesh: Mesh, points: Array) -> Densities:
    """The process at [panel, point], given like the edges of these panels."""
    mark = mesh.anchor
    anchor, span = interval.marks[mark, :, None], interval.spans[mesh.segment, :, None]
    offset, is_zero = span * points[:, None], interval.is_zero[mark, None, None]
    size = abs(anchor) / abs(span)
    if is_zero.any():  # beside it, the formulas may cancel on the scale of the whole way
        size += is_zero * np.maximum(interval.across / abs(span), 1)
    if (size[..., 0] > PLAIN_ANCHOR * (mesh.high - mesh.low)[:, None]).any():
        found: Any = interval.process.near(anchor, offset, is_zero)
    else:
        found = interval.process.at(anchor + offset)
    if interval.process.formulas.far_coefficients:
        is_far = abs(offset) > FAR_OUT * (abs(anchor) + abs(span))
        pairs = zip(interval.process.far(anchor + offset), found, strict=True)
        found = [np.where(is_far, *pair) for pair in pairs]
    drift, noise, slope = found
    length, zero = span / noise, np.zeros(offset.shape)
    return Densities(
        length * np.sign(length) + zero, drift / noise * length + zero, slope * length + zero
    )


def step_drifts(interval: Interval, segments: Array) -> Any:
    """A jump of the volatility acts as a panel without length, with this drift times length."""
    marks, spans = interval.marks[segments, :, None], plain(interval.spans)
    beside = np.stack([-spans[segments - 1], spans[segments + 1]], axis=-1)
    offset = np.minimum(abs(beside) / 2, PAST_MERGED * abs(marks) + STEP_OFFSET * interval.across)
    noise = interval.process.near(marks, np.sign(beside) * offset, np.array(True))[1]
    return -np.log((noise[..., 1] / noise[..., 0]) ** 2) / 4
