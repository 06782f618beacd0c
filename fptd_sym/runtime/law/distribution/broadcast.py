"""Take a function of flat cases over a law's arguments, in blocks and within a limit on work."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...arrays import Array, in_blocks, reuse_temporaries, shape_of
from ...errors import AccuracyError
from ..numerics.accuracy import BLOCK, CALL_WORK, SET_WORK, Work
from .curves import Curves

# Of flat operands, the curves of those cases, and the work that is left.
Block = Callable[..., Array]
Summary = Callable[[Curves, Work], Any]


class Broadcast:
    """Curves, with the shape that their arguments broadcast to."""

    def __init__(self, curves: Curves, arguments: Mapping[str, Any], target: float) -> None:
        self._curves = curves
        self._arguments = dict(arguments)
        self._shape = shape_of(arguments)
        self._target = target

    @property
    def _size(self) -> int:
        return math.prod(self._shape)

    def _number(self, value: Any) -> Any:
        return value if self._shape else float(value)

    def _elementwise(self, block: Block, operands: dict[str, Any], subject: str = "") -> Any:
        """Apply ``block(*operands, curves, work)`` over the broadcast with the law's arguments."""
        size = math.prod(shape_of(operands | self._arguments))
        arrays, curves = list(operands.values()), self._curves
        with self._working(size, subject) as work:
            if not self._shape:
                return in_blocks(lambda *flat: block(*flat, curves, work), arrays, BLOCK)
            places = np.arange(self._size, dtype=float).reshape(self._shape)
            return in_blocks(
                lambda *flat: block(*flat[:-1], curves.take(flat[-1].astype(np.intp)), work),
                [*arrays, places],
                BLOCK,
            )

    def _blocks(self, shape: tuple[int, ...]) -> Iterator[tuple[slice, Curves]]:
        """Flat cases of a shape that the law's arguments broadcast to, and their curves."""
        places = np.broadcast_to(np.arange(self._size).reshape(self._shape), shape)
        for first in range(0, places.size, BLOCK):
            cases = slice(first, first + BLOCK)
            yield cases, self._curves.take(places.flat[cases])

    def _of_sets(self, function: Summary, subject: str, count: int = 1) -> tuple[Any, ...]:
        """So many numbers for each set."""
        result = np.empty((count, self._size))
        with self._working(self._size, subject) as work:
            for cases, curves in self._blocks(self._shape):
                result[:, cases] = function(curves, work)
        return tuple(self._number(row.reshape(self._shape)) for row in result)

    @contextmanager
    def _working(self, size: int, subject: str = "") -> Iterator[Work]:
        reuse_temporaries()
        with np.errstate(all="ignore"):
            try:
                yield Work(CALL_WORK + SET_WORK * min(size, self._size), self._target)
            except AccuracyError as problem:
                if not subject:
                    raise
                raise AccuracyError(f"{subject} cannot be computed accurately: {problem}") from None


def set_by_set(function: Summary) -> Summary:
    def of_all(curves: Curves, work: Work) -> Array:
        result = np.empty(curves.sets.size)
        for cases, one in curves.each(len(result)):
            result[cases] = function(one, work)
        return result

    return of_all
