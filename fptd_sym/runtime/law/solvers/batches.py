"""Many parameter sets at once.

Sets that are alike share a mesh, and each has its own contours. Where there are many times for
few sets, or only one or two arguments vary, most values are interpolated. Every value has the
error estimate of a single law, and those that miss its target are left to one.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ...table import CELL_FIT, CELL_NODES
from ..domain.parameters import ParameterSets
from ..inversion.repairs import attempt
from ..inversion.survey import QUICK_ROUNDS, survey, survey_points
from ..numerics.accuracy import INFINITESIMAL, LOG_ROUNDING, TARGET, UnlikeSets
from ..numerics.requests import ROW_COUNTS, Request
from ..transform.mesher import mesher_of
from .bulk import CELL_WIDTH

BATCH_SIZE = 48  # sets in one sweep: enough to hide Python's overhead, few enough for the cache
SHARED_PANELS = 80  # a longer mesh saves no overhead, and makes each set pay for the others
BATCH_DAMPING = 52.0  # more than a single law starts with, since a batch gets no second mesh
SHEET_COST = 3  # a set's cell costs about as much as this many sets with one time each
GRID_SIZES = (17, 33, 65)  # Chebyshev nodes for an argument that varies, in one try after another
MAX_VARYING = 2
HALVINGS = 2  # of cells that do not fit, before their times are inverted one by one
SLOPE_FIT, SLOPE_FLOOR = 1e-8, 1e-11  # of a derivative: against its size, and for a relative change
NARROWEST_CELL = 1e-3  # in log t
SINGLE_COST = 8  # a single law that needs repairs costs at least as much as this many sets

Alone = Callable[[ParameterSets, Array], Array]  # one set's packed answers, from a single law


def batch_answers(
    sets: ParameterSets, t: Array, request: Request, alone: Alone
) -> tuple[Array, Array]:
    """Packed answers for each set at its own time, and where they are still missing."""
    result = np.empty((request.layers, ROW_COUNTS[request.kind], len(t)))
    pending = np.ones(len(t), bool)
    varying = [key for key, x in sets.columns.items() if (x != x[0]).any()]
    table = np.array([sets.columns[key] for key in varying]).reshape(len(varying), len(t))
    first, owner = distinct_columns(table)
    grids = GRID_SIZES if len(varying) <= MAX_VARYING and np.isfinite(table).all() else ()
    for size in [*(size for size in grids if 2 * size ** len(varying) < len(first)), None]:
        basis: Distinct | Grid
        if size is None:
            nodes, basis = sets.take(first), Distinct(owner)
        else:
            nodes, basis = grid_of(
                sets.take(first[:1]), dict(zip(varying, table, strict=True)), size
            )
        for halving in range(1 + HALVINGS * (size is None)):
            for cases, answers in interpolated(
                nodes, basis, t, np.flatnonzero(pending), halving, request, alone
            ):
                result[..., cases], pending[cases] = answers, False
    # Similar times need similar meshes.
    cases = np.flatnonzero(pending)[np.argsort(t[pending])]
    if len(cases):
        answers, is_good = solved(sets.take(cases), t[cases, None], request)
        result[..., cases], pending[cases] = answers[..., 0], ~is_good[:, 0]
    return result, pending


def distinct_columns(table: Array) -> tuple[Array, Array]:
    """The first of each set of equal columns, and the set that each column is in."""
    order = np.lexsort(table) if len(table) else np.arange(table.shape[1])
    is_new = np.append(True, (table[:, order[1:]] != table[:, order[:-1]]).any(axis=0))
    owner = np.empty(len(order), np.intp)
    owner[order] = is_new.cumsum() - 1
    return order[is_new], owner


def solved(sets: ParameterSets, t: Array, request: Request) -> tuple[Array, Array]:
    """Packed answers at [set, time], and which are accurate. Unlike sets are taken apart."""
    count = len(t)
    if count <= BATCH_SIZE:
        try:
            return solved_together(sets, t, request)
        except (AccuracyError, InputError):
            request.work.spend(0)
            if count == 1:
                shape = (request.layers, ROW_COUNTS[request.kind], *t.shape)
                return np.zeros(shape), np.zeros(t.shape, bool)
    groups = np.array_split(np.arange(count), max(2, -(-count // BATCH_SIZE)))
    answers, verdicts = zip(*(solved(sets.take(g), t[g], request) for g in groups), strict=True)
    return np.concatenate(answers, axis=-2), np.concatenate(verdicts)


def solved_together(sets: ParameterSets, t: Array, request: Request) -> tuple[Array, Array]:
    zero, work = np.zeros(len(t)), request.work
    sets = sets._replace(columns={key: x + zero for key, x in sets.columns.items()})
    mesher = mesher_of(sets, request.keys)
    if not mesher.is_attainable:
        raise InputError("the barrier cannot be reached")
    latest = mesher.outline.typical if request.kind == "chances" else t[:, -1]
    grid = mesher.up_to(mesher.outline.extent(latest, BATCH_DAMPING), work)
    if len(t) > 1 and len(grid.plain.panels.length) > SHARED_PANELS:
        raise UnlikeSets
    if request.kind != "density":
        chances = request.packed(mesher.chances(grid, work).rows)[..., None] + 0 * t
    if request.kind == "chances":
        return chances, np.ones(t.shape, bool)
    known = survey(grid.plain, survey_points(grid.plain, t[:, 0], t[:, -1]), work)
    estimate = attempt(mesher, grid, known, request.kind, t, QUICK_ROUNDS, work)
    answers = request.packed(estimate.value)
    if request.kind == "masses":
        answers = np.concatenate([answers, chances[:, 1:]], axis=1)
    return answers, estimate.excess.max(axis=0) <= 0


class Distinct:
    """The nodes are the distinct sets themselves."""

    def __init__(self, owner: Array) -> None:
        self.owner = owner

    def expanded(self, series: Array, is_good: Array) -> tuple[Array, Array, Array]:
        """Given [layer, row, node, term], the same in this basis, its misfit at [layer, row, node],
        and which nodes can be used."""
        return series, np.zeros(series.shape[:-1]), is_good

    def usable(self, is_good: Array, cases: Array) -> Array:
        return is_good[self.owner[cases]]

    def values(self, series: Array, cases: Array, powers: Array) -> Array:
        return np.einsum("lrck,ck->lrc", series[:, :, self.owner[cases]], powers)


class Grid:
    """The nodes are a tensor grid of Chebyshev points."""

    def __init__(self, places: Array, size: int) -> None:
        self.places = places  # [argument, case], from -1 to 1
        self.size = size

    def expanded(self, series: Array, is_good: Array) -> tuple[Array, Array, Array]:
        fit = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(self.size), self.size - 1))
        grid = series.reshape(*series.shape[:2], *[self.size] * len(self.places), -1)
        axes, misfit = range(2, grid.ndim - 1), np.zeros(series.shape[:2])
        for axis in axes:
            grid = np.moveaxis(np.tensordot(fit, grid, axes=(1, axis)), 0, axis)
        for axis in axes:
            misfit += abs(grid.take([-2, -1], axis)).reshape(*misfit.shape, -1).max(axis=-1)
        return grid.reshape(series.shape), misfit[..., None], is_good

    def usable(self, is_good: Array, cases: Array) -> Array:
        return np.full(len(cases), is_good.all())

    def values(self, series: Array, cases: Array, powers: Array) -> Array:
        weights = np.ones((len(cases), 1))
        for place in self.places:
            more = chebyshev.chebvander(place[cases], self.size - 1)
            weights = (weights[..., None] * more[:, None]).reshape(len(cases), -1)
        return np.einsum("lrck,ck->lrc", weights @ series, powers)


def grid_of(one: ParameterSets, varying: dict[str, Array], size: int) -> tuple[ParameterSets, Grid]:
    columns, places = dict(one.columns), []
    axes = np.meshgrid(*[chebyshev.chebpts1(size)] * len(varying), indexing="ij")
    for (key, x), axis in zip(varying.items(), axes, strict=True):
        middle, half = (x.max() + x.min()) / 2, (x.max() - x.min()) / 2
        columns[key] = middle + half * axis.ravel()
        places.append((x - middle) / half)
    return one._replace(columns=columns), Grid(np.array(places), size)


def interpolated(
    nodes: ParameterSets,
    basis: Distinct | Grid,
    t: Array,
    cases: Array,
    halving: int,
    request: Request,
    alone: Alone,
) -> Iterator[tuple[Array, Array]]:
    """Cases and their answers, from cells in log t that hold enough of them and fit."""
    if len(cases) < SHEET_COST * nodes.size:
        return
    s = np.log(t[cases])
    span = max(np.ptp(s), NARROWEST_CELL)
    count = int(np.ceil(span / CELL_WIDTH)) * 2**halving if np.ptp(s) else 1
    position = (s - s.min()) * (count / span)
    cell = np.minimum(position.astype(np.intp), count - 1)
    if not len(cells := np.flatnonzero(np.bincount(cell) >= SHEET_COST * nodes.size / count)):
        return
    times = np.exp(s.min() + (cells[:, None] + (CELL_NODES + 1) / 2) * (span / count))
    answers, is_good = solved(nodes, np.tile(times.ravel(), (nodes.size, 1)), request)
    answers = answers.reshape(*answers.shape[:-1], *times.shape)
    is_good = is_good.reshape(-1, *times.shape).min(axis=-1)
    is_worth = np.bincount(cell)[cells] >= SINGLE_COST * nodes.size
    for node in np.flatnonzero((needs := ~is_good & is_worth).any(axis=1)):
        with suppress(AccuracyError, InputError):
            found = alone(nodes.take([node]), times[needs[node]].ravel())
            answers[:, :, node, needs[node]] = found.reshape(*found.shape[:2], -1, len(CELL_NODES))
            is_good[node] |= is_worth
    for k, index in enumerate(cells):
        values = answers[..., k, :]
        is_nothing = (values[0] == -np.inf).all(axis=(1, 2))
        values[:, is_nothing] = 0
        series = values @ CELL_FIT.T
        own = abs(series[..., -3:]).max(axis=-1)
        series, misfit, good = basis.expanded(series, is_good[:, k])
        good = good & (own + misfit <= tolerances(nodes, values, times[k, 0], request)).all(
            axis=(0, 1)
        )
        inside = np.flatnonzero(cell == index)
        if not len(inside := inside[basis.usable(good, cases[inside])]):
            continue
        powers = chebyshev.chebvander(2 * (position[inside] - index) - 1, len(CELL_NODES) - 1)
        found = basis.values(series, cases[inside], powers)
        found[0, is_nothing] = -np.inf
        yield cases[inside], found


def tolerances(nodes: ParameterSets, values: Array, t: float, request: Request) -> Array:
    """For the misfit of [layer, row, node, time], at [layer, row, node]."""
    size = abs(values)
    result = SLOPE_FIT * size.max(axis=(2, 3))[..., None] + np.zeros(size.shape[:-1])
    result[0] = TARGET / 4 + LOG_ROUNDING / 10 * size[0].min(axis=-1)
    if request.keys is not None:
        units = np.append(nodes.steps(request.keys).max(axis=1) / INFINITESIMAL, t)
        result[1:] += SLOPE_FLOOR / units[:, None, None]
    return result
