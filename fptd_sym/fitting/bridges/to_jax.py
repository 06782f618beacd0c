"""One callback gives the value and its derivatives, and a custom rule hands those to JAX."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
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
    """Each array that crosses to NumPy or back has its cost, so they cross as one."""
    shape = jax.ShapeDtypeStruct((1 + len(keys), len(likelihood.index)), jnp.float64)
    callback = partial(_each, likelihood, keys, np.cumsum([len(x) for x in values[:-1]], dtype=int))
    found = jax.pure_callback(callback, shape, jnp.concatenate(values), vmap_method="broadcast_all")
    return found[0], found[1:]


def _each(likelihood: "Likelihood", keys: Sequence[str], cuts: Array, joined: Any) -> Array:
    """Under ``vmap`` there are further axes in front."""
    values = np.asarray(joined)
    found = np.empty((*values.shape[:-1], 1 + len(keys), len(likelihood.index)))
    for k in np.ndindex(values.shape[:-1]):
        found[k][0], found[k][1:] = with_slopes(likelihood, keys, *np.split(values[k], cuts))
    return found


def _tangent(likelihood: "Likelihood", keys: tuple[str, ...], values: Any, changes: Any) -> Any:
    """The slopes have no derivative of their own. JAX refuses one, since a callback has none."""
    logs, slopes = _called(likelihood, keys, *values)
    change = sum(slopes[k] * each for k, each in enumerate(changes))
    return (logs, slopes), (change, jnp.zeros_like(slopes))


_differentiable = jax.custom_jvp(_called, nondiff_argnums=(0, 1))
_differentiable.defjvp(_tangent)
