"""Invert the transform at some times, improving whatever spoils the result most.

A faint tail can lie below the rounding error of any one contour, as when a few paths fall into a
deep well. Then the paths are split by their furthest point. Each set has a positive density, and a
decay rate and saddle of its own, so their sum does not cancel.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import AccuracyError
from .estimates import Estimate, Part, beyond_cut, bounded, inverted, mass_of, total
from .limits import Work
from .outline import FADED
from .passage import Level, Passage, stuck_error
from .requests import Kind
from .survey import QUICK_ROUNDS, Survey, sharpened, survey, survey_points
from .sweep import Paths

MAX_LEVELS = 120  # meshes for one request. Closing in on a turning point halves a panel at a time
MAX_REPAIRS = 60  # on one mesh
SHARPEN_ROUNDS = 24  # each narrows a saddle down eightfold, and 18 exhaust floating point
MORE_CARE, MAX_CARE = 1.6, 4.5
CUT_MARGIN = 26.0  # e-folds by which the paths beyond a cut must stay below the saddle's bound


class Solution(NamedTuple):
    level: Level
    parts: list[Part]
    estimate: Estimate


class Retry(Exception):
    """Another mesh is needed."""

    def __init__(self, level: Level, betas: Array) -> None:
        self.level = level
        self.betas = betas  # that are worth surveying there


def masses_on(passage: Passage, level: Level, kind: Kind, work: Work) -> Any:
    return passage.chances(level, work).terms if kind == "masses" else None


def within(level: Level) -> Paths:
    """The paths that the level's mesh follows."""
    first, stop = level.problem.everything
    return Paths(first, stop - level.is_cut)


def attempt(
    passage: Passage, level: Level, known: Survey, kind: Kind, t: Array, work: Work
) -> Solution:
    """One pass without repairs, which serves nearly all times that are likely."""
    problem, paths, log_masses = level.plain, within(level), masses_on(passage, level, kind, work)
    known, found, _ = sharpened(problem, known, paths, t, QUICK_ROUNDS, work)
    log_mass = mass_of(problem, paths, log_masses)
    parts = [inverted(level.problem, paths, known.betas, found, t, log_mass, 1.0, work)]
    if level.is_cut:
        parts.append(beyond_cut(problem, known, t, log_masses))
    return Solution(level, parts, total(parts))


def solve(passage: Passage, kind: Kind, t: Array, work: Work) -> Solution:
    """For one member, at ascending times that are at most a few factors apart.

    The result may still miss its target, where there is no remedy.
    """
    level = passage.level(passage.outline.extent(t[:, -1]), work)
    betas = survey_points(level.plain, t[:, 0], t[:, -1])
    for _ in range(MAX_LEVELS):
        try:
            return Repairs(passage, level, betas, kind, t, work).solution()
        except Retry as retry:
            level, betas = retry.level, retry.betas
    raise AccuracyError("no mesh resolves it")


class Repairs:
    """The work on one mesh. The survey grows as sets of paths need it."""

    def __init__(
        self, passage: Passage, level: Level, betas: Array, kind: Kind, t: Array, work: Work
    ) -> None:
        self.passage, self.level, self.t, self.work = passage, level, t, work
        self.problem = level.plain
        self.log_masses = masses_on(passage, level, kind, work)
        self.known = survey(self.problem, betas, work)
        self.care: dict[Paths, float] = {}

    def solution(self) -> Solution:
        parts = [self.invert(within(self.level))]
        if self.level.is_cut:
            parts.append(beyond_cut(self.problem, self.known, self.t, self.log_masses))
        for _ in range(MAX_REPAIRS):
            excess = total(parts).excess[:, 0]
            row, time = np.unravel_index(excess.argmax(), excess.shape)
            if excess[row, time] <= 0:
                break
            index = int(np.argmax([part.estimate.error[row, 0, time] for part in parts]))
            if not (better := self.repaired(parts[index], int(time), excess[row, time])):
                break
            parts[index : index + 1] = better
        return Solution(self.level, parts, total(parts))

    def invert(self, paths: Paths) -> Part:
        problem, t = self.problem, self.t
        self.known, found, coarse = sharpened(
            problem, self.known, paths, t, SHARPEN_ROUNDS, self.work
        )
        if self.level.is_cut and paths == within(self.level):
            bound = beyond_cut(problem, self.known, t, self.known.terms[..., -1]).estimate.error[0]
            if (lack := (bound - found.lowest).max() + CUT_MARGIN) > 0:
                raise self.longer(lack)
        if coarse.any():
            raise self.finer(coarse)
        log_mass, care = mass_of(problem, paths, self.log_masses), self.care.get(paths, 1.0)
        return inverted(
            self.level.problem, paths, self.known.betas, found, t, log_mass, care, self.work
        )

    def repaired(self, part: Part, time: int, excess: float) -> list[Part]:
        """What replaces the part with the largest error; nothing, if there is no remedy."""
        paths = part.paths
        if self.level.is_cut and paths.stop == self.problem.everything.stop:
            raise self.longer(excess)
        if part.how is None:
            return [self.invert(paths)]
        path, sums, _, curable = part.how
        error = sums.rounding[0, time] + sums.rule[0, time]
        curable = np.fmin(curable[:, 0, path.which[0, time]], 1e100)
        shares = curable @ np.fmin(abs(sums.terms[0, time]), 1e100) / np.fmin(error, 1e100)
        shares *= 1 + np.fmin(sums.gain[0, time], 1e100)
        if shares.sum() > 0.3:
            coarse = np.zeros(len(self.problem.panels.length), bool)
            coarse[: len(shares)] = shares >= shares.max() / 100
            raise self.finer(coarse)
        care = self.care.get(paths, 1.0) * MORE_CARE
        if not sums.rule[0, time] < sums.rounding[0, time] and care < MAX_CARE:
            self.care[paths] = care
            return [self.invert(paths)]
        if paths.stop - paths.first > 1:
            middle = (paths.first + paths.stop) // 2
            halves = Paths(paths.first, middle), Paths(middle, paths.stop)
            return [self.bound(half) for half in halves if self.has_paths(half)]
        return []

    def has_paths(self, paths: Paths) -> bool:
        return bool((self.known.logs(self.problem, paths) > -np.inf).all())

    def bound(self, paths: Paths) -> Part:
        logs, log_mass = (
            self.known.logs(self.problem, paths),
            mass_of(self.problem, paths, self.log_masses),
        )
        both = (
            bounded(paths, self.known.betas, logs, self.t, log_mass, gone) for gone in (True, False)
        )
        return min(both, key=lambda part: part.estimate.error.max())

    def finer(self, coarse: Array) -> Retry:
        return Retry(self.passage.refined(self.level, coarse, self.work), self.known.betas)

    def longer(self, lack: float) -> Retry:
        """A mesh that damps the paths beyond it by this many more e-folds, and by half again."""
        passage, resolved = self.passage, self.level.resolved
        if resolved.is_stuck:
            raise stuck_error(passage.interval, resolved.mesh)
        if not resolved.is_whole:
            raise AccuracyError("the drift has too many turns to be followed for so long")
        t = self.t[:, -1] * FADED
        damping = passage.outline.damping(t)[self.level.extent - passage.outline.inner - 1]
        extent = passage.outline.extent(t, damping + np.clip(lack, damping / 2, 1e300))
        level = passage.level(max(extent, self.level.extent + 1), self.work)
        return Retry(level, survey_points(level.plain, self.t[:, 0], self.t[:, -1]))
