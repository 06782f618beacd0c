"""One parameter set's process, and the strip between two moving ends in which it is solved.

A share ξ runs across the strip, from 0 at a barrier to 1 at the far end. That is the other barrier,
or a reflecting wall: the user's, or one of ours so far away that it does not matter.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import InputError
from ...domain.parameters import ParameterSets
from ...domain.process import AT_START, Motion
from ...domain.zeros import is_unbounded
from ...numerics.duals import plain

# The times at which the model is tried, to find its own scale.
SCALE_TIMES = np.geomspace(AT_START, 1 / AT_START, 201)
INTEGRABLE = 1e-6  # of the way to the barrier: the most that a path may have moved at AT_START
NEAR_POLE = 30.0  # within so many distances to cross, nodes are spaced geometrically about a pole
NEAR_POLE_OF_NOISE = 1e4  # the same before a wall of our own, which such noise may push far out
ON_POLE = 1e-12  # of that distance

Path = Callable[[Any], tuple[Any, Any]]  # of time: a state, and its speed


class Place(NamedTuple):
    """If there is a pole, as seen from there: so no digits are lost on the way to it."""

    state: Any
    stretch: Any  # its derivative in ξ
    speed: Any  # and in time
    swelling: Any  # the derivative in time of the logarithm of the stretch


class Course(NamedTuple):
    motion: Motion
    values: tuple[Any, ...]
    start: Any
    near: Path
    far: Path | None  # None for a wall of our own
    reflects: bool
    pole: Path | None  # a singular point, about which ξ is geometric
    kinks: tuple[Path, ...]
    is_uniform: bool  # whether the volatility is free of the state
    formulas: Callable[..., tuple[Any, Any, Any, Any]]  # the coefficients, for a ``Place``
    extent: float = 1.0  # to a wall of our own: in the state, or in e-folds about the pole

    @property
    def is_even(self) -> bool:
        """Whether y is in proportion to ξ."""
        return self.is_uniform and self.pole is None

    @property
    def has_sliver(self) -> bool:
        """Whether our wall is on the way to a singular end, of which it only cuts off a sliver."""
        return self.far is None and self.pole is not None and self.extent < 0

    def coefficients(self, x: Any, t: Any) -> tuple[Any, Any, Any, Any]:
        """At the state of a ``Place``."""
        return self.formulas(x, t, *self.values)

    def span(self, t: Any) -> tuple[Any, Any, Any, Any]:
        """The near end and the width, each with its speed; all in e-folds if there is a pole."""
        low, speed = self.near(t)
        if self.pole is not None:
            pole, drift = self.pole(t)
            low, speed = low - pole, (speed - drift) / (low - pole)
        if self.far is None:
            return low, speed, self.extent, 0.0
        high, own = self.far(t)
        if self.pole is None:
            return low, speed, high - low, own - speed
        return low, speed, np.log((high - pole) / low), (own - drift) / (high - pole) - speed

    def place(self, t: Any, share: Any, rate: Any = 0.0) -> Place:
        """At shares that move at this rate."""
        low, speed, width, growth = self.span(t)
        speed = speed + growth * share + width * rate
        if self.pole is None:
            return Place(low + width * share, width, speed, growth / width)
        offset = low * np.exp(width * share)
        return Place(offset, offset * width, offset * speed, growth / width + speed)

    def share_of(self, t: Any, state: Any, speed: Any = 0.0) -> tuple[Any, Any]:
        """Of a state of the process: its share, and the rate of that."""
        low, _, width, _ = self.span(t)
        if self.pole is None:
            share = (state - low) / width
        else:
            pole, drift = self.pole(t)
            share, speed = np.log((state - pole) / low) / width, speed - drift
        there = self.place(t, share)
        return share, (speed - there.speed) / there.stretch


def with_values(function: Callable[..., Any], values: tuple[Any, ...]) -> Callable[[Any], Any]:
    return lambda t: function(t, *values)


def course_of(sets: ParameterSets, near: str, far: str | None) -> Course:
    """For a single set, whose columns may carry derivatives. The keywords are those of the ends."""
    motion, columns = sets.formulas.motion, sets.columns
    assert motion is not None
    values = tuple(columns[name] for name in motion.names)

    def end(key: str) -> Path:
        moving = dict(motion.barriers)
        return with_values(moving[key], values) if key in moving else lambda t: (columns[key], 0.0)

    course = Course(
        motion,
        values,
        columns["x0"],
        end(near),
        None if far is None else end(far),
        reflects=far is None or sets.far == "reflecting",
        pole=None,
        kinks=(),
        is_uniform=sets.formulas.is_uniform,
        formulas=motion.coefficients,
    )
    marks = [with_values(mark, values) for mark in motion.marks]
    return with_marks(course, marks, sets) if marks else course


def with_marks(course: Course, marks: list[Path], sets: ParameterSets) -> Course:
    """Tell the singular points from the kinks, as they are at the start."""
    begin, start = np.full(1, AT_START), plain(course.start)
    states = np.array([plain(mark(begin)[0]) + np.zeros(1) for mark in marks])
    ends = np.array(
        [plain(end(begin)[0]) + np.zeros(1) for end in (course.near, course.far) if end]
    )
    way = start - ends[0]
    frozen = sets._replace(columns={key: plain(x) for key, x in sets.columns.items()}).central()
    is_pole = is_unbounded(frozen.process(), states, abs(way))[:, 0] & np.isfinite(states[:, 0])
    kinks = tuple(mark for mark, singular in zip(marks, is_pole, strict=True) if not singular)
    across = abs(start - ends).max()
    gaps = np.where(is_pole, abs(states - np.append(ends, start)).min(axis=1) / across, np.inf)
    if gaps.min() < ON_POLE:
        raise InputError(
            "in a model that depends on time, neither x0 nor a barrier or wall can lie on an end "
            f"of the state space, as one does at x = {states[gaps.argmin(), 0] + 0.0:.10g}; move "
            "it inside"
        )
    is_behind = is_pole & ((states[:, 0] - start) * way > 0)
    if course.far is None and is_behind.any():  # our wall has to stay before it
        gaps = np.where(is_behind, gaps, np.inf)
    elif gaps.min() >= (NEAR_POLE if course.far or course.is_uniform else NEAR_POLE_OF_NOISE):
        return course._replace(kinks=kinks)
    k = int(gaps.argmin())
    return course._replace(pole=marks[k], kinks=kinks, formulas=course.motion.from_marks[k])


def typical_time(course: Course) -> float:
    """About when the first paths have crossed to the nearer barrier; without derivatives."""
    paces: list[Array] = []
    for end in (course.near,) if course.reflects else (course.near, course.far):
        assert end is not None
        way = plain(end(SCALE_TIMES[:1])[0] - course.start)
        if abs(end(SCALE_TIMES[:1] ** 1.5)[0] - course.start) < abs(way) / 2:
            raise InputError("a barrier starts at x0; move one of them, by however little")
        middle = course.start + way / 2
        drift, noise, *_ = course.motion.coefficients(middle, SCALE_TIMES, *course.values)
        speed = abs(drift - plain(end(SCALE_TIMES)[1]))
        paces.append(SCALE_TIMES * (speed / abs(way) + (noise / way) ** 2))
    progress = np.max(paces, axis=0)
    if not progress[0] < INTEGRABLE:
        raise InputError(
            "the drift, the squared volatility or a barrier's speed cannot be integrated at t = 0, "
            "or is undefined there; each must grow more slowly than 1/t towards 0"
        )
    if not (most := np.fmax.reduce(progress)) > 0:
        raise InputError("the volatility is 0 at the start, and no path sets out; check the model")
    progress /= 1 if most >= 1 else most  # noise that fades may never take the paths across
    last = int((~(progress < 1)).argmax())
    return float(SCALE_TIMES[last] / np.fmin(progress[last], SCALE_TIMES[1] / SCALE_TIMES[0]))
