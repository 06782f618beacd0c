"""The Laplace transform at arbitrary points."""

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..mesh.outline import FADED, PARTS
from ..numerics.accuracy import LIMIT, LOG_ROUNDING, TARGET, Work
from .mesher import MAX_MESHES, Discretisation, Mesher, first_extent, within
from .sweep import PanelRange, sweep, transform

SWEEP_SIZE = 8000  # transfer matrices at a time, so that temporaries stay in the cache
SAME_EXTENT = 2  # parts of the outline, whose sweeps cost less than a mesh without them
CUT_TOLERANCE = 1e-14  # of the paths beyond a cut, as a share of the transform
NUDGE = 1e-7  # left of the imaginary axis, s is moved by this share to see how near a pole is
UNDERFLOW = -800.0


def log_transform(mesher: Mesher, s: Array, work: Work) -> Array:
    """For one set, at complex s other than 0. Off the real axis it is the continuation."""
    result, pending = np.empty(len(s), complex), np.arange(len(s))
    usual = first_extent(mesher.outline)  # whose mesh is there already
    extent = mesher.outline.extent(FADED / np.median(abs(s), keepdims=True))
    grid = mesher.up_to(usual if abs(extent - usual) <= SAME_EXTENT else extent, work)
    for _ in range(MAX_MESHES):
        size = max(SWEEP_SIZE // len(grid.problem.panels.length), 32)
        blocks = [
            on_grid(grid, s[pending[k : k + size]], work) for k in range(0, len(pending), size)
        ]
        logs, errors, cut, curable = (np.concatenate(x, axis=-1) for x in zip(*blocks, strict=True))
        result[pending], slack = logs, LOG_ROUNDING * abs(logs) + 1.0 * (logs.real < UNDERFLOW)
        is_short, coarse = ~(cut <= CUT_TOLERANCE), ~(curable <= np.fmax(TARGET / 100, slack))
        is_open = is_short | coarse.any(axis=0)
        if (wrong := ~is_open & ~(errors <= LIMIT + slack)).any():
            pending = pending[wrong]
            break
        if not len(pending := pending[is_open]):
            return result
        if coarse.any():
            grid = mesher.refined(grid, coarse.any(axis=1), work)
        elif grid.resolved.is_whole:
            extent = grid.extent + max(PARTS, (grid.extent - PARTS * mesher.outline.inner) // 2)
            grid = mesher.up_to(min(max(extent, usual), mesher.outline.whole), work)
        else:
            break
    raise AccuracyError(f"s = {s[pending[0]]:.6g} is too close to its singularities")


def on_grid(grid: Discretisation, s: Array, work: Work) -> tuple[Array, Array, Array, Array]:
    """Logarithms, their errors, the share of the paths beyond a cut, and the curable errors."""
    problem, paths, is_left = grid.problem, within(grid), s.real < 0
    betas = np.append(s, s[is_left] * (1 - NUDGE))[None]
    swept = sweep(problem, betas, work)
    logs, noise, bias, curable = transform(problem, swept, betas, paths)
    logs, nudged, errors = logs[0, : len(s)], logs[0, len(s) :], (noise + bias)[0, : len(s)]
    errors[is_left] *= 1 + abs(np.expm1(nudged - logs[is_left])) / NUDGE / (1 + abs(nudged))
    cut = np.zeros(len(s))
    if grid.is_cut:
        beyond = transform(problem, swept, betas, PanelRange(paths.stop, paths.stop + 1)).log
        cut = np.exp((beyond[0, : len(s)] - logs).real)
    return logs, errors, cut, curable[:, 0, : len(s)]
