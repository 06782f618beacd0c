"""How accurate a step must be, and how accurate it is. An excess is an error over its tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ...numerics.duals import layers_of
from .collocation import Equation, Radau
from .elements import Basis, Elements
from .frame import Frame

# In targets: the last terms that are allowed in time, on an element, and of the volatility there.
TIME_FIT, SPACE_FIT, NOISE_FIT = 1.2, 0.7, 0.02
SLOPES_LEEWAY = 10.0  # times as much for a derivative, against 1 plus its own size
UNDERFLOWN = 700.0  # beyond this size of a logarithm, the tolerance grows in proportion to it
BLURRED_LOG = 1e4  # and beyond this one more quickly, as barriers that meet blur their distance
# Early on only the ends of steps matter, which are up to so many times more accurate than the rest.
EARLY_GAIN = 1e2
LOOSEST_FIT = 1e-4  # where so few paths are that their errors do not matter
# Where paths linger, a misfit creates or loses some in every relaxation time. It takes about this
# many of those to add up to the misfit itself.
LINGERING = 2.0


class Tolerance(NamedTuple):
    target: float  # widened by the laxity
    laxity: float
    is_early: bool  # whether every density so far has underflowed
    of_elements: Array  # [element, 1, 1]
    relaxations: float  # how many times the survivors are mixed during the step


def laxity_of(is_early: bool, depths: Array, at_barriers: Array, peak: float) -> tuple[float, bool]:
    """The factor on the target, and whether it is still early.

    At each barrier Brownian motion's log density is about -depths, and φ is as given. ``peak`` is
    the largest log density at a node.
    """
    if is_early and (depth := np.minimum(depths, depths - at_barriers).min()) > UNDERFLOWN:
        return depth / UNDERFLOWN, True
    is_resolved = depths.max() < math.sqrt(UNDERFLOWN)  # else the peak may lie between the nodes
    peak = max(peak, (at_barriers - depths).max())  # or between them and a barrier
    if not is_resolved or -peak < UNDERFLOWN:
        return 1.0, False
    return -peak / UNDERFLOWN * (1 - peak / BLURRED_LOG), False


def early_laxities(laxity: float, frame: Frame, start: float, way: float) -> Array:
    """[element, 1, 1]. A ripple at the start displaces the paths, and that does not fade."""
    z = frame.z[:, -1:]
    reach = abs(z - start).min(axis=-1) + (z[..., -1] - z[..., 0]) / z.shape[-1]
    return np.clip(laxity * reach / way, 1, laxity)[..., None]


def element_tolerances(target: float, depth: float, logs: Array, frame: Frame) -> Array:
    """Behind the peak, an element's errors count as the flux through it: not at all, if that is
    ``depth`` e-folds less."""
    if depth == math.inf:
        return np.full((len(logs), 1, 1), target)
    peaks = logs.max(axis=(1, 2))
    shares = peaks - peaks.max() - np.log(frame.scale[:, -1, 0] / frame.length[-1])
    shares = np.maximum.accumulate(shares[::-1])[::-1]
    return np.exp(-depth - shares).clip(target, max(LOOSEST_FIT, target))[:, None, None]


def relaxation_rate(frame: Frame, slopes: Array, has_pile: bool) -> float:
    """From the slopes in y of the log density: its curvature at its sharpest peak."""
    slope, y = slopes[:, -1].ravel(), frame.z[:, -1].ravel() * frame.length[-1]
    peaks = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0) & (y[1:] > y[:-1]))
    rates = (slope[peaks] - slope[peaks + 1]) / (y[peaks + 1] - y[peaks])
    return max(rates.max(initial=0), max(frame.drift[-1, -1, -1], 0) ** 2 * has_pile)


def clock_excess(length: Array, clock: float, step: float, fading: float, rule: Radau) -> float:
    """Times the target: what the misfit in time of the strip's length does to a log density."""
    terms = abs(rule.to_series[-2:] @ np.hstack([np.log(length), length**-2]))
    in_length, in_pace = np.maximum(terms[1], terms[0] / len(length))
    sensitivity = min(1 / (2 * clock), UNDERFLOWN) / clock + fading
    return max(in_length, in_pace * step * sensitivity / len(length) ** 2) / TIME_FIT


def formula_excess(elements: Elements, frame: Frame, allowed: Tolerance, is_even: bool) -> Array:
    """[element]. ``is_even`` if the nodes are evenly spread in y, as they are in the state."""
    own = allowed.of_elements[:, 0, 0]
    excess = elements.tails(frame.drift * frame.scale) / elements.node_count / own
    if is_even:
        return excess
    in_noise = elements.tails(frame.scale) / frame.scale[:, -1].max(axis=-1) / NOISE_FIT
    return np.maximum(excess, in_noise / np.minimum(own, LOOSEST_FIT / NOISE_FIT))


def layer_tolerances(layers: Array, allowed: Tolerance) -> Array:
    """[layer, element, 1, 1], for φ and its derivatives."""
    result = allowed.of_elements * np.ones((len(layers), 1, 1, 1))
    if len(layers) > 1:
        result[1:] *= SLOPES_LEEWAY * (1 + abs(layers[1:]).max(axis=(2, 3), keepdims=True))
    return result


def time_excess(last_terms: Any, basis: Basis, tolerances: Array, matters: Array) -> float:
    """From those of φ's series in time, at the nodes and at the near end."""
    layers = layers_of(last_terms)
    at_barrier = layers[:, :1] @ basis.to_edges[0, :, :1]
    at_nodes = (abs(layers) * matters / tolerances).max()
    return float(max(at_nodes, (abs(at_barrier) / tolerances[:, :1]).max())) / TIME_FIT


def mattering(depth: float, target: float, logs: Array, frame: Frame, start: float) -> Array:
    """[element, 1, node]: the share of a node's error in time that counts. Behind the start it is
    less than 1 where next to no paths are; that error is smooth, and does not spread."""
    if depth == math.inf:
        return np.ones(1)
    masses = (logs + np.log(frame.length)).max(axis=1).ravel()
    behind = np.maximum.accumulate(masses[::-1])[::-1].reshape(len(logs), 1, -1)
    shares = np.exp(np.minimum(behind + depth + math.log(target), 0))
    return np.where(frame.z[:, -1:] > start, shares, 1)


def reach_excess(frame: Frame, start: float, clock: float, reflects: bool) -> Array:
    """[element]. The node beside a barrier must not lie beyond the paths, or none sees them."""
    excess, spread = np.zeros(len(frame.z)), math.sqrt(clock)
    excess[0] = frame.z[0, -1, 0] / (start + spread)
    if not reflects:
        excess[-1] = max(excess[-1], (1 - frame.z[-1, -1, -1]) / (1 - start + spread))
    return excess ** frame.z.shape[-1]  # as a misfit would


def space_excess(
    elements: Elements, equation: Equation, layers: Array, tolerances: Array, relaxations: float
) -> Array:
    """[element], for an equation without derivatives. The early stages soon fade, and are left."""
    frame, basis, pull = equation.frame, equation.basis, equation.pull
    tails = elements.tails(layers[:, :, layers.shape[2] // 2 :])
    # At a barrier φ_y is w. If it is not, there is a layer that is too thin for the nodes to show.
    lack = layers[0, :, -1:] @ basis.slope / frame.scale[:, -1:] - frame.drift[:, -1:]
    lack = (lack @ basis.to_edges)[:, 0]
    tails[0, 0] = max(tails[0, 0], abs(lack[0, 0] / pull[0, -1, 0]))
    if not elements.reflects:
        tails[0, -1] = max(tails[0, -1], abs(lack[-1, 1] / pull[-1, -1, -1]))
    return (tails / tolerances[..., 0, 0]).max(axis=0) * (1 + relaxations / LINGERING) / SPACE_FIT
