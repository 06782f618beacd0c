"""The law as two tabulated functions of ``log t``: the log density and the log odds of arrival."""

from collections.abc import Callable

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.table import Table
from .inversion import WINDOW, Inversion
from .paths import Paths
from .spectrum import ceiling

_LATE = 3e10  # decay rate times t, beyond which the logarithms are linear in t to rounding


class Curves:
    """The odds are those of having arrived by t against arriving later.

    They hold the distribution function and its complement, each to a relative accuracy.
    """

    def __init__(self, paths: Paths) -> None:
        self._paths = paths
        self._inversion = Inversion(paths)
        atlas = paths.solver.atlas
        self._unit = atlas.distance**2
        self._fastest = ceiling(atlas.inner)
        peclet = atlas.distance * np.abs(atlas.inner.mu).max()
        # Before this time the law is Brownian motion's, times a constant, to rounding.
        self._early = self._unit / max(min(1e7 * (1 + peclet), 1e13), 1e5 * peclet)
        # How long it takes to cross, by drift or by diffusion.
        self.typical = atlas.inner.running(1 / (np.abs(atlas.inner.mu) + 1 / atlas.distance))[
            -1, -1
        ]
        self._density = Table(self._cell(self._density_at), WINDOW)
        self._odds = Table(self._cell(self._odds_at), WINDOW)

    def log_density(self, t: Array) -> Array:
        """At positive, finite times."""
        return self._lookup(self._density, t, early_power=-1.5, late_sign=-1)

    def log_odds(self, t: Array) -> Array:
        return self._lookup(self._odds, t, early_power=0.5, late_sign=1)

    def living(self, t: Array) -> Array:
        """The times, but none later than one by which both density and tail have underflowed."""
        if (last := t.max()) * self._fastest < 5000:
            return t
        self._paths.solver.renew()
        if self._paths.spectrum.below(within=1000 / last) * last < 1000:
            return t
        rate = 0.9 * self._paths.spectrum.below(rtol=0.05)
        # Chernoff's bound, with room for the density's factor.
        bound = self._paths.log_transform(np.array([-rate]), 1e6)[0][0].real
        return np.minimum(t, (max(bound, 0) + 780 + max(np.log(rate), 0)) / rate)

    def _lookup(self, table: Table, t: Array, early_power: float, late_sign: int) -> Array:
        first, last = t.min(), t.max()
        rate, late = self._late(last)
        inside = t.clip(self._early, late) if first < self._early or last > late else t
        values = table(np.log(inside) - np.log(self._unit))[0]
        if np.isnan(values.sum()):
            raise self._refusal(inside[np.isnan(values)][0], "its table does not converge")
        if first < self._early:
            early = t < inside
            values[early] += early_power * (np.log(t[early]) - np.log(self._early))
            values[early] -= self._unit / 2 / t[early] - self._unit / 2 / self._early
        return values + late_sign * rate * (t - inside).clip(0) if last > late else values

    def _late(self, last: float) -> tuple[float, float]:
        """The decay rate, and the time from which the logarithms are linear; if before ``last``."""
        if last * self._fastest > _LATE:
            self._paths.solver.renew()
            if self._paths.spectrum.below(within=_LATE / last / 2) * last > _LATE / 2:
                rate = self._paths.spectrum.below()
                # At very low noise that many decay times pass before the first path arrives.
                return rate, max(_LATE / rate, 1e5 * np.sqrt(self._unit / (2 * rate)))
        return 0.0, np.inf

    def _cell(
        self, function: Callable[[Array], tuple[Array, float]]
    ) -> Callable[[Array], tuple[Array, float]]:
        def cell(s: Array) -> tuple[Array, float]:
            t = np.exp(s + np.log(self._unit))
            self._paths.solver.renew()
            try:
                values, error = function(t)
            except AccuracyError as problem:
                raise self._refusal(t[len(t) // 2], str(problem)) from None
            # Huge logarithms excuse a misfit only if no peak or zero can hide between the nodes.
            least = float(np.abs(values).min() - np.abs(np.diff(values)).max())
            return values[None], max(1e-11, min(error / 20, 1e-10), 3e-14 * least)

        return cell

    def _density_at(self, t: Array) -> tuple[Array, float]:
        return self._inversion.logs("pdf", t)

    def _odds_at(self, t: Array) -> tuple[Array, float]:
        (arrived, one), (later, other) = (self._inversion.logs(kind, t) for kind in ("cdf", "tail"))
        return arrived - later, one + other

    def _refusal(self, t: float, reason: str) -> AccuracyError:
        return AccuracyError(
            f"the law cannot be computed accurately near t = {t:.3g}: {reason}. Keep below a "
            "quarter of that time, or use a model with more noise or a less extreme drift"
        )
