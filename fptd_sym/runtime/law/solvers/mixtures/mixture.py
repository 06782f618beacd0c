"""The mean of plain laws over an argument that is drawn."""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ....arrays import Array
from ....errors import AccuracyError
from ...domain.parameters import ParameterSets
from ...domain.rules import Distribution, centrally
from ...numerics.accuracy import Work, kept
from ...numerics.duals import mapped, plain
from ...numerics.log_integrals import Ranges, log_integrals
from ..closed import brownian_of
from ..integrated import Integrated
from ..interface import Request, Solver
from ..layers import Layer, moving_time, passed_on
from .families import Normal, Uniform, of_cases, window_reach

# The nodes of a piece are a guess, which halving corrects. A law is taken to be smooth within one
# unit of a state or of sigma, and within this many of any other argument.
SMOOTH_UNITS = 4.0
GUESSED_FOLDS, FEWEST_NODES, MOST_NODES = 23.0, 5, 33  # e-folds that the terms must fall by
SAMPLED_SETS = 8  # from which that guess is made
SWITCHED_PIECES = 32  # so that a window between two jumps holds a node; each jump costs more
LEAST_STEP = 0.25  # in log t: a mixture is wider than the law at its centre
FAR_SCORES = 2.0 ** np.arange(4, 11)  # at which a normal argument is tried for paths that escape
RATE_GRID = np.linspace(0, 1, 9)  # shares of the range, among which the least decay rate is sought
RATE_REACH = 16.0  # standard deviations: as far as that range goes
RATE_PLACE = 1e-7  # of the range: how closely that least rate is placed
SETTLED_RATE, VANISHING_RATE = 1e-6, 1e-12


class Mixture(Layer, Integrated):
    @kept
    def distribution(self) -> Distribution:
        return self.rule.of(self.sets.columns)

    def at(self, y: Any) -> ParameterSets:
        """The sets with the argument held at this place."""
        return self.sets.settled({self.rule.key: self.distribution.value(y) + np.zeros(1)})

    @kept
    def central(self) -> Solver:
        return self.choose(self.at(centrally(self.rule, self.distribution)))

    def prepare(self, work: Work) -> None:
        self.central.prepare(work)

    def answers(self, t: Array, request: Request) -> Any:
        window = self.distribution.window(window_reach(request.work.target))
        result = self.within(window, t, request)
        may_escape = self.sets.wall is None and not self.sets.formulas.motion
        if request.kind == "chances" and self.rule.make is Normal and may_escape:
            self.seek_escapes(result, request)
        return result

    def within(self, window: tuple[Any, Any], t: Array, request: Request) -> Any:
        """The integral, begun on a window of y."""
        distribution, key = self.rule.of(self.moving(request)), self.rule.key

        def g(cases: Array, y: Array) -> Any:
            own, flat = of_cases(distribution, cases), np.tile(cases, len(y))
            value = mapped(lambda x: x.reshape(*x.shape[:-2], -1), own.value(y))
            inner = self.choose(self.sets.take(flat).settled({key: value}))
            found = passed_on(inner, t[flat], {key: value}, request)
            return mapped(lambda x: x.reshape(*x.shape[:-1], *y.shape), found) + own.log_density(y)

        low, high, first, last = (x + np.zeros(len(t)) for x in (*distribution.limits, *window))
        ranges = Ranges(low, high, first, last, SWITCHED_PIECES if self.is_switched else 1)
        count = self.node_count(request.work)
        return log_integrals(g, ranges, count, request.blank(len(t)), request.work)

    @property
    def is_switched(self) -> bool:
        """Whether the law may have kinks or jumps in the argument, also by way of a formula."""
        own = (rule for rule in self.sets.rules if rule is self.rule or not rule.is_random)
        return any(rule.is_kinked or rule.key in self.sets.formulas.kinked for rule in own)

    def node_count(self, work: Work) -> int:
        if type(self.distribution) not in (Normal, Uniform):  # whose coordinates are not the law's
            return work.nodes(MOST_NODES)
        key, sets = self.rule.key, self.sets
        some = self.take(np.linspace(0, sets.size - 1, min(sets.size, SAMPLED_SETS)).astype(int))
        window = self.distribution.window(window_reach(work.target))
        low, high = map(some.distribution.value, window)
        unit = some.at(centrally(self.rule, self.distribution)).units((key,))[0]
        if key not in ("x0", "sigma", sets.barrier, sets.wall):
            unit *= SMOOTH_UNITS
        gain = np.arcsinh(2 * unit / (high - low)).min()
        return max(work.nodes(np.fmin(2 + GUESSED_FOLDS / gain, MOST_NODES)), FEWEST_NODES)

    def seek_escapes(self, chances: Any, request: Request) -> None:
        """However rare a draw that lets paths escape, it makes the moments infinite."""
        for sign in (-1, 1):
            for y in sign * FAR_SCORES:
                if not len(sure := np.flatnonzero(plain(chances)[1] == -np.inf)):
                    return
                some, ones = self.take(sure), np.ones(len(sure))
                miss = self.choose(some.at(y)).answers(ones, request._replace(keys=None))[1]
                if len(cases := sure[miss > -np.inf]):
                    window = min(y, -sign * FAR_SCORES[0]), max(y, -sign * FAR_SCORES[0])
                    chances[:, cases] = self.take(cases).within(window, ones[: len(cases)], request)

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        if (centre := self.central.centre(work)) is None:
            return None if self.sets.size > 1 else self.off_centre(work)
        return centre[0], np.maximum(centre[1], LEAST_STEP)

    def off_centre(self, work: Work) -> tuple[Array, Array] | None:
        """Where the barrier is out of reach at the centre, it may not be at an end."""
        ends = self.distribution.window(window_reach(work.target))
        return next(filter(None, (self.choose(self.at(y)).centre(work) for y in ends)), None)

    def decay_rate(self, work: Work) -> Array:
        """The slowest of the plain laws'. The start has no effect on it."""
        if self.rule.key == "x0":
            return self.central.decay_rate(work) + np.zeros(self.sets.size)
        result = np.empty(self.sets.size)
        for cases, one in self.each(self.sets.size):
            result[cases] = one.least_rate(work)
        return result

    def least_rate(self, work: Work) -> float:
        low, high = (float(np.ravel(y)[0]) for y in self.distribution.window(RATE_REACH))

        def rate(share: float) -> float:
            return float(self.choose(self.at(low + (high - low) * share)).decay_rate(work)[0])

        rates = np.array([*map(rate, RATE_GRID)])
        best = int(rates.argmin())
        if rates[best] in (0, np.inf):
            return rates[best]
        if best in (0, len(rates) - 1) and isinstance(self.distribution, Normal):
            return endless_least_rate(*(rates[:2] if best == 0 else rates[:-3:-1]))
        bounds = RATE_GRID[max(best - 1, 0)], RATE_GRID[min(best + 1, len(rates) - 1)]
        least = minimize_scalar(rate, bounds=bounds, options={"xatol": RATE_PLACE}).fun
        return min(least, rates[best]) if least > VANISHING_RATE * np.median(rates) else 0.0


def endless_least_rate(last: float, before: float) -> float:
    """From the two furthest values of an argument without bounds, towards which the rate falls."""
    if last < before / 2:
        return 0.0
    if last < before * (1 - SETTLED_RATE):
        raise AccuracyError(
            "it is set by the most extreme draws, and keeps falling with them; give the argument "
            "a distribution with ends"
        )
    return last


class NormalDrift(Mixture):
    """For a normal argument that only shifts a constant drift.

    By Girsanov's theorem the density is Gaussian in that drift, so its value at the mode is enough.
    """

    def answers(self, t: Array, request: Request) -> Any:
        if request.kind != "density":
            return super().answers(t, request)
        columns, key = self.moving(request), self.rule.key
        normal = self.rule.of(columns)
        shifted = (columns | {key: normal.value(y)} for y in (0, 1))
        central, moved = (brownian_of(self.sets._replace(columns=each)) for each in shifted)
        spread, time = moved.mu - central.mu, moving_time(t, request)
        widening = spread * spread * time
        mode = -spread * (central.distance + central.mu * time) / (1 + widening)
        value = normal.value(mode)
        density = passed_on(self.choose(self.sets.settled({key: value})), t, {key: value}, request)
        return density - (mode * mode + np.log1p(widening)) / 2


def has_normal_drift(sets: ParameterSets) -> bool:
    rule, formulas = sets.rules[0], sets.formulas
    is_last = len(sets.rules) == 1 and sets.far != "reflecting"
    return is_last and rule.make is Normal and formulas.is_closed and rule.key in formulas.shifts
