"""The closed forms, where y has a constant drift: Brownian motion, and the geometric one.

With one barrier the law is the inverse Gaussian. With two it is a sum over images at short times
and over modes at long ones; see Navarro and Fuss, "Fast and accurate calculations for
first-passage times in Wiener diffusion models".
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import erfcx

from ...arrays import Array
from ..domain.parameters import ParameterSets
from ..numerics.accuracy import Work, kept
from ..numerics.duals import Dual, mapped, plain, seeded, stacked
from .interface import Request
from .one_set import LONGEST_STEP, SetBySet

SWITCH = 0.3  # t/width², up to which these images reach rounding, and from which these modes do
IMAGES, MODES = (-2, -1, 1, 2), 5
LOPSIDED_START = 1e-5  # of the width: any nearer to a barrier, and the sums would cancel
NEARLY_FLAT = 1e-4  # up to this relative change of the volatility, y comes from its series
EARLY_SCORE = 0.3  # above this standard score, most paths are yet to arrive
SHORT_RANGE = 0.05  # a difference of erfcx over a shorter range is found by integrating its slope
SHORT_NODES, SHORT_WEIGHTS = legendre.leggauss(6)
ASYMPTOTIC = 25.0  # from here on that slope comes from these terms of its asymptotic series
SLOPE_SERIES = -2 / np.sqrt(np.pi) * np.cumprod(-(np.arange(8) + 0.5))


class Brownian(NamedTuple):
    """In y, outwards from the barrier. Each field has an entry for each case, or one for all."""

    distance: Any
    mu: Any
    width: Any  # to the other barrier; infinite without one


class Closed(SetBySet):
    """For a model that has a closed form, and sets for which that ``is_safe``."""

    @kept
    def model(self) -> Brownian:
        return brownian_of(self.sets)

    @kept
    def is_safe(self) -> Array:
        distance, mu, width = self.model
        share = distance / width
        is_inside = (np.minimum(share, 1 - share) > LOPSIDED_START) | np.isinf(width)
        return is_inside & (abs(np.log10(distance)) < 100) & np.isfinite(mu)

    def answers(self, t: Any, request: Request) -> Any:
        model, kind = self.model, request.kind
        if (keys := request.keys) is not None:
            model = brownian_of(self.sets.moving(keys, np.ones(len(keys)), len(keys) + 1))
            t = seeded(t, len(keys), len(keys) + 1)
        if kind == "density":
            return closed_density(model, t)[None]
        if kind == "chances":
            return closed_chances(model) + np.zeros(len(t))
        arrived, waiting = rows = closed_arrivals(model, t)
        if kind == "arrivals":
            return rows
        return stacked([arrived, np.logaddexp(waiting, closed_chances(model)[1])])

    def centre(self, work: Work) -> tuple[Array, Array]:
        distance, speed = self.model.distance, abs(self.model.mu)
        typical = distance / (speed + 1 / distance)
        return np.log(typical), np.minimum(LONGEST_STEP, (distance * speed) ** -0.5)


def brownian_of(sets: ParameterSets) -> Brownian:
    formulas, columns = sets.formulas, sets.columns
    values, barrier = [columns[name] for name in formulas.names], columns[sets.barrier]
    drift, first_noise, slope = formulas.coefficients(columns["x0"], *values)
    noise = formulas.coefficients(barrier, *values)[1] + np.zeros(1)

    def y(x: Any) -> Any:
        way = (x - barrier) / noise
        if formulas.is_uniform:
            return way
        change, ratio = slope * way, formulas.coefficients(x, *values)[1] / noise
        log = np.where(abs(change) < 0.5, np.log1p(change), np.log(ratio))
        series = 1 - change * (1 / 2 - change * (1 / 3 - change / 4))
        return np.where(abs(change) < NEARLY_FLAT, way * series, log / slope)

    distance, width = y(columns["x0"]), np.full(1, np.inf)
    sign = np.sign(distance)
    if sets.wall is not None:
        wall = columns[sets.wall]
        width = y(wall) * sign
        width = np.where(np.isfinite(wall) & np.isfinite(width), width, np.inf)
    mu = drift / first_noise - slope / 2
    return Brownian(distance * sign, mu * sign, width)


def either(mask: Array, one: Callable[..., Any], other: Callable[..., Any], *args: Any) -> Array:
    """The first function where the mask holds and the second elsewhere, along the last axis."""
    if mask.all() or not mask.any():
        return (one if mask.all() else other)(*args)
    inside, outside = np.flatnonzero(mask), np.flatnonzero(~mask)
    first, second = (
        function(*(some_of(x, where) for x in args))
        for function, where in ((one, inside), (other, outside))
    )
    order = np.empty(len(mask), np.intp)
    order[inside], order[outside] = np.arange(len(inside)), np.arange(len(inside), len(mask))
    return mapped(lambda x: x.take(order, -1), np.concatenate([first, second], axis=-1))


def some_of(x: Any, cases: Array) -> Any:
    if isinstance(x, Brownian):
        return Brownian(*(some_of(field, cases) for field in x))
    return mapped(lambda array: array.take(cases, -1), x) if len(x) > 1 else x


def closed_density(model: Brownian, t: Array) -> Array:
    """The logarithm: that without drift, times Girsanov's factor."""
    return either(t < SWITCH * model.width**2, density_by_images, density_by_modes, model, t)


def density_by_images(model: Brownian, t: Array) -> Array:
    d, mu, width = model
    log = np.log(d / np.sqrt(2 * np.pi)) - 1.5 * np.log(t) - (d + mu * t) * (d / t + mu) / 2
    if np.isinf(width).all():
        return log
    is_far = np.isinf(width)
    width = np.where(is_far, 1e150 * plain(d), width)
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
    return np.where(mu > 0, mu, -mu)


def log_rest(log_share: Array) -> Array:
    return np.log(-np.expm1(log_share))


def closed_chances(model: Brownian) -> Array:
    """The logarithms of the chances to arrive, and not to."""

    def one_barrier(model: Brownian) -> Array:
        hit = -(model.mu + speed_of(model.mu)) * model.distance + 0.0
        return stacked([hit, np.where(hit < 0, log_rest(hit), -np.inf)])

    def mean_decay(x: Array) -> Array:
        return np.where(abs(x) < 1e-5, x * (x / 24 - 0.5), np.log(-np.expm1(-x) / x))

    def two_barriers(model: Brownian) -> Array:
        (d, mu, width), speed = model, speed_of(model.mu)
        whole = mean_decay(2 * speed * width) + np.log(width)
        sides = (speed + mu, d, width - d), (speed - mu, width - d, d)
        logs = [mean_decay(2 * speed * far) + np.log(far) - k * near for k, near, far in sides]
        return stacked(logs) - whole

    return either(np.isinf(model.width), one_barrier, two_barriers, model)


def closed_arrivals(model: Brownian, t: Any) -> Any:
    """The logarithms of the masses that have arrived, and that are yet to."""

    def by_images(model: Brownian, t: Array) -> Array:
        own = image_masses(model, 0, t)
        if np.isinf(model.width).all():
            return own
        switch = SWITCH * model.width**2
        images: Any = 1 + sum(np.sign(k) * np.exp(image_masses(model, k, t) - own) for k in IMAGES)
        # The images serve up to the switch, and the modes count those that arrive after it.
        later = np.exp(waiting_by_modes(model, switch) - own[1])
        for k in (0, *IMAGES):
            later = later - (np.sign(k) or 1) * np.exp(image_masses(model, k, switch)[1] - own[1])
        total = stacked([images[0], images[1] + later])
        return own + np.where(np.isinf(model.width) | np.isinf(own), 0, np.log(total))

    def by_modes(model: Brownian, t: Array) -> Array:
        hit, waiting = closed_chances(model)[0], waiting_by_modes(model, t)
        return stacked([hit + log_rest(waiting - hit), waiting])

    return either(t < SWITCH * model.width**2, by_images, by_modes, model, t)


def image_masses(model: Brownian, k: int, t: Array) -> Array:
    """The k-th image's share of the masses that have arrived and that are yet to."""
    speed = speed_of(model.mu)
    further = 0 if not k else 2 * abs(k) * model.width - 2 * (k < 0) * model.distance
    weight = -(model.mu + speed) * model.distance - speed * further
    drift, reach = speed * np.sqrt(t / 2), (model.distance + further) / np.sqrt(2 * t)
    drift, reach = drift + np.zeros(reach.shape), reach + np.zeros(drift.shape)

    def early(x: Array, h: Array) -> Array:
        arrived = np.log((scaled_erfc(h - x) + scaled_erfc(h + x)) / 2) - (h - x) ** 2
        return stacked([arrived, log_rest(arrived)])

    def late(x: Array, h: Array) -> Array:
        is_short = h < SHORT_RANGE * np.maximum(plain(x), 1)
        difference = either(is_short, integrated_slope, erfc_difference, x, h)
        waiting = np.log(difference / 2) - (h - x) ** 2
        return stacked([log_rest(waiting), waiting])

    return weight + either((reach - drift) > EARLY_SCORE, early, late, drift, reach)


def scaled_erfc(z: Any) -> Any:
    if isinstance(z, Dual):
        return Dual(erfcx(z.value), -z.slopes * erfc_slope(z.value))
    return erfcx(z)


def erfc_slope(z: Array) -> Array:
    """The derivative of -erfcx."""
    series = reduce(lambda total, term: (total + term) / z / z, SLOPE_SERIES[::-1], 0.0)
    return np.where(z > ASYMPTOTIC, series, 2 / np.sqrt(np.pi) - 2 * z * scaled_erfc(z))


def erfc_difference(x: Array, h: Array) -> Array:
    return scaled_erfc(x - h) - scaled_erfc(x + h)


def integrated_slope(x: Array, h: Array) -> Array:
    return h * (erfc_slope(x[:, None] + h[:, None] * SHORT_NODES) @ SHORT_WEIGHTS)
