"""Numbers that sum up a law: moments, the transform, and expectations."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..numerics.accuracy import Work
from ..numerics.quadrature import Integrand, integral
from ..solvers.interface import Request
from ..transform.laplace import UNDERFLOW
from .curves import Curves

RATE_MARGIN = 1e-12  # a real s this close to minus the decay rate still has a transform
DECAYED = 30.0  # decay times after which no faint tail can rise again


def chances_of(curves: Curves, work: Work) -> tuple[Array, Array]:
    return curves.chances(Request("chances", work))


def moments_of(curves: Curves, count: int, work: Work, central: bool) -> Array:
    """[order from 1 on, set]. The first is always the mean."""
    result = np.full((count, curves.sets.size), np.inf)
    if not len(sure := np.flatnonzero(chances_of(curves, work)[1] == -np.inf)):
        return result
    sides = curves.take(sure).sides
    hits = np.array([chances_of(Curves((side,)), work)[0] for side in sides])
    shares = np.exp(hits - np.logaddexp.reduce(hits))
    found = np.stack([side.cumulants(count, work) for side in sides], axis=1)  # [order, side, set]

    def mixed(values: Array) -> Array:
        return np.where(np.isinf(values), np.inf, shares * values).sum(axis=-2)

    mean = mixed(found[0])
    if central:
        found[0] -= np.where(np.isinf(mean), 0, mean)
    result[:, sure] = [mean, *mixed(raw_moments(found))[1:]]
    return result


def raw_moments(cumulants: Array) -> Array:
    """Both begin with the first order. From the first infinite cumulant on they are infinite."""
    moments: list[Any] = [1.0]
    for n in range(len(cumulants)):
        moments.append(sum(math.comb(n, k) * cumulants[k] * moments[n - k] for k in range(n + 1)))
    return np.where(np.logical_or.accumulate(np.isinf(cumulants)), np.inf, moments[1:])


def rate_of(curves: Curves, work: Work) -> Array:
    """Two sides share their decay rate, unless one of them is out of reach."""
    rates = curves.sides[0].decay_rate(work)
    if len(curves.sides) > 1 and len(out := np.flatnonzero(rates == np.inf)):
        rates[out] = curves.sides[1].take(out).decay_rate(work)
    return rates


def transform_of(curves: Curves, s: Array, work: Work) -> Array:
    if np.any(np.isinf(s) & (s != np.inf)):
        raise InputError("s must be finite")
    result, is_pending = np.where(np.isnan(s), s, 0), np.isfinite(s) & (s != 0)
    if len(cases := np.flatnonzero(s == 0)):
        result[cases] = np.exp(chances_of(curves.take(cases), work)[0])
    if len(cases := np.flatnonzero((s.real < 0) & (s.imag == 0))):
        cases = cases[s.real[cases] < -rate_of(curves.take(cases), work) * (1 + RATE_MARGIN)]
        result[cases], is_pending[cases] = np.inf, False
    if len(cases := np.flatnonzero(is_pending)):
        sides = curves.take(cases).sides
        scale = chances_of(Curves(sides), work)[0] if curves.is_conditional else 0.0
        values = sum(np.exp(side.log_transform(s[cases] + 0j, work) - scale) for side in sides)
        result[cases] = values if np.iscomplexobj(s) else np.real(values)
    return result


def over_density(
    curves: Curves,
    weight: Callable[[Array, Array], Array],
    largest: Callable[[float, float, int], float],
    bounds: tuple[float, float],
    work: Work,
) -> float:
    """For one set, the integral over log t of ``weight(t, log density of log t)``.

    ``largest(t, log mass beyond t, side)`` is about the logarithm of the most that the density is
    multiplied by beyond t.
    """
    low, high = np.log(np.maximum(bounds, 0))
    if (centre := curves.centre(work)) is None or not low < high:
        return 0.0

    def density(s: Array) -> Array:
        return weight(np.exp(s), s + curves.log("logpdf", np.exp(s), Request("density", work)))

    def rest(s: float, sign: int) -> float:
        log_mass = curves.rows(np.exp([s]), Request("arrivals", work))[int(sign > 0), 0]
        if log_mass == -np.inf:
            return 0.0
        return float(np.exp(log_mass + largest(math.exp(s), log_mass, sign)))

    return integral(Integrand(density, rest), centre[0][0], centre[1][0], low, high, work)


def discounted(curves: Curves, rate: float, until: float, work: Work) -> float:
    """``E[exp(-rate*τ); τ <= until]``."""
    if math.isnan(rate + until) or until == math.inf:
        return float(transform_of(curves, np.array([rate + 0 * min(until, 1)]), work)[0])

    def largest(t: float, _: float, sign: int) -> float:
        return max(-rate * t, -rate * (until if sign > 0 else 0))

    return over_density(curves, lambda t, log: np.exp(log - rate * t), largest, (0, until), work)


def expectation(
    curves: Curves, function: Callable[[float], Any], bounds: tuple[float, float], work: Work
) -> float:
    """Over the paths that arrive within the bounds."""
    rate, seen = rate_of(curves, work)[0], 0.0

    def value_at(t: float) -> float:
        nonlocal seen
        try:
            value = float(function(t))
        except OverflowError:
            value = math.inf
        seen = max(seen, abs(value))
        return value

    def weight(t: Array, log: Array) -> Array:
        values = np.zeros(len(t))
        values[log > UNDERFLOW] = [*map(value_at, t[log > UNDERFLOW])]
        return np.sign(values) * np.exp(log + np.log(abs(values)))

    def largest(t: float, log_mass: float, sign: int) -> float:
        if log_mass < UNDERFLOW:
            return -math.inf
        if sign > 0 and 0 < rate * t < DECAYED:
            return math.inf
        return math.log(abs(value_at(np.float64(t))) or seen or 1.0)  # it may vanish only here

    return over_density(curves, weight, largest, bounds, work)


def entropy_of(curves: Curves, work: Work) -> float:
    def largest(t: float, log_mass: float, _: int) -> float:
        return math.log(1 + abs(log_mass) + abs(math.log(t)))

    def weight(t: Array, log: Array) -> Array:
        return np.where(log > -np.inf, (np.log(t) - log) * np.exp(log), 0)

    return over_density(curves, weight, largest, (0, np.inf), work)
