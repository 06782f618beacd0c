"""Numbers that sum up one set's law: moments, the transform, and expectations."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..numerics.accuracy import Work
from ..numerics.quadrature import Integrand, integral
from ..numerics.requests import Request
from ..solvers.one_set import Single
from ..transform.laplace import UNDERFLOW, log_transform
from ..transform.moments import cumulants, raw_moment
from .curves import Curves

RATE_MARGIN = 1e-12  # a real s this close to minus the decay rate still has a transform
DECAYED = 30.0  # decay times after which no faint tail can rise again


def reachable(curves: Curves, work: Work) -> list[tuple[float, Single]]:
    """The log probability and what is kept of each side that can be reached."""
    request = Request("chances", work)
    hits = [float(Curves((side,)).chances(None, request)[0][0]) for side in curves.sides]
    scale = np.logaddexp.reduce(hits) if curves.is_conditional else 0.0
    single = [side.single(side.sets, work) for side in curves.sides]
    return [(hit - scale, each) for hit, each in zip(hits, single, strict=True) if each]


def miss_of(curves: Curves, work: Work) -> float:
    return float(curves.chances(None, Request("chances", work))[1][0])


def moments_of(curves: Curves, count: int, work: Work, central: bool) -> list[float]:
    """Those of orders 1 to ``count``. The first is always the mean."""
    if miss_of(curves, work) > -np.inf:
        return [math.inf] * count
    sides = [
        (hit, cumulants(single.mesher, count, work)) for hit, single in reachable(curves, work)
    ]

    def moment(order: int, about: float) -> float:
        each = [(hit, raw_moment([own[0] - about, *own[1:order]])) for hit, own in sides]
        return sum(value if value == math.inf else math.exp(hit) * value for hit, value in each)

    mean = moment(1, 0.0)
    if mean == math.inf:
        return [mean] * count
    about = sides[0][1][0] if len(sides) == 1 else mean
    return [mean, *(moment(order, about * central) for order in range(2, count + 1))]


def rate_of(curves: Curves, work: Work) -> float:
    """The two sides share their decay rate."""
    sides = reachable(curves, work)
    return sides[0][1].decay_rate(work) if sides else math.inf


def transform_of(curves: Curves, s: Array, work: Work) -> Array:
    if np.any(np.isinf(s) & (s != np.inf)):
        raise InputError("s must be finite")
    result = np.where(np.isnan(s), s, 0)
    pending = np.isfinite(s) & (s != 0)
    if np.any(s == 0):
        result[s == 0] = np.exp(curves.chances(None, Request("chances", work))[0])
    if np.any(is_negative := (s.real < 0) & (s.imag == 0)):
        diverges = is_negative & (s.real < -rate_of(curves, work) * (1 + RATE_MARGIN))
        result[diverges], pending = np.inf, pending & ~diverges
    scale = 0.0
    if curves.is_conditional:
        scale = Curves(curves.sides).chances(None, Request("chances", work))[0][0]
    for side in curves.sides if pending.any() else ():
        if single := side.single(side.sets, work):
            values = np.exp(log_transform(single.mesher, s[pending] + 0j, work) - scale)
            result[pending] += values if np.iscomplexobj(s) else values.real
    return result


def over_density(
    curves: Curves,
    weight: Callable[[Array, Array], Array],
    rest: Callable[[Array, Array, int], float],
    bounds: tuple[float, float],
    work: Work,
) -> float:
    """The integral of ``weight(t, logpdf)``; ``rest(t, log mass beyond t, side)`` ends it."""
    centre, step = curves.centre(None, work)
    low, high = np.log(np.maximum(bounds, 0))
    if np.isnan(centre[0]) or not low < high:
        return 0.0

    def density(s: Array) -> Array:
        return weight(np.exp(s), curves.log("logpdf", np.exp(s), None, Request("density", work)))

    def beyond(s: Array, sign: int) -> float:
        return rest(
            np.exp(s), curves.rows(np.exp(s), None, Request("masses", work))[sign > 0], sign
        )

    return integral(Integrand(density, beyond), float(centre[0]), float(step[0]), low, high)


def discounted(curves: Curves, rate: float, until: float, work: Work) -> float:
    """``E[exp(-rate*τ); τ <= until]``."""
    if math.isnan(rate + until) or until == math.inf:
        return float(transform_of(curves, np.array([rate + 0 * min(until, 1)]), work)[0])

    def rest(t: Array, log_mass: Array, sign: int) -> float:
        latest = max(-rate * t[0], -rate * (until if sign > 0 else 0))
        return float(np.exp(log_mass[0] + latest))

    return over_density(curves, lambda t, log: t * np.exp(log - rate * t), rest, (0, until), work)


def expectation(
    curves: Curves, function: Callable[[float], Any], bounds: tuple[float, float], work: Work
) -> float:
    """Over the paths that arrive within the bounds."""
    rate = rate_of(curves, work)

    def weight(t: Array, log: Array) -> Array:
        values, is_alive = np.zeros(len(t)), log + np.log(t) > UNDERFLOW
        values[is_alive] = [function(time) for time in t[is_alive]]
        return values * np.exp(log + np.log(t))

    def rest(t: Array, log_mass: Array, sign: int) -> float:
        if log_mass[0] < UNDERFLOW:
            return 0.0
        value = abs(function(t[0]))
        is_early = sign > 0 and 0 < rate * t[0] < DECAYED
        return math.inf if is_early or not value else float(value * np.exp(log_mass[0]))

    return over_density(curves, weight, rest, bounds, work)


def entropy_of(curves: Curves, work: Work) -> float:
    def rest(t: Array, log_mass: Array, _: int) -> float:
        return float(np.nan_to_num(np.exp(log_mass) * (1 + abs(log_mass) + abs(np.log(t))))[0])

    def weight(t: Array, log: Array) -> Array:
        return np.where(log > -np.inf, -log * np.exp(log + np.log(t)), 0)

    return over_density(curves, weight, rest, (0, np.inf), work)
