"""Solvers around others: for arguments that are formulas, and for a fixed delay."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import takewhile
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ..domain.parameters import ParameterSets
from ..domain.rules import DELAY, resolved
from ..numerics.accuracy import Work, kept
from ..numerics.duals import Dual, chained, plain, seeded
from .interface import Never, Request, Solver

Choice = Callable[[ParameterSets], Solver]


class Layer(Solver):
    """It settles the first rules of its sets, and ``choose`` makes the solver for what is left."""

    def __init__(self, sets: ParameterSets, choose: Choice) -> None:
        self.sets, self.choose = sets, choose
        self.rule = sets.rules[0]

    def take(self, cases: Array) -> Self:
        return self if self.sets.size == 1 else type(self)(self.sets.take(cases), self.choose)

    def moving(self, request: Request) -> dict[str, Any]:
        """The columns, with their derivatives in the request's directions."""
        keys = request.keys or ()
        return self.sets.moving(keys, np.ones(len(keys)), len(keys) + 1).columns


class Derived(Layer):
    """For arguments that are formulas of others."""

    @kept
    def inner(self) -> Solver:
        return self.choose(self.sets.settled(self.values(self.sets.columns)))

    def values(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        rules = tuple(takewhile(lambda x: not x.is_random and x.key != DELAY, self.sets.rules))
        found = resolved(columns, rules)
        return {rule.key: found[rule.key] + np.zeros(1) for rule in rules}

    def prepare(self, work: Work) -> None:
        self.inner.prepare(work)

    def answers(self, t: Array, request: Request) -> Any:
        moving = self.values(self.moving(request)) if request.keys else {}
        return passed_on(self.inner, t, moving, request)

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        return self.inner.centre(work)

    def moments(self, count: int, work: Work) -> Array:
        return self.inner.moments(count, work) + np.zeros(self.sets.size)

    def log_transform(self, s: Array, work: Work) -> Array:
        return self.inner.log_transform(s, work)

    def decay_rate(self, work: Work) -> Array:
        return self.inner.decay_rate(work) + np.zeros(self.sets.size)


class Delayed(Derived):
    """For a delay that is the same in every trial."""

    def values(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        return {DELAY: self.rule.of(columns)}

    @property
    def delay(self) -> Array:
        return self.rule.of(self.sets.columns)

    def answers(self, t: Array, request: Request) -> Any:
        if request.kind == "chances":
            return passed_on(self.inner, t, {}, request)
        delay = self.rule.of(self.moving(request))
        return at_any_time(self.inner, moving_time(t, request) - delay, request)

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        return delayed_centre(self.inner.centre(work), self.delay)

    def moments(self, count: int, work: Work) -> Array:
        moments = super().moments(count, work)
        moments[0] += self.delay
        return moments

    def log_transform(self, s: Array, work: Work) -> Array:
        return self.inner.log_transform(s, work) - s * self.delay


def with_formulas(choose: Choice, sets: ParameterSets) -> Solver:
    """For sets none of whose rules is random."""
    if not sets.rules:
        return choose(sets)
    return (Delayed if sets.rules[0].key == DELAY else Derived)(
        sets, partial(with_formulas, choose)
    )


def delayed_centre(centre: tuple[Array, Array] | None, delay: Array) -> tuple[Array, Array] | None:
    if centre is None:
        return None
    later = np.log(np.exp(centre[0]) + delay)
    return later, centre[1] * np.exp(centre[0] - later)


def moving_time(t: Array, request: Request) -> Any:
    return t if request.keys is None else seeded(t, len(request.keys), len(request.keys) + 1)


def passed_on(solver: Solver, t: Any, moving: Mapping[str, Any], request: Request) -> Any:
    """The answer of an inner solver, by the chain rule.

    ``t``, and those of its columns that are in ``moving``, may carry derivatives in the request's
    directions. Any other column is one of those directions itself, or is constant.
    """
    if request.keys is None:
        return solver.answers(t, request)
    moving = {key: x for key, x in {**moving, "t": t}.items() if isinstance(x, Dual)}
    keys = tuple(key for key in solver.sets.columns if key in request.keys or key in moving)
    answer = solver.answers(plain(t), request._replace(keys=keys))
    if not isinstance(answer, Dual):
        return answer
    directions = (*request.keys, "t")
    slopes = np.zeros((len(directions), *answer.shape))
    for key, own in zip((*keys, "t"), answer.slopes, strict=True):
        if key not in moving:
            slopes[directions.index(key)] += own
            continue
        for total, change in zip(slopes, moving[key].slopes, strict=True):
            if change.any():
                total += chained(change, own)
    return Dual(answer.value, slopes)


def at_any_time(solver: Solver, t: Any, request: Request) -> Any:
    """``passed_on``, also at times before the start."""
    if not len(early := np.flatnonzero(t <= 0)):
        return passed_on(solver, t, {}, request)
    result = request.blank(len(t))
    result[:, early] = before_start(solver.take(early), len(early), request)
    if len(late := np.flatnonzero(t > 0)):
        result[:, late] = passed_on(solver.take(late), t[late], {}, request)
    return result


def before_start(solver: Solver, count: int, request: Request) -> Any:
    """The answer for so many cases, while no path has set out."""
    result = request.blank(count)
    result[:] = Never(solver.sets).answers(np.ones(count), request)
    if request.kind == "arrivals":
        chances = request._replace(kind="chances")
        result[1] = passed_on(solver, np.ones(solver.sets.size), {}, chances)[0]
    return result
