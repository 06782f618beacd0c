"""The process at the nodes, in the state ``y = ∫ dx/volatility`` from the near end.

The strip is ``length`` wide in y, and z is y over that.
"""

from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ...numerics.accuracy import EPSILON
from ...numerics.duals import plain, stacked, with_value
from .course import Course
from .elements import Elements, piecewise_linear, primitive_map

# A kink has an edge of its own from this share of the way between its neighbours and the ends.
LEAST_SEGMENT = 1e-6
INSIDE = 1e-12  # of the strip: how far from a kink its two sides are evaluated
SAME_GROWTH = 8 * EPSILON  # nodes whose growth differs by less than this share differ by rounding
CROWDED = 0.2  # of its element: an edge so near to a new kink gives way to it


class Frame(NamedTuple):
    """Arrays are [element, stage, node], but ``length`` is [stage, 1]."""

    scale: Any  # dy/ds
    length: Any
    z: Any
    drift: Any  # of y, against points of constant z
    passing: Any  # and against the nodes
    widening: Any  # [stage, 1]: the speed of the length


def frame_of(course: Course, elements: Elements, t: Any) -> Frame:
    """At the times [stage, 1]."""
    basis, (edges, rates) = elements.basis, moving_edges(course, elements, t)
    width, swelling = edges[1:] - edges[:-1], 0.0
    shares, node_rates = edges[:-1] + width * basis.nodes, 0.0
    if elements.pins:
        node_rates = rates[:-1] + (rates[1:] - rates[:-1]) * basis.nodes
        swelling = (rates[1:] - rates[:-1]) / width
    place = course.place(t, shares, node_rates)
    state = place.state
    if elements.pins:  # a node on a kink belongs to its element's side of it
        state = state + place.stretch * INSIDE * (1 - 2 * basis.nodes)
    drift, noise, slope, change = course.coefficients(state, t)
    zero = np.zeros((len(width), len(t), elements.node_count))
    scale = place.stretch / noise * (width / 2) + zero
    sign = np.sign(scale[0, :, :1])
    scale, passing = scale * sign, ((drift - place.speed) / noise - slope / 2) * sign + zero
    growth = place.swelling + swelling - (change + slope * place.speed) / noise  # of the scale
    if course.is_even and not elements.pins:
        length = place.stretch / noise * sign + zero[0, :, :1]
        return Frame(
            scale, length, shares + zero, passing, passing, length * (growth + zero)[0, :, :1]
        )
    # What all nodes share moves no z. Its rounding would, once the noise has faded.
    shared = (growth + zero)[0, :, :1]
    own = growth - shared
    own = with_value(own, plain(own) * (abs(own) > SAME_GROWTH * abs(shared)))
    (y, length), (speed, widening) = elements.integral(scale), elements.integral(scale * own)
    z = y / length
    drift = passing + speed - z * widening
    return Frame(scale, length, z, drift, passing, widening + shared * length)


def moving_edges(course: Course, elements: Elements, t: Any) -> tuple[Any, Any]:
    """Their shares ξ at [edge, stage, 1], and the rates of those."""
    if not elements.pins:
        return elements.edges[:, None, None], 0.0
    shares, rates = anchor_shares(course, elements.pins, t)
    k = (elements.anchors.searchsorted(elements.edges, side="right") - 1).clip(
        0, len(elements.pins)
    )
    part = (elements.edges * (len(elements.pins) + 1) - k)[:, None, None]
    return shares[k] + (shares[k + 1] - shares[k]) * part, rates[k] + (
        rates[k + 1] - rates[k]
    ) * part


def anchor_shares(course: Course, pins: tuple[int, ...], t: Any) -> tuple[Any, Any]:
    """[anchor, *shape of t]: ξ at the ends and at these kinks, and its rate."""
    zero = np.zeros(t.shape)
    found = [(0.0, 0.0), *(course.share_of(t, *course.kinks[k](t)) for k in pins), (1.0, 0.0)]
    shares, rates = (stacked([x + zero for x in column]) for column in zip(*found, strict=True))
    return shares, rates


def pins_at(course: Course, t: Array) -> tuple[int, ...]:
    """The kinks that are inside the strip at one time, in order."""
    shares = plain(anchor_shares(course, tuple(range(len(course.kinks))), t)[0])[1:-1, 0]
    pins, last = [], 0.0
    for k in np.argsort(shares):
        if last + LEAST_SEGMENT < shares[k] < 1 - LEAST_SEGMENT:
            pins.append(int(k))
            last = shares[k]
    return tuple(pins)


def repinned(course: Course, old: Elements, pins: tuple[int, ...], t: Any) -> tuple[Elements, Any]:
    """Elements with edges at other kinks, and the places of their nodes among the old ones."""
    before, after = (anchor_shares(course, each, t)[0][:, 0] for each in (old.pins, pins))
    new = old._replace(pins=pins)
    edges = np.interp(np.interp(old.edges, old.anchors, plain(before)), plain(after), new.anchors)
    gaps = abs(edges[1:-1, None] - new.anchors[1:-1]).min(axis=1, initial=1)
    is_free = gaps > CROWDED * np.minimum(np.diff(edges)[:-1], np.diff(edges)[1:])
    new = new._replace(edges=np.union1d(edges[1:-1][is_free], new.anchors))
    return new, piecewise_linear(
        piecewise_linear(new.places, new.anchors, after), before, old.anchors
    )


def z_series(elements: Elements, scale: Any) -> Any:
    """[element, term], from dy/ds at [element, 1, node]. It is exactly 0 and 1 at the ends."""
    series = (scale @ elements.basis.to_series)[:, 0] @ primitive_map(elements.node_count)
    each = series.sum(-1)
    ends = each.cumsum(0)
    return (series + (ends - each)[:, None] * np.eye(1, elements.node_count + 1)) / ends[-1:]
