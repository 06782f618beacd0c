"""Invert the transform at some times, improving whatever spoils the result most."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..mesh.outline import FADED, PARTS
from ..mesh.resolution import MAX_PIECES
from ..numerics.accuracy import Work
from ..numerics.duals import plain
from ..numerics.requests import Kind
from ..transform.mesher import MAX_MESHES, Discretisation, Mesher, stuck_error, within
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
from .survey import Survey, sharpened, survey, survey_points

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


class Scattered(AccuracyError):
    """The times depend on paths that are too different to be inverted together."""


class Retry(Exception):
    """Another mesh is needed."""

    def __init__(self, grid: Discretisation, betas: Array, is_sorted: bool) -> None:
        self.grid = grid
        self.betas = betas  # that are worth surveying there, beside the usual ones
        self.is_sorted = is_sorted


def masses_on(mesher: Mesher, grid: Discretisation, kind: Kind, work: Work) -> Any:
    return mesher.chances(grid, work).terms if kind == "masses" else None


def attempt(
    mesher: Mesher,
    grid: Discretisation,
    known: Survey,
    kind: Kind,
    t: Array,
    rounds: int,
    work: Work,
) -> Estimate:
    """One pass without repairs, which serves nearly all times that are likely."""
    problem, paths, log_masses = grid.plain, within(grid), masses_on(mesher, grid, kind, work)
    log_mass = mass_of(problem, paths, log_masses)
    known, found, _ = sharpened(problem, known, paths, t, plain(log_mass), rounds, work)
    parts = [inverted(grid.problem, paths, known.betas, found, t, log_mass, 1.0, work)]
    if grid.is_cut:
        parts.append(beyond_cut(problem, known, t, log_masses))
    return total(parts)


def solve(mesher: Mesher, kind: Kind, t: Array, work: Work) -> Estimate:
    """For one set, at ascending times that are at most a few factors apart.

    The result may still miss its target, where there is no remedy.
    """
    grid = mesher.up_to(mesher.outline.extent(t[:, -1]), work)
    retry, sortings = Retry(grid, np.zeros(0), is_sorted=False), 0
    for _ in range(MAX_MESHES):
        try:
            return Repairs(mesher, retry, kind, t, work).estimate()
        except Retry as again:
            sortings += again.is_sorted and again.grid.outer > retry.grid.outer
            retry = again
        if sortings > MAX_SORTINGS and t.size > 1:
            raise Scattered
    raise AccuracyError("no mesh resolves it")


class Repairs:
    """The work on one mesh. The survey grows as groups of paths need it."""

    def __init__(self, mesher: Mesher, start: Retry, kind: Kind, t: Array, work: Work) -> None:
        self.mesher, self.grid, self.t, self.work = mesher, start.grid, t, work
        self.problem, self.is_sorted = start.grid.plain, start.is_sorted
        self.log_masses = masses_on(mesher, self.grid, kind, work)
        self.usual = survey_points(self.problem, t[:, 0], t[:, -1])
        self.known = survey(self.problem, np.union1d(self.usual, start.betas)[None], work)
        self.care: dict[PanelRange, float] = {}

    def check_spread(self) -> None:
        """Far in a tail each time needs its own contour. A costly mesh must not waste them."""
        betas, t = self.known.betas, self.t[0, [0, -1]]
        logs = self.known.logs(self.problem, within(self.grid))
        first, last = betas[0, (logs + betas * t[:, None]).argmin(axis=1)]
        count = min(np.sqrt((first - last) * (t[1] - t[0])) / WINDOW_SCORES, self.t.size)
        if count > MAX_GROUPS and count * self.problem.effort > MAX_SPREAD_EFFORT:
            raise Scattered

    def estimate(self) -> Estimate:
        self.check_spread()
        parts = self.sorted_parts() if self.is_sorted else [self.invert(within(self.grid))]
        for _ in range(MAX_REPAIRS):
            beyond = [beyond_cut(self.problem, self.known, self.t, self.log_masses)]
            everything = parts + beyond * self.grid.is_cut
            result = total(everything)
            excess = result.excess[:, 0]
            row, time = np.unravel_index(excess.argmax(), excess.shape)
            if excess[row, time] <= 0:
                break
            index = int(np.argmax([part.estimate.error[row, 0, time] for part in everything]))
            if index == len(parts):
                raise self.longer(excess[row, time])
            if better := self.repaired(parts[index], int(time)):
                parts[index] = better
            elif self.is_sorted:
                break
            else:
                parts = self.sorted_parts()
        return result

    def invert(self, paths: PanelRange) -> Part:
        problem, t, work = self.problem, self.t, self.work
        log_mass, care = mass_of(problem, paths, self.log_masses), self.care.get(paths, 1.0)
        self.known, found, coarse = sharpened(
            problem, self.known, paths, t, plain(log_mass), SHARPEN_ROUNDS, work
        )
        if not self.is_sorted:
            self.check_cut(found.lowest)
        if coarse[problem.inner :].any() and not self.is_sorted:  # paths turn far behind the start
            raise Retry(self.grid, self.known.betas[0], is_sorted=True)
        if coarse.any():
            raise self.finer(coarse, self.known.betas[0])
        if self.mesher.motion and (-found.beta * t).max() > NEAREST_POLE:
            raise AccuracyError("derivatives lose their digits so far out in the tail")
        return inverted(self.grid.problem, paths, self.known.betas, found, t, log_mass, care, work)

    def sorted_parts(self) -> list[Part]:
        problem, t, self.is_sorted = self.problem, self.t, True
        paths, log_masses = within(self.grid), plain(self.log_masses)
        bounds = panel_bounds(problem, self.known, paths, t, log_masses, self.work)
        self.known = bounds.known
        self.check_cut(bounds.sizes.max(axis=0))
        if bounds.coarse.any():
            raise self.finer(bounds.coarse, bounds.betas, MAX_PIECES)
        groups = groups_of(problem, bounds, t, is_mass=log_masses is not None)
        if sum(matters for _, matters in groups) > MAX_GROUPS and t.size > 1:
            raise Scattered

        def bound(paths: PanelRange) -> Part:
            own = slice(paths.first - problem.inner, paths.stop - problem.inner)
            size = np.logaddexp.reduce(bounds.sizes[own])
            rate = np.nansum(np.exp(bounds.sizes[own] - size) * bounds.rates[own], axis=0)
            log_mass = mass_of(problem, paths, self.log_masses)
            return bounded(paths, size[None], rate + 1 / t, log_mass, are_gone=True)

        return [self.invert(paths) if matters else bound(paths) for paths, matters in groups]

    def repaired(self, part: Part, time: int) -> Part | None:
        """What replaces the part with the largest error; None, if its digits cancel."""
        if part.how is None:
            return self.invert(part.paths)
        path, sums, _, curable = part.how
        rounding, rule, gain, terms, curable = (
            np.fmin(abs(x), 1e100)
            for x in (
                *(field[0, time] for field in (sums.rounding, sums.rule, sums.gain, sums.sizes)),
                path.padded(curable[:, 0], 0)[:, path.which[0, time]],
            )
        )
        shares = curable @ terms * (1 + gain) / (rounding + rule)
        is_lost = abs(sums.value[0, time]) < CANCELLED * terms.sum() and not self.is_sorted
        if shares.sum() > CURABLE_SHARE and not is_lost:
            coarse = np.zeros(len(self.problem.panels.length), bool)
            coarse[: len(shares)] = shares >= CULPRIT_SHARE * shares.max()
            raise self.finer(coarse, self.known.betas[0])
        self.care[part.paths] = care = self.care.get(part.paths, 1.0) * MORE_CARE
        return (
            self.invert(part.paths)
            if rule >= rounding and care < MAX_CARE and not is_lost
            else None
        )

    def check_cut(self, sizes: Array) -> None:
        """Given bounds on the result, make sure that the mesh is not plainly too short."""
        if self.grid.is_cut:
            beyond = chernoff(self.known.betas, self.known.terms[-1], self.t).lowest
            if (lack := (beyond - sizes).max() + CUT_MARGIN) > 0:
                raise self.longer(lack)

    def finer(self, coarse: Array, betas: Array, pieces: int = 2) -> Retry:
        grid = self.mesher.refined(self.grid, coarse, self.work, pieces)
        return Retry(grid, np.setdiff1d(betas, self.usual), self.is_sorted)

    def longer(self, lack: float) -> Retry:
        """A mesh that damps the paths beyond it by this many more e-folds, and by half again."""
        mesher, resolved = self.mesher, self.grid.resolved
        if resolved.is_stuck:
            raise stuck_error(mesher.interval, resolved.mesh)
        if not resolved.is_whole:
            raise AccuracyError("the drift has too many turns to be followed for so long")
        t = self.t[:, -1] * FADED
        damping = mesher.outline.damping(t)[self.grid.extent - PARTS * mesher.outline.inner - 1]
        extent = mesher.outline.extent(t, damping + np.clip(lack, damping / 2, 1e300))
        grid = mesher.up_to(max(extent, self.grid.extent + 1), self.work)
        return Retry(grid, np.zeros(0), self.is_sorted)
