"""The density, or the masses, of one group of paths at given times, with the error of each value.

Times are [set, time], and ascend for each set.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON, LOG_ROUNDING, Work
from ..numerics.duals import Dual, complex_log, plain, running_log_sum, with_direction
from ..transform.mesher import Discretisation
from ..transform.scale import Chances
from ..transform.sweep import PanelRange, Problem, transform_at
from .contours import Contours, Integrals, contours, integrate
from .survey import Saddles, Survey, are_sharp, rows_of, saddles

# The mass that is yet to arrive gets a contour of its own, left of β = 0, once it is this many
# e-folds below the whole, and the saddle is this many units of 1/t from that pole.
TAIL_DROP, TAIL_ROOM = 1.6, 3.6
MASS_ROUNDING = 16 * EPSILON
BOUND_MARGIN = 10.0  # a density is below this times (|β| + 1/t) times Chernoff's bound on a mass
NEAREST_POLE = 1e6  # a contour's nearness, beyond which derivatives have under seven digits
# Derivatives may cancel by this factor more than the value does, before it counts as an error.
SLOPE_LEEWAY = 1e4
SADDLE_ONLY = 5e12  # of a logarithm this large, the saddle alone gives all the digits there are


class Estimate(NamedTuple):
    """Logarithms of values and of their absolute errors, at [row, set, time].

    There is one row for the density; or two, for the masses that have arrived and are yet to.
    Derivatives are in the mesher's keys, and then in log t.
    """

    value: Any
    error: Array

    def excess(self, work: Work) -> Array:
        """The logarithm of each error over its target."""
        value = plain(self.value)
        excess = self.error - value - np.log(work.target + LOG_ROUNDING * abs(value))
        return np.where(np.isnan(excess), np.inf, excess)


class Inverted(NamedTuple):
    """How a group of paths was inverted."""

    path: Contours
    sums: Integrals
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
        is_late = (found.beta * t < -TAIL_ROOM) & (found.lowest + TAIL_DROP < log_mass)
        is_open = (betas < 0)[:, None] == is_late[..., None]
        heights = found.heights - np.log(abs(betas))[:, None]
        integrand = saddles(betas, np.where(is_open, heights, np.inf))
    path = contours(betas, integrand, found.heights, t, care, work.slack)
    points = path.betas[:, path.is_used]
    transformed, noise, bias, curable = transform_at(problem, points, paths, work)
    logs = path.padded(plain(transformed), -np.inf)
    if log_mass is not None:  # the transform is divided by β, or by -β on a contour left of 0
        logs -= complex_log(path.betas * np.sign(path.vertex[..., None]))
    sums = integrate(path, logs, path.padded(noise, 0), path.padded(bias, 0)[..., 0], t, work.slack)
    value: Any = sums.level + np.log(np.fmax(sums.value, 0))
    error = sums.level + np.log(sums.rounding + sums.rule + np.maximum(-sums.value, 0))
    if (is_far := abs(found.lowest) > SADDLE_ONLY).any():
        guess = integrand.lowest + np.log(abs(path.offsets[rows_of(t), path.which, 1]))
        value = np.where(is_far, guess, value)
        error = np.where(is_far, np.where(are_sharp(betas, found, t), guess - 1, np.inf), error)
    if isinstance(transformed, Dual):
        slopes, cancelled = integrated_slopes(path, sums, transformed.slopes, t)
        value, error = Dual(value, slopes), error + np.log(np.maximum(cancelled / SLOPE_LEEWAY, 1))
        error[is_far | (path.nearness[rows_of(t), path.which] > NEAREST_POLE)] = np.inf
    error[np.isnan(error)] = np.inf
    estimate = Estimate(value[None], error[None])
    if log_mass is not None and is_late is not None:
        estimate = both_masses(value, error, log_mass, is_late)
    return Part(paths, estimate, Inverted(path, sums, curable))


def integrated_slopes(
    path: Contours, sums: Integrals, slopes: Array, t: Array
) -> tuple[Array, Array]:
    """From the slopes of the log transform, those of the log integral; and how much they cancel."""
    factors = np.concatenate([path.padded(slopes, 0), [path.betas]])[:, rows_of(t), path.which]
    terms = sums.sizes * np.exp(1j * sums.phases)
    found = np.einsum("kstp,stp->kst", factors, terms).real / sums.value
    found[-1] *= t
    sizes = abs(path.padded(slopes, 0))[:, rows_of(t), path.which]
    sizes = np.vecdot(sizes, sums.sizes) / sums.sizes.sum(axis=-1)
    return found, (sizes / (1 + abs(found[:-1]))).max(axis=0)


def both_masses(value: Any, error: Array, log_mass: Any, is_late: Array) -> Estimate:
    other = log_mass + np.log(-np.expm1(value - log_mass))
    other = np.where(value < log_mass, other, -np.inf)
    rounding = plain(log_mass) + np.log(MASS_ROUNDING * (1 + abs(log_mass)))
    values, errors = np.stack([value, other]), np.array([error, np.logaddexp(error, rounding)])
    return Estimate(
        np.where(is_late, values[::-1], values), np.where(is_late, errors[::-1], errors)
    )


def chernoff(known: Survey, t: Array) -> Saddles:
    """Bounds on the mass that has got beyond the mesh, and arrived."""
    logs = np.where(known.betas > 0, known.terms[-1], np.inf)
    return saddles(known.betas, logs[:, None] + known.betas[:, None] * t[..., None])


def bounded(paths: PanelRange, size: Array, rate: Array, log_mass: Any, are_gone: bool) -> Part:
    """Paths that are all gone by these times, or have not begun to arrive, but for ``exp(size)``.

    ``rate`` is at least |β| + 1/t at the saddle that gave this bound.
    """
    nothing = np.full(size.shape, -np.inf)
    if log_mass is None:
        error = size + np.log(BOUND_MARGIN * rate)
        return Part(paths, Estimate(nothing[None], error[None]), None)
    everything = log_mass + np.zeros(size.shape)
    values = np.stack([everything, nothing] if are_gone else [nothing, everything])
    return Part(paths, Estimate(values, np.array([size, size])), None)


def beyond_cut(grid: Discretisation, known: Survey, t: Array, masses: Chances | None) -> Part:
    """The paths that get further than a mesh that is cut short."""
    paths, found = PanelRange(grid.count, grid.count + 1), chernoff(known, t)
    last = grid.resolved.drifts.series[-1, :, :1]
    # So few paths can still matter to a derivative, if it grows on the way out.
    growth = abs(last.slopes).max(axis=0) / (1 + abs(last)) if isinstance(last, Dual) else 0
    size = found.lowest + np.log1p(growth / SLOPE_LEEWAY)
    return bounded(paths, size, found.beta + 1 / t, mass_of(grid, paths, masses), are_gone=False)


def mass_of(grid: Discretisation, paths: PanelRange, masses: Chances | None) -> Any:
    """A column with the logarithm of the paths' mass, if masses are wanted."""
    if masses is None:
        return None
    terms = masses.terms[paths.first - grid.inner : paths.stop - grid.inner]
    return with_direction(running_log_sum(terms)[-1][:, None])
