"""All that is kept of one set and one barrier. It is computed when first asked for."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..inversion.spectrum import decay_rate
from ..inversion.survey import ceiling
from ..mesh.resolution import INSTANT
from ..numerics.accuracy import Work, kept
from ..numerics.duals import plain, with_direction
from ..numerics.requests import Kind, Request
from ..transform.laplace import log_transform
from ..transform.mesher import Discretisation, Mesher, first_extent
from .bulk import GONE, Bulk, find_bulk
from .tables import LogTable, refusal

LATE = 3e10  # decay rate times t, beyond which the logarithms are linear in t to rounding
# Early on, the law is Brownian motion's times a constant, to rounding. That takes t·|drift| below
# the first share of the distance, and t below the second share of its square.
EARLY_DRIFT, EARLY_TIME = 1e-7, 1e-7
SKIPPED = 1e12  # times must be this much longer than any that the mesh leaves out
GONE_SHARE = 0.9  # of the decay rate, at which Chernoff's bound on that is taken


class Scales(NamedTuple):
    unit: float  # the square of the distance
    early: float  # before this time the law is continued as Brownian motion's
    skipped: float  # before this time it is not known
    fastest: float  # above the decay rate


def time_scales(grid: Discretisation) -> Scales:
    panels, inner = grid.plain.panels, grid.plain.inner
    length, strength = panels.length[:inner, 0], abs(panels.values[:inner, 0]).max(axis=1)
    distance = float(length.sum())
    early = distance * min(EARLY_TIME * distance, EARLY_DRIFT * np.fmin.reduce(length / strength))
    skipped = SKIPPED * float((length * length / INSTANT) @ (strength >= INSTANT))
    return Scales(distance**2, early, skipped, float(ceiling(panels, inner + 1)[0]))


class Single:
    def __init__(self, mesher: Mesher, work: Work) -> None:
        self.mesher = mesher
        self.typical = mesher.outline.typical
        self.grid = mesher.up_to(first_extent(mesher.outline), work)
        self.tables: dict[Kind, LogTable] = {}
        self.known_rate: float | None = None
        self.known_bulk: Bulk | None = None

    def bulk(self, work: Work) -> Bulk:
        if self.known_bulk is None:
            self.known_bulk = find_bulk(self.grid, self.typical, work)
        return self.known_bulk

    @kept
    def soonest(self) -> float:
        return self.bulk(Work()).soonest

    def decay_rate(self, work: Work) -> float:
        if self.known_rate is None:
            self.known_rate = decay_rate(self.mesher, work)
        return self.known_rate

    def table(self, kind: Kind, work: Work) -> LogTable:
        if kind not in self.tables:
            self.tables.setdefault(kind, LogTable(self.mesher, self.bulk(work), kind, work))
        return self.tables[kind]

    @kept
    def scales(self) -> Scales:
        return time_scales(self.grid)

    def answers(self, t: Array, request: Request) -> Any:
        kind, work = request.kind, request.work
        if kind != "density":
            chances = with_direction(self.mesher.chances(self.grid, work).rows, 0)
        if kind == "chances":
            return chances + np.zeros(len(t))
        if request.keys is not None:
            logs = request.unpacked(self.table(kind, work)(t, work))
        else:
            logs = (self.living if request.may_underflow else self.lookup)(kind, t, work)
        if kind == "density":
            return logs[None]
        # The rarer of the two masses keeps its digits, and the other differs from it by the odds.
        is_early = plain(logs) < 0
        rarer = np.where(is_early, logs, -logs)
        other = chances[0] - np.log1p(np.exp(rarer))
        masses = np.where(is_early, other + rarer, other), np.where(is_early, other, other + rarer)
        return np.stack([*masses, chances[1] + np.zeros(len(t))])

    def lookup(self, kind: Kind, t: Array, work: Work) -> Array:
        """The log density or the log odds, at positive, finite times."""
        first, last, (unit, early, skipped, _) = t.min(), t.max(), self.scales
        if first < skipped:
            raise refusal(first, "the drift at the barrier is too strong for so short a time")
        rate, late = self.late(last, work)
        inside = t.clip(early, late) if first < early or last > late else t
        values = self.table(kind, work)(inside, work)[0]
        if first < early:
            soon = t < inside
            power = -1.5 if kind == "density" else 0.5
            values[soon] += power * (np.log(t[soon]) - np.log(early))
            values[soon] -= unit / 2 / t[soon] - unit / 2 / early
        if last > late:
            values += (-rate if kind == "density" else rate) * (t - inside).clip(0)
        return values

    def late(self, last: float, work: Work) -> tuple[float, float]:
        """The decay rate, and the time from which the logarithms are linear; if before ``last``."""
        if last * self.scales.fastest < LATE or not (rate := self.decay_rate(work)):
            return 0.0, np.inf
        # At very low noise that many decay times pass before the first path arrives.
        return rate, max(LATE / rate, LATE**0.5 * np.sqrt(self.scales.unit / (2 * rate)))

    def living(self, kind: Kind, t: Array, work: Work) -> Array:
        """Like ``lookup``, but infinite where Chernoff's bound shows that the value underflows."""
        bulk, first, last = self.bulk(work), t.min(), t.max()
        soonest, latest = self.soonest if first < bulk.origin else 0.0, np.inf
        may_be_gone = last > bulk.end and last * self.scales.fastest > GONE
        if may_be_gone and (rate := GONE_SHARE * self.decay_rate(work)) * last > GONE:
            bound = log_transform(self.mesher, np.array([-rate + 0j]), work)[0].real
            latest = (max(bound, 0) + GONE + max(np.log(rate), 0)) / rate
        if soonest <= first and last <= latest:
            return self.lookup(kind, t, work)
        values = np.where((t > latest) & (kind != "density"), np.inf, -np.inf)
        if (inside := (t >= soonest) & (t <= latest)).any():
            values[inside] = self.lookup(kind, t[inside], work)
        return values
