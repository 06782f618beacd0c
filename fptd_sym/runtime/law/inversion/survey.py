"""The transform along the real axis, which says where the contours should cross it.

``K(β) + βt`` is convex, with K the transform's logarithm. Its minimum, the saddle, bounds the law
at time t (Chernoff), and a contour that crosses near it loses few digits.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON, Work
from ..transform.series import Panels
from ..transform.sweep import PanelRange, Problem, log_terms, sweep

# Steps of asinh(βt/2) at the latest time. They are finer for β < 0, where a pole has to be found.
RIGHT_STEP, LEFT_STEP = 0.36, 0.2
MAX_SIDE = 80  # points on either side; where more would be needed, ``sharpened`` adds them
RIGHT_REACH = 14.0  # the survey goes this many standard deviations beyond the Brownian saddle
FURTHER = np.exp(RIGHT_STEP * np.arange(1, 25))  # for paths that first go far behind the start
SHARP = 3.0  # e-folds from the lowest point to its neighbours, for a saddle to count as found
CUTS = np.arange(1, 8) / 8  # of an interval in which a saddle hides
EARLY_DROP = 0.1  # e-folds by which Chernoff's bound must be below the mass for a time to be early
QUICK_ROUNDS = 2  # of sharpening, in a first attempt, which splits no panels
# A steep panel with an error beyond the first cannot tell whether ψ has a zero, as it may for
# β < 0; beyond the second it cannot even place a saddle.
UNRELIABLE, USELESS = 1e-9, 1e-3


class Survey(NamedTuple):
    betas: Array  # [set, β], ascending
    terms: Array  # [panel from the start on, set, β]; see ``log_terms``
    blocker: Array  # [set, β]: the first panel that is too coarse to tell; inf if there is none

    def logs(self, problem: Problem, paths: PanelRange) -> Array:
        """K at [set, β]."""
        terms = self.terms[paths.first - problem.inner : paths.stop - problem.inner]
        top = terms.max(axis=0)
        return np.where(np.isinf(top), top, top + np.log(np.exp(terms - top).sum(axis=0)))


def ceiling(panels: Panels, count: int) -> Array:
    """Above the decay rate of the paths that stay on the first panels.

    It is the Rayleigh quotient of a sine on the best single panel.
    """
    speed = (np.pi + abs(panels.values[:count]).max(axis=-1)) / panels.length[:count]
    return np.fmin.reduce(speed, axis=0) ** 2 / 2


def survey_points(problem: Problem, earliest: Array, latest: Array) -> Array:
    """Real β for each set, that span the saddles of these times."""
    panels = problem.panels
    distance = panels.length[: problem.inner].sum(axis=0)
    highest = (distance / earliest + RIGHT_REACH / np.sqrt(earliest)) ** 2 / 2
    # Groups of paths that stay near the barrier fade faster than all paths do.
    reaches = np.arcsinh(np.array([ceiling(panels, problem.inner + 1), highest]) * latest / 2)
    counts = np.minimum(np.ceil(reaches.max(axis=1) / (LEFT_STEP, RIGHT_STEP)), MAX_SIDE)
    left, right = (
        np.arange(0.5, n + 1) / n * reach[:, None] for n, reach in zip(counts, reaches, strict=True)
    )
    return np.sinh(np.concatenate([-left[:, ::-1], right], axis=1)) * (2 / latest[:, None])


def survey(problem: Problem, betas: Array, work: Work) -> Survey:
    """At ascending β."""
    swept = sweep(problem, betas, work)
    terms, matrices = log_terms(problem, swept), swept.matrices
    blocked = matrices.curable > np.where(betas < 0, UNRELIABLE, USELESS)
    blocker = np.full(betas.shape, np.inf)
    if blocked.any():
        ended = np.logical_or.accumulate(blocked | matrices.has_zero | ~(swept.growth > 0))
        blocked &= ~matrices.has_zero
        blocked[1:] &= ~ended[:-1]
        terms[:-1][ended[problem.inner :]] = np.inf
        terms[-1][ended[-1]] = np.inf
        blocker = np.where(blocked.any(axis=0), blocked.argmax(axis=0), np.inf)
    return without_holes(Survey(betas, terms, blocker))


def without_holes(known: Survey) -> Survey:
    """What is beyond the spectrum at one β, or may be, is so at every smaller one."""
    is_beyond = known.terms == np.inf
    if (is_beyond[..., 1:] > is_beyond[..., :-1]).any():
        known.terms[np.logical_or.accumulate(is_beyond[..., ::-1], axis=-1)[..., ::-1]] = np.inf
    return known


def widened(problem: Problem, known: Survey, betas: Array, work: Work) -> Survey:
    """With more points."""
    more = survey(problem, betas, work)
    order = np.argsort(np.hstack([known.betas, betas]), axis=-1)
    joined = (np.concatenate(pair, axis=-1) for pair in zip(known, more, strict=True))
    return without_holes(Survey(*(x[..., rows_of(order), order] for x in joined)))


class Saddles(NamedTuple):
    """Arrays are [set, time]."""

    heights: Array  # [set, time, β]: K + βt
    place: Array  # the index of the lowest
    lowest: Array
    beta: Array


def saddles(betas: Array, heights: Array) -> Saddles:
    index = heights.argmin(axis=-1)
    return Saddles(heights, index, pick(heights, index), betas[rows_of(betas), index])


def rows_of(array: Array) -> Array:
    return np.arange(len(array))[:, None]


def pick(array: Array, index: Array) -> Array:
    """``array[..., index]``, with an index of its own for each row."""
    return array.take(index + array.shape[-1] * np.arange(index.size).reshape(index.shape))


def are_sharp(betas: Array, found: Saddles, t: Array) -> Array:
    """Whether the true saddle, or the edge of the spectrum, is close to the lowest point."""
    left, right = np.maximum(found.place - 1, 0), np.minimum(found.place + 1, betas.shape[1] - 1)
    gap = (found.beta - betas[rows_of(betas), left]) * t
    rise = np.minimum(pick(found.heights, left), found.lowest + gap)
    rise = np.maximum(rise, pick(found.heights, right)) - found.lowest
    return rise <= SHARP + 16 * EPSILON * abs(found.beta) * t


def sharpened(
    problem: Problem,
    known: Survey,
    paths: PanelRange,
    t: Array,
    log_mass: Array | None,
    rounds: int,
    work: Work,
) -> tuple[Survey, Saddles, Array]:
    """Add points until every saddle is found, or some panels, whose indices follow, must be split.

    For masses, β < 0 is of no use while many of the paths have surely not arrived.
    """
    for turn in range(rounds + 1):
        betas, sets = known.betas, rows_of(t)
        heights = known.logs(problem, paths)[:, None] + betas[:, None] * t[..., None]
        if log_mass is not None:
            right = np.where(betas[:, None] > 0, heights, np.inf)
            is_early = right.min(axis=-1) < log_mass - EARLY_DROP
            heights = np.where(is_early[..., None], right, heights)
        found = saddles(betas, heights)
        if not rounds:
            return known, found, np.zeros(0)
        if turn < rounds and (heights[..., -1] < found.lowest + SHARP).any():
            known = widened(problem, known, betas[:, -1:] * FURTHER, work)
            continue
        index, is_sharp = found.place.clip(1, betas.shape[1] - 2), are_sharp(betas, found, t)
        coarse = known.blocker[sets, index - 1]
        coarse = coarse[coarse < paths.stop]
        if is_sharp.all() or turn == rounds or (len(coarse) and rounds > QUICK_ROUNDS):
            break
        more = points_beside(betas, marked(betas, index, ~is_sharp), t)
        known = widened(problem, known, more, work)
    return known, found, coarse


def marked(betas: Array, index: Array, which: Array) -> Array:
    """[set, β]: true at some of the indices, which are [..., set, time]."""
    result = np.zeros(betas.shape, bool)
    result[np.nonzero(which)[-2], index[which]] = True
    return result


def indices_of(mask: Array) -> Array:
    """[set, k], ascending: where it is true. Sets with fewer such places get others as well."""
    return np.sort(np.argsort(~mask, axis=1, kind="stable")[:, : mask.sum(axis=1).max()])


def points_beside(betas: Array, is_marked: Array, t: Array) -> Array:
    """Points that cut the intervals beside the marked ones: evenly, or if wide by decades."""
    sets, lows = rows_of(betas), indices_of(is_marked[:, :-1] | is_marked[:, 1:])
    low, high, t = betas[sets, lows, None], betas[sets, lows + 1, None], t[:, -1:, None]
    first, last = np.arcsinh(low * t), np.arcsinh(high * t)
    spread = np.sinh(first + (last - first) * CUTS) / t
    return np.where(last - first > 1, spread, low + (high - low) * CUTS).reshape(len(betas), -1)
