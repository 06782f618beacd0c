"""Exact transforms in special functions, and their Talbot inversion by mpmath.

All are for ``dX = eps*h dt + sigma dW``. Nothing here shares numerics with the product.
"""

from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

Transform = Callable[[Any], Any]


def talbot(transform: Transform, times: Iterable[float], digits: int = 15) -> NDArray[Any]:
    """The density, to about ``10**-digits`` of its peak; far left that is no relative accuracy."""
    with mpmath.workdps(digits):
        return np.array([float(mpmath.invertlaplace(transform, t, method="talbot")) for t in times])


def ornstein_uhlenbeck(
    *, x0: float, barrier: float, eps: float, sigma: float, theta: float
) -> Transform:
    """``h = theta - x``, in either direction: parabolic cylinder functions."""

    def solution(s: Any, x: float) -> Any:
        z = (mpmath.mpf(x) - theta) * mpmath.sqrt(2 * mpmath.mpf(eps)) / sigma
        return mpmath.exp(z**2 / 4) * mpmath.pcfd(-s / eps, z if x0 > barrier else -z)

    return lambda s: solution(s, x0) / solution(s, barrier)


def bessel(*, x0: float, barrier: float, eps: float) -> Transform:
    """``h = 1/(2x)`` and sigma = 1: Bessel's K downwards, and I upwards with reflection at 0."""

    def solution(s: Any, x: float) -> Any:
        index = (mpmath.mpf(eps) - 1) / 2
        kind = mpmath.besselk if x0 > barrier else mpmath.besseli
        return mpmath.mpf(x) ** -index * kind(index, x * mpmath.sqrt(2 * s))

    return lambda s: solution(s, x0) / solution(s, barrier)


def exponential_shiryaev(
    *, x0: float, barrier: float, eps: float, sigma: float, alpha: float, c: float
) -> Transform:
    """``h = exp(-2*alpha*x) - c``, downwards: Kummer's equation in ``z ∝ exp(-2*alpha*x)``."""

    def solution(s: Any, x: float) -> Any:
        unit = mpmath.mpf(eps) / alpha / sigma / sigma
        z = unit * mpmath.exp(-2 * mpmath.mpf(alpha) * x)
        root = mpmath.sqrt((unit * c) ** 2 + 2 * s / (mpmath.mpf(alpha) * sigma) ** 2)
        power = (root - unit * c) / 2
        return z**power * mpmath.hyp1f1(power, 1 + root, z)

    return lambda s: solution(s, x0) / solution(s, barrier)
