"""Split panels until each is gentle or steep, and resolves the drift and the volatility.

On a panel of length h, the drift times h is m(s), for s from 0 to 1 in proportion to y.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError
from ..domain.interval import Interval
from ..numerics.accuracy import EPSILON, TARGET, Work
from ..numerics.duals import Dual, mapped, plain
from ..numerics.nodes import (
    GAUSS_COUNT,
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    SERIES_SLOPE,
    TO_SERIES,
    TO_VALUES,
    VALUES_AREA,
    from_series,
)
from .geometry import PLAIN_ANCHOR, Mesh, densities, place, split, step_drifts

PROBE_COUNT = 80  # further points on each panel, so that a narrow spike does not pass unseen
PROBES = (np.arange(PROBE_COUNT) + 0.5) / PROBE_COUNT
SAMPLED = np.concatenate([GAUSS_NODES, PROBES])
TO_PROBES = TO_SERIES @ from_series(PROBES)
MISFIT = 2e-11  # of m at the probes. At Gauss nodes, its effect is some hundred times smaller
STEEP_MISFIT = 2e-13  # the same, as a share of a large m
SLOPE_MISFIT = 1e-9  # of a derivative of m, as a share of that
FIT_ORDER = 12  # a misfit, and the last order of the series, shrink about like this power of h
MISFIT_EFFECT = 0.003  # the share of a misfit that counts as the panel's error
# The series on a panel sums a linear perturbation q of size GENTLE to rounding, and each further
# Chebyshev term if it is smaller by TERM_DECAY. Terms beyond CHECKED_TERMS count as a misfit.
GENTLE, TERM_DECAY, CHECKED_TERMS = 12.0, 5.8, 11
TERM_WEIGHTS = np.zeros((GAUSS_COUNT, 2))
TERM_WEIGHTS[:2, 0] = 1 / GENTLE
TERM_WEIGHTS[2:CHECKED_TERMS, 1] = TERM_DECAY ** np.arange(1, CHECKED_TERMS - 1) / GENTLE
# The solution follows its local rate to rounding if |m| ≥ STEEP and |m'|/m² ≤ ADIABATIC.
STEEP, ADIABATIC = 30.0, 0.017
INSTANT = 1e60  # beyond this |m|, a panel takes no time to cross, and m is cut off
UNEVEN = 4.0  # the ratio of dy across a panel, beyond which its nodes are too uneven in s
MAX_PIECES = 4  # more would often cut up what a few steep panels cover
GENTLE_PIECES = 12  # this many gentle panels cost less than a steep one, and serve every β
GUESS_MARGIN = 1.2  # on q, since another round of samples costs more than another panel
MAX_PANELS = 2500  # that are added to a mesh; it ends that of a periodic drift
SHARED_PANELS = 900  # times the sets: more save no overhead, and make each set pay for the others
MAX_ROUNDS = 150  # a jump that no guard announced takes about 40
SAMPLE_WORK = 25  # a panel's samples, in transfer matrices


class Drifts(NamedTuple):
    """Arrays are [panel, set], or [panel] where the sets agree."""

    length: Any
    series: Any  # [panel, set, term]: m as a Chebyshev series
    error: Array  # of m, against max(1, |m|)
    is_steep: Array
    pieces: Array  # into how many pieces the panel has yet to be cut

    def part(self, which: slice | Array) -> "Drifts":
        return Drifts(*(field[which] for field in self))


class Resolved(NamedTuple):
    mesh: Mesh
    drifts: Drifts
    is_whole: bool  # if not, it ends early: at the limit on panels, or at a point that it
    is_stuck: bool  # cannot resolve


def resolve(interval: Interval, mesh: Mesh, work: Work) -> Resolved:
    drifts, is_whole, is_stuck = sample(interval, mesh, work), True, False
    most = len(mesh.low) + MAX_PANELS
    for turn in range(MAX_ROUNDS + 1):
        pieces = drifts.pieces
        if pieces.max() == 1:
            break
        is_narrow = mesh.high - mesh.low < 64 * EPSILON * abs(mesh.low)
        stuck = (pieces > 1) & (is_narrow | (turn == MAX_ROUNDS))
        if (beyond := stuck | (np.cumsum(pieces) > most)).any():
            keep = slice(int(beyond.argmax()))
            is_whole, is_stuck = False, bool(stuck[keep.stop])
            mesh, drifts, pieces = mesh.part(keep), drifts.part(keep), pieces[keep]
            if pieces.max(initial=1) == 1:
                break
        if (count := interval.marks.shape[1]) > 1 and count * pieces.sum() > SHARED_PANELS:
            raise AccuracyError("the parameter sets need too many panels to share a mesh")
        parent = np.arange(len(pieces)).repeat(pieces)
        mesh, drifts, fresh = split(interval, mesh, pieces), drifts.part(parent), pieces[parent] > 1
        for field, values in zip(drifts, sample(interval, mesh.part(fresh), work), strict=True):
            field[fresh] = values
    return Resolved(mesh, drifts, is_whole, is_stuck)


def sample(interval: Interval, mesh: Mesh, work: Work) -> Drifts:
    """The drift on these panels, and whether they are good enough."""
    work.spend(SAMPLE_WORK * (len(mesh.low) * interval.marks.shape[1] + 40))
    width = (mesh.high - mesh.low)[:, None]
    if interval.process.formulas.is_uniform:
        found = densities(interval, mesh, mesh.low[:, None] + width * SAMPLED)
        length, m = found.length[..., 0] * width, cut_off(found.pull * width[..., None])
        series, misfit, uneven = fitted(m), misfit_of(plain(m)), np.zeros(1, bool)
    else:
        points, rate = place(interval, mesh, SAMPLED)
        found = densities(interval, mesh, points)
        dy = found.length * rate[:, None]
        m = cut_off((found.pull - found.stretch / 2) * rate[:, None])
        length, series, uneven = in_proportion(dy[..., :GAUSS_COUNT], m[..., :GAUSS_COUNT])
        misfit = np.fmax(misfit_of(plain(m)), abs(series[..., -2:]).sum(axis=-1))
        misfit += misfit_of(plain(dy)) / (abs(length) + (length == 0)) * (1 + abs(series[..., 0]))
    if interval.is_step.any() and (steps := interval.is_step[mesh.segment]).any():
        length[steps], series[steps], misfit[steps] = 0, 0, 0
        series[steps, :, :1] = step_drifts(interval, mesh.segment[steps])[..., None]
    size, slope = abs(series[..., 0]) + 1, abs(series[..., 1])
    # The rounding of the state is noise in the samples, as the state's own doing.
    lever = np.maximum(abs(mesh.low), abs(mesh.high))[:, None] / width
    blur = 8 * EPSILON * (lever + PLAIN_ANCHOR)
    loose = work.target / TARGET
    allowed = loose * (MISFIT + STEEP_MISFIT * size) + blur * slope
    excess = np.where(uneven, 1e9, misfit / allowed)
    if isinstance(m, Dual):  # the mesh must resolve the derivatives too
        allowed = loose * MISFIT * size + abs(m.slopes).max(axis=-1) * (loose * SLOPE_MISFIT + blur)
        excess = np.fmax(excess, (misfit_of(m.slopes) / allowed).max(axis=0))
    anchors = abs(interval.marks[mesh.anchor]) / abs(interval.spans[mesh.segment])
    lever = lever + np.fmin(anchors / width, PLAIN_ANCHOR)
    series = mapped(partial(chopped, lever=1 + lever[..., None]), series)
    is_steep, pieces = verdict(plain(series), excess, blur, loose)
    return Drifts(length, series, MISFIT_EFFECT * misfit / size, is_steep, pieces)


def cut_off(m: Any) -> Any:
    """A panel that is crossed in no time gets a constant drift, which cannot overflow."""
    if abs(m).max() < INSTANT:
        return m
    sign = np.sign(m[..., :1])
    return np.where((sign * plain(m)).min(axis=-1, keepdims=True) > INSTANT, sign * INSTANT, m)


def fitted(values: Any) -> Any:
    """The series through the nodes. A constant gives exactly that constant."""
    level = values[..., GAUSS_COUNT // 2]
    series = (values[..., :GAUSS_COUNT] - level[..., None]) @ TO_SERIES
    series[..., 0] = series[..., 0] + level
    return series


def misfit_of(values: Array) -> Array:
    values = values - values[..., :1]
    return abs(values[..., :GAUSS_COUNT] @ TO_PROBES - values[..., GAUSS_COUNT:]).max(axis=-1)


def in_proportion(dy: Any, mu_dy: Any) -> tuple[Any, Any, Array]:
    """From nodes that are uneven in y: the length, the series of m, and whether too uneven."""
    length = dy @ GAUSS_WEIGHTS
    uneven = ~(abs(dy).max(axis=-1) <= UNEVEN * abs(dy).min(axis=-1)) | np.isinf(length)
    shape: Any = np.where((uneven | (length == 0))[..., None], 1, dy / length[..., None])
    m, nodes = mu_dy / shape, shape @ VALUES_AREA
    level = m[..., GAUSS_COUNT // 2]
    basis, m = np.swapaxes(from_series(plain(nodes)), -1, -2), m - level[..., None]
    series: Any = np.linalg.solve(basis, plain(m)[..., None])[..., 0]
    if isinstance(m, Dual):  # the nodes move too
        steepness = (basis @ (series @ SERIES_SLOPE)[..., None])[..., 0]
        changes = np.moveaxis(m.slopes - steepness * nodes.slopes, 0, -1)
        series = Dual(series, np.moveaxis(np.linalg.solve(basis, changes), -1, 0))
    series[..., 0] = series[..., 0] + level
    return length, series, uneven


def chopped(series: Array, lever: Any = 1) -> Array:
    """Without the terms that are only rounding, which the series on a panel would magnify.

    The state is ``lever`` times as large as the panel.
    """
    size = abs(series)
    return np.where(size < 4 * EPSILON * (size[..., :1] + lever * size[..., 1:2]), 0, series)


def verdict(series: Array, excess: Array, blur: Array, loose: float) -> tuple[Array, Array]:
    """Which panels are steep, and into how many pieces each must be cut.

    Errors may be ``loose`` times their usual size.
    """
    level, deviation = series[..., :1], series[..., 1:] @ TO_VALUES[1:]
    m, slopes = level + deviation, series @ SERIES_SLOPE
    even = abs((deviation * (level + m)) @ TO_SERIES)
    even[..., 0] = 0
    linear, curved = ((even + abs(slopes)) @ TERM_WEIGHTS).max(axis=1).T
    last_terms = (even[..., -1] + even[..., -2]) / (1 + abs(level[..., 0]))
    rough = (last_terms / (loose * MISFIT + blur)).max(axis=1)
    # Halving a panel divides the linear part of q by 8, the rest by 16 or more, and a misfit by
    # some thousands.
    pieces = np.ceil(np.maximum(np.cbrt(linear), curved**0.25))
    is_steep = ~(pieces <= GENTLE_PIECES)
    if is_steep.any():
        pieces[is_steep] = MAX_PIECES
        is_steep &= (
            (m * np.sign(m[..., :1]) >= STEEP) & (abs(slopes @ TO_VALUES) <= ADIABATIC * m * m)
        ).all(axis=(1, 2))
        tail = abs((m[..., :1] / m - 1) @ TO_SERIES[:, -2:]).sum(axis=-1)
        tail /= loose * STEEP_MISFIT + blur
        pieces[is_steep], rough[is_steep] = 1, tail.max(axis=1)[is_steep]
    wanted = np.fmin(np.maximum(rough, excess.max(axis=1)) ** (1 / FIT_ORDER), MAX_PIECES)
    return is_steep, np.maximum(np.maximum(pieces, np.ceil(wanted)), 1).astype(int)


def gentle_pieces(drift: Array) -> Array:
    """A guess, from m at the middles of equal parts of each panel, over the number of parts."""
    count = drift.shape[-1]
    change = abs(drift[..., 1:] - drift[..., :-1]).max(axis=-1) * count**2
    q = change * (abs(drift).max(axis=-1) * count + 1) * (GUESS_MARGIN / GENTLE)
    return np.cbrt(q.max(axis=1))
