"""The solver for formulas that depend on time."""

import math
from collections import OrderedDict
from functools import partial, reduce
from typing import Any, Self

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError, InputError
from ...domain.parameters import ParameterSets
from ...domain.structure import NUDGE, nudged, structure
from ...numerics.accuracy import Work
from ...numerics.duals import running_log_sum, stacked
from ...numerics.grouping import distinct_columns, equal_columns
from ..corners import mend_corners
from ..integrated import Integrated
from ..interface import Never, Request
from ..layers import moving_time
from ..patches import ARGUMENT_NODES, PATCH_CASES, interpolated
from .course import course_of
from .escape import settle
from .history import History
from .ties import switching_keys, tied_keys

KEPT_HISTORIES = 256
CENTRE_STEP = 0.5  # in log t
PARTING = (3e-4 / NUDGE, 6e-4 / NUDGE)  # in nudges: enough for two kinks to get an edge each
MANY_ARRIVED = math.log(0.3)  # from here on the survivors are counted, and not what has arrived


class Histories:
    """Makes the solvers of one law. Its sides, and the nodes of its mixtures, share their steps."""

    def __init__(self) -> None:
        self.known: OrderedDict[Any, History] = OrderedDict()

    def __call__(self, sets: ParameterSets) -> "Moving":
        return Moving(sets, self)

    def of(self, sets: ParameterSets, ends: tuple[str, str | None], request: Request) -> History:
        keys, target = request.keys, request.work.target
        name = ends, keys, target, *sorted((key, x[0]) for key, x in sets.columns.items())
        if (history := self.known.get(name)) is None:
            course = own = course_of(sets, *ends)
            units = sets.units(keys) if keys else np.zeros((0, 1))
            if keys:
                course = course_of(sets.moving(keys, units, len(keys)), *ends)
            history = History(course, own, None if keys is None else units, target)
            if len(self.known) >= KEPT_HISTORIES:
                self.known.popitem(last=False)
            history = self.known.setdefault(name, history)
        return history


class Moving(Integrated):
    def __init__(self, sets: ParameterSets, histories: Histories) -> None:
        self.sets, self.histories = sets, histories

    def take(self, cases: Array) -> Self:
        return self if self.sets.size == 1 else type(self)(self.sets.take(cases), self.histories)

    def prepare(self, work: Work) -> None:
        if self.sets.formulas.has_steps:
            raise InputError(
                "in a model that depends on time the volatility cannot jump in x; replace the step "
                "by a steep tanh"
            )
        if self.history(Request("density", work))[0] and self.sets.formulas.guards:
            self.sets.central().check()

    def history(self, request: Request) -> tuple[History | None, tuple[int, ...]]:
        """Of a single set; and the ends of its strip at which this law's paths arrive."""
        sets, moving = self.sets, {rule.key for rule in self.sets.formulas.rules}
        keys = [sets.barrier, *filter(None, [sets.wall])]
        own = keys if sets.is_either else keys[:1]
        if sets.far == "absorbing":  # shares keep their digits near 0, so the nearer one goes there
            at = sets.central().columns
            keys = sorted(keys, key=lambda key: (abs(at[key] - at["x0"])[0], key))
        ends = [key for key in keys if key in moving or np.isfinite(sets.columns[key][0])]
        if not (sides := tuple(k for k, key in enumerate(ends) if key in own)):
            return None, sides
        return self.histories.of(sets, (ends[0], ends[1] if ends[1:] else None), request), sides

    def answers(self, t: Array, request: Request) -> Any:
        result = request.blank(len(t))
        many = PATCH_CASES * request.work.nodes(ARGUMENT_NODES)
        if self.sets.size > 1 and len(distinct_columns(self.sets.table)[0]) >= many:
            for cases in equal_columns(structure(self.sets.central(), False), len(t)):
                result[:, cases] = interpolated(self.sets.take(cases), t[cases], request, self.grid)
        missing = np.flatnonzero(np.isnan(result[0]))
        for cases, one in self.take(missing).each(len(missing)):
            result[:, missing[cases]] = one.single(t[missing[cases]], request)
        return result

    def grid(self, sets: ParameterSets, t: Array, request: Request) -> Any:
        """Answers at [row, set, time]."""
        result = request.blank(*t.shape)
        for k, times in enumerate(t):
            result[:, k] = self.histories(sets.take([k])).single(times, request)
        return result

    def single(self, t: Array, request: Request) -> Any:
        result, keys = self.marched(t, request), request.keys
        if keys and (is_corner := self.corners(keys, t, request)).any():
            mend_corners(result, self.sets, is_corner, request, partial(self.both_sides, t))
        return result

    def corners(self, keys: tuple[str, ...], t: Array, request: Request) -> Array:
        """[key]: where the law may have one."""
        formulas, is_corner = self.sets.formulas, np.zeros(len(keys), bool)
        may_tie = formulas.motion and (formulas.motion.breaks or formulas.motion.marks)
        if not (may_tie or formulas.switches) or (history := self.history(request)[0]) is None:
            return is_corner
        with history.lock:
            is_corner |= tied_keys(history, np.inf if request.is_for_ever else t.max())
        return is_corner | switching_keys(self.sets, keys) if formulas.switches else is_corner

    def both_sides(self, t: Array, request: Request) -> list[Any]:
        def limit(sign: int) -> Any:
            sets = (nudged(self.sets, request.keys or (), sign * size) for size in PARTING)
            near, far = (self.histories(each).marched(t, request) for each in sets)
            return np.where(np.isinf(near), near, 2 * near - far)

        return [limit(1), limit(-1)]

    def marched(self, t: Array, request: Request) -> Any:
        history, sides = self.history(request)
        if history is None:
            return Never(self.sets).answers(t, request)
        result = request.blank(len(t))
        with history.lock:
            if request.kind == "chances":
                result[:] = final_chances(history, sides, request.work)
            else:
                result[:] = at_times(history, sides, t, request)
        if request.keys and history.units is not None:
            result.slopes[:-1] /= history.units[..., None]
        return result

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        history = self.history(Request("density", work))[0] if self.sets.size == 1 else None
        return (np.log([history.typical]), np.array([CENTRE_STEP])) if history else None

    def decay_rate(self, work: Work) -> Array:
        raise AccuracyError(
            "a model that depends on time need not have a decay rate; ask for hazard(t), or for "
            "laplace(s, until)"
        )


def log_sum(logs: Any) -> Any:
    return reduce(np.logaddexp, logs)


def at_times(history: History, sides: tuple[int, ...], t: Array, request: Request) -> Any:
    work, result = request.work, request.blank(len(t))
    is_reached = history.reach(t, work, request.may_underflow)
    cases, result[:] = np.flatnonzero(is_reached), -np.inf
    if request.kind == "arrivals" and len(cases):
        settle(history, sides, t[cases].max(), work)
    if request.kind != "density" and len(over := np.flatnonzero(~is_reached)):
        final = final_chances(history, sides, work)
        result[: 1 + (request.kind == "masses"), over] = final[: 1 + (request.kind == "masses")]
    outflow, time = history.outflow, moving_time(t[cases], request)
    k = outflow.step_of(t[cases])
    if request.kind == "density":
        result[0, cases] = log_sum(outflow.log_density(side, k, time) for side in sides)
    elif len(cases):
        result[:, cases] = masses(history, sides, k, time, request)
    return result


def masses(history: History, sides: tuple[int, ...], k: Array, t: Any, request: Request) -> Any:
    """At times within the steps k."""
    edges, work, nothing = history.outflow.edges, request.work, np.full(1, -np.inf)

    def arrived(side: int) -> Any:
        before = np.concatenate([nothing, running_log_sum(history.step_masses(side, work))])
        return np.logaddexp(before[k], history.arriving(side, k, edges[k], t, work))

    def soon(side: int, some: Any) -> Any:
        return history.arriving(side, k[some], t[some], edges[k[some] + 1], work)

    own = log_sum(map(arrived, sides))
    if request.kind == "arrivals":
        steps = log_sum(history.step_masses(side, work) for side in sides)
        later = np.concatenate([running_log_sum(steps[::-1])[::-1], nothing])[k + 1]
        return stacked([own, log_sum([later, *(soon(side, slice(None)) for side in sides)])])
    result = request.blank(len(k))
    result[:] = stacked([own, np.log(-np.expm1(own))])
    if len(late := np.flatnonzero(own > MANY_ARRIVED)):
        others = [arrived(side)[late] for side in history.sides if side not in sides]
        waiting = [history.alive(k[late], work), *(soon(side, late) for side in history.sides)]
        result[1, late] = log_sum(waiting + others)
    return result


def final_chances(history: History, sides: tuple[int, ...], work: Work) -> Any:
    """[row, 1]."""
    some_escape = settle(history, sides, 0.0, work)
    totals = [running_log_sum(history.step_masses(side, work))[-1:] for side in history.sides]
    missed = [totals[side] for side in history.sides if side not in sides]
    if missed or some_escape:
        missed.append(history.alive(np.array([len(history.steps) - 1]), work))
    return stacked(
        [log_sum(totals[side] for side in sides), log_sum([np.full(1, -np.inf), *missed])]
    )
