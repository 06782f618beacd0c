"""The likelihood in other libraries. Each is an extra, and is imported on first use."""

import importlib
import importlib.util
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...runtime.arrays import Array

if TYPE_CHECKING:
    from ..likelihood import Likelihood


def bridge(library: str) -> Any:
    if importlib.util.find_spec(library) is None:
        raise ImportError(
            f'this needs {library}; install it with: pip install "fptd-sym[{library}]"'
        )
    return importlib.import_module(f".to_{library}", __name__)


def with_slopes(likelihood: "Likelihood", keys: Sequence[str], *values: Any) -> tuple[Array, Array]:
    """The rows' log-likelihoods, and their derivatives at [key, row]."""
    given = likelihood._checked(dict(zip(keys, values, strict=True)))
    try:
        return likelihood._evaluated(given, has_slopes=True)
    except RuntimeWarning:  # where warnings are errors; a sampler's callback must not raise
        count = len(likelihood.index)
        return np.full(count, -np.inf), np.zeros((len(keys), count))
