"""Many integrals of ``exp(g)`` at once, where g is smooth in pieces and costly.

On each piece g is interpolated, and the exponential of that polynomial is integrated by a finer
rule. So a narrow peak needs no more values of g than a wide one. A piece is halved while its misfit
matters to its integral, and a range is extended while its ends do.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...arrays import Array
from ...errors import AccuracyError
from ...interpolation import LAST_TERMS, fitting_map
from .accuracy import LOG_ROUNDING, Work
from .duals import Dual, chained, plain, slopes_of

# g at [row, node, piece], given the case of each piece and the points at [node, piece].
LogIntegrand = Callable[[Array, Array], Any]

# In targets, against the whole integral: the error of a piece, that of its slopes, and what is left
# out at either end.
PIECE_ERROR, PIECE_SLOPE_ERROR, END_ERROR = 0.3, 30.0, 0.05
LEAST_EFFECT = 0.01  # a misfit oscillates, but at least this share of it counts in an integral
# The finer rules have about so many times the nodes of g, and aim at this share of the target.
FINER, FINER_ERROR = (2, 6, 24), 0.1
ROUGH_MARGIN = 3.0  # e-folds by which g may exceed its nodes, on a piece that it does not fit
END_MARGIN = 3.0  # e-folds by which an extension aims beyond what is needed
LEAST_EXTENSION = 2.0  # where g has yet to fall; a longer range is doubled
MAX_PIECE_ROUNDS = 90  # halving exhausts floating point in about 55
# Slopes miss a jump of g. It matters if it is so many targets of the mean integrand, and it is
# taken for one if it stays so on this share of the range.
JUMP_SIZE, JUMP_WIDTH = 1e3, 1e-13
POINTS_AT_ONCE = 100_000  # bounds the memory, and is enough to hide the overhead of a call of g


class Ranges(NamedTuple):
    """Arrays are [case]. The limits may be infinite, and may have derivatives."""

    low: Any
    high: Any
    first: Array  # between these two lies what probably matters
    last: Array
    pieces: int = 1  # into which that is cut at once

    def limit(self, side: int) -> Any:
        return self.high if side else self.low


class Pieces(NamedTuple):
    """The last axis is the piece. Sizes and errors are logarithms, and absolute."""

    case: Array
    ends: Array  # [low or high]
    mass: Array  # [row]
    error: Array  # [row]
    edges: Array  # [low or high, row]: g there
    falls: Array  # the same: how quickly it falls outwards
    slopes: Array  # [direction, row], of the mass
    slope_size: Array  # [row]
    slope_error: Array  # [row]

    def part(self, which: Array) -> "Pieces":
        return Pieces(*(field[..., which] for field in self))


class Means(NamedTuple):
    """Of the exponential of a polynomial on each piece. Arrays are [row, piece]."""

    log: Array
    error: Array  # relative
    effect: Array  # the share of a misfit that does not cancel in it
    weights: Array  # [row, node, piece]: with which the nodes' slopes count, if those are wanted


def log_integrals(g: LogIntegrand, ranges: Ranges, count: int, blank: Any, work: Work) -> Any:
    """The logarithms, put into ``blank`` at [row, case]. Each piece has ``count`` nodes."""
    blank[:], cases = -np.inf, np.flatnonzero(ranges.low < ranges.high)
    for first in range(0, len(cases), step := max(POINTS_AT_ONCE // count // ranges.pieces, 1)):
        refine(g, ranges, cases[first : first + step], count, blank, work)
    return blank


def refine(
    g: LogIntegrand, ranges: Ranges, cases: Array, count: int, result: Any, work: Work
) -> None:
    edges = np.linspace(ranges.first[cases], ranges.last[cases], ranges.pieces + 1, axis=1)
    ends, kept = np.array([edges[:, :-1].ravel(), edges[:, 1:].ravel()]), []
    cases = cases.repeat(ranges.pieces)
    directions = len(result.slopes) if isinstance(result, Dual) else 0
    for _ in range(MAX_PIECE_ROUNDS):
        for first in range(0, len(cases), step := max(POINTS_AT_ONCE // count, 1)):
            some = slice(first, first + step)
            kept.append(measured(g, cases[some], ends[:, some], count, directions, work))
        pieces = Pieces(*(np.concatenate(fields, axis=-1) for fields in zip(*kept, strict=True)))
        if len(kept) > 1:
            pieces = pieces.part(np.lexsort([pieces.ends[0], pieces.case]))
        whole = Whole(pieces, ranges)
        is_rough, (grown, growth) = whole.rough_pieces(work), whole.extensions(work)
        (low, high), halved = pieces.ends[:, is_rough], pieces.case[is_rough]
        cases = np.concatenate([halved, halved, grown])
        ends = np.hstack([[low, (low + high) / 2], [(low + high) / 2, high], growth])
        result[:, whole.cases] = whole.integrals(directions)
        is_open = np.isin(pieces.case, cases)
        if not len(cases):
            return
        kept = [pieces.part(is_open & ~is_rough)]
    raise AccuracyError("the law varies too sharply with an argument that is drawn")


class Whole:
    """The sums over each case's pieces, which are in order."""

    def __init__(self, pieces: Pieces, ranges: Ranges) -> None:
        self.pieces, self.ranges = pieces, ranges
        is_first = np.diff(pieces.case, prepend=-1) != 0
        self.firsts, self.owner = np.flatnonzero(is_first), is_first.cumsum() - 1
        self.lasts = np.append(self.firsts[1:], len(is_first)) - 1
        self.cases = pieces.case[self.firsts]
        self.width = pieces.ends[1, self.lasts] - pieces.ends[0, self.firsts]
        self.mass = self.log_sum(pieces.mass)

    def log_sum(self, logs: Array) -> Array:
        return np.logaddexp.reduceat(logs, self.firsts, axis=-1)

    def allowed(self, targets: float, work: Work) -> Array:
        size = np.where(np.isinf(self.mass), 0, abs(self.mass))
        return self.mass + np.log(targets * work.target + LOG_ROUNDING * size)

    def rough_pieces(self, work: Work) -> Array:
        is_rough: Any = self.pieces.error > self.allowed(PIECE_ERROR, work)[:, self.owner]
        if len(self.pieces.slopes):
            size = np.fmax(self.log_sum(self.pieces.slope_size) - self.mass, 0)
            allowed = self.allowed(PIECE_SLOPE_ERROR, work) + size
            is_rough |= self.pieces.slope_error > allowed[:, self.owner]
            is_rough |= self.may_jump(work)
        return is_rough.any(axis=0)

    def may_jump(self, work: Work) -> Array:
        share = np.diff(self.pieces.ends, axis=0) / self.width[self.owner]
        is_large = self.pieces.error > self.allowed(JUMP_SIZE, work)[:, self.owner] + np.log(share)
        if (is_large & (share < JUMP_WIDTH)).any():
            raise AccuracyError(
                "the law jumps with an argument that is drawn, so it has no gradient here; "
                "replace the step by a steep tanh, or keep the distribution to one side of it"
            )
        return is_large

    def extensions(self, work: Work) -> tuple[Array, Array]:
        """The cases and ends of new pieces. Widths are powers of 2, so that cases share nodes."""
        cases, ends, allowed = [], [], self.allowed(END_ERROR, work)
        for side, outer in enumerate((self.firsts, self.lasts)):
            end, limit = self.pieces.ends[side, outer], plain(self.ranges.limit(side))[self.cases]
            edge, fall = self.pieces.edges[side][:, outer], self.pieces.falls[side][:, outer]
            lack = edge - np.log(np.fmax(fall, 1 / self.width)) - allowed
            some = np.flatnonzero((lack > 0).any(axis=0) & (end != limit))
            end, limit, lack, fall = end[some], limit[some], lack[:, some], fall[:, some]
            # That is how far it takes if g falls exponentially, and so never much too far.
            widths = np.where(fall > 0, np.log1p((lack + END_MARGIN) / fall), np.inf)
            width = np.where(lack > 0, widths, 0).max(axis=0)
            width = np.minimum(width, np.maximum(self.width[some], LEAST_EXTENSION))
            width = 2 ** np.round(np.log2(width))
            cases.append(self.cases[some])
            if side:
                ends.append([end, np.minimum(end + width, limit)])
            else:
                ends.append([np.maximum(end - width, limit), end])
        return np.concatenate(cases), np.hstack(ends)

    def integrals(self, directions: int) -> Any:
        if not directions:
            return self.mass
        pieces = self.pieces
        shares = np.nan_to_num(np.exp(pieces.mass - self.mass[:, self.owner]))
        slopes = np.add.reduceat(chained(shares, pieces.slopes), self.firsts, axis=-1)
        for side, outer in enumerate((self.firsts, self.lasts)):  # Leibniz's rule
            limit = self.ranges.limit(side)[self.cases]
            height = np.nan_to_num(np.exp(pieces.edges[side][:, outer] - self.mass))
            height *= pieces.ends[side, outer] == plain(limit)
            slopes += chained(height if side else -height, slopes_of(limit, 2))
        return Dual(self.mass, slopes)


def measured(
    g: LogIntegrand, cases: Array, ends: Array, count: int, directions: int, work: Work
) -> Pieces:
    work.spend(count * len(cases))
    nodes, to_terms = piece_rule(count)
    width = ends[1] - ends[0]
    found = g(cases, ends[0] + width * nodes[:, None])
    values = plain(found)
    top = values.max(axis=1)
    if np.isnan(top).any():
        raise AccuracyError("the law is undefined for some values of an argument that is drawn")
    levels = values - top[:, None]
    misfit, decay = misfits(levels, to_terms)
    fits = misfit < 1
    means = exponential_means(np.where(fits[:, None], levels, 0), directions, work)
    # Where the terms fall slowly, there is a kink, and those beyond the last do not cancel.
    effect = np.fmax(means.effect, decay).clip(LEAST_EFFECT, 1)
    # A piece that does not fit only counts if it is negligible, and its mass is then of no matter.
    mass = top + np.log(width) + np.where(fits, means.log, -ROUGH_MARGIN)
    error = mass + np.where(fits, np.log(effect * misfit + means.error), 2 * ROUGH_MARGIN)
    edges, inside = (values[:, pair].swapaxes(0, 1) for pair in ([0, -1], [1, -2]))
    falls = (inside - edges) / (width * nodes[1])
    slopes, slope_size, slope_error = np.zeros((directions, *mass.shape)), mass, mass - np.inf
    if isinstance(found, Dual):
        slopes, slope_size, slope_error = mean_slopes(found, means, to_terms)
        slope_size, slope_error = mass + np.log(slope_size), mass + np.log(slope_error)
    return Pieces(cases, ends, mass, error, edges, falls, slopes, slope_size, slope_error)


def misfits(values: Array, to_terms: Array) -> tuple[Array, Array]:
    """The size of the last terms, and that against the size of those at half the degree."""
    terms = abs(to_terms @ values)
    middle, later, last = (x.sum(axis=-2) for x in np.split(terms, 3, axis=-2))
    # A kink near an end makes the terms swing slowly, so the last may be small only by chance.
    # They count as no less than the earlier ones predict.
    last = np.fmax(last, later * np.fmin(later / middle, 1))
    return last, last / middle


def mean_slopes(found: Dual, means: Means, to_terms: Array) -> tuple[Array, Array, Array]:
    """The means of the slopes; and the size and the error of the largest, at [row, piece].

    A slope that is NaN at all nodes does not exist. One that is NaN at some is rough there.
    """
    slopes = found.slopes
    is_lacking: Any = False
    is_rough: Any = False
    if not np.isfinite(slopes.sum() + found.value.sum()):
        is_alive = found.value > -np.inf
        is_known = np.isfinite(slopes) & is_alive
        is_lacking = ~is_known.any(axis=2) & is_alive.any(axis=1)
        is_rough = ((~is_known & is_alive).any(axis=2) & ~is_lacking).any(axis=0)
        slopes = np.where(is_known, slopes, 0)
    mean = np.einsum("krnp,rnp->krp", slopes, means.weights)
    size = np.maximum(abs(mean), abs(slopes[:, :, slopes.shape[2] // 2])).max(axis=0)
    misfit, decay = misfits(slopes, to_terms)
    error = (misfit * np.fmax(means.effect, decay).clip(LEAST_EFFECT, 1)).max(axis=0)
    return np.where(is_lacking, np.nan, mean), size, error + is_rough * (1 + size)


def exponential_means(levels: Array, directions: int, work: Work) -> Means:
    """For the polynomials through [row, node, piece]."""
    logs, errors, effects = np.empty((3, *levels[:, 0].shape))
    weights = np.zeros(levels.shape if directions else 0)
    for row, own in enumerate(levels):
        pending: Any = slice(None)
        for factor in FINER:
            spread, rule = finer_rule(len(own), factor)
            terms = spread @ own[:, pending]
            terms -= (top := terms.max(axis=0))
            total, *sums = rule @ np.exp(terms, out=terms)
            logs[row, pending] = top + np.log(total)
            # Gauss's rule is exact to twice the degree of its last terms.
            errors[row, pending] = (sums[0] ** 2 + sums[1] ** 2) / total**2
            effects[row, pending] = (abs(sums[2]) + abs(sums[3])) / total
            if directions:
                weights[row][:, pending] = (spread.T * rule[0]) @ terms / total
            if not len(pending := np.flatnonzero(errors[row] > FINER_ERROR * work.target)):
                break
    return Means(logs, errors, effects, weights)


@cache
def piece_rule(count: int) -> tuple[Array, Array]:
    """Nodes from 0 to 1, ends included; and the map from values there to some terms of their
    series: at half the degree, at three quarters, and the last."""
    nodes, last = chebyshev.chebpts2(count), np.arange(count - LAST_TERMS, count)
    terms = np.concatenate([last - count // 2, last - count // 4, last])
    return (nodes + 1) / 2, fitting_map(tuple(nodes.tolist())).T[terms]


@cache
def finer_rule(count: int, factor: int) -> tuple[Array, Array]:
    """The map from a piece's nodes to Gauss's. And that from there to the mean, to the last two
    Legendre terms, and to the means against the piece's last two Chebyshev polynomials."""
    size = factor * (count + math.isqrt(count))
    points, weights = legendre.leggauss(size)
    basis = chebyshev.chebvander(points, count - 1)
    terms = legendre.legvander(points, size - 1).T * np.sqrt(2 * np.arange(size) + 1)[:, None]
    rule = np.vstack([terms[[0, -2, -1]], basis.T[-2:]]) * weights / 2
    return basis @ fitting_map(tuple(chebyshev.chebpts2(count).tolist())).T, rule
