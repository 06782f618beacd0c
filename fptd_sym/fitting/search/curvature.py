"""What the observed information says about a point: is it a maximum, and how sharp a one?"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...runtime.arrays import Array
from .surface import Patch

# A direction is flat if no row's likelihood moves along it, and the total does not bend either.
# Both are shares of the information in each parameter alone.
_NO_SCORE, _NO_BEND = 1e-12, 1e-3
_INVOLVED = 1e-8  # the squared share that a parameter must have in the flat directions
_LEVEL = 0.01  # a likelihood that falls by only this share of what its curvature says is level
# If the scores promise so many times the gain that the information does, its differences failed.
_DISAGREEMENT = 1e3
_STEP = 1e-5  # of differences of the gradient, in standard errors of a single observation


class Ridge(NamedTuple):
    places: list[int]  # of parameters that can move together at no cost
    directions: Array  # [those parameters, way in which they can], orthonormal


@dataclass(frozen=True)
class Curvature:
    """The matrices are in units of ``sizes``, whose squares may be beyond the range of floats."""

    sizes: Array
    is_free: Array  # not held by a bound
    covariance: Array | None  # 0 along bounds and flat directions; None if this is no maximum
    metric: Array  # for further steps
    gain: float  # in log-likelihood, that Newton's step promises
    ridges: list[Ridge]


def curvature_at(patch: Patch, is_smooth: bool = True) -> Curvature:
    """On a kink there is no second derivative, and the scores' outer products stand in for it."""
    is_free, metric, sizes = patch.is_free, patch.metric, patch.plain.sizes
    units, free = np.sqrt(np.diag(metric)), np.ix_(is_free, is_free)
    shares, turned = np.linalg.eigh((patch.products / np.outer(units, units))[free])
    directions = np.eye(len(units))[:, is_free] @ turned
    axes = directions / units[:, None]
    lengths = np.sqrt(np.einsum("ik,ik->k", axes, metric @ axes))
    axes /= lengths
    information = _information(patch, axes) if is_smooth else axes.T @ patch.products @ axes
    is_flat = (shares < _NO_SCORE) & ~(abs(np.diag(information)) * lengths**2 > _NO_BEND)
    ridges = _ridges(directions[:, is_flat])
    kept = np.ix_(~is_flat, ~is_flat)
    information, axes = information[kept], axes[:, ~is_flat]
    if not np.isfinite(information).all() or (np.linalg.eigvalsh(information) <= 0).any():
        return Curvature(sizes, is_free, None, metric, np.inf, ridges)
    covariance = axes @ np.linalg.solve(information, axes.T)
    whole, duals = np.eye(len(is_flat)), directions * units[:, None] * lengths
    whole[kept] = information
    metric = duals @ whole @ duals.T + np.diag(units**2 * ~is_free)
    if not (np.diag(metric) > 0).all():  # only by rounding, where the likelihood has no bound
        return Curvature(sizes, is_free, None, patch.metric, np.inf, ridges)
    gain = float(patch.gradient @ covariance @ patch.gradient) / 2
    gain = max(gain, patch.newton()[1] / _DISAGREEMENT)
    return Curvature(sizes, is_free, covariance, metric, gain, ridges)


def _information(patch: Patch, axes: Array) -> Array:
    """Along axes of about one standard error, so that correlation does not amplify errors."""
    step, changes = (
        _STEP * np.sqrt(patch.surface.coarseness * len(patch.surface)),
        np.full(axes.shape, np.nan),
    )
    for k, axis in enumerate(axes.T):
        for signed in (step, -step):
            if (found := patch.moved(signed * axis)) is not None:
                changes[:, k] = (found[1] - patch.gradient) / signed
                break
    information = axes[patch.is_free].T @ changes[patch.is_free]
    return (information + information.T) / 2


def _ridges(flat: Array) -> list[Ridge]:
    projection = flat @ flat.T
    is_involved = np.diag(projection) > _INVOLVED
    is_linked = (abs(projection) > _INVOLVED) & np.outer(is_involved, is_involved)
    owners, ridges = connected_components(is_linked)[1], []
    for owner in np.unique(owners[is_involved]):
        group = np.flatnonzero(owners == owner)
        shares, directions = np.linalg.eigh(projection[np.ix_(group, group)])
        ridges.append(Ridge(group.tolist(), directions[:, shares.round() == 1]))
    return ridges


def unbounded(patch: Patch, covariance: Array) -> list[int]:
    """Parameters along which the likelihood only levels off, as for a group without any event."""
    surface, point, found = patch.surface, patch.point, []
    for k in np.flatnonzero(np.diag(covariance) > 1):
        step = covariance[k] / abs(covariance[k]).max()
        trials = (patch.plain.values(step), patch.plain.values(-step))
        allowed = (x for x in trials if ((surface.low <= x) & (x <= surface.high)).all())
        promised = step[k] ** 2 / covariance[k, k] / 2
        level = point.cost + _LEVEL * promised + surface.noise(point)
        if any(other.cost < level for other in filter(None, map(surface.at, allowed))):
            found.append(int(k))
    return found
