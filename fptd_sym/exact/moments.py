"""Cumulants of the passage time, from the generator's equation.

With ``-f'/f = -Σ (-β)^n w_n``, the n-th cumulant is ``n! ∫ w_n`` from the barrier to the start, and
inwards ``dw_n/dr = 2 mu w_n + Σ w_j w_{n-j}``, with 2 in place of the sum for n = 1. All terms are
positive, so even a tiny variance keeps its digits.
"""

import math

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.collocation import TO_LEGENDRE, WEIGHTS, Relaxation
from .ending import Ending, ending
from .field import Panels
from .solver import Solver, pieces_for


def cumulants(solver: Solver, count: int) -> list[float]:
    """The first cumulants; infinite from the first moment that does not exist."""
    field, end = solver.field, solver.ending
    finite = 0 if end.escape else sum(end.restoring(n) > 0 for n in range(1, count + 1))
    if not finite:
        return [math.inf] * count
    edges, end = _reach(solver, finite)
    for _ in range(40):
        panels = field.sample(edges)
        densities = _densities(panels, end, finite)
        tails = np.abs(densities @ TO_LEGENDRE[-2:].T).max(axis=-1) / np.abs(densities[..., -1])
        rise = 2 * np.maximum(panels.mu, 0).max(axis=1) * panels.lengths
        excess = np.nan_to_num(tails.max(axis=0), nan=0) / (1e-10 + 30 * panels.rounding)
        excess = np.maximum(excess, (rise / 6) ** 14)
        if np.all(excess <= 1):
            break
        edges = field.split(edges, pieces_for(excess))
    integrals = ((densities * panels.dy) @ WEIGHTS)[:, edges[:-1] <= field.start].sum(axis=1)
    result = [math.factorial(n) * float(value) for n, value in enumerate(integrals, 1)]
    if excess.max() > 1 or not all(0 < value < math.inf for value in result):
        raise AccuracyError("it is beyond the range of floating point")
    return result + [math.inf] * (count - finite)


def _reach(solver: Solver, count: int) -> tuple[Array, Ending]:
    """Edges inwards from as far out as matters, and the ending there."""
    field, chart, end = solver.field, solver.atlas.whole(), solver.ending
    inner = len(solver.atlas.inner.dy)
    potential = 2 * chart.running(chart.mu)
    deepest = np.max(np.maximum.accumulate(potential.ravel()) - potential.ravel())
    lowest_beyond = np.minimum.accumulate(potential.min(axis=1)[::-1])[::-1]
    matters = lowest_beyond < potential[:inner].max() + 60 + count * (deepest + 20)
    if end.inverse == 0 and not matters[-1]:
        return chart.edges[: max(int(matters.sum()), inner) + 2][::-1], end
    if end.inverse > 0 and solver.atlas.stop != "budget":  # powers of the distance must be finite
        limit = 1e12 * max(1, abs(field.start), abs(field.barrier))
        edges = chart.edges[: chart.edges.searchsorted(limit) + 1]
        if (nearer := ending(solver.atlas, field.sample(edges))).restoring(count):
            return edges[::-1], nearer
    return chart.edges[::-1], end


def _densities(panels: Panels, end: Ending, count: int) -> Array:
    """``w_n`` at [n - 1, panel, node]."""
    relaxation = Relaxation(panels.dy, -2 * panels.mu[:, None, :])
    starts = [2 / end.restoring(1)]
    w = [relaxation.solve(np.full_like(panels.mu[:, None, :], 2), starts[0])]
    for n in range(2, count + 1):
        starts.append(np.dot(starts, starts[::-1]) / end.restoring(n))
        w.append(relaxation.solve(np.sum(np.multiply(w, w[::-1]), axis=0), starts[-1]))
    return np.array(w)[:, :, 0]


def raw_moment(cumulants: list[float]) -> float:
    """The moment whose order is the number of cumulants."""
    moments = [1.0]
    for n in range(1, len(cumulants) + 1):
        moments.append(
            sum(math.comb(n - 1, k) * cumulants[k] * moments[n - 1 - k] for k in range(n))
        )
    return moments[-1]
