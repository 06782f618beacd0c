"""With one barrier the strip ends at a wall of our own. Place it, and watch that it does not matter.

It does not while the paths that have touched it are a negligible share of the survivors; nor while
the drift carries them away so strongly that too few could have come back.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError
from ...domain.process import AT_START
from ...numerics.duals import plain
from .course import Course
from .march import Trial

# Where a wall is tried: behind the start, in distances to cross; and at these shares of the time.
WALL_PLACES = np.append(np.linspace(0, 1, 9), 1 + np.geomspace(0.02, 1e18, 420))[:, None]
WALL_TIMES = (np.arange(16) + 0.5) / 16
WALL_RATES = 4.0 ** np.arange(8)[:, None]  # times 1/time, among which Chernoff's bound is sought
NEAREST_WALL = 1.3
MAX_FOLDS = 300.0
LATER_WALL = 16.0  # times the time at which a wall has mattered: what the next one serves
NEGLIGIBLE_WALL = 0.1  # in targets: the share of the law that the wall may spoil
SPARE_DEPTH = 14.0  # e-folds by which the survivors may dwindle before a wall has to be moved


class Needs(NamedTuple):
    """What a wall should serve: times up to one, with so many e-folds against touching it, or so
    many against coming back from it."""

    time: float
    depth: float
    return_depth: float = 0.0


def first_needs(time: float, target: float) -> Needs:
    return Needs(time, SPARE_DEPTH - math.log(NEGLIGIBLE_WALL * target))


def wall_extent(course: Course, needs: Needs, before: float) -> float:
    """For a course without derivatives. It is further than the extent that was tried before."""
    way = float(course._replace(extent=1.0).share_of(np.full(1, AT_START), course.start)[0][0])
    t = needs.time * WALL_TIMES
    place = course._replace(extent=way).place(t, WALL_PLACES)
    drift, noise, slope, _ = course.coefficients(place.state, t)
    scale = place.stretch / noise + np.zeros(place.state.shape)
    sign = np.sign(scale[0])
    widths = np.gradient(WALL_PLACES[:, 0])
    lengths = scale * sign * widths[:, None]
    pushes = ((drift - place.speed) / noise - slope / 2) * sign * lengths
    is_behind = WALL_PLACES[:, 0] > 1
    outwards, length = pushes.max(axis=1) * is_behind, lengths.min(axis=1) * is_behind
    actions = np.sqrt(outwards**2 + 2 * WALL_RATES / needs.time * length**2) - outwards
    against_touching = (actions.cumsum(axis=1) - WALL_RATES).max(axis=0)
    rises = 2 * pushes.min(axis=1)
    is_far = (rises * is_behind).cumsum() > needs.depth
    is_far &= rises.cumsum() > needs.return_depth
    is_far |= against_touching > needs.depth
    if ends_nearby(course, way):
        slivers = against_touching - np.log(length / widths / lengths[~is_behind].min(axis=1).sum())
        is_far |= is_behind & (slivers > needs.depth - SPARE_DEPTH / 2)
    is_known = np.logical_and.accumulate(np.isfinite(outwards) & (lengths > 0).all(axis=1))
    if course.pole is not None:
        is_known &= abs(way) * WALL_PLACES[:, 0] < MAX_FOLDS
    is_new = is_known & (WALL_PLACES[:, 0] > max(NEAREST_WALL, 1.1 * before / way))
    if not is_new.any():
        raise AccuracyError(
            "the paths get to an end of the state space, or further than they can be followed, "
            "which a model that depends on time does not allow; put a second barrier before it"
        )
    best = np.flatnonzero(is_new & is_far)
    return way * float(WALL_PLACES[best[0] if len(best) else np.flatnonzero(is_new)[-1], 0])


def ends_nearby(course: Course, extent: float) -> bool:
    """Whether the wall is on the way to a singular end. It then only cuts off a sliver."""
    return course.pole is not None and extent < 0


class Watch(NamedTuple):
    """Logarithms, over the steps so far."""

    arrived: float = -math.inf  # about
    touched: float = -math.inf  # the mass of the paths that have been at the wall
    pile: float = -math.inf  # the highest density at the wall
    rise: float = math.inf  # the least potential from the wall to the barrier, since it mattered

    def after(
        self, trial: Trial, outflow: Array, course: Course, needs: Needs, target: float
    ) -> "Watch | Needs":
        """Given the log outflow at the stages. If the wall has mattered, what the next must serve."""
        frame, step = trial.frame, float(plain(trial.step.length)[0])
        arrived = float(np.logaddexp(self.arrived, outflow.max() + math.log(step / 2)))
        alive = trial.step.log_mass if arrived > math.log(0.1) else 0.0
        density, allowed = trial.logs[-1, :, -1].max(), math.log(NEGLIGIBLE_WALL * target)
        touches = density + math.log(abs(frame.drift[-1, :, -1]).max() * step + math.sqrt(step))
        touched = float(np.logaddexp(self.touched, touches))
        spoiled = touched - alive
        if (sliver := sliver_length(trial, course)) < math.inf:
            spoiled = min(spoiled, density + math.log(sliver * (1 - alive)) - alive)
        watch = Watch(arrived, touched, max(self.pile, density), self.rise)
        if spoiled > allowed:
            rises = 2 * (frame.drift * frame.scale * trial.weights).sum(axis=(0, 2))
            watch = watch._replace(rise=min(self.rise, rises.min()))
            speed = abs(frame.drift).max() + 1 / frame.length.min()
            spoiled = watch.pile - watch.rise + math.log(speed) - outflow.min()
        if spoiled <= allowed and -needs.depth - alive <= allowed:
            return watch
        time = float(plain(trial.state.time)[0])
        usual = first_needs(max(LATER_WALL * time, needs.time), target)
        depth = max(usual.depth - 2 * alive, needs.depth + SPARE_DEPTH / 2)
        return Needs(usual.time, depth, usual.depth - 2 * outflow.min())


def sliver_length(trial: Trial, course: Course) -> float:
    """In y, from the wall to a singular end; infinite if there is none that near."""
    if not ends_nearby(course, course.extent):
        return math.inf
    scale = trial.frame.scale[-1, -1]
    folds = math.log(scale[0] / scale[-1])  # by which dy shrinks across the last element
    return 2 * scale[-1] / folds if folds > 1e-3 else math.inf
