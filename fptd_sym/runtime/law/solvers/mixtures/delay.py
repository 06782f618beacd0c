"""A delay that is drawn for each trial: the convolution of its distribution with a law.

Let the delay reach t at the place c of its coordinate y. Just before c, the law is asked for times
so short that it is smooth only in their logarithm. So the integral is taken over r, where
``exp(-y) = exp(-r) + exp(-c)``: that is y itself well before c, and it tends to c exponentially.
"""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ....arrays import Array
from ...domain.rules import DELAY, centrally
from ...numerics.accuracy import Work, kept
from ...numerics.duals import mapped, plain
from ...numerics.log_integrals import Ranges, log_integrals
from ...numerics.moments import of_sum
from ..integrated import Integrated
from ..interface import Request, Solver
from ..layers import Layer, at_any_time, before_start, delayed_centre, moving_time, passed_on
from .families import Lognormal, Uniform, of_cases, window_reach

NO_CUT = 1e3  # a c beyond this is as good as infinite
FIRST_FOLDS = 1.5  # of the law's times: what the first piece covers, where it comes close to c
FLAT_NODES, CURVED_NODES = 14, 21  # on a piece: for a uniform delay, and for the others
# In targets, the share of paths that may be left out; and the steps of the search for that time.
QUIET, QUIET_FACTORS = 0.01, (0.1, 0.7)
# The moments of a delay come from Gauss's rule, on a window of so many standard deviations.
MOMENT_NODES, MOMENT_REACH = 400, 30.0


class RandomDelay(Layer, Integrated):
    @kept
    def inner(self) -> Solver:
        return self.choose(self.sets.settled({DELAY: None}))

    def prepare(self, work: Work) -> None:
        self.inner.prepare(work)

    def answers(self, t: Array, request: Request) -> Any:
        if request.kind == "chances":
            return passed_on(self.inner, t, {}, request)
        delay, time = self.rule.of(self.moving(request)), moving_time(t, request)
        result = request.blank(len(t))
        result[:1] = convolved(self.inner, delay, time, np.full(len(t), np.inf), 0, request)
        if request.kind == "density":
            return result
        # A trial whose delay is not over, or only just, counts as one that has not begun.
        end = self.rule.of(self.sets.columns).place(t - self.quiet_time(t, request))
        result[1:] = convolved(self.inner, delay, time, end, 1, request)
        if len(cases := np.flatnonzero(end < delay.limits[1])):
            share = log_share_beyond(of_cases(delay, cases), end[cases], request)
            unbegun = before_start(self.inner.take(cases), len(cases), request)[1]
            result[1, cases] = np.logaddexp(result[1, cases], share + unbegun)
        return result

    def quiet_time(self, t: Array, request: Request) -> Array:
        """For each case, a time before which so few paths arrive that they can be left out."""
        request, needed = request._replace(keys=None), -np.log(QUIET * request.work.target)
        quiet, folds, cases = t.copy(), np.zeros(len(t)), np.arange(len(t))
        while len(cases := cases[quiet[cases] > 0]):
            arrived, waiting = self.inner.take(cases).answers(quiet[cases], request)
            drop = waiting - arrived + folds[cases]
            cases, drop = cases[drop < needed], drop[drop < needed]
            # Early on, that drop is in inverse proportion to the time.
            factor = np.clip(drop / needed, *QUIET_FACTORS)
            quiet[cases] *= factor
            folds[cases] -= np.log(factor) * (drop > 0)
        return quiet

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        delay = self.rule.of(self.sets.columns)
        return delayed_centre(self.inner.centre(work), delay.value(centrally(self.rule, delay)))

    def moments(self, count: int, work: Work) -> Array:
        delay, (nodes, weights) = self.rule.of(self.sets.columns), legendre.leggauss(MOMENT_NODES)
        low, high = delay.window(MOMENT_REACH)
        y = low + (high - low) * (nodes[:, None] + 1) / 2
        values, weights = delay.value(y), weights[:, None] * np.exp(delay.log_density(y))
        weights = weights / weights.sum(axis=0)
        mean, inner = (weights * values).sum(axis=0), self.inner.moments(count, work)
        own = np.array([(weights * (values - mean) ** n).sum(axis=0) for n in range(1, count + 1)])
        result = of_sum(np.concatenate([np.zeros(inner[:1].shape), inner[1:]]), own)
        result[0] = inner[0] + mean
        return np.where(np.isinf(inner), np.inf, result) + np.zeros(self.sets.size)

    def decay_rate(self, work: Work) -> Array:
        """Only a lognormal delay has a tail that outlasts an exponential."""
        delay = self.rule.of(self.sets.columns)
        rate = self.inner.decay_rate(work) + np.zeros(self.sets.size)
        return np.where(delay.sd > 0, 0, rate) if isinstance(delay, Lognormal) else rate


def convolved(law: Solver, delay: Any, t: Any, end: Array, row: int, request: Request) -> Any:
    """One row of the answer, over the trials whose delay is over and is placed before ``end``."""
    cut, work = delay.place(t), request.work
    cut = np.where(cut < NO_CUT, cut, NO_CUT)

    def stretched(y: Any) -> Any:
        return np.where(y < cut, y - np.log(-np.expm1(y - cut)), np.inf)

    low, high = stretched(delay.limits[0]), stretched(np.minimum(delay.limits[1], end))
    first, last = (plain(stretched(y)) for y in delay.window(window_reach(work.target)))
    first = np.minimum(first, np.minimum(plain(cut), plain(high)) - FIRST_FOLDS)
    first = np.maximum(first, plain(low))
    last = np.minimum(np.minimum(last, plain(high)), np.maximum(first, plain(cut)) + FIRST_FOLDS)

    def g(cases: Array, r: Array) -> Any:
        own, y = of_cases(delay, cases), -np.logaddexp(-r, -cut[cases])
        left = mapped(lambda x: x.reshape(*x.shape[:-2], -1), t[cases] - own.value(y))
        found = at_any_time(law.take(np.tile(cases, len(r))), left, request)[row : row + 1]
        found = mapped(lambda x: x.reshape(*x.shape[:-1], *r.shape), found)
        return found + (own.log_density(y) + (y - r))

    count = work.nodes(FLAT_NODES if isinstance(delay, Uniform) else CURVED_NODES)
    blank = request._replace(kind="density").blank(len(t))
    return log_integrals(g, Ranges(low, high, first, last), count, blank, work)


def log_share_beyond(delay: Any, cut: Any, request: Request) -> Any:
    """Of the trials whose delay is beyond this place."""
    result, work = request._replace(kind="density").blank(len(cut)), request.work
    low, high = (x + np.zeros(len(cut)) for x in delay.limits)
    low = np.where(cut > low, cut, low)
    first, last = delay.window(window_reach(work.target))
    first = np.maximum(first, plain(low))
    last = np.minimum(np.maximum(last, first + 1), plain(high))

    def g(cases: Array, y: Array) -> Any:
        return of_cases(delay, cases).log_density(y) + np.zeros((1, *y.shape))

    ranges = Ranges(low, high, first, last)
    return log_integrals(g, ranges, work.nodes(CURVED_NODES), result, work)[0]
