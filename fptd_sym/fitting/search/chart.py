"""Coordinates around a point in which the model, and not its parameters, moves in straight lines.

A step is measured in each parameter's own size, so that nothing depends on units. A factor such as
``A`` in ``A*exp(b*load)`` moves by its logarithm, since it may have to follow ``b`` over hundreds
of digits. A divisor such as ``tau`` in ``x/tau`` moves by its reciprocal, and so can pass through
infinity. Call these the plain coordinates w.

With the drift ``k*(m - x)`` the data know ``k*m`` well and ``k`` badly, so the likelihood still has
a narrow curved valley, along which an optimiser creeps. Let F be the drift and the noise at a few
states and the law's other arguments, for a few rows, and J their Jacobian. The step d leads to

    w = d - pinv(J) (F(w) - F(0) - J w).

That straightens the valley. With one barrier and a drift in the state, the data know the mean
and the spread of the time far better than the drift at any state, so F has estimates of those too.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import Array
from ..model.family import NODES, span_of
from ..model.likelihood import LogLikelihood
from ..model.texts import OWN
from .moments import log_moments

_UNSEEN = 1e-6  # singular values below this share are directions that F says nothing about
# The weights of the log mean and the log variance, where the other kinds of feature have 1.
_FIRM = np.array([30.0, 3.0])
_NEWTON_STEPS = 12
_DIVERGING = 3.0  # a correction this many times the least so far ends them
_PARTS = 10  # attempts at parts of a step
_SOLVED = 1e-9  # the last correction, as a share of the step
_ROUNDING = 1e-14  # of the values, relative


@dataclass(frozen=True)
class Plain:
    """The plain coordinates."""

    origin: Array
    sizes: Array  # the change of each value in a step of 1, to first order
    is_log: Array
    is_reciprocal: Array

    @staticmethod
    def around(origin: Array, scales: Array, is_log: Array, is_reciprocal: Array) -> "Plain":
        of_logs = abs(origin) * (1 + abs(np.log(abs(origin))))
        sizes = np.where(is_log, of_logs, scales + abs(origin))
        return Plain(origin, sizes, is_log, is_reciprocal & ~is_log)

    def values(self, step: Array) -> Array:
        origin, change = self.origin, step * self.sizes
        return self._each(
            origin * np.exp(change / origin), origin / (1 - change / origin), origin + change
        )

    def slopes(self, values: Array) -> Array:
        """Of each value in its coordinate."""
        return self.sizes * self._each(values / self.origin, (values / self.origin) ** 2, 1)

    def step_to(self, values: Array) -> Array:
        """Infinite for infinite values, and where a logarithm would have to pass through 0."""
        origin = self.origin
        logs = np.log(np.maximum(values * np.sign(origin), 0)) - np.log(abs(origin))
        inverse = np.where(np.isinf(values), values, origin * (1 - origin / values))
        return self._each(logs * origin, inverse, values - origin) / self.sizes

    def _each(self, of_logs: Array, of_reciprocals: Array, of_others: Array | float) -> Array:
        return np.where(
            self.is_log, of_logs, np.where(self.is_reciprocal, of_reciprocals, of_others)
        )


class Chart:
    """``likelihood`` has the few rows. Parameters that are ``straight`` get no correction."""

    def __init__(self, likelihood: LogLikelihood, plain: Plain, straight: Array) -> None:
        if not (likelihood.data.covariates or likelihood.data.groups):  # all rows are alike
            likelihood = replace(likelihood, data=likelihood.data.take(slice(1)))
        self._likelihood, self._plain = likelihood, plain
        family = likelihood.family
        values = likelihood.parameters.values(plain.origin, likelihood.data)
        self._span = begin, end = span_of(family.settings(values))
        self._states = begin + (end - begin) * NODES[:, None]
        # Beside an exponent, what has one sign in all rows is straighter as a logarithm.
        found = family.coefficients(values | {"x": self._states}) | family.settings(values)
        kinds = found.keys() - {"x0", *OWN} if family.has_exponent else set()
        kinds |= {"noise", "sigma"} if family.is_leaky else set()
        self._logged = [kind in kinds and abs(np.sign(x).mean()) == 1 for kind, x in found.items()]
        features, jacobian = self._features(plain.origin)
        is_finite = np.isfinite(features) & np.isfinite(jacobian).all(axis=-1)
        # Each kind of feature has its own unit, and each parameter too.
        scaled = np.where(is_finite[..., None], jacobian * ~straight, 0)
        units = np.linalg.norm(scaled, axis=(1, 2))[:, None] + np.zeros(features.shape)
        if family.is_leaky:
            units[len(found) :] = np.sqrt(features.shape[1]) / _FIRM[:, None]
        self._used = used = is_finite & (units > 0)
        scaled = scaled[used] / units[used, None]
        lengths = np.linalg.norm(scaled, axis=0)
        shrink = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        self._inverse = shrink[:, None] * np.linalg.pinv(scaled * shrink, _UNSEEN) / units[used]
        self._base, self._jacobian = features[used], jacobian[used]

    def bent(self, step: Array) -> tuple[Array, Array] | None:
        """w, and its derivatives in the step; None if no values give that model.

        Where Newton's method fails, as when an exponential overflows, the step is taken in parts.
        """
        done, part, found = 0.0, 1.0, (0 * step, np.eye(len(step)))
        for _ in range(1 if self._likelihood.family.kinks else _PARTS):
            part = min(part, 1 - done)
            further = self._solved((done + part) * step, found[0] + part * found[1] @ step)
            if further is None:
                part /= 4
                continue
            done, part, found = done + part, 2 * part, further
            if done == 1:
                return found
        return None

    def _solved(self, step: Array, plain: Array) -> tuple[Array, Array] | None:
        """By Newton's method, from this estimate of w."""
        noise = _ROUNDING * (1 + (abs(self._inverse) @ abs(self._base)).max())
        least = np.inf
        for _ in range(_NEWTON_STEPS):
            features, jacobian = (x[self._used] for x in self._features(self._plain.values(plain)))
            bend = features - self._base - self._jacobian @ plain
            try:
                slopes = np.linalg.inv(
                    np.eye(len(step)) + self._inverse @ (jacobian - self._jacobian)
                )
            except np.linalg.LinAlgError:
                return None
            correction = slopes @ (plain - step + self._inverse @ bend)
            if not (size := abs(correction).max()) < _DIVERGING * least:
                return None
            if (least := min(least, size)) <= _SOLVED * abs(step).max() + noise:
                return plain, slopes
            plain = plain - correction
        return None

    def _features(self, point: Array) -> tuple[Array, Array]:
        """F at [kind, state and row], and J with the parameters last."""
        likelihood = self._likelihood
        family, parameters, data = likelihood.family, likelihood.parameters, likelihood.data
        values = parameters.values(point, data) | {"x": self._states}
        found = family.coefficients(values) | family.settings(values)
        features = np.array([np.broadcast_to(x, (len(NODES), len(data))) for x in found.values()])
        jacobian, kinds = np.zeros((*features.shape, len(point))), list(found)
        for (kind, name), slope in family.sensitivities(values).items():
            places = parameters.index(name, data)
            jacobian[kinds.index(kind)][:, np.arange(len(data)), places] = slope
        jacobian[self._logged] /= features[self._logged][..., None]
        features[self._logged] = np.log(abs(features[self._logged]))
        if family.is_leaky:
            moments, slopes = log_moments(likelihood, values, *self._span)
            features = np.concatenate([features, moments[:, None].repeat(len(NODES), 1)])
            jacobian = np.concatenate([jacobian, slopes[:, None].repeat(len(NODES), 1)])
        jacobian *= self._plain.slopes(point)
        return features.reshape(len(features), -1), jacobian.reshape(len(features), -1, len(point))
