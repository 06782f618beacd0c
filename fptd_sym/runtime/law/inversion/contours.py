"""Bromwich integrals along hyperbolas, by the trapezoid rule, with estimates of their error.

    β(u) = vertex + size (sin α (1 - cosh u) + i cos α sinh u)

The arms make less than 135° with the real axis, so the integrand decays both where the passage is
diffusive and where it is a nearly certain delay. Weideman and Trefethen, "Parabolic and hyperbolic
contours for computing the Bromwich integral", analyse the rule.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON
from ..numerics.duals import complex_log
from .survey import Saddles, pick, rows_of

ANGLE = 0.77  # α
CLEARANCE = 0.55  # from the vertex to the nearest singularity, in sizes; it must exceed 1 - sin α
LOSS = 3.0  # e-folds by which the integrand at the vertex may exceed that at the saddle
MAX_RATIO = 300.0  # of the times that one contour serves
COARSE_ERROR = 13.5  # e-folds of accuracy with twice the step, from which the error is estimated
TRACE = 1e-6  # so doubling the points gains at least this factor
FADE = 32.0  # a contour ends as far from its vertex as the real axis takes to rise by these e-folds
LEAST_ROOM = 0.1  # times 1/t: the clearance that is assumed if the survey shows none
POLE_ROUNDING = 10 * EPSILON  # of the position of the spectrum, from one β to the next
# If a contour is more than DELAYED times as long as 1/t explains, α is less by up to UNBEND,
# and it is longer by up to a share LONGER, as it then fades less quickly than the real axis rises.
DELAYED, UNBEND, LONGER = 2.0, 0.3, 0.25
NEGLIGIBLE_TERM = 1e-19  # against the first, whose rounding is far larger
MAX_POINTS = 400  # a contour that needs more gives no value
# Weights that give a sum, its change at twice the step, and nearly that: the last two oscillate
# with the time, and do not vanish together.
DETUNING, DETUNED_SHARE = 0.2, 0.3
ALTERNATING = np.cos(np.arange(MAX_POINTS + 1)[:, None] * [0, np.pi, np.pi - DETUNING])
ALTERNATING[:, 2] *= DETUNED_SHARE


class Contours(NamedTuple):
    """Arrays are [set, contour], or [set, contour, point]."""

    vertex: Array
    offsets: Array  # β - vertex
    betas: Array
    log_weights: Array  # the integral is the real part of Σ weights F(β) exp(βt)
    latest: Array  # of the times that it serves
    nearness: Array  # |vertex| over its distance from the spectrum, which magnifies errors
    which: Array  # [set, time]: the contour that serves it
    counts: Array  # [contour]: the index of its last point
    is_used: Array  # [contour, point]: shorter contours are padded

    def padded(self, values: Array, fill: float) -> Array:
        """From [..., used point] to [..., contour, point]."""
        result = np.full((*values.shape[:-1], *self.is_used.shape), fill, values.dtype)
        result[..., self.is_used] = values
        return result


class Windows(NamedTuple):
    """Times that share a contour. Arrays are [set, contour], and hold indices."""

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
    sets, times, windows = np.arange(len(t)), np.arange(t.shape[1]), []
    last = sets * 0 + times[-1]
    while True:
        vertex = betas.shape[1] - 1 - allowed[sets, last, ::-1].argmax(axis=1)
        unserved = ~allowed[sets, :, vertex] | (t * MAX_RATIO < t[sets, last, None])
        first = ((times + 1) * (unserved & (times < last[:, None]))).max(axis=1)
        windows.append((first, last, vertex))
        if not first.any():
            return Windows(*np.array(windows).transpose(1, 2, 0))
        last = np.where(first > 0, first - 1, last)  # sets that are done repeat their last one


def contours(
    betas: Array, found: Saddles, density: Array, t: Array, care: float, slack: float
) -> Contours:
    """Shapes and steps from the survey alone.

    A ``care`` above 1 takes more points, and a ``slack`` in the accuracy fewer.
    ``found`` is for the integrand, and ``density`` holds the heights without its pole at 0.
    Moving u off the real axis by δ turns the hyperbola by δ, and its vertex along the real axis.
    The rule's error is the integrand there times ``exp(-2πδ/step)``.
    """
    windows, sets = windows_of(betas, found, t), rows_of(t)
    fade = (FADE - slack) * care
    ends = np.array([windows.first, windows.last])
    vertex = betas[sets, windows.vertex]
    away = betas[:, None] - vertex[..., None]
    rise = (found.heights[sets, ends] - found.lowest[sets, ends, None]).max(axis=0)
    # The integrand fades along the contour about half as fast as it grows along the real axis.
    climb = density[sets, windows.first]
    latest, earliest = t[sets, windows.last], t[sets, windows.first]
    # With nothing surveyed on its left, the vertex is within a step of the spectrum.
    left = np.maximum(-(away * (climb < np.inf)).min(axis=-1), LEAST_ROOM / latest)
    climb = climb - pick(climb, windows.vertex)[..., None]
    guess = np.where((away > 0) & (climb > 0), away * np.maximum(fade / climb, 1), np.inf)
    reach = guess.min(axis=-1)
    # Where it fades slowly, there is a delay, and the arms must bend less.
    delay = np.maximum(1 - DELAYED * fade / (reach * earliest), 0)
    size, angle = left[..., None] / CLEARANCE, (ANGLE - UNBEND * delay)[..., None]
    sine, cosine = np.sin(angle), np.cos(angle)
    turns = np.arcsin(np.minimum(np.maximum(sine - away / size, 0), 1)) - angle
    steps = turns / (COARSE_ERROR - slack / 2 + rise)
    step = np.minimum(steps.max(axis=-1), -steps.min(axis=-1)) * (np.pi / care)
    extent = np.arcsinh(reach * (1 + LONGER * delay) / (size * cosine)[..., 0])
    counts = np.fmin(abs(extent / step) + 2, MAX_POINTS).max(axis=0).astype(int)
    is_feasible = (step > 0) & (extent < MAX_POINTS * step)
    nearness = np.where(is_feasible, np.maximum(-vertex, 0) / left, np.inf)
    step = (extent / counts)[..., None]
    index = np.arange(counts.max() + 1)
    offsets, weights = hyperbolas(size, sine, cosine, step, index)
    which = (np.arange(t.shape[1])[:, None] < windows.first[:, None]).sum(axis=-1)
    points = vertex[..., None] + offsets
    logs, is_used = complex_log(weights), index <= counts[:, None]
    return Contours(vertex, offsets, points, logs, latest, nearness, which, counts, is_used)


def hyperbolas(
    size: Array, sine: Array, cosine: Array, step: Array, k: Array
) -> tuple[Array, Array]:
    """β - vertex at u = k*step, and the weights of the trapezoid rule there."""
    sinh, bend = np.sinh(step * k), 2 * np.sinh(step / 2 * k) ** 2
    weights = (size * step / np.pi) * (cosine * (1 + bend) + 1j * sine * sinh)
    weights[..., 0] /= 2
    return size * (1j * cosine * sinh - sine * bend), weights


class Integrals(NamedTuple):
    """Arrays are [set, time]. Errors are in units of ``exp(level)``, as the value is."""

    level: Array
    value: Array
    sizes: Array  # [set, time, point]: of the terms, whose real parts add up to the value
    phases: Array
    rounding: Array  # of the transform and the sum
    rule: Array  # what more points would remove
    gain: Array  # with which a bias of the terms enters the rounding


def integrate(
    path: Contours, logs: Array, noise: Array, bias: Array, t: Array, slack: float
) -> Integrals:
    """The transform's logarithm and noise are at every point, and its bias at the vertex."""
    logs = logs + path.log_weights
    top = logs[..., 0].real
    noise = np.minimum(noise, 1e100) + POLE_ROUNDING * path.nearness[..., None]
    noise += 2 * EPSILON * abs(path.betas) * path.latest[..., None]
    own = logs.real - top[..., None], logs.imag, path.offsets.real, path.offsets.imag, noise
    parts = np.array(own)[:, rows_of(t), path.which]
    parts[2:4] *= t[..., None]
    sizes, phases = np.exp(parts[0] + parts[2]), parts[1] + parts[3]
    terms = np.cos(phases, out=np.zeros(sizes.shape), where=sizes > NEGLIGIBLE_TERM) * sizes
    noises = sizes * parts[4]
    sums, size = terms @ ALTERNATING[: terms.shape[-1]], sizes @ ALTERNATING[: terms.shape[-1], 0]
    value, coarse = sums[..., 0], np.hypot(sums[..., 1], sums[..., 2])
    last_term = pick(sizes, path.counts[path.which])
    rule = coarse * (coarse / size + TRACE * np.exp(slack / 2)) + last_term
    # A bias cancels as the terms do, but it also moves the poles.
    shift = 1 + LOSS * path.nearness / (1 + abs(top))
    top, vertex, shift, bias = np.array([top, path.vertex, shift, bias])[:, rows_of(t), path.which]
    rounding = 2 * np.sqrt(np.vecdot(noises, noises)) + 2 * abs(value) * shift * bias
    gain = abs(value) / size * shift
    return Integrals(top + vertex * t, value, sizes, phases, rounding, rule, gain)
