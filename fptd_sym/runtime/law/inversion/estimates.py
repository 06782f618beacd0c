"""The density, or the masses, of one group of paths at given times, with the error of each value.

Times are [set, time], and ascend for each set.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON, LOG_ROUNDING, TARGET, Work
from ..numerics.duals import Dual, complex_log, plain, with_direction
from ..transform.scale import running_log_sum
from ..transform.sweep import PanelRange, Problem, sweep, transform
from .contours import Contours, Integrals, contours, integrate
from .survey import Saddles, Survey, are_sharp, rows_of, saddles

# The mass that is yet to arrive gets a contour of its own, left of β = 0, once it is this many
# e-folds below the whole, and the saddle is this many units of 1/t from that pole.
TAIL_DROP, TAIL_ROOM = 1.6, 3.6
MASS_ROUNDING = 16 * EPSILON
BOUND_MARGIN = 10.0  # a density is below this times (|β| + 1/t) times Chernoff's bound on a mass
NEAREST_POLE = 1e6  # a contour's nearness, beyond which derivatives have under seven digits
SADDLE_ONLY = 5e12  # of a logarithm this large, the saddle alone gives all the digits there are


class Estimate(NamedTuple):
    """Logarithms of values and of their absolute errors, at [row, set, time].

    There is one row for the density; or two, for the masses that have arrived and are yet to.
    """

    value: Any
    error: Array

    @property
    def excess(self) -> Array:
        """The logarithm of each error over its target."""
        value = plain(self.value)
        excess = self.error - value - np.log(TARGET + LOG_ROUNDING * abs(value))
        return np.where(np.isnan(excess), np.inf, excess)


class Inverted(NamedTuple):
    """How a group of paths was inverted."""

    path: Contours
    sums: Integrals
    is_late: Array | None  # for masses: whether the contour gives the mass yet to arrive
    curable: Array  # [panel, set, used point]; see ``Transform``


class Part(NamedTuple):
    paths: PanelRange
    estimate: Estimate
    how: Inverted | None  # None if the paths are only bounded


def total(parts: list[Part]) -> Estimate:
    value, error = parts[0].estimate
    for part in parts[1:]:
        value = np.logaddexp(value, part.estimate.value)
        error = np.logaddexp(error, part.estimate.error)
    return Estimate(value, error)


def inverted(
    problem: Problem,
    paths: PanelRange,
    betas: Array,
    found: Saddles,
    t: Array,
    log_mass: Array | None,
    care: float,
    work: Work,
) -> Part:
    """By contours. Given the paths' mass, it is the masses that are found, and else the density."""
    is_late, integrand = None, found
    if log_mass is not None:
        is_late = (found.beta * t < -TAIL_ROOM) & (found.lowest < plain(log_mass) - TAIL_DROP)
        is_open = (betas < 0)[:, None] == is_late[..., None]
        heights = found.heights - np.log(abs(betas))[:, None]
        integrand = saddles(betas, np.where(is_open, heights, np.inf))
    path = contours(betas, integrand, found.heights, t, care)
    points = path.betas[:, path.is_used]
    transformed, noise, bias, curable = transform(
        problem, sweep(problem, points, work), points, paths
    )
    logs = path.padded(plain(transformed), -np.inf)
    if log_mass is not None:  # the transform is divided by β, or by -β on a contour left of 0
        logs -= complex_log(path.betas * np.sign(path.vertex[..., None]))
    sums = integrate(path, logs, path.padded(noise, 0), path.padded(bias, 0)[..., 0], t)
    value: Any = sums.level + np.log(np.fmax(sums.value, 0))
    error = sums.level + np.log(sums.rounding + sums.rule + np.maximum(-sums.value, 0))
    error[np.isnan(error)] = np.inf
    if (is_far := abs(found.lowest) > SADDLE_ONLY).any():
        guess = integrand.lowest + np.log(abs(path.offsets[rows_of(t), path.which, 1]))
        value = np.where(is_far, guess, value)
        error = np.where(is_far, np.where(are_sharp(betas, found, t), guess - 1, np.inf), error)
    if isinstance(transformed, Dual):  # the derivative in t is a factor β
        error[is_far | (path.nearness[rows_of(t), path.which] > NEAREST_POLE)] = np.inf
        factors = np.concatenate([path.padded(transformed.slopes, 0), [path.betas]])
        factors = factors[:, rows_of(t), path.which]
        terms = sums.sizes * np.exp(1j * sums.phases)
        slopes = np.einsum("kmtp,mtp->kmt", np.nan_to_num(factors), terms).real / sums.value
        value = Dual(value, slopes)
    estimate = Estimate(value[None], error[None])
    if log_mass is not None and is_late is not None:
        estimate = both_masses(value, error, log_mass, is_late)
    return Part(paths, estimate, Inverted(path, sums, is_late, curable))


def both_masses(value: Any, error: Array, log_mass: Any, is_late: Array) -> Estimate:
    other = log_mass + np.log(-np.expm1(value - log_mass))
    other = np.where(plain(value) < plain(log_mass), other, -np.inf)
    rounding = plain(log_mass) + np.log(MASS_ROUNDING * (1 + abs(plain(log_mass))))
    values, errors = np.stack([value, other]), np.array([error, np.logaddexp(error, rounding)])
    return Estimate(
        np.where(is_late, values[::-1], values), np.where(is_late, errors[::-1], errors)
    )


def chernoff(betas: Array, logs: Array, t: Array) -> Saddles:
    """Bounds on the mass that has arrived."""
    heights = np.where(betas > 0, logs, np.inf)[:, None] + betas[:, None] * t[..., None]
    return saddles(betas, heights)


def bounded(paths: PanelRange, size: Array, rate: Array, log_mass: Any, are_gone: bool) -> Part:
    """Paths that are all gone by these times, or have not begun to arrive, but for ``exp(size)``.

    ``rate`` is at least |β| + 1/t at the saddle that gave this bound.
    """
    nothing = np.zeros(size.shape) - np.inf
    if log_mass is None:
        return Part(
            paths, Estimate(nothing[None], (size + np.log(BOUND_MARGIN * rate))[None]), None
        )
    values = np.stack([nothing, np.zeros(size.shape) + log_mass])[:: -1 if are_gone else 1]
    return Part(paths, Estimate(values, np.array([size, size])), None)


def beyond_cut(problem: Problem, known: Survey, t: Array, log_masses: Any) -> Part:
    """The paths that get further than a mesh that is cut short."""
    count = problem.everything.stop
    paths, found = PanelRange(count - 1, count), chernoff(known.betas, known.terms[-1], t)
    return bounded(
        paths, found.lowest, found.beta + 1 / t, mass_of(problem, paths, log_masses), False
    )


def mass_of(problem: Problem, paths: PanelRange, log_masses: Any) -> Any:
    """A column with the logarithm of the paths' mass, if masses are wanted."""
    if log_masses is None:
        return None
    terms = log_masses[paths.first - problem.inner : paths.stop - problem.inner]
    return with_direction(running_log_sum(terms)[-1][:, None], 0)
