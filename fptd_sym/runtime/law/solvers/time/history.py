"""One parameter set's steps, as far as they have been needed, and the law that they hold."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError, InputError
from ...numerics.accuracy import Work
from ...numerics.duals import Dual, plain, stacked, with_direction
from ...numerics.log_integrals import Ranges, log_integrals
from .brownian import log_outflow
from .course import Course, typical_time
from .elements import polynomial
from .march import March, State, Step, Trial
from .survivors import log_masses
from .wall import Needs, Watch, first_needs, wall_extent

FIRST_HORIZON = 30.0  # typical times that the first wall is placed for
MAX_WALLS = 40
MAX_STEPS, RECENT_STEPS = 4000, 100  # the last so many tell whether a time is out of reach
GONE_FOR_GOOD = -800.0  # the logarithm of a mass that has underflowed
NEARLY_OVER = 1e-9  # of the time at which the law ends: what is no earlier counts as that time
LARGE_LEVEL = 1e3  # early on, φ is kept below this at the start
OUTFLOW_NODES = 17
STEEPEST_RISE = 1e7  # a log density this large gives the mass that has arrived by itself


class Run(NamedTuple):
    """A march from the start, with one place of our wall."""

    march: March
    state: State
    needs: Needs
    watch: Watch = Watch()


class Curve(NamedTuple):
    """The first so many steps as arrays [step, ...], with one more direction for derivatives in t."""

    edges: Any  # [step + 1]: between which each step serves
    begin: Any
    length: Any
    clock: Any
    pace: Any
    factors: Any
    start: Any
    reflects: bool

    def step_of(self, t: Array) -> Array:
        return (plain(self.edges).searchsorted(t) - 1).clip(0, len(self.edges) - 2)

    def log_density(self, side: int, k: Array, t: Any) -> Any:
        """At times within the steps k."""
        since = t - self.begin[k]
        s = 2 * since / self.length[k] - 1
        clock = self.clock[k] + since * polynomial(self.pace[k], s)
        outflow = log_outflow(1 - self.start[k] if side else self.start[k], clock, self.reflects)
        return np.where(clock > 0, outflow + polynomial(self.factors[:, side][k], s), -np.inf)


def curve_of(steps: list[Step], reflects: bool) -> Curve:
    begin, length, clock = (np.concatenate([step[k] for step in steps]) for k in range(3))
    pace, factors = (stacked([step[k] for step in steps]) for k in (3, 4))
    start = np.concatenate([step.survivors.start for step in steps])
    fields = (
        np.concatenate([np.zeros(1), begin + length]),
        begin,
        length,
        clock,
        pace,
        factors,
        start,
    )
    return Curve(*map(with_direction, fields), reflects)


class History:
    """The courses differ only in that the first carries derivatives, in so many directions."""

    def __init__(
        self, course: Course, plain_course: Course, directions: int | None, target: float
    ) -> None:
        self.course, self.plain, self.target = course, plain_course, target
        self.directions, self.typical = directions, typical_time(plain_course)
        self.steps: list[Step] = []
        self.run: Run | None = None
        self.walls = 0
        self.lock = threading.RLock()
        self.known_curve: Curve | None = None
        self.known_masses: dict[int, Any] = {}
        self.known_alive: dict[int, Any] = {}

    @property
    def now(self) -> float:
        return float(plain(self.steps[-1].begin + self.steps[-1].length)[0]) if self.steps else 0.0

    @property
    def end(self) -> float:
        """From when on no path is left, as far as is known."""
        ending = self.run and self.run.march.ending
        return (1 - NEARLY_OVER) * float(ending.time[0]) if ending else math.inf

    @property
    def curve(self) -> Curve:
        if self.known_curve is None or len(self.known_curve.begin) < len(self.steps):
            self.known_curve = curve_of(self.steps, self.course.reflects)
        return self.known_curve

    def reach(self, t: Array, work: Work, may_underflow: bool = False) -> Array:
        """Step on to these times. Returns which of them it has got to; at the others no path is left."""
        while not self.steps or self.now < (wanted := t[t < self.end].max(initial=0)):
            if self.steps:
                self.check_ending(t.max())
                if (
                    may_underflow
                    and self.steps[-1].log_mass < GONE_FOR_GOOD
                    and self.alive(np.array([len(self.steps) - 1]), work)[0] < GONE_FOR_GOOD
                ):
                    break
                self.check_pace(wanted)
            self.advance(work)
        self.check_ending(t.max())
        return t <= self.now

    def check_ending(self, wanted: float) -> None:
        ending = self.run and self.run.march.ending
        if ending and ending.reason and wanted >= self.end:
            raise InputError(f"{ending.reason}, or ask only for earlier times")

    def check_pace(self, wanted: float) -> None:
        """Steps that have stopped growing show early whether a time is out of reach."""
        if len(self.steps) % RECENT_STEPS and len(self.steps) < MAX_STEPS:
            return
        recent = self.now - float(plain(self.steps[-RECENT_STEPS].begin)[0])
        is_steady = len(self.steps) > RECENT_STEPS and recent < 0.6 * self.now
        last = self.now + recent / RECENT_STEPS * (MAX_STEPS - len(self.steps))
        if len(self.steps) >= MAX_STEPS or (is_steady and wanted > 2 * last):
            raise AccuracyError(
                f"t = {wanted:.6g} would take too many steps, as the model keeps changing; "
                f"the law can be followed up to about t = {last:.3g}, or further with a looser rtol"
            )

    def advance(self, work: Work) -> None:
        """By at least one step. Nothing changes unless it succeeds."""
        run, now, fresh = (
            self.run or self.started(first_needs(FIRST_HORIZON * self.typical, self.target), 0.0),
            self.now,
            [],
        )
        walls = self.walls
        while not fresh:
            trials = self.trials(run, work)
            watch: Watch | Needs = run.watch
            for trial in trials if self.course.far is None else ():
                assert isinstance(watch, Watch)
                watch = watch.after(
                    trial, stage_outflow(trial, run.march), run.march.plain, run.needs, self.target
                )
                if isinstance(watch, Needs):
                    break
            if isinstance(watch, Needs):
                if (walls := walls + 1) > MAX_WALLS:
                    raise AccuracyError(f"the paths go too far to be followed beyond t = {now:.6g}")
                run = self.started(watch, run.march.plain.extent)
                continue
            run = run._replace(state=trials[-1].state, watch=watch)
            fresh = [x.step for x in trials if plain(x.state.time)[0] > now]
        self.steps, self.run, self.walls = self.steps + fresh, run, walls

    def started(self, needs: Needs, before: float) -> Run:
        course, own, depth = self.course, self.plain, math.inf
        if course.far is None:
            extent, depth = wall_extent(own, needs, before), needs.depth
            course, own = course._replace(extent=extent), own._replace(extent=extent)
        march = March(course, own, self.target, depth)
        return Run(march, march.first_state(self.typical), needs)

    def trials(self, run: Run, work: Work) -> list[Trial]:
        """The next step; or all the early ones, whose errors are large but fade.

        Only that of φ's level would stay, so the level is then set by the survivors' mass.
        """
        march, trials = run.march, [run.march.advance(run.state, work)]
        while trials[-1].state.is_early:
            state = trials[-1].state
            if abs(level := state.elements.values_at(state.phi, march.start_place)) > LARGE_LEVEL:
                trials = [lowered(trial, level) for trial in trials]
            trial = march.advance(trials[-1].state, work)
            if not trial.state.is_early and any(
                max(x.in_time, x.in_space.max()) * x.laxity > 1 for x in trials
            ):
                level = log_masses(
                    [trials[-1].step.survivors], self.course.reflects, self.blank(1, 0), work
                )[0]
                return [lowered(each, level) for each in (*trials, trial)]
            trials.append(trial)
        return trials

    def blank(self, count: int, more: int = 1) -> Any:
        """[1, count], with the directions of the course, and so many more."""
        value = np.zeros((1, count))
        if self.directions is None or not self.directions + more:
            return value
        return Dual(value, np.zeros((self.directions + more, 1, count)))

    def arriving(self, side: int, k: Array, low: Any, high: Any, work: Work) -> Any:
        """The logarithm of the mass that arrives between two times of the steps k."""
        curve, zero = self.curve, np.zeros(len(k))
        last = curve.log_density(side, k, high)
        is_steep = (last < -STEEPEST_RISE) & (curve.clock[k] < 1)
        width = np.where(is_steep, 0, plain(high - low)) > 0

        def g(cases: Array, shares: Array) -> Any:
            way = high[cases] - low[cases]
            return (curve.log_density(side, k[cases], low[cases] + way * shares) + np.log(way))[
                None
            ]

        ranges = Ranges(zero, zero + width, zero, zero + 1)
        found = log_integrals(g, ranges, work.nodes(OUTFLOW_NODES), self.blank(len(k)), work)[0]
        return np.where(is_steep & (last > -np.inf), last + np.log(high / -last), found)

    def step_masses(self, side: int, work: Work) -> Any:
        """The logarithm of the mass that arrives in each step."""
        known, edges = self.known_masses.get(side, np.zeros(0)), self.curve.edges
        if len(k := np.arange(len(known), len(edges) - 1)):
            known = np.concatenate([known, self.arriving(side, k, edges[k], edges[k + 1], work)])
            self.known_masses[side] = known
        return known

    def alive(self, k: Array, work: Work) -> Any:
        """The logarithm of the survivors' mass at the ends of these steps."""
        distinct, back = np.unique(k, return_inverse=True)
        if new := [step for step in distinct.tolist() if step not in self.known_alive]:
            each = [self.steps[step].survivors for step in new]
            found = log_masses(each, self.course.reflects, self.blank(len(new), 0), work)[0]
            self.known_alive |= {step: found[j : j + 1] for j, step in enumerate(new)}
        return with_direction(
            np.concatenate([self.known_alive[step] for step in distinct.tolist()])
        )[back]


def lowered(trial: Trial, level: Any) -> Trial:
    """With a constant taken from φ."""
    step, survivors = trial.step, trial.step.survivors
    factors, phi = (x - level * np.eye(1, x.shape[-1]) for x in (step.factors, survivors.phi))
    return trial._replace(
        step=step._replace(
            factors=factors,
            survivors=survivors._replace(phi=phi),
            log_mass=min(step.log_mass - plain(level)[0], 0),
        ),
        state=trial.state._replace(phi=trial.state.phi - level),
        logs=trial.logs - plain(level),
    )


def stage_outflow(trial: Trial, march: March) -> Array:
    """The log density of arriving, at the stages."""
    step, shares = trial.step, march.rule.times[:, 0]
    pace, factor = (polynomial(plain(x), 2 * shares - 1) for x in (step.pace, step.factors[0]))
    clock = plain(step.clock) + plain(step.length) * shares * pace
    return log_outflow(plain(march.start), clock, True) + factor
