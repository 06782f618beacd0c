"""The part of the state space that matters, as segments between marks.

The marks are the barrier, kinks, the start, and the far end if there is one. They are ordered
outwards: from the barrier, through the start, and on.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..numerics.accuracy import EPSILON, common
from ..numerics.duals import plain
from ..numerics.rounding import BLUR
from .process import Process
from .zeros import Zeros, find_zeros

NO_GAP = 1e200  # stands for the distance to a singular point that does not exist
THINNEST = 1e-25  # of the distance to cross: the span between marks that coincide but can part
BARRIER_MARK, START_MARK, WALL_MARK, FIRST_ZERO = range(4)

Far = Literal["natural", "reflecting", "absorbing"]  # the kinds of far boundary


class Ends(NamedTuple):
    """States for each set, and the keywords by which the user gave them."""

    barrier: Array
    start: Array
    wall: Array  # infinite if there is none
    far: Far = "natural"  # what happens at the wall
    names: tuple[str, str, str] = ("barrier", "x0", "reflect_at")


class Interval(NamedTuple):
    """Segment k runs from ``marks[k]`` by ``spans[k]``.

    The last one may go on for ever. Its span is then the distance from the barrier to the start,
    and the last mark is the point about which the process follows power laws.
    """

    process: Process
    marks: Any  # [mark, set]
    spans: Any  # [segment, set], with the sign of the outward direction
    sources: Array  # [mark, set]: one of the three ends, or FIRST_ZERO + the index of a guard
    is_zero: Array  # [mark]: whether a guard vanishes there
    gaps: Array  # [segment, 2]: to a singular point before and behind it, in spans
    is_step: Array  # [segment]: whether it has no width, and stands for a jump of the volatility
    start: int  # the mark that is the start; the last, if that is a singular end
    far: Far
    is_bounded: bool
    singular: tuple[bool, bool]  # whether the barrier and the far end are singular points

    @property
    def across(self) -> Array:
        """[set, 1]: the distance from the barrier to the start."""
        marks = plain(self.marks)
        return abs(marks[self.start] - marks[0])[:, None]


class Space(NamedTuple):
    """The state space around the barrier. States are mirrored, so that outwards is upwards."""

    direction: Array
    zeros: Zeros
    floor: Array  # the last singular point up to the barrier
    end: Array  # the first one after it


def find_space(process: Process, ends: Ends) -> Space:
    zeros = find_zeros(process, ends.barrier, ends.start)
    direction, states = np.sign(ends.start - ends.barrier), zeros.states
    for point in ends[:3] if len(states) else ():  # such as pi, which stands for a zero of the sine
        states = np.where(abs(states - point) <= BLUR * abs(states), point, states)
    barrier, points = ends.barrier * direction, states * direction
    poles = np.where(zeros.is_singular, points, np.nan)
    floor = np.fmax.reduce(np.where(poles <= barrier, poles, np.nan), initial=-np.inf)
    end = np.fmin.reduce(np.where(poles > barrier, poles, np.nan), initial=np.inf)
    return Space(direction, zeros._replace(states=points), floor, end)


def find_interval(process: Process, ends: Ends) -> Interval:
    direction, zeros, floor, end = space = find_space(process, ends)
    check_ends(process, ends, space)
    barrier, start, wall = np.array(ends[:3]) * direction
    points, last = zeros.states, np.minimum(wall, end)
    kinks = np.where(~zeros.is_singular & (points > barrier) & (points < last), points, np.nan)
    marks, sources = ordered_marks(process, zeros, np.array([barrier, start, last]), kinks)
    is_bounded = bool(common(np.isfinite(last)))
    is_wall = is_bounded and bool(common(wall <= end))
    if not is_bounded:  # far out, even a process without singular points follows power laws
        marks[-1], sources[-1] = np.where(np.isfinite(floor), floor, barrier), BARRIER_MARK
    if not is_wall and len(points):
        is_it = (points == marks[-1]) & zeros.is_singular
        owner = FIRST_ZERO + zeros.guards[is_it.argmax(axis=0)]
        sources[-1] = np.where(is_it.any(axis=0), owner, sources[-1])
    if common(start == end):
        marks, sources = marks[:-1], sources[:-1]
    index = int(common((sources == START_MARK).argmax(axis=0)))
    spans = spans_of(marks, index, is_bounded)
    is_kink = sources[:, 0] >= FIRST_ZERO
    is_step = is_kink[:-1] & is_kink[1:] & (spans[:, 0] == 0)
    spans += THINNEST * (start - barrier) * ((spans == 0) & ~is_step[:, None])
    gaps = np.array([marks[:-1, 0] - floor[0], end[0] - marks[1:, 0]]).T / spans[:, :1]
    if not is_bounded:
        gaps[-1, 0] = (marks[-2, 0] - marks[-1, 0]) / spans[-1, 0]
    return Interval(
        process,
        marks * direction,
        spans * direction,
        sources,
        is_zero=(marks[:, None] == points).any(axis=(1, 2)),
        gaps=np.fmin(gaps, NO_GAP),
        is_step=is_step,
        start=index,
        far=ends.far if is_wall else "natural",
        is_bounded=is_bounded,
        singular=(bool(common(floor == barrier)), is_bounded and bool(common(last == end))),
    )


def spans_of(marks: Any, start: int, is_bounded: bool) -> Any:
    spans = marks[1:] - marks[:-1]
    if not is_bounded:
        spans[-1] = marks[start] - marks[0]
    return spans


def ordered_marks(process: Process, zeros: Zeros, ends: Array, kinks: Array) -> tuple[Array, Array]:
    """The three ends and the kinks in ascending order, and where each comes from."""
    sources = np.arange(FIRST_ZERO)[:, None] + np.zeros(ends.shape, int)
    if np.isnan(kinks).all():
        return ends, sources
    order = np.argsort(kinks, axis=0)
    kinks, owners = np.take_along_axis(kinks, order, axis=0), zeros.guards[order] + FIRST_ZERO
    is_new = common(~np.isnan(kinks) & (np.diff(kinks, axis=0, prepend=np.nan) != 0))
    copies = is_new * (1 + process.formulas.has_steps)
    marks = np.concatenate([np.repeat(kinks, copies, axis=0), ends])
    sources = np.concatenate([np.repeat(owners, copies, axis=0), sources])
    order = np.argsort(marks, axis=0, kind="stable")
    return np.take_along_axis(marks, order, axis=0), np.take_along_axis(sources, order, axis=0)


def check_ends(process: Process, ends: Ends, space: Space) -> None:
    """Refuse a start or barrier outside the state space, and a singularity in between."""
    barrier, start, wall = ends.names
    floor, end = space.floor * space.direction, space.end * space.direction
    drift, noise, _ = process.at(np.array(ends[:2]).T)
    is_infinite = np.isinf(drift) | np.isinf(noise) | np.zeros((len(end), 2), bool)
    if (is_infinite.all(axis=1) & (ends.start != end)).any():
        raise InputError(
            f"the drift or the volatility is infinite at both {start} and {barrier}; check the "
            "parameters, above all any that is divided by"
        )
    if not process.formulas.guards and np.isfinite(drift / noise).all():
        return
    if ((ends.wall - ends.start) * space.direction < 0).any():
        raise InputError(f"{wall} must stand at {start} or behind it")
    for name, point, edge in ((start, ends.start, end), (barrier, ends.barrier, floor)):
        drift, noise, _ = process.at(point[:, None])
        undefined = ~(abs(drift) >= 0) | ~(abs(noise) > 0)
        if undefined.any():  # at a removable singularity, it is defined beside the point
            step = (ends.start - ends.barrier)[:, None] * EPSILON**2
            drift, noise, _ = process.near(point[:, None], step, np.array(True))
            undefined = undefined & (~(abs(drift) >= 0) | ~(abs(noise) > 0))
        if (wrong := undefined.ravel() & (point != edge)).any():
            raise InputError(
                f"{name} = {point[wrong.argmax()] + 0.0:.10g} is outside the state space: the "
                "drift or the volatility is singular or undefined there, or the volatility is "
                f"zero; move {name} inside, as close to the edge as you like, or check the "
                "parameters"
            )
    for point, pair in ((ends.start, (start, barrier)), (ends.wall, (start, wall))):
        inside = np.isfinite(point) & ((point - end) * space.direction > 0)
        if inside.any():
            raise singular_between(f"{end[inside][0] + 0.0:.10g}", *pair)


def singular_between(state: str, one: str = "x0", other: str = "barrier") -> InputError:
    return InputError(
        f"the drift or the volatility is singular, or the volatility is zero, at x = {state}, "
        f"between {one} and {other}; put both on one side of it"
    )
