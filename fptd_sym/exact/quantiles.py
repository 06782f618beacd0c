"""Invert the log odds of arrival, exactly for quantiles and by a checked table for samples."""

from functools import cached_property

import numpy as np
from scipy.optimize.elementwise import find_root

from ..errors import AccuracyError
from ..runtime.arrays import Array
from .curves import Curves

_LOG_RANGE = 650.0  # of log t; a quantile beyond it counts as 0 or infinite
_REACH, _CELLS = 12.0, 3072  # the table covers odds from exp(-12) to exp(12)
_CUBIC = np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True))
_MAX_MISS = 1e-9  # in log odds, in the middle of a cell


class Quantiles:
    def __init__(self, curves: Curves) -> None:
        self._curves = curves

    def _odds(self, log_t: Array) -> Array:
        return self._curves.log_odds(np.exp(log_t))

    def exact(self, odds: Array) -> Array:
        """The times at which the log odds have these finite values."""
        grid, values = self._grid(odds.min(), odds.max())
        index = np.maximum.accumulate(values).searchsorted(odds)
        inside = (index > 0) & (index < len(grid))
        bracket = grid[index[inside] - 1], grid[index[inside]]
        times = np.where(index == 0, 0.0, np.inf)
        if inside.any():
            found = find_root(
                lambda s, target: self._odds(s) - target,
                bracket,
                args=(odds[inside],),
                tolerances={"xatol": 1e-15, "fatol": 1e-14},
            )
            if np.any(np.abs(found.f_x) > 1e-7 * (1 + np.abs(odds[inside]))):
                raise AccuracyError("a quantile cannot be computed accurately; use cdf instead")
            times[inside] = np.exp(np.where(np.isnan(found.x), bracket[1], found.x))
        return times

    def _grid(self, least: float, most: float) -> tuple[Array, Array]:
        """Log times whose odds enclose a range. Steps start short, as far times cost more."""
        ends = []
        for sign, target in ((-1, least), (1, most)):
            s, step = np.log(self._curves.typical), 0.02
            while sign * (target - self._odds(np.array([s]))[0]) >= 0 and sign * s < _LOG_RANGE:
                s = np.clip(s + sign * step, -_LOG_RANGE, _LOG_RANGE)
                step *= 2 if step < 0.5 else 1.25
                ends.append(s)
        grid = np.unique([np.log(self._curves.typical), *ends])
        return grid, self._odds(grid)

    def sample(self, odds: Array) -> Array:
        """Like ``exact``, but from a table wherever that is accurate."""
        position = (odds + _REACH) * (_CELLS / (2 * _REACH)) + 1
        cell = position.clip(0, _CELLS + 1).astype(np.intp)
        position -= cell
        total = self._table[3].take(cell)
        for coefficients in self._table[2::-1]:
            total *= position
            total += coefficients.take(cell)
        times = np.exp(total)
        if np.isnan(total.sum()):
            missing = np.isnan(total)
            times[missing] = self.exact(odds[missing])
        return times

    @cached_property
    def _table(self) -> Array:
        """[power, cell] of cubics for log t. Cells that miss, and one at either end, hold NaN."""
        step = 2 * _REACH / _CELLS
        odds = step * np.arange(-1, _CELLS + 2) - _REACH
        log_t = np.log(self.exact(odds))
        table = _CUBIC @ np.lib.stride_tricks.sliding_window_view(log_t, 4).T
        middle = np.nan_to_num(0.5 ** np.arange(4) @ table).clip(
            log_t[0], min(log_t[-1], _LOG_RANGE)
        )
        table[:, ~(np.abs(self._odds(middle) - odds[1:-2] - step / 2) <= _MAX_MISS)] = np.nan
        return np.pad(table, [(0, 0), (1, 1)], constant_values=np.nan)
