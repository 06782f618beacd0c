"""The accuracy that is promised, the work that a call may take, and values that are kept."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from ...errors import AccuracyError

EPSILON = float(np.finfo(float).eps)
INFINITESIMAL = 2.0**-200  # its square is far below the rounding of anything that it is added to
TARGET = 2e-10  # the estimated relative error that the engine works towards
LIMIT = 5e-9  # the estimated relative error beyond which a value is refused
LOG_ROUNDING = 2e-13  # far out in a tail, this share of the logarithm is allowed as well
BLOCK = 16384  # cases at a time, so that temporaries stay in the cache
# Work is counted in transfer matrices, of which about five million take a second.
CALL_WORK = 150_000_000
SET_WORK = 2_000_000  # on top of that, for each parameter set
CELL_WORK = 20_000_000  # one cell of a table gives up much sooner than a whole call

Kept = TypeVar("Kept")


class Work:
    """What is left of the work that a call, or a part of one, may do."""

    def __init__(self, left: int = CALL_WORK, whole: "Work | None" = None) -> None:
        self.left = left
        self.whole = whole

    def spend(self, amount: int) -> None:
        if self.whole is not None:
            self.whole.spend(amount)
        self.left -= amount
        if self.left < 0:
            raise AccuracyError("the work that it takes is beyond the limit")


class UnlikeSets(AccuracyError):
    """Parameter sets that differ too much to be solved on one mesh."""

    def __init__(self) -> None:
        super().__init__("the parameter sets are unlike each other")


def common(values: Any) -> Any:
    """The value that all sets share along the last axis."""
    if values.shape[-1] > 1 and (values != values[..., :1]).any():
        raise UnlikeSets
    return values[..., 0]


class kept(Generic[Kept]):
    """``functools.cached_property`` without its lock, which on Python 3.11 spans all instances.

    Threads may compute a value twice, and get the same one.
    """

    def __init__(self, function: Callable[[Any], Kept]) -> None:
        self.function = function
        self.__doc__ = function.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Kept:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self.function.__name__, self.function(instance))
