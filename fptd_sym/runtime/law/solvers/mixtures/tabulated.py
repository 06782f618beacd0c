"""A mixture at many times or for many sets, from its values at a few."""

import math
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError
from ....interpolation import CELL_NODES, SLICE_TERMS, Table
from ...domain.parameters import ParameterSets
from ...domain.structure import structure
from ...numerics.accuracy import LOG_ROUNDING, Work
from ...numerics.duals import from_layers, layers_of, mapped
from ...numerics.grouping import distinct_columns, equal_columns
from ..integrated import Integrated
from ..interface import Request
from ..layers import Layer
from ..patches import SLOPE_FIT, VALUE_FIT, interpolated
from .mixture import Mixture, NormalDrift

# Each pass over the plain laws has its overhead, so these cells are computed in one. They are so
# many of the centre's steps wide, and the centre is so many cells from their beginning.
BULK_CELLS, CELL_STEPS, BEFORE_CENTRE = 4, 4.0, 2.1
FEW_TIMES = 8  # outside the bulk, so many times cost less than the cells that hold them


class Tabulated(Layer, Integrated):
    """For one set it keeps tables in log t. For many it lays patches over their parameters."""

    def __init__(self, mixture: Mixture) -> None:
        super().__init__(mixture.sets, mixture.choose)
        self.mixture = mixture
        self.tables: dict[Any, AnswerTable] = {}
        self.known: dict[Any, Any] = {}

    def take(self, cases: Array) -> Self:
        return self if self.sets.size == 1 else type(self)(self.mixture.take(cases))

    def prepare(self, work: Work) -> None:
        self.mixture.prepare(work)

    def answers(self, t: Array, request: Request) -> Any:
        name = request.kind, request.keys
        if request.kind == "density" and isinstance(self.mixture, NormalDrift):
            return self.mixture.answers(t, request)
        result = request.blank(len(t))
        if self.sets.size > 1:
            labels = structure(self.sets.central(), request.is_for_ever)
            for cases in equal_columns(labels, len(t)):
                result[:, cases] = interpolated(self.sets.take(cases), t[cases], request, self.grid)
        elif request.kind == "chances":
            if name not in self.known:
                self.known[name] = self.mixture.answers(np.ones(1), request)
            result[:] = self.known[name]
        elif (centre := self.centre(request.work)) is not None:
            if name not in self.tables:
                self.tables.setdefault(name, AnswerTable(self.mixture, centre, request))
            result[:] = self.tables[name](t, request)
        if len(missing := np.flatnonzero(np.isnan(result[0]))):
            result[:, missing] = self.once_each(missing, t[missing], request)
        return result

    def once_each(self, cases: Array, t: Array, request: Request) -> Any:
        mixture = self.mixture.take(cases)
        table = np.vstack([mixture.sets.table + np.zeros(len(t)), t])
        firsts, owner = distinct_columns(table)
        return mixture.take(firsts).answers(t[firsts], request)[:, owner]

    def grid(self, sets: ParameterSets, t: Array, request: Request) -> Any:
        """Answers at [row, set, time]."""
        each = sets.take(np.arange(len(t)).repeat(t.shape[1]))
        result = request.blank(t.size)
        result[:] = type(self.mixture)(each, self.choose).answers(t.ravel(), request)
        return mapped(lambda x: x.reshape(*x.shape[:-1], *t.shape), result)

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        return self.mixture.centre(work)

    def decay_rate(self, work: Work) -> Array:
        if "rate" not in self.known:
            self.known["rate"] = self.mixture.decay_rate(work)
        return self.known["rate"].copy()


class AnswerTable:
    """One kind of answer for one set. It is NaN where a table does not pay, or does not fit."""

    def __init__(self, mixture: Mixture, centre: tuple[Array, Array], request: Request) -> None:
        width = CELL_STEPS * float(centre[1][0])
        self.mixture, self.origin = mixture, float(centre[0][0]) - BEFORE_CENTRE * width
        self.shape = layers_of(request.blank()).shape  # [layer, row]
        self.table = Table(self.cell, width, SLICE_TERMS)
        starts = np.arange(float(BULK_CELLS))
        values = self.at(self.table.nodes(starts, 1.0).ravel(), request)
        values = values.reshape(len(values), BULK_CELLS, len(CELL_NODES)).swapaxes(0, 1)
        tolerances = np.array([*map(partial(self.tolerances, work=request.work), values)])
        self.table.seed(starts, 1.0, values, tolerances, np.isfinite(values.sum(axis=(1, 2))))

    def __call__(self, t: Array, request: Request) -> Any:
        s, count = np.log(t) - self.origin, math.prod(self.shape)
        is_outside = (s < 0) | (s >= BULK_CELLS * self.table.width)
        if 0 < is_outside.sum() <= FEW_TIMES:
            values = np.full((count, len(t)), np.nan)
            values[:, ~is_outside] = self.table(s[~is_outside], count, request)
        else:
            values = self.table(s, count, request)
        values = values.reshape(*self.shape, len(t))
        if request.keys is not None:
            values[-1] /= t
        return from_layers(values)

    def at(self, s: Array, request: Request) -> Array:
        """[layer and row, time], with the last derivative in log t."""
        t, result = np.exp(self.origin + s), request.blank(len(s))
        with suppress(AccuracyError):  # the times that are asked for may be easier
            result[:] = self.mixture.answers(t, request)
        request.work.spend(0)  # raises if it was the whole call's work that ran out
        values = layers_of(result)
        if request.keys is not None:
            values[-1] *= t
        return values.reshape(-1, len(s))

    def cell(self, s: Array, request: Request) -> tuple[Array, Array]:
        values = self.at(s, request)
        return values + 0 * values.sum(), self.tolerances(values, request.work)

    def tolerances(self, values: Array, work: Work) -> Array:
        sizes = abs(values).reshape(*self.shape, -1)
        allowed = SLOPE_FIT * work.target * (1 + sizes.max(axis=-1))
        allowed[0] = VALUE_FIT * work.target + LOG_ROUNDING / 2 * sizes[0].min(axis=-1)
        return allowed.ravel()
