"""Choose a solver for each parameter set, and take derivatives at corners from both sides."""

from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ..domain.parameters import ParameterSets
from ..domain.structure import find_corners, nudged, structure
from ..numerics.accuracy import Work, kept
from ..numerics.duals import Dual
from ..numerics.grouping import equal_columns
from .closed import Closed
from .corners import mend_corners
from .interface import Never, Request, Solver
from .many_sets import ManySets
from .one_set import SetBySet


class AnySets(SetBySet):
    """For sets without rules. It hands each case to the quickest of the others."""

    def __init__(self, sets: ParameterSets) -> None:
        super().__init__(sets)
        self.known_corners: dict[Any, Array] = {}

    @kept
    def closed(self) -> Closed | None:
        has_form = self.sets.formulas.is_closed and self.sets.far in ("natural", "absorbing")
        return Closed(self.sets) if has_form else None

    def chosen(self, work: Work, keys: tuple[str, ...] | None = None) -> Solver:
        if self.closed and self.closed.is_safe.all():
            return self.closed
        return self.engine(work, keys) if self.sets.size == 1 else ManySets(self.sets)

    def prepare(self, work: Work) -> None:
        self.chosen(work)

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        return self.chosen(work).centre(work)

    def answers(self, t: Array, request: Request) -> Any:
        is_infinite = np.isinf(self.sets.columns[self.sets.barrier])
        if is_infinite.all():
            return Never(self.sets).answers(t, request)
        for mask in (is_infinite, self.closed.is_safe if self.closed else is_infinite):
            if mask.any() and not mask.all():
                return self.in_parts(mask[None], AnySets.answers, t, request)
        if request.keys is None or not self.corners(request).any():
            return self.chosen(request.work, request.keys).answers(t, request)
        labels = np.vstack([self.corners(request), structure(self.sets, request.is_for_ever)])
        return self.in_parts(labels, AnySets.at_corners, t, request)

    def in_parts(self, labels: Array, answer: Any, t: Array, request: Request) -> Any:
        """``answer`` for each group of cases whose sets have equal labels."""
        result = request.blank(len(t))
        for cases in equal_columns(labels, len(t)):
            result[:, cases] = answer(self.take(cases), t[cases], request)
        return result

    def corners(self, request: Request) -> Array:
        name = request.keys or (), request.is_for_ever
        if name not in self.known_corners:
            self.known_corners[name] = find_corners(self.sets, *name)
        return self.known_corners[name]

    def at_corners(self, t: Array, request: Request) -> Dual:
        """For sets that have theirs in the same keys."""
        keys, is_corner, work = request.keys or (), self.corners(request)[:, 0], request.work
        smooth = tuple("" if corner else key for key, corner in zip(keys, is_corner, strict=True))
        result = request.blank(len(t))
        result[:] = self.chosen(work, smooth).answers(t, request._replace(keys=smooth))
        mend_corners(result, self.sets, is_corner, request, partial(self.both_sides, t))
        return result

    def both_sides(self, t: Array, request: Request) -> tuple[Dual, Dual]:
        sides = [AnySets(nudged(self.sets, request.keys or (), sign)) for sign in (1, -1)]
        for side in sides:
            side.sets.check()
        up, down = request.blank(len(t)), request.blank(len(t))
        up[:], down[:] = (x.chosen(request.work, request.keys).answers(t, request) for x in sides)
        return up, down
