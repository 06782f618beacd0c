"""One PyTensor operation gives the value and its derivatives, in each of PyMC's backends."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op

from . import with_slopes

if TYPE_CHECKING:
    from ..likelihood import Likelihood


class RowLogs(Op):
    """From a vector for each key, to the log-likelihoods at [row] and the slopes at [key, row]."""

    __props__ = ("likelihood", "keys")

    def __init__(self, likelihood: "Likelihood", keys: tuple[str, ...]) -> None:
        self.likelihood, self.keys = likelihood, keys

    def make_node(self, *values: Any) -> Any:
        count = len(self.likelihood.index)
        inputs = [pt.atleast_1d(pt.as_tensor_variable(x).astype("float64")) for x in values]
        shapes = (count,), (len(self.keys), count)
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=shape) for shape in shapes])

    def perform(self, node: Any, inputs: Sequence[Any], outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = with_slopes(self.likelihood, self.keys, *inputs)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Any) -> list[Any]:
        if not isinstance(weights[1].type, DisconnectedType):  # a second derivative
            return [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        by_row = (weights[0] * outputs[1][k] for k in range(len(inputs)))
        return [
            each.sum(keepdims=True) if x.type.shape == (1,) else each
            for x, each in zip(inputs, by_row, strict=True)
        ]

    if not hasattr(Op, "pullback"):  # before PyTensor 3
        L_op = pullback


def observed(likelihood: "Likelihood", name: str, values: Mapping[str, Any]) -> Any:
    likelihood._places([*values])
    tensors = [pt.as_tensor_variable(value) for value in values.values()]
    for key, tensor in zip(values, tensors, strict=True):
        likelihood._check_shape(key, tensor.type.shape)
    data = likelihood._data
    times = np.where(data.right < np.inf, data.right, data.left)
    logp = partial(_logp, RowLogs(likelihood, tuple(values)))
    return pymc.CustomDist(name, *tensors, logp=logp, observed=times)


def _logp(operation: RowLogs, _: Any, *values: Any) -> Any:
    return operation.make_node(*values).outputs[0]


def _for_jax(operation: RowLogs, **_: Any) -> Any:
    from .to_jax import logs_and_slopes

    return partial(logs_and_slopes, operation.likelihood, operation.keys)


with contextlib.suppress(ImportError):  # without JAX there is no such backend
    from pytensor.link.jax.dispatch import jax_funcify

    jax_funcify.register(RowLogs)(_for_jax)
