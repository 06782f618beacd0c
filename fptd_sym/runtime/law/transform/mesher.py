"""One barrier of one process: meshes of growing extent, and the problems that they pose."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..domain.interval import Interval, find_interval, singular_between
from ..domain.parameters import Motion, ParameterSets, Record, motion_of
from ..mesh.boundaries import Absorbing, Barrier, Boundary, Cut, Reflecting
from ..mesh.ends import (
    Asymptotics,
    asymptotics_beyond,
    averaged_boundary,
    can_be_left,
    far_boundary,
    is_attainable,
    singular_barrier,
)
from ..mesh.geometry import Mesh, split
from ..mesh.outline import PARTS, Outline, outline
from ..mesh.resolution import INSTANT, Resolved, resolve
from ..numerics.accuracy import LIMIT, Work, kept
from ..numerics.duals import plain_record
from .scale import Chances, chances, log_scale_beyond
from .series import expand
from .sweep import PanelRange, Problem

FIRST_REACH = 100.0  # the typical times that the first mesh serves, even if nothing confines paths
MAX_MESHES = 120  # meshes for one request, each of which is longer or closer to a turning point
DISTANCE_RANGE = 1e100  # of y between start and barrier, and of its inverse: times must be finite


class Discretisation(NamedTuple):
    """A resolved mesh over some extent of the outline, and the problem on it."""

    extent: int
    resolved: Resolved
    problem: Problem  # with derivatives, if they are wanted
    plain: Problem  # without them

    @property
    def outer(self) -> int:
        """How many panels lie behind the start."""
        return len(self.resolved.mesh.low) - self.plain.inner

    @property
    def is_cut(self) -> bool:
        return isinstance(self.problem.far, Cut)


def within(grid: Discretisation) -> PanelRange:
    """The paths that the grid's mesh follows."""
    first, stop = grid.problem.everything
    return PanelRange(first, stop - grid.is_cut)


def first_extent(outline: Outline) -> int:
    """Of the mesh that every law begins with."""
    return outline.extent(outline.typical * FIRST_REACH)


def mesher_of(sets: ParameterSets, keys: tuple[str, ...] | None = None) -> "Mesher":
    """With ``keys``, its problems carry the derivatives in those arguments."""
    interval = find_interval(sets.process(), sets.ends())
    return Mesher(interval, None if keys is None else motion_of(sets, interval, keys))


class Mesher:
    """Grids are made when first asked for, and depend on nothing but their extent."""

    def __init__(self, interval: Interval, motion: Motion | None = None) -> None:
        self.outline: Outline = outline(interval)
        self.motion = motion
        self.interval = interval if motion is None else motion.interval
        self.grids: dict[int, Discretisation] = {}
        self.known_chances: tuple[Discretisation, Chances] | None = None
        distance = self.outline.length[: self.outline.inner].sum(axis=(0, 2))
        if ((distance > DISTANCE_RANGE) | (distance < 1 / DISTANCE_RANGE)).any():
            raise InputError("(x0 - barrier)/sigma is too extreme; change the units")
        is_start = interval.start == len(interval.spans)
        if interval.singular[1] and (is_start or interval.far == "reflecting"):
            self.check_end(interval, is_start)

    def check_end(self, interval: Interval, is_start: bool) -> None:
        """The start, or a wall, is on a singular end."""
        tail, state = (
            self.far_asymptotics(self.outline.whole),
            f"{interval.marks[-1, 0] + 0.0:.10g}",
        )
        if is_start and not can_be_left(tail):
            raise InputError(
                f"x0 = {state} is outside the state space, on an end that the process cannot "
                "leave; move x0 inside, as close to it as you like, or check the parameters"
            )
        if is_attainable(tail) and not can_be_left(tail):
            raise InputError(
                f"nothing can reflect at reflect_at = {state}, as the process cannot leave that "
                "point; move the wall inside, or leave it out"
            )

    def lifted(self, record: Record, axis: int) -> Record:
        return record if self.motion is None else self.motion.lifted(record, axis)

    @kept
    def near_asymptotics(self) -> Asymptotics | None:
        way, first = self.outline.near, self.outline.mesh.part(slice(1))
        return way and asymptotics_beyond(self.interval, way, first, is_barrier=True)

    @property
    def is_attainable(self) -> bool:
        return self.near_asymptotics is None or is_attainable(self.near_asymptotics)

    def barrier(self) -> Barrier:
        if self.near_asymptotics is None:
            return self.lifted(Barrier(*np.zeros((2, self.interval.marks.shape[1]))), 0)
        return self.lifted(singular_barrier(self.near_asymptotics), 0)

    def boundary(self, extent: int) -> Boundary:
        """The true one, at the end of the outline or once the process has settled."""
        absorbs = self.interval.far == "absorbing"
        if self.outline.far is None:
            return Absorbing() if absorbs else Reflecting()
        return self.lifted(far_boundary(self.far_asymptotics(extent), absorbs), 0)

    def far_asymptotics(self, extent: int) -> Asymptotics:
        assert self.outline.far is not None
        last = self.outline.between((extent - 1) // PARTS * PARTS, extent)
        return asymptotics_beyond(self.interval, self.outline.far, last, is_barrier=False)

    def up_to(self, extent: int, work: Work) -> Discretisation:
        if extent not in self.grids:
            mesh, pieces = self.outline.between(0, extent), self.outline.likely_pieces(extent)
            mesh = split(self.interval, mesh, pieces) if pieces.max() > 1 else mesh
            self.grids[extent] = self.posed(extent, resolve(self.interval, mesh, work))
        return self.grids[extent]

    def refined(
        self, grid: Discretisation, coarse: Array, work: Work, pieces: int = 2
    ) -> Discretisation:
        """With these panels cut."""
        mesh = split(self.interval, grid.resolved.mesh, np.where(coarse, pieces, 1))
        finer = resolve(self.interval, mesh, work)
        is_whole = finer.is_whole and grid.resolved.is_whole
        return self.posed(grid.extent, finer._replace(is_whole=is_whole))

    def posed(self, extent: int, resolved: Resolved) -> Discretisation:
        mesh, drifts, is_whole, is_stuck = resolved
        inner = int(mesh.segment.searchsorted(self.interval.start))
        is_short = inner == len(mesh.low) and not is_whole
        if is_short and is_stuck:
            if self.motion is not None:
                raise stuck_error(self.interval, mesh)
            raise singular_between(last_state(self.interval, mesh))
        if is_short or (drifts.series[:inner, :, 0].real >= INSTANT).any():
            raise AccuracyError(
                "the drift varies too quickly, or is too large, between x0 and barrier; "
                "move them closer together"
            )
        far = self.boundary(extent) if is_whole and extent == self.outline.whole else Cut()
        problem = Problem(self.lifted(expand(drifts), 1), inner, self.barrier(), far)
        return Discretisation(
            extent, resolved, problem, plain_record(problem) if self.motion else problem
        )

    def true_boundary(self, extent: int, resolved: Resolved) -> Boundary:
        """What lies beyond a mesh that was meant to reach ``extent``, at least ``settled``."""
        if resolved.is_whole:
            return self.boundary(extent)
        if resolved.is_stuck or self.interval.is_bounded:
            raise stuck_error(self.interval, resolved.mesh)
        return self.lifted(averaged_boundary(resolved.drifts), 0)

    @property
    def is_recurrent(self) -> bool:
        """Whether the outline alone shows that every path arrives."""
        way = self.outline.far
        return self.interval.far == "reflecting" if way is None else way.is_one_sided

    def chances(self, grid: Discretisation, work: Work) -> Chances:
        if (known := self.known_chances) is None or known[0] is not grid:
            known = self.known_chances = grid, chances(grid.problem, self.log_beyond(grid, work))
        return known[1]

    def log_beyond(self, grid: Discretisation, work: Work) -> Any:
        """See ``log_scale_beyond``."""
        none = np.zeros(len(self.outline.typical))
        if self.is_recurrent:
            return none + np.inf
        resolved, panels = grid.resolved, grid.problem.panels
        is_short = resolved.is_whole and grid.extent < self.outline.settled
        if is_short:
            rest = self.outline.between(grid.extent, self.outline.settled)
            resolved = resolve(self.interval, rest, work)
            if not len(resolved.mesh.low):
                raise stuck_error(self.interval, grid.resolved.mesh)
            panels = self.lifted(expand(resolved.drifts), 1)
        far = self.true_boundary(max(grid.extent, self.outline.settled), resolved)
        log_beyond = -np.log(far.escape + none)
        if is_short or np.any(far.doubt):
            total, share = log_scale_beyond(panels, log_beyond)
            if (share * far.doubt > LIMIT).any():
                raise AccuracyError(
                    "the drift changes too slowly far out to tell how many paths escape"
                )
        return total if is_short else log_beyond


def last_state(interval: Interval, mesh: Mesh) -> str:
    if not len(mesh.low):
        return interval.state(0, 0)
    high = mesh.high[-1]
    return interval.state(mesh.segment[-1] + (mesh.low[-1] < 0 <= high), high)


def stuck_error(interval: Interval, mesh: Mesh) -> AccuracyError:
    return AccuracyError(
        "the drift or the volatility has a singularity of unknown kind, or oscillates without end, "
        f"near x = {last_state(interval, mesh)}; write what vanishes there as a product or power, "
        "such as (x-1)^2 or 2*cos(x/2)^2"
    )
