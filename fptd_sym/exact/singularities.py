"""Find where the state space ends, on either side of the barrier."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..runtime.arrays import Array

Curve = Callable[[Any], Array]

_OFFSETS = np.geomspace(1e-6, 1e15, 1500)
_GRID = np.concatenate([-_OFFSETS[::-1], np.linspace(0, 1, 200), 1 + _OFFSETS])
_MAX_CANDIDATES = 12  # for each guard and side
_APPROACH = np.array([1e-3, 1e-5, 1e-7])


def nearest_singularities(
    guards: Iterable[Curve], sizes: Curve, barrier: float, start: float
) -> tuple[float, float]:
    """The last singular point below the barrier and the first from it upwards, or infinities.

    A zero of a guard is singular if ``sizes`` (the drift and 1/volatility) is undefined or
    unbounded beside it. So ``sin(x)/x``, and ``k/x`` with k = 0, are regular.
    """
    below, above = -np.inf, np.inf
    for guard in guards:
        grid = np.unique(np.append(barrier + (start - barrier) * _GRID, [0.0, start]))
        middle = grid.searchsorted(barrier)
        for side in (grid[middle - 1 :], grid[middle::-1]):
            for point in islice(_zeros(guard, side), _MAX_CANDIDATES):
                if below < point < above and _is_singular(sizes, point, start - barrier):
                    below, above = (point, above) if point < barrier else (below, point)
    return below, above


def _zeros(guard: Curve, grid: Array) -> Iterator[float]:
    """Sign changes and sharp minima of the size, in the grid's order."""
    values = guard(grid)
    size = np.abs(values)
    crosses = np.append(np.sign(values[:-1]) * np.sign(values[1:]) < 0, False)
    dips = np.zeros_like(crosses)
    inner, left, right = size[1:-1], size[:-2], size[2:]
    dips[1:-1] = (inner <= np.minimum(left, right)) & (inner < 0.5 * np.maximum(left, right))
    dips[1:] &= ~crosses[:-1]
    for k in np.flatnonzero(crosses | dips | (size == 0)):
        if size[k] == 0:
            yield float(grid[k])
        elif crosses[k]:
            yield brentq(
                lambda x: np.nan_to_num(guard(np.float64(x))),
                grid[k],
                grid[k + 1],
                xtol=1e-300,
                disp=False,
            )
        else:
            yield from _dip(guard, grid[k - 1], grid[k + 1])


def _dip(guard: Curve, one: float, other: float) -> Iterator[float]:
    """Zoom in on a minimum of the size, which may hide a double zero or two close ones."""
    for _ in range(10):
        grid = np.linspace(one, other, 65)
        values = guard(grid)
        if values.min() < 0 < values.max():
            yield from _zeros(guard, grid)
            return
        best = int(np.clip(np.abs(values).argmin(), 1, 63))
        one, other = grid[best - 1], grid[best + 1]
    yield float(grid[best])


def _is_singular(sizes: Curve, point: float, distance: float) -> bool:
    steps = _APPROACH * max(1e-3 * abs(point), min(distance, abs(point) or 1.0))
    values = sizes(point + np.array([-steps, steps]))
    if not np.isfinite(values[..., 1:]).all():
        return True
    first, second = np.abs(np.moveaxis(np.diff(values), -1, 0))
    return bool(np.any((second > 0.9 * first) & (second > 1e-6 * np.abs(values[..., -1]))))
