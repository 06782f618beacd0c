"""Carry the solution ψ that vanishes at the barrier outwards, and sum the Laplace transform.

With u as in ``transfer``, ``E[exp(-βτ)] = exp(-∫mu) u(x0) ∫ dy/u²``, from the start outwards. Each
panel's part of that integral is the transform of the paths whose furthest point lies on it. So one
sweep serves every group of such paths, and for real β nothing cancels.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..mesh.boundaries import Barrier, Boundary, Cut
from ..numerics.accuracy import EPSILON, Work
from ..numerics.duals import Dual, complex_log, plain
from .series import Panels
from .transfer import Transfer, transfer

ROUNDING = 3 * EPSILON  # of one panel's step
SLIVER_MOTION = 1e3  # in its own lengths for a unit of an argument: so much may cancel
SWEEP_SIZE = 10000  # transfer matrices at a time, so that temporaries stay in the cache
STEEP_WORK = 25  # a steep panel, in gentle ones
LOOP_WORK = 30  # each step of the loop over the panels, in transfer matrices
SWEEP_WORK = 2000  # and the sweep's own overhead


class Problem(NamedTuple):
    """What a sweep needs."""

    panels: Panels
    inner: int  # how many panels lie between the barrier and the start
    barrier: Barrier
    far: Boundary

    @property
    def effort(self) -> int:
        """The work for each β."""
        return len(self.panels.is_steep) + STEEP_WORK * int(self.panels.is_steep.sum())

    @property
    def everything(self) -> "PanelRange":
        return PanelRange(self.inner, len(self.panels.length) + 1)


class PanelRange(NamedTuple):
    """The paths whose furthest point is on a panel from ``first`` to before ``stop``.

    What lies beyond the last edge counts as one more panel.
    """

    first: int
    stop: int


class Sweep(NamedTuple):
    """Arrays are [panel, set, β]."""

    matrices: Transfer
    growth: Any  # of u across each panel, times ``shrink``
    terms: Any  # ∫ dy/u² over each panel and beyond the last, where u is 1 at its first edge
    doubt: Any  # [set, β]: the relative error of the last of these


def sweep(problem: Problem, betas: Array, work: Work) -> Sweep:
    """``betas`` is [set, β]."""
    work.spend(problem.effort * betas.size + len(problem.panels.length) * LOOP_WORK + SWEEP_WORK)
    matrices = transfer(problem.panels, betas)
    a, b, c, d = matrices[:4]
    gap, by_slope = problem.barrier.gap[:, None], []
    for k in range(first := count_slivers(problem)):
        by_slope.append((c[k] * gap + d[k])[None])
        gap = (a[k] * gap + b[k]) / by_slope[-1][0]
    u = a[first] * gap + b[first]
    p = log_derivatives(matrices, slice(first + 1, None), (c[first] * gap + d[first]) / u)
    growth = np.concatenate([*by_slope, u[None], a[first + 1 :] + b[first + 1 :] * p[:-1]])
    closing, doubt = problem.far.closing(p[-1], betas)
    return Sweep(matrices, growth, np.concatenate([b / growth, closing[None]]), doubt)


def count_slivers(problem: Problem) -> int:
    """The first panels, up to a kink that is about to meet the barrier.

    There u is tiny, and the derivatives of log u would cancel; so ψ is scaled by its slope.
    """
    if not isinstance(problem.panels.length, Dual):
        return 0
    way = problem.panels.length[: problem.inner - 1].cumsum(0)
    return int((abs(way.slopes) > SLIVER_MOTION * way.value).any(axis=(0, 2)).sum())


def log_derivatives(matrices: Transfer, panels: slice, first: Any) -> Any:
    """``v/u`` at each edge of these panels, given it at the first."""
    a, b, c, d = (entry[panels] for entry in matrices[:4])
    values = [p := plain(first)]
    for a_k, b_k, c_k, d_k in zip(*map(plain, (a, b, c, d)), strict=True):
        values.append(p := (c_k + d_k * p) / (a_k + b_k * p))
    result = np.array(values)
    if not isinstance(first, Dual):
        return result
    # Each panel adds slopes of its own, and passes on those that enter it.
    growth = a + b * result[:-1]
    own, gain = (c + d * result[:-1]) / growth, (plain(matrices.shrink)[panels] / growth.value) ** 2
    slopes = np.concatenate([first.slopes[:, None], own.slopes], axis=1)
    for k, factor in enumerate(gain):
        slopes[:, k + 1] += factor * slopes[:, k]
    return Dual(result, slopes)


class Transform(NamedTuple):
    """Arrays are [set, β]."""

    log: Any
    noise: Array  # the error of the logarithm that changes from one β to the next
    bias: Array  # and the one that a slightly different process would explain
    curable: Array  # [panel, set, β]: the part of the noise that splitting a panel would remove


def transform(problem: Problem, swept: Sweep, betas: Array, paths: PanelRange) -> Transform:
    """``log E[exp(-βτ)]`` over a group of paths, at complex β."""
    matrices, (first, stop), inner = swept.matrices, paths, problem.inner
    rises = log_rises(problem, matrices, first)
    steps = rises + complex_log(swept.growth[:first])
    fading = matrices.shrink[first : stop - 1] / swept.growth[first : stop - 1]
    terms = swept.terms[first + 1 : stop] * (fading * fading).cumprod(0)
    terms = np.concatenate([swept.terms[first : first + 1], terms])
    total = terms.sum(0)
    log = complex_log(total) - steps[:inner].sum(0) - 2 * steps[inner:].sum(0)
    # A panel's error counts in proportion to the terms that it enters.
    shares = (abs(terms)[::-1].cumsum(0) / abs(total))[::-1]
    count = min(stop, len(matrices.miss))
    influence = np.concatenate([1 + abs(rises), shares])[:count]
    bias = (influence * problem.panels.error[:count, :, None]).sum(0)
    noise = ROUNDING * np.sqrt((influence * influence).sum(0)) + EPSILON * abs(log)
    curable = np.zeros(influence.shape)
    if problem.panels.is_steep.any():
        influence[:first] = 1
        miss = np.fmax(influence, EPSILON) * matrices.miss[:count]
        noise, bias = noise + miss.sum(0), bias + miss.sum(0)
        curable = np.where(matrices.curable[:count] > 0, miss, 0)
    if problem.barrier.delay.any():
        left_out = abs(betas) * problem.barrier.delay[:, None]
        bias += np.minimum(left_out, np.sqrt(left_out))
    if stop > count:
        bias += shares[-1] * swept.doubt
    return Transform(log, np.where(np.isnan(noise + bias), np.inf, noise), bias, curable)


def transform_at(problem: Problem, betas: Array, paths: PanelRange, work: Work) -> Transform:
    """A sweep that goes no further than the paths do, in blocks of β."""
    if paths.stop < len(problem.panels.length):
        panels = Panels(*(field[: paths.stop] for field in problem.panels))
        problem = problem._replace(panels=panels, far=Cut())
    count = -(-problem.effort * betas.size // SWEEP_SIZE)
    if count == 1:
        return transform(problem, sweep(problem, betas, work), betas, paths)
    blocks = [x.copy() for x in np.array_split(betas, min(count, betas.shape[1]), axis=1)]
    parts = [transform(problem, sweep(problem, x, work), x, paths) for x in blocks]
    return Transform(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))


def log_rises(problem: Problem, matrices: Transfer, count: int) -> Any:
    """``-log(shrink)`` on the first panels; up to the start, plus the mean of m."""
    mean = problem.panels.mean[:count]
    is_inner = np.arange(count)[:, None] < problem.inner
    strength = mean * (problem.panels.sign[:count] + is_inner)
    return matrices.excess[:count] + strength[..., None]


def log_terms(problem: Problem, swept: Sweep) -> Array:
    """At real β, the logarithm of each term from the start outwards.

    It is infinite from the first zero of ψ on: by Sturm's theorem, β is then beyond the decay rate
    of those paths.
    """
    inner, count = problem.inner, len(swept.growth)
    steps = log_rises(problem, swept.matrices, count) + np.log(swept.growth)
    steps[swept.matrices.has_zero] = np.nan
    logs = np.log(swept.terms[inner:]) - steps[:inner].sum(0)
    logs[:-1] += 0 * steps[inner:]
    logs[1:] -= 2 * steps[inner:].cumsum(0)
    return np.where(np.isnan(logs), np.inf, logs)
