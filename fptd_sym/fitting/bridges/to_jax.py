"""One callback gives the value and its derivatives, and a custom rule hands those to JAX."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from ...errors import InputError
from ..data.cells import Array
from . import with_slopes

if TYPE_CHECKING:
    from ..likelihood import Likelihood


def log_likelihood(likelihood: "Likelihood", values: Mapping[str, Any]) -> Any:
    likelihood._places([*values])
    return logs_and_slopes(likelihood, tuple(values), *values.values())[0]


def logs_and_slopes(likelihood: "Likelihood", keys: tuple[str, ...], *values: Any) -> Any:
    """At [row] and at [key, row]."""
    if jnp.zeros(()).dtype != jnp.float64:
        raise InputError(
            "the likelihood needs JAX in 64-bit mode; call jax.config.update('jax_enable_x64', "
            "True), or numpyro.enable_x64(), at the start of the program"
        )
    arrays = [jnp.asarray(value, jnp.float64) for value in values]
    for key, array in zip(keys, arrays, strict=True):
        likelihood._check_shape(key, array.shape)
    return _differentiable(likelihood, keys, *map(jnp.atleast_1d, arrays))


def _called(likelihood: "Likelihood", keys: tuple[str, ...], *values: Any) -> Any:
    count = len(likelihood.index)
    shapes = [jax.ShapeDtypeStruct(x, jnp.float64) for x in ((count,), (len(keys), count))]
    callback = partial(_each, likelihood, keys)
    return jax.pure_callback(callback, tuple(shapes), *values, vmap_method="broadcast_all")


def _each(likelihood: "Likelihood", keys: Sequence[str], *values: Any) -> tuple[Array, Array]:
    """Under ``vmap`` every value has the same further axes in front."""
    arrays, count = [*map(np.asarray, values)], len(likelihood.index)
    batch = arrays[0].shape[:-1]
    logs, slopes = np.empty((*batch, count)), np.empty((*batch, len(keys), count))
    for k in np.ndindex(batch):
        logs[k], slopes[k] = with_slopes(likelihood, keys, *(array[k] for array in arrays))
    return logs, slopes


def _tangent(likelihood: "Likelihood", keys: tuple[str, ...], values: Any, changes: Any) -> Any:
    """The slopes have no derivative of their own. JAX refuses one, since a callback has none."""
    logs, slopes = _called(likelihood, keys, *values)
    change = sum(slopes[k] * each for k, each in enumerate(changes))
    return (logs, slopes), (change, jnp.zeros_like(slopes))


_differentiable = jax.custom_jvp(_called, nondiff_argnums=(0, 1))
_differentiable.defjvp(_tangent)
