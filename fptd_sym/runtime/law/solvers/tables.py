"""One set's law as tables in ``log t``: the log density, and the log odds of arrival.

The odds are those of having arrived by t against not having, or against arriving later. They hold
the distribution function and its complement, each to a relative accuracy.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ...interpolation import CELL_NODES, SLICE_TERMS, Table
from ..inversion.estimates import Estimate
from ..inversion.repairs import Quantity, Scattered, attempt, solve
from ..numerics.accuracy import CELL_WORK, LEEWAY, Work
from ..numerics.duals import from_layers, layers_of, plain
from ..transform.mesher import Mesher
from .bulk import Bulk

# A cell's last Chebyshev terms, in targets: of values; at most, if they are noisy; and of slopes.
CLEAN_FIT, NOISY_FIT, SLOPES_FIT = 0.05, 0.5, 10.0
NOISE_SHARE = 0.05  # of the estimated error, which is pessimistic, that shows as noise
LOG_FIT = 3e-14  # those terms, as a share of a huge logarithm
MAX_APART = 48  # times that are inverted one by one, where a table would take about as long


def rows_in(estimate: Estimate, work: Work) -> Array:
    """[layer, time]: the log density or log odds, and any derivatives; NaN beyond the limit."""
    value = estimate.value[0] if len(estimate.error) == 1 else estimate.value[0] - estimate.value[1]
    return np.where(estimate.excess(work).max(axis=0) > np.log(LEEWAY), np.nan, layers_of(value[0]))


def fit_tolerances(rows: Array, estimate: Estimate | None, work: Work) -> Array:
    """[cell, layer]: how closely a table must fit the values at [cell, layer, node]."""
    values, noisy = rows[:, 0], NOISY_FIT * work.target
    if estimate is not None:
        noise = np.exp(estimate.error - plain(estimate.value)).sum(axis=0).reshape(values.shape)
        noisy = np.fmax(np.minimum(NOISE_SHARE * noise.min(axis=1), noisy), CLEAN_FIT * work.target)
    # Huge logarithms excuse a misfit only if no peak or zero can hide between the nodes.
    least = abs(values).min(axis=1) - abs(values[:, 1:] - values[:, :-1]).max(axis=1)
    result = SLOPES_FIT * work.target * (1 + abs(rows).max(axis=2))
    result[:, 0] = np.fmax(noisy, LOG_FIT * least)
    return result


class LogTable:
    """The log density or the log odds. Its cells depend on nothing but their position.

    Where the times of a cell cannot be inverted together, each is inverted on its own: those that
    are asked for if they are few, and else those of a second table.
    """

    def __init__(self, mesher: Mesher, bulk: Bulk, kind: Quantity, work: Work) -> None:
        self.mesher, self.origin, self.kind = mesher, bulk.origin, kind
        self.table = Table(self.together, bulk.width, SLICE_TERMS)
        self.slow_table = Table(self.apart, bulk.width, SLICE_TERMS)
        starts = bulk.size * np.arange(bulk.cells)
        t = self.origin * np.exp(self.table.nodes(starts, bulk.size).reshape(1, -1))
        estimate = attempt(mesher, bulk.grid, bulk.known, kind, t, 0, work)
        values = rows_in(estimate, work).reshape(-1, bulk.cells, len(CELL_NODES)).swapaxes(0, 1)
        excess = estimate.excess(work).reshape(-1, bulk.cells, len(CELL_NODES))
        is_good = excess.max(axis=(0, 2)) <= 0
        self.table.seed(starts, bulk.size, values, fit_tolerances(values, estimate, work), is_good)
        self.layers = values.shape[1]

    def __call__(self, t: Array, work: Work) -> Any:
        """At positive, finite times."""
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
        return from_layers(values)

    def estimate(self, t: Array, work: Work) -> Estimate:
        try:
            return solve(self.mesher, self.kind, t[None], work.part(CELL_WORK))
        except Scattered:
            raise
        except AccuracyError as problem:
            raise refusal(t[len(t) // 2], str(problem)) from None

    def each(self, t: Array, work: Work) -> Array:
        return np.hstack([rows_in(self.estimate(time, work), work) for time in t[:, None]])

    def together(self, s: Array, work: Work) -> tuple[Array, Array]:
        try:
            rows = rows_in(estimate := self.estimate(self.origin * np.exp(s), work), work)
        except Scattered:
            return np.full((self.layers, len(s)), np.nan), np.ones(self.layers)
        return rows + 0 * rows[0].sum(), fit_tolerances(rows[None], estimate, work)[0]

    def apart(self, s: Array, work: Work) -> tuple[Array, Array]:
        rows = self.each(self.origin * np.exp(s), work)
        return rows, fit_tolerances(rows[None], None, work)[0]


def refusal(t: float, reason: str) -> AccuracyError:
    return AccuracyError(
        f"the law cannot be computed accurately near t = {t:.3g}: {reason}. Keep a factor of four "
        "away from that time, or use a model with more noise or a less extreme drift"
    )
