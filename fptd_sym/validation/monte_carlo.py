"""The truncation error as an expectation over paths, after Dassios and Li:

p(t) - p^N(t) = eps^(N+1) E[∫_0^min(τ,t) h(X_u) eta(X_u, t - u) du].
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..derivation import Derivation
from ..errors import AccuracyError, InputError, whole_number
from ..exact.compiled import model_arguments
from ..model.drifts import Polynomial
from ..model.names import EPS, SIGMA, X
from ..model.printing import numpy_function
from ..runtime.arrays import Array, numeric

_MAX_PATHS, _MAX_STEPS = 10_000_000, 100_000
_REACH = 9.0  # eta is negligible this many standard deviations from the barrier


class ErrorEstimate(NamedTuple):
    """The true density minus the series, and the standard error of that."""

    value: Any
    standard_error: Any


def truncation_error(
    derivation: Derivation,
    t: ArrayLike,
    /,
    *,
    x0: float,
    barrier: float = 0.0,
    eps: float = 1.0,
    sigma: float | None = None,
    order: int | None = None,
    parameters: dict[str, float] | None = None,
    paths: int = 20_000,
    steps: int = 200,
    seed: int = 0,
    **more: float,
) -> ErrorEstimate:
    """Estimate by simulation how far the true density is above the series of ``order``.

    The model's parameters are further keywords, or entries of ``parameters`` if their names are
    taken here. The standard error does not cover the bias from ``steps``, nor times so short that
    hardly any path comes near the barrier.
    """
    if not isinstance(derivation, Derivation):
        raise InputError("the first argument must be what fptd_sym.derive returns")
    if (highest := derivation.order) == "all":
        raise InputError(
            "a derivation of all orders has no truncation error; derive a whole number"
        )
    if derivation._model.has_time or derivation._model.barriers:
        raise InputError(
            "the error can be simulated only for a drift without t and a barrier that is a number; "
            "compare with the true law instead, as fptd-check does without --monte-carlo"
        )
    order = highest if order is None else whole_number("order", order, 0, highest)
    paths = whole_number("paths", paths, 2, _MAX_PATHS)
    steps = whole_number("steps", steps, 2, _MAX_STEPS)
    seed = whole_number("seed", seed, 0)
    given = {"x0": x0, "barrier": barrier, "eps": eps, "sigma": sigma, **(parameters or {}), **more}
    times = numeric("t", t)
    if not np.all((times > 0) & (times < np.inf)):
        raise InputError("t must be positive and finite")
    with np.errstate(all="ignore"):
        process = _Process(derivation, model_arguments(derivation._result.model, given), order)
        results = [process.simulate(float(time), paths, steps, seed) for time in times.flat]
    if not np.isfinite(results).all():
        raise InputError("the simulated paths overflow; use a shorter time or more steps")
    value, standard_error = np.reshape(results, (*times.shape, 2)).transpose(-1, *range(times.ndim))
    return ErrorEstimate(value[()], standard_error[()])


class _Process:
    """The model in terms of ξ, the distance to the barrier at unit volatility."""

    def __init__(self, derivation: Derivation, arguments: dict[str, float], order: int) -> None:
        result, model = derivation._result, derivation._result.model
        self._module, self._arguments, self._order = derivation.module(), arguments, order
        self._is_polynomial = isinstance(result.orders.drift, Polynomial)
        try:
            self._module.eta(1.0, order=order, **arguments)
        except ValueError as problem:
            raise InputError(str(problem)) from None
        values = [arguments.get(name, 1.0) for name in ("eps", "sigma", *model.parameters)]

        def curve(expression: Any) -> Callable[[Any], Any]:
            function = numpy_function([X, EPS, SIGMA, *model.symbols], expression)
            return lambda x: function(x, *map(np.float64, values))

        drift = result.orders.drift.expression
        if change := result.change:
            forward, inverse, self._weight = change.forward, change.inverse, 1.0
        else:
            forward, inverse, self._weight = X / SIGMA, X * SIGMA, arguments["eps"] ** order
            drift = EPS * drift.xreplace({X: inverse}) / SIGMA
        y0, self._level = (curve(forward)(arguments[name]) for name in ("x0", "barrier"))
        self._start, self._sign = abs(y0 - self._level), np.sign(y0 - self._level)
        self._drift, self._inverse, self._noise = curve(drift), curve(inverse), curve(model.noise)

    def drift(self, xi: Array) -> Array:
        return self._sign * self._drift(self._level + self._sign * xi) + 0 * xi

    def slope(self, xi: Array, time: Any) -> Array:
        """The derivative in ξ of the last order's density, with its power of eps."""
        x = self._inverse(self._level + self._sign * xi)
        x = np.where(x == self._arguments["barrier"], np.nan, x)
        eta = self._module.eta(time, order=self._order, **self._arguments | {"x0": x})
        return np.where(np.isnan(x), 0, self._weight * self._sign * self._noise(x) * eta)

    def slopes(self, times: Array) -> Callable[[int, Array], Array]:
        """``slope`` at the k-th time. If that takes a grid solve for each ξ, it is interpolated."""
        if self._is_polynomial:
            return lambda k, xi: self.slope(xi, times[k])
        roots = np.sqrt(times)[:, None]
        reach = 1.4 * _REACH * roots.max()
        grid = np.geomspace(0.05 * roots.min(), reach, 64)
        even = np.linspace(0, reach, 80)
        grid = np.append(grid[grid < 4.5 * even[1]], even[5:])
        z = grid / roots
        needed = z < 1.5 * _REACH
        table = self.slope(grid, np.where(needed, times[:, None], np.nan)) * np.exp(z**2 / 2)

        def growth(k: int, xi: Array) -> Array:
            """Each order holds one more factor of the drift, which may grow exponentially."""
            sizes = self.drift(xi) ** 2 + self.drift(xi + roots[k]) ** 2
            return (1 + times[0] * sizes) ** (self._order / 2)

        def interpolated(k: int, xi: Array, stride: int = 1) -> Array:
            known, values = grid[needed[k]][::stride], table[k, needed[k]][::stride]
            spline = CubicSpline(known, np.nan_to_num(values / growth(k, known)))
            return spline(xi) * growth(k, xi) * np.exp(-(xi**2) / (2 * times[k]))

        # With half the points the error is sixteen times larger, and must still be modest.
        usual = grid[grid < self._start + 2 * roots[0]]
        fine, coarse = interpolated(0, usual), interpolated(0, usual, stride=2)
        if not np.abs(fine - coarse).max() <= 0.1 * np.abs(fine).max():
            raise AccuracyError("eta varies too quickly to be simulated; use a shorter time")
        return interpolated

    def simulate(self, t: float, paths: int, steps: int, seed: int) -> tuple[float, float]:
        """With ``t - u = t v²`` the singularity of eta at u = t cancels, and the midpoint rule in v
        applies. A path's weight is its chance of not having crossed between the steps."""
        generator = np.random.default_rng(seed)
        v = (np.arange(steps, 0, -1) - 0.5) / steps
        remaining = t * v**2
        slope = self.slopes(remaining)
        totals, alive = np.zeros(paths), np.arange(paths)
        xi, weight = np.full(paths, self._start), np.ones(paths)
        drift = self.drift(xi)
        for k, dt in enumerate(-np.diff(remaining, prepend=t)):
            noise = np.sqrt(dt) * generator.standard_normal(len(xi))
            guess = np.maximum(xi + drift * dt + noise, 0)
            moved = xi + (drift + self.drift(guess)) * (dt / 2) + noise  # Heun's step
            weight *= -np.expm1(-2 * xi * np.maximum(moved, 0) / dt)
            keep = weight > 0  # a path that has run off to infinity is gone too
            xi, weight, alive = moved[keep], weight[keep], alive[keep]
            drift = self.drift(xi)
            near = xi < _REACH * np.sqrt(remaining[k])
            terms = (weight * drift)[near] * slope(k, xi[near])
            totals[alive[near]] += terms * (2 * t * v[k] / steps)
        return float(totals.mean()), float(totals.std(ddof=1) / np.sqrt(paths))
