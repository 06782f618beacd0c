"""Panels that resolve the drift and the volatility, from the barrier out to as far as is needed."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.collocation import NODE_COUNT, NODES, TO_LEGENDRE, WEIGHTS
from .field import Field, Panels

_PROBES = (np.arange(112) + 0.5) / 112
_SHARES = np.concatenate([NODES, _PROBES])
_TO_PROBES = (legendre.legvander(2 * _PROBES - 1, NODE_COUNT - 1) @ TO_LEGENDRE).T
_RESOLUTION = 1e-10
_MAX_PANELS = 1200
_HUGE = 1e150
_SLIVER = 1e-11
_STEEP = 1e30  # beyond a panel with this much drift times length, nothing matters

# Why a chart goes no further: the far end is reached, the panels ran out, or it met a point that
# it cannot resolve.
Stop = Literal["end", "budget", "stall"]


class Atlas:
    """Charts of growing extent, each made when it is first asked for."""

    def __init__(self, field: Field) -> None:
        self.field = field
        inner, stop = self._resolve(np.array([field.barrier, field.start]), _MAX_PANELS)
        if stop == "stall":
            raise field.singular(inner[-1])
        if inner[-1] < field.start:
            raise AccuracyError(
                "the drift varies too quickly, or is too large, between x0 and barrier; "
                "move them closer together"
            )
        self.inner = field.sample(inner)
        self.distance = float(self.inner.lengths.sum())
        self.stop: Stop | None = None
        self._charts: list[Panels] = []

    def charts(self) -> Iterator[tuple[Panels, bool]]:
        """Panels from the barrier outwards, each time further, and whether they are the last."""
        level = 0
        while level < len(self._charts) or self.stop is None:
            if level == len(self._charts):
                self._extend()
            level += 1
            is_last = self.stop is not None and level == len(self._charts)
            if is_last and self.stop == "stall":
                yield self._charts[level - 1], False
                raise AccuracyError(
                    "the drift or the volatility has a singularity of unknown kind near x = "
                    f"{self.field.state(self._charts[-1].edges[-1])}; write what vanishes there "
                    "as a product or power, such as (x-1)^2 or 2*cos(x/2)^2"
                )
            yield self._charts[level - 1], is_last

    def whole(self) -> Panels:
        return [chart for chart, _ in self.charts()][-1]

    def _extend(self) -> None:
        known = (self._charts or [self.inner])[-1].edges
        proposal, is_last = self._propose(known[-1], len(self._charts))
        budget = _MAX_PANELS + len(self.inner.edges) - len(known)
        edges, stop = self._resolve(proposal, max(budget, 1))
        chart = self.field.sample(np.append(known, edges[1:]))
        # Where the far end is at a finite distance in y, the last sliver is left to the ending.
        lengths = chart.lengths[len(self.inner.dy) :]
        left = np.cumsum(lengths[::-1])[::-1]
        slivers = np.flatnonzero(left[:-2] < _SLIVER * left[:1])
        if len(slivers) and stop != "stall":
            chart = self.field.sample(chart.edges[: len(self.inner.dy) + slivers[0] + 1])
            stop = "end"
        if stop == "stall" and _is_walled_off(chart):
            stop = "end"
        self._charts.append(chart)
        self.stop = stop or ("end" if is_last else None)

    def _propose(self, last: float, level: int) -> tuple[Array, bool]:
        """Further edges in geometric progression, and whether they reach the far end."""
        field = self.field
        powers = np.arange(1 + 3 * 2**level)
        if np.isfinite(field.end):
            gap = field.end - field.start
            closest = max(min(1e-8 * abs(field.end), gap / 16), min(1 / _HUGE, gap / 16))
            gaps = (field.end - last) * (20.0 if level else 4.0) ** -powers
            gaps = np.append(gaps[gaps > 2 * closest], closest)[: len(powers)]
            return np.append(last, (field.end - gaps)[1:]), bool(gaps[-1] <= closest)
        span = field.start - field.barrier
        reach = (last - field.start + span / 1.5) * 4.0**powers - span / 1.5
        edges = np.append(last, field.start + reach[1:])
        return edges[: max(2, int(np.sum(edges < _HUGE)))], bool(edges[-1] >= _HUGE)

    def _resolve(self, edges: Array, budget: int) -> tuple[Array, Stop | None]:
        """Halve panels until each is resolved; the result may end early."""
        done = np.zeros(len(edges) - 1, bool)
        stop: Stop | None = None
        for _ in range(80):
            pending = np.flatnonzero(~done)
            if not len(pending):
                return edges, stop
            done[pending], weight = self._inspect(edges[pending], edges[pending + 1])
            keep = min([budget, *(pending[~(weight < _STEEP)][:1] + 1)])
            if keep < len(done):
                stop = "budget" if keep == budget else "end"
                edges, done = edges[: keep + 1], done[:keep]
            narrow = ~done & (np.diff(edges) <= 1e-12 * np.abs(edges[1:]))
            if narrow.any():
                edges, done = edges[: np.argmax(narrow) + 2], done[: np.argmax(narrow) + 1]
                if done[:-1].all():
                    break
            pieces = np.where(done | narrow[: len(done)], 1, 2)
            edges, done = self.field.split(edges, pieces), np.repeat(done, pieces)
        first = int(np.argmin(done))
        return edges[: first + 1], "end" if self._overflows(edges[first + 1]) else "stall"

    def _inspect(self, begin: Array, finish: Array) -> tuple[Array, Array]:
        """Whether polynomials through the nodes predict many points between; and drift x length."""
        points, stretch = self.field.place(begin, finish, _SHARES)
        mu, slope = self.field.at(points)
        dy = slope * stretch
        both = np.array([dy, mu * dy])
        miss = np.abs(both[..., :NODE_COUNT] @ _TO_PROBES - both[..., NODE_COUNT:]).max(axis=-1)
        size = np.abs(both).max(axis=-1)
        # Rounding of the state is noise in the samples; it may not excuse a real misfit, though.
        blur = 1e-14 * np.minimum(np.abs(begin), np.abs(finish)) / (finish - begin)
        blur += 1e-15 * np.abs(points / (points - self.field.centre(points))).max(axis=-1)
        allowed = _RESOLUTION + np.minimum(blur, 1e-6)
        fits = (miss[0] <= allowed * size[0]) & (miss[1] <= allowed * np.maximum(size[1], 1))
        weight = np.abs(both[1, :, :NODE_COUNT]) @ WEIGHTS
        return fits & np.isfinite(size).all(axis=0), weight

    def _overflows(self, point: float) -> bool:
        """Whether the formulas fail here only for the range of floating point."""
        try:
            with np.errstate(over="raise", under="raise"):
                self.field.at(np.array([point]))
        except FloatingPointError:
            return True
        return False


def _is_walled_off(chart: Panels) -> bool:
    """Whether the chance of reaching the last edge is far below what floating point holds."""
    potential = 2 * chart.running(chart.mu)
    return bool(potential[-1, -1] == potential.max() > 1500)
