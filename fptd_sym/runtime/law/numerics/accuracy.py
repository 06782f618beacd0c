"""The accuracy that is promised, the work that a call may take, and values that are kept."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from ...errors import AccuracyError

EPSILON = float(np.finfo(float).eps)
TARGET = 2e-10  # the estimated relative error that a law works towards, unless it is told another
MOVING_TARGET = 1e-6  # the same for a model that depends on time
LEEWAY = 25  # a value whose estimated error is this many times that is refused
LOG_ROUNDING = 2e-13  # far out in a tail, this share of the logarithm is allowed as well
UNDERFLOW = -800.0  # a logarithm whose exponential is 0
SPARE_NODES = 3  # for an interpolant's constant, and for the two terms that show its misfit
BLOCK = 16384  # cases at a time, so that temporaries stay in the cache
# Work is counted in transfer matrices, of which about five million take a second.
CALL_WORK = 150_000_000
SET_WORK = 2_000_000  # on top of that, for each parameter set
CELL_WORK = 20_000_000  # one cell of a table gives up much sooner than a whole call

Kept = TypeVar("Kept")


class Work:
    """The accuracy that a call aims at, and what is left of the work that it may do."""

    def __init__(
        self, left: int = CALL_WORK, target: float = TARGET, whole: "Work | None" = None
    ) -> None:
        self.left, self.whole = left, whole
        self.target, self.limit = target, LEEWAY * target
        # The stages' margins are set for TARGET. A looser one takes so many e-folds off them.
        self.slack = math.log(target / TARGET)

    def part(self, most: int) -> "Work":
        return Work(most, self.target, self)

    def nodes(self, usual: float) -> int:
        """For an interpolant that has so many at TARGET. All but a few go into its digits."""
        share = math.log(self.target) / math.log(TARGET)
        return SPARE_NODES + math.ceil((usual - SPARE_NODES) * share)

    def spend(self, amount: int) -> None:
        if self.whole is not None:
            self.whole.spend(amount)
        self.left -= amount
        if self.left < 0:
            raise AccuracyError("the work that it takes is beyond the limit")


def common(values: Any) -> Any:
    """The value that all sets share along the last axis."""
    if values.shape[-1] > 1 and (values != values[..., :1]).any():
        raise AccuracyError("the parameter sets are too unlike to share a mesh")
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
