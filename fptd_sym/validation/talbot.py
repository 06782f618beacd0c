"""Talbot inversion of exact transforms by mpmath, which shares no numerics with the true law."""

from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import numpy as np
import sympy
from numpy.typing import NDArray

from ..derivation import derive

Transform = Callable[[Any], Any]


def talbot(transform: Transform, times: Iterable[float], digits: int = 15) -> NDArray[Any]:
    """The density, to about ``10**-digits`` of its peak; far left that is no relative accuracy."""
    with mpmath.workdps(digits):
        return np.array([float(mpmath.invertlaplace(transform, t, method="talbot")) for t in times])


def exact_transform(drift: str, *, x0: float, barrier: float, **values: float) -> Transform:
    """Return the derived exact transform of a model with one barrier, as a function for mpmath."""
    derivation = derive(drift, "all")
    numbers = {"x": x0, "barrier": barrier, "eps": 1, "sigma": 1} | values
    # As exact fractions, so that they do not limit the digits of the inversion.
    exact = {derivation.symbols[name]: sympy.Rational(x) for name, x in numbers.items()}
    transform = derivation.exact_transform("lower" if x0 > barrier else "upper").xreplace(exact)
    return sympy.lambdify(derivation.laplace_variable, transform, "mpmath")
