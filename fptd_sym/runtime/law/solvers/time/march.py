"""March through time. Steps shrink and elements split until both meet the tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....errors import AccuracyError
from ...domain.process import AT_START
from ...numerics.accuracy import EPSILON, Work
from ...numerics.duals import layers_of, plain, plain_record, stacked
from .brownian import log_kernel
from .course import Course
from .elements import Elements, series_values
from .frame import Frame, anchor_shares, frame_of, piecewise_linear, pins_at, repinned, z_series
from .lookout import BESIDE, Break, first_break, hides_something
from .step import Equation, collocated, radau, upwind_weights
from .survivors import Survivors

# In targets: the last terms that are allowed in time, on an element, and of the volatility there.
TIME_FIT, SPACE_FIT, NOISE_FIT = 1.0, 1.0, 0.02
SLOPES_LEEWAY = 10.0  # times as much for a derivative, against 1 plus its own size
UNDERFLOWN = 700.0  # beyond this size of a logarithm, the tolerance grows in proportion to it
LOOSEST_FIT = 1e-4  # where so few paths are that their errors do not matter
FIRST_STEP = 0.03  # of the typical time
SAFETY, MAX_GROWTH, MAX_SHRINKING = 0.85, 5.0, 1e-4
TOWARDS_END = 0.7  # of the time that is left before the law ends: the longest step
SHORTEST_STEP = 256 * EPSILON  # of the time
CLOSING = 0.2  # within a step, a segment between kinks may shrink to this share
MAX_ELEMENTS, MAX_TRIALS = 90, 80
TRIAL_WORK = 3000  # in transfer matrices, beside the Jacobians
SURVIVOR_DROP = 40.0  # e-folds below their peak, at which the survivors' window ends


class State(NamedTuple):
    """Between two steps. Times are [1]."""

    time: Any
    clock: Any
    elements: Elements
    phi: Any  # [element, 1, node]; None at the start
    rate: Any  # of φ at the nodes
    step: float  # the next one to try
    last: tuple[float, float] = (math.nan, math.nan)  # step and its excess, unless at a break
    is_early: bool = True  # whether every density so far has underflowed


class Step(NamedTuple):
    """What a law keeps of it. The series are in its share of time, from -1 to 1."""

    begin: Any
    length: Any
    clock: Any  # at the beginning
    pace: Any  # [term]: the clock's mean speed since then
    factors: Any  # [end of the strip, term]: the logarithms of outflow over Brownian motion's
    survivors: Survivors  # at the end
    log_mass: float  # about, of those


class Trial(NamedTuple):
    step: Step
    state: State
    frame: Frame  # without derivatives
    logs: Array  # of the density in y, at [element, stage, node]
    in_time: float  # errors, over their tolerances
    in_space: Array  # [element]
    laxity: float  # the factor by which those were widened
    tolerance: Array  # [layer, element, 1, 1]
    weights: Array  # of the nodes, in s


class March:
    """``depth`` is the e-folds below the peak from which paths behind it need not be accurate."""

    def __init__(self, course: Course, plain_course: Course, target: float, depth: float) -> None:
        self.course, self.plain, self.target, self.depth = course, plain_course, target, depth
        digits = -math.log10(target)
        self.rule = radau(round(2 + digits / 1.5))
        self.count = round(5 + 1.5 * digits)  # of nodes on an element
        self.ending: Break | None = None
        self.start_place, self.start = self.start_of(self.first_elements())

    def first_elements(self) -> Elements:
        pins = pins_at(self.plain, np.full(1, AT_START)) if self.course.kinks else ()
        elements = Elements(np.zeros(0), pins, self.count, self.course.reflects)
        shares = np.array([0, 0.2, 0.8] if self.count > 11 else [0, 0.5]) / (len(pins) + 1)
        inner = (elements.anchors[:-1, None] + shares).ravel()
        return elements._replace(edges=np.append(inner, 1))

    def first_state(self, typical: float) -> State:
        zero = np.zeros(1)
        return State(zero, zero, self.first_elements(), None, None, FIRST_STEP * typical)

    def start_of(self, elements: Elements) -> tuple[Any, Any]:
        """Its place, and its z, to which the early density is very sensitive."""
        course, t = self.course, np.full(1, AT_START)
        place = course.share_of(t, course.start)[0]
        if elements.pins:
            shares = anchor_shares(course, elements.pins, t)[0][:, 0]
            place = piecewise_linear(place, shares, elements.anchors)
        elif course.is_uniform and course.pole is None:
            return place, place
        while len(elements.edges) < 4 * MAX_ELEMENTS:
            scale = frame_of(course, elements, t[None]).scale
            misfits = elements.tails(plain(scale)) / plain(scale).sum()
            if not (is_coarse := misfits > max(self.target / UNDERFLOWN**2, 10 * EPSILON)).any():
                break
            elements = elements.split(is_coarse)
        return place, series_values(z_series(elements, scale), elements.edges, place)

    def advance(self, state: State, work: Work) -> Trial:
        """The next step that meets the tolerance."""
        state, begin, rejected = self.pinned(state), float(plain(state.time)[0]), []
        step, is_at_break = state.step, math.isnan(state.last[0])
        for _ in range(MAX_TRIALS):
            work.spend(TRIAL_WORK)
            shortest = SHORTEST_STEP * begin
            length, is_break = self.length_of(state, max(step, shortest))
            step = float(plain(length)[0])
            # Just after a jump, the law changes more quickly than floating point can follow.
            is_last_resort = step <= 2 * shortest and (is_at_break or is_break)
            found = self.trial(state, length, work)
            in_time, in_space = found[4:6] if isinstance(found, Trial) else found
            if isinstance(found, Trial) and (is_last_resort or max(in_time, in_space.max()) <= 1):
                return self.accepted(found, state, is_break, bool(rejected))
            if in_space.max() > 1:
                state = self.moved(state, state.elements.split(in_space > 1))
            if in_time > 1:
                rejected.append((step, in_time))
                step *= self.shrinking(rejected)
            sizes = np.diff(state.elements.edges)
            if len(sizes) > MAX_ELEMENTS or sizes.min() < SHORTEST_STEP or step < AT_START:
                break
            if len(rejected) > 1 and rejected[-2][0] <= 2 * shortest:
                break
        raise AccuracyError(
            f"the law cannot be followed beyond t = {begin:.6g}: there the noise is too low, or a "
            "formula is singular or changes too quickly. Ask for earlier times, or a looser rtol"
        )

    def length_of(self, state: State, step: float) -> tuple[Any, bool]:
        """Of the next step, which may end at a break."""
        begin = float(plain(state.time)[0])
        found = (
            first_break(self.plain, self.course, begin, step)
            if not self.ending
            or begin + step > self.ending.time[0] * (1 - BESIDE)
            or self.course.motion.breaks
            else None
        )
        if found and not found.is_end:
            return found.time - state.time, True
        self.ending = self.ending or found
        if self.ending:
            step = min(step, TOWARDS_END * (self.ending.time[0] - begin))
        return np.array([begin + step - begin]), False

    def shrinking(self, rejected: list[tuple[float, float]]) -> float:
        """Beside a singularity the error falls as a lower power of the step, which then shows."""
        step, excess = rejected[-1]
        if not math.isfinite(excess):
            return 0.3
        order = len(self.rule.times)
        if len(rejected) > 1 and rejected[-2][0] > step and math.isfinite(rejected[-2][1]):
            seen = math.log(rejected[-2][1] / excess) / math.log(rejected[-2][0] / step)
            order = min(max(seen, 0.5), order)
        return max(SAFETY * excess ** (-1 / order), MAX_SHRINKING)

    def accepted(self, trial: Trial, before: State, is_break: bool, was_rejected: bool) -> Trial:
        state, step, order = trial.state, float(plain(trial.step.length)[0]), len(self.rule.times)
        excess = max(trial.in_time, 1e-6)
        growth = SAFETY * excess ** (-1 / order)
        if not math.isnan(before.last[0]) and not was_rejected:  # Gustafsson's prediction
            growth *= min(
                max(step / before.last[0] * (before.last[1] / excess) ** (1 / order), 0.5), 3
            )
        state = state._replace(step=step * min(growth, MAX_GROWTH), last=(step, excess))
        if is_break:
            state = state._replace(step=before.step, last=(math.nan, math.nan), rate=0 * state.rate)
        layers = layers_of(state.phi) / trial.tolerance.min(axis=1, keepdims=True)
        return trial._replace(
            state=self.moved(state, state.elements.merged(layers, trial.in_space))
        )

    def pinned(self, state: State) -> State:
        if not self.course.kinks or state.phi is None:
            return state
        if (pins := pins_at(self.plain, plain(state.time))) == state.elements.pins:
            return state
        return self.moved(state, *repinned(self.course, state.elements, pins, state.time))

    def moved(self, state: State, elements: Elements, places: Any = None) -> State:
        """To other elements, whose nodes have these places among the old ones."""
        if state.phi is None or elements is state.elements:
            return state._replace(elements=elements)
        places = elements.places if places is None else places
        phi = state.elements.values_at(state.phi, places)
        rate = state.elements.values_at(state.rate, plain(places))
        return state._replace(elements=elements, phi=phi, rate=rate)

    def trial(self, state: State, length: Any, work: Work) -> Trial | tuple[float, Array]:
        """Or only its errors in time and in space, if they show before it is solved."""
        elements, rule, step = state.elements, self.rule, float(plain(length)[0])
        begin, fine = float(plain(state.time)[0]), np.zeros(len(elements.edges) - 1)
        t = state.time + length * rule.times
        t = t + (plain(t).clip(begin * (1 + BESIDE), (begin + step) * (1 - BESIDE)) - plain(t))
        frame = frame_of(self.course, elements, t)
        own = plain_record(frame)
        if not np.isfinite(own.drift.sum()) or not (own.scale > 0).all() or self.closes(state, t):
            return math.inf, fine
        pace = 1 / (frame.length * frame.length)
        clock = state.clock + length * (rule.integral @ pace)
        if not (plain(clock) > 0).all():
            return math.inf, fine
        kernel, pull = log_kernel(frame.z, self.start, clock, self.course.reflects)
        before, guess = self.beginning(state, frame, step)
        laxity, is_early = self.laxity(
            state, plain(kernel)[:, -1] + guess[:, -1], guess, plain(clock)
        )
        allowed = laxity * self.tolerance(plain(kernel) + guess, own)
        in_time = self.clock_excess(own.length, plain(clock), step) / (laxity * self.target)
        in_space = self.formula_excess(elements, own, allowed[:, 0, 0])
        if max(in_time, in_space.max()) > 1:
            return in_time, in_space * (in_time < 10)
        if hides_something(self.plain, begin, step, len(t), laxity * self.target):
            return math.inf, fine
        pull = pull / frame.length
        weights = upwind_weights(own, plain(pull), guess, elements.basis)
        equation = Equation(frame, pull, before, length, elements.basis, rule, weights)
        if (phi := collocated(equation, guess, allowed, work)) is None:
            return math.inf, fine
        layers, changes = layers_of(phi), rule.to_longer_series @ (phi - before)
        tolerance = allowed * np.ones((len(layers), 1, 1, 1))
        tolerance[1:] *= SLOPES_LEEWAY * (1 + abs(layers[1:]).max(axis=(2, 3), keepdims=True))
        # The first step begins on the polynomial through its stages, so its last term says nothing.
        last_term = layers_of(changes)[:, :, [-2 if state.phi is None else -1]]
        in_time = max(in_time, (abs(last_term) / tolerance).max() / TIME_FIT)
        tails = elements.tails(layers[:, :, len(t) // 2 :])
        tails[0] = np.maximum(tails[0], self.unseen_layers(equation, layers[0]))
        in_space = np.maximum(in_space, (tails / tolerance[..., 0, 0]).max(axis=0) / SPACE_FIT)
        rate = (rule.derivative[-1:] @ (layers[0] - plain(before))) / step
        after = State(
            state.time + length, clock[-1], elements, phi[:, -1:], rate, step, is_early=is_early
        )
        logs = plain(kernel) + layers[0] - np.log(own.length)
        record = self.record(state, after, equation, changes, pace, logs[:, -1:])
        return Trial(
            record, after, own, logs, in_time, in_space, laxity, tolerance, elements.basis.weights
        )

    def closes(self, state: State, t: Any) -> bool:
        """Whether a kink nearly meets another, or an end."""
        if not state.elements.pins:
            return False
        times = np.vstack([np.maximum(plain(state.time), AT_START), plain(t)])
        gaps = np.diff(anchor_shares(self.plain, state.elements.pins, times)[0], axis=0)
        return not (gaps > CLOSING * gaps[:, :1]).all()

    def beginning(self, state: State, frame: Frame, step: float) -> tuple[Any, Array]:
        """φ at the beginning, and a guess at the stages. At the start it is Girsanov's ∫ w dy."""
        if state.phi is not None:
            return state.phi, plain(state.phi) + state.rate * (step * self.rule.times)
        areas = state.elements.integral(frame.drift * frame.scale)[0]
        before = self.rule.to_beginning @ areas
        level = state.elements.values_at(before, self.start_place)
        return before - level, plain(before - level) + 0 * plain(areas)

    def laxity(self, state: State, logs: Array, phi: Array, clock: Array) -> tuple[float, bool]:
        """The factor on the tolerance, and whether it is still early."""
        start = float(plain(self.start)[0])
        ways = np.array([start] if self.course.reflects else [start, 1 - start])
        depths = ways * ways / (2 * clock[-1, 0])
        at_ends = phi[[0, -1], -1, [0, -1]][: len(ways)]
        if state.is_early and (depth := np.minimum(depths, depths - at_ends).min()) > UNDERFLOWN:
            return depth / UNDERFLOWN, True
        return max(-logs.max() / UNDERFLOWN, 1) if depths.max() < UNDERFLOWN**0.5 else 1.0, False

    def tolerance(self, logs: Array, frame: Frame) -> Array:
        """[element, 1, 1]. Behind the peak, an element's errors count as its share of the paths."""
        allowed = np.full(len(logs), self.target)
        if self.depth < math.inf:
            peaks = logs.max(axis=(1, 2))
            shares = peaks - peaks.max() - np.log(frame.scale[:, -1, 0] / frame.length[-1])
            shares = np.maximum.accumulate(shares[::-1])[::-1]
            allowed = np.exp(-self.depth - shares).clip(self.target, max(LOOSEST_FIT, self.target))
        return allowed[:, None, None]

    def clock_excess(self, length: Array, clock: Array, step: float) -> float:
        """The effect on a log density of the misfit in time of the strip's length."""
        terms = abs(self.rule.to_series[-2:] @ np.hstack([np.log(length), length**-2]))
        in_length, in_pace = np.maximum(terms[1], terms[0] / len(length))
        sensitivity = 1 / (2 * clock[-1, 0] ** 2) + np.pi**2 / 2
        sensitivity = min(sensitivity, UNDERFLOWN / clock[-1, 0] + np.pi**2 / 2)
        return max(in_length, in_pace * step * sensitivity / len(length) ** 2) / TIME_FIT

    def formula_excess(self, elements: Elements, frame: Frame, allowed: Array) -> Array:
        excess = elements.tails(frame.drift * frame.scale) / elements.count / allowed
        if self.course.is_uniform and self.course.pole is None:
            return excess
        in_noise = elements.tails(frame.scale) / frame.scale[:, -1].max(axis=-1) / NOISE_FIT
        return np.maximum(excess, in_noise / np.minimum(allowed, 1e-3))

    def unseen_layers(self, equation: Equation, phi: Array) -> Array:
        """[element]. At a barrier φ_y is w. Else there is a layer, if too thin for the nodes."""
        frame, basis = plain_record(equation.frame), equation.basis
        lack = (
            phi[:, -1:] @ basis.slope / frame.scale[:, -1:] - frame.drift[:, -1:]
        ) @ basis.to_edges
        result, pull = np.zeros(len(phi)), plain(equation.pull)
        result[0] = abs(lack[0, 0, 0] / pull[0, -1, 0])
        if not self.course.reflects:
            result[-1] = max(result[-1], abs(lack[-1, 0, 1] / pull[-1, -1, -1]))
        return result

    def record(
        self, state: State, after: State, equation: Equation, changes: Any, pace: Any, logs: Array
    ) -> Step:
        elements, rule, frame = after.elements, self.rule, equation.frame
        phi = (changes + equation.before * np.eye(len(rule.times) + 1, 1)) @ elements.basis.to_edges
        log_pace = np.eye(len(rule.times) + 1, len(rule.times)) @ rule.to_series @ np.log(pace)
        factors = stacked([phi[0][:, 0], phi[-1][:, 1]]) + log_pace[:, 0]
        peak, scale = logs.max(), frame.scale[:, -1:]
        window = elements.places[logs > peak - SURVIVOR_DROP][[0, -1]]
        if state.is_early:
            window = np.sort(np.append(window, plain(self.start_place)))[[0, -1]]
        mass = (np.exp(logs - peak) * plain(scale) * elements.basis.weights).sum()
        survivors = Survivors(
            elements.edges,
            (after.phi @ elements.basis.to_series)[:, 0],
            z_series(elements, scale),
            self.start,
            after.clock,
            window,
            elements.places.flat[logs.argmax()],
        )
        mean_pace = (rule.to_mean_series @ pace)[:, 0]
        log_mass = min(float(peak + np.log(mass)), 0)
        return Step(state.time, equation.step, state.clock, mean_pace, factors, survivors, log_mass)
