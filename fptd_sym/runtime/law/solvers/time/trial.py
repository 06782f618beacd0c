"""Try one step: pose its equation, solve that, and say how accurate the result is."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ...domain.process import AT_START
from ...numerics.accuracy import Work
from ...numerics.duals import layers_of, plain, plain_record, stacked, with_value
from .brownian import first_rate, log_kernel
from .collocation import Equation, collocated, upwind_weights
from .elements import Elements
from .frame import Frame, anchor_shares, frame_of
from .lookout import BESIDE, hides_something
from .setting import Setting
from .survivors import Survivors
from .tolerance import (
    EARLY_GAIN,
    Tolerance,
    clock_excess,
    early_laxities,
    element_tolerances,
    formula_excess,
    laxity_of,
    layer_tolerances,
    mattering,
    reach_excess,
    relaxation_rate,
    space_excess,
    time_excess,
)

CLOSING = 0.2  # within a step, a segment between kinks may shrink to this share
FAR_TOO_LONG = 10.0  # a step whose excess is beyond this says nothing about its elements


class State(NamedTuple):
    """Between two steps. Times are [1].

    Here φ is relative to Brownian motion without the decay of its first mode. Within a step, the
    survivors are taken to fade at that rate on the clock, or else not at all, whichever is nearer;
    so what is solved for stays small and smooth.
    """

    time: Any
    clock: Any
    elements: Elements
    phi: Any  # [element, 1, node]; None at the start
    rate: Any  # at the nodes, of what was last solved for
    fading: float
    is_early: bool = True


class Step(NamedTuple):
    """What a law keeps of it. The series are in its share of time, from -1 to 1."""

    begin: Any
    length: Any
    clock: Any  # at the beginning
    pace: Any  # [term]: the clock's mean speed since then
    fading: float
    factors: Any  # [end of the strip, term]: the logarithms of the outflow over Brownian motion's
    survivors: Survivors  # at the end


class Excess(NamedTuple):
    in_time: float
    in_space: Array  # [element]

    @property
    def largest(self) -> float:
        return max(self.in_time, self.in_space.max())


class Trial(NamedTuple):
    step: Step
    state: State  # after it
    frame: Frame  # without derivatives
    logs: Array  # of the density in y, at [element, stage, node]
    excess: Excess
    allowed: Tolerance
    tolerances: Array  # [layer, element, 1, 1]


def tried(setting: Setting, state: State, length: Any, work: Work) -> Trial | Excess:
    """Only the excess, if it shows before the equation is solved. That is inf if it cannot be."""
    course, elements, rule = setting.course, state.elements, setting.rule
    begin, step = float(plain(state.time)[0]), float(plain(length)[0])
    failure = Excess(math.inf, np.zeros(len(elements.edges) - 1))
    t = state.time + length * rule.times
    t = with_value(t, plain(t).clip(begin * (1 + BESIDE), (begin + step) * (1 - BESIDE)))
    frame = frame_of(course, elements, t)
    own, pace = plain_record(frame), 1 / (frame.length * frame.length)
    ticks = length * (rule.integral @ pace)
    is_positive = all(plain(x).min() > 0 for x in (own.scale, pace, ticks))
    is_sound = is_positive and np.isfinite(own.drift.sum())
    if not is_sound or (elements.pins and closes(setting, state, plain(t))):
        return failure
    clock, faded = state.clock + ticks, state.fading * ticks
    kernel, pull = log_kernel(frame.z, setting.start, clock, course.reflects)
    kernel, pull = plain(kernel) - plain(faded) - np.log(own.length), pull / frame.length
    before, guess = beginning(setting, state, frame, step)
    slopes = guess @ elements.basis.slope / own.scale + plain(pull)
    allowed = tolerance_of(setting, state, own, plain(clock)[-1, 0], kernel, guess)
    rate = relaxation_rate(own, slopes, course.reflects and not course.has_sliver)
    allowed = allowed._replace(relaxations=step * rate)
    in_time = (
        clock_excess(own.length, plain(clock)[-1, 0], step, state.fading, rule) / allowed.target
    )
    in_space = np.maximum(
        formula_excess(elements, own, allowed, course.is_even),
        reach_excess(own, plain(setting.start)[0], plain(clock)[-1, 0], course.reflects),
    )
    if max(in_time, in_space.max()) > 1:
        return Excess(in_time, in_space * (in_time < FAR_TOO_LONG))
    if hides_something(setting.plain, begin, step, len(t), allowed.target):
        return failure
    weights = upwind_weights(own, slopes, elements.basis)
    loss = (first_rate(course.reflects) - state.fading) * pace
    equation = Equation(frame, pull, loss, before, length, elements.basis, rule, weights)
    if (phi := collocated(equation, guess, allowed.of_elements, work)) is None:
        return failure
    layers, terms = layers_of(phi), rule.to_longer_series @ (phi - before)
    tolerances = layer_tolerances(layers, allowed)
    misfits = space_excess(elements, equation.plain, layers, tolerances, allowed.relaxations)
    logs, last = kernel + layers[0], phi[:, -1:] - faded[-1]
    late = step_excess(setting, state, terms, logs, own, tolerances, allowed)
    excess = Excess(max(in_time, late), np.maximum(in_space, misfits))
    if not excess.largest < math.inf:
        return failure
    rate = rule.derivative[-1:] @ (layers[0] - plain(before)) / step
    after = State(
        state.time + length, clock[-1], elements, last, rate, state.fading, allowed.is_early
    )
    at_ends = terms @ elements.basis.to_edges + (before @ elements.basis.to_edges) * rule.constant
    factors = stacked([at_ends[0][:, 0], at_ends[-1][:, 1]]) + (rule.to_padded @ np.log(pace))[:, 0]
    survivors = Survivors(
        elements,
        last,
        frame.scale[:, -1:],
        clock[-1],
        setting.start,
        logs[:, -1:],
        plain(setting.start_place)[: int(state.is_early)],
    )
    mean_pace = (rule.to_mean_series @ pace)[:, 0]
    kept = Step(state.time, length, state.clock, mean_pace, state.fading, factors, survivors)
    return Trial(kept, after, own, logs, excess, allowed, tolerances)


def step_excess(
    setting: Setting,
    state: State,
    terms: Any,
    logs: Array,
    frame: Frame,
    tolerances: Array,
    allowed: Tolerance,
) -> float:
    """The first step begins on the polynomial through its stages, so its last term says nothing."""
    last_terms = terms[:, -2:-1] if state.phi is None else terms[:, -1:]
    matters = mattering(setting.depth, setting.target, logs, frame, plain(setting.start)[0])
    excess = time_excess(last_terms, state.elements.basis, tolerances, matters)
    if allowed.is_early and state.phi is not None:
        return excess / min(allowed.laxity, EARLY_GAIN)
    return excess


def closes(setting: Setting, state: State, t: Array) -> bool:
    """Whether a kink nearly meets another, or an end."""
    times = np.vstack([np.maximum(plain(state.time), AT_START), t])
    gaps = np.diff(anchor_shares(setting.plain, state.elements.pins, times)[0], axis=0)
    return not (gaps > CLOSING * gaps[:, :1]).all()


def beginning(setting: Setting, state: State, frame: Frame, step: float) -> tuple[Any, Array]:
    """φ at the beginning, and a guess at the stages. At the start it is Girsanov's ∫ w dy."""
    if state.phi is not None:
        return state.phi, plain(state.phi) + state.rate * (step * setting.rule.times)
    areas = state.elements.integral(frame.drift * frame.scale)[0]
    before = setting.rule.to_beginning @ areas
    before = before - state.elements.values_at(before, setting.start_place)
    return before, plain(before) + np.zeros(areas.shape)


def tolerance_of(
    setting: Setting, state: State, frame: Frame, clock: float, kernel: Array, phi: Array
) -> Tolerance:
    start, logs = float(plain(setting.start)[0]), kernel + phi
    ways = np.array([start] if state.elements.reflects else [start, 1 - start])
    at_edges = phi[:, -1:] @ state.elements.basis.to_edges
    at_barriers = np.array([at_edges[0, 0, 0], at_edges[-1, 0, 1]])[: len(ways)]
    laxity, is_early = laxity_of(
        state.is_early, ways**2 / (2 * clock), at_barriers, logs[:, -1].max()
    )
    target = laxity * setting.target
    own = early_laxities(laxity, frame, start, ways.min()) if is_early else laxity
    each = own * element_tolerances(setting.target, setting.depth, logs, frame)
    return Tolerance(target, laxity, is_early, each, 0.0)
