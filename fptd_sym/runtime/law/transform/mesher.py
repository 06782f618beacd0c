"""Meshes of growing extent for one barrier, and the one loop that improves them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..domain.interval import Interval, find_interval, singular_between
from ..domain.parameters import ParameterSets, moving_interval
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
from ..mesh.outline import DAMPING, PARTS, Outline, matched, outline
from ..mesh.resolution import INSTANT, Resolved, resolve
from ..numerics.accuracy import Work, kept
from ..numerics.duals import Dual, plain, plain_record
from .scale import Chances, chances, log_scale_beyond
from .series import expand
from .sweep import PanelRange, Problem

FIRST_REACH = 100.0  # the typical times that the first mesh serves, even if nothing confines paths
MAX_MESHES = 120  # meshes for one request, each of which is longer or closer to a turning point
DISTANCE_RANGE = 1e100  # of y between start and barrier, and of its inverse: times must be finite

Result = TypeVar("Result")


class Inadequate(Exception):
    """A job needs another mesh: with each panel cut into so many pieces, or of a greater extent."""

    def __init__(self, pieces: Array | None = None, extent: int = 0) -> None:
        self.pieces = pieces
        self.extent = extent


class Discretisation:
    """A resolved mesh over some extent of the outline, and the problem on it."""

    def __init__(
        self, extent: int, resolved: Resolved, inner: int, barrier: Barrier, far: Boundary
    ) -> None:
        self.extent, self.resolved, self.inner = extent, resolved, inner
        self.barrier, self.far = barrier, far
        self.count, self.is_cut = len(resolved.mesh.low), isinstance(far, Cut)
        self.within = PanelRange(inner, self.count + (not self.is_cut))  # the paths that it follows
        self.known_chances: Chances | None = None

    @kept
    def problem(self) -> Problem:
        """With derivatives, if they are wanted."""
        return Problem(expand(self.resolved.drifts), self.inner, self.barrier, self.far)

    @kept
    def plain(self) -> Problem:
        """Without them. Many a mesh is given up before it needs any."""
        if not isinstance(self.resolved.drifts.series, Dual):
            return self.problem
        drifts, barrier, far = map(plain_record, (self.resolved.drifts, self.barrier, self.far))
        return Problem(expand(drifts), self.inner, barrier, far)

    def finer(self, panels: Array, pieces: int = 2) -> Inadequate:
        """The wish that the panels with these indices be cut."""
        return Inadequate(np.where(np.isin(np.arange(self.count), panels), pieces, 1))


class Mesher:
    """With ``keys``, its problems carry the derivatives in those arguments, each in its unit.

    Several sets share a shorter mesh if the ``latest`` time of each is known.
    """

    def __init__(
        self, sets: ParameterSets, keys: tuple[str, ...] | None = None, latest: Array | None = None
    ) -> None:
        interval = find_interval(sets.process(), sets.ends())
        if latest is not None and sets.size > 1 and not interval.is_bounded:
            interval = matched(interval, latest)
        self.interval, self.units = interval, None
        if keys is not None:
            self.units = sets.units(keys)
            self.interval = moving_interval(interval, sets, keys, self.units)
        self.outline: Outline = outline(interval, self.interval)
        self.grids: dict[int, Discretisation] = {}
        distance = self.outline.length[: self.outline.inner].sum(axis=(0, 2))
        if ((distance > DISTANCE_RANGE) | (distance < 1 / DISTANCE_RANGE)).any():
            raise InputError("(x0 - barrier)/sigma is too extreme; change the units")
        is_start = interval.start == len(interval.spans)
        if interval.singular[1] and (is_start or interval.far == "reflecting"):
            self.check_end(interval, is_start)

    def check_end(self, interval: Interval, is_start: bool) -> None:
        """The start, or a wall, is on a singular end."""
        tail = self.far_asymptotics(self.outline.whole)
        state = f"{interval.marks[-1, 0] + 0.0:.10g}"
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

    @kept
    def near_asymptotics(self) -> Asymptotics | None:
        way, first = self.outline.near, self.outline.mesh.part(slice(1))
        return way and asymptotics_beyond(self.interval, way, first, is_barrier=True)

    @property
    def is_attainable(self) -> bool:
        return self.near_asymptotics is None or is_attainable(self.near_asymptotics)

    def barrier(self) -> Barrier:
        if self.near_asymptotics is None:
            return Barrier(*np.zeros((2, self.interval.marks.shape[1])))
        return singular_barrier(self.near_asymptotics)

    def boundary(self, extent: int) -> Boundary:
        """The true one, at the end of the outline or once the process has settled."""
        absorbs = self.interval.far == "absorbing"
        if self.outline.far is None:
            return Absorbing() if absorbs else Reflecting()
        return far_boundary(self.far_asymptotics(extent), absorbs)

    def far_asymptotics(self, extent: int) -> Asymptotics:
        assert self.outline.far is not None
        last = self.outline.between((extent - 1) // PARTS * PARTS, extent)
        return asymptotics_beyond(self.interval, self.outline.far, last, is_barrier=False)

    def unscaled(self, answer: Any, t: Array) -> Any:
        """The true slopes at [row, set, time], from those in units of the keys and in log t."""
        if self.units is None or not isinstance(answer, Dual):
            return answer
        units = np.concatenate([self.units[..., None] + 0 * t, [t]])
        return Dual(answer.value, answer.slopes / units[:, None])

    def first_extent(self, work: Work) -> int:
        """Of the mesh that every law begins with."""
        return self.outline.extent(self.outline.typical * FIRST_REACH, DAMPING - work.slack)

    def up_to(self, extent: int, work: Work) -> Discretisation:
        if extent not in self.grids:
            mesh, pieces = self.outline.between(0, extent), self.outline.likely_pieces(extent)
            mesh = split(self.interval, mesh, pieces) if pieces.max() > 1 else mesh
            self.grids[extent] = self.posed(extent, resolve(self.interval, mesh, work))
        return self.grids[extent]

    def adapt(
        self, grid: Discretisation, job: Callable[[Discretisation], Result], work: Work
    ) -> Result:
        """Do a job on this mesh, and again on a better one for as long as it asks."""
        for _ in range(MAX_MESHES):
            try:
                return job(grid)
            except Inadequate as wish:
                pieces, extent = wish.pieces, wish.extent
            mesh, _, is_whole, is_stuck = grid.resolved
            if pieces is not None:
                finer = resolve(self.interval, split(self.interval, mesh, pieces), work)
                grid = self.posed(grid.extent, finer._replace(is_whole=finer.is_whole and is_whole))
            elif is_stuck:
                raise stuck_error(self.interval, mesh)
            elif not is_whole:
                raise AccuracyError("the drift has too many turns to be followed so far")
            elif grid.extent == self.outline.whole:
                raise AccuracyError("the paths go too far for a derivative to be followed")
            else:
                grid = self.up_to(min(max(extent, grid.extent + 1), self.outline.whole), work)
        raise AccuracyError("no mesh resolves it")

    def posed(self, extent: int, resolved: Resolved) -> Discretisation:
        mesh, drifts, is_whole, is_stuck = resolved
        inner = int(mesh.segment.searchsorted(self.interval.start))
        is_short = inner == len(mesh.low) and not is_whole
        if is_short and is_stuck:
            if self.units is not None:
                raise stuck_error(self.interval, mesh)
            raise singular_between(last_state(self.interval, mesh))
        if is_short or (drifts.series[:inner, :, 0] >= INSTANT).any():
            raise AccuracyError(
                "the drift varies too quickly, or is too large, between x0 and barrier; "
                "move them closer together"
            )
        is_open = self.outline.far is not None and self.outline.far.is_open
        is_closed = is_whole and extent == self.outline.whole and not is_open
        far = self.boundary(extent) if is_closed else Cut()
        return Discretisation(extent, resolved, inner, self.barrier(), far)

    def true_boundary(self, extent: int, resolved: Resolved) -> Boundary:
        """What lies beyond a mesh that was meant to reach ``extent``, at least ``settled``."""
        if resolved.is_whole:
            return self.boundary(extent)
        if resolved.is_stuck or self.interval.is_bounded:
            raise stuck_error(self.interval, resolved.mesh)
        return averaged_boundary(resolved.drifts)

    @property
    def is_recurrent(self) -> bool:
        """Whether the outline alone shows that every path arrives."""
        way = self.outline.far
        return self.interval.far == "reflecting" if way is None else way.is_one_sided

    def chances(self, grid: Discretisation, work: Work) -> Chances:
        if grid.known_chances is None:
            grid.known_chances = chances(grid.problem, self.log_beyond(grid, work))
        return grid.known_chances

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
            panels = expand(resolved.drifts)
        far = self.true_boundary(max(grid.extent, self.outline.settled), resolved)
        log_beyond = -np.log(far.escape + none)
        if is_short or np.any(far.doubt):
            total, share = log_scale_beyond(panels, log_beyond)
            if (share * far.doubt > work.limit).any():
                raise AccuracyError(
                    "the drift changes too slowly far out to tell how many paths escape"
                )
        return total if is_short else log_beyond


def last_state(interval: Interval, mesh: Mesh) -> str:
    """Of the first set, for a message."""
    x = interval.marks[0, 0]
    if len(mesh.low):
        x = interval.marks[mesh.anchor[-1], 0] + mesh.high[-1] * interval.spans[mesh.segment[-1], 0]
    return f"{plain(x) + 0.0:.10g}"


def stuck_error(interval: Interval, mesh: Mesh) -> AccuracyError:
    return AccuracyError(
        "the drift or the volatility has a singularity of unknown kind, or oscillates without end, "
        f"near x = {last_state(interval, mesh)}; write what vanishes there as a product or power, "
        "such as (x-1)^2 or 2*cos(x/2)^2"
    )
