"""A first, coarse mesh over the whole interval, and how much of it a time needs."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .ends import Approach, approach
from .interval import Interval
from .mesh import Densities, Mesh, densities, place

# e-folds of the distance from the barrier at which panels end: a factor 1.4 apart where nearly
# all models are decided, then ever further, up to 1e150.
OUTLINE_STEPS = np.minimum(np.log(1.4) * 1.15 ** np.maximum(np.arange(-39, 80), 0), np.log(256))
OUTLINE_LOGS = np.cumsum(OUTLINE_STEPS)[np.cumsum(OUTLINE_STEPS) < np.log(1e150)]
OUTWARDS = np.append(0, np.expm1(OUTLINE_LOGS))
# Shares of the way to a singular point. Powers of a root are the usual case, so steps are double.
TOWARDS = np.exp(-2 * np.append(0, OUTLINE_LOGS[np.log(1e150) / 2 > OUTLINE_LOGS]))
OUTLINE_SHARES = np.array([1, 3, 5, 7]) / 8
DAMPING = 46.0  # e-folds by which the far boundary's influence must have faded
FADED = 16.0  # at time t, that is reckoned at β = FADED/t


class Outline(NamedTuple):
    mesh: Mesh
    inner: int  # how many panels lie between the barrier and the start
    length: Array  # [panel, member, point]: y, in parts of each panel
    drift: Array  # the same, times the drift
    near: Approach | None  # to a singular barrier
    far: Approach | None  # to a far end that is no regular wall

    @property
    def typical(self) -> Array:
        """About how long each member takes to cross, by drift or by diffusion."""
        length, drift = self.length[: self.inner], abs(self.drift[: self.inner])
        distance = length.sum(axis=(0, 2))[:, None]
        return np.nansum(length * length / (drift + length / distance), axis=(0, 2))

    def damping(self, t: Array) -> Array:
        """How many e-folds a path loses by going to the end of each outer panel and back."""
        length, drift = self.length[self.inner :], self.drift[self.inner :]
        rates = np.sqrt(drift * drift + length * length * (2 * FADED / t[:, None]))
        return 2 * np.nan_to_num(rates.sum(axis=-1)).cumsum(axis=0).min(axis=1)

    def extent(self, t: Array, damping: float = DAMPING) -> int:
        """How many panels it takes, for these times of the members."""
        return min(self.inner + 1 + int(self.damping(t).searchsorted(damping)), len(self.mesh.low))


def outline(interval: Interval) -> Outline:
    """It stops where the process has no more to show at either end."""
    count = len(interval.spans)
    edges = [segment_edges(interval, k) for k in range(count)]
    low, high = np.concatenate(edges, axis=1)
    mesh = Mesh(np.repeat(np.arange(count), [each.shape[1] for each in edges]), low, high)
    points, rate = place(interval, mesh, OUTLINE_SHARES)
    found = densities(interval, mesh, points)
    near = far = None
    first, stop = 0, len(low)

    def towards(panels: Array, point: int) -> Approach:
        there = Densities(*(field[panels, :, point] for field in found))
        return approach(interval, mesh.part(panels), points[panels, point], there, point == 0)

    if interval.singular[0]:
        near = towards(np.arange(len(TOWARDS) - 1)[::-1], 0)
        first = len(TOWARDS) - 1 - near.count
    if interval.singular[1] or not interval.is_bounded:
        size = len(TOWARDS if interval.is_bounded else OUTWARDS) - 1
        far = towards(np.arange(stop - size, stop), -1)
        stop += far.count - size
    used, rate = slice(first, stop), rate[:, None] / len(OUTLINE_SHARES)
    length, drift = (found.length * rate)[used], ((found.pull - found.stretch / 2) * rate)[used]
    mesh = mesh.part(used)
    return Outline(mesh, int(mesh.segment.searchsorted(interval.start)), length, drift, near, far)


def segment_edges(interval: Interval, k: int) -> Array:
    """The low and the high edges of a segment's panels."""
    is_last = k == len(interval.spans) - 1
    if k == 0 and interval.singular[0]:
        edges = np.append(TOWARDS[::-1] / 2, 1)
    elif k < interval.start or interval.spans[k, 0] == 0:
        edges = np.array([0.0, 1.0])
    else:
        edges = OUTWARDS * abs((interval.marks[k, 0] - interval.marks[0, 0]) / interval.spans[k, 0])
        if interval.is_bounded or not is_last:
            edges = np.append(edges[edges < 0.5], 1)
    pairs = np.array([edges[:-1], edges[1:]])
    if is_last and interval.singular[1]:
        edges = (edges[-2] - 1) * TOWARDS
        return np.concatenate([pairs[:, :-1], [edges[:-1], edges[1:]]], axis=1)
    return pairs
