"""Bromwich integrals along hyperbolas, by the trapezoid rule, with estimates of their error.

    β(u) = vertex + size (sin α (1 - cosh u) + i cos α sinh u)

The arms make less than 135° with the real axis, so the integrand decays both where the passage is
diffusive and where it is a nearly certain delay. Weideman and Trefethen, "Parabolic and hyperbolic
contours for computing the Bromwich integral", analyse the rule.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .limits import EPSILON
from .survey import Saddles, pick, rows_of

ANGLE = 0.7  # α
SINE, COSINE = float(np.sin(ANGLE)), float(np.cos(ANGLE))
CLEARANCE = 0.42  # from the vertex to the nearest singularity, in sizes: about 1 - sin α
LOSS = 4.0  # e-folds by which the integrand at the vertex may exceed that at the saddle
MAX_RATIO = 300.0  # of the times that one contour serves
COARSE_ERROR = (
    14.0  # e-folds of accuracy of the rule with twice the step, which estimates the error
)
TRACE = 1e-6  # so doubling the points gains at least this factor
FADE = 62.0  # a contour ends as far from its vertex as the real axis takes to rise by these e-folds
LEAST_ROOM = 0.1  # times 1/t: the clearance that is assumed if the survey shows none
POLE_ROUNDING = 10 * EPSILON  # of the position of the spectrum, from one β to the next
MAX_POINTS = 400


class Contours(NamedTuple):
    """Arrays are [member, contour], or [member, contour, point]."""

    vertex: Array
    offsets: Array  # β - vertex
    weights: Array  # the integral is the real part of Σ weights F(β) exp(βt)
    nearness: Array  # |vertex| over its distance from the spectrum, which magnifies errors
    which: Array  # [member, time]: the contour that serves it

    @property
    def betas(self) -> Array:
        return self.vertex[..., None] + self.offsets

    def by_time(self, values: Array) -> Array:
        """From [member, contour, ...] to [member, time, ...]."""
        return values[rows_of(self.which), self.which]


class Windows(NamedTuple):
    """Times that share a contour. Arrays are [member, contour], and hold indices."""

    first: Array
    last: Array
    vertex: Array  # among the surveyed β


def windows_of(betas: Array, found: Saddles, t: Array) -> Windows:
    """As few as will serve ascending times, from the latest backwards.

    Each vertex is as far from the spectrum as the loss allows. For a mass that is yet to arrive,
    whose heights are infinite from β = 0 on, it must keep away from that pole too.
    """
    slack = LOSS + 16 * EPSILON * abs(found.lowest)
    allowed = found.heights <= (found.lowest + slack)[..., None]
    if (is_late := found.heights[..., -1:] == np.inf).any():
        allowed &= ~is_late | (betas[:, None] <= found.beta[..., None] / 2)
    members, times, windows = np.arange(len(t)), np.arange(t.shape[1]), []
    last = np.full(len(t), times[-1])
    while True:
        vertex = betas.shape[1] - 1 - allowed[members, last, ::-1].argmax(axis=1)
        unserved = ~allowed[members, :, vertex] | (t * MAX_RATIO < t[members, last, None])
        first = ((times + 1) * (unserved & (times < last[:, None]))).max(axis=1)
        windows.append((first, last, vertex))
        if not first.any():
            return Windows(*np.array(windows).transpose(1, 2, 0))
        last = np.where(first > 0, first - 1, last)  # members that are done repeat their last one


def contours(betas: Array, found: Saddles, density: Array, t: Array, care: float) -> Contours:
    """Shapes and steps from the survey alone. A ``care`` above 1 takes more points.

    ``found`` is for the integrand, and ``density`` holds the heights without its pole at 0.
    Moving u off the real axis by δ turns the hyperbola by δ, and its vertex along the real axis.
    The rule's error is the integrand there times ``exp(-2πδ/step)``.
    """
    windows, members = windows_of(betas, found, t), rows_of(t)
    ends = np.array([windows.first, windows.last])
    vertex = betas[members, windows.vertex]
    away = betas[:, None] - vertex[..., None]
    rise = (found.heights[members, ends] - found.lowest[members, ends, None]).max(axis=0)
    is_finite = rise < np.inf
    # With nothing surveyed on its left, the vertex is within a step of the spectrum.
    left = np.maximum(-(away * is_finite).min(axis=-1), LEAST_ROOM / t[members, windows.last])
    right = np.where(is_finite[..., -1], np.inf, -vertex)
    size = np.minimum(left / CLEARANCE, right / SINE)[..., None]
    steps = (np.arcsin((SINE - away / size).clip(0, 1)) - ANGLE) / (COARSE_ERROR + rise)
    step = np.minimum(steps.max(axis=-1), -steps.min(axis=-1)) * (np.pi / care)
    # The integrand fades along the contour about half as fast as it grows along the real axis.
    climb = density[members, windows.first]
    climb = climb - pick(climb, windows.vertex)[..., None]
    guess = np.where((away > 0) & (climb > 0), away * np.maximum(FADE * care / climb, 1), np.inf)
    extent = np.arcsinh(guess.min(axis=-1) / size[..., 0] / COSINE)
    count = int(np.fmin(np.ceil(extent / step), MAX_POINTS).max())
    step = extent[..., None] / count
    u = step * np.arange(count + 1)
    sinh, bend = np.sinh(u), 2 * np.sinh(u / 2) ** 2
    weights = (size * step / np.pi) * (COSINE * (1 + bend) + 1j * SINE * sinh)
    weights[..., 0] /= 2
    offsets = size * (1j * COSINE * sinh - SINE * bend)
    which = (np.arange(t.shape[1])[:, None] < windows.first[:, None]).sum(axis=-1)
    return Contours(vertex, offsets, weights, np.maximum(-vertex, 0) / left, which)


class Integrals(NamedTuple):
    """Arrays are [member, time]. Errors are in units of ``exp(level)``, as the value is."""

    level: Array
    value: Array
    terms: Array  # [member, time, point], whose real parts add up to the value
    rounding: Array  # of the transform and the sum
    rule: Array  # what more points would remove
    gain: Array  # with which a bias of the terms enters the rounding


def integrate(path: Contours, logs: Array, noise: Array, bias: Array, t: Array) -> Integrals:
    """The transform's logarithm and its errors are [member, contour, point]."""
    logs = logs + np.log(path.weights)
    top = logs[..., 0].real
    relative = path.by_time(logs - top[..., None])
    exponents = relative + path.by_time(path.offsets) * t[..., None]
    terms, size = np.exp(exponents), np.exp(exponents.real)
    noise = path.by_time(np.minimum(noise, 1e100) + POLE_ROUNDING * path.nearness[..., None])
    noise += path.by_time(2 * EPSILON * abs(path.betas)) * t[..., None]
    even, odd = terms.real[..., ::2].sum(axis=-1), terms.real[..., 1::2].sum(axis=-1)
    coarse = abs(even - odd)
    rule = coarse * (coarse / size.sum(axis=-1) + TRACE) + size[..., -1]
    level = path.by_time(top) + path.by_time(path.vertex) * t
    # A bias cancels as the terms do, but it also moves the poles.
    gain = abs(even + odd) / size.sum(axis=-1)
    gain *= path.by_time(1 + LOSS * path.nearness / (1 + abs(top)))
    rounding = 2 * np.sqrt(((size * noise) ** 2).sum(axis=-1))
    rounding += gain * (size * path.by_time(np.minimum(bias, 1e100))).sum(axis=-1)
    return Integrals(level, even + odd, terms, rounding, rule, gain)
