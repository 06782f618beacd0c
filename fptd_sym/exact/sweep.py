"""Carry a solution of ``f''/2 + mu f' = βf`` across panels, with an estimate of its error.

With r the distance travelled, only ``w = (df/dr)/f`` is handed on, so nothing overflows.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array
from ..runtime.collocation import INTEGRATE, TO_LEGENDRE, WEIGHTS
from .field import EPSILON, Panels
from .transfer import transfer

WALL = 1e60  # w times a panel's length where f starts from zero
_LAST_COEFFICIENTS = TO_LEGENDRE[-2:].T


class Sweep(NamedTuple):
    """Arrays are [panel, case]."""

    logs: Array  # how much log f grows on each panel
    w: Array  # where the panel ends
    by_log: Array  # derivative of ``logs`` by the w that enters
    by_w: Array  # derivative of ``w`` by the w that enters
    error: Array  # of ``w``, made on this panel
    log_error: Array  # of ``logs``, made on this panel
    curable: Array  # whether narrower panels would make the errors smaller
    relative: Array  # the error of df/dr against its size on the panel
    positive: Array  # for real β, whether g stays positive

    def influence(self, first: int) -> tuple[Array, Array]:
        """What each panel's errors do to the sum of ``logs[first:]``; and the derivative of that
        sum by the very first w."""
        after = np.zeros_like(self.w)
        total = after[0].copy()
        for panel in reversed(range(len(after))):
            after[panel] = total
            total = total * self.by_w[panel]
            if panel >= first:
                total += self.by_log[panel]
        errors = self.error * np.abs(after)
        errors[first:] += self.log_error[first:]
        return errors, np.abs(total)


def sweep(panels: Panels, betas: Array, w: Array) -> Sweep:
    """Travel through the panels for each β, from the given first w."""
    lengths = panels.lengths[:, None]
    # From here on each panel has length 1.
    steps = panels.dy / lengths
    local = transfer(steps, panels.mu * lengths, betas * lengths * lengths)
    gain = (local.slopes @ (steps * WEIGHTS)[:, :, None])[..., 0]
    gain[0] += 1
    last = local.slopes[..., -1]
    entering = np.empty_like(local.first)
    for panel, length in enumerate(lengths[:, 0]):
        entering[panel] = start = w * length - local.first[panel]
        above = last[0, panel] + start * last[1, panel]
        w = (local.last[panel] + above / (gain[0, panel] + start * gain[1, panel])) / length
    size = gain[0] + entering * gain[1]
    slope = (local.slopes[0] + entering[..., None] * local.slopes[1]) / size[..., None]
    w = local.last + slope[..., -1]
    before, after, rate = np.abs(entering + local.first), np.abs(w), np.abs(local.last)
    scale = np.maximum(np.abs(slope).max(axis=-1), after) + 1e-300
    # The last Legendre coefficients bound the error. Unless the panel is stiff, the value at its
    # end is far better than they are.
    coefficients = np.abs(slope @ _LAST_COEFFICIENTS)
    tail = coefficients[..., 0] + coefficients[..., 1]
    share = np.maximum(np.sqrt(tail / scale), (local.stiffness / 40) ** 4).clip(1e-4, 0.3)
    miss, rounding = share * tail, EPSILON * (rate + after)
    noise = 16 * panels.rounding[:, None] * scale * (1 + rate / (1 + local.stiffness))
    cancels, unresolved = rate > 30 * np.minimum(before, after), ~(tail + local.bend <= noise)
    # Errors are carried forward to first order. That fails for a w without a correct digit: a tiny
    # w on an uphill stretch then takes off too soon, and looks as if it had forgotten its past.
    hopeless = local.is_hopeless | (rate > 1e4 * before) | (unresolved & (miss > 0.03 * after))
    miss[hopeless] = np.inf
    positive = size.real > 0
    if not np.iscomplexobj(betas):
        positive &= ((slope * steps[:, None]) @ INTEGRATE.T).min(axis=-1) * size > -1
    return Sweep(
        logs=local.mean + np.log(size + 0j),
        w=w / lengths,
        by_log=gain[1] * lengths / size,
        by_w=(last[1] * gain[0] - last[0] * gain[1]) / size**2,
        error=(miss + rounding) / lengths,
        log_error=miss / 30 + local.bend**2 / scale + EPSILON * (0.3 + rate),
        curable=unresolved | cancels | hopeless,
        relative=np.where(cancels, (miss + rounding) / np.maximum(before, after), miss / scale),
        positive=positive,
    )
