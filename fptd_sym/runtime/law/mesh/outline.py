"""A first, coarse mesh over the whole interval, and how much of it a time needs."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..domain.interval import Interval
from .ends import Approach, approach
from .geometry import Densities, Mesh, densities, place
from .resolution import GENTLE_PIECES, gentle_pieces

# e-folds of the distance from the barrier, or from a singular point, at which panels end: a factor
# 1.7 apart where nearly all models are decided, then ever further, up to 1e150.
OUTLINE_STEPS = np.minimum(np.log(1.7) * 1.15 ** np.maximum(np.arange(-25, 80), 0), np.log(256))
OUTLINE_LOGS = np.append(0, OUTLINE_STEPS.cumsum()[OUTLINE_STEPS.cumsum() < np.log(1e150)])
OUTWARDS, TOWARDS = np.expm1(OUTLINE_LOGS), np.exp(-OUTLINE_LOGS)
PARTS = 4  # of each panel: the process is probed at their middles, and a mesh may end at any
OUTLINE_SHARES = np.arange(1, 2 * PARTS + 1) / (2 * PARTS)
DAMPING = 46.0  # e-folds by which the far boundary's influence must have faded
MAX_GROWTH = 0.56  # e-folds of the distance to a pole that one panel resolves
LEAST_SHARE = 1e-3  # to which the outline behind the start may shrink
FADED = 16.0  # at time t, that is reckoned at β = FADED/t


class Outline(NamedTuple):
    """An extent counts the parts of panels from the barrier on."""

    mesh: Mesh
    inner: int  # how many panels lie between the barrier and the start
    cuts: Array  # [panel, part]: where each part ends
    growth: Array  # [panel]: the e-folds by which the distance to a singular point changes
    length: Array  # [panel, set, part], in y
    drift: Array  # the same, times the drift
    typical: Array  # [set]: about how long it takes to cross, by drift or by diffusion
    near: Approach | None  # to a singular barrier
    far: Approach | None  # to a far end that is no regular wall

    @property
    def whole(self) -> int:
        return self.cuts.size

    @property
    def settled(self) -> int:
        """The extent from which the far boundary is known well enough for β = 0."""
        return self.whole - (PARTS * (self.far.needed - self.far.settled) if self.far else 0)

    def between(self, first: int, stop: int) -> Mesh:
        """The mesh from one extent to a greater one."""
        segment, low, high = self.mesh.part(slice(first // PARTS, -(-stop // PARTS)))
        low, high = low.copy(), high.copy()
        if first % PARTS:
            low[0] = self.cuts.flat[first - 1]
        if stop % PARTS:
            high[-1] = self.cuts.flat[stop - 1]
        return Mesh(segment, low, high)

    def likely_pieces(self, extent: int) -> Array:
        """Into how many pieces the panels up to an extent will have to be cut."""
        drift, parts = self.drift[: -(-extent // PARTS)].copy(), (extent - 1) % PARTS + 1
        drift[-1, :, max(parts, 2) :] = drift[-1, :, max(parts, 2) - 1, None]
        pieces = np.maximum(gentle_pieces(drift), self.growth[: len(drift)] / MAX_GROWTH)
        pieces[-1] *= parts / PARTS
        return np.where(pieces <= 2 * GENTLE_PIECES, np.maximum(np.ceil(pieces), 1), 1).astype(int)

    def damping(self, t: Array) -> Array:
        """How many e-folds a path loses by going to the end of each outer part and back.

        The result is [set, part].
        """
        length, drift = self.length[self.inner :], self.drift[self.inner :]
        rates = np.sqrt(drift * drift + length * length * (2 * FADED / t[:, None]))
        return 2 * np.fmax(rates, 0).swapaxes(0, 1).reshape(len(t), -1).cumsum(axis=1)

    def extent(self, t: Array, damping: float) -> int:
        """How far it takes, for these times of the sets."""
        if self.inner == len(self.cuts):
            return self.whole
        parts = 1 + int(self.damping(t).min(axis=0).searchsorted(damping))
        return min(PARTS * self.inner + parts, self.whole)


def matched(interval: Interval, latest: Array) -> Interval:
    """With the span that goes on for ever scaled, so that by these times all sets use as many."""
    known = outline(interval, interval)
    behind = known.damping(latest)
    cuts = np.where(known.mesh.segment[:, None] == len(interval.spans) - 1, known.cuts, 0)
    reach = np.array([np.interp(DAMPING, own, cuts[known.inner :].ravel()) for own in behind])
    spans = interval.spans.copy()
    spans[-1] *= reach / reach[0] if reach.all() else 1
    return interval._replace(spans=spans)


def outline(interval: Interval, moving: Interval) -> Outline:
    """It stops where the process has no more to show at either end, nor have its derivatives.

    ``moving`` is the interval with those, if they are wanted.
    """
    count = len(interval.spans)
    edges = [segment_edges(interval, k) for k in range(count)]
    low, high = np.concatenate(edges, axis=1)
    mesh = Mesh(np.arange(count).repeat([each.shape[1] for each in edges]), low, high)
    points, rate = place(interval, mesh, OUTLINE_SHARES)
    growth = abs(np.log(rate[:, -1] / rate[:, PARTS - 1])) * 2
    cuts, points, rate = points[:, 1::2], points[:, ::2], rate[:, None, ::2] / PARTS
    found = densities(interval, mesh, points)
    near = far = None
    first, stop = 0, len(low)

    def towards(panels: Array, point: int) -> Approach:
        way, there = mesh.part(panels), Densities(*(field[panels, :, point] for field in found))
        if moving is not interval:
            there = densities(moving, way, points[panels, point, None])
            there = Densities(*(field[..., 0] for field in there))
        return approach(interval, way, points[panels, point], there, is_barrier=point == 0)

    if interval.singular[0]:
        near = towards(np.arange(len(TOWARDS) - 1)[::-1], 0)
        first = len(TOWARDS) - 1 - near.needed
    if interval.singular[1] or not interval.is_bounded:
        size = len(TOWARDS if interval.is_bounded else OUTWARDS) - 1
        far = towards(np.arange(stop - size, stop), -1)
        stop += far.needed - size
    used = slice(first, stop)
    length, drift = (found.length * rate)[used], ((found.pull - found.stretch / 2) * rate)[used]
    inner = int(mesh.segment.searchsorted(interval.start)) - first
    speed = abs(drift[:inner]) / length[:inner] + 1 / length[:inner].sum(axis=(0, 2))[:, None]
    typical = np.fmax(length[:inner] / speed, 0).sum(axis=(0, 2))
    return Outline(
        mesh.part(used), inner, cuts[used], growth[used], length, drift, typical, near, far
    )


def segment_edges(interval: Interval, k: int) -> Array:
    """The low and the high edges of a segment's panels."""
    is_last = k == len(interval.spans) - 1
    if k == 0 and interval.singular[0]:
        edges = np.append(TOWARDS[::-1] / 2, 1)
    elif k < interval.start or interval.spans[k, 0] == 0:
        edges = np.array([0.0, 1.0])
    else:
        edges = OUTWARDS * abs((interval.marks[k, 0] - interval.marks[0, 0]) / interval.spans[k, 0])
        edges *= first_share(interval) if k == interval.start else 1
        if interval.is_bounded or not is_last:
            edges = np.concatenate([edges[edges < 0.5], [1.0]])
    pairs = np.array([edges[:-1], edges[1:]])
    if is_last and interval.singular[1]:
        edges = (edges[-2] - 1) * TOWARDS
        return np.concatenate([pairs[:, :-1], [edges[:-1], edges[1:]]], axis=1)
    return pairs


def first_share(interval: Interval) -> float:
    """Against a strong drift the first panel behind the start shrinks, to twice what it takes."""
    start = interval.marks[interval.start, :, None]
    drift, noise, _ = interval.process.at(start)
    strength = abs(drift / noise / noise * (start - interval.marks[0, :, None])).min()
    return float(np.fmin(max(DAMPING / (OUTWARDS[1] * strength), LEAST_SHARE), 1))
