"""The density of arriving at either end of the strip, at any time that some steps cover."""

from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ...numerics.accuracy import Work
from ...numerics.duals import plain, stacked, with_direction
from ...numerics.log_integrals import Ranges, log_integrals
from .brownian import log_outflow
from .elements import polynomial
from .trial import Step

OUTFLOW_NODES = 17
STEEPEST_RISE = 1e7  # early on, a log density this large gives the mass that has arrived by itself


class Outflow(NamedTuple):
    """The fields of ``Step`` at [step, ...], with one more direction for derivatives in t."""

    edges: Any  # [step + 1]: between these each step serves
    begin: Any
    length: Any
    clock: Any
    pace: Any
    fading: Array
    factors: Any
    start: Any
    reflects: bool

    def step_of(self, t: Array) -> Array:
        return (plain(self.edges).searchsorted(t) - 1).clip(0, len(self.edges) - 2)

    def log_density(self, side: int, k: Array, t: Any) -> Any:
        """At times within the steps k."""
        since = t - self.begin[k]
        s = 2 * since / self.length[k] - 1
        ticks = since * polynomial(self.pace[k], s)
        start, clock = 1 - self.start[k] if side else self.start[k], self.clock[k] + ticks
        log = log_outflow(start, clock, self.reflects) + polynomial(self.factors[:, side][k], s)
        return np.where(clock > 0, log - self.fading[k] * ticks, -np.inf)

    def log_mass(self, side: int, k: Array, low: Any, high: Any, blank: Any, work: Work) -> Any:
        """Between two times of each of the steps k. ``blank`` is an answer at [1, case]."""
        last, zero = self.log_density(side, k, high), np.zeros(len(k))
        is_steep = (last < -STEEPEST_RISE) & (self.clock[k] < 1)

        def g(cases: Array, shares: Array) -> Any:
            way = high[cases] - low[cases]
            return (self.log_density(side, k[cases], low[cases] + way * shares) + np.log(way))[None]

        ranges = Ranges(zero, zero + (~is_steep & (high > low)), zero, zero + 1)
        found = log_integrals(g, ranges, work.nodes(OUTFLOW_NODES), blank, work)[0]
        return np.where(is_steep & (last > -np.inf), last + np.log(high / -last), found)


def outflow_of(steps: list[Step]) -> Outflow:
    begin, length, clock, pace, fading, factors, survivors = zip(*steps, strict=True)
    starts = [each.start for each in survivors]
    begins, lengths, clocks, start = (np.concatenate(x) for x in (begin, length, clock, starts))
    edges = np.concatenate([np.zeros(1), begins + lengths])
    fields = edges, begins, lengths, clocks, stacked(pace), np.array(fading), stacked(factors)
    return Outflow._make([*map(with_direction, (*fields, start)), survivors[0].elements.reflects])
