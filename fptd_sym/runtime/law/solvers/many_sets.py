"""Many parameter sets at once: interpolated where that pays, and else solved in batches.

Sets that are alike share a mesh, and each has its own contours. Every value has the error estimate
of a single law, and those that miss its target are left to one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..domain.parameters import ParameterSets
from ..domain.structure import structure
from ..inversion.repairs import Scattered, attempt, solve
from ..inversion.survey import QUICK_ROUNDS, survey, survey_points
from ..mesh.outline import DAMPING
from ..numerics.accuracy import CELL_WORK, LEEWAY, Work
from ..numerics.duals import with_direction
from ..numerics.grouping import distinct_columns, equal_columns
from ..transform.mesher import Mesher
from .interface import Never, Request
from .one_set import SetBySet
from .patches import TIME_CASES, Solve, interpolated

BATCH_SIZE = 48  # sets in one sweep: enough to hide Python's overhead, few enough for the cache
REPAIR_SIZE = 6  # fewer share their repairs, since each pays for those of the others
REPAIR_WORK = CELL_WORK // 5  # a single law may still succeed, or say why not
BATCH_MARGIN = 6.0  # more e-folds of damping than for one set, so that one mesh is mostly enough


class ManySets(SetBySet):
    def centre(self, work: Work) -> None:
        return None

    def answers(self, t: Array, request: Request) -> Any:
        result = batched(self.sets, t, request, solved)
        if not len(missing := np.flatnonzero(np.isnan(result[0]))):
            return result
        for cases, one in self.take(missing).each(len(missing)):
            cases = missing[cases]
            try:
                result[:, cases] = one.engine(request.work, request.keys).answers(t[cases], request)
            except (AccuracyError, InputError) as problem:
                where = ", ".join(f"{key}={x[0]:.10g}" for key, x in one.sets.columns.items())
                raise type(problem)(f"for {where}: {problem}") from None
        return result


def batched(sets: ParameterSets, t: Array, request: Request, solve: Solve) -> Any:
    """Answers from patches, or else from a row of times for each distinct set; or NaN."""
    result = request.blank(len(t))
    for cases in equal_columns(structure(sets, request.is_for_ever), len(t)):
        result[:, cases] = interpolated(sets.take(cases), t[cases], request, solve)
        if len(cases := cases[np.isnan(result[0, cases])]):
            for index in rows_by_set(sets.take(cases), t[cases]):
                table = cases[index]
                result[:, table] = solve(sets.take(table[:, 0]), t[table], request)
    return result


def rows_by_set(sets: ParameterSets, t: Array) -> Iterator[Array]:
    """Tables [set, time] of cases, by ascending time. Short rows repeat their last case.

    A set with very many cases is left out, as its own tables serve them better.
    """
    owner = distinct_columns(sets.table)[1] + np.zeros(len(t), int)
    order, counts = np.lexsort([t, owner]), np.bincount(owner)
    lasts = counts.cumsum() - 1
    for rows in equal_columns(np.ceil(np.log2([counts])), len(counts)):
        if (width := counts[rows].max()) <= TIME_CASES:
            rows = rows[np.argsort(t[order[lasts[rows]]])]  # similar times need similar meshes
            yield order[lasts[rows, None] - (counts[rows, None] - 1 - np.arange(width)).clip(0)]


def solved(sets: ParameterSets, t: Array, request: Request) -> Any:
    """Answers at [row, set, time], for ascending times; NaN where they miss the target."""
    result = request.blank(*t.shape)

    def fill(which: Array, times: slice, repairs: bool) -> None:
        """What cannot be solved together is halved."""
        some, own = sets.take(which), t[which, times]
        try:
            result[:, which, times] = in_one_batch(some, own, request, repairs)
        except (AccuracyError, InputError) as problem:
            request.work.spend(0)  # raises if it was the whole call's work that ran out
            middle = (times.start + times.stop) // 2
            if len(which) > 1:
                for half in np.array_split(which, 2):
                    fill(half, times, repairs)
            elif isinstance(problem, Scattered) and middle > times.start:
                fill(which, slice(times.start, middle), repairs)
                fill(which, slice(middle, times.stop), repairs)

    for size, repairs in ((BATCH_SIZE, False), (REPAIR_SIZE, True)):
        if len(missing := np.flatnonzero(np.isnan(result[0]).any(axis=-1))):
            for which in np.array_split(missing, -(-len(missing) // size)):
                fill(which, slice(0, t.shape[1]), repairs)
    return result


def in_one_batch(sets: ParameterSets, t: Array, request: Request, repairs: bool) -> Any:
    kind, work, zero = request.kind, request.work, np.zeros(len(t))
    sets = sets._replace(columns={key: x + zero for key, x in sets.columns.items()})
    mesher = Mesher(sets, request.keys, None if kind == "chances" else t[:, -1])
    if not mesher.is_attainable:
        return Never(sets).answers(zero, request)[..., None]
    if repairs and kind != "chances":
        estimate = solve(mesher, kind, t, work.part(REPAIR_WORK))
    else:
        latest = mesher.outline.typical if kind == "chances" else t[:, -1]
        extent = mesher.outline.extent(latest, DAMPING - work.slack + BATCH_MARGIN)
        grid = mesher.up_to(extent, work)
        if kind == "chances":
            chances = with_direction(mesher.chances(grid, work).rows)
            return mesher.unscaled(chances[..., None], t[:, :1])
        known = survey(grid.plain, survey_points(grid.plain, t[:, 0], t[:, -1]), work)
        estimate = attempt(mesher, grid, known, kind, t, QUICK_ROUNDS, work)
    is_good = estimate.excess(work).max(axis=0) <= (np.log(LEEWAY) if repairs else 0)
    return np.where(is_good, mesher.unscaled(estimate.value, t), np.nan)
