"""Where a process is singular, and where it only has a kink."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON
from ..numerics.grouping import distinct_columns
from ..numerics.rounding import BLUR
from .process import Guard, Process

# Where a guard that is no polynomial is searched, in distances between start and barrier.
FAR_SEARCH = np.geomspace(1e-6, 1e15, 1500)
SEARCH = np.unique(np.concatenate([-FAR_SEARCH, np.linspace(-40, 40, 4001), 1 + FAR_SEARCH]))
MAX_ZEROS = 200  # of one guard, the nearest first; the mesh finds further kinks by itself
SECTIONS = 20  # of a bracket; enough for a zero that is 1e20 times nearer to 0 than that is wide
ZOOMS, ZOOM_POINTS = 10, 65  # into a minimum: each zoom is by a factor of 32
# What keeps this share of its size from a step away is a jump, which has a guard of its own.
JUMP_SHARE, JUMP_STEP = 0.01, 1.3e-3
DOUBLE_ROOT = 1e-7  # rounding can push a double root this far off the real axis
APPROACH = np.array([[-1.0], [1.0]]) * [1e-20, 1e-40, 1e-60]  # offsets that reveal the weakest pole
SAME_ZERO = 32 * EPSILON  # more than any two zeros that ``Anchored`` takes for one are apart
NOISE = 1e-9  # smaller relative changes along that approach are taken for rounding


class Zeros(NamedTuple):
    """Arrays are [zero, set], with NaN where a set has fewer zeros."""

    states: Array
    is_singular: Array
    guards: Array  # [zero]: whose zero it is


def find_zeros(process: Process, barrier: Array, start: Array) -> Zeros:
    """Find the zeros of the guards, and tell which are singular points.

    They are if the drift, the volatility or its inverse is undefined or unbounded beside them.
    So ``abs(x)``, ``sin(x)/x``, and ``k/x`` with k = 0, only have a kink.
    """
    found = [zeros_of(guard, process, barrier, start) for guard in process.formulas.guards]
    if not found:
        return Zeros(np.zeros((0, len(start))), np.zeros((0, len(start)), bool), np.zeros(0, int))
    states = merged(np.concatenate(found))
    owners = np.arange(len(found)).repeat([len(each) for each in found])
    if ((states - barrier) * (start - barrier) < -BLUR * abs(states * (start - barrier))).all():
        return Zeros(states, ~np.isnan(states), owners)  # beyond the barrier, any kind will do
    is_singular = is_unbounded(process, states, abs(start - barrier)) & ~np.isnan(states)
    return Zeros(states, is_singular, owners)


def merged(states: Array) -> Array:
    """Zeros that only rounding tells apart, as those of x - 0.1 and 3x - 0.3, become equal."""
    if len(states) < 2:
        return states
    order = np.argsort(states, axis=0)
    ordered = np.take_along_axis(states, order, axis=0)
    is_repeat = np.diff(ordered, axis=0, prepend=-np.inf) <= SAME_ZERO * abs(ordered)
    leader = np.maximum.accumulate(np.where(is_repeat, 0, np.arange(len(states))[:, None]))
    np.put_along_axis(states, order, np.take_along_axis(ordered, leader, axis=0), axis=0)
    return states


def is_unbounded(process: Process, states: Array, distance: Array) -> Array:
    """Tell whether the drift, the volatility or its inverse diverges beside each of the states.

    One side is enough. ``states`` and the result are indexed by [zero, set].
    """
    offsets = np.maximum(distance, abs(states))[..., None] * APPROACH.ravel()
    drift, noise, _ = process.near(states[..., None], offsets, np.array(True))
    sizes = np.array([drift + 0 * offsets, noise + 0 * offsets, 1 / noise + 0 * offsets])
    sizes = sizes.reshape(*sizes.shape[:-1], *APPROACH.shape)
    first, second = abs(sizes[..., 1] - sizes[..., 0]), abs(sizes[..., 2] - sizes[..., 1])
    converges = (second <= first / 2) | (second <= NOISE * abs(sizes[..., 1]))
    return ~converges.min(axis=(0, -1))


def zeros_of(guard: Guard, process: Process, barrier: Array, start: Array) -> Array:
    if guard.polynomial is not None:
        zero = np.zeros((len(start), 1))
        table = np.concatenate([c + zero for c in guard.polynomial(*process.values)], axis=1)
        if table.shape[1] == 2:
            return np.where(table[:, 0] == 0, np.nan, -table[:, 1] / table[:, 0] + 0.0)[None]
        firsts, owner = distinct_columns(table.T)
        rows = [real_roots(row) for row in table[firsts]]
    else:
        table = np.column_stack([barrier, start, *process.values])
        firsts, owner = distinct_columns(table.T)
        rows = [searched(guard.function, *row) for row in table[firsts]]
    states = np.full((max(map(len, rows)), len(rows)), np.nan)
    for column, row in zip(states.T, rows, strict=True):
        column[: len(row)] = row
    return states[:, owner]


def real_roots(coefficients: Array) -> Array:
    if not np.isfinite(coefficients).all():
        return np.zeros(0)
    roots = np.roots(coefficients)
    roots = np.unique(roots.real[abs(roots.imag) <= DOUBLE_ROOT * abs(roots)])
    step = np.polyval(coefficients, roots) / np.polyval(np.polyder(coefficients), roots)
    return np.where(abs(step) <= DOUBLE_ROOT * abs(roots), roots - step, roots)


def searched(function: Callable[..., Any], barrier: float, start: float, *values: float) -> Array:
    """Zeros from sign changes and sharp minima on a grid."""

    def curve(x: Array) -> Array:
        return function(x, *values)

    grid = np.union1d(barrier + (start - barrier) * SEARCH, [0.0, start])
    zeros = np.unique(np.concatenate([np.zeros(0), *grid_zeros(curve, grid, barrier, ZOOMS)]))
    step = JUMP_STEP * np.maximum(abs(start - barrier), abs(zeros))
    beside = np.maximum(abs(curve(zeros - step)), abs(curve(zeros + step)))
    zeros = zeros[~(abs(curve(zeros)) > JUMP_SHARE * beside)]
    return zeros[np.argsort(abs(zeros - barrier))[:MAX_ZEROS]]


def grid_zeros(
    curve: Callable[[Array], Array], grid: Array, centre: float, zooms: int
) -> Iterator[Array]:
    def nearest(mask: Array, count: int) -> Array:
        places = np.flatnonzero(mask)
        return places[np.argsort(abs(grid[places] - centre))[:count]]

    values = curve(grid)
    sign, size = np.sign(values), abs(values)
    beside = np.maximum(size[:-2], size[2:])
    # A run of zeros is underflow or cancellation; or it ends at a kink, which has its own guard.
    yield grid[1:-1][(size[1:-1] == 0) & (np.minimum(size[:-2], size[2:]) != 0)]
    crossings = nearest(sign[:-1] * sign[1:] < 0, MAX_ZEROS)
    yield bracketed(curve, grid[crossings], grid[crossings + 1])
    is_dip = (size[1:-1] <= np.minimum(size[:-2], size[2:])) & (size[1:-1] < beside / 2)
    is_dip &= (sign[:-2] == sign[1:-1]) & (sign[2:] == sign[1:-1])
    # A minimum may hide a double zero, or two close ones.
    for k in nearest(is_dip, MAX_ZEROS // ZOOMS):
        finer = np.linspace(grid[k], grid[k + 2], ZOOM_POINTS)
        yield from grid_zeros(curve, finer, centre, zooms - 1) if zooms else [grid[k + 1 : k + 2]]


def bracketed(curve: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The zeros within sign changes. Each round looks at many points, as a call costs the same."""
    rows = np.arange(len(low))
    for _ in range(SECTIONS):
        if (np.nextafter(low, high) == high).all():
            break
        points = np.linspace(low, high, ZOOM_POINTS)
        signs = np.sign(curve(points))
        first = (signs != signs[0]).argmax(axis=0)
        low, high = points[first - 1, rows], points[first, rows]
    return np.where(abs(curve(low)) < abs(curve(high)), low, high)
