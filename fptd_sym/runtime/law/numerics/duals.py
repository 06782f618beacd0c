"""Arrays that carry their derivatives in several directions (forward differentiation).

This is the one form in which derivatives pass from stage to stage. Code that is written for plain
arrays carries them unchanged.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from ...arrays import Array

NEAR_UNDERFLOW = 1e-290  # nothing smaller can be divided by safely
ROOT_TWO_PI = float(np.sqrt(2 * np.pi))
# These only measure or compare, so their results are plain.
MEASURES = {np.absolute, np.sign, np.isfinite, np.isinf, np.isnan, np.equal, np.not_equal}
MEASURES |= {np.less, np.less_equal, np.greater, np.greater_equal}


class Dual(NDArrayOperatorsMixin):
    """``slopes`` has the shape of ``value``, after a first axis for the directions.

    An index must not put a slice between an array and a number, as NumPy then reorders the axes.
    """

    def __init__(self, value: Array, slopes: Array) -> None:
        self.value = value
        self.slopes = slopes
        self.shape = value.shape

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Dual"]:
        return map(Dual, self.value, self.slopes.swapaxes(0, 1))

    def __getitem__(self, index: Any) -> "Dual":
        index = index if isinstance(index, tuple) else (index,)
        return Dual(self.value[index], self.slopes[:, *index])

    def __setitem__(self, index: Any, new: Any) -> None:
        index = index if isinstance(index, tuple) else (index,)
        self.value[index] = plain(new)
        self.slopes[:, *index] = slopes_of(new, self.value[index].ndim)

    def sum(self, axis: int) -> "Dual":
        return Dual(self.value.sum(axis), self.slopes.sum(axis + (axis >= 0)))

    def cumsum(self, axis: int) -> "Dual":
        return Dual(self.value.cumsum(axis), self.slopes.cumsum(axis + 1))

    def cumprod(self, axis: int) -> "Dual":
        product = self.value.cumprod(axis)
        return Dual(product, product * log_slopes(self.slopes, self.value).cumsum(axis + 1))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> Any:
        values = [x.value if type(x) is Dual else x for x in inputs]
        if isinstance(values[-1], NDArrayOperatorsMixin):  # which holds duals, and goes first
            return NotImplemented
        result, terms = ufunc(*values), []
        if ufunc in MEASURES:
            return result
        for x, rule in zip(inputs, SLOPE_RULES[ufunc], strict=True):
            if type(x) is Dual:
                slopes = x.slopes if ufunc is np.matmul else slopes_of(x, result.ndim)
                terms.append(rule(slopes, result, *values))
        return spread(result, terms[0] + terms[1] if len(terms) > 1 else terms[0])

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> "Dual":
        if function is np.where:
            result = np.where(args[0], plain(args[1]), plain(args[2]))
            return spread(result, np.where(args[0], *(slopes_of(x, result.ndim) for x in args[1:])))
        if function not in (np.stack, np.concatenate):
            return NotImplemented
        axis, count = kwargs.get("axis", 0), len(self.slopes)
        each = [x.slopes if type(x) is Dual else np.zeros((count, *x.shape)) for x in args[0]]
        return Dual(function([*map(plain, args[0])], axis), function(each, axis + (axis >= 0)))


def plain(x: Any) -> Any:
    """The value without its derivatives."""
    return x.value if type(x) is Dual else x


def plain_record(record: Any) -> Any:
    """The same for each field of a named tuple."""
    return record._make(map(plain, record))


def slopes_of(x: Any, dimensions: int) -> Any:
    """In a shape that broadcasts with the slopes of a value of so many dimensions."""
    if type(x) is not Dual:
        return 0.0
    missing = dimensions - len(x.shape)
    return x.slopes[:, *[None] * missing] if missing else x.slopes


def spread(value: Array, slopes: Array) -> Dual:
    if slopes.shape[1:] != value.shape:
        slopes = np.broadcast_to(slopes, (len(slopes), *value.shape))
    return Dual(value, slopes)


def mapped(function: Callable[[Array], Array], x: Any) -> Any:
    """Apply a linear function of the last axes."""
    return Dual(function(x.value), function(x.slopes)) if type(x) is Dual else function(x)


def with_value(x: Any, value: Array) -> Any:
    """Another value, with the derivatives of x."""
    return spread(value, slopes_of(x, value.ndim)) if type(x) is Dual else value


def with_direction(x: Any) -> Any:
    """With one more direction, in which it is constant; if x has any."""
    if type(x) is not Dual:
        return x
    return Dual(x.value, np.concatenate([x.slopes, np.zeros((1, *x.shape))]))


def seeded(value: Array, direction: int, count: int, slope: Any = 1.0) -> Dual:
    """A variable that moves in one of so many directions."""
    slopes = np.zeros((count, *value.shape))
    slopes[direction] = slope
    return Dual(value, slopes)


def layers_of(x: Any) -> Array:
    """The value and then its slopes along a new first axis, for code that treats them alike."""
    return np.concatenate([x.value[None], x.slopes]) if type(x) is Dual else x[None].copy()


def from_layers(layers: Array) -> Any:
    return Dual(layers[0], layers[1:]) if len(layers) > 1 else layers[0]


def stacked(rows: list[Any]) -> Any:
    """``np.stack``, without its overhead."""
    return np.stack(rows) if Dual in map(type, rows) else np.array(rows)


def running_log_sum(logs: Any) -> Any:
    """Along the first axis."""
    if type(logs) is not Dual:
        return np.logaddexp.accumulate(logs, axis=0)
    totals = np.logaddexp.accumulate(logs.value, axis=0)
    shares = np.where(logs.value > -np.inf, np.exp(logs.value - totals), 0)
    slopes = chained(shares, logs.slopes)
    for k in range(1, len(totals)):
        slopes[:, k] += chained(np.nan_to_num(np.exp(totals[k - 1] - totals[k])), slopes[:, k - 1])
    return Dual(totals, slopes)


def complex_log(z: Any) -> Any:
    """``np.log`` to an absolute accuracy, which takes a quarter of the time."""
    if type(z) is Dual:
        return Dual(complex_log(z.value), log_slopes(z.slopes, z.value))
    result = np.empty(z.shape, z.dtype)
    result.real, result.imag = np.log(abs(z)), np.arctan2(z.imag, z.real)
    return result


def log_slopes(slopes: Array, value: Array) -> Array:
    """For a factor or term that counts for nothing once it has underflowed."""
    return slopes * np.where(abs(value) < NEAR_UNDERFLOW, 0, 1 / value)


def chained(slopes: Array, factor: Any) -> Array:
    """Where the operand does not move, the result does not, even if the function is singular."""
    return np.where(slopes == 0, 0, slopes * factor)


def power_slopes(slopes: Array, result: Array, base: Array, power: Any) -> Array:
    at_zero = chained(slopes * power, base ** (power - 1))
    return np.where(base == 0, at_zero, slopes / base * (power * result))


# For each operand: its share of the result's slopes, from its slopes, the result and the operands.
SLOPE_RULES: dict[np.ufunc, tuple[Callable[..., Array], ...]] = {
    np.add: (lambda d, *_: d, lambda d, *_: d),
    np.subtract: (lambda d, *_: d, lambda d, *_: -d),
    np.negative: (lambda d, *_: -d,),
    np.multiply: (lambda d, z, x, y: d * y, lambda d, z, x, y: d * x),
    np.divide: (lambda d, z, x, y: d * np.divide(1, y), lambda d, z, x, y: d * (-z / y)),
    np.matmul: (lambda d, z, x, y: d @ y, lambda d, z, x, y: x @ d),
    np.power: (power_slopes, lambda d, z, x, y: chained(d, np.where(z == 0, 0, z * np.log(x)))),
    np.sqrt: (lambda d, z, x: chained(d, 0.5 / z),),
    np.exp: (lambda d, z, x: np.where(z == 0, 0, d * z),),
    np.expm1: (lambda d, z, x: d * np.exp(x),),
    np.log: (lambda d, z, x: np.where(x == 0, 0, d / x),),
    np.log1p: (lambda d, z, x: d / (1 + x),),
    np.logaddexp: (
        lambda d, z, x, y: np.where(x > -np.inf, d * np.exp(x - z), 0),
        lambda d, z, x, y: np.where(y > -np.inf, d * np.exp(y - z), 0),
    ),
    np.sin: (lambda d, z, x: d * np.cos(x),),
    np.cos: (lambda d, z, x: d * -np.sin(x),),
    np.sinh: (lambda d, z, x: d * np.cosh(x),),
    np.cosh: (lambda d, z, x: d * np.sinh(x),),
    np.tanh: (lambda d, z, x: d / np.cosh(x) ** 2,),
    np.arctan: (lambda d, z, x: d / (1 + x * x),),
    np.arcsinh: (lambda d, z, x: d / np.hypot(1, x),),
    special.erf: (lambda d, z, x: d * np.exp(-x * x) * (2 / np.sqrt(np.pi)),),
    special.erfc: (lambda d, z, x: d * np.exp(-x * x) * (-2 / np.sqrt(np.pi)),),
    special.ndtr: (lambda d, z, x: d * np.exp(-x * x / 2) / ROOT_TWO_PI,),
    special.log_ndtr: (lambda d, z, x: d * np.exp(-x * x / 2 - z) / ROOT_TWO_PI,),
    special.ndtri: (lambda d, z, x: d * np.exp(z * z / 2) * ROOT_TWO_PI,),
    special.gammaln: (lambda d, z, x: d * special.digamma(x),),
}
