"""One implicit step in time, by Radau collocation, with its errors in time and on each element.

With g the derivative in y of the logarithm of Brownian motion's density, and w and u the drift
against constant z and against the nodes,

    φ_t = (φ_y/2 - w)_y + φ_y (φ_y/2 + g - u) - w g.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.special import roots_jacobi

from ....arrays import Array
from ...numerics.accuracy import Work
from ...numerics.duals import Dual, plain_record
from .elements import Basis
from .frame import Frame

# Newton's method stops at this share of the tolerance, and takes a new Jacobian if a correction is
# more than this share of the last.
CONVERGED, SLOW_NEWTON = 0.03, 0.2
MAX_JACOBIANS, MAX_ITERATIONS = 3, 14
UPWINDING = 6.0  # over the speed times a node's share of y: about where the flow takes over
JACOBIAN_WORK = 12  # for each unknown, in transfer matrices


class Radau(NamedTuple):
    """Matrices multiply values at the stages from the left."""

    times: Array  # [stage, 1], as shares of the step
    integral: Array  # from the step's beginning
    derivative: Array  # of values that are 0 there
    to_series: Array  # of the values at the stages
    to_longer_series: Array  # of values that are 0 at the beginning
    to_mean_series: Array  # of their mean from the beginning on
    to_beginning: Array  # [1, stage]


@cache
def radau(stages: int) -> Radau:
    s = np.append(roots_jacobi(stages - 1, 1, 0)[0], 1)
    to_series = np.linalg.inv(chebyshev.chebvander(s, stages - 1))
    primitives = chebyshev.chebint(np.eye(stages), lbnd=-1, scl=0.5)
    integral, times = chebyshev.chebval(s, primitives).T @ to_series, (s[:, None] + 1) / 2
    return Radau(
        times,
        integral,
        np.linalg.inv(integral),
        to_series,
        np.linalg.inv(chebyshev.chebvander(np.append(-1, s), stages))[:, 1:],
        to_series @ (integral / times),
        chebyshev.chebvander([-1], stages - 1) @ to_series,
    )


class Equation(NamedTuple):
    """Of one step. Any of its arrays may carry derivatives."""

    frame: Frame
    pull: Any  # g
    before: Any  # φ at the beginning, [element, 1, node]
    step: Any
    basis: Basis
    rule: Radau
    weights: Array  # of the nodes' equations; see ``upwind_weights``

    def residual(self, phi: Any) -> Any:
        """Weighted for a sum over the elements, in which their shared nodes balance the flux."""
        frame, basis = self.frame, self.basis
        slope = phi @ basis.slope / frame.scale
        flux = slope / 2 - frame.drift
        change = slope * (slope / 2 + self.pull - frame.passing) - frame.drift * self.pull
        lack = self.rule.derivative @ (phi - self.before) / self.step - change
        return (lack * frame.scale - flux @ basis.slope) * self.weights + flux @ basis.outflow

    def jacobian(self, phi: Array) -> Array:
        """Its entries, in the order of ``Pattern``."""
        frame, basis = self.frame, self.basis
        mass, across = frame.scale * self.weights, basis.slope.swapaxes(1, 2)[:, None]
        slope = across / frame.scale[..., None]
        speed = phi @ basis.slope / frame.scale + self.pull - frame.passing
        of_flux = basis.outflow[:, None] - self.weights[..., None] * across
        in_space = of_flux / 2 @ slope - (mass * speed)[..., None] * slope
        in_time = mass[..., None] * (self.rule.derivative[:, None] / self.step)
        return np.concatenate([in_space.ravel(), in_time.ravel()])


def upwind_weights(frame: Frame, pull: Array, phi: Array, basis: Basis) -> Array:
    """Gauss's; but at a shared node that the flow dominates, the element upstream decides.

    Else an error would travel against the flow, to the start, from where it spreads everywhere.
    """
    speed = frame.passing - pull - phi @ basis.slope / frame.scale
    masses = basis.weights * frame.scale
    bias = np.tanh(UPWINDING * speed[1:, :, 0] * np.maximum(masses[:-1, :, -1], masses[1:, :, 0]))
    weights = basis.weights + np.zeros(speed.shape)
    weights[:-1, :, -1] *= 1 + bias
    weights[1:, :, 0] *= 1 - bias
    return weights


class Pattern(NamedTuple):
    """The unknowns are ordered by node and then by stage, so that their matrix is a band."""

    unknowns: Array  # [element, stage, node]
    rows: Array  # of the Jacobian's entries
    slots: Array  # and their places in LAPACK's storage
    size: int
    band: int


@lru_cache(maxsize=128)
def pattern_of(elements: int, stages: int, count: int) -> Pattern:
    element, stage, node = np.indices((elements, stages, count))
    unknowns, band = (element * (count - 1) + node) * stages + stage, (count - 1) * stages
    pairs = [
        np.broadcast_arrays(unknowns[..., None], unknowns[:, :, None]),
        np.broadcast_arrays(unknowns[..., None], unknowns.swapaxes(1, 2)[:, None]),
    ]
    rows, columns = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
    slots = columns * (3 * band + 1) + 2 * band + rows - columns
    return Pattern(unknowns, rows, slots, int(unknowns.max()) + 1, band)


class Factors:
    """The LU factors of a Jacobian, with each row scaled to size 1."""

    def __init__(self, equation: Equation, phi: Array, work: Work) -> None:
        self.pattern = _, rows, slots, size, band = pattern_of(*phi.shape)
        work.spend(JACOBIAN_WORK * size)
        entries = equation.jacobian(phi)
        self.scales = 1 / np.bincount(rows, abs(entries))
        stored = np.bincount(slots, entries * self.scales[rows], size * (3 * band + 1))
        self.lu, self.pivots, _ = dgbtrf(stored.reshape(size, -1).T, band, band, overwrite_ab=True)

    def solve(self, residuals: Array) -> Array:
        """For each of [layer, element, stage, node]."""
        unknowns, band = self.pattern.unknowns, self.pattern.band
        sums = np.array([np.bincount(unknowns.ravel(), x.ravel()) for x in residuals]) * self.scales
        return dgbtrs(self.lu, band, band, sums.T, self.pivots, overwrite_b=True)[0].T[:, unknowns]


def collocated(equation: Equation, guess: Array, allowed: Array, work: Work) -> Any:
    """φ at the stages, with the derivatives of this very method; None if Newton's method fails."""
    own = plain_record(equation)._replace(frame=plain_record(equation.frame))
    phi, last, jacobians = guess.copy(), math.inf, 1
    factors = Factors(own, phi, work)
    for _ in range(MAX_ITERATIONS):
        correction = factors.solve(own.residual(phi)[None])[0]
        phi -= correction
        size = (abs(correction) / allowed).max()
        if size * (min(2 * size / last, 1) if last < math.inf else 1) < CONVERGED:
            break
        if not size < SLOW_NEWTON * last:
            if jacobians == MAX_JACOBIANS or not math.isfinite(size):
                return None
            factors, jacobians, size = Factors(own, phi, work), jacobians + 1, math.inf
        last = size
    else:
        return None
    if not isinstance(residual := equation.residual(phi) if is_moving(equation) else None, Dual):
        return phi
    return Dual(phi, -Factors(own, phi, work).solve(residual.slopes))


def is_moving(equation: Equation) -> bool:
    return any(isinstance(x, Dual) for x in (*equation, *equation.frame))
