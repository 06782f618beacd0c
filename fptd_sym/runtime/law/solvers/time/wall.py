"""With one barrier the strip ends at a wall of our own. Place it, and see that it does not matter.

It does not while the paths that have touched it are a negligible share of the survivors; nor while
the drift carries them away so strongly that too few could have come back.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError
from ...domain.process import AT_START
from ...numerics.duals import plain, plain_record
from .course import Course
from .outflow import outflow_of
from .setting import Setting
from .trial import Trial

# Where a wall is tried: behind the start, in distances to cross; and at these shares of the time.
WALL_PLACES = np.append(np.linspace(0, 1, 9), 1 + np.geomspace(0.02, 1e18, 420))[:, None]
WALL_TIMES = (np.arange(16) + 0.5) / 16
WALL_RATES = 4.0 ** np.arange(8)[:, None]  # times 1/time, among which Chernoff's bound is sought
NEAREST_WALL = 1.3
# Factors on a wall that has mattered: the second, unless there is only room for the first.
LEAST_MOVE, USUAL_MOVE = 1.1, 1.5
# A wall moves out by up to the first factor. The forecast fears the worst of all times, however
# late, so if it asks for more, the wall moves by the second and is watched.
CREDIBLE_MOVE, MODEST_MOVE = 64.0, 4.0
MAX_FOLDS = 300.0
LATER_WALL = 16.0  # times the time at which a wall has mattered: what the next one serves
NEGLIGIBLE_WALL = 0.1  # in targets: the share of the law that the wall may spoil
SOME_ARRIVED = math.log(0.1)  # until then the survivors count as all, as their peak may be narrow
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
    course = course._replace(extent=way)
    t = sound_until(course, needs.time) * WALL_TIMES
    place = course.place(t, WALL_PLACES)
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
    if course.has_sliver:
        slivers = against_touching - np.log(length / widths / lengths[~is_behind].min(axis=1).sum())
        is_far |= is_behind & (slivers > needs.depth - SPARE_DEPTH / 2)
    is_known = np.logical_and.accumulate(np.isfinite(outwards) & (lengths > 0).all(axis=1))
    if course.pole is not None:
        is_known &= abs(way) * WALL_PLACES[:, 0] < MAX_FOLDS
    is_new = is_known & (WALL_PLACES[:, 0] > max(NEAREST_WALL, LEAST_MOVE * before / way))
    if not is_new.any():
        raise AccuracyError(
            "the paths get to an end of the state space, or further than they can be followed, "
            "which a model that depends on time does not allow; put a second barrier before it"
        )
    places, last = WALL_PLACES[is_new, 0], max(before / way, 1)
    found = places[is_far[is_new] & (places > USUAL_MOVE * before / way)]
    if len(found) and (found[0] < CREDIBLE_MOVE * last or course.has_sliver):
        return way * float(found[0])
    return way * float(np.append(places[places >= MODEST_MOVE * last], places[-1])[0])


def sound_until(course: Course, time: float) -> float:
    """That time; or a shorter one, if the formulas lose their meaning about the start by then."""
    while time > AT_START:
        t = time * WALL_TIMES
        x = course.place(t, np.array([[0], [1], [NEAREST_WALL]])).state + 0 * t
        drift, noise, *_ = course.coefficients(x, t)
        signs = np.sign(noise + 0 * x)
        if np.isfinite(drift / noise).all() and (signs == signs[:, :1]).all():
            break
        time /= 4
    return time


class Watch(NamedTuple):
    """Logarithms, over the steps so far."""

    arrived: float = -math.inf  # about
    touched: float = -math.inf  # the mass of the paths that have been at the wall
    pile: float = -math.inf  # the highest density at the wall
    rise: float = math.inf  # the least potential from the wall to the barrier, since it mattered


def watched(watch: Watch, trials: list[Trial], setting: Setting, needs: Needs) -> Watch | Needs:
    """After these steps. If the wall has mattered in one, what the next wall has to serve."""
    allowed = math.log(NEGLIGIBLE_WALL * setting.target)
    for trial in trials:
        frame, step = trial.frame, float(plain(trial.step.length)[0])
        outflow = stage_outflow(trial, setting)
        arrived = float(np.logaddexp(watch.arrived, outflow.max() + math.log(step / 2)))
        alive = trial.step.survivors.rough_log_mass if arrived > SOME_ARRIVED else 0.0
        density = trial.logs[-1, :, -1].max()
        touches = density + math.log(abs(frame.drift[-1, :, -1]).max() * step + math.sqrt(step))
        touched = float(np.logaddexp(watch.touched, touches))
        watch, spoiled = Watch(arrived, touched, max(watch.pile, density), watch.rise), touched
        if setting.plain.has_sliver:  # it spoils the decay rate by its share of the survivors
            spoiled = min(spoiled, density + math.log(sliver_length(trial) * (1 - alive)))
        if (spoiled := spoiled - alive) > allowed:
            rises = 2 * (frame.drift * frame.scale * trial.state.elements.basis.weights).sum((0, 2))
            watch = watch._replace(rise=min(watch.rise, rises.min()))
            speed = abs(frame.drift).max() + 1 / frame.length.min()
            spoiled = watch.pile - watch.rise + math.log(speed) - outflow.min()
        if not (spoiled <= allowed and -needs.depth - alive <= allowed):
            now = float(plain(trial.state.time)[0])
            time = needs.time if now < needs.time / LATER_WALL else now * LATER_WALL
            usual = first_needs(time, setting.target).depth
            depth = max(usual - 2 * alive, needs.depth + SPARE_DEPTH / 2)
            return Needs(time, depth, usual - 2 * outflow.min())
    return watch


def stage_outflow(trial: Trial, setting: Setting) -> Array:
    """The log density of arriving, at the stages."""
    outflow, shares = plain_record(outflow_of([trial.step])), setting.rule.times[:, 0]
    return outflow.log_density(
        0, np.zeros(len(shares), int), outflow.begin + outflow.length * shares
    )


def sliver_length(trial: Trial) -> float:
    """In y, from the wall to the singular end; infinite if y does not converge."""
    scale = trial.frame.scale[-1, -1]
    folds = math.log(scale[0] / scale[-1])  # by which dy shrinks across the last element
    return 2 * scale[-1] / folds if folds > 0 else math.inf
