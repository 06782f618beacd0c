"""What stays the same throughout a march: its course, its rules and its start."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...domain.process import AT_START
from ...numerics.accuracy import EPSILON
from ...numerics.duals import plain
from .collocation import Radau, radau
from .course import Course
from .elements import GRADING, Elements, piecewise_linear, series_values
from .frame import anchor_shares, frame_of, pins_at, z_series
from .tolerance import UNDERFLOWN

# Stages of a step, and nodes of an element: so many, and so many more for each digit.
STAGES, STAGES_PER_DIGIT, NODES, NODES_PER_DIGIT = 4, 0.5, 5, 1.9
GRADED_DIGITS = 4  # from so many on, the layers at the ends need elements of their own
MAX_START_ROUNDS = 40


class Setting(NamedTuple):
    course: Course
    plain: Course  # the same without derivatives
    target: float
    depth: float  # the e-folds below the peak from which paths behind it need not be accurate
    rule: Radau
    elements: Elements  # the first
    start_place: Any
    start: Any  # in z


def setting_of(course: Course, plain_course: Course, target: float, depth: float) -> Setting:
    digits = -math.log10(target)
    pins = pins_at(plain_course, np.full(1, AT_START)) if course.kinks else ()
    elements = Elements(np.zeros(0), pins, round(NODES + NODES_PER_DIGIT * digits), course.reflects)
    shares = np.array([0, GRADING, 1 - GRADING] if digits > GRADED_DIGITS else [0, 0.5])
    inner = elements.anchors[:-1, None] + shares / (len(pins) + 1)
    elements = elements._replace(edges=np.append(inner, 1))
    rule = radau(round(STAGES + STAGES_PER_DIGIT * digits))
    start = start_of(course, elements, target)
    return Setting(course, plain_course, target, depth, rule, elements, *start)


def start_of(course: Course, elements: Elements, target: float) -> tuple[Any, Any]:
    """Its place, and its z, to which the early density is very sensitive."""
    t = np.full(1, AT_START)
    place = course.share_of(t, course.start)[0]
    if elements.pins:
        shares = anchor_shares(course, elements.pins, t)[0][:, 0]
        place = piecewise_linear(place, shares, elements.anchors)
    elif course.is_even:
        return place, place
    scale, allowed = frame_of(course, elements, t[None]).scale, target / UNDERFLOWN**2
    for _ in range(MAX_START_ROUNDS):
        misfits = elements.tails(plain(scale)) / plain(scale).sum()
        if not (is_coarse := misfits > max(allowed, 10 * EPSILON)).any() or len(misfits) > 200:
            break
        elements = elements.split(is_coarse)
        scale = frame_of(course, elements, t[None]).scale
    return place, series_values(z_series(elements, scale), elements.edges, place)
