"""The paths that are still under way at the end of a step, and their mass."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ....arrays import Array
from ...numerics.accuracy import Work
from ...numerics.duals import mapped, plain, running_log_sum
from ...numerics.log_integrals import Ranges, log_integrals
from .brownian import log_kernel
from .elements import Elements, derivative_map, polynomial
from .frame import z_series

# The integral is taken over the log odds of the place, in which the density has no zero.
FURTHEST_ODDS, SURVIVOR_NODES = 30.0, 41
OFF_KINK = 1e-12  # in those odds: a point on a kink belongs to the element on its own side
# It begins on the nodes within so many e-folds of the peak, and on so much of those odds beside.
SURVIVOR_DROP, WINDOW_MARGIN = 40.0, 0.5


class Survivors(NamedTuple):
    """Arrays on the elements are [element, 1, node]."""

    elements: Elements
    phi: Any
    scale: Any  # as in ``Frame``
    clock: Any
    start: Any  # in z
    logs: Array  # of the density in y
    hidden: Array  # places at which it may have a peak that is too narrow for the nodes

    @property
    def rough_log_mass(self) -> float:
        peak, weights = self.logs.max(), plain(self.scale) * self.elements.basis.weights
        return min(float(peak + np.log((np.exp(self.logs - peak) * weights).sum())), 0)

    @property
    def window(self) -> tuple[float, float]:
        """Two places, between which most of them are."""
        places = self.elements.places[self.logs >= self.logs.max() - SURVIVOR_DROP]
        return min([places[0], *self.hidden]), max([places[-1], *self.hidden])


def log_masses(each: list[Survivors], blank: Any, work: Work) -> Any:
    """At [1, time], as ``blank`` is."""
    phi = np.concatenate([(x.phi @ x.elements.basis.to_series)[:, 0] for x in each])
    z = np.concatenate([z_series(x.elements, x.scale) for x in each])
    start, clock = np.concatenate([x.start for x in each]), np.concatenate([x.clock for x in each])
    edges = [x.elements.edges for x in each]
    low, high = np.hstack([(x[:-1], x[1:]) for x in edges])
    keys = np.arange(len(each)).repeat([len(x) - 1 for x in edges]) + 1j * low  # in their order
    stretch, reflects = z @ derivative_map(z.shape[-1]), each[0].elements.reflects

    def g(cases: Array, odds: Array) -> Any:
        inside = odds.clip(ranges.low[cases] + OFF_KINK, ranges.high[cases] - OFF_KINK)
        cases, places = cases % len(each), expit(odds)
        k = keys.searchsorted(cases + 1j * expit(inside)) - 1
        half = (high[k] - low[k]) / 2
        s = (places - low[k]) / half - 1
        log = log_kernel(polynomial(z[k], s), start[cases], clock[cases], reflects)[0]
        log = log + polynomial(phi[k], s) + np.log(polynomial(stretch[k], s) / half)
        # Within rounding of an end, z may be beyond it.
        return np.where(np.isnan(log), -np.inf, log + np.log(places * (1 - places)))[None]

    # Each stretch between kinks is an integral of its own. Times with fewer get empty ones.
    count = 1 + max(len(x.elements.pins) for x in each)
    anchors = np.arange(count + 1)[:, None] / [len(x.elements.pins) + 1 for x in each]
    limits = logit(anchors.clip(0, 1)).clip(-FURTHEST_ODDS, FURTHEST_ODDS)
    first, last = logit([x.window for x in each]).T
    first = np.maximum(np.minimum(first, limits[1:]) - WINDOW_MARGIN, limits[:-1])
    last = np.minimum(np.maximum(last, limits[:-1]) + WINDOW_MARGIN, limits[1:])
    ranges = Ranges(limits[:-1].ravel(), limits[1:].ravel(), first.ravel(), last.ravel())
    blanks = np.concatenate([blank] * count, axis=1)
    parts = log_integrals(g, ranges, work.nodes(SURVIVOR_NODES), blanks, work)[0]
    return running_log_sum(mapped(lambda x: x.reshape(*x.shape[:-1], count, -1), parts))[-1:]
