"""One set's law as tables in ``log t``: the log density, and the log odds of arrival.

The odds are those of having arrived by t against arriving later. They hold the distribution
function and its complement, each to a relative accuracy.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ...table import CELL_NODES, SLICE_TERMS, Table
from ..inversion.estimates import Estimate
from ..inversion.repairs import Scattered, attempt, solve
from ..numerics.accuracy import CELL_WORK, LIMIT, TARGET, Work
from ..numerics.duals import Dual, plain
from ..numerics.requests import Kind
from ..transform.mesher import Mesher
from .bulk import Bulk

FIT_TOLERANCE, NOISY_FIT = 1e-11, 1e-10  # of a cell's last Chebyshev terms; at most, if noisy
NOISE_SHARE = 0.05  # of the estimated error, which is pessimistic, that shows as noise
LOG_FIT = 3e-14  # the same, as a share of a huge logarithm
MAX_APART = 48  # times that are inverted one by one, where a table would take about as long


def rows_in(estimate: Estimate) -> Array:
    """[row, time]: the log density or log odds, and any derivatives; NaN beyond the limit."""
    rows = estimate.value[0] if len(estimate.error) == 1 else estimate.value[0] - estimate.value[1]
    rows = np.concatenate([rows.value, rows.slopes[:, 0]]) if isinstance(rows, Dual) else rows
    return np.where(estimate.excess.max(axis=0) > np.log(LIMIT / TARGET), np.nan, rows)


def fit_tolerances(values: Array, estimate: Estimate | None) -> Array:
    """How closely a table must fit the values at [cell, node]."""
    # Huge logarithms excuse a misfit only if no peak or zero can hide between the nodes.
    least = abs(values).min(axis=1) - abs(values[:, 1:] - values[:, :-1]).max(axis=1)
    if estimate is None:
        return np.fmax(NOISY_FIT, LOG_FIT * least)
    noise = np.exp(estimate.error - plain(estimate.value)).sum(axis=0).reshape(values.shape)
    return np.fmax(
        np.minimum(NOISE_SHARE * noise.min(axis=1), NOISY_FIT),
        np.fmax(LOG_FIT * least, FIT_TOLERANCE),
    )


class LogTable:
    """The log density or the log odds. Its cells depend on nothing but their position.

    Where the times of a cell cannot be inverted together, each is inverted on its own: those that
    are asked for if they are few, and else those of a second table.
    """

    def __init__(self, mesher: Mesher, bulk: Bulk, kind: Kind, work: Work) -> None:
        self.mesher, self.origin, self.kind = mesher, bulk.origin, kind
        self.table = Table(self.together, bulk.width, SLICE_TERMS)
        self.slow_table = Table(self.apart, bulk.width, SLICE_TERMS)
        starts = bulk.size * np.arange(bulk.cells)
        t = self.origin * np.exp(self.table.nodes(starts, bulk.size).reshape(1, -1))
        estimate = attempt(mesher, bulk.grid, bulk.known, kind, t, 0, work)
        values = rows_in(estimate).reshape(-1, bulk.cells, len(CELL_NODES)).swapaxes(0, 1)
        is_good: Any = (estimate.excess <= 0).reshape(-1, *values[:, 0].shape).all(axis=(0, 2))
        self.table.seed(starts, bulk.size, values, fit_tolerances(values[:, 0], estimate), is_good)
        self.layers = values.shape[1]

    def __call__(self, t: Array, work: Work) -> Array:
        """Packed, at positive, finite times."""
        s = np.log(t / self.origin)
        values = self.table(s, self.layers, work)
        if np.isnan(values[0].sum()):
            missing = np.flatnonzero(np.isnan(values[0]))
            times, back = np.unique(t[missing], return_inverse=True)
            if len(times) <= MAX_APART:
                values[:, missing] = self.each(times, work)[:, back]
            else:
                values[:, missing] = self.slow_table(s[missing], self.layers, work)
            if np.isnan(values[0].sum()):
                raise refusal(t[np.isnan(values[0])][0], "too many digits cancel")
        return values

    def estimate(self, t: Array, work: Work) -> Estimate:
        try:
            return solve(self.mesher, self.kind, t[None], Work(CELL_WORK, work))
        except Scattered:
            raise
        except AccuracyError as problem:
            raise refusal(t[len(t) // 2], str(problem)) from None

    def each(self, t: Array, work: Work) -> Array:
        return np.hstack([rows_in(self.estimate(t[k : k + 1], work)) for k in range(len(t))])

    def together(self, s: Array, work: Work) -> tuple[Array, float]:
        try:
            rows = rows_in(estimate := self.estimate(self.origin * np.exp(s), work))
        except Scattered:
            return np.full((self.layers, len(s)), np.nan), 0.0
        return rows + 0 * rows[0].sum(), fit_tolerances(rows[:1], estimate)[0]

    def apart(self, s: Array, work: Work) -> tuple[Array, float]:
        rows = self.each(self.origin * np.exp(s), work)
        return rows, fit_tolerances(rows[:1], None)[0]


def refusal(t: float, reason: str) -> AccuracyError:
    return AccuracyError(
        f"the law cannot be computed accurately near t = {t:.3g}: {reason}. Keep a factor of four "
        "away from that time, or use a model with more noise or a less extreme drift"
    )
