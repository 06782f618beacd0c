"""Frozen laws, with the methods of SciPy's frozen distributions."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from operator import methodcaller
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, in_blocks, numeric, reuse_temporaries, shape_of
from ...errors import AccuracyError, InputError, whole_number
from ..numerics.accuracy import BLOCK, CALL_WORK, SET_WORK, Work
from ..numerics.quantiles import sample_table, sampled
from ..numerics.requests import Request
from ..solvers.sides import equal_sets
from .arguments import at_index, refuse_where
from .curves import Curves, some_of, target_odds
from .gradients import Gradient, with_gradient
from .sampling import source_of, uniforms
from .summaries import (
    discounted,
    entropy_of,
    expectation,
    miss_of,
    moments_of,
    rate_of,
    transform_of,
)

MAX_MOMENT = 30
FEW_SAMPLES = 2000  # more than these come from a table
LOGARITHMS = ("logpdf", "logcdf", "logsf")

# Of flat operands, each case's set, and the work that is left.
Block = Callable[..., Array]


class Law:
    """The law of a passage time. Paths that never arrive have the time ``inf``.

    Arguments that are arrays broadcast with each other and with those of the methods. Values are
    accurate to about 1e-10, relative; where that cannot be reached, ``AccuracyError`` is raised. A
    law can be pickled, and shared between threads.
    """

    def __init__(
        self,
        curves: Curves,
        arguments: Mapping[str, Any],
        recipe: Callable[[], "Law"],
        text: Callable[[], str],
    ) -> None:
        self._curves = curves
        self._arguments = dict(arguments)
        self._shape = shape_of(arguments)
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

        def limit(curves: Curves, work: Work) -> float:
            return rate_of(curves, work) if miss_of(curves, work) == -np.inf else 0.0

        def block(t: Array, index: Array | None, work: Work) -> Array:
            result = np.where(np.isnan(t), t, 0)
            if (inside := (t > 0) & (t < np.inf)).any():
                result[inside] = self._curves.hazard(t[inside], some_of(index, inside), work)
            for cases, curves in self._distinct(
                some_of(index, t == np.inf), int(np.sum(t == np.inf))
            ):
                result[np.flatnonzero(t == np.inf)[cases]] = limit(curves, work)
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
        return self._number(np.zeros(self._shape)), self._number(np.full(self._shape, np.inf))

    def mean(self) -> Any:
        return self.moment(1)

    def var(self) -> Any:
        return self.stats("v")

    def std(self) -> Any:
        return self._number(np.sqrt(self.var()))

    def moment(self, order: int) -> Any:
        """``E[tau**order]``; ``inf`` if it does not exist or if some paths never arrive."""
        order = whole_number("the order of a moment", order, 0, MAX_MOMENT)

        def moment(curves: Curves, work: Work) -> float:
            return moments_of(curves, order, work, central=False)[-1] if order else 1.0

        return self._of_sets(moment, f"moment {order}")

    def stats(self, moments: str = "mv") -> Any:
        """Of mean, variance, skewness and excess kurtosis, those whose first letters are given."""
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be letters out of 'mvsk', not {moments!r:.60}")
        wanted = [k for k, letter in enumerate("mvsk") if letter in moments]

        def summary(curves: Curves, work: Work) -> Array:
            found = np.array(moments_of(curves, wanted[-1] + 1, work, central=True))
            for k in range(2, len(found)):
                found[k] = found[k] / found[1] / found[1] ** ((k - 1) / 2) - 3 * (k == 3)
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
        low, high = (
            one_number(*pair) for pair in (("lb", lb or 0), ("ub", np.inf if ub is None else ub))
        )

        def expected(curves: Curves, work: Work) -> float:
            total = expectation(curves, function, (low, high), work)
            miss = math.exp(miss_of(curves, work)) if high == np.inf else 0.0
            total += miss * function(np.float64(np.inf)) if miss else 0.0
            if not conditional:
                return total
            if not (mass := expectation(curves, lambda _: 1.0, (low, high), work) + miss):
                raise InputError("no path arrives between lb and ub; widen them")
            return total / mass

        return self._of_sets(expected, "the expectation")

    def entropy(self) -> Any:
        """The integral of ``-pdf*logpdf``."""
        return self._of_sets(entropy_of, "the entropy")

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Samples, ``inf`` for paths that never arrive. ``random_state`` is a seed or generator."""
        return self._sampled(uniforms(source_of(random_state), size, self._shape))

    def laplace(self, s: ArrayLike, until: ArrayLike | None = None) -> Any:
        """``E[exp(-s*tau)]`` at real or complex s; ``inf`` for real s below ``-decay_rate()``.

        With ``until``, only paths that arrive by that time count, and s may be any real number.
        """

        def whole(s: Array, index: Array | None, work: Work) -> Array:
            result = np.empty_like(s)
            for cases, curves in self._distinct(index, len(s)):
                result[cases] = transform_of(curves, s[cases], work)
            return result

        def part(s: Array, until: Array, index: Array | None, work: Work) -> Array:
            result = np.empty_like(s)
            for cases, curves in self._distinct(index, len(s)):
                result[cases] = [discounted(curves, s[k], until[k], work) for k in cases]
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
        return self._of_sets(rate_of, "the decay rate")

    def conditional(self) -> "Law":
        """The law among the paths that arrive."""
        with self._working(self._size) as work:
            for first in range(0, self._size, BLOCK):
                index = np.arange(first, min(first + BLOCK, self._size))
                self._curves.check_condition(
                    index if self._shape else None,
                    work,
                    lambda k, first=first: at_index(first + k, self._shape),  # type: ignore[misc]
                )
        curves, recipe = self._curves._replace(is_conditional=True), methodcaller("conditional")
        return Law(
            curves, self._arguments, partial(recipe, self), lambda: f"{self!r}.conditional()"
        )

    @property
    def _size(self) -> int:
        return math.prod(self._shape)

    def _number(self, value: Any) -> Any:
        return value if self._shape else float(value)

    def _of_time(self, name: str, t: ArrayLike, is_plain: bool = False) -> Any:
        def block(t: Array, index: Array | None, work: Work) -> Array:
            logs = self._curves.logs(
                name, t, index, Request("density", work, may_underflow=is_plain)
            )[0]
            return np.exp(logs) if is_plain else logs

        return self._elementwise(block, {"t": numeric("t", t)})

    def _with_gradient(self, t: ArrayLike, of: str, keys: tuple[str, ...]) -> tuple[Any, Gradient]:
        """The logarithm, and its derivatives in t and in these arguments."""
        if not isinstance(of, str) or of not in LOGARITHMS:
            raise InputError(
                f"of must be one of {', '.join(map(repr, LOGARITHMS))}, not {of!r:.60}"
            )
        times = numeric("t", t)
        shape = shape_of({"t": times, **self._arguments})
        places = np.broadcast_to(np.arange(self._size).reshape(self._shape), shape)
        with self._working(places.size) as work:
            times, request = np.broadcast_to(times, shape), Request("density", work, keys)
            return with_gradient(self._curves, of, times, places if self._shape else None, request)

    def _of_probability(self, q: ArrayLike, logs: Callable[[Array], tuple[Array, Array]]) -> Any:
        def block(q: Array, index: Array | None, work: Work) -> Array:
            arrived, alive = logs(q)
            odds = target_odds(
                arrived, alive, *self._curves.chances(index, Request("chances", work))
            )
            result = np.where(np.isnan(q), np.nan, np.where(arrived == -np.inf, 0, np.inf))
            if (inside := np.isfinite(odds)).any():
                result[inside] = self._curves.times(odds[inside], some_of(index, inside), work)
            return result

        return self._elementwise(block, {"q": probabilities("q", q)})

    def _sampled(self, uniform: Array) -> Any:
        if uniform.size < FEW_SAMPLES or self._size > 1:
            return self.ppf(uniform)
        with self._working(uniform.size) as work:
            exact = partial(self._curves.times, index=None, work=work)
            if not (
                mass := float(np.exp(self._curves.chances(None, Request("chances", work))[0][0]))
            ):
                return np.full(uniform.shape, np.inf)
            if (table := self._sample_table) is None:
                self._sample_table = table = sample_table(self._curves.odds(None, work), exact)

            def block(q: Array) -> Array:
                odds = np.log(q / (mass - q))
                if (inside := np.isfinite(odds)).all():
                    return sampled(table, exact, odds)
                result = np.where(q > 0, np.inf, 0)
                result[inside] = sampled(table, exact, odds[inside])
                return result

            return in_blocks(block, [uniform], 8 * BLOCK)

    def _elementwise(self, block: Block, operands: dict[str, Any], subject: str = "") -> Any:
        """Apply ``block(*operands, index, work)`` over the broadcast with the law's arguments."""
        size = math.prod(shape_of(operands | self._arguments))
        arrays = list(operands.values())
        with self._working(size, subject) as work:
            if not self._shape:
                return in_blocks(lambda *flat: block(*flat, None, work), arrays, BLOCK)
            places = np.arange(self._size, dtype=float).reshape(self._shape)
            return in_blocks(
                lambda *flat: block(*flat[:-1], flat[-1].astype(np.intp), work),
                [*arrays, places],
                BLOCK,
            )

    def _distinct(self, index: Array | None, count: int) -> Iterator[tuple[Array, Curves]]:
        """The cases of each distinct set, and its curves."""
        if index is None or self._size == 1:
            yield from [(np.arange(count), self._curves)] * (count > 0)
            return
        for cases in equal_sets(self._curves.sets.take(index), count):
            yield cases, self._curves.one(index[cases[0]])

    def _of_sets(
        self, function: Callable[[Curves, Work], Any], subject: str, count: int = 0
    ) -> Any:
        """A number, or a tuple of ``count`` of them, for each set."""
        result = np.empty((self._size, max(count, 1)))
        with self._working(self._size, subject) as work:
            for cases, curves in self._distinct(np.arange(self._size), self._size):
                result[cases] = function(curves, work)
        values = tuple(self._number(row.reshape(self._shape)) for row in result.T)
        return values if count else values[0]

    @contextmanager
    def _working(self, size: int, subject: str = "") -> Iterator[Work]:
        reuse_temporaries()
        with np.errstate(all="ignore"):
            try:
                yield Work(CALL_WORK + SET_WORK * min(size, self._size))
            except AccuracyError as problem:
                if not subject:
                    raise
                raise AccuracyError(f"{subject} cannot be computed accurately: {problem}") from None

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
