"""Arrays that carry their derivatives in several directions.

Stages that are real take derivatives as infinitesimal imaginary parts. From the transfer matrices
on, β needs the imaginary part, and these take over.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...arrays import Array


class Dual(NDArrayOperatorsMixin):
    """``slopes`` has the shape of ``value``, after a first axis for the directions."""

    def __init__(self, value: Array, slopes: Array) -> None:
        self.value = value
        self.slopes = slopes

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Dual"]:
        return map(Dual, self.value, self.slopes.swapaxes(0, 1))

    def __getitem__(self, index: Any) -> "Dual":
        index = index if isinstance(index, tuple) else (index,)
        return Dual(self.value[index], self.slopes[(slice(None), *index)])

    def sum(self, axis: int) -> "Dual":
        return Dual(self.value.sum(axis), self.slopes.sum(axis + (axis >= 0)))

    def cumsum(self, axis: int) -> "Dual":
        return Dual(self.value.cumsum(axis), self.slopes.cumsum(axis + 1))

    def cumprod(self, axis: int) -> "Dual":
        product = self.value.cumprod(axis)
        shares = np.where(self.value == 0, 0, self.slopes / self.value)
        return Dual(product, product * shares.cumsum(axis + 1))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> "Dual":
        values = [plain(x) for x in inputs]
        result, total = ufunc(*values), None
        for x, rule in zip(inputs, SLOPE_RULES[ufunc], strict=True):
            if isinstance(x, Dual):
                slopes = x.slopes if ufunc is np.matmul else x.widened(result.ndim)
                term = rule(slopes, result, *values)
                total = term if total is None else total + term
        assert total is not None
        if total.shape[1:] != result.shape:
            total = np.broadcast_to(total, (len(total), *result.shape))
        return Dual(result, total)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> "Dual":
        if function is np.where:
            result = np.where(args[0], plain(args[1]), plain(args[2]))
            both = (x.widened(result.ndim) if isinstance(x, Dual) else 0 for x in args[1:])
            slopes = np.where(args[0], *both)
            return Dual(result, np.broadcast_to(slopes, (len(slopes), *result.shape)))
        if function not in (np.stack, np.concatenate):
            return NotImplemented
        shape = (len(self.slopes),)
        each = [x.slopes if isinstance(x, Dual) else np.zeros(shape + x.shape) for x in args[0]]
        return Dual(function([plain(x) for x in args[0]]), function(each, axis=1))

    def widened(self, dimensions: int) -> Array:
        return self.slopes[(slice(None), *[None] * (dimensions - self.value.ndim))]


def plain(x: Any) -> Any:
    """The value without its derivatives."""
    return x.value if isinstance(x, Dual) else x


def stacked(rows: list[Any]) -> Any:
    """``np.stack``, without its overhead."""
    return np.stack(rows) if isinstance(rows[-1], Dual) else np.array(rows)


def complex_log(z: Any) -> Any:
    """``np.log`` to an absolute accuracy, which takes a quarter of the time."""
    if isinstance(z, Dual):
        return Dual(complex_log(z.value), np.where(z.value == 0, 0, z.slopes * (1 / z.value)))
    result = np.empty(z.shape, z.dtype)
    result.real, result.imag = np.log(abs(z)), np.arctan2(z.imag, z.real)
    return result


def plain_record(record: Any) -> Any:
    """A named tuple, and those in it, without derivatives."""
    return record._make(plain_record(x) if isinstance(x, tuple) else plain(x) for x in record)


def with_direction(x: Any, slope: Any) -> Any:
    """With one more direction, if x has any."""
    if not isinstance(x, Dual):
        return x
    return Dual(x.value, np.concatenate([x.slopes, [np.zeros(x.value.shape) + slope]]))


# For each operand: its share of the result's slopes, from its slopes, the result and the operands.
SLOPE_RULES: dict[np.ufunc, tuple[Callable[..., Array], ...]] = {
    np.add: (lambda d, *_: d, lambda d, *_: d),
    np.subtract: (lambda d, *_: d, lambda d, *_: -d),
    np.negative: (lambda d, *_: -d,),
    np.multiply: (lambda d, z, x, y: d * y, lambda d, z, x, y: d * x),
    np.divide: (lambda d, z, x, y: d * (1 / y), lambda d, z, x, y: d * (-z / y)),
    np.matmul: (lambda d, z, x, y: d @ y, lambda d, z, x, y: x @ d),
    np.sqrt: (lambda d, z, x: d * (0.5 / z),),
    np.exp: (lambda d, z, x: np.where(z == 0, 0, d * z),),
    np.log: (lambda d, z, x: np.where(x == 0, 0, d * (1 / x)),),
    np.log1p: (lambda d, z, x: d / (1 + x),),
    np.expm1: (lambda d, z, x: d * np.exp(x),),
    np.logaddexp: (
        lambda d, z, x, y: np.where(x > -np.inf, d * np.exp(x - z), 0),
        lambda d, z, x, y: np.where(y > -np.inf, d * np.exp(y - z), 0),
    ),
}
