"""The engine for one parameter set, which keeps whatever it has computed."""

from typing import Any, NamedTuple, Self

import numpy as np

from ...arrays import Array
from ..domain.parameters import ParameterSets
from ..inversion.repairs import Quantity
from ..inversion.spectrum import decay_rate
from ..inversion.survey import ceiling
from ..mesh.resolution import INSTANT
from ..numerics.accuracy import Work, kept
from ..numerics.duals import with_direction
from ..numerics.moments import of_cumulants
from ..transform.laplace import log_transform
from ..transform.mesher import Discretisation, Mesher
from ..transform.moments import cumulants
from .bulk import GONE, Bulk, find_bulk
from .interface import Never, Request, Solver
from .tables import LogTable, refusal

LATE = 3e10  # decay rate times t, beyond which the logarithms are linear in t to rounding
# Early on, the law is Brownian motion's times a constant, to rounding. That takes t·|drift| below
# the first share of the distance, and t below the second share of its square.
EARLY_DRIFT, EARLY_TIME = 1e-7, 1e-7
SKIPPED = 1e12  # times must be this much longer than any that the mesh leaves out
LONGEST_STEP = 0.5  # in log t, of a search that starts in the bulk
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


class OneSet(Solver):
    """It gives the derivatives in the keys that its mesher has."""

    def __init__(self, sets: ParameterSets, mesher: Mesher, work: Work) -> None:
        self.sets, self.mesher = sets, mesher
        self.grid = mesher.up_to(mesher.first_extent(work), work)
        self.tables: dict[Quantity, LogTable] = {}
        self.known_rate: Array | None = None
        self.known_bulk: Bulk | None = None

    def take(self, cases: Array) -> Self:
        return self

    def answers(self, t: Array, request: Request) -> Any:
        kind, work = request.kind, request.work
        whole = 0.0  # the logarithm of the sum of the two masses
        if request.is_for_ever:
            chances = with_direction(self.mesher.chances(self.grid, work).rows)
            whole = chances[0]
        if kind == "chances":
            return self.mesher.unscaled(chances[..., None] + np.zeros(len(t)), t[None])[:, 0]
        if kind == "masses" and self.mesher.is_recurrent:
            kind = "arrivals"  # they are the same, and share a table
        if request.keys is not None:
            logs = self.table(kind, work)(t, work)
        else:
            logs = (self.living if request.may_underflow else self.lookup)(kind, t, work)
        rows = logs[None] if kind == "density" else whole + shares_of(logs)
        return self.mesher.unscaled(rows[:, None], t[None])[:, 0]

    def centre(self, work: Work) -> tuple[Array, Array]:
        bulk = self.bulk(work)
        span = np.log([bulk.end / bulk.origin])
        return np.log(bulk.origin) + span / 2, np.minimum(span / 8, LONGEST_STEP)

    def moments(self, count: int, work: Work) -> Array:
        return of_cumulants(np.array(cumulants(self.mesher, count, work))[:, None])

    def log_transform(self, s: Array, work: Work) -> Array:
        return log_transform(self.mesher, s, work)

    def decay_rate(self, work: Work) -> Array:
        if self.known_rate is None:
            self.known_rate = np.array([decay_rate(self.mesher, work)])
        return self.known_rate

    def bulk(self, work: Work) -> Bulk:
        if self.known_bulk is None:
            self.known_bulk = find_bulk(self.grid, self.mesher.outline.typical, work)
        return self.known_bulk

    def table(self, kind: Quantity, work: Work) -> LogTable:
        if kind not in self.tables:
            self.tables.setdefault(kind, LogTable(self.mesher, self.bulk(work), kind, work))
        return self.tables[kind]

    @kept
    def scales(self) -> Scales:
        return time_scales(self.grid)

    def lookup(self, kind: Quantity, t: Array, work: Work) -> Array:
        """The log density or the log odds, at positive, finite times."""
        first, last, (unit, early, skipped, _) = t.min(), t.max(), self.scales
        if first < skipped:
            raise refusal(first, "the drift at the barrier is too strong for so short a time")
        rate, late = self.late(last, work)
        inside = t.clip(early, late) if first < early or last > late else t
        values = self.table(kind, work)(inside, work)
        if first < early:
            soon = t < inside
            power = -1.5 if kind == "density" else 0.5
            values[soon] += power * (np.log(t[soon]) - np.log(early))
            values[soon] -= unit / 2 / t[soon] - unit / 2 / early
        if last > late and kind == "density":
            values -= rate * (t - inside).clip(0)
        elif last > late:
            values = np.minimum(values + rate * (t - inside).clip(0), self.final(kind, work))
        return values

    def late(self, last: float, work: Work) -> tuple[float, float]:
        """The decay rate, and the time from which the logarithms are linear; if before ``last``."""
        if last * self.scales.fastest < LATE or not (rate := self.decay_rate(work)[0]):
            return 0.0, np.inf
        # At very low noise that many decay times pass before the first path arrives.
        return rate, max(LATE / rate, LATE**0.5 * np.sqrt(self.scales.unit / (2 * rate)))

    def final(self, kind: Quantity, work: Work) -> float:
        """What ``lookup`` tends to."""
        if kind != "masses":
            return -np.inf if kind == "density" else np.inf
        hit, miss = self.mesher.chances(self.grid, work).rows[:, 0]
        return hit - miss

    def living(self, kind: Quantity, t: Array, work: Work) -> Array:
        """Like ``lookup``, but at its limits where Chernoff's bound shows that they are reached."""
        bulk, first, last = self.bulk(work), t.min(), t.max()
        soonest, latest = bulk.soonest if first < bulk.origin else 0.0, np.inf
        may_be_gone = last > bulk.end and last * self.scales.fastest > GONE
        if may_be_gone and (rate := GONE_SHARE * self.decay_rate(work)[0]) * last > GONE:
            bound = self.log_transform(np.array([-rate + 0j]), work)[0].real
            latest = (max(bound, 0) + GONE + max(np.log(rate), 0)) / rate
        if soonest <= first and last <= latest:
            return self.lookup(kind, t, work)
        values = np.where(t > latest, self.final(kind, work) if last > latest else 0, -np.inf)
        if (inside := (t >= soonest) & (t <= latest)).any():
            values[inside] = self.lookup(kind, t[inside], work)
        return values


def shares_of(log_odds: Any) -> Any:
    """The logarithms of two shares with these odds, of which the rarer keeps its digits."""
    is_early = log_odds < 0
    rarer = np.where(is_early, log_odds, -log_odds)
    against_likelier = np.stack([np.where(is_early, rarer, 0), np.where(is_early, 0, rarer)])
    return against_likelier - np.log1p(np.exp(rarer))


class SetBySet(Solver):
    """A solver that leaves to ``OneSet``, for each distinct set, what it has no quicker way for."""

    def __init__(self, sets: ParameterSets) -> None:
        self.sets = sets
        self.engines: dict[tuple[str, ...] | None, Solver] = {}

    def take(self, cases: Array) -> Self:
        return self if self.sets.size == 1 else type(self)(self.sets.take(cases))

    def engine(self, work: Work, keys: tuple[str, ...] | None = None) -> Solver:
        """Of a solver that has a single set."""
        if keys not in self.engines:
            is_finite = np.isfinite(self.sets.columns[self.sets.barrier][0])
            if is_finite and (mesher := Mesher(self.sets, keys)).is_attainable:
                self.engines.setdefault(keys, OneSet(self.sets, mesher, work))
            self.engines.setdefault(keys, Never(self.sets))
        return self.engines[keys]

    def moments(self, count: int, work: Work) -> Array:
        result = np.empty((count, self.sets.size))
        for cases, one in self.each(self.sets.size):
            result[:, cases] = one.engine(work).moments(count, work)
        return result

    def log_transform(self, s: Array, work: Work) -> Array:
        result = np.empty(len(s), complex)
        for cases, one in self.each(len(s)):
            result[cases] = one.engine(work).log_transform(s[cases], work)
        return result

    def decay_rate(self, work: Work) -> Array:
        result = np.empty(self.sets.size)
        for cases, one in self.each(self.sets.size):
            result[cases] = one.engine(work).decay_rate(work)
        return result
