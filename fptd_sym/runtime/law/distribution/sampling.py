"""Uniform random numbers, from which every law makes its samples, and draws of arguments."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..domain.rules import DELAY, Distribution, Rule, resolved
from ..solvers.layers import Layer
from .curves import Curves


def source_of(random_state: Any) -> Any:
    """As in SciPy, None stands for the generator that ``np.random.seed`` sets."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return random_state or np.random
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as problem:
        raise InputError(f"random_state must be a seed or a generator: {problem}") from None


def uniforms(source: Any, size: Any, shape: tuple[int, ...]) -> Array:
    try:
        values = np.asarray(source.random(shape if size is None else size))
        fits = np.broadcast_shapes(values.shape, shape) == values.shape
    except (TypeError, ValueError):
        fits = False
    if not fits:
        within = f" that ends in that of the arguments, {shape}" if shape else ""
        raise InputError(f"size must be a count or a shape{within}, not {size!r:.60}")
    return values


def is_drawn_first(curves: Curves) -> bool:
    """Whether samples are quicker from a plain law for each trial than from the mixture's table."""
    sets = curves.sets
    if curves.is_conditional or not any(rule.is_random for rule in sets.rules):
        return False
    return (sets.size > 1 or sets.formulas.is_closed) and not sets.formulas.motion


def drawn(curves: Curves, source: Any, count: int) -> tuple[Curves, Array]:
    """For so many cases, the curves with their arguments drawn, and apart the delays."""

    def placing(rule: Rule, distribution: Distribution) -> Array:
        return distribution.quantile(source.random(count))

    values = resolved(curves.sets.columns, curves.sets.rules, placing)
    layers = (side for side in curves.sides if isinstance(side, Layer))
    sides = tuple(side.choose(side.sets.without_rules(values)) for side in layers)
    return Curves(sides), values.get(DELAY, 0) + np.zeros(count)
