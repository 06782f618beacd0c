"""Coordinates around a point in which the model, and not its parameters, moves in straight lines.

With the drift ``k*(m - x)`` the data know ``k*m`` well and ``k`` badly, so the likelihood has a
narrow curved valley, along which an optimiser creeps. Let F be the drift and the noise at a few
states and the law's other arguments, for a few rows, and J their Jacobian. The step d leads to

    v = origin + d - pinv(J) (F(v) - F(origin) - J (v - origin)).

That straightens the valley, and changes nothing for formulas that are linear in their parameters.
"""

import numpy as np

from ..data.cells import Array
from ..model.family import NODES, span_of
from ..model.likelihood import Likelihood

_UNSEEN = 1e-6  # singular values below this share are directions that F says nothing about
_BEND = 3.0  # sizes, by which the values may differ from those of the straight step
_NEWTON_STEPS = 20
_SOLVED = 1e-9  # the last correction, as a share of the step
_ROUNDING = 1e-14  # of the values, relative


class Chart:
    """``likelihood`` has the few rows. Parameters that are ``straight`` get no correction."""

    def __init__(
        self, likelihood: Likelihood, origin: Array, sizes: Array, straight: Array
    ) -> None:
        self._likelihood, self._origin, self._sizes = likelihood, origin, sizes
        values = likelihood.parameters.values(origin, likelihood.data)
        begin, end = span_of(likelihood.family.settings(values))
        self._states = begin + (end - begin) * NODES[:, None]
        features, jacobian = self._features(origin)
        is_finite = np.isfinite(features) & np.isfinite(jacobian).all(axis=-1)
        # Each kind of feature has its own unit, and each parameter too.
        scaled = np.where(is_finite[..., None], jacobian * sizes * ~straight, 0)
        units = np.linalg.norm(scaled, axis=(1, 2))[:, None] + np.zeros(features.shape)
        self._used = used = is_finite & (units > 0)
        scaled = scaled[used] / units[used, None]
        lengths = np.linalg.norm(scaled, axis=0)
        shrink = np.divide(1, lengths, out=np.zeros(len(sizes)), where=lengths > 0)
        inverse = np.linalg.pinv(scaled * shrink, _UNSEEN)
        self._inverse = (sizes * shrink)[:, None] * inverse / units[used]
        self._base, self._jacobian = features[used], jacobian[used]

    def moved(self, step: Array) -> tuple[Array, Array] | None:
        """The values, and their derivatives in the step; None if no near values give that model."""
        values, sizes = self._origin + step, self._sizes
        noise = _ROUNDING * (1 + (abs(self._inverse) @ abs(self._base) / sizes).max())
        for _ in range(_NEWTON_STEPS):
            features, jacobian = (x[self._used] for x in self._features(values))
            offset = values - self._origin
            with np.errstate(all="ignore"):
                bend = features - self._base - self._jacobian @ offset
                slopes = np.eye(len(step)) + self._inverse @ (jacobian - self._jacobian)
                try:
                    slopes = np.linalg.inv(slopes * sizes / sizes[:, None]) * sizes[:, None] / sizes
                except np.linalg.LinAlgError:
                    return None
                correction = slopes @ (offset - step + self._inverse @ bend)
            if not (abs(offset - step - correction) <= _BEND * (sizes + abs(step))).all():
                return None
            if abs(correction / sizes).max() <= _SOLVED * abs(step / sizes).max() + noise:
                return values, slopes
            values = values - correction
        return None

    def _features(self, point: Array) -> tuple[Array, Array]:
        """F at [kind, state and row], and J with the parameters last."""
        likelihood = self._likelihood
        family, parameters, data = likelihood.family, likelihood.parameters, likelihood.data
        values = parameters.values(point, data) | {"x": self._states}
        found, shape = (
            family.coefficients(values) | family.settings(values),
            (len(NODES), len(data)),
        )
        features = np.array([np.broadcast_to(x, shape) for x in found.values()])
        jacobian, kinds = np.zeros((*features.shape, len(point))), list(found)
        for (kind, name), slope in family.sensitivities(values).items():
            jacobian[kinds.index(kind)][:, np.arange(len(data)), parameters.index(name, data)] = (
                slope
            )
        return features.reshape(len(kinds), -1), jacobian.reshape(len(kinds), -1, len(point))
