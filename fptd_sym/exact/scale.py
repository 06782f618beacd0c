"""The scale function ``S = ∫ exp(-2∫mu)``, which gives the chances of leaving an interval."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..runtime.collocation import WEIGHTS
from .atlas import Atlas
from .ending import Ending


def log_scales(atlas: Atlas, points: Sequence[float], ending: Ending) -> list[float]:
    """The logarithm of the increase of S between ascending points, the first being the barrier.

    The last point may be infinite, for the far end.
    """
    field = atlas.field
    if np.isinf(points[-1]) and not ending.escape:
        return [*log_scales(atlas, points[:-1], ending), np.inf]
    known = atlas.whole().edges
    edges = np.union1d(known[known < points[-1]], [p for p in points if np.isfinite(p)])
    while True:
        panels = field.sample(edges)
        potential = 2 * panels.running(panels.mu)
        highest, variation = potential.max(axis=1), np.ptp(potential, axis=1)
        logs = highest + np.log((np.exp(potential - highest[:, None]) * panels.dy) @ WEIGHTS)
        parts = [slice(*pair) for pair in pairwise(edges.searchsorted(points))]
        totals = [float(np.logaddexp.reduce(logs[part])) for part in parts]
        matters = np.concatenate(
            [
                logs[part] + 0.1 * variation[part] > total - 45
                for part, total in zip(parts, totals, strict=True)
            ]
        )
        coarse = matters & (variation > 4 + 1e-13 * np.abs(highest)) & (panels.rounding < 1e-3)
        if not coarse.any():
            break
        edges = field.split(edges, np.where(coarse, 4, 1))
    if np.isinf(points[-1]):
        totals[-1] = float(np.logaddexp(totals[-1], potential[-1, -1] - np.log(ending.escape)))
    return totals
