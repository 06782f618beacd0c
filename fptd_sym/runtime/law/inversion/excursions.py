"""Sort the paths by their furthest point, into groups that one contour can invert.

A faint tail can lie below the rounding error of any contour for all paths, as when a few of them
fall into a deep well. Each panel's paths have a positive density, and a decay rate and a saddle of
their own. Chernoff's bound is tight for them once the panel is gentle at that saddle, so it tells
which panels matter, and which may share a contour. All of this is for one set.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import Work
from ..transform.sweep import PanelRange, Problem
from .survey import Survey, are_sharp, points_beside, saddles, widened

DEPTH = 45.0  # e-folds below the largest bound, beyond which a panel's paths are only bounded
LEADERS = 6  # for each time, how many of the largest loose bounds are tightened in a round
MAX_BOUND_ROUNDS = 200
SHARED_LOSS = 4.0  # e-folds by which the bound of a group may exceed the largest of any panel


class Bounds(NamedTuple):
    known: Survey
    sizes: Array  # [panel of the paths, time]: the logarithms of Chernoff's bounds
    rates: Array  # [panel of the paths, time]: |β| at their saddles
    coarse: Array  # [panel]: those that must be split before the bounds can be tight
    betas: Array  # the points that are worth surveying then


def panel_bounds(
    problem: Problem,
    known: Survey,
    paths: PanelRange,
    t: Array,
    log_masses: Array | None,
    work: Work,
) -> Bounds:
    """On the density; or, given the panels' masses, on what is yet to arrive of them."""
    count = paths.stop - problem.inner
    for _ in range(MAX_BOUND_ROUNDS):
        betas = np.broadcast_to(known.betas, (count, known.betas.shape[1]))
        found = saddles(betas, known.terms[:count] + known.betas * t.T)
        index = found.place.clip(1, betas.shape[1] - 2)
        blocks = known.blocked[:, 0, index - 1]  # [panel that blocks, panel of the paths, time]
        blocks &= (np.arange(len(blocks))[:, None] <= problem.inner + np.arange(count))[..., None]
        sizes, is_loose = found.lowest, ~are_sharp(betas, found, t) | blocks.any(axis=0)
        if log_masses is not None:
            sizes = np.where(found.beta < 0, sizes, log_masses[:count])
            is_loose &= found.beta < 0
        is_loose &= sizes > np.where(is_loose, -np.inf, sizes).max(axis=0) - DEPTH
        ranks = np.argsort(np.where(is_loose, -sizes, np.inf), axis=0).argsort(axis=0)
        is_loose &= ranks < LEADERS
        coarse: Any = blocks[:, is_loose].any(axis=1)
        if not is_loose.any():
            break
        more = points_beside(known.betas, index[is_loose][None], t[:, -1:])
        if coarse.any():
            matter = index[sizes > sizes[is_loose].min() - DEPTH]
            kept = known.betas[0, np.unique([matter - 1, matter, matter + 1])]
            return Bounds(known, sizes, abs(found.beta), coarse, np.append(kept, more))
        known = widened(problem, known, more, work)
    return Bounds(known, sizes, abs(found.beta), np.zeros(len(coarse), bool), np.zeros(0))


def groups_of(
    problem: Problem, bounds: Bounds, t: Array, is_mass: bool
) -> list[tuple[PanelRange, bool]]:
    """Consecutive groups that make up the paths, and whether each matters."""
    top = bounds.sizes.max(axis=0)
    matters = (bounds.sizes > top - DEPTH).any(axis=1)
    betas, terms = bounds.known.betas[0], bounds.known.terms[:, 0]
    lines = np.where(is_mass & (betas > 0), np.inf, betas * t.T)
    groups, stop, logs = [], len(matters), terms[len(matters) - 1]
    for k in reversed(range(stop)):
        if k and matters[k - 1] == matters[k]:
            logs = np.logaddexp(logs, terms[k - 1])
            if not matters[k] or ((logs + lines).min(axis=1) <= top + SHARED_LOSS).all():
                continue
        groups.append((PanelRange(problem.inner + k, problem.inner + stop), bool(matters[k])))
        stop, logs = k, terms[k - 1]
    return groups
