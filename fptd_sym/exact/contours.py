"""Bromwich integrals along parabolas in β, with estimates of their error."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.contour import Line
from .field import EPSILON
from .paths import Paths

# The density, the mass that has arrived, and the mass that is yet to arrive.
Kind = Literal["pdf", "cdf", "tail"]

Transform = Callable[[Array, float], tuple[Array, Array]]

_MAX_POINTS = 1200


class Estimate(NamedTuple):
    """Logarithms of values and of their absolute errors."""

    value: Array
    error: Array


class Contour(NamedTuple):
    """``β = origin + (γ² - vertex²)/2`` for γ on a line, and the transform at those points."""

    origin: float
    line: Line
    clearance: float  # in γ, from the nearest singularity
    logs: Array
    errors: Array

    def invert(self, kind: Kind, t: Array) -> Estimate:
        level, exponents = self.exponents(kind, t)
        terms = np.exp(exponents) * self.line.weights
        total, size = terms.sum(axis=1).real, np.abs(terms)
        noise = self.errors + EPSILON * (2 + np.abs(self.origin + _offsets(self.line)) * t[:, None])
        error = (size * noise).sum(axis=1) + size.sum(axis=1) * sum(
            self.defects(kind, terms, exponents)
        )
        error = np.where(np.isfinite(total + error), error + np.fmax(-total, 0), np.inf)
        return Estimate(level + np.log(np.fmax(total, 0)), level + np.log(error))

    def exponents(self, kind: Kind, t: Array) -> tuple[Array, Array]:
        """The integrand's logarithm at the vertex, and against that at [time, point]."""
        offsets = _offsets(self.line)
        logs = self.logs + _divisor(kind, self.origin + offsets)
        return logs[0].real + self.origin * t, logs - logs[0] + t[:, None] * offsets

    def defects(self, kind: Kind, terms: Array, exponents: Array) -> tuple[Array, Array]:
        """The errors from the step and from the contour's shape, as shares of the terms' size.

        Aliasing is the integrand's spectrum at a distance ``2π - |turn|`` from its peak, where turn
        is the phase per step. That is extrapolated from the distance π, as a Gaussian and as the
        trace of a singularity. The last term, and those that turn too fast, count in full.
        """
        size, turns = np.abs(terms), np.diff(exponents.imag)
        scale, turn = size.sum(axis=1), turns[:, 0]
        lost = size[:, -1] + (size[:, 1:] * (np.abs(turns) > 1.4 * np.pi)).sum(axis=1)
        shift = np.exp(1j * (np.pi - turn[:, None]) * np.arange(self.line.points))
        halfway = np.minimum(np.abs((terms * shift).sum(axis=1).real) / scale, 1)
        reach = 2 - np.abs(turn) / np.pi
        towards = np.where((turn > 0) & (kind != "tail"), 2, reach)
        trace = halfway * np.exp(-np.pi * self.clearance / self.line.step * (towards - 1))
        aliasing = np.where(reach > 1.2, halfway ** np.minimum(reach**2, 2) + trace, np.inf)
        return aliasing, lost / scale


def _offsets(line: Line) -> Array:
    u = line.step * np.arange(line.points)
    return u * (1j * line.vertex - u / 2)


def _divisor(kind: Kind, betas: Array) -> Array:
    """The logarithm of what the density's transform is multiplied by."""
    if kind == "pdf":
        return np.zeros(len(betas))
    return -np.log(betas if kind == "cdf" else -betas)


def brownian_contour(paths: Paths, line: Line, earliest: float) -> Contour:
    """Along a line that suits Brownian motion. It is cheap, and mostly enough near the mode."""
    origin, offsets = line.vertex**2 / 2, _offsets(line)
    slack = np.exp(np.minimum(-offsets.real * earliest, 25))
    return Contour(origin, line, line.vertex, *paths.log_transform(origin + offsets, slack))


def saddle_contour(paths: Paths, kind: Kind, t: float) -> tuple[Contour, float]:
    """Through the real point where the integrand is least, which keeps cancellation small.

    Also returns the span of time over which that point hardly moves.
    """
    rate = 0.0 if kind == "cdf" else paths.spectrum.below(within=0.4 / t)
    transform = partial(paths.log_transform, memory=([], []))
    gamma, curvature = _saddle(transform, kind, t, rate, paths.solver.atlas.distance / t)
    origin, vertex, fineness = gamma**2 / 2 - rate, gamma, 1.0
    for _ in range(6):
        clearance = gamma**2 / (vertex + np.sqrt(vertex**2 - gamma**2))
        if kind == "tail":
            clearance = min(clearance, -2 * origin / (np.sqrt(vertex**2 - 2 * origin) + vertex))
        width = gamma / vertex / np.sqrt(curvature)
        line = Line(vertex, 1 / (fineness * np.hypot(6 / clearance, 2.1 / width)), 0)
        empty = Contour(origin, line, clearance, np.zeros(0), np.zeros(0))
        contour = _follow(transform, kind, t, empty, width)
        exponents = contour.exponents(kind, np.array([t]))[1]
        aliasing, lost = contour.defects(kind, np.exp(exponents) * contour.line.weights, exponents)
        tolerance = 1e-13 + contour.errors[0] + EPSILON * abs(origin) * t
        if not lost[0] < tolerance:
            vertex *= 2.5  # a delay makes the integrand grow along a parabola that bends too soon
        elif not aliasing[0] < tolerance:
            fineness *= 1.4
        else:
            break
    return contour, np.sqrt(curvature) / gamma


def _follow(transform: Transform, kind: Kind, t: float, contour: Contour, width: float) -> Contour:
    """Add points until the terms are negligible, or grow again."""
    count, slack = min(int(6 * width / contour.line.step) + 2, 48), 1.0
    while True:
        line = contour.line._replace(points=contour.line.points + count)
        betas = contour.origin + _offsets(line)[-count:]
        logs, errors = transform(betas, slack)
        contour = contour._replace(
            line=line, logs=np.append(contour.logs, logs), errors=np.append(contour.errors, errors)
        )
        size = contour.exponents(kind, np.array([t]))[1][0].real
        least = int(np.nanargmin(size)) if np.isfinite(size[0]) else 0
        if size[least] < -36 or not size[-1] < size[least] + 4 or line.points > _MAX_POINTS:
            keep = max(least + 1, 2)
            return contour._replace(
                line=line._replace(points=keep),
                logs=contour.logs[:keep],
                errors=contour.errors[:keep],
            )
        count, slack = min(max(12, line.points // 2), 48), np.exp(min(-size[-1] / 2, 20))


def _saddle(
    transform: Transform, kind: Kind, t: float, rate: float, guess: float
) -> tuple[float, float]:
    """Minimise the logarithm of the integrand over ``γ = sqrt(2(β + rate))`` by guarded Newton
    steps; returns γ and the second derivative there."""
    floor = 2 / np.sqrt(t)
    top = np.sqrt(2 * rate - 2 / t) if kind == "tail" else np.inf
    low, high, floor_seen = floor, top, False
    gamma = float(np.clip(guess, floor, (floor + top) / 2))
    for _ in range(40):
        room = np.sqrt(2 * rate) - gamma if kind == "tail" else gamma
        step = min(max(0.15 * floor, 1e-5 * gamma), 0.3 * room)
        gammas = gamma + step * np.array([-1, 0, 1])
        betas = gammas**2 / 2 - rate
        logs = transform(betas, 1e6)[0].real + _divisor(kind, betas)
        slope = gamma * t + (logs[2] - logs[0]) / (2 * step)
        curvature = t + (logs[2] - 2 * logs[1] + logs[0]) / step**2
        floor_seen |= gamma == floor
        low, high = (low, gamma) if slope > 0 else (gamma, high)
        if slope**2 < 0.3 * curvature or high - low < 1e-3 * floor:
            break
        target = gamma - slope / curvature if curvature > 0 else np.nan
        if target <= floor and low == floor and not floor_seen:
            gamma = floor
        elif low < target < high:
            gamma = target
        else:
            gamma = np.sqrt(low * high) if np.isfinite(high) else 3 * gamma
    return gamma, float(np.fmax(curvature, 1 / gamma**2))
