"""Integrals against one set's density, over log t."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from .nodes import GAUSS_NODES, GAUSS_WEIGHTS
from .quantiles import LOG_RANGE, STEP_GROWTH

QUADRATURE_RTOL = 1e-11  # of each piece, against the integral of the absolute value
REST_RTOL = 1e-13  # of what is left out at either end
MAX_HALVINGS = 45  # enough for a jump in the integrand
MAX_PIECES_AT_ONCE = 4000
WIDEST_PIECE = 8.0


class Integrand(NamedTuple):
    """Both functions take log times."""

    density: Callable[[Array], Array]  # of the integral, for each unit of log t
    rest: Callable[[Array, int], float]  # about what lies before (-1) or after (1) one of them


def integral(integrand: Integrand, centre: float, step: float, low: float, high: float) -> float:
    """From ``low`` to ``high``, which may be infinite, outwards from a point in the bulk."""
    centre = min(max(centre, low), high)
    total = size = 0.0
    for sign, end in ((-1, low), (1, high)):
        s, width = centre, step
        while s != end and size < np.inf:
            if abs(s) > LOG_RANGE:
                raise AccuracyError("the integral does not converge; give it bounds")
            stop = end if sign * (end - s) < width else s + sign * width
            value, absolute = piece(integrand.density, min(s, stop), max(s, stop), size)
            total, size, s = total + value, size + absolute, stop
            width = min(width * STEP_GROWTH, WIDEST_PIECE)
            if s != end and integrand.rest(np.array([s]), sign) <= REST_RTOL * size:
                break
    return total


def piece(
    density: Callable[[Array], Array], low: float, high: float, size: float
) -> tuple[float, float]:
    """By halving until the halves agree with the whole. Also the integral of the absolute value."""

    def rule(lows: Array, width: float) -> Array:
        values = density((lows[:, None] + width * GAUSS_NODES).ravel()).reshape(len(lows), -1)
        return np.array([values, abs(values)]) @ GAUSS_WEIGHTS * width

    lows, width, done = np.array([low]), high - low, np.zeros(2)
    wholes = rule(lows, width)
    for _ in range(MAX_HALVINGS):
        width /= 2
        lows = (lows[:, None] + (0, width)).ravel()
        halves = rule(lows, width)
        sums = halves[:, ::2] + halves[:, 1::2]
        is_open = abs(sums[0] - wholes[0]) > QUADRATURE_RTOL * (size + done[1] + sums[1].sum())
        done += sums[:, ~is_open].sum(axis=1)
        lows, wholes = lows[is_open.repeat(2)], halves[:, is_open.repeat(2)]
        if not len(lows):
            return float(done[0]), float(done[1])
        if len(lows) > MAX_PIECES_AT_ONCE:
            break
    raise AccuracyError("the function varies too quickly to be integrated")
