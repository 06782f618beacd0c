"""Arguments as arrays, and elementwise work in blocks of bounded size."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]


def numeric(name: str, value: Any, kinds: str = "iuf") -> Any:
    """A NumPy scalar or array of numbers, or an error that names the argument."""
    if type(value) is float or (type(value) is int and value.bit_length() < 64):
        return np.float64(value)
    if type(value) is np.ndarray and value.ndim and value.dtype == float:
        return value
    try:
        array = np.asarray(value)
        if isinstance(value, np.ma.MaskedArray):
            array = np.where(value.mask, np.nan, array)
        if array.dtype == object and not any(v is None or isinstance(v, str) for v in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in kinds + "b":
        wanted = "a number" if "c" in kinds else "a real number"
        raise InputError(f"{name} must be {wanted} or an array of them, not {value!r:.60}")
    double = complex if array.dtype.kind == "c" else float
    if array.ndim and np.can_cast(array.dtype, double):  # in_blocks converts it piece by piece
        return array
    with np.errstate(over="ignore", under="ignore"):
        return array.astype(double)[()]


def shape_of(arrays: Mapping[str, Any]) -> tuple[int, ...]:
    """What they broadcast to, or an error that names them."""
    shapes = {name: x.shape for name, x in arrays.items() if type(x) is np.ndarray}
    if len(shapes) < 2:
        return next(iter(shapes.values()), ())
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"the shapes do not broadcast: {listed}") from None


def model_rules(arguments: Mapping[str, Any]) -> Iterator[tuple[Any, str, str]]:
    """What every model must obey: where it does not, the rule, and the argument at fault."""
    for name, value in arguments.items():
        yield abs(value) == np.inf, f"{name} must be finite", name
    yield arguments.get("sigma", 1) <= 0, "sigma must be positive", "sigma"
    yield arguments["x0"] == arguments.get("barrier"), "x0 must differ from barrier", "x0"


def holds(condition: Any) -> bool:
    """``np.any``, but quick for scalars."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def reuse_temporaries() -> None:
    """Before heavy work. Once it has freed an array this large, glibc keeps temporaries of up to a
    megabyte or so for reuse; fetching them anew adds up to half the time. No memory is touched."""
    np.empty(2**20)


def in_blocks(function: Callable[..., Array], operands: Sequence[Any], block: int) -> Any:
    """Apply a function of flat arrays to operands that broadcast; scalars give a scalar."""
    types = [complex if operand.dtype.kind == "c" else float for operand in operands]
    first = operands[0]
    if len(operands) == 1 and 0 < first.size <= block:
        return function(first.astype(types[0], copy=False).ravel()).reshape(first.shape)[()]
    reuse_temporaries()
    access: Any = [["readonly"]] * len(operands) + [["writeonly", "allocate"]]
    with np.nditer(
        [*operands, None],
        flags=["external_loop", "buffered", "zerosize_ok"],
        op_flags=access,
        op_dtypes=[*types, types[0]],
        casting="same_kind",
        buffersize=block,
    ) as blocks:
        for *inputs, output in blocks:
            output[...] = function(*inputs)
        return blocks.operands[-1][()]


def thin_product(small: Array, wide: Array) -> Array:
    """``small @ wide``, in pieces that BLAS does not share out to threads.

    They gain nothing here, and on a busy machine waiting for them doubles the time.
    """
    step = 250_000 // small.size
    if wide.ndim == 1 or not 256 < step < wide.shape[1]:
        return small.dot(wide)
    out = np.empty((len(small), wide.shape[1]))
    for first in range(0, wide.shape[1], step):
        np.matmul(small, wide[:, first : first + step], out=out[:, first : first + step])
    return out
