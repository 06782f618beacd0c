"""Derivatives as users get them."""

import warnings
from typing import Any

import numpy as np

from ..numerics.duals import Dual


class Gradient(dict[str, Any]):
    """Derivatives by argument. One that does not exist is NaN, and looking it up warns."""

    lacking: frozenset[str] = frozenset()

    def __getitem__(self, key: str) -> Any:
        if key in self.lacking:
            warnings.warn(
                f"the derivative in {key} does not exist, and is NaN: there the logarithm is "
                f"infinite, or moving {key} crosses a singular point, a jump of the volatility or "
                "a kink in a parameter",
                RuntimeWarning,
                stacklevel=2,
            )
        return super().__getitem__(key)


def gradient_of(logs: Dual, keys: tuple[str, ...]) -> Gradient:
    """From slopes in the keys and then in t."""
    *slopes, in_time = np.where(np.isinf(logs.value), np.nan, logs.slopes)
    gradient = Gradient(zip(("t", *keys), (in_time, *slopes), strict=True))
    is_known = ~np.isnan(logs.value)
    gradient.lacking = frozenset(k for k, x in gradient.items() if np.any(np.isnan(x) & is_known))
    return gradient
