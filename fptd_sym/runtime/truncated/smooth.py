"""Evaluate the series of a rational or exponential drift, one set of arguments at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Array, reuse_temporaries
from ..interpolation import Table
from .expansion import ScaledDrift
from .frame import WAY_OUT, Arguments, Equation, Frame
from .landscape import Landscape
from .series import EARLIEST, Series
from .short_time import Integrands, short_time_ratio

MAX_DIRECT = 400  # more times than this are interpolated
TABLE_SHIFT = 0.01  # tables are in log(1 + u/TABLE_SHIFT), as the ratios level off at short times


class SmoothSeries(Series):
    """``survey(span, barrier, *values)`` gives the landscape of ``drift(x, *values)``."""

    def __init__(
        self,
        equation: Equation,
        order: int,
        drift: Callable[..., Any],
        survey: Callable[..., Landscape],
        integrands: Integrands,
    ) -> None:
        super().__init__(equation, order)
        self.drift = drift
        self.survey = survey
        self.integrands = integrands
        self.prepared = lru_cache(maxsize=32)(self.prepare)

    def ratios(
        self, kind: str, at: Array, frame: Frame, arguments: Arguments, order: int, guard: bool
    ) -> Array:
        unknown = np.isnan(at)
        if not any(value.ndim for value in arguments.values()) and not unknown.any():
            return self.one_case(kind, at, frame, arguments, order, guard)
        rows = np.full((4 if guard else 1, len(at)), np.nan, at.dtype)
        if not len(known := np.flatnonzero(~unknown)):
            return rows
        columns = np.array([np.broadcast_to(v, at.shape)[known] for v in arguments.values()])
        sorting = np.lexsort(columns)
        changes = np.flatnonzero(np.diff(columns[:, sorting]).any(axis=0)) + 1
        for alike in np.split(known[sorting], changes):
            one = {
                key: value[alike[0]] if value.ndim else value for key, value in arguments.items()
            }
            strength = np.broadcast_to(frame.strength, at.shape)[alike[0]]
            case = self.equation.frame(one)._replace(strength=strength)
            rows[:, alike] = self.one_case(kind, at[alike], case, one, order, guard)
        return rows

    def one_case(
        self, kind: str, at: Array, frame: Frame, arguments: Arguments, order: int, guard: bool
    ) -> Array:
        drift, tables = self.prepared(frame, tuple(arguments.items()))
        try:
            if kind == "laplace":
                return laplace_rows(drift, at, order, guard)
            if kind == "short_time_pdf":
                value = short_time_ratio(drift, self.integrands, at, order)
                if not guard:
                    return value[None]
                full, *error = self.one_case("pdf", at, frame, arguments, order, guard)
                return np.array(
                    [value, error[0], error[1], np.abs(error[2]) + np.abs(full - value)]
                )
            if len(at) <= MAX_DIRECT:
                return time_rows(drift, kind, at, order, guard)[0]
            key = kind, order, guard or (kind, order, True) in tables
            if key not in tables:
                tables[key] = ratio_table(drift, *key)
            rows = tables[key](np.log1p(at / TABLE_SHIFT), 4 if guard else 1)
            return rows if kind != "cdf" else rows * at
        except OverflowError as problem:
            self.equation.refuse(True, arguments, f"{problem} for its series", redirect=True)
            raise

    def prepare(
        self, frame: Frame, items: tuple[tuple[str, Any], ...]
    ) -> tuple[ScaledDrift, dict[tuple[str, int, bool], Table]]:
        """The scaled drift, once it is known to be regular from the barrier outwards."""
        reuse_temporaries()
        arguments, (barrier, span, _, strength, values) = dict(items), frame
        if strength == 0:
            return ScaledDrift(np.zeros_like, Landscape((), (), -1)), {}

        def function(xi: Array) -> Array:
            return strength * self.drift(barrier + span * xi, *values) + 0 * xi

        undefined = not np.isfinite(function(np.array([0.3183, 0.7071]))).any()
        self.equation.refuse(undefined, arguments, "the drift is not finite for these parameters")
        landscape = self.survey(span, barrier, *values)
        for xi in sorted(pole.real for pole in landscape.poles if not pole.imag):
            if xi > -1e-13:
                self.refuse_pole(xi, frame, arguments)
        return ScaledDrift(function, landscape, strength), {}

    def refuse_pole(self, xi: float, frame: Frame, arguments: Arguments) -> None:
        x = frame.barrier + frame.span * xi
        x = x * (abs(x) > 1e-14 * abs(frame.barrier))
        if self.equation.change is not None:
            x = self.equation.change.inverse(x, *frame.values)
        reason = f"the series does not exist, as the drift has a pole at x = {x + 0:g}"
        if xi > 1 + 1e-13:
            self.equation.refuse(True, arguments, reason + " behind the start", redirect=True)
        place = "the barrier" if xi < 1e-13 else "the start, or between it and the barrier"
        remedy = (
            "put x0 and barrier on one side of it, where --order all and FirstPassage apply too"
        )
        self.equation.refuse(True, arguments, f"{reason}, at {place}; {remedy}")


def collect(values: Array, noise: Array, order: int, guard: bool) -> Array:
    """The rows of ``Series.ratios`` from the single orders."""
    total = values[: order + 1].sum(axis=0)
    if not guard:
        return total[None]
    return np.array([total, *values[order + 1 :], noise[: order + 1].sum(axis=0)])


def laplace_rows(drift: ScaledDrift, gammas: Array, order: int, guard: bool) -> Array:
    if np.any(gammas.real <= drift.landscape.edge(order)):
        raise ValueError(
            "the transform of this order does not exist at so small an s, as the drift grows "
            f"exponentially behind the start; raise s. {WAY_OUT} fptd_sym.FirstPassage(...).laplace"
        )
    values = drift.transforms(gammas, order + 2 * guard, order)
    return collect(values, 1e-14 * np.abs(values), order, guard)


def time_rows(
    drift: ScaledDrift, kind: str, u: Array, order: int, guard: bool
) -> tuple[Array, Array]:
    """The rows of ``Series.ratios``, and the absolute accuracy to expect of the first."""
    times, back = np.unique(u, return_inverse=True)
    values, noise = drift.orders(kind, times, order + 2 * guard, order)
    if kind == "eta":
        values[:order] = 0
    size = np.abs(values[: order + 1]).sum(axis=0) + (kind == "cdf") * np.minimum(times, times**0.5)
    noise[0] = 1e-13 * size
    return collect(values, noise, order, guard)[:, back], noise[: order + 1].sum(axis=0)[back]


def ratio_table(drift: ScaledDrift, kind: str, order: int, guard: bool) -> Table:
    def function(s: Array) -> tuple[Array, Array]:
        u = np.maximum(TABLE_SHIFT * np.expm1(s), EARLIEST)
        rows, accuracy = time_rows(drift, kind, u, order, guard)
        scale = u if kind == "cdf" else 1  # the ratio of the cdf starts out proportional to u
        tolerances = np.full(len(rows), np.inf)  # the guard's rows need only be rough
        tolerances[0] = 10 * np.min(accuracy / scale)
        return rows / scale, tolerances

    return Table(function, 1.5)
