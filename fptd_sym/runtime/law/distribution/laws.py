"""Frozen laws, with the methods of SciPy's frozen distributions."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from operator import methodcaller
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, in_blocks, numeric, shape_of
from ...errors import InputError, whole_number
from ..numerics.accuracy import BLOCK, Work
from ..numerics.duals import mapped
from ..numerics.quantiles import sample_table, sampled
from ..solvers.interface import Request
from .arguments import refuse_where
from .broadcast import Broadcast, set_by_set
from .curves import Curves, target_odds
from .gradients import Gradient, gradient_of
from .sampling import drawn, is_drawn_first, source_of, uniforms
from .summaries import (
    chances_of,
    discounted,
    entropy_of,
    expectation,
    moments_of,
    rate_of,
    shape_of_law,
    transform_of,
)

MAX_MOMENT = 30
FEW_SAMPLES = 2000  # more than these come from a table
LOGARITHMS = ("logpdf", "logcdf", "logsf")


class Law(Broadcast):
    """The law of a passage time. Paths that never arrive have the time ``inf``.

    Arguments that are arrays broadcast with each other and with those of the methods. Values are
    accurate to about 1e-10, relative, or to ``rtol``; where that cannot be reached,
    ``AccuracyError`` is raised. A law can be pickled, and shared between threads.
    """

    def __init__(
        self,
        curves: Curves,
        arguments: Mapping[str, Any],
        target: float,
        recipe: Callable[[], "Law"],
        text: Callable[[], str],
    ) -> None:
        super().__init__(curves, arguments, target)
        self._recipe = recipe  # makes the same law again
        self._text = text
        self._sample_table: Array | None = None

    @property
    def arguments(self) -> Mapping[str, Any]:
        """The numbers that the law was built from, by keyword, defaults included."""
        return MappingProxyType(self._arguments)

    def pdf(self, t: ArrayLike) -> Any:
        """The density. It integrates to ``hit_probability()``."""
        return self._of_time("logpdf", t, is_plain=True)

    def logpdf(self, t: ArrayLike) -> Any:
        return self._of_time("logpdf", t)

    def cdf(self, t: ArrayLike) -> Any:
        """The probability of having arrived by t."""
        return self._of_time("logcdf", t, is_plain=True)

    def logcdf(self, t: ArrayLike) -> Any:
        return self._of_time("logcdf", t)

    def sf(self, t: ArrayLike) -> Any:
        """The probability of not having arrived by t, which includes never arriving."""
        return self._of_time("logsf", t, is_plain=True)

    def logsf(self, t: ArrayLike) -> Any:
        return self._of_time("logsf", t)

    def hazard(self, t: ArrayLike) -> Any:
        """The rate of arrival among the paths still under way, ``pdf/sf``."""

        def block(t: Array, curves: Curves, work: Work) -> Array:
            result = np.where(np.isnan(t), t, 0)
            if len(cases := np.flatnonzero((t > 0) & (t < np.inf))):
                result[cases] = curves.take(cases).hazard(t[cases], work)
            if len(cases := np.flatnonzero(t == np.inf)):
                last = curves.take(cases)
                may_escape = chances_of(last, work)[1] > -np.inf
                result[cases] = np.where(may_escape, 0, rate_of(last, work))
            return result

        return self._elementwise(block, {"t": numeric("t", t)})

    def gradient(self, t: ArrayLike, of: str = "logpdf") -> dict[str, Any]:
        """The derivatives of ``logpdf``, ``logcdf`` or ``logsf``, in ``t`` and each argument."""
        return self._with_gradient(t, of, tuple(self._arguments))[1]

    def ppf(self, q: ArrayLike) -> Any:
        """The inverse of ``cdf``; ``inf`` from ``hit_probability()`` on."""
        return self._of_probability(q, lambda q: (np.log(q), np.log1p(-q)))

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of ``sf``."""
        return self._of_probability(q, lambda q: (np.log1p(-q), np.log(q)))

    def median(self) -> Any:
        return self._number(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The times between which this share of the paths arrives, with equal shares outside."""
        outside = (1 - probabilities("confidence", confidence)) / 2
        return self.ppf(outside), self.isf(outside)

    def support(self) -> tuple[Any, Any]:
        earliest = self._of_sets(lambda curves, _: curves.earliest(), "the support")[0]
        return earliest, self._number(np.full(self._shape, np.inf))

    def mean(self) -> Any:
        return self.moment(1)

    def var(self) -> Any:
        return self.stats("v")

    def std(self) -> Any:
        def deviation(curves: Curves, work: Work) -> Array:
            return shape_of_law(curves, moments_of(curves, 2, work, central=True), work)

        return self._of_sets(deviation, "the moments")[0]

    def moment(self, order: int) -> Any:
        """``E[tau**order]``; ``inf`` if it does not exist or if some paths never arrive."""
        order = whole_number("the order of a moment", order, 0, MAX_MOMENT)

        def moment(curves: Curves, work: Work) -> Any:
            return moments_of(curves, order, work, central=False)[-1] if order else 1.0

        return self._of_sets(moment, f"moment {order}")[0]

    def stats(self, moments: str = "mv") -> Any:
        """Of mean, variance, skewness and excess kurtosis, those whose first letters are given."""
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be letters out of 'mvsk', not {moments!r:.60}")
        wanted = [k for k, letter in enumerate("mvsk") if letter in moments]

        def summary(curves: Curves, work: Work) -> Array:
            found = moments_of(curves, wanted[-1] + 1, work, central=True)
            if len(found) > 2:
                found[2:] = shape_of_law(curves, found, work)[1:]
            return found[wanted]

        values = self._of_sets(summary, "the moments", len(wanted))
        return values[0] if len(wanted) == 1 else values

    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> Any:
        """``E[func(tau); lb <= tau <= ub]``, or with ``conditional`` the mean given that event.

        Without ``ub``, paths that never arrive add their share of ``func(inf)``.
        """
        if func is None and lb is None and ub is None:
            return self.mean()
        function = func or float
        low, high = one_number("lb", lb or 0), one_number("ub", np.inf if ub is None else ub)

        def expected(curves: Curves, work: Work) -> float:
            total = expectation(curves, function, (low, high), work)
            miss = math.exp(chances_of(curves, work)[1][0]) if high == np.inf else 0.0
            total += miss * function(np.float64(np.inf)) if miss else 0.0
            if not conditional:
                return total
            if not (mass := expectation(curves, lambda _: 1.0, (low, high), work) + miss):
                raise InputError("no path arrives between lb and ub; widen them")
            return total / mass

        return self._of_sets(set_by_set(expected), "the expectation")[0]

    def entropy(self) -> Any:
        """The integral of ``-pdf*logpdf``."""
        return self._of_sets(set_by_set(entropy_of), "the entropy")[0]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Samples, ``inf`` for paths that never arrive. ``random_state`` is a seed or generator."""
        source = source_of(random_state)
        law, delay = self._trials(source, size)
        return law._sampled(uniforms(source, size, self._shape)) + delay

    def laplace(self, s: ArrayLike, until: ArrayLike | None = None) -> Any:
        """``E[exp(-s*tau)]`` at real or complex s; ``inf`` for real s below ``-decay_rate()``.

        With ``until``, only paths that arrive by that time count, and s may be any real number.
        """

        def whole(s: Array, curves: Curves, work: Work) -> Array:
            return transform_of(curves, s, work)

        def part(s: Array, until: Array, curves: Curves, work: Work) -> Array:
            result = np.empty_like(s)
            for cases, one in curves.each(len(s)):
                result[cases] = [discounted(one, s[k], until[k], work) for k in cases]
            return result

        if until is None:
            return self._elementwise(whole, {"s": numeric("s", s, "iufc")}, "the transform")
        operands = {"s": numeric("s", s), "until": numeric("until", until)}
        refuse_where(np.isinf(operands["s"]), "s must be finite, not {}", operands["s"])
        return self._elementwise(part, operands, "the transform")

    def hit_probability(self) -> Any:
        """The probability of ever arriving."""
        return self._number(self.cdf(np.inf))

    def decay_rate(self) -> Any:
        """The limit of ``-logpdf(t)/t``; 0 for a tail that is heavier than exponential."""
        return self._of_sets(rate_of, "the decay rate")[0]

    def conditional(self) -> "Law":
        """The law among the paths that arrive."""
        with self._working(self._size) as work:
            for cases, curves in self._blocks(self._shape):
                curves.check_condition(work, cases.start, self._shape)
        curves = self._curves._replace(is_conditional=True)
        recipe = partial(methodcaller("conditional"), self)
        return Law(curves, self._arguments, self._target, recipe, lambda: f"{self!r}.conditional()")

    def _of_time(self, name: str, t: ArrayLike, is_plain: bool = False) -> Any:
        def block(t: Array, curves: Curves, work: Work) -> Array:
            logs = curves.logs(name, t, Request("density", work, may_underflow=is_plain))
            return np.exp(logs) if is_plain else logs

        return self._elementwise(block, {"t": numeric("t", t)})

    def _taken(self, cases: Array) -> "Law":
        """Of a law of one dimension, these members; they share what has been computed."""
        if not self._shape:
            return self
        arguments = {key: x[cases] if np.size(x) > 1 else x for key, x in self._arguments.items()}
        return self._with(self._curves.take(cases), arguments)

    def _with_gradient(
        self, t: ArrayLike, of: str, keys: tuple[str, ...], work: int | None = None
    ) -> tuple[Any, Gradient]:
        """The logarithm, and its derivatives in t and in these arguments, within so much work."""
        if not isinstance(of, str) or of not in LOGARITHMS:
            raise InputError(
                f"of must be one of {', '.join(map(repr, LOGARITHMS))}, not {of!r:.60}"
            )
        times = numeric("t", t)
        times = np.broadcast_to(times, shape_of({"t": times, **self._arguments}))
        with self._working(times.size) as whole:
            request = Request("density", whole if work is None else whole.part(work), keys)
            logs = request.blank(times.size)[0]
            for cases, curves in self._blocks(times.shape):
                logs[cases] = curves.logs(of, times.flat[cases].astype(float), request)
        logs = mapped(lambda x: x.reshape((*x.shape[:-1], *times.shape)), logs)
        return logs.value[()], gradient_of(logs, keys)

    def _of_probability(self, q: ArrayLike, logs: Callable[[Array], tuple[Array, Array]]) -> Any:
        def block(q: Array, curves: Curves, work: Work) -> Array:
            arrived, alive = logs(q)
            odds = target_odds(arrived, alive, *chances_of(curves, work))
            result = np.where(
                np.isnan(q), np.nan, np.where(arrived == -np.inf, curves.earliest(), np.inf)
            )
            if len(inside := np.flatnonzero(np.isfinite(odds))):
                result[inside] = curves.take(inside).times(odds[inside], work)
            return result

        return self._elementwise(block, {"q": probabilities("q", q)})

    def _trials(self, source: Any, size: Any) -> tuple["Law", Any]:
        """The law to sample from, and what to add to the samples."""
        if not is_drawn_first(self._curves):
            return self, 0.0
        shape = uniforms(source, size, self._shape).shape
        places = np.broadcast_to(np.arange(self._size).reshape(self._shape), shape)
        with np.errstate(all="ignore"):
            curves, delays = drawn(self._curves.take(places.ravel()), source, places.size)
        return self._with(curves, {"size": places}), delays.reshape(shape)[()]

    def _with(self, curves: Curves, arguments: Mapping[str, Any] | None = None) -> "Law":
        """For use inside a call. Of the arguments, only the shape matters."""
        return Law(curves, arguments or self._arguments, self._target, self._recipe, self._text)

    def _sampled(self, uniform: Array) -> Any:
        if uniform.size < FEW_SAMPLES or self._size > 1:
            return self.ppf(uniform)
        with self._working(uniform.size) as work:
            exact = partial(self._curves.times, work=work)
            if not (mass := math.exp(chances_of(self._curves, work)[0][0])):
                return np.full(uniform.shape, np.inf)
            if (table := self._sample_table) is None:
                self._sample_table = table = sample_table(self._curves.odds(work), exact, work)

            def block(q: Array) -> Array:
                odds = np.log(q / (mass - q))
                if (inside := np.isfinite(odds)).all():
                    return sampled(table, exact, odds)
                result = np.where(q > 0, np.inf, 0)
                result[inside] = sampled(table, exact, odds[inside])
                return result

            return in_blocks(block, [uniform], 8 * BLOCK)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe, ()

    def __repr__(self) -> str:
        return self._text()


def probabilities(name: str, q: ArrayLike) -> Any:
    q = numeric(name, q)
    refuse_where((q < 0) | (q > 1), "a probability must lie between 0 and 1, not {}", q)
    return q


def one_number(name: str, value: Any) -> float:
    number = numeric(name, value)
    if number.ndim or np.isnan(number):
        raise InputError(f"{name} must be a single number, not {value!r:.60}")
    return float(number)
