"""One parameter set's steps, as far as they have been needed, and the law that they hold."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError, InputError
from ...numerics.accuracy import LEEWAY, UNDERFLOW, Work
from ...numerics.duals import Dual, plain, plain_record, with_direction
from .course import Course, typical_time
from .march import SHORTEST_STEP, March, begun, marched, stuck_at
from .outflow import Outflow, outflow_of
from .setting import setting_of
from .survivors import log_masses
from .tolerance import UNDERFLOWN
from .trial import Step
from .wall import Needs, Watch, first_needs, wall_extent, watched

FIRST_HORIZON = 30.0  # typical times that the first wall is placed for
MAX_WALLS = 40
# If the last so many steps have covered less than this share of the time, they no longer grow.
MAX_STEPS, RECENT_STEPS, STEADY_SHARE = 4000, 100, 0.6
IMBALANCE = 100.0  # in targets: by so much the survivors and the arrivals may fail to add up to 1
NEARLY_OVER = 1e-9  # of the time at which the law ends: what is no earlier counts as that time


class Run(NamedTuple):
    """A march from the start, with one place of our wall."""

    march: March
    needs: Needs
    number: int
    watch: Watch


class History:
    """The courses differ only in that the first carries derivatives, in these units at [key, 1]."""

    def __init__(self, course: Course, own: Course, units: Array | None, target: float) -> None:
        self.course, self.plain, self.target = course, own, target
        self.units, self.typical = units, typical_time(own)
        self.sides = (0,) if own.reflects else (0, 1)  # the ends of the strip that absorb
        self.steps: list[Step] = []
        self.run: Run | None = None
        self.lock = threading.RLock()
        self.known_outflow: Outflow | None = None
        self.known_masses: dict[int, Any] = {}
        self.known_alive: dict[int, Any] = {}

    @property
    def now(self) -> float:
        return float(plain(self.run.march.state.time)[0]) if self.run else 0.0

    @property
    def end(self) -> float:
        """From when on no path is left, as far as is known."""
        ending = self.run and self.run.march.ending
        return (1 - NEARLY_OVER) * float(ending.time[0]) if ending else math.inf

    @property
    def outflow(self) -> Outflow:
        if self.known_outflow is None or len(self.known_outflow.begin) < len(self.steps):
            self.known_outflow = outflow_of(self.steps)
        return self.known_outflow

    def reach(self, t: Array, work: Work, may_underflow: bool = False) -> Array:
        """Step on to these times. Returns which it has got to; at the others no path is left."""
        while not self.steps or self.now < (wanted := t[t < self.end].max(initial=0)):
            if self.steps:
                self.check_ending(t.max())
                if may_underflow and self.has_fewer_than(UNDERFLOW, work):
                    break
                self.check_pace(wanted)
            self.advance(work)
        self.check_ending(t.max())
        return t <= self.now

    def has_fewer_than(self, log_mass: float, work: Work) -> bool:
        """Of the survivors."""
        if not self.steps[-1].survivors.rough_log_mass < log_mass:
            return False
        return bool(self.alive(np.array([len(self.steps) - 1]), work) < log_mass)

    def check_ending(self, wanted: float) -> None:
        ending = self.run and self.run.march.ending
        if ending and ending.reason and wanted >= self.end:
            raise InputError(f"{ending.reason}, or ask only for earlier times")

    def check_pace(self, wanted: float) -> None:
        """Steps that have stopped growing show early whether a time is out of reach."""
        if (count := len(self.steps)) <= RECENT_STEPS:
            return
        recent = self.now - float(plain(self.steps[-RECENT_STEPS].begin)[0])
        last = self.now + recent / RECENT_STEPS * (MAX_STEPS - count)
        if count >= MAX_STEPS or (recent < STEADY_SHARE * self.now and wanted > 2 * last):
            raise AccuracyError(
                f"t = {wanted:.6g} would take too many steps, as the model keeps changing; "
                f"the law can be followed up to about t = {last:.3g}, or further with a looser rtol"
            )

    def advance(self, work: Work) -> None:
        """By at least one step. Nothing changes unless it succeeds.

        If our wall has begun to matter, a march with a further one takes over from here on.
        """
        run = self.run or self.started(first_needs(FIRST_HORIZON * self.typical, self.target), 0)
        meeting = None  # its step that reaches the present time, from before any jump there
        while True:
            march, trials = marched(run.march, self.blank(1, 0), work)
            watch: Watch | Needs = run.watch
            if self.course.far is None:
                watch = watched(run.watch, trials, march.setting, run.needs)
            if isinstance(watch, Needs):
                run = self.started(watch, run.number + 1, march.setting.plain.extent)
                continue
            run = run._replace(march=march, watch=watch)
            for step in (each.step for each in trials):
                meeting = step if plain(step.begin)[0] < (1 - SHORTEST_STEP) * self.now else meeting
            if fresh := [each.step for each in trials if plain(each.state.time)[0] > self.now]:
                if meeting and self.run and run.number > self.run.number:
                    self.check_takeover(meeting)
                self.steps, self.run = self.steps + fresh, run
                return

    def check_takeover(self, step: Step) -> None:
        """Two marches with different walls are independent, and must agree where they meet."""
        now, k = np.array([self.now]), np.zeros(1, int)
        old, new = (
            plain_record(outflow_of([each])).log_density(0, k, now)[0]
            for each in (self.steps[-1], step)
        )
        if not abs(new - old) <= LEEWAY * self.target * max(1, (old / UNDERFLOWN) ** 2):
            raise stuck_at(self.now)

    def started(self, needs: Needs, number: int, before: float = 0.0) -> Run:
        if number > MAX_WALLS:
            raise AccuracyError(f"the paths go too far to be followed beyond t = {self.now:.6g}")
        course, own, depth = self.course, self.plain, math.inf
        if course.far is None:
            extent, depth = wall_extent(own, needs, before), needs.depth
            course, own = course._replace(extent=extent), own._replace(extent=extent)
        march = begun(setting_of(course, own, self.target, depth), self.typical)
        return Run(march, needs, number, Watch())

    def blank(self, count: int, more: int = 1) -> Any:
        """[1, count], with the directions of the course, and so many more."""
        value = np.zeros((1, count))
        if self.units is None or not len(self.units) + more:
            return value
        return Dual(value, np.zeros((len(self.units) + more, 1, count)))

    def arriving(self, side: int, k: Array, low: Any, high: Any, work: Work) -> Any:
        """The logarithm of the mass that arrives between two times of the steps k."""
        return self.outflow.log_mass(side, k, low, high, self.blank(len(k)), work)

    def step_masses(self, side: int, work: Work) -> Any:
        """The same for each whole step."""
        known, edges = self.known_masses.get(side, np.zeros(0)), self.outflow.edges
        if len(k := np.arange(len(known), len(edges) - 1)):
            known = np.concatenate([known, self.arriving(side, k, edges[k], edges[k + 1], work)])
            self.known_masses[side] = known
        return known

    def alive(self, k: Array, work: Work) -> Any:
        """The logarithm of the survivors' mass at the ends of these steps."""
        distinct, back = np.unique(k, return_inverse=True)
        if new := [step for step in distinct.tolist() if step not in self.known_alive]:
            each = [self.steps[step].survivors for step in new]
            found = log_masses(each, self.blank(len(new), 0), work)[0]
            self.check_balance(np.array(new), plain(found), work)
            self.known_alive |= {step: found[j : j + 1] for j, step in enumerate(new)}
        return with_direction(np.concatenate([*map(self.known_alive.get, distinct.tolist())]))[back]

    def check_balance(self, k: Array, alive: Array, work: Work) -> None:
        """Nothing in a step keeps the paths' number, so that is an independent check."""
        each = [plain(self.step_masses(side, work)) for side in self.sides]
        total = np.exp(alive) + np.exp(each).sum(axis=0).cumsum()[k]
        for step in k[~(abs(total - 1) <= IMBALANCE * self.target)]:
            raise stuck_at(float(plain(self.steps[step].begin)[0]))
