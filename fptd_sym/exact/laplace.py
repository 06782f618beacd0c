"""The Laplace transform at arbitrary points."""

import numpy as np

from ..errors import AccuracyError, InputError
from ..runtime.arrays import Array
from .paths import Paths


def laplace_transform(paths: Paths, s: Array) -> Array:
    """Off the real axis this is the analytic continuation."""
    if np.any(np.isinf(s) & (s != np.inf)):
        raise InputError("s must be finite")
    result = np.where(s == np.inf, 0, np.full_like(s, np.nan))
    pending = np.isfinite(s) & (s != 0)
    if np.any(s == 0):
        result[s == 0] = np.exp(paths.log_mass)
    if np.any(negative := (s.real < 0) & (s.imag == 0)):
        diverges = negative & (s.real < -paths.spectrum.below() * (1 + 1e-12))
        result[diverges], pending = np.inf, pending & ~diverges
    # Points of like size and direction share a mesh.
    keys = np.log2(np.abs(s)) // 2 * 32 + np.abs(np.angle(s)) // 0.25
    for key in np.unique(keys[pending]):
        alike = np.flatnonzero(pending & (keys == key))
        for some in np.array_split(alike, 1 + len(alike) // 48):
            paths.solver.renew()
            logs, errors = paths.log_transform(s[some])
            if (wrong := ~(errors <= 5e-9) & ~(logs.real + errors < -800)).any():
                raise AccuracyError(
                    f"s = {s[some][wrong][0]:.6g} is too close to its singularities"
                )
            result[some] = np.exp(logs) if np.iscomplexobj(s) else np.exp(logs.real)
    return result
