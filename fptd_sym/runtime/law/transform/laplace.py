"""The Laplace transform at arbitrary points."""

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..mesh.outline import DAMPING, FADED, PARTS
from ..numerics.accuracy import LOG_ROUNDING, UNDERFLOW, Work
from .mesher import Discretisation, Inadequate, Mesher
from .sweep import SWEEP_SIZE, PanelRange, sweep, transform

SAME_EXTENT = 2  # parts of the outline, whose sweeps cost less than a mesh without them
# The shares of the target that are left to the paths beyond a cut, and to any one steep panel.
CUT_TARGET, CURABLE_TARGET = 5e-5, 0.01
# The poles lie on the negative axis. Within this angle of it, s is moved by this share to see how
# near one is.
BESIDE_POLES, POLE_STEP = 0.01, 1e-7


def log_transform(mesher: Mesher, s: Array, work: Work) -> Array:
    """For one set, at complex s other than 0. Off the real axis it is the continuation."""
    result, pending, outline = np.empty(len(s), complex), np.arange(len(s)), mesher.outline
    usual = mesher.first_extent(work)  # whose mesh is there already

    def job(grid: Discretisation) -> Array:
        nonlocal pending
        size = max(SWEEP_SIZE // grid.count, 32)
        blocks = [
            on_grid(grid, s[pending[k : k + size]], work) for k in range(0, len(pending), size)
        ]
        logs, errors, cut, curable = (np.concatenate(x, axis=-1) for x in zip(*blocks, strict=True))
        result[pending], slack = logs, LOG_ROUNDING * abs(logs) + 1.0 * (logs.real < UNDERFLOW)
        is_coarse = ~(curable <= np.fmax(CURABLE_TARGET * work.target, slack))
        is_open = ~(cut <= CUT_TARGET * work.target) | is_coarse.any(axis=0)
        for point in s[pending[~is_open & ~(errors <= work.limit + slack)]]:
            raise AccuracyError(f"s = {point:.6g} is too close to its singularities")
        if not len(pending := pending[is_open]):
            return result
        if is_coarse.any():
            raise grid.finer(np.nonzero(is_coarse)[0])
        further = max(PARTS, (grid.extent - PARTS * outline.inner) // 2)
        raise Inadequate(extent=max(grid.extent + further, usual))

    # Paths behind the start are damped by the real part of √(2s).
    speed = np.median(np.sqrt(s).real, keepdims=True)
    extent = outline.extent(FADED / speed**2, DAMPING - work.slack) if speed else usual
    grid = mesher.up_to(usual if abs(extent - usual) <= SAME_EXTENT else extent, work)
    return mesher.adapt(grid, job, work)


def on_grid(grid: Discretisation, s: Array, work: Work) -> tuple[Array, Array, Array, Array]:
    """Logarithms, their errors, the share of the paths beyond a cut, and the curable errors."""
    problem, paths, is_left = grid.problem, grid.within, abs(s.imag) < -BESIDE_POLES * s.real
    betas = np.append(s, s[is_left] * (1 - POLE_STEP))[None]
    swept = sweep(problem, betas, work)
    logs, noise, bias, curable = transform(problem, swept, betas, paths)
    logs, nudged, errors = logs[0, : len(s)], logs[0, len(s) :], (noise + bias)[0, : len(s)]
    errors[is_left] *= 1 + abs(np.expm1(nudged - logs[is_left])) / POLE_STEP / (1 + abs(nudged))
    cut = np.zeros(len(s))
    if grid.is_cut:
        beyond = transform(problem, swept, betas, PanelRange(paths.stop, paths.stop + 1)).log
        cut = np.exp((beyond[0, : len(s)] - logs).real)
    return logs, errors, cut, curable[:, 0, : len(s)]
