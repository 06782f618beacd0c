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
from ..transform.meshes import MAX_LEVELS, Level, Passage, stuck_error, within
from ..transform.sweep import Paths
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
from .excursions import panel_bounds, sets_of
from .survey import Survey, sharpened, survey, survey_points

MAX_REPAIRS = 60  # on one mesh
SHARPEN_ROUNDS = 24  # each narrows a saddle down eightfold, and 18 exhaust floating point
MORE_CARE, MAX_CARE = 1.6, 4.5
CUT_MARGIN = 26.0  # e-folds by which the paths beyond a cut must stay below the saddle's bound
CANCELLED = 1e-5  # a sum this far below its terms is beyond any repair of its contour
CURABLE_SHARE = 0.3  # of an error, from which on steep panels are split; then those that cause
CULPRIT_SHARE = 0.01  # this much of what the worst one does
# Several times are given up if they need more sets of paths than this, or more meshes to find them.
MAX_SETS, MAX_SORTINGS = 8, 5
# Or more contours, which cover about WINDOW_SCORES standard deviations each, and so much work.
WINDOW_SCORES, MAX_SPREAD_EFFORT = 4.5, 4000


class Scattered(AccuracyError):
    """The times depend on paths that are too different to be inverted together."""


class Retry(Exception):
    """Another mesh is needed."""

    def __init__(self, level: Level, betas: Array, is_sorted: bool) -> None:
        self.level = level
        self.betas = betas  # that are worth surveying there, beside the usual ones
        self.is_sorted = is_sorted


def masses_on(passage: Passage, level: Level, kind: Kind, work: Work) -> Any:
    return passage.chances(level, work).terms if kind == "masses" else None


def attempt(
    passage: Passage, level: Level, known: Survey, kind: Kind, t: Array, rounds: int, work: Work
) -> Estimate:
    """One pass without repairs, which serves nearly all times that are likely."""
    problem, paths, log_masses = level.plain, within(level), masses_on(passage, level, kind, work)
    log_mass = mass_of(problem, paths, log_masses)
    known, found, _ = sharpened(problem, known, paths, t, plain(log_mass), rounds, work)
    parts = [inverted(level.problem, paths, known.betas, found, t, log_mass, 1.0, work)]
    if level.is_cut:
        parts.append(beyond_cut(problem, known, t, log_masses))
    return total(parts)


def solve(passage: Passage, kind: Kind, t: Array, work: Work) -> Estimate:
    """For one member, at ascending times that are at most a few factors apart.

    The result may still miss its target, where there is no remedy.
    """
    level = passage.level(passage.outline.extent(t[:, -1]), work)
    retry, sortings = Retry(level, np.zeros(0), is_sorted=False), 0
    for _ in range(MAX_LEVELS):
        try:
            return Repairs(passage, retry, kind, t, work).estimate()
        except Retry as again:
            sortings += again.is_sorted and again.level.outer > retry.level.outer
            retry = again
        if sortings > MAX_SORTINGS and t.size > 1:
            raise Scattered
    raise AccuracyError("no mesh resolves it")


class Repairs:
    """The work on one mesh. The survey grows as sets of paths need it."""

    def __init__(self, passage: Passage, start: Retry, kind: Kind, t: Array, work: Work) -> None:
        self.passage, self.level, self.t, self.work = passage, start.level, t, work
        self.problem, self.is_sorted = start.level.plain, start.is_sorted
        self.log_masses = masses_on(passage, self.level, kind, work)
        self.usual = survey_points(self.problem, t[:, 0], t[:, -1])
        self.known = survey(self.problem, np.union1d(self.usual, start.betas)[None], work)
        self.care: dict[Paths, float] = {}

    def check_spread(self) -> None:
        """Far in a tail each time needs its own contour. A costly mesh must not waste them."""
        betas, t = self.known.betas, self.t[0, [0, -1]]
        logs = self.known.logs(self.problem, within(self.level))
        first, last = betas[0, (logs + betas * t[:, None]).argmin(axis=1)]
        count = min(np.sqrt((first - last) * (t[1] - t[0])) / WINDOW_SCORES, self.t.size)
        if count > MAX_SETS and count * self.problem.effort > MAX_SPREAD_EFFORT:
            raise Scattered

    def estimate(self) -> Estimate:
        self.check_spread()
        parts = self.sorted_parts() if self.is_sorted else [self.invert(within(self.level))]
        for _ in range(MAX_REPAIRS):
            beyond = [beyond_cut(self.problem, self.known, self.t, self.log_masses)]
            everything = parts + beyond * self.level.is_cut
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

    def invert(self, paths: Paths) -> Part:
        problem, t, work = self.problem, self.t, self.work
        log_mass, care = mass_of(problem, paths, self.log_masses), self.care.get(paths, 1.0)
        self.known, found, coarse = sharpened(
            problem, self.known, paths, t, plain(log_mass), SHARPEN_ROUNDS, work
        )
        if not self.is_sorted:
            self.check_cut(found.lowest)
        if coarse[problem.inner :].any() and not self.is_sorted:  # paths turn far behind the start
            raise Retry(self.level, self.known.betas[0], is_sorted=True)
        if coarse.any():
            raise self.finer(coarse, self.known.betas[0])
        if self.passage.motion and (-found.beta * t).max() > NEAREST_POLE:
            raise AccuracyError("derivatives lose their digits so far out in the tail")
        return inverted(self.level.problem, paths, self.known.betas, found, t, log_mass, care, work)

    def sorted_parts(self) -> list[Part]:
        problem, t, self.is_sorted = self.problem, self.t, True
        paths, log_masses = within(self.level), plain(self.log_masses)
        bounds = panel_bounds(problem, self.known, paths, t, log_masses, self.work)
        self.known = bounds.known
        self.check_cut(bounds.sizes.max(axis=0))
        if bounds.coarse.any():
            raise self.finer(bounds.coarse, bounds.betas, MAX_PIECES)
        sets = sets_of(problem, bounds, t, is_mass=log_masses is not None)
        if sum(matters for _, matters in sets) > MAX_SETS and t.size > 1:
            raise Scattered

        def bound(paths: Paths) -> Part:
            own = slice(paths.first - problem.inner, paths.stop - problem.inner)
            size = np.logaddexp.reduce(bounds.sizes[own])
            rate = np.nansum(np.exp(bounds.sizes[own] - size) * bounds.rates[own], axis=0)
            log_mass = mass_of(problem, paths, self.log_masses)
            return bounded(paths, size[None], rate + 1 / t, log_mass, are_gone=True)

        return [self.invert(paths) if matters else bound(paths) for paths, matters in sets]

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
        if self.level.is_cut:
            beyond = chernoff(self.known.betas, self.known.terms[-1], self.t).lowest
            if (lack := (beyond - sizes).max() + CUT_MARGIN) > 0:
                raise self.longer(lack)

    def finer(self, coarse: Array, betas: Array, pieces: int = 2) -> Retry:
        level = self.passage.refined(self.level, coarse, self.work, pieces)
        return Retry(level, np.setdiff1d(betas, self.usual), self.is_sorted)

    def longer(self, lack: float) -> Retry:
        """A mesh that damps the paths beyond it by this many more e-folds, and by half again."""
        passage, resolved = self.passage, self.level.resolved
        if resolved.is_stuck:
            raise stuck_error(passage.interval, resolved.mesh)
        if not resolved.is_whole:
            raise AccuracyError("the drift has too many turns to be followed for so long")
        t = self.t[:, -1] * FADED
        damping = passage.outline.damping(t)[self.level.extent - PARTS * passage.outline.inner - 1]
        extent = passage.outline.extent(t, damping + np.clip(lack, damping / 2, 1e300))
        level = passage.level(max(extent, self.level.extent + 1), self.work)
        return Retry(level, np.zeros(0), self.is_sorted)
