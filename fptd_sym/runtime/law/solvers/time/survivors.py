"""The mass of the paths that are still under way at the ends of steps."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ....arrays import Array
from ...numerics.accuracy import Work
from ...numerics.log_integrals import Ranges, log_integrals
from .brownian import log_kernel
from .elements import derivative_map, polynomial

# The integral is taken over the log odds of the place, in which the density has no zero.
FURTHEST_ODDS, SURVIVOR_NODES = 30.0, 41


class Survivors(NamedTuple):
    """Their density at one time. The series are [element, term]."""

    edges: Array
    phi: Any
    z: Any
    start: Any  # in z
    clock: Any
    window: Array  # two places, between which most of them are
    peak: float  # about, as a place


def log_masses(each: list[Survivors], reflects: bool, blank: Any, work: Work) -> Any:
    """Put into ``blank`` at [1, time]."""
    phi, z, start, clock = (
        np.concatenate([getattr(x, name) for x in each]) for name in ("phi", "z", "start", "clock")
    )
    low, high = np.hstack([(x.edges[:-1], x.edges[1:]) for x in each])
    owners = np.arange(len(each)).repeat([len(x.edges) - 1 for x in each])
    keys, stretch = owners + 1j * low, z @ derivative_map(z.shape[-1])

    def g(cases: Array, odds: Array) -> Any:
        places = expit(odds)
        k = keys.searchsorted(cases + 1j * places) - 1
        half = (high[k] - low[k]) / 2
        s = (places - low[k]) / half - 1
        log = log_kernel(polynomial(z[k], s), start[cases], clock[cases], reflects)[0]
        log = log + polynomial(phi[k], s) + np.log(polynomial(stretch[k], s) / half)
        return np.where(np.isnan(log), -np.inf, log + np.log(places * (1 - places)))[None]

    limits = np.full(len(each), FURTHEST_ODDS)
    first, last = logit([x.window for x in each]).clip(1 - FURTHEST_ODDS, FURTHEST_ODDS - 1).T
    ranges = Ranges(-limits, limits, first - 0.5, last + 0.5)
    return log_integrals(g, ranges, work.nodes(SURVIVOR_NODES), blank, work)
