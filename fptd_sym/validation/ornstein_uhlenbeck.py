"""Two classical densities for ``dX = eps*(theta - X) dt + sigma dW``, which share no numerics
with the product."""

import math
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq


def closed_form(t: ArrayLike, *, x0: float, eps: float, sigma: float, theta: float) -> NDArray[Any]:
    """For a barrier at ``theta``, where the process is a Brownian motion on another clock.

    Exact to rounding.
    """
    t = np.asarray(t, float)
    distance, clock = abs(x0 - theta) / sigma, np.expm1(2 * eps * t) / (2 * eps)
    brownian = distance * np.exp(-(distance**2) / (2 * clock)) / np.sqrt(2 * np.pi * clock**3)
    return brownian * np.exp(2 * eps * t)


def spectral_series(
    t: ArrayLike,
    *,
    x0: float,
    barrier: float,
    eps: float,
    sigma: float,
    theta: float,
    terms: int = 60,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sum of the residues of the transform, and an estimate of what is left out.

    The rates are ``eps*ν`` at the zeros ν of the parabolic cylinder function at the barrier. The
    estimate is small only once ``2*terms*eps*t`` is large.
    """
    scale = math.copysign(math.sqrt(2 * eps) / sigma, x0 - barrier)
    start, level = (x0 - theta) * scale, (barrier - theta) * scale

    def cylinder(index: Any, z: float) -> Any:  # scaled to stay within floating point
        return mpmath.exp(z**2 / 4) * mpmath.pcfd(index, z) / mpmath.sqrt(mpmath.gamma(index + 1))

    zeros: list[float] = []
    index, value = 0.0, cylinder(0, level)
    while len(zeros) < terms:
        following = cylinder(index + 0.45, level)
        if value * following < 0:
            zeros.append(
                brentq(lambda n: float(cylinder(n, level)), index, index + 0.45, xtol=1e-300)
            )
        index, value = index + 0.45, following
    slopes = [mpmath.diff(lambda n: cylinder(n, level), zero) for zero in zeros]
    weights = np.array(
        [float(-eps * cylinder(n, start) / s) for n, s in zip(zeros, slopes, strict=True)]
    )
    decays = np.exp(-eps * np.multiply.outer(np.asarray(t, float), zeros))
    # The rates left out are at least eps apart, and their weights grow only slowly.
    rest = 2 * np.abs(weights).max() * decays[..., -1] / np.expm1(eps * np.asarray(t, float))
    return decays @ weights, rest + 1e-13 * decays @ np.abs(weights)
