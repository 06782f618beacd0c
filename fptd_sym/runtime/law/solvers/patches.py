"""Interpolate over many cases, on patches that follow the data.

With a covariate the cases lie along a ridge in (argument, log t), which is narrow at low noise. So
a patch has Chebyshev nodes in each argument that varies, both ends included, and in log t across
the ridge. Each node is a parameter set with a few times of its own, none of them much further out
in a tail than the cases are. A patch that does not fit is halved.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...interpolation import interpolant, series_at
from ..domain.parameters import ParameterSets, joined_sets
from ..numerics.accuracy import LOG_ROUNDING, Work
from ..numerics.duals import from_layers, layers_of
from ..numerics.grouping import distinct_columns
from .interface import Request

# Nodes at the usual target, for an argument and for log t; and besides for each unit of the span,
# where the coordinate is a logarithm.
ARGUMENT_NODES, TIME_NODES, NODES_PER_SPAN = 21, 19, 4.5
WIDEST_SPAN, NARROWEST_SPAN = 12.0, 1e-3  # of log t
NARROWEST_SHARE = 0.3  # of a patch's mean span, where it is thinnest
ENVELOPE_ROUNDS, BELOW_WEIGHT = 8, 1e-3  # of least squares, in which points below count so little
PATCH_CASES = 4  # for each of its sets: a patch may fail, and its sets cost more than a case does
TIME_CASES = 128  # of a single set: up to so many are inverted as quickly as a patch is
FEW_SETS = 16  # if one of so many has a patch, the others are cheapest in its batch
FENCE = 4.0  # interquartile ranges beyond a quartile, from which a case is far off the ridge
MAX_HALVINGS_OF_PATCHES = 12
# The misfit that is allowed, in targets: of a value; and of a slope, against the largest.
VALUE_FIT, SLOPE_FIT = 0.4, 10.0
# A formula is looked at on these shares of the way from the barrier to the start. It has a feature
# between the nodes if it misfits so many times more than they show, and more than by rounding.
FORMULA_SHARES, HIDDEN, FORMULA_ROUNDING = np.array([0.13, 0.53, 0.89, 1.4, 3.7]), 100.0, 1e-12
CASES_AT_ONCE = 2048  # so that their terms stay in the cache

Solve = Callable[[ParameterSets, Array, Request], Any]  # at [row, set, time]; NaN where it fails


class Axis(NamedTuple):
    """Of an argument that varies."""

    key: str
    nodes: Array  # from -1 to 1
    values: Array  # of the argument there
    places: Array  # of the cases, from -1 to 1


class Patch(NamedTuple):
    cases: Array
    places: Array  # [axis, case], from -1 to 1: the arguments that vary, and then the time
    axes: list[Array]  # the nodes of those arguments
    nodes: ParameterSets  # their tensor product
    middle: Array  # [node]: of its log times
    reach: Array  # [node]: and half their span

    def halves(self, axis: int) -> list[Array]:
        return [self.cases[self.places[axis] < 0], self.cases[self.places[axis] >= 0]]


def interpolated(sets: ParameterSets, t: Array, request: Request, solve: Solve) -> Any:
    """Answers for each set at its own time; NaN where no patch pays or fits."""
    result, log_t, work = request.blank(len(t)), np.log(t), request.work
    pending, few = [np.arange(len(t))], min(TIME_CASES, PATCH_CASES * work.nodes(ARGUMENT_NODES))
    for _ in range(MAX_HALVINGS_OF_PATCHES):
        if not (patches := [x for cases in pending for x in cover(sets, log_t, cases, few, work)]):
            break
        middle, reach = np.hstack([(patch.middle, patch.reach) for patch in patches])[..., None]
        in_time = chebyshev.chebpts2(work.nodes(TIME_NODES + NODES_PER_SPAN * 2 * reach.max()))
        nodes = joined_sets([patch.nodes for patch in patches])
        answers, first, pending = solve(nodes, np.exp(middle + reach * in_time), request), 0, []
        for patch in patches:
            own, first = answers[:, first : first + len(patch.middle)], first + len(patch.middle)
            pending += filled(result, patch, own, in_time, request)
    return result


def cover(sets: ParameterSets, log_t: Array, cases: Array, few: int, work: Work) -> Iterator[Patch]:
    """Patches for those of the cases that are worth one, which takes at least so many."""
    if len(cases) < few:
        return
    some = sets.take(cases)
    varying = [key for key, x in some.columns.items() if (x != x[0]).any()]
    firsts, owner = distinct_columns(some.table)
    if varying and len(firsts) < PATCH_CASES * work.nodes(ARGUMENT_NODES) ** len(varying):
        is_worth = np.bincount(owner) > TIME_CASES
        is_worth |= is_worth.any() and len(firsts) <= FEW_SETS
        for k in np.flatnonzero(is_worth):
            yield from cover(sets, log_t, cases[owner == k], 1, work)
        return
    axes = [axis_of(some, key, varying, work) for key in varying]
    patch = laid(some, axes, cases, log_t[cases])
    parts = misshapen_parts(patch)
    may_hide = sets.rules or not sets.formulas.is_polynomial
    if parts is None and varying and may_hide and hides_features(patch, some):
        parts = patch.halves(len(cases) % len(varying))
    if parts is None:
        yield patch
    for part in (part for part in parts or () if len(part) < len(cases)):
        yield from cover(sets, log_t, part, few, work)


def misshapen_parts(patch: Patch) -> list[Array] | None:
    """Its cases in two parts, if some are far off its ridge or if it spans too long a time."""
    low, high = np.quantile(patch.places[-1], [0.25, 0.75])
    is_off = abs(patch.places[-1] - (low + high) / 2) > (FENCE + 0.5) * (high - low)
    if is_off.any() and patch.reach.max() > NARROWEST_SPAN:
        return [patch.cases[is_off], patch.cases[~is_off]]
    return patch.halves(-1) if 2 * patch.reach.max() > WIDEST_SPAN else None


def axis_of(sets: ParameterSets, key: str, varying: list[str], work: Work) -> Axis:
    """A law is singular at sigma = 0 and where start and barrier meet, so there distances count
    by their logarithms."""
    x, pole = sets.columns[key], 0.0 if key == "sigma" else None
    other = {"x0": sets.barrier, sets.barrier: "x0"}.get(key)
    if other in sets.columns and other not in varying:
        pole = sets.columns[other][0]
    y = x if pole is None else np.log(abs(x - pole))
    low, high = y.argmin(), y.argmax()
    usual = ARGUMENT_NODES + (0 if pole is None else NODES_PER_SPAN * np.ptp(y))
    nodes = chebyshev.chebpts2(work.nodes(usual))
    values = y[low] + np.ptp(y) * (nodes + 1) / 2
    if pole is not None:
        values = pole + np.sign(x[0] - pole) * np.exp(values)
    values[[0, -1]] = x[[low, high]]
    return Axis(key, nodes, values, 2 * (y - y[low]) / (np.ptp(y) or 1) - 1)


def laid(sets: ParameterSets, axes: list[Axis], cases: Array, log_t: Array) -> Patch:
    """A quadratic gives the ridge, and two linear functions the way from there to its edges."""
    columns, places = {key: x[:1] for key, x in sets.columns.items()}, [x.places for x in axes]
    shape = [len(axis.nodes) for axis in axes]
    grid = list(zip(axes, np.indices(shape).reshape(len(axes), math.prod(shape)), strict=True))
    columns |= {axis.key: axis.values[index] for axis, index in grid}
    terms = monomials(places, len(cases))
    node_terms = monomials([axis.nodes[index] for axis, index in grid], math.prod(shape))
    trend, linear = np.linalg.lstsq(terms.T, log_t)[0], terms[: 1 + len(axes)]
    late, early = (envelope(linear, sign * (log_t - trend @ terms)) for sign in (1, -1))
    late, early = np.pad([late, early], [(0, 0), (0, len(terms) - len(linear))])
    middle, reach = trend + (late - early) / 2, (late + early) / 2
    least = max(NARROWEST_SPAN, NARROWEST_SHARE * (reach @ terms).mean())
    reach[0] += max(least - (reach @ node_terms).min(), 0)
    places.append((log_t - middle @ terms) / (reach @ terms))
    nodes, in_arguments = sets._replace(columns=columns), [axis.nodes for axis in axes]
    return Patch(
        cases, np.array(places), in_arguments, nodes, middle @ node_terms, reach @ node_terms
    )


def monomials(places: list[Array], size: int) -> Array:
    """[term, point]: those up to the second degree, in the order of their degrees."""
    linear = [np.ones(size), *places]
    return np.array([x * y for k, x in enumerate(linear) for y in linear[k:]])


def envelope(terms: Array, y: Array) -> Array:
    """The factors of a sum of these terms that lies closely above the points."""
    if len(terms) == 1:
        return y.max(keepdims=True)
    is_above = np.ones(len(y), bool)
    for _ in range(ENVELOPE_ROUNDS):
        weighted = terms * np.where(is_above, 1, BELOW_WEIGHT)
        factors = np.linalg.lstsq(weighted @ terms.T, weighted @ y)[0]
        is_above = y > factors @ terms
    factors[0] += (y - factors @ terms).max()
    return factors


def hides_features(patch: Patch, sets: ParameterSets) -> bool:
    """Whether the formulas do something at a case that the nodes give no hint of."""

    def probed(sets: ParameterSets) -> Array:
        central = sets.central()
        barrier, start = (x[:, None] for x in central.ends()[:2])
        x = barrier + (start - barrier) * FORMULA_SHARES + np.zeros((sets.size, 1))
        return np.hstack([each + 0 * x for each in central.process().at(x)[:2]]).T

    nodes = probed(patch.nodes)
    series, misfits = interpolant(nodes.reshape(-1, *map(len, patch.axes)), *patch.axes)
    allowed = HIDDEN * misfits.sum(axis=0) + FORMULA_ROUNDING * abs(nodes).max(axis=1)
    return bool((abs(series_at(series, patch.places[:-1]) - probed(sets)) > allowed[:, None]).any())


def filled(
    result: Any, patch: Patch, answers: Any, in_time: Array, request: Request
) -> list[Array]:
    """Put the patch's cases into the result if it fits; else return its halves."""
    values, target = layers_of(answers), request.work.target  # [layer, row, node, time]
    is_nothing = (values[0] == -np.inf).all(axis=(1, 2))
    values[:, is_nothing] = 0
    is_good: Any = np.isfinite(values).all(axis=(0, 1))
    if not is_good.all():
        is_timely = is_good.any(axis=1).all()
        return patch.halves(-1 if is_timely else 0) if patch.axes else []
    sizes = abs(values)
    allowed = SLOPE_FIT * target * sizes.max(axis=(2, 3))
    allowed[0] = VALUE_FIT * target + LOG_ROUNDING / 2 * sizes[0].min(axis=(1, 2))
    if request.keys is not None:
        units = np.append(patch.nodes.units(request.keys).max(axis=1), np.exp(patch.middle.max()))
        allowed[1:] += target / units[:, None]
    shape = (*values.shape[:2], *map(len, patch.axes), len(in_time))
    series, misfits = interpolant(values.reshape(shape), *patch.axes, in_time)
    if (excess := (misfits / allowed).max(axis=(1, 2))).max() > 1:
        return patch.halves(int(excess.argmax()))
    for first in range(0, len(patch.cases), CASES_AT_ONCE):
        block = slice(first, first + CASES_AT_ONCE)
        found = series_at(series, patch.places[:, block])
        found[0, is_nothing] = -np.inf
        result[:, patch.cases[block]] = from_layers(found)
    return []
