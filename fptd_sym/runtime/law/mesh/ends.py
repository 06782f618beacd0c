"""Tell what kind of boundary an end of the state space is, from the power laws on the way there.

Let ℓ count the e-folds by which the state has come nearer to a finite end, or gone further towards
an infinite one. For each unit of ℓ, y then grows like ``exp(gℓ)``, the scale function like
``exp(-aℓ)``, and the speed measure like ``exp((a + 2g)ℓ)``. So the end attracts if a > 0, lies at a
finite distance if g < 0, and can be left again if also a + 2g < 0.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..domain.interval import Interval
from ..numerics.accuracy import EPSILON, common
from ..numerics.duals import Dual, plain, with_value
from ..numerics.nodes import GAUSS_NODES, GAUSS_WEIGHTS, TO_VALUES
from ..numerics.rounding import Inexact
from .boundaries import Barrier, Boundary, Infinite, Singular
from .geometry import Densities, Mesh, densities
from .resolution import Drifts

DECIDED = 1e30  # beyond such an |a|, nothing that lies further on can matter
NOISE_RANGE = 1e140  # a volatility beyond it, or below its inverse, would spoil its square
SETTLED = 2e-14  # a and g count as constant once they are this close to their limits
SETTLED_SLOPE = 1e-11  # and their derivatives, once they are this close
# A formula that cancels far out is followed while rounding moves a by less than the first share,
# if it would go on to move it by the second.
BLURRED, LOST = 1e-10, 1e-6
STEADY = 1e-6  # a number that changes by less over the last panel is taken to have a limit
# The share of the way in y that is left to the Frobenius solution. Its error is β times the square;
# at the far end a large β is damped, but not at the barrier.
FAR_SLIVER, NEAR_SLIVER = 1e-8, 1e-13
HALF_INTEGER = 1e-13  # a power of the volatility this close to a multiple of ½ is that multiple


class Approach(NamedTuple):
    """Of the outline's panels on the way to an end."""

    needed: int  # how many are
    settled: int  # after how many the process is a power law; all, if it never is
    is_power_law: bool
    deepest: Mesh  # the last two that floating point can follow
    points: Array  # in those
    is_one_sided: bool  # whether the end repels all along the second half of the way
    is_open: bool  # whether it is infinitely far, and only the derivatives never settle


class Powers(NamedTuple):
    """Arrays are [point, set]."""

    pull: Any  # a ± 1
    stretch: Any  # 1 ∓ g: the power of the volatility
    span: Any  # dy/dℓ
    outward: float  # 1 towards infinity, and -1 towards a finite end

    @property
    def a(self) -> Any:
        return self.pull - self.outward

    @property
    def g(self) -> Any:
        return self.outward - self.stretch


def powers_at(interval: Interval, points: Array, found: Densities, is_barrier: bool) -> Powers:
    is_finite = is_barrier or interval.is_bounded
    behind = (interval.marks[-2] - interval.marks[-1]) / interval.spans[-1]
    reach = -points[:, None] if is_finite else points[:, None] + behind
    pull = 2 * found.pull * reach
    is_huge = np.isfinite(pull) & (abs(pull) > DECIDED**1.5)
    pull = np.where(is_huge, np.sign(pull) * DECIDED**1.5, pull)
    outward = -1.0 if is_finite else 1.0
    return Powers(pull, found.stretch * reach, found.length * reach * np.sign(reach), outward)


def approach(
    interval: Interval, mesh: Mesh, points: Array, found: Densities, is_barrier: bool
) -> Approach:
    """From one point in each panel, in the order of the way to the end."""
    powers = powers_at(interval, points, found, is_barrier)
    a, g, span = plain(powers.a), plain(powers.g), plain(powers.span)
    is_known = np.isfinite(a + g) & (span > 0) & (span < NOISE_RANGE * 1e10)
    if not interval.process.formulas.is_uniform:
        noise = abs(interval.spans[mesh.segment[0]]) / plain(found.length)
        is_known &= (noise < NOISE_RANGE) & (noise > 1 / NOISE_RANGE)
    if isinstance(powers.pull, Dual):
        slopes = np.concatenate([powers.pull.slopes, powers.stretch.slopes])
        is_known &= abs(slopes).max(axis=0) < NOISE_RANGE
    count = max(first_true(~is_known.all(axis=1)) - 1, 1)
    count = min(count, first_true(abs(a).min(axis=1) > DECIDED) + 1)
    if interval.process.formulas.may_cancel and not (is_barrier or interval.is_bounded):
        count = max(unblurred(interval, points[:count], a[:count]), 1)
    size = 1 + abs(a[count - 1])
    settled = settling(np.array([a, g])[:, :count], SETTLED * size)
    last = np.array([max(count - 2, 0), count - 1])
    is_power_law, is_one_sided = settled < count, bool((a[count // 2 : count] < 0).all())
    if isinstance(powers.pull, Dual):
        sizes = size + abs(slopes[:, count - 1, None])
        settled = max(settled, settling(slopes[:, :count], SETTLED_SLOPE * sizes))
        # Where g is 0 and its derivative is not, that of y's drift grows with ℓ.
        is_tilted = abs(powers.stretch.slopes[:, count - 1]) > SETTLED_SLOPE
        if (is_tilted & (abs(g[count - 1]) < HALF_INTEGER)).any():
            settled = max(settled, count)
    is_open = is_power_law and settled >= count and (g[count - 1] > -HALF_INTEGER).all()
    settled = min(settled, count)
    if is_power_law and (g[count - 1] < -HALF_INTEGER).all():
        sliver = NEAR_SLIVER if is_barrier else FAR_SLIVER
        is_sliver = (span < sliver * span[0]).all(axis=1)
        count = settled = min(max(settled, first_true(is_sliver)), count)
    elif is_power_law and (g[count - 1] < HALF_INTEGER).all():
        count = settled  # the drift of y is constant from here on
    return Approach(
        count, settled, is_power_law, mesh.part(last), points[last], is_one_sided, is_open
    )


def settling(values: Array, within: Array) -> int:
    """After how many points the [quantity, point, set] stay so close to their last values."""
    differs: Any = (abs(values - values[:, -1:]) > within).any(axis=(0, 2))
    return len(differs) + 1 - first_true(differs[::-1])


def unblurred(interval: Interval, points: Array, a: Array) -> int:
    """How many points on the way to infinity can be trusted, as in ``sqrt(1 + x²) - x``."""
    offset = (interval.spans[-1] * points[:, None])[..., None]
    found = interval.process.far(Inexact(interval.marks[-2, :, None] + offset))
    drift, noise = (x if isinstance(x, Inexact) else Inexact(x) for x in found[:2])
    blur = 2 * abs(offset) * drift.error / noise.value**2 / (1 + abs(a[..., None]))
    blur = np.where(drift.value == 0, 0, blur) + noise.error / abs(noise.value)
    blur = blur.max(axis=(1, 2))
    if (lost := first_true(blur > LOST)) == len(blur):
        return lost
    return lost + 1 - first_true(blur[lost::-1] < BLURRED)


def first_true(mask: Array) -> int:
    """The index of the first true entry, or the length."""
    index = int(mask.argmax())
    return index if mask[index] else len(mask)


class Asymptotics(NamedTuple):
    """How the process goes on beyond an edge. Arrays are [set]."""

    a: Any
    g: Any
    speed: Any  # a + 2g, to its own relative accuracy
    span: Any  # dy/dℓ at the edge
    doubt: Array
    fades: bool


def asymptotics_beyond(
    interval: Interval, way: Approach, panel: Mesh, is_barrier: bool
) -> Asymptotics:
    """``panel`` is the last one on the way."""
    edge = panel.low if is_barrier else panel.high
    if way.is_power_law:
        probes, points = way.deepest, way.points
    else:
        probes, points = panel.part(np.zeros(2, int)), np.append((panel.low + panel.high) / 2, edge)
    mesh = Mesh(*map(np.append, probes, panel))
    points = np.append(points, edge)
    found = Densities(*(field[..., 0] for field in densities(interval, mesh, points[:, None])))
    powers = powers_at(interval, points, found, is_barrier)
    (before, pull, _), stretch, outward = powers.pull, powers.stretch[1], powers.outward
    is_steady = abs(pull - before) <= STEADY * abs(pull)
    grows = bool(common(~is_steady & (abs(pull) > abs(before)) & (abs(pull) > 1)))
    if way.is_power_law:
        pull = with_value(pull, np.where(is_steady, plain(pull), 0))
    stretch = rounded(stretch, np.round(2 * plain(stretch)) / 2, HALF_INTEGER)
    a = rounded(pull - outward, 0, 8 * EPSILON)
    g, span = outward - stretch, powers.span[2]
    speed = rounded(pull + (outward - 2 * stretch), 0, 8 * EPSILON * abs(pull))
    mu = plain((powers.pull - powers.stretch) / powers.span)
    if grows and (g >= 0).all():  # a drift that outlasts 1/y is taken as constant
        doubt = abs(mu[1] - mu[0]) / abs(mu[1])
        fades = bool((abs(mu[1]) < (1 - STEADY) * abs(mu[0])).all())
        return Asymptotics(a + g, 0 * g, a + g, span, doubt, fades)
    doubt = abs(powers.a[1] - powers.a[0]) / (abs(a) + (a == 0)) * (not way.is_power_law)
    return Asymptotics(a, g, speed, span, doubt, bool(((g > 0) | (a == 0)).all()))


def rounded(x: Any, target: Array | float, within: Array | float) -> Any:
    """The target where x is that close to it, but with x's derivative."""
    return with_value(x, np.where(abs(x - target) <= within, target, plain(x)))


def far_boundary(tail: Asymptotics, absorbs: bool) -> Boundary:
    """The process reflects at an end that it can reach and leave, unless that ``absorbs``."""
    a, g, speed, span, doubt, fades = tail
    is_finite = bool(common(g < 0))
    escapes = (a > 0) & (absorbs | (speed >= 0) | (not is_finite))
    escape = np.where(escapes, a / span, 0)
    restoring = np.where(escapes, a - 2 * g, -speed) / span
    if is_finite:
        return Singular(escape, restoring, g / span, doubt)
    return Infinite(escape, restoring, g / span, doubt, (a + g) / (2 * span), fades)


def is_attainable(tail: Asymptotics) -> bool:
    """Whether the end attracts, and is at a finite distance or draws paths in ever faster."""
    is_near = (tail.g < 0) | (abs(tail.a) > DECIDED**0.5)
    return bool(common((tail.a > 0) & is_near))


def can_be_left(tail: Asymptotics) -> bool:
    """Whether the end reflects, or pushes paths out in a finite time."""
    reflects = (tail.g < 0) & (tail.speed < 0)
    return bool(common(reflects | (tail.a < -(DECIDED**0.5))))


def singular_barrier(tail: Asymptotics) -> Barrier:
    a, span = abs(tail.a), plain(tail.span)
    return Barrier(tail.span / tail.a, span * span / np.maximum(a, 1))


WINDOW_START = 1 / 3  # the share of an oscillating drift that is left out of its mean
# A mean drift times the length that it was taken over: below the first it is 0, and between the
# two its sign is in doubt.
NO_MEAN, CLEAR_MEAN = 1e-7, 20.0


def averaged_boundary(drifts: Drifts) -> Boundary:
    """For a drift that keeps oscillating. A smooth window makes its mean converge quickly."""
    lengths = plain(drifts.length)
    length = lengths.sum(axis=0)
    y = lengths.cumsum(axis=0)[..., None] - lengths[..., None] * (1 - GAUSS_NODES)
    share = ((y / length[:, None] - WINDOW_START) / (1 - WINDOW_START)).clip(1e-9, 1 - 1e-9)
    window = np.exp(-4 / (share * (1 - share))) * GAUSS_WEIGHTS
    values = drifts.series @ TO_VALUES
    mu = (window * values).sum(2).sum(0) / (window.sum(2) * drifts.length).sum(0)
    none = np.zeros(len(mu))
    if common(abs(mu * length) < NO_MEAN):
        return Infinite(none, -1 / length, 1 / length, none, none, fades=True)
    if (abs(mu * length) < CLEAR_MEAN).any():
        raise AccuracyError("the drift oscillates too long about too small a mean to find its tail")
    return Infinite(2 * mu * (mu > 0), 2 * mu * np.sign(mu), none, none + 1, mu, False)
