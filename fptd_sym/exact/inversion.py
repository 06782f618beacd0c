"""Logarithms of the density and of the masses at nearby times, to a relative accuracy.

Three steps are tried, each only where the one before it lost too many digits: a Brownian contour;
a contour through the saddle point; and a sum over sets of paths that are inverted separately.
The last is what finds a faint tail, such as that of a hidden well, beneath a much larger bulk.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import AccuracyError
from ..runtime.arrays import Array
from ..runtime.contour import Line, cover
from ..runtime.table import CELL_NODES
from .contours import Contour, Estimate, Kind, brownian_contour, saddle_contour
from .field import EPSILON
from .paths import Paths

WINDOW = float(np.log(4))  # in log t; one Brownian contour serves this much
_TARGET, _LIMIT = 2e-10, 5e-9  # of the estimated relative error, which is pessimistic
_MAX_STEPS = 90


def excess(estimate: Estimate) -> Array:
    """The logarithm of the error over its target. Far out, the logarithm's own digits count."""
    target = np.log(_TARGET + 2e-13 * np.abs(estimate.value))
    return np.where(np.isfinite(estimate.value), estimate.error - estimate.value - target, np.inf)


@dataclass
class _Part:
    paths: Paths
    estimate: Estimate
    is_bound: bool = False


class Inversion:
    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self.unit = paths.solver.atlas.distance**2
        self._brownian = lru_cache(maxsize=64)(self._brownian_contour)
        # The tail starts from the mass that has arrived, which was asked for just before.
        self._known = lru_cache(maxsize=256)(self._estimate)

    def logs(self, kind: Kind, t: Array) -> tuple[Array, float]:
        """Values at ascending times within one window, and the least of their errors."""
        parts = [_Part(self.paths, self._invert(self.paths, kind, t))]
        for _ in range(_MAX_STEPS):
            values, errors = np.array([part.estimate for part in parts]).transpose(1, 0, 2)
            total = Estimate(np.logaddexp.reduce(values), np.logaddexp.reduce(errors))
            worst = int(np.argmax(excess(total)))
            if excess(total)[worst] <= 0 or not self._improve(
                parts, int(errors[:, worst].argmax()), kind, t
            ):
                break
        if not excess(total).max() <= np.log(_LIMIT / _TARGET):
            raise AccuracyError("too many digits cancel")
        return total.value, float(np.exp(total.error - total.value).min())

    def _improve(self, parts: list[_Part], index: int, kind: Kind, t: Array) -> bool:
        """Invert a part that had only been bounded, or else halve it."""
        paths = parts[index].paths
        if parts[index].is_bound:
            parts[index] = _Part(paths, self._invert(paths, kind, t))
            return True
        if halves := paths.halves(t[0]):
            parts[index : index + 1] = [self._begin(half, kind, t) for half in halves]
        return halves is not None

    def _begin(self, paths: Paths, kind: Kind, t: Array) -> _Part:
        """Paths that are long gone by then need only Chernoff's bound."""
        if kind == "cdf" or (rate := 0.8 * paths.spectrum.below(rtol=0.1)) * t[0] < 40:
            return _Part(paths, self._invert(paths, kind, t))
        bound = paths.log_transform(np.array([-rate]), 1e6)[0].real - rate * t
        bound += np.log(100 * rate) if kind == "pdf" else 0
        return _Part(paths, Estimate(np.full(len(t), -np.inf), bound), is_bound=True)

    def _invert(self, paths: Paths, kind: Kind, t: Array) -> Estimate:
        return self._known(paths, kind, t.tobytes())

    def _estimate(self, paths: Paths, kind: Kind, times: bytes) -> Estimate:
        t = np.frombuffer(times)
        best = Estimate(np.full(len(t), -np.inf), np.full(len(t), np.inf))
        if kind == "tail":
            best = _complement(paths.log_mass, self._invert(paths, "cdf", t))
        elif paths is self.paths:
            best = self._as_brownian(kind, t, best)
        pending = excess(best) > 0
        if kind == "tail" and pending.any():  # its contour passes between 0 and the spectrum
            pending &= paths.spectrum.below(within=0.4 / t[-1]) * t > 4
        while pending.any():
            candidates = np.flatnonzero(pending)
            chosen = candidates[len(candidates) // 2]
            contour, spread = saddle_contour(paths, kind, t[chosen])
            best = _better(best, contour.invert(kind, t))
            pending &= excess(best) > 0
            if pending[chosen]:  # then no contour would do better at the times beside it
                pending &= np.abs(t - t[chosen]) > 2 * spread
        return best

    def _as_brownian(self, kind: Kind, t: Array, best: Estimate) -> Estimate:
        # Cells of one window share its contour, where a single one covers it.
        window = np.floor(np.log(t[0] / self.unit) / WINDOW)
        whole = np.exp(WINDOW * (window + (CELL_NODES + 1) / 2))
        u = whole if window >= -2 else t / self.unit
        for times, line in cover(u, power=1):
            best = _better(best, self._brownian(line, u[times][0]).invert(kind, t))
            if u is not whole and np.all(excess(best)[times] > 0):
                break
        return best

    def _brownian_contour(self, line: Line, earliest: float) -> Contour:
        distance = np.sqrt(self.unit)
        scaled = Line(line.vertex / distance, line.step / distance, line.points)
        return brownian_contour(self.paths, scaled, earliest * self.unit)


def _better(one: Estimate, other: Estimate) -> Estimate:
    takes = other.error < one.error
    return Estimate(
        np.where(takes, other.value, one.value), np.where(takes, other.error, one.error)
    )


def _complement(log_mass: float, arrived: Estimate) -> Estimate:
    value = log_mass + np.log(np.maximum(-np.expm1(arrived.value - log_mass), 0))
    rounding = log_mass + np.log(8 * EPSILON * (1 + abs(log_mass)))
    return Estimate(value, np.logaddexp(arrived.error, rounding))
