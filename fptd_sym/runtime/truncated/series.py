"""The functions of a truncated series, and the guard that says where it cannot be trusted."""

import warnings
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf, erfcx, gammainc, gammaln

from ..arrays import Array, holds, in_blocks, numeric, shape_of
from .frame import ALL_TIMES, WAY_OUT, Arguments, Equation, Frame, pick

GUARD_RTOL = 0.01
ERROR_ROWS = np.array([0.0, 1, 1, 1])
ROOT_TWO_PI = float(np.sqrt(2 * np.pi))
EARLIEST, LATEST = 1e-60, 1e300  # scaled times are clipped to these; nothing changes beyond
# log2 of the scaled times at which horizon() looks, in the order in which it looks.
HORIZON_SCAN = (
    np.concatenate([np.arange(-40, -8, 4), np.arange(-8, 0, 0.25)]),
    *(np.arange(start, stop, 0.25) for start, stop in pairwise([0, 4, 8, 14])),
    np.arange(14, 30, 2),
    np.geomspace(30, 100, 8),
)


class SeriesWarning(RuntimeWarning):
    """The estimated error of the truncated series is above 1%."""


class Series(ABC):
    """Everything that does not depend on how the orders are evaluated."""

    block = 16384  # elements at a time, so that temporaries stay in the cache

    def __init__(self, equation: Equation, order: int) -> None:
        self.equation = equation
        self.order = order

    @abstractmethod
    def ratios(
        self, kind: str, at: Array, frame: Frame, arguments: Arguments, order: int, guard: bool
    ) -> Array:
        """Rows in the scaled model: the sum up to ``order`` and, with ``guard``, the next two
        orders and the rounding error.

        With ``φ = exp(-1/2u)/sqrt(2π)``, kind "pdf" is divided by ``φ u^(-3/2)``; "cdf" leaves out
        order 0 and is divided by ``φ u^(-1/2)``; "eta" is the last order alone, divided by
        ``φ u^(-5/2)``. For these ``at`` is u. For "laplace" it is γ, and the divisor ``exp(-γ)``.
        """

    def evaluate(self, name: str, t: ArrayLike, order: int, check: bool, given: Arguments) -> Any:
        """The public function of this name, guarded if ``check``."""
        order = self.valid_order(order)
        arguments = {key: numeric(key, value) for key, value in given.items()}
        points = numeric("s", t, "iufc") if name == "laplace" else numeric("t", t)
        failures: list[tuple[Any, Arguments]] = []
        if check and points.size > 20_000 and name != "laplace":
            check = not self.is_safe(name, points, order, arguments)

        def block(at: Array, frame: Frame, here: Arguments) -> Array:
            result, relative = self.values(name, at, frame, here, order, check)
            # argmax finds NaN too, and is quicker than max on a short array.
            if not (relative is None or failures or relative[relative.argmax()] <= GUARD_RTOL):
                wrong = ~(relative <= GUARD_RTOL) & ~np.isnan(at * frame.rate)
                if name != "laplace":
                    wrong &= at > 0
                if wrong.any():
                    failures.append((at[wrong][0], {k: pick(wrong, v) for k, v in here.items()}))
            return result

        result = self.elementwise(block, points, arguments)
        if failures:
            warnings.warn(self.complaint(name, order, *failures[0]), SeriesWarning, stacklevel=3)
        return result

    def is_safe(self, name: str, t: Array, order: int, arguments: Arguments) -> bool:
        """Whether a fine grid over many times shows that none of them needs guarding."""
        if any(value.ndim for value in arguments.values()):
            return False

        def relative(_: Array, frame: Frame, here: Arguments) -> Array:
            first, last = max(t.min() * frame.rate, 0), t.max() * frame.rate
            if not 0 < last < 1e6:
                return np.array([np.inf])
            grid = 0.01 * np.expm1(np.linspace(np.log1p(100 * first), np.log1p(100 * last), 1024))
            errors = self.values(name, grid / frame.rate, frame, here, order, True)[1]
            return np.array([0 if errors is None else errors.max()])

        return bool(self.elementwise(relative, np.float64(0), arguments) <= GUARD_RTOL / 2)

    def valid_order(self, order: int) -> int:
        if not isinstance(order, (int, np.integer)) or not 0 <= order <= self.order:
            raise ValueError(
                f"order must be an integer from 0 to {self.order}, not {order!r}; "
                "for a higher order derive the module again"
            )
        return int(order)

    def elementwise(self, function: Any, points: Any, arguments: Arguments) -> Any:
        """Apply ``function(points, frame, arguments)`` over the broadcast of all inputs."""
        varying = [key for key, value in arguments.items() if value.ndim]
        with np.errstate(all="ignore"):
            if not varying:
                frame = self.equation.frame(arguments)
                return in_blocks(lambda at: function(at, frame, arguments), [points], self.block)
            operands = [points, *(arguments[key] for key in varying)]
            shape_of({"times": points, **arguments})

            def block(at: Array, *columns: Array) -> Array:
                here = arguments | dict(zip(varying, columns, strict=True))
                return function(at, self.equation.frame(here), here)

            return in_blocks(block, operands, self.block)

    def values(
        self, name: str, at: Array, frame: Frame, arguments: Arguments, order: int, guard: bool
    ) -> tuple[Array, Array | None]:
        """A function's values and, with ``guard``, their estimated relative error."""
        if name == "laplace":
            return self.transform(at, frame, arguments, order, guard)
        exact = at * frame.rate
        u = exact.clip(EARLIEST, LATEST)
        z2 = 1 / u
        z, gauss = np.sqrt(z2), np.exp(-0.5 * z2)
        if name == "eta":
            return self.eta(u, frame, arguments, order) * z * z2 * z2 * gauss, None
        if name in ("cdf", "sf"):
            rows = self.ratios("cdf", u, frame, arguments, order, guard)
            scale = z * gauss / ROOT_TWO_PI
            if name == "cdf":
                rows[0] += ROOT_TWO_PI * erfcx(z / np.sqrt(2)) / z
                return rows[0] * scale, relative_error(rows)
            if guard:
                start = ROOT_TWO_PI * erfcx(z / np.sqrt(2)) / z
                hidden = later_orders(rows / start, order, np.log(start * z / ROOT_TWO_PI) - z2 / 2)
            rows *= scale
            rows[0] = erf(z / np.sqrt(2)) - rows[0]
            if guard:
                rows[3] = np.abs(rows[3]) + hidden
            return rows[0], relative_error(rows)
        kind = name if name == "short_time_pdf" else "pdf"
        rows = self.ratios(kind, u, frame, arguments, order, guard or name == "error")
        if name == "logpdf":
            log = np.log(np.maximum(rows[0], 0)) + np.log(frame.rate / ROOT_TWO_PI)
            log -= 0.5 / exact + 1.5 * np.log(exact)
            return np.where((exact <= 0) | (exact == np.inf), -np.inf, log), relative_error(rows)
        if name == "error":
            error = np.abs(rows[1:]).sum(axis=0) * gauss + later_orders(rows, order, -z2 / 2)
            error *= z * z2 * (frame.rate / ROOT_TWO_PI)
            return np.where(np.isnan(error), u + np.inf, error), None
        gauss *= frame.rate / ROOT_TWO_PI
        return rows[0] * z * z2 * gauss, relative_error(rows)

    def eta(self, u: Array, frame: Frame, arguments: Arguments, order: int) -> Array:
        factor = frame.rate / frame.span / ROOT_TWO_PI
        if self.equation.change is None:  # f_order carries no power of eps
            frame = frame._replace(strength=1 / (frame.span * frame.rate))
        else:
            factor = factor / self.equation.change.volatility(arguments["x0"], *frame.values)
        return factor * self.ratios("eta", u, frame, arguments, order, False)[0]

    def transform(
        self, s: Array, frame: Frame, arguments: Arguments, order: int, guard: bool
    ) -> tuple[Array, Array | None]:
        if holds(((s.real < 0) & (s.imag == 0)) | np.isinf(s)):
            raise ValueError("s must be finite and not on the negative real axis, the branch cut")
        gamma = np.sqrt(2 * s / frame.rate)
        at_zero = gamma == 0
        rows = self.ratios("laplace", gamma + 1e-40 * at_zero, frame, arguments, order, guard)
        diverges = at_zero & (np.abs(rows[0]) > 1e15)  # as a power of 1/γ, if at all
        value = np.where(diverges, rows[0].real * np.inf, rows[0] * np.exp(-gamma))
        return value, relative_error(rows)

    def horizon(self, rtol: ArrayLike, order: int, given: Arguments, name: str = "pdf") -> Any:
        """The first time at which the estimated relative error passes ``rtol``."""
        order, tolerance = self.valid_order(order), numeric("rtol", rtol)
        if not np.all((tolerance > 0) & (tolerance < 1)):
            raise ValueError(f"rtol must lie between 0 and 1, not {rtol!r:.60}")

        def relative(at: Array, frame: Frame, here: Arguments) -> Array | None:
            return self.values(name, at / frame.rate, frame, here, order, True)[1]

        def block(limit: Array, frame: Frame, here: Arguments) -> Array:
            def errors(log2_u: Array, cases: Array) -> Array:
                some = {key: value[cases] if value.ndim else value for key, value in here.items()}
                return self.elementwise(relative, 2.0**log2_u, some) + np.zeros(len(cases))

            return 2.0 ** last_within(errors, limit) / frame.rate

        arguments = {key: numeric(key, value) for key, value in given.items()}
        return self.elementwise(block, tolerance, arguments)

    def complaint(self, name: str, order: int, at: Any, arguments: Arguments) -> str:
        if name == "laplace":
            where, method = f"at s = {at:.4g}", "laplace(s)"
        else:
            time = min(float(self.horizon(GUARD_RTOL, order, arguments, name)), at)
            where, method = f"from t = {time:.4g} on", name.removeprefix("short_time_") + "(t)"
        formula = "" if self.equation.has_time or name == "laplace" else f"{ALL_TIMES} "
        return (
            f"{name} of the order-{order} series may be more than 1% off {where}. {formula}"
            f"{WAY_OUT} {self.equation.true_law(arguments)}.{method}"
        )


def relative_error(rows: Array) -> Array | None:
    """The next two orders and the rounding error, against the sum."""
    if len(rows) == 1:
        return None
    size = np.abs(rows)
    return ERROR_ROWS.dot(size) / size[0]


def later_orders(rows: Array, order: int, log_factor: Array) -> Array:
    """Estimate the sum of all orders after the next two, times ``exp(log_factor)``, up to 1.

    The rows are relative to order 0. While the orders still grow, the next two say nothing of the
    absolute error, however small the Gaussian makes them. So they are continued as the terms
    ``b**k/k!`` of an exponential, which is how a drift first acts.
    """
    sizes = ((np.log(np.abs(rows[j])) + gammaln(order + j + 1)) / (order + j) for j in (1, 2))
    b = np.exp(np.maximum(*sizes))
    return np.exp(np.minimum(b + np.log(gammainc(order + 3, b)) + log_factor, 0))


def last_within(errors: Any, limit: Array) -> Array:
    """For each case, the last point before ``errors(points, cases)`` first passes its limit.

    If it never does, that is the end of the scan, or infinity for a series that is exact.
    """
    low, high = np.full(len(limit), -np.inf), np.full(len(limit), np.inf)

    def narrow(points: Array, cases: Array) -> None:
        good = np.logical_and.accumulate(errors(points, cases) <= limit[cases], axis=0)
        low[cases] = np.maximum(low[cases], np.where(good, points, -np.inf).max(axis=0))
        high[cases] = np.minimum(high[cases], np.where(good, np.inf, points).min(axis=0))

    for points in HORIZON_SCAN:
        if len(cases := np.flatnonzero(np.isinf(high))):
            narrow(points[:, None], cases)
    if len(cases := np.flatnonzero(np.isfinite(high - low))):
        for _ in range(3):
            narrow(low[cases] + np.arange(1, 16)[:, None] / 16 * (high - low)[cases], cases)
    if len(cases := np.flatnonzero(np.isinf(high))):
        low[cases[errors(low[cases], cases) < 1e-12]] = np.inf
    return low
