"""Invert the transform at some times, improving whatever spoils the result most."""

from typing import Any, Literal

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..mesh.outline import DAMPING, FADED, PARTS
from ..mesh.resolution import MAX_PIECES
from ..numerics.accuracy import TARGET, Work
from ..numerics.duals import plain, with_direction
from ..transform.mesher import Discretisation, Inadequate, Mesher
from ..transform.scale import Chances, chances
from ..transform.sweep import PanelRange
from .estimates import (
    NEAREST_POLE,
    Estimate,
    Part,
    beyond_cut,
    bounded,
    chernoff,
    inverted,
    mass_of,
    total,
)
from .excursions import groups_of, panel_bounds
from .survey import Survey, indices_of, rows_of, saddles, sharpened, survey, survey_points

MAX_REPAIRS = 60  # on one mesh
SHARPEN_ROUNDS = 24  # each narrows a saddle down eightfold, and 18 exhaust floating point
MORE_CARE, MAX_CARE = 1.6, 4.5
CUT_MARGIN = 26.0  # e-folds by which the paths beyond a cut must stay below the saddle's bound
CANCELLED = 1e-5  # a sum this far below its terms is beyond any repair of its contour
CURABLE_SHARE = 0.3  # of an error, from which on steep panels are split; then those that cause
CULPRIT_SHARE = 0.01  # this much of what the worst one does
# Several times are given up if they need more groups of paths, or more meshes to find them.
MAX_GROUPS, MAX_SORTINGS = 8, 5
# Or more contours, which cover about WINDOW_SCORES standard deviations each, and so much work.
WINDOW_SCORES, MAX_SPREAD_EFFORT = 4.5, 4000


# What is inverted: the density; or the mass that has arrived, and beside it that which has not, or
# that which is yet to.
Quantity = Literal["density", "masses", "arrivals"]


class Scattered(AccuracyError):
    """The sets or times depend on paths that are too different to be inverted together."""


def masses_on(mesher: Mesher, grid: Discretisation, kind: Quantity, work: Work) -> Chances | None:
    if kind == "masses" and grid.is_cut:  # it is of no matter whether the paths beyond return
        return chances(grid.problem, np.full(len(mesher.outline.typical), np.inf))
    return None if kind == "density" else mesher.chances(grid, work)


def combined(parts: list[Part], kind: Quantity, masses: Chances | None) -> Estimate:
    value, error = total(parts)
    if kind == "masses" and masses is not None and (masses.miss > -np.inf).any():
        value = np.stack([value[0], np.logaddexp(value[1], with_direction(masses.miss)[:, None])])
    return Estimate(value, error)


def attempt(
    mesher: Mesher,
    grid: Discretisation,
    known: Survey,
    kind: Quantity,
    t: Array,
    rounds: int,
    work: Work,
) -> Estimate:
    """One pass without repairs, which serves nearly all times that are likely."""
    masses = masses_on(mesher, grid, kind, work)
    log_mass = mass_of(grid, grid.within, masses)
    known, found, _ = sharpened(grid.plain, known, grid.within, t, plain(log_mass), rounds, work)
    parts = [inverted(grid.problem, grid.within, known.betas, found, t, log_mass, 1.0, work)]
    if grid.is_cut:
        parts.append(beyond_cut(grid, known, t, masses))
    return combined(parts, kind, masses)


def solve(mesher: Mesher, kind: Quantity, t: Array, work: Work) -> Estimate:
    """With repairs. The result may still miss its target, where there is no remedy."""
    grid = mesher.up_to(mesher.outline.extent(t[:, -1], DAMPING - work.slack), work)
    return mesher.adapt(grid, Repairs(mesher, kind, t, work).estimate, work)


class Repairs:
    """The survey grows as groups of paths need it. A repair for one set is made for all."""

    def __init__(self, mesher: Mesher, kind: Quantity, t: Array, work: Work) -> None:
        self.mesher, self.kind, self.t, self.work = mesher, kind, t, work
        self.hints = t[:, :0]  # the β that the last mesh found worth surveying
        self.is_sorted, self.sortings = False, 0

    def estimate(self, grid: Discretisation) -> Estimate:
        self.begin(grid)
        whole = None if self.is_sorted else self.invert(grid.within)
        parts = [whole] if whole else self.sorted_parts()
        is_hopeless = np.zeros((len(self.t), 1), bool)
        for _ in range(MAX_REPAIRS):
            beyond = [beyond_cut(grid, self.known, self.t, self.masses)] if grid.is_cut else []
            result = combined(parts + beyond, self.kind, self.masses)
            excess = np.where(is_hopeless, 0, result.excess(self.work))
            if excess[worst := np.unravel_index(excess.argmax(), excess.shape)] <= 0:
                break
            index = int(np.argmax([part.estimate.error[worst] for part in parts + beyond]))
            if index == len(parts):
                raise self.longer(excess[worst])
            if better := self.repaired(parts[index], worst[1:]):
                parts[index] = better
            elif self.is_sorted:
                is_hopeless[worst[1]] = True
            else:
                parts = self.sorted_parts()
        return result

    def begin(self, grid: Discretisation) -> None:
        t, self.grid, self.problem = self.t, grid, grid.plain
        self.masses = masses_on(self.mesher, grid, self.kind, self.work)
        self.usual = survey_points(self.problem, t[:, 0], t[:, -1])
        self.known = survey(self.problem, np.sort(np.hstack([self.usual, self.hints])), self.work)
        self.care: dict[PanelRange, float] = {}
        # Far in a tail each time needs its own contour. A costly mesh must not waste them.
        betas, logs = self.known.betas, self.known.logs(self.problem, grid.within)
        ends = saddles(betas, logs[:, None] + betas[:, None] * t[:, [0, -1], None]).beta
        scores = np.sqrt((ends[:, 0] - ends[:, 1]) * (t[:, -1] - t[:, 0])).max()
        count = min(scores / WINDOW_SCORES, t.shape[1])
        if count > MAX_GROUPS and count * self.problem.effort > MAX_SPREAD_EFFORT:
            raise Scattered

    def invert(self, paths: PanelRange) -> Any:
        """A ``Part``; or None, if all paths were given but some turn far behind the start."""
        grid, t, work = self.grid, self.t, self.work
        log_mass, care = mass_of(grid, paths, self.masses), self.care.get(paths, 1.0)
        self.known, found, coarse = sharpened(
            self.problem, self.known, paths, t, plain(log_mass), SHARPEN_ROUNDS, work
        )
        if not self.is_sorted:
            self.check_cut(found.lowest)
        if (coarse >= grid.inner).any() and not self.is_sorted:
            return None
        if len(coarse):
            raise self.finer(coarse, self.known.betas)
        if self.mesher.units is not None and (-found.beta * t).max() > NEAREST_POLE:
            raise AccuracyError("derivatives lose their digits so far out in the tail")
        return inverted(grid.problem, paths, self.known.betas, found, t, log_mass, care, work)

    def sorted_parts(self) -> list[Part]:
        grid, t, self.is_sorted = self.grid, self.t, True
        bounds = panel_bounds(self.problem, self.known, grid.within, t, self.masses, self.work)
        self.known = bounds.known
        self.check_cut(bounds.sizes.max(axis=0))
        if len(bounds.coarse):
            raise self.finer(bounds.coarse, bounds.betas, MAX_PIECES)
        groups = groups_of(self.problem, bounds, t, self.masses is not None, self.work)
        if sum(matters for _, matters in groups) > MAX_GROUPS and t.size > 1:
            raise Scattered

        def bound(paths: PanelRange) -> Part:
            own = slice(paths.first - grid.inner, paths.stop - grid.inner)
            size = np.logaddexp.reduce(bounds.sizes[own])
            rate = np.nansum(np.exp(bounds.sizes[own] - size) * bounds.rates[own], axis=0)
            log_mass = mass_of(grid, paths, self.masses)
            return bounded(paths, size, rate + 1 / t, log_mass, are_gone=True)

        return [self.invert(paths) if matters else bound(paths) for paths, matters in groups]

    def repaired(self, part: Part, case: tuple[Any, ...]) -> Part | None:
        """What replaces the part with the largest error at a set and time; None, if it cancels."""
        if part.how is None:
            return self.invert(part.paths)
        path, sums, curable = part.how
        curable = path.padded(curable[:, case[0]], 0)[:, path.which[case]]
        there = (field[case] for field in (sums.rounding, sums.rule, sums.gain, sums.sizes))
        rounding, rule, gain, terms, curable = (np.fmin(abs(x), 1e100) for x in (*there, curable))
        shares = curable @ terms * (1 + gain) / (rounding + rule)
        cancelled = CANCELLED * TARGET / self.work.target
        if abs(sums.value[case]) < cancelled * terms.sum() and not self.is_sorted:
            return None
        if shares.sum() > CURABLE_SHARE:
            culprits = np.flatnonzero(shares >= CULPRIT_SHARE * shares.max())
            raise self.finer(culprits, self.known.betas)
        self.care[part.paths] = care = self.care.get(part.paths, 1.0) * MORE_CARE
        return self.invert(part.paths) if rule >= rounding and care < MAX_CARE else None

    def check_cut(self, sizes: Array) -> None:
        """Given bounds on the result, make sure that the mesh is not plainly too short."""
        if self.grid.is_cut:
            beyond = chernoff(self.known, self.t).lowest
            if (lack := (beyond - sizes).max() + CUT_MARGIN - self.work.slack) > 0:
                raise self.longer(lack)

    def finer(self, coarse: Array, betas: Array, pieces: int = 2) -> Inadequate:
        is_new = (betas[..., None] != self.usual[:, None]).all(axis=-1)
        self.hints = betas[rows_of(betas), indices_of(is_new)]
        if (coarse >= self.grid.inner).any():
            self.count_sorting()
        return self.grid.finer(coarse, pieces)

    def longer(self, lack: float) -> Inadequate:
        """A mesh that damps the paths beyond it by this many more e-folds, and by half again."""
        outline, t, self.hints = self.mesher.outline, self.t[:, -1] * FADED, self.t[:, :0]
        self.count_sorting()
        damping = outline.damping(t)[:, self.grid.extent - PARTS * outline.inner - 1].min()
        return Inadequate(extent=outline.extent(t, damping + np.clip(lack, damping / 2, 1e300)))

    def count_sorting(self) -> None:
        self.sortings += self.is_sorted
        if self.sortings > MAX_SORTINGS and self.t.size > 1:
            raise Scattered
