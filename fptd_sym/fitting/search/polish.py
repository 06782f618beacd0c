"""Settle a point at full accuracy, and say what kind of maximum it is."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import nnls

from ...runtime.arrays import Array
from .curvature import Curvature, curvature_at, unbounded
from .descent import one_round
from .surface import Patch, Point, Surface, whitening

_SETTLED = 1e-5  # the most log-likelihood that may be left in a fit that has converged
# For each row: the gain left where the information is taken, which is then right to 1e-5 or so.
_SHARP = 3e-12
_NEWTON_ROUNDS = 3  # each with the information taken anew
_PROBES = (3e-2, 3e-3, 3e-4)  # standard errors from a kink at which its sides are looked at
_KINK_STEPS = 6  # for each of those
_SHORTER = (1, 0.3, 0.1, 0.03)  # shares of a step along a kink that are tried in turn


@dataclass(frozen=True)
class Optimum:
    values: Array
    loglik: float
    curvature: Curvature | None  # None if the time was up
    unbounded: list[int] = field(default_factory=list)
    is_on_kink: bool = False
    # By place: for the threshold of a jump, the rows' values on either side of it.
    gaps: dict[int, tuple[float, float]] = field(default_factory=dict)
    rival: tuple[Array, float] | None = None  # far away and nearly as good, with its log-likelihood

    @property
    def is_settled(self) -> bool:
        return self.curvature is not None and self.curvature.gain < _SETTLED and not self.unbounded

    @property
    def is_unique(self) -> bool:
        return self.curvature is not None and self.is_settled and not self.curvature.ridges

    def weighted(self, unit: float) -> "Optimum":
        """For weights that are so many times as large."""
        curvature = self.curvature and replace(
            self.curvature, sizes=self.curvature.sizes / unit**0.5
        )
        rival = self.rival and (self.rival[0], self.rival[1] * unit)
        return replace(self, loglik=self.loglik * unit, curvature=curvature, rival=rival)


def _sharp(surface: Surface) -> float:
    return min(_SHARP * surface.coarseness * len(surface), _SETTLED)


def sharpened(surface: Surface, point: Point) -> Point:
    """So near the maximum that the information can be taken."""
    patch = Patch(surface, point)
    is_sharp = patch.newton()[1] < _sharp(surface)
    return point if is_sharp else one_round(patch, patch.metric, _sharp(surface) / 10)


def polished(surface: Surface, point: Point) -> Optimum:
    curvature = curvature_at(patch := Patch(surface, sharpened(surface, point)))
    for _ in range(_NEWTON_ROUNDS):
        if curvature.gain < _sharp(surface):
            break
        if (point := one_round(patch, curvature.metric, _sharp(surface) / 10)) is patch.point:
            break
        curvature = curvature_at(patch := Patch(surface, point))
    is_on_kink = False
    if surface.likelihood.family.kinks and _is_at_kink(patch):
        patch, gain = _along_kink(patch)
        curvature, is_on_kink = replace(curvature_at(patch, is_smooth=False), gain=gain), True
    loose = [] if curvature.covariance is None else unbounded(patch, curvature.covariance)
    return Optimum(patch.point.values, -patch.point.cost, curvature, loose, is_on_kink)


def _probes(patch: Patch, distance: float) -> tuple[Array, Array]:
    """Axes of one standard error, and steps of this length along each in both directions."""
    axes = whitening(patch.metric, patch.is_free)
    return axes, distance * np.vstack([axes.T, -axes.T])


def _is_at_kink(patch: Patch) -> bool:
    """Whether a tiny step takes some row to the other side of a kink."""
    likelihood = patch.surface.likelihood

    def sides(point: Array) -> Array:
        values = likelihood.parameters.values(point, likelihood.data) | {"x": np.nan}
        return np.hstack([x > 0 for x in likelihood.family.switches(values).values()])

    here, steps = sides(patch.point.values), _probes(patch, _PROBES[1])[1]
    return any((sides(patch.plain.values(step)) != here).any() for step in steps)


def _along_kink(patch: Patch) -> tuple[Patch, float]:
    """The best point on a kink, and the gain that is left.

    This is the gradient sampling of Burke, Lewis and Overton, "A Robust Gradient Sampling Algorithm
    for Nonsmooth, Nonconvex Optimization". The shortest mean of the gradients around a point leads
    along the kink, and is 0 at a maximum.
    """
    for distance in _PROBES:
        for _ in range(_KINK_STEPS):
            axes, steps = _probes(patch, distance)
            near = [(patch.point, patch.gradient), *filter(None, map(patch.moved, steps))]
            gradients = np.array([gradient @ axes for _, gradient in near]).T
            shares = nnls(np.vstack([np.ones(len(near)), gradients]), np.eye(len(gradients) + 1)[0])
            shortest = gradients @ shares[0] / shares[0].sum()
            if (gain := float(shortest @ shortest) / 2) > distance**2:
                near += filter(None, (patch.moved(-share * axes @ shortest) for share in _SHORTER))
            if (best := min((p for p, _ in near), key=lambda p: p.cost)) is patch.point:
                break
            patch = Patch(patch.surface, best)
    return patch, gain
