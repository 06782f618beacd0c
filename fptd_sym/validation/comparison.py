"""Each order of a series beside the true law."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..derivation import Derivation
from ..exact.law import FirstPassage
from ..runtime.arrays import Array
from ..runtime.law.distribution.arguments import MOVING_RTOL_RANGE
from ..runtime.law.transform.mesher import Mesher

_POINTS = 600


@dataclass(frozen=True)
class Comparison:
    """Arrays of two dimensions are [order, time], and errors are relative to the true density."""

    title: str
    t: Array
    true: Array
    series: Array
    errors: Array
    estimates: Array
    horizons: Array  # what horizon() promises for 1%

    def holds_until(self, order: int, rtol: float) -> float:
        """The time up to which the true error stays within rtol; inf if it does throughout."""
        errors = self.errors[order]
        if not (beyond := ~(errors <= rtol)).any():
            return np.inf
        if not (first := int(beyond.argmax())):
            return 0.0
        return float(np.interp(rtol, errors[first - 1 : first + 1], self.t[first - 1 : first + 1]))

    def csv(self) -> bytes:
        kinds = {"pdf": self.series, "error": self.errors, "estimate": self.estimates}
        names = [f"{kind}_{order}" for kind in kinds for order in range(len(self.series))]
        table = np.vstack([self.t, self.true, *kinds.values()]).T
        text = io.BytesIO()
        np.savetxt(text, table, "%.12g", ",", header=",".join(["t,true_pdf", *names]), comments="")
        return text.getvalue()


def compare(derivation: Derivation, arguments: dict[str, float], t_max: float | None) -> Comparison:
    model, module = derivation._result.model, derivation.module()
    given: dict[str, Any] = {each.keyword: each.text for each in model.barriers} | arguments
    rtol = MOVING_RTOL_RANGE[0] if model.has_time else None
    law = FirstPassage(model.drift_text, volatility=model.volatility_text, rtol=rtol, **given)
    orders = range(derivation.order + 1)
    horizons = np.array([module.horizon(order=order, **arguments) for order in orders])
    typical = _typical_time(law)
    t_max = t_max or _time_range(law, typical, horizons.max(), model.has_time)
    first = min(typical / 50, t_max / 100, *np.maximum(horizons[horizons > 0] / 3, typical / 1e4))
    t = np.geomspace(first, t_max, _POINTS)
    true, log_true = law.pdf(t), law.logpdf(t)
    series, logs, estimates = (
        np.array([function(t, order=order, check=False, **arguments) for order in orders])
        for function in (module.pdf, module.logpdf, module.error)
    )
    with np.errstate(all="ignore"):
        errors = np.abs(np.where(logs > -np.inf, np.expm1(logs - log_true), series / true - 1))
        estimates = estimates / true
    errors[np.isnan(errors)] = np.inf
    return Comparison(str(model), t, true, series, errors, estimates, horizons)


def _typical_time(law: FirstPassage) -> float:
    """About how long it takes to cross, by drift or by diffusion."""
    with np.errstate(all="ignore"):
        return float(Mesher(law._curves.sets.central()).outline.typical[0])


def _time_range(law: FirstPassage, typical: float, horizon: float, has_time: bool) -> float:
    """Well past the last order's horizon, unless nearly all paths have arrived before."""
    t, limit = typical, max(3 * horizon, 3 * typical)
    ever = 0 if has_time else law.logcdf(np.inf)  # with time, that may take for ever to find
    while t < limit and law.logcdf(t) - ever < np.log(0.99):
        t *= 2
    return float(f"{min(t, limit):.2g}")
