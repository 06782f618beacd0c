"""Cumulants of the passage time among the paths that arrive, from the generator's equation.

With ``-f'/f = -Σ (-β)^n w_n``, the n-th cumulant is ``n! ∫ w_n`` from the barrier to the start, and
inwards ``w_n' = 2 mu w_n + Σ w_j w_{n-j}``, with 2 in place of the sum for n = 1. All terms are
positive, so even a tiny variance keeps its digits. If some paths never arrive, the others have the
drift ``mu - 1/r``, where ``r' = 1 - 2 mu r`` inwards (Doob).
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...collocation import INTEGRATE, NODE_COUNT, NODES, TO_LEGENDRE, WEIGHTS
from ...errors import AccuracyError
from ..mesh.boundaries import Boundary, Reflecting
from ..mesh.resolution import MAX_PIECES
from ..numerics.accuracy import EPSILON, Work
from ..numerics.nodes import from_series
from .mesher import Discretisation, Inadequate, Mesher

INWARDS = from_series(1 - NODES)
MOMENT_TAIL = 1e-10  # of w's Legendre series on a panel; the integral is far more accurate
MAX_RISE = 5.0  # e-folds of growth on a panel, beyond which collocation would damp it unseen
DOMINANT = 40.0  # e-folds by which what enters a panel must exceed its source to be all there is
NEGLIGIBLE = -100.0  # the logarithm of a share of a moment that is left out
BEYOND_FLOATS = 900.0  # an estimated logarithm of a moment that surely overflows
MAX_MOMENT_PANELS = 20_000
SOLVE_WORK = 60  # collocation on a panel, in transfer matrices


class Inward(NamedTuple):
    """Panels from the far end to the barrier. Arrays are [panel, node]."""

    length: Array
    drift: Array  # times the length
    inner: int  # the last so many lie between start and barrier
    gap: float  # as in ``Barrier``
    tolerance: Array  # [panel]: for Legendre tails, which the rounding of the state may spoil

    def last(self, count: int) -> "Inward":
        length, drift, tolerance = (x[-count:] for x in (self.length, self.drift, self.tolerance))
        return self._replace(length=length, drift=drift, tolerance=tolerance)


def cumulants(mesher: Mesher, count: int, work: Work) -> list[float]:
    """For one set. They are infinite from the first moment that does not exist or overflows."""
    first = mesher.up_to(mesher.outline.settled, work)
    far = mesher.true_boundary(first.extent, first.resolved)
    finite = sum(bool(np.all(far.hold(n) > 0)) for n in range(1, count + 1))

    def job(grid: Discretisation) -> Array:
        work.spend(SOLVE_WORK * grid.count * finite)
        panels, excess = arriving(inward(grid), far)
        if excess.max() <= 1:
            orders, needed, share = reach(panels, finite, float(mesher.outline.typical[0]))
            if orders and np.any(share * far.doubt > work.limit):
                raise AccuracyError("the drift changes too slowly far out to tell its tail")
            start = far if needed == len(excess) else Reflecting()
            logs, excess[-needed:] = integrated_orders(panels.last(needed), start, orders)
            if excess.max() <= 1:
                return logs
        pieces = np.ceil(np.fmin(excess[::-1] ** (1 / NODE_COUNT), MAX_PIECES)).clip(1).astype(int)
        if pieces.sum() > MAX_MOMENT_PANELS:
            raise AccuracyError("the drift has wells that are too deep")
        raise Inadequate(pieces)

    logs = mesher.adapt(first, job, work) if finite else np.zeros(0)
    result = [float(np.exp(log + math.lgamma(n + 1))) for n, log in enumerate(logs, 1)]
    return result + [math.inf] * (count - len(result))


def inward(grid: Discretisation) -> Inward:
    mesh, drifts = grid.resolved[:2]
    blur = 100 * EPSILON * abs(mesh.low) / (mesh.high - mesh.low)
    length, drift = drifts.length[::-1] + np.zeros(NODE_COUNT), drifts.series[::-1, 0] @ INWARDS
    return Inward(length, drift, grid.inner, float(grid.barrier.gap[0]), (MOMENT_TAIL + blur)[::-1])


def arriving(panels: Inward, far: Boundary) -> tuple[Inward, Array]:
    """With the drift of the paths that arrive; and how many times too coarse each panel is."""
    if np.all(far.escape == 0):
        return panels, np.zeros(len(panels.drift))
    log_length, start = np.log(panels.length), -float(np.log(np.ravel(far.escape)[0]))
    logs, excess, is_free = relax(-2 * panels.drift, log_length, start, panels.tolerance)
    pull = np.where(panels.length > 0, np.exp(log_length - logs), 0)
    gap = panels.gap / (1 + panels.gap * np.exp(-logs[-1, -1]))
    return panels._replace(drift=panels.drift - pull, gap=gap), np.where(is_free, 0, excess)


def reach(panels: Inward, count: int, typical: float) -> tuple[int, int, float]:
    """How many moments floating point can hold, how many panels matter to them, and about what
    share of them comes from the last one.

    A well of depth G, behind a hill of height H, adds about ``exp(nG - H)`` to the n-th.
    """
    inner, rises = panels.inner, 2 * panels.drift @ INTEGRATE.T
    across = rises[:, -1]
    outside = -across[:-inner][::-1].cumsum()[::-1]
    potential = np.concatenate([outside, [0], across[-inner:-1].cumsum()])[:, None] + rises
    potential = potential.ravel()[::-1]  # outwards, and 0 at the start
    rim = np.maximum.accumulate(potential)
    depth = np.maximum(rim - potential - 1e3 * EPSILON * abs(potential), 0)
    height = np.maximum(rim - rim[inner * NODE_COUNT - 1], 0)
    sizes = [(n * depth - height).max() + n * np.log(typical) for n in range(1, count + 1)]
    count = int(np.logical_and.accumulate(np.array(sizes) < BEYOND_FLOATS).sum())
    distances = panels.length[::-1, 0].cumsum()
    scores = (count * depth - height).reshape(len(across), -1).max(axis=1)
    scores += 2 * count * np.log(distances / distances[inner - 1])
    needed = max(np.flatnonzero(scores > NEGLIGIBLE).max(initial=0), inner) + 2
    share = float(np.exp(scores[-1] - scores.max())) if len(across) > inner else 0.0
    return count, min(needed, len(across)), share


def integrated_orders(panels: Inward, far: Boundary, count: int) -> tuple[Array, Array]:
    """The logarithms of ``∫ w_n``, and how many times too coarse each panel is for them."""
    log_length, excess = np.log(panels.length), np.zeros(len(panels.drift))
    logs, starts = np.zeros((count, *log_length.shape)), np.zeros(count)
    for n in range(count):
        source, start = (
            np.logaddexp.reduce(x[:n] + x[:n][::-1]) if n else np.log(2) for x in (logs, starts)
        )
        starts[n] = start - np.log(np.ravel(far.hold(n + 1))[0])
        logs[n], more, _ = relax(2 * panels.drift, source + log_length, starts[n], panels.tolerance)
        excess = np.maximum(excess, more)
    terms = (logs + log_length + np.log(WEIGHTS))[:, -panels.inner :]
    totals = np.array([np.logaddexp.reduce(x.ravel()) for x in terms])
    return np.logaddexp(totals, sliver_terms(logs[:, -1, -1] + np.log(panels.gap))), excess


def sliver_terms(logs: Array) -> Array:
    """From the logarithms of ``a_n = gap*w_n``, those of the terms of ``-log(1 - Σ a_n z^n)``."""
    terms = logs.copy()
    for n in range(1, len(logs)):
        mixed = np.log(np.arange(1, n + 1) / (n + 1)) + terms[:n] + logs[:n][::-1]
        terms[n] = np.logaddexp.reduce(mixed, initial=logs[n])
    return terms


def relax(
    growth: Array, log_source: Array, log_start: float, tolerance: Array
) -> tuple[Array, Array, Array]:
    """The logarithm of the solution of ``w' = growth*w + source``, by Radau collocation.

    Also how many times too coarse each panel is, and whether its source is too small to count.
    """
    rises, level = growth @ INTEGRATE.T, log_source.max(axis=1)
    source = np.nan_to_num(np.exp(log_source - level[:, None]))
    sides = np.stack([source @ INTEGRATE.T, np.ones_like(source)], axis=-1)
    forced, free = np.linalg.solve(np.eye(NODE_COUNT) - INTEGRATE * growth[:, None], sides).T
    enough = np.maximum((log_source - rises).max(axis=1), log_source[:, 0]) + DOMINANT
    entering = np.empty(len(level))
    for k, (own, push, keep) in enumerate(zip(level, forced[-1], free[-1], strict=True)):
        entering[k], top = log_start, max(own, log_start)
        if log_start >= enough[k]:
            log_start += rises[k, -1]
        else:
            log_start = top + np.log(abs(push * np.exp(own - top) + keep * np.exp(log_start - top)))
    is_free, top = entering >= enough, np.maximum(level, entering)
    values = (forced * np.exp(level - top) + free * np.exp(entering - top)).T
    logs = np.where(is_free[:, None], entering[:, None] + rises, top[:, None] + np.log(abs(values)))
    values = np.where(is_free[:, None], np.exp(logs - logs.max(axis=1, keepdims=True)), values)
    excess = abs(values @ TO_LEGENDRE[-2:].T).max(axis=1) / abs(values[:, -1]) / tolerance
    excess = np.maximum(excess, (rises.max(axis=1).clip(0) / MAX_RISE) ** NODE_COUNT)
    return logs, np.where(top == -np.inf, 0, np.nan_to_num(excess, nan=np.inf)), is_free
