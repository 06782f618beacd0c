"""Where a law may have a corner in an argument, its slope is taken on both sides."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..domain.parameters import ParameterSets
from ..numerics.accuracy import UNDERFLOW, Work
from ..numerics.duals import Dual
from .interface import Request

# The two sides must agree within so many targets, and within this much for lying a little apart.
AGREEMENT, APART = 50.0, 1e-6


Sides = Callable[[Request], Sequence[Any]]  # the answers above and below, in its only key


def mend_corners(
    result: Dual, sets: ParameterSets, is_corner: Array, request: Request, sides: Sides
) -> None:
    """Replace the slopes in the keys that are at a corner. One exists if both sides agree on it."""
    for k in np.flatnonzero(is_corner):
        key, result.slopes[k] = (request.keys or ())[k : k + 1], np.nan
        with suppress(InputError):  # the law exists on one side only
            up, down = sides(request._replace(keys=key))
            result.slopes[k] = agreed_slope(result.value, up, down, sets.units(key), request.work)


def agreed_slope(value: Array, up: Dual, down: Dual, unit: Array, work: Work) -> Array:
    """The mean of the first slopes on the two sides; NaN where the law has a corner or a jump."""
    slope = (up.slopes[0] + down.slopes[0]) / 2
    size = np.where(np.isinf(value), 0, abs(value))  # far in a tail, slopes change quickly
    allowed = (AGREEMENT * work.target + APART) * (1 + abs(slope) * unit) + APART * size
    jump = np.maximum(abs(up.value - value), abs(down.value - value))
    agrees = (jump <= allowed) & (abs(up.slopes[0] - down.slopes[0]) * unit <= allowed)
    is_nothing = (value == -np.inf) & (np.maximum(up.value, down.value) < UNDERFLOW)
    return np.where(agrees, slope, np.where(is_nothing, 0, np.nan))
