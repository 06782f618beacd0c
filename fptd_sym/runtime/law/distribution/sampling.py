"""Uniform random numbers, from which every law makes its samples."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError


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
