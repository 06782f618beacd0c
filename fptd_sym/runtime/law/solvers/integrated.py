"""Integrals against a density, and solvers that have no other way to moments and the transform."""

import math
from abc import ABC
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..numerics.accuracy import Work
from ..numerics.quadrature import Integrand, integral
from .interface import Request, Solver

# A tail that still matters at this many typical times is tested for a power law, by the density at
# these shares of that time. Powers that are this close count as equal.
HEAVY_TAIL, TAIL_SHARES, SAME_POWER = 1e9, np.array([1e-2, 1e-1, 1.0]), 2e-3
ABSCISSA_MARGIN = 1e-3  # of the decay rate: any nearer to it, the transform's integral has no end
ALL_TIMES = (0.0, np.inf)


class Density(Protocol):
    """Of one parameter set; see ``Solver``."""

    def answers(self, t: Array, request: Request) -> Any: ...

    def centre(self, work: Work) -> tuple[Array, Array] | None: ...


def over_density(
    law: Density,
    weight: Callable[[Array, Array], Array],
    largest: Callable[[float, float, int], float],
    bounds: tuple[float, float],
    work: Work,
    decays: bool = False,
) -> float:
    """The integral over log t of ``weight(t, log density of log t)``.

    ``largest(t, log mass beyond t, side)`` is about the logarithm of the most that the density is
    multiplied by beyond t. If that ``decays`` for certain, the law's own tail need not be known.
    """
    low, high = np.log(np.maximum(bounds, 0))
    if (centre := law.centre(work)) is None or not low < high:
        return 0.0

    def density(s: Array) -> Array:
        return weight(np.exp(s), s + law.answers(np.exp(s), Request("density", work))[0])

    def rest(s: float, sign: int) -> float:
        if sign < 0:
            log_mass = law.answers(np.exp([s]), Request("masses", work))[0, 0]
        elif high < np.inf or decays:  # no more can arrive than has not yet
            log_mass = law.answers(np.exp([s]), Request("masses", work))[1, 0]
        else:
            log_mass = law.answers(np.exp([s]), Request("arrivals", work))[1, 0]
        if log_mass == -np.inf:
            return 0.0
        return float(np.exp(log_mass + largest(math.exp(s), log_mass, sign)))

    return integral(Integrand(density, rest), centre[0][0], centre[1][0], low, high, work)


class Diverges(Exception):
    """A moment's integral has met a tail that is too heavy for it."""


class Integrated(Solver, ABC):
    def moments(self, count: int, work: Work) -> Array:
        result = np.full((count, self.sets.size), np.inf)
        for cases, one in self.each(self.sets.size):
            hit, mean = one.answers(np.ones(1), Request("chances", work))[0, 0], 0.0
            for order in range(1, count + 1):
                try:
                    result[order - 1, cases] = moment_about(one, order, mean, hit, work)
                except Diverges:
                    break
                mean = result[0, cases[0]]
        return result

    def log_transform(self, s: Array, work: Work) -> Array:
        result = np.empty(len(s), complex)
        for cases, one in self.each(len(s)):
            growth = -s[cases].real.min()
            if growth > 0 and growth > (1 - ABSCISSA_MARGIN) * one.decay_rate(work)[0]:
                raise AccuracyError(
                    "this law has it only where the real part of s is clearly above -decay_rate()"
                )
            result[cases] = [discounted_mass(one, x, np.inf, work) for x in s[cases]]
        return np.log(result)


def moment_about(law: Density, order: int, point: float, log_hit: float, work: Work) -> float:
    """Among the paths that arrive."""
    if (centre := law.centre(work)) is None or log_hit == -np.inf:
        return 0.0

    def weight(t: Array, log: Array) -> Array:
        return np.sign(t - point) ** order * np.exp(log - log_hit + order * np.log(abs(t - point)))

    def largest(t: float, _: float, sign: int) -> float:
        if t > HEAVY_TAIL * math.exp(centre[0][0]):
            logs = law.answers(t * TAIL_SHARES, Request("density", work))[0]
            before, power = np.diff(logs) / np.diff(np.log(TAIL_SHARES)) + order + 1
            if power > -SAME_POWER and power > before - SAME_POWER:
                raise Diverges
        return order * math.log(max(t, point)) - log_hit

    return over_density(law, weight, largest, ALL_TIMES, work)


def discounted_mass(law: Density, s: complex, until: float, work: Work) -> complex:
    """``E[exp(-s*τ); τ <= until]``."""

    def largest(t: float, _: float, sign: int) -> float:
        other = 0 if sign < 0 else until if until < np.inf else t
        return max(-s.real * t, -s.real * other)

    def part(wave: Callable[[Array], Array]) -> float:
        def weight(t: Array, log: Array) -> Array:
            return np.exp(log - s.real * t) * wave(-s.imag * t)

        return over_density(law, weight, largest, (0, until), work, s.real > 0)

    return complex(part(np.cos), part(np.sin) if s.imag else 0)
