"""Sort the paths by their furthest point, into groups that one contour can invert.

A faint tail can lie below the rounding error of any contour for all paths, as when a few of them
fall into a deep well. Each panel's paths have a positive density, and a decay rate and a saddle of
their own. Chernoff's bound is tight for them once the panel is gentle at that saddle, so it tells
which panels matter, and which may share a contour.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import Work
from ..numerics.duals import plain
from ..transform.scale import Chances
from ..transform.sweep import PanelRange, Problem
from .survey import Survey, are_sharp, indices_of, marked, points_beside, rows_of, saddles, widened

DEPTH = 34.0  # e-folds below the largest bound, beyond which a panel's paths are only bounded
LEADERS = 6  # for each time, how many of the largest loose bounds are tightened in a round
MAX_BOUND_ROUNDS = 200
SHARED_LOSS = 4.0  # e-folds by which the bound of a group may exceed the largest of any panel


class Bounds(NamedTuple):
    known: Survey
    sizes: Array  # [panel of the paths, set, time]: the logarithms of Chernoff's bounds
    rates: Array  # the same: |β| at their saddles
    coarse: Array  # the panels that must be split before the bounds can be tight
    betas: Array  # [set, β]: the points that are worth surveying then


def panel_bounds(
    problem: Problem, known: Survey, paths: PanelRange, t: Array, masses: Chances | None, work: Work
) -> Bounds:
    """On the density; or, given the panels' masses, on what is yet to arrive of them."""
    count, depth = paths.stop - problem.inner, DEPTH - work.slack
    panels, shape = problem.inner + np.arange(count)[:, None, None], (count, *t.shape)
    for _ in range(MAX_BOUND_ROUNDS):
        # Each panel of each set is searched as if it were a set.
        betas, times = np.tile(known.betas, (count, 1)), np.tile(t, (count, 1))
        terms = known.terms[:count].reshape(len(betas), 1, -1)
        found = saddles(betas, terms + betas[:, None] * times[..., None])
        sizes, beta, index = (x.reshape(shape) for x in (found.lowest, found.beta, found.place))
        index = index.clip(1, betas.shape[1] - 2)
        blocker = known.blocker[rows_of(t), index - 1]
        is_loose = ~are_sharp(betas, found, times).reshape(shape) | (blocker <= panels)
        if masses is not None:
            sizes = np.where(beta < 0, sizes, plain(masses.terms)[:count, :, None])
            is_loose &= beta < 0
        is_loose &= sizes > np.where(is_loose, -np.inf, sizes).max(axis=0) - depth
        is_loose &= np.argsort(np.where(is_loose, -sizes, np.inf), axis=0).argsort(axis=0) < LEADERS
        if not is_loose.any():
            break
        more = points_beside(known.betas, marked(known.betas, index, is_loose), t)
        if len(coarse := blocker[is_loose & (blocker <= panels)]):
            least = np.where(is_loose, sizes, sizes.max(axis=0)).min(axis=0)
            near = np.array([index - 1, index, index + 1])
            matter = marked(known.betas, near, np.broadcast_to(sizes > least - depth, near.shape))
            betas = np.hstack([known.betas[rows_of(t), indices_of(matter)], more])
            return Bounds(known, sizes, abs(beta), coarse, betas)
        known = widened(problem, known, more, work)
    return Bounds(known, sizes, abs(beta), np.zeros(0), t[:, :0])


def groups_of(
    problem: Problem, bounds: Bounds, t: Array, is_mass: bool, work: Work
) -> list[tuple[PanelRange, bool]]:
    """Consecutive groups that make up the paths, and whether each matters."""
    top = bounds.sizes.max(axis=0)
    matters = (bounds.sizes > top - DEPTH + work.slack).any(axis=(1, 2))
    betas, terms = bounds.known.betas[:, None], bounds.known.terms[:, :, None]
    lines = np.where(is_mass & (betas > 0), np.inf, betas * t[..., None])
    highest = top + SHARED_LOSS + work.slack / 2
    groups, stop, logs = [], len(matters), terms[len(matters) - 1]
    for k in reversed(range(stop)):
        if k and matters[k - 1] == matters[k]:
            logs = np.logaddexp(logs, terms[k - 1])
            if not matters[k] or ((logs + lines).min(axis=-1) <= highest).all():
                continue
        groups.append((PanelRange(problem.inner + k, problem.inner + stop), bool(matters[k])))
        stop, logs = k, terms[k - 1]
    return groups
