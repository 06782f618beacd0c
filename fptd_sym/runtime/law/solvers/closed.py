"""The closed forms, where y has a constant drift: Brownian motion, and the geometric one.

With one barrier the law is the inverse Gaussian. With two it is a sum over images at short times
and over modes at long ones; see Navarro and Fuss, "Fast and accurate calculations for
first-passage times in Wiener diffusion models". Arguments may have infinitesimal imaginary parts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import erfcx

from ...arrays import Array
from ..domain.parameters import ParameterSets
from ..numerics.offsets import log_one_plus

SWITCH = 0.3  # t/width², up to which these images reach rounding, and from which these modes do
IMAGES, MODES = (-2, -1, 1, 2), 5
LOPSIDED_START = 1e-5  # of the width: any nearer to a barrier, and the sums would cancel
EARLY_SCORE = 0.3  # above this standard score, most paths are yet to arrive
SHORT_RANGE = 0.05  # a difference of erfcx over a shorter range is found by integrating its slope
SHORT_NODES, SHORT_WEIGHTS = legendre.leggauss(6)
ASYMPTOTIC = 25.0  # from here on that slope comes from these terms of its asymptotic series
SLOPE_SERIES = -2 / np.sqrt(np.pi) * np.cumprod(-(np.arange(8) + 0.5))


class Brownian(NamedTuple):
    """In y, outwards from the barrier. Each field has an entry for each case, or one for all."""

    distance: Array
    mu: Array
    width: Array  # to the other barrier; infinite without one

    def take(self, which: Array) -> "Brownian":
        return Brownian(*(x[which] if len(x) > 1 else x for x in self))

    @property
    def is_safe(self) -> Array:
        share = self.distance.real / self.width.real
        is_inside = (np.minimum(share, 1 - share) > LOPSIDED_START) | np.isinf(self.width.real)
        return is_inside & (abs(np.log10(self.distance.real)) < 100) & np.isfinite(self.mu)


def brownian_of(sets: ParameterSets) -> Brownian:
    formulas, columns = sets.formulas, sets.columns
    values, barrier = [columns[name] for name in formulas.names], columns[sets.barrier]
    drift, _, slope = formulas.coefficients(columns["x0"], *values)
    noise = formulas.coefficients(barrier, *values)[1] + np.zeros(1)

    def y(x: Array) -> Array:
        if formulas.is_uniform:
            return (x - barrier) / noise
        change, ratio = slope * (x - barrier) / noise, formulas.coefficients(x, *values)[1] / noise
        log = np.where(abs(change) < 0.5, log_one_plus(change), np.log(ratio))
        return np.where(slope == 0, (x - barrier) / noise, log / slope)

    distance, width = y(columns["x0"]), np.full(1, np.inf)
    sign = np.sign(distance.real)
    if sets.wall is not None:
        wall = columns[sets.wall]
        width = y(wall) * sign
        width = np.where(np.isfinite(wall) & np.isfinite(width), width, np.inf)
    mu = drift / formulas.coefficients(columns["x0"], *values)[1] - slope / 2
    return Brownian(distance * sign, mu * sign, width)


def either(
    mask: Array, one: Callable[..., Array], other: Callable[..., Array], *args: Any
) -> Array:
    """The first function where the mask holds and the second elsewhere, along the last axis."""
    if mask.all() or not mask.any():
        return (one if mask.all() else other)(*args)
    inside, outside = np.flatnonzero(mask), np.flatnonzero(~mask)
    first, second = (
        function(*(x.take(where) if isinstance(x, Brownian) or len(x) > 1 else x for x in args))
        for function, where in ((one, inside), (other, outside))
    )
    result = np.empty((*first.shape[:-1], len(mask)), np.result_type(first, second))
    result[..., inside], result[..., outside] = first, second
    return result


def closed_density(model: Brownian, t: Array) -> Array:
    """The logarithm: that without drift, times Girsanov's factor."""
    return either(
        t.real < SWITCH * model.width.real**2, density_by_images, density_by_modes, model, t
    )


def density_by_images(model: Brownian, t: Array) -> Array:
    d, mu, width = model
    log = np.log(d / np.sqrt(2 * np.pi)) - 1.5 * np.log(t) - (d + mu * t) * (d / t + mu) / 2
    if np.isinf(width.real).all():
        return log
    is_far = np.isinf(width.real)
    width = np.where(is_far, 1e150 * d.real, width)
    rate, ratio = -2 * width / t, 2 * width / d
    near, far = np.exp(rate * (width - d)), np.exp(rate * (width + d))
    inner = (1 - 2 * ratio) * near * near + (1 + 2 * ratio) * far * far
    return log + np.log(1 + (1 - ratio) * near + (1 + ratio) * far + near * far * inner)


def mode_sum(model: Brownian, t: Array, weights: list[Any]) -> Array:
    """The logarithm of the density's sum over modes, each with a further weight."""
    d, mu, width = model
    rate, angle = (np.pi / width) ** 2 / 2, np.pi * d / width
    step = np.exp(-2 * rate * t)
    factor = np.sqrt(step)
    # sin(kθ)/sin(θ) by its recurrence, and exp(-(k² - 1) rate t) by products.
    twice, total = 2 * np.cos(angle), weights[0]
    before, sine, power = np.array([0.0, 1, 1])
    for k in range(2, MODES + 1):
        before, sine, factor = sine, twice * sine - before, factor * step
        power = power * factor
        total = total + (k * sine * weights[k - 1]) * power
    return np.log(total * (np.sin(angle) * np.pi / width**2)) - mu * d - (rate + mu * mu / 2) * t


def density_by_modes(model: Brownian, t: Array) -> Array:
    return mode_sum(model, t, [1] * MODES)


def waiting_by_modes(model: Brownian, t: Array) -> Array:
    rates = [((k * np.pi / model.width) ** 2 + model.mu**2) / 2 for k in range(1, MODES + 1)]
    return mode_sum(model, t, [1 / rate for rate in rates])


def speed_of(mu: Array) -> Array:
    """|mu|, which at 0 is taken as -mu."""
    return np.where(mu.real > 0, mu, -mu)


def log_rest(log_share: Array) -> Array:
    return np.log(-np.expm1(log_share))


def closed_chances(model: Brownian) -> Array:
    """The logarithms of the chances to arrive, and not to."""

    def one_barrier(model: Brownian) -> Array:
        hit = -(model.mu + speed_of(model.mu)) * model.distance + 0.0
        return np.array([hit, np.where(hit.real < 0, log_rest(hit), -np.inf)])

    def mean_decay(x: Array) -> Array:
        return np.where(abs(x) < 1e-5, x * (x / 24 - 0.5), np.log(-np.expm1(-x) / x))

    def two_barriers(model: Brownian) -> Array:
        (d, mu, width), speed = model, speed_of(model.mu)
        whole = mean_decay(2 * speed * width) + np.log(width)
        sides = (speed + mu, d, width - d), (speed - mu, width - d, d)
        return np.array(
            [
                mean_decay(2 * speed * far) + np.log(far) - whole - push * near
                for push, near, far in sides
            ]
        )

    return either(np.isinf(model.width.real), one_barrier, two_barriers, model)


def closed_masses(model: Brownian, t: Array) -> Array:
    """The logarithms of the masses that have arrived, that are yet to, and that never will."""

    def by_images(model: Brownian, t: Array) -> Array:
        own = image_masses(model, 0, t)
        if np.isinf(model.width.real).all():
            return own
        switch = SWITCH * model.width**2
        total = np.array([np.ones(own.shape[1]), np.exp(waiting_by_modes(model, switch) - own[1])])
        total[1] += 1 - np.exp(image_masses(model, 0, switch)[1] - own[1])
        for k in IMAGES:
            total += np.sign(k) * np.exp(image_masses(model, k, t) - own)
            total[1] -= np.sign(k) * np.exp(image_masses(model, k, switch)[1] - own[1])
        return own + np.where(np.isinf(model.width.real) | np.isinf(own), 0, np.log(total))

    def by_modes(model: Brownian, t: Array) -> Array:
        hit, waiting = closed_chances(model)[0], waiting_by_modes(model, t)
        return np.array([hit + log_rest(waiting - hit), waiting])

    t = np.broadcast_arrays(t, *model)[0]
    masses = either(t.real < SWITCH * model.width.real**2, by_images, by_modes, model, t)
    return np.array([*masses, np.broadcast_to(closed_chances(model)[1], t.shape)])


def image_masses(model: Brownian, k: int, t: Array) -> Array:
    """The k-th image's share of the masses that have arrived and that are yet to."""
    speed = speed_of(model.mu)
    further = 0 if not k else 2 * abs(k) * model.width - 2 * (k < 0) * model.distance
    weight = -(model.mu + speed) * model.distance - speed * further
    drift, reach = np.broadcast_arrays(
        speed * np.sqrt(t / 2), (model.distance + further) / np.sqrt(2 * t)
    )

    def early(x: Array, h: Array) -> Array:
        arrived = np.log((scaled_erfc(h - x) + scaled_erfc(h + x)) / 2) - (h - x) ** 2
        return np.array([arrived, log_rest(arrived)])

    def late(x: Array, h: Array) -> Array:
        is_short = h.real < SHORT_RANGE * np.maximum(x.real, 1)
        waiting = (
            np.log(either(is_short, integrated_slope, erfc_difference, x, h) / 2) - (h - x) ** 2
        )
        return np.array([log_rest(waiting), waiting])

    return weight + either((reach - drift).real > EARLY_SCORE, early, late, drift, reach)


def scaled_erfc(z: Array) -> Array:
    value = erfcx(z.real)
    return value - 1j * z.imag * erfc_slope(z.real) if np.iscomplexobj(z) else value


def erfc_slope(z: Array) -> Array:
    """The derivative of -erfcx."""
    series = np.polyval(np.append(SLOPE_SERIES[::-1], 0), (1 / z) ** 2)
    return np.where(z.real > ASYMPTOTIC, series, 2 / np.sqrt(np.pi) - 2 * z * scaled_erfc(z))


def erfc_difference(x: Array, h: Array) -> Array:
    return scaled_erfc(x - h) - scaled_erfc(x + h)


def integrated_slope(x: Array, h: Array) -> Array:
    return h * (erfc_slope(x[:, None] + h[:, None] * SHORT_NODES) @ SHORT_WEIGHTS)
