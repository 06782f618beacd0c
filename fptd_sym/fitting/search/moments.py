"""Rough moments of the time to one barrier, from the drift and the noise along the way.

The data know these far better than the drift at any state, so the likelihood has a long valley
along which they are constant. No law is computed.
"""

import numpy as np

from ...runtime.arrays import Array
from ..model.family import Values
from ..model.likelihood import LogLikelihood

# Shares of the way, evenly spaced in their logit: at low noise most time passes close to an end.
_WAY = 1 / (1 + np.exp(np.linspace(24, -24, 33)))[:, None]
_IMAGINARY = 1e-30  # a complex step, which gives derivatives without cancellation


def log_moments(
    likelihood: LogLikelihood, values: Values, begin: Array, end: Array
) -> tuple[Array, Array]:
    """Of the mean and the variance up to factors, at [moment, row]; and their Jacobian."""
    family, parameters, data = likelihood.family, likelihood.parameters, likelihood.data
    states = begin + (end - begin) * _WAY + np.zeros(len(data))
    values = {**values, "x": states}
    found, slopes = family.coefficients(values), family.sensitivities(values)

    def stepped(kind: str) -> Array:
        """At [name, state, row], in units of the way."""
        steps = [slopes.get((kind, name), 0) + 0 * states for name in family.fitted]
        return (found[kind] + 1j * _IMAGINARY * np.array(steps)) / (end - begin)

    moments = _summed(stepped("drift"), stepped("noise") ** 2)
    jacobian = np.zeros((len(moments), len(data), len(parameters.labels)))
    for k, name in enumerate(family.fitted):
        places = parameters.index(name, data)
        jacobian[:, np.arange(len(data)), places] = moments[:, k].imag / _IMAGINARY
    return moments[:, 0].real, jacobian


def _summed(drift: Array, diffusion: Array) -> Array:
    """A path moves with the drift where that is strong, and elsewhere at the pace of the noise."""
    leak = drift[:, -1:] - drift[:, :1]
    pace = np.sqrt(diffusion * np.sqrt(diffusion**2 + leak**2 / 4))
    speed = pace * np.exp(np.arcsinh(drift / pace / 2))
    times = _WAY * (1 - _WAY) / speed
    return np.log([times.sum(axis=1), (times * diffusion / speed**2).sum(axis=1)])
