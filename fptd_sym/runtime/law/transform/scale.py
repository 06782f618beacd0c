"""The chances of getting so far before the barrier, from the scale function S.

S is the solution for β = 0. Its logarithm is summed, so no chance is too small.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.duals import plain, running_log_sum
from .series import Panels
from .sweep import Problem
from .transfer import transfer


class Chances(NamedTuple):
    """Logarithms of probabilities."""

    terms: Any  # [panel, set]: of arriving after a furthest point there, as in ``PanelRange``
    miss: Any  # [set]: of never arriving

    @property
    def rows(self) -> Any:
        """Of ever arriving, and of never doing so."""
        return np.stack([running_log_sum(self.terms)[-1], self.miss])


def scale_steps(panels: Panels, origin: int) -> tuple[Any, Any]:
    """The logarithms of S's increase on each panel, and of its slope at each edge.

    The slope is 1 at the edge ``origin``.
    """
    mean = panels.mean
    none = np.zeros((1, mean.shape[1]))
    matrices = transfer(panels, none.T)
    before = (2 * mean[:origin])[::-1].cumsum(0)[::-1]
    slopes = np.concatenate([before, none, (-2 * mean[origin:]).cumsum(0)])
    # Taken from the edge at which S is steeper, as the other may be any number of e-folds below.
    top = np.where(panels.sign > 0, slopes[:-1], slopes[1:])
    return np.log(matrices.b[..., 0]) + matrices.excess[..., 0] + top, slopes


def log_scale_beyond(panels: Panels, log_beyond: Any) -> tuple[Any, Array]:
    """The logarithm of all that S has yet to grow, over its slope: at the first edge, given it at
    the last. Also the share of that which lies beyond the last edge."""
    steps, slopes = scale_steps(panels, 0)
    rest = slopes[-1] + log_beyond
    total = running_log_sum(np.concatenate([steps, rest[None]]))[-1]
    return total, np.exp(plain(rest) - plain(total))


def chances(problem: Problem, log_beyond: Any) -> Chances:
    """``log_beyond`` is as above, at the last edge; infinite if every path returns from there."""
    inner = problem.inner
    steps, slopes = scale_steps(problem.panels, inner)
    sliver = slopes[0] + np.log(problem.barrier.gap)
    steps = np.concatenate([sliver[None], steps, (slopes[-1] + log_beyond)[None]])
    totals = running_log_sum(steps)[inner:]
    returns = np.where(steps[inner + 1 :] == np.inf, 0, steps[inner + 1 :] - totals[1:])
    return Chances(totals[0] - totals[:-1] + returns, totals[0] - totals[-1])
