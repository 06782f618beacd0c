"""What the observed information says about a point: is it a maximum, and how sharp a one?"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..data.cells import Array
from .surface import Point, Surface

# A direction is flat if no row's likelihood moves along it, and the total does not bend either.
# Both are shares of the information in each parameter alone.
_NO_SCORE, _NO_BEND = 1e-12, 1e-3
_INVOLVED = 1e-8  # the squared share that a parameter must have in the flat directions
_LEVEL = 0.01  # a likelihood that falls by only this share of what its curvature says is level
_STEP = 1e-5  # of differences of the gradient, in standard errors of a single observation


@dataclass(frozen=True)
class Curvature:
    is_free: Array  # not held by a bound
    covariance: Array | None  # 0 along bounds and flat directions; None if this is no maximum
    metric: Array  # for further steps
    gain: float  # in log-likelihood, that Newton's step promises
    ridges: list[tuple[list[int], int]]  # parameters that can move together, and in how many ways


def curvature_at(surface: Surface, point: Point) -> Curvature:
    values, gradient = point.values, point.gradient
    is_free = ~np.where(gradient > 0, values == surface.low, values == surface.high)
    metric = surface.metric(point)
    units, free = np.sqrt(np.diag(metric)), np.ix_(is_free, is_free)
    shares, turned = np.linalg.eigh((surface.products(point) / np.outer(units, units))[free])
    directions = np.eye(len(values))[:, is_free] @ turned
    axes = directions / units[:, None]
    lengths = np.sqrt(np.einsum("ik,ij,jk->k", axes, metric, axes))
    axes /= lengths
    information = _information(surface, point, axes)
    is_flat = (shares < _NO_SCORE) & ~(abs(np.diag(information)) * lengths**2 > _NO_BEND)
    ridges = _ridges(directions[:, is_flat])
    kept = np.ix_(~is_flat, ~is_flat)
    information, duals, axes = (
        information[kept],
        directions * units[:, None] * lengths,
        axes[:, ~is_flat],
    )
    if not np.isfinite(information).all() or (np.linalg.eigvalsh(information) <= 0).any():
        return Curvature(is_free, None, metric, np.inf, ridges)
    covariance = axes @ np.linalg.solve(information, axes.T)
    whole = np.eye(len(is_flat))
    whole[kept] = information
    metric = duals @ whole @ duals.T + np.diag(units**2 * ~is_free)
    return Curvature(
        is_free, covariance, metric, float(gradient @ covariance @ gradient) / 2, ridges
    )


def _information(surface: Surface, point: Point, axes: Array) -> Array:
    """Along axes of about one standard error, so that correlation does not amplify errors."""
    step = _STEP * np.sqrt(len(surface.likelihood.data))
    moved, changes = surface.around(point), np.full(axes.shape, np.nan)
    for k, axis in enumerate(axes.T):
        for signed in (step, -step):
            if (found := moved(signed * axis)) is not None:
                changes[:, k] = (found[1] - point.gradient) / signed
                break
    information = axes.T @ changes
    return (information + information.T) / 2


def _ridges(flat: Array) -> list[tuple[list[int], int]]:
    projection = flat @ flat.T
    is_involved = np.diag(projection) > _INVOLVED
    is_linked = (abs(projection) > _INVOLVED) & np.outer(is_involved, is_involved)
    owners = connected_components(is_linked)[1]
    groups = (np.flatnonzero(owners == owner) for owner in np.unique(owners[is_involved]))
    return [(group.tolist(), round(np.diag(projection)[group].sum())) for group in groups]


def unbounded(surface: Surface, point: Point, covariance: Array) -> list[int]:
    """Parameters along which the likelihood only levels off, as for a group without any event."""
    sizes, found = surface.sizes(point), []
    for k in np.flatnonzero(np.diag(covariance) > sizes**2):
        step = covariance[k] / abs(covariance[k] / sizes).max()
        trials = (point.values + step, point.values - step)
        allowed = (x for x in trials if ((surface.low <= x) & (x <= surface.high)).all())
        reached = filter(None, map(surface.at, allowed))
        promised = step[k] ** 2 / covariance[k, k] / 2
        if any(
            other.cost - point.cost < _LEVEL * promised + surface.noise(point) for other in reached
        ):
            found.append(int(k))
    return found
