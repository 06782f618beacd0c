"""The transfer matrices of the panels, for many β.

They carry ``(u, v) = exp(∫mu) (f, f')`` outwards, for ``f''/2 + mu f' = βf``, and have determinant
1. The lower left entry has β as a factor, and no entry is formed by cancellation, so a drift that
is strong against the noise costs no digits.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import EPSILON
from ..numerics.duals import NEAR_UNDERFLOW, Dual, plain, with_value
from ..numerics.nodes import GAUSS_WEIGHTS, SERIES_EDGES, TO_SERIES, VALUES_SLOPE
from .eta import ETA_COUNT, eta_sums, weighted
from .series import Panels

LOPSIDED = 0.2  # a diagonal entry below this share of the other comes from the determinant
OSCILLATES = -25.0  # below this Z, every solution has a zero on the panel
MAX_CORRECTIONS = 12  # to the local rate; each gains a factor of about 2|m|
SLOPE_CORRECTIONS = 0.6  # as a share of those, since derivatives need fewer digits
STEEPNESSES = np.array([0, 2e3, 1e7])  # of |m|: from these on, about 10, 4 and 2 corrections do
SETTLED_STEP = 20 * EPSILON  # after so small a correction, the next would be below rounding
GAUSS_GAIN = 1e-3  # Gauss's rule integrates a function at least this much better than it fits it
CURABLE = 50  # a steep panel's error must be this far above its rounding for splitting to help
BRANCHES = np.array([1.0, -1.0])[:, None, None, None, None]
READINGS = np.hstack([TO_SERIES @ SERIES_EDGES, GAUSS_WEIGHTS[:, None], TO_SERIES[:, -2:]])


class Transfer(NamedTuple):
    """Arrays are [panel, set, β]. The matrix is ``[[a, b], [c, d]] / shrink``."""

    a: Any
    b: Any
    c: Any
    d: Any
    shrink: Any
    excess: Any  # -log(shrink) - |mean of m|, which is small where the drift is strong
    miss: Array  # a steep panel's error: relative of the entries, and absolute of the excess
    curable: Array  # the relative error of its rates, where narrower panels would remove it
    has_zero: Array  # for real β: whether every solution has a zero on the panel


def transfer(panels: Panels, betas: Array) -> Transfer:
    """``betas`` is [set, β]."""
    steep = panels.is_steep
    if not steep.any():
        return gentle_transfer(panels, betas)
    # Far steeper panels need far fewer corrections, so they are taken apart.
    kinds = steep * STEEPNESSES.searchsorted(abs(panels.mean).min(axis=1), side="right")
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    parts = [
        (steep_transfer if steep[g[0]] else gentle_transfer)(Panels(*(x[g] for x in panels)), betas)
        for g in groups
    ]
    order = np.argsort(np.concatenate(groups))
    return Transfer(*(np.concatenate(fields)[order] for fields in zip(*parts, strict=True)))


def gentle_transfer(panels: Panels, betas: Array) -> Transfer:
    """By the series in η."""
    size = (panels.mean * panels.sign)[..., None]
    rest = panels.variance[..., None] + (2 * panels.length * panels.length)[..., None] * betas
    z = size * size + rest
    sums: Any = dual_eta_sums if isinstance(z, Dual) else eta_sums
    entries, rate, shrink = sums(panels.weights, z)
    a, b, c, d = entries[0], entries[1], entries[2] * betas, entries[3]
    if plain(size).max() > 1:
        product, ratio = shrink * shrink + b * c, abs(d) / abs(a)
        is_strong = size > 1
        a, d = (
            np.where(is_strong & (ratio > 1 / LOPSIDED), product / d, a),
            np.where(is_strong & (ratio < LOPSIDED), product / a, d),
        )
    # The factor that is divided out counts as a constant in derivatives.
    beyond_size = np.where(rate == 0, -plain(size), plain(rest) / (rate + plain(size)))
    excess = with_value(-size, beyond_size)
    none = np.zeros(rate.shape)
    has_zero = plain(z).real < OSCILLATES
    return Transfer(a, b, c, d, shrink, excess, none, none, has_zero)


def dual_eta_sums(weights: Dual, z: Dual) -> tuple[Dual, Array, Array]:
    """``eta_sums`` with derivatives, by ``dη_m/dZ = η_{m+1}/2``."""
    etas, rate, shrink = eta_sums(np.eye(ETA_COUNT)[None, None], z.value)
    rows = np.array([weights.value, np.roll(weights.value, 1, axis=-1) / 2, *weights.slopes])
    sums = weighted(rows.transpose(1, 2, 0, 3, 4).reshape(*z.shape[:2], -1, ETA_COUNT), etas)
    sums = sums.reshape(len(rows), -1, *z.shape)
    return Dual(sums[0], sums[2:] + sums[1] * z.slopes[:, None]), rate, shrink


def steep_transfer(panels: Panels, betas: Array) -> Transfer:
    """From the two smooth solutions of ``W' = 2βh² - 2mW - W²``, where ``W = h f'/f``.

    One is slow, about ``βh²/m``, and the other fast, about ``-2m``.
    """
    length, m = panels.length[..., None], panels.values[:, :, None]
    sign = panels.sign[..., None]
    source = (2 * length * length * betas)[..., None]
    square = plain(m) ** 2 + plain(source)
    rates: Any
    rates, change, count = local_rates(plain(m), plain(source), np.sqrt(square) * sign[..., None])
    if isinstance(m, Dual):  # the slopes obey the linearised equation, and are corrected alike
        gain = 0.5 / (rates + m.value)
        slopes = drive = (source.slopes[:, None] - 2 * m.slopes[:, None] * rates) * gain
        for _ in range(math.ceil(SLOPE_CORRECTIONS * count)):
            slopes = drive - slopes @ VALUES_SLOPE * gain
        rates = Dual(rates, slopes)
    readings = rates @ READINGS
    slow, fast = readings[0], readings[1]
    rising = np.where(sign[..., None] > 0, slow, fast)
    falling = np.where(sign[..., None] > 0, fast, slow)
    (up0, up1), (down0, down1) = ((x[..., 0], x[..., 1]) for x in (rising, falling))
    excess = sign * slow[..., 2]
    shrink = np.exp(-excess - sign * panels.mean[..., None])
    grown = 1 / np.where(sign > 0, up0 - down0, up1 - down1)
    faded = shrink * shrink / np.where(sign > 0, up1 - down1, up0 - down0)
    tail = abs(readings[..., 3:]).sum(axis=-1) / (abs(rates[..., 0]) + NEAR_UNDERFLOW)
    miss = change.max(axis=-1) + tail / 10
    miss = np.where(np.isfinite(miss), miss, np.inf).max(axis=0)
    rounding = EPSILON * (plain(m) ** 2 / abs(square)).max(axis=-1).clip(1)
    return Transfer(
        a=up0 * faded - down0 * grown,
        b=(grown - faded) * length,
        c=(up0 * down1 * faded - down0 * up1 * grown) / length,
        d=up1 * grown - down1 * faded,
        shrink=shrink,
        excess=excess,
        miss=miss + abs(excess) * np.fmin(miss, change[0, ..., 0] + GAUSS_GAIN * miss),
        curable=np.where(miss > CURABLE * (rounding + panels.error[..., None]), miss, 0),
        has_zero=square.real.max(axis=-1) < OSCILLATES - abs(m).max(axis=-1) * 4,
    )


def local_rates(m: Array, source: Array, root: Array) -> tuple[Array, Array, int]:
    """The slow and the fast W, their last relative corrections at both ends, and their count."""
    rates, gain = np.array([source / (m + root), -m - root]), BRANCHES / (2 * root)
    size, count = abs(rates[..., :1]) + NEAR_UNDERFLOW, 0
    while (count := count + 1) <= MAX_CORRECTIONS:
        step = (rates @ VALUES_SLOPE + rates * (rates + 2 * m) - source) * gain
        rates -= step
        change = abs(step[..., [0, -1]]) / size
        if not ((change[..., 0] > SETTLED_STEP) & (change[..., 0] < 1)).any():
            break
    return rates, change, count
