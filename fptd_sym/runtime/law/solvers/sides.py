"""The passage to one barrier, for all sets: by closed forms, in batches, or one by one."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..domain.parameters import ParameterSets
from ..numerics.accuracy import INFINITESIMAL, Work, kept
from ..numerics.requests import ROW_COUNTS, Request
from ..transform.mesher import mesher_of
from .batches import batch_answers, distinct_columns
from .closed import Brownian, brownian_of, closed_chances, closed_density, closed_masses
from .one_set import Single

KEPT_SINGLES = 32  # of the sets that batches could not serve


class Side:
    def __init__(self, sets: ParameterSets) -> None:
        self.sets = sets
        self.known: dict[Any, Single | None] = {}

    @kept
    def brownian(self) -> Brownian | None:
        """For a single set that has a closed form."""
        model = closed_model(self.sets) if self.sets.size == 1 else None
        return model if model is not None and model.is_safe.all() else None

    def single(
        self, one: ParameterSets, work: Work, keys: tuple[str, ...] | None = None
    ) -> Single | None:
        """One set's; None if it never arrives."""
        name = keys, b"".join([x.tobytes() for x in one.columns.values()])
        if (found := self.known.get(name, self)) is self:
            is_finite = np.isfinite(one.columns[one.barrier][0])
            mesher = mesher_of(one, keys) if is_finite else None
            found = Single(mesher, work) if mesher and mesher.is_attainable else None
            if len(self.known) >= KEPT_SINGLES:
                self.known = {}
            self.known[name] = found
        assert not isinstance(found, Side)
        return found

    def answers(self, t: Array, index: Array | None, request: Request) -> Any:
        """At positive, finite times. ``index`` gives each time's set, if there are several."""
        if index is None or self.sets.size == 1:
            if self.brownian is None:
                return self.single_answers(self.sets, t, request)
            return request.unpacked(closed_answers(self.sets, self.brownian, t, request))
        sets, cases = self.sets.take(index), np.arange(len(t))
        result = np.empty((request.layers, ROW_COUNTS[request.kind], len(t)))
        if (model := closed_model(sets)) is not None:
            result[:] = closed_answers(sets, model, t, request)
            cases = cases[~np.broadcast_to(model.is_safe, t.shape)]
        is_infinite = np.broadcast_to(np.isinf(sets.columns[sets.barrier]), t.shape)[cases]
        result[..., cases[is_infinite]] = request.packed(never(request, 1))

        def alone(one: ParameterSets, t: Array) -> Array:
            return request.packed(self.single_answers(one, t, request))

        if len(cases := cases[~is_infinite]):
            result[..., cases], is_missing = batch_answers(
                sets.take(cases), t[cases], request, alone
            )
            cases = cases[is_missing]
        for alike in equal_sets(sets.take(cases), len(cases)):
            try:
                result[..., cases[alike]] = alone(sets.take(cases[alike[:1]]), t[cases[alike]])
            except (AccuracyError, InputError) as problem:
                values = sets.take(cases[alike[:1]]).columns
                where = ", ".join(f"{key}={x[0]:.10g}" for key, x in values.items())
                raise type(problem)(f"for {where}: {problem}") from None
        return request.unpacked(result)

    def single_answers(self, one: ParameterSets, t: Array, request: Request) -> Any:
        single = self.single(one, request.work, request.keys)
        if single is None:
            return request.unpacked(request.packed(never(request, len(t))))
        return single.answers(t, request)

    def centre(self, index: Array | None, work: Work) -> tuple[Array, Array]:
        """A log time in the bulk of each set, and a step from there that stays in it.

        Of several sets, only those with a closed form can say.
        """
        sets = self.sets if index is None else self.sets.take(index)
        if (model := self.brownian if index is None else closed_model(sets)) is not None:
            distance, speed = model.distance, abs(model.mu)
            typical = distance / (speed + 1 / distance)
            return np.log(typical), np.minimum(0.5, (distance * speed) ** -0.5)
        if (single := self.single(sets, work)) is None:
            return np.full(1, np.nan), np.full(1, np.nan)
        bulk = single.bulk(work)
        span = bulk.width * bulk.size * bulk.cells
        return np.log([bulk.origin]) + span / 2, np.array([min(span / 8, 0.5)])


def never(request: Request, count: int) -> Array:
    """The answer for a barrier that cannot be reached."""
    rows = np.full((ROW_COUNTS[request.kind], count), -np.inf)
    rows[1:][-1:] = 0
    return rows


def equal_sets(sets: ParameterSets, count: int) -> list[Array]:
    """The indices of each distinct set."""
    if not count:
        return []
    table = np.array([x for x in sets.columns.values() if len(x) == count]).reshape(-1, count)
    owner = distinct_columns(table)[1]
    order = np.argsort(owner, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)


def closed_model(sets: ParameterSets) -> Brownian | None:
    is_closed = sets.formulas.is_closed and sets.far != "reflecting"
    return brownian_of(sets) if is_closed else None


def closed_answers(sets: ParameterSets, model: Brownian, t: Array, request: Request) -> Array:
    """Packed."""

    def rows(model: Brownian, t: Array) -> Array:
        if request.kind == "chances":
            return closed_chances(model) + np.zeros(len(t))
        return (
            closed_density(model, t)[None] if request.kind == "density" else closed_masses(model, t)
        )

    if request.keys is None:
        return rows(model, t)[None]
    result = np.empty((request.layers, ROW_COUNTS[request.kind], len(t)))
    for k, step in enumerate(sets.steps(request.keys)):
        moved = sets.moved(request.keys[k : k + 1], step[None])
        result[1 + k] = rows(brownian_of(moved), t + 0j).imag / step
    in_time = rows(model, t * (1 + 1j * INFINITESIMAL))
    result[0], result[-1] = in_time.real, in_time.imag / t / INFINITESIMAL
    return result
