"""The parameter sets of a law, and how they move when derivatives are wanted.

A derivative is taken by giving an argument an infinitesimal imaginary part, which every real stage
then carries exactly. Nothing is subtracted, so this is no finite difference.
"""

from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from ...arrays import Array
from ..numerics.accuracy import INFINITESIMAL
from ..numerics.duals import Dual
from .interval import FIRST_ZERO, Ends, Interval, find_space, spans_of
from .process import Formulas, Process
from .zeros import NOISE, grows, sizes_beside

APART = 1e-9  # of a step: two points whose motions differ by less move together

Record = TypeVar("Record")


class ParameterSets(NamedTuple):
    """Each column has an entry for each set, or one that all share."""

    formulas: Formulas
    columns: dict[str, Array]
    barrier: str  # the keyword of the barrier
    wall: str | None  # and of the far boundary
    far: Literal["natural", "reflecting", "absorbing"]

    @property
    def size(self) -> int:
        return max(map(len, self.columns.values()))

    def take(self, which: Any) -> "ParameterSets":
        columns = {key: x[which] if len(x) > 1 else x for key, x in self.columns.items()}
        return self._replace(columns=columns)

    def process(self) -> Process:
        shape = (self.size, 1)
        columns = (self.columns[name][:, None] for name in self.formulas.names)
        return Process(
            self.formulas,
            tuple(x if x.shape == shape else np.broadcast_to(x, shape) for x in columns),
        )

    def ends(self) -> Ends:
        zero = np.zeros(self.size)
        barrier, start = self.columns[self.barrier] + zero, self.columns["x0"] + zero
        if self.wall is None:
            wall = np.copysign(np.inf, (start - barrier).real)
        else:
            wall = self.columns[self.wall] + zero
        return Ends(barrier, start, wall, self.far, (self.barrier, "x0", self.wall or ""))

    def steps(self, keys: tuple[str, ...]) -> Array:
        """[key, set]: infinitesimal against the argument; for a state, against the span."""
        distance = abs(self.columns["x0"] - self.columns[self.barrier]) + np.zeros(self.size)
        sizes = [
            abs(self.columns[key]) + 0 * distance if key in self.formulas.names else distance
            for key in keys
        ]
        return INFINITESIMAL * np.where(np.equal(sizes, 0), 1, sizes).reshape(len(keys), self.size)

    def moved(self, keys: tuple[str, ...], steps: Array) -> "ParameterSets":
        """All sets again for each key, with that argument moved by i times its step."""
        columns = {
            name: np.broadcast_to(x, steps.shape).astype(complex)
            for name, x in self.columns.items()
        }
        for k, key in enumerate(keys):
            columns[key].imag[k] = steps[k]
        return self._replace(columns={name: x.ravel() for name, x in columns.items()})


def zero_motion(process: Process, moved: Process, guard: int, states: Array) -> Array:
    """The imaginary part that a zero of a guard gets, at [key, set]."""
    function, x = process.formulas.guards[guard].function, states[:, None]
    step = INFINITESIMAL * (abs(x) + (x == 0))
    slope = (function(x + 1j * step, *process.values).imag / step)[:, 0]
    change = np.imag(function(np.resize(x, moved.values[0].shape), *moved.values))
    change = change.reshape(-1, len(states))
    return np.where(change == 0, 0, -change / slope)


def lacking_derivatives(sets: ParameterSets, keys: tuple[str, ...]) -> Array:
    """[key, set]: where the law has a corner, or ends, as a function of that argument."""
    formulas, steps = sets.formulas, sets.steps(keys)
    lacking = np.zeros(steps.shape, bool)
    if not keys or not (formulas.guards or formulas.switches):
        return lacking
    if (is_far := np.isinf(sets.columns[sets.barrier] + np.zeros(sets.size))).any():
        if not is_far.all():
            lacking[:, ~is_far] = lacking_derivatives(sets.take(~is_far), keys)
        return lacking
    moved = sets.moved(keys, steps)
    process, ends, moved_process = sets.process(), sets.ends(), moved.process()
    for switch in formulas.switches:
        at_zero = switch(*process.values)[:, 0] == 0
        lacking |= at_zero & (switch(*moved_process.values) != 0).reshape(steps.shape)
    direction, zeros, _, _ = find_space(process, ends)
    states, moved_ends = zeros.states * direction, moved.ends()
    for state, is_singular, guard in zip(states, zeros.is_singular, zeros.guards, strict=True):
        motion = zero_motion(process, moved_process, guard, state)
        for point, moved_point in zip(ends[:3], moved_ends[:3], strict=True):
            is_pinned = (state == point) & (is_singular | formulas.has_steps)
            lacking |= is_pinned & (
                abs(motion - moved_point.imag.reshape(steps.shape)) > APART * steps
            )
        # A pole may appear where there is none, as in k/x at k = 0.
        is_within = (state - ends.barrier) * (ends.wall - state) >= 0
        if (is_regular := is_within & ~is_singular).any():
            distance = np.tile(abs(ends.start - ends.barrier), len(keys))
            sizes = sizes_beside(moved_process, (state + 1j * motion).reshape(1, -1), distance)
            lacking |= is_regular & grows(sizes.imag, NOISE * INFINITESIMAL * sizes.real).reshape(
                steps.shape
            )
    return lacking


class Motion(NamedTuple):
    """An interval with its sets once for each key, and their imaginary steps."""

    interval: Interval
    steps: Array

    def lifted(self, record: Record, axis: int) -> Record:
        """A record of that interval, with ``Dual`` arrays over the sets in place of its own."""
        fields: Any = record

        def lift(x: Any) -> Any:
            if np.ndim(x) <= axis:
                return x
            x = np.moveaxis(
                x.reshape(*x.shape[:axis], *self.steps.shape, *x.shape[axis + 1 :]), axis, 0
            )
            if not np.iscomplexobj(x):
                return x[0]
            steps = np.expand_dims(self.steps, (*range(1, axis + 1), *range(axis + 2, x.ndim)))
            return Dual(x[0].real.copy(), x.imag / steps)

        return fields._make(map(lift, fields))


def motion_of(sets: ParameterSets, interval: Interval, keys: tuple[str, ...]) -> Motion:
    steps = sets.steps(keys)
    moved = sets.moved(keys, steps * ~lacking_derivatives(sets, keys))
    process, shape = moved.process(), (len(interval.marks), *steps.shape)
    shifts, sources = np.zeros(shape), interval.sources
    for source, point in enumerate(moved.ends()[:3]):
        shifts += (sources == source)[:, None] * point.imag.reshape(steps.shape)
    for mark, guard in {
        (k, s - FIRST_ZERO) for (k, _), s in np.ndenumerate(sources) if s >= FIRST_ZERO
    }:
        motion = zero_motion(interval.process, process, guard, interval.marks[mark])
        shifts[mark] += np.where(sources[mark] == guard + FIRST_ZERO, motion, 0)
    shifts = shifts.reshape(len(shifts), -1)
    marks, spans = np.tile(interval.marks, len(keys)), np.tile(interval.spans, len(keys))
    spans = spans + 1j * spans_of(shifts, interval.start, interval.is_bounded)
    return Motion(interval._replace(process=process, marks=marks + 1j * shifts, spans=spans), steps)
