"""Invert the log odds of arrival, exactly for quantiles and by a checked table for samples."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from .accuracy import EPSILON, Work

# The log odds of having arrived against arriving later: at log times, each for the case given.
Odds = Callable[[Array, Array], Array]

LOG_RANGE = 650.0  # of log t; a quantile beyond it counts as 0 or infinite
STEP_GROWTH = 1.4  # steps away from the bulk grow slowly, as far times cost more
MAX_ROOT_STEPS = 100
ROOT_MISS = 20.0  # in limits on the error: of the log odds, beyond which a quantile is refused
SAMPLE_REACH, SAMPLE_CELLS = 12.0, 3072  # the table covers odds from exp(-12) to exp(12)
SAMPLE_MISS = 5.0  # in targets: of the log odds, in the middle of a cell
CUBIC = np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True))


def quantiles(odds: Odds, targets: Array, centre: Array, step: Array, work: Work) -> Array:
    """The times at which the log odds have these finite values. The search starts at ``centre``."""
    cases = np.arange(len(targets))
    near, step = centre + np.zeros(len(targets)), step + np.zeros(len(targets))
    near_miss = odds(near, cases) - targets
    far, far_miss, sign = near.copy(), near_miss.copy(), -np.sign(near_miss)
    while len(cases := cases[(sign * far_miss < 0)[cases] & (abs(far[cases]) < LOG_RANGE)]):
        near[cases], near_miss[cases] = far[cases], far_miss[cases]
        far[cases] = (far + sign * step)[cases].clip(-LOG_RANGE, LOG_RANGE)
        far_miss[cases] = odds(far[cases], cases) - targets[cases]
        step *= STEP_GROWTH
    beyond = sign * far_miss < 0
    cases = np.flatnonzero(~beyond & (far_miss != 0))
    # The Anderson-Björck rule: secants within a bracket, whose stale end loses weight. SciPy's
    # elementwise root finder takes three to six times as long.
    for _ in range(MAX_ROOT_STEPS):
        if not len(cases):
            break
        a, b, fa, fb = near[cases], far[cases], near_miss[cases], far_miss[cases]
        share = fb / (fb - fa)
        s = b + (a - b) * np.where((share > 0) & (share < 1), share, 0.5)
        fs = odds(s, cases) - targets[cases]
        weight = np.where(fs / fb < 1, 1 - fs / fb, 0.5)
        crosses = fs * fb < 0
        near[cases], near_miss[cases] = np.where(crosses, b, a), np.where(crosses, fb, fa * weight)
        far[cases], far_miss[cases] = s, fs
        is_near = abs(fs) <= 50 * EPSILON * (1 + abs(targets[cases]))
        cases = cases[~is_near & (abs(s - near[cases]) > 4 * EPSILON * (1 + abs(s)))]
    if not np.all(beyond | (abs(far_miss) <= ROOT_MISS * work.limit * (1 + abs(targets)))):
        raise AccuracyError("a quantile cannot be computed accurately; use cdf instead")
    return np.where(beyond, np.where(sign > 0, np.inf, 0), np.exp(far))


def sample_table(odds: Odds, exact: Callable[[Array], Array], work: Work) -> Array:
    """[power, cell] of cubics for log t. Cells that miss, and one at either end, hold NaN."""
    step = 2 * SAMPLE_REACH / SAMPLE_CELLS
    targets = step * np.arange(-1, SAMPLE_CELLS + 2) - SAMPLE_REACH
    log_t = np.log(exact(targets))
    table = CUBIC @ np.lib.stride_tricks.sliding_window_view(log_t, 4).T
    middle = np.nan_to_num(0.5 ** np.arange(4) @ table).clip(log_t[0], min(log_t[-1], LOG_RANGE))
    miss = odds(middle, np.arange(len(middle))) - targets[1:-2] - step / 2
    table[:, ~(abs(miss) <= SAMPLE_MISS * work.target)] = np.nan
    return np.pad(table, [(0, 0), (1, 1)], constant_values=np.nan)


def sampled(table: Array, exact: Callable[[Array], Array], targets: Array) -> Array:
    """Like ``exact``, but from the table wherever that is accurate."""
    position = (targets + SAMPLE_REACH) * (SAMPLE_CELLS / (2 * SAMPLE_REACH)) + 1
    cell = position.clip(0, SAMPLE_CELLS + 1).astype(np.intp)
    position -= cell
    total = table[3].take(cell)
    for coefficients in table[2::-1]:
        total *= position
        total += coefficients.take(cell)
    times = np.exp(total)
    if np.isnan(total.sum()):
        missing = np.isnan(total)
        times[missing] = exact(targets[missing])
    return times
