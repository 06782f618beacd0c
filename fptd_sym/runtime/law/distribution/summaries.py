"""Numbers that sum up a law: moments, the transform, and expectations."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..numerics.accuracy import UNDERFLOW, Work
from ..numerics.moments import about
from ..solvers.integrated import ALL_TIMES, discounted_mass, over_density
from ..solvers.interface import Request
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
    sides = curves.take(sure).solvers
    hits = np.array([chances_of(Curves((side,)), work)[0] for side in sides])
    shares = np.exp(hits - np.logaddexp.reduce(hits))
    found = np.stack([side.moments(count, work) for side in sides], axis=1)  # [order, side, set]

    def mixed(values: Array) -> Array:
        return np.where(np.isinf(values), np.inf, shares * values).sum(axis=-2)

    mean = mixed(found[0])
    point = np.where(np.isinf(mean), 0, mean) if central else 0
    result[:, sure] = [mean, *mixed(about(found, point))[1:]]
    return result


def shape_of_law(curves: Curves, central: Array, work: Work) -> Array:
    """Return the standard deviation, the skewness and the excess kurtosis, as [figure, set].

    ``central`` holds the mean and the central moments, and says how many figures are wanted. A
    moment may overflow where these do not; it is then found again in a longer unit of time.
    """
    moments, units = central[1:].copy(), np.ones(curves.sets.size)
    for case in np.flatnonzero(np.isfinite(central[0]) & np.isinf(central[-1])):
        one, mean, rate = curves.take(np.array([case])), central[0, case], 0.0
        with suppress(AccuracyError):  # not every law can tell it
            rate = rate_of(one, work)[0]
        if rate > 0:  # so that every moment exists
            units[case] = unit = max(mean, 1 / rate)
            for k in range(len(moments)):
                power = partial(scaled_power, mean, unit, k + 2)
                moments[k, case] = expectation(one, power, ALL_TIMES, work)
    variance = moments[0]
    ratios = [x / variance / variance ** (k / 2) - 3 * (k == 2) for k, x in enumerate(moments)]
    return np.array([units * np.sqrt(variance), *ratios[1:]])


def scaled_power(mean: float, unit: float, order: int, t: float) -> float:
    return ((t - mean) / unit) ** order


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
        sides = curves.take(cases).solvers
        scale = chances_of(Curves(sides), work)[0] if curves.is_conditional else 0.0
        values = sum(np.exp(side.log_transform(s[cases] + 0j, work) - scale) for side in sides)
        result[cases] = values if np.iscomplexobj(s) else np.real(values)
    return result


def discounted(curves: Curves, rate: float, until: float, work: Work) -> float:
    """``E[exp(-rate*τ); τ <= until]``."""
    if math.isnan(rate + until) or until == math.inf:
        return float(transform_of(curves, np.array([rate + 0 * min(until, 1)]), work)[0])
    return discounted_mass(curves, complex(rate), until, work).real


def expectation(
    curves: Curves, function: Callable[[float], Any], bounds: tuple[float, float], work: Work
) -> float:
    """Over the paths that arrive within the bounds."""
    rate, seen = 0.0, 0.0
    with suppress(AccuracyError):  # not every law can tell it
        rate = rate_of(curves, work)[0]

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

    return over_density(curves, weight, largest, ALL_TIMES, work)
