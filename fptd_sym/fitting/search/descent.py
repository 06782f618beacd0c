"""Go down from one point to the bottom of its basin."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...runtime.arrays import Array
from .surface import Patch, Point, Surface, whitening

# Gains in log-likelihood. One of g is a distance of sqrt(2g) standard errors.
ROUGH = 1e-3  # to which starts are followed
RULED_OUT = 6.0  # a loss that more steps, or more rows than a sample has, will not make up for

_REACH = 3.0  # sizes that one step may go: far away the law is slow, and seldom better
_REFUSED = 1e6  # what a bad point costs more than the start, so that the line search backs off
_STEPS = 8  # before the metric is renewed; two more for each parameter
_ROUNDS = 5  # of steps from one start, each with a new metric
# A descent would end at a known end if it is this near, in information per row and in sizes.
_SAME_BASIN, _NEAR = 0.1, 0.3


class _Arrived(Exception):
    """Ends a round early."""


def descended(surface: Surface, point: Point, known: Sequence[Point] = ()) -> Point:
    """Where the descent ends, or where it is seen to lead to a known end or not to catch up."""
    basins = [Patch(surface, end) for end in known]
    least = min((end.cost for end in known), default=np.inf)

    def is_done(point: Point) -> bool:
        return any(
            point.cost > basin.point.cost
            and (abs(offset := basin.plain.step_to(point.values)) < _NEAR).all()
            and offset @ basin.metric @ offset < _SAME_BASIN * len(surface)
            for basin in basins
        )

    for left in reversed(range(_ROUNDS)):
        patch = Patch(surface, point)
        if is_done(point) or patch.newton()[1] < ROUGH / 2:
            break
        point = one_round(patch, patch.metric, ROUGH / 10, is_done)
        gain = patch.point.cost - point.cost
        if gain < ROUGH or point.cost - left * gain > least + RULED_OUT:
            break
    return point


def one_round(
    patch: Patch, metric: Array, tolerance: float, is_done: Callable[[Point], bool] | None = None
) -> Point:
    """Some quasi-Newton steps, in coordinates in which the metric is the identity.

    There the first step is Newton's, whatever the units. Bounds become linear constraints, which
    is why the method is SLSQP.
    """
    surface, start = patch.surface, patch.point
    axes, best = whitening(metric, surface.low < surface.high), start
    origin, reached = np.zeros(axes.shape[1]), np.zeros(len(axes))
    last: tuple[Array, tuple[Point, Array] | None] = (origin, (start, patch.gradient))

    def visit(z: Array) -> tuple[Point, Array] | None:
        nonlocal best, reached, last
        if not np.array_equal(z, last[0]):
            step = axes @ z
            is_near = (abs(step - reached) <= _REACH * (1 + abs(reached))).all()
            last = z.copy(), (found := patch.moved(step) if is_near else None)
            if found is not None and found[0].cost < best.cost:
                best, reached = found[0], step
                if is_done and is_done(best):
                    raise _Arrived
        return last[1]

    def cost(z: Array) -> float:
        return _REFUSED if (found := visit(z)) is None else found[0].cost - start.cost

    def gradient(z: Array) -> Array:
        if (found := visit(z)) is None:
            raise _Arrived
        return found[1] @ axes

    if len(origin):
        options = {
            "ftol": max(tolerance, surface.noise(start)),
            "maxiter": _STEPS + 2 * len(origin),
        }
        walls = _walls(patch, axes)
        with contextlib.suppress(_Arrived):
            minimize(cost, origin, jac=gradient, method="SLSQP", constraints=walls, options=options)
    return best


def _walls(patch: Patch, axes: Array) -> list[dict[str, Any]]:
    lengths = np.tile(np.linalg.norm(axes, axis=1), 2)
    room = np.append(-patch.room[0], patch.room[1]) / lengths
    normals = np.vstack([axes, -axes]) / lengths[:, None]
    normals, room = normals[np.isfinite(room)], room[np.isfinite(room)]
    walls = {"type": "ineq", "fun": lambda z: room + normals @ z, "jac": lambda _: normals}
    return [walls] if len(room) else []
