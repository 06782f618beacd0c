"""March through time. Steps shrink and elements split until both meet the tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....errors import AccuracyError
from ...domain.process import AT_START
from ...numerics.accuracy import EPSILON, Work
from ...numerics.duals import layers_of, plain
from .brownian import LATE_CLOCK, first_rate
from .elements import Elements
from .frame import pins_at, repinned
from .lookout import Break, first_break
from .setting import Setting
from .survivors import log_masses
from .trial import State, Trial, tried

FIRST_STEP = 0.03  # of the typical time
# Factors on a step: against its error's own forecast, at most, at least, and after a failure.
SAFETY, MAX_STEP_GROWTH, MAX_SHRINKING, FAILURE_SHRINKING = 0.85, 5.0, 1e-4, 0.3
TREND_RANGE = (0.5, 3.0)  # of the factor for the trend of the last two steps
LEAST_ORDER = 0.5  # in the step, of the error just after a jump
TOWARDS_END = 0.7  # of the time that is left before the law ends: the longest step
LOOKAHEAD = 4.0  # steps, beyond twice the time
SHORTEST_STEP = 256 * EPSILON  # of the time
BLURRED = 100  # so many of those after a jump are taken whatever their error, which soon fades
MAX_ELEMENTS, MAX_TRIALS, MAX_EARLY_STEPS = 90, 80, 1000
TRIAL_WORK = 3000  # in transfer matrices, beside the Jacobians
LARGE_LEVEL = 1e3  # early on, φ is kept below this at the start
RELAXATION_ROUNDING = 30 * EPSILON  # the error that each relaxation time adds in any case


class March(NamedTuple):
    """How far it has got, and what it knows of the next step."""

    setting: Setting
    state: State
    step: float
    last: tuple[float, float] | None = None  # the last step and its excess, unless at a break
    ahead: Break | None = None  # one that lies beyond the steps so far
    relaxations: float = 0.0
    last_break: float = 0.0

    @property
    def ending(self) -> Break | None:
        return self.ahead if self.ahead and self.ahead.is_end else None


def begun(setting: Setting, typical: float) -> March:
    zero, fading = np.zeros(1), first_rate(setting.course.reflects)
    return March(
        setting, State(zero, zero, setting.elements, None, None, fading), FIRST_STEP * typical
    )


def marched(march: March, blank: Any, work: Work) -> tuple[March, list[Trial]]:
    """By the next step; or by all the early ones, whose errors are large but fade.

    Only that of φ's level would stay, so the level is then set by the survivors' mass. ``blank``
    is an answer for one case.
    """
    trials: list[Trial] = []
    while not trials or march.state.is_early:
        if len(trials) == MAX_EARLY_STEPS:
            raise stuck_at(float(plain(march.state.time)[0]))
        march, trial = advanced(march, work)
        trials.append(trial)
        level = None
        if march.state.is_early:
            at_start = march.state.elements.values_at(march.state.phi, march.setting.start_place)
            level = at_start if abs(at_start) > LARGE_LEVEL else None
        elif any(each.excess.largest * each.allowed.laxity > 1 for each in trials[:-1]):
            level = log_masses([trials[-2].step.survivors], blank, work)[0]
        if level is not None:
            trials = [lowered(each, level) for each in trials]
            march = march._replace(state=march.state._replace(phi=march.state.phi - level))
    return march, trials


def lowered(trial: Trial, level: Any) -> Trial:
    """With a constant taken from φ."""
    step, survivors = trial.step, trial.step.survivors
    survivors = survivors._replace(phi=survivors.phi - level, logs=survivors.logs - plain(level))
    factors = step.factors - level * np.eye(1, step.factors.shape[-1])
    step = step._replace(factors=factors, survivors=survivors)
    return trial._replace(step=step, logs=trial.logs - plain(level))


def advanced(march: March, work: Work) -> tuple[March, Trial]:
    """By the next step that meets the tolerance."""
    setting, state, step = march.setting, pinned(march.setting, march.state), march.step
    begin, ahead = float(plain(state.time)[0]), march.ahead
    # Steps that shrink towards a singularity would never come upon it.
    if ahead is None and (march.last is None or step < march.last[0]):
        ahead = first_break(setting.plain, setting.plain, begin, begin + LOOKAHEAD * step)
    shortest = SHORTEST_STEP * begin
    rejected: list[tuple[float, float]] = []
    for _ in range(MAX_TRIALS):
        work.spend(TRIAL_WORK)
        length, is_break, ahead = next_length(setting, state, max(step, shortest), ahead)
        step, trial = float(plain(length)[0]), tried(setting, state, length, work)
        excess = trial.excess if isinstance(trial, Trial) else trial
        # Just after a jump, the law changes more quickly than floating point can follow.
        is_last_resort = step <= 2 * shortest and (
            is_break or begin - march.last_break < BLURRED * shortest
        )
        if isinstance(trial, Trial) and (excess.largest <= 1 or is_last_resort):
            march = march._replace(ahead=None if is_break else ahead)
            return accepted(march, trial, is_break, not rejected), trial
        if excess.in_space.max() > 1:
            state = moved(state, state.elements.split(excess.in_space > 1))
        if excess.in_time > 1:
            if step <= 2 * shortest or step < AT_START:
                break
            rejected.append((step, excess.in_time))
            step *= shrinking(rejected, len(setting.rule.times))
        sizes = np.diff(state.elements.edges)
        if len(sizes) > MAX_ELEMENTS or sizes.min() < SHORTEST_STEP:
            break
    raise stuck_at(begin)


def stuck_at(time: float) -> AccuracyError:
    return AccuracyError(
        f"the law cannot be followed beyond t = {time:.6g}: there the noise is too low, or a "
        "formula is singular or changes too quickly. Ask for earlier times, or a looser rtol"
    )


def next_length(
    setting: Setting, state: State, step: float, ahead: Break | None
) -> tuple[Any, bool, Break | None]:
    """Of a step that stops at a break, and short of the law's end. Also whether it does stop at
    one, and the break that lies ahead."""
    begin = float(plain(state.time)[0])
    if ahead and ahead.is_end:
        step = min(step, TOWARDS_END * (ahead.time[0] - begin))
    found = first_break(setting.plain, setting.course, begin, step)
    if found and not found.is_end:
        return found.time - state.time, True, ahead
    if found:
        step, ahead = TOWARDS_END * (found.time[0] - begin), found
    return np.array([begin + step - begin]), False, ahead


def shrinking(rejected: list[tuple[float, float]], order: float) -> float:
    """Beside a singularity the error falls as a lower power of the step, which then shows."""
    step, excess = rejected[-1]
    if excess == math.inf:
        return FAILURE_SHRINKING
    if len(rejected) > 1 and rejected[-2][0] > step and rejected[-2][1] < math.inf:
        seen = math.log(rejected[-2][1] / excess) / math.log(rejected[-2][0] / step)
        order = min(max(seen, LEAST_ORDER), order)
    return max(SAFETY * excess ** (-1 / order), MAX_SHRINKING)


def accepted(march: March, trial: Trial, is_break: bool, follows_trend: bool) -> March:
    state, step, order = trial.state, float(plain(trial.step.length)[0]), len(trial.frame.length)
    excess = max(trial.excess.in_time, MAX_STEP_GROWTH**-order)
    growth = SAFETY * excess ** (-1 / order)
    if march.last and follows_trend:  # Gustafsson's prediction
        trend = step / march.last[0] * (march.last[1] / excess) ** (1 / order)
        growth *= min(max(trend, TREND_RANGE[0]), TREND_RANGE[1])
    relaxations = march.relaxations + trial.allowed.relaxations / trial.allowed.laxity
    if relaxations * RELAXATION_ROUNDING > march.setting.target:
        raise AccuracyError(
            f"by t = {plain(state.time)[0]:.3g} the paths have lingered for so many relaxation "
            "times that rounding spoils the law. Ask for earlier times, or give more noise"
        )
    layers = layers_of(state.phi) / trial.tolerances.min(axis=1, keepdims=True)
    state = with_fading(state, trial)
    state = moved(state, state.elements.merged(layers, trial.excess.in_space))
    march = march._replace(state=state, relaxations=relaxations)
    if is_break:
        now = float(plain(state.time)[0])
        return march._replace(state=state._replace(rate=0 * state.rate), last=None, last_break=now)
    return march._replace(step=step * min(growth, MAX_STEP_GROWTH), last=(step, excess))


def with_fading(state: State, trial: Trial) -> State:
    """Brownian motion's, unless the survivors fade at less than half that rate."""
    if plain(state.clock)[0] < LATE_CLOCK:
        return state
    own, pace = first_rate(state.elements.reflects), trial.frame.length[-1, 0] ** -2
    seen = state.fading - state.rate.flat[trial.logs[:, -1].argmax()] / pace
    fading = own if seen > own / 2 else 0.0
    return state._replace(fading=fading, rate=state.rate + (fading - state.fading) * pace)


def pinned(setting: Setting, state: State) -> State:
    """With an edge at each kink that is now inside the strip."""
    if not setting.course.kinks or state.phi is None:
        return state
    if (pins := pins_at(setting.plain, plain(state.time))) == state.elements.pins:
        return state
    return moved(state, *repinned(setting.course, state.elements, pins, state.time))


def moved(state: State, elements: Elements, places: Any = None) -> State:
    """To other elements, whose nodes have these places among the old ones."""
    if state.phi is None or elements is state.elements:
        return state._replace(elements=elements)
    places = elements.places if places is None else places
    phi = state.elements.values_at(state.phi, places)
    rate = state.elements.values_at(state.rate, plain(places))
    return state._replace(elements=elements, phi=phi, rate=rate)
