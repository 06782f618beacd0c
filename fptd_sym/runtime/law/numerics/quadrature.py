"""Integrals against a density, over log t.

The rule is that of Clenshaw and Curtis, whose nodes include the ends of a piece. Those of SciPy's
integrators do not, so they can miss a jump there in silence.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...errors import AccuracyError
from ...interpolation import interpolant
from .accuracy import Work
from .quantiles import LOG_RANGE, STEP_GROWTH

PIECE_NODES = chebyshev.chebpts2(25)
TERM_MEANS = chebyshev.chebval(1, chebyshev.chebint(np.eye(len(PIECE_NODES)), lbnd=-1)) / 2
# In targets, against the integral of the absolute value: the misfit of a piece, and what is left
# out at either end.
PIECE_FIT, LEFT_OUT = 0.05, 5e-4
MAX_HALVINGS = 45  # enough for a jump in the integrand
MAX_PIECES_AT_ONCE = 4000
WIDEST_PIECE = 8.0
LAST_PIECE = 1e-3  # of the first: how near an integral goes to where its function overflows


class Integrand(NamedTuple):
    """Both functions take log times."""

    density: Callable[[Array], Array]  # of the integral, for each unit of log t
    rest: Callable[[float, int], float]  # about what lies before (-1) or after (1) one of them


def integral(
    integrand: Integrand, centre: float, step: float, low: float, high: float, work: Work
) -> float:
    """From ``low`` to ``high``, which may be infinite, outwards from a point in the bulk."""
    centre = min(max(centre, low), high)
    total = size = 0.0
    for sign, end in ((-1, low), (1, high)):
        s, width = centre, step
        while s != end:
            if abs(s) > LOG_RANGE:
                if size:
                    raise AccuracyError("the integral does not converge; give it bounds")
                break
            stop = end if sign * (end - s) < width else s + sign * width
            value, absolute = piece(integrand.density, min(s, stop), max(s, stop), size, work)
            if math.isnan(absolute):
                return absolute
            if math.isfinite(absolute):
                total, size, s = total + value, size + absolute, stop
                width = min(width * STEP_GROWTH, WIDEST_PIECE)
                if s != end and integrand.rest(s, sign) <= LEFT_OUT * work.target * size:
                    break
            elif (width := width / 2) < LAST_PIECE * step:
                total += beyond_overflow(integrand, s, sign * width, value, work.limit * size)
                break
    return total


def beyond_overflow(
    integrand: Integrand, s: float, step: float, overflow: float, allowed: float
) -> float:
    """What lies beyond the last point at which the function is finite."""
    before, last = integrand.density(np.array([s - step, s]))
    if not abs(last) < abs(before):
        return overflow
    if abs(last * step) / math.log(abs(before / last)) > allowed:
        raise AccuracyError(
            f"the function overflows from t = {math.exp(s):.3g} on, where paths still count; "
            "for an exponential, use laplace"
        )
    return 0.0


def piece(
    density: Callable[[Array], Array], low: float, high: float, size: float, work: Work
) -> tuple[float, float]:
    """By halving until each part fits. Also about the integral of the absolute value."""
    lows, width, total, absolute = np.array([low]), high - low, 0.0, 0.0
    for _ in range(MAX_HALVINGS):
        values = density((lows[:, None] + width * (PIECE_NODES + 1) / 2).ravel())
        if not np.isfinite(values).all():
            return values.sum(), abs(values).sum()
        values = width * values.reshape(len(lows), -1)
        series, (misfits,) = interpolant(values, PIECE_NODES)
        sizes = abs(values).mean(axis=1)
        is_open = misfits > PIECE_FIT * work.target * (size + absolute + sizes.sum())
        total += (series[~is_open] @ TERM_MEANS).sum()
        absolute += sizes[~is_open].sum()
        if not is_open.any():
            return total, absolute
        if is_open.sum() > MAX_PIECES_AT_ONCE:
            break
        width /= 2
        lows = (lows[is_open, None] + (0, width)).ravel()
    raise AccuracyError("the function varies too quickly to be integrated")
