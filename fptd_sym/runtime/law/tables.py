"""One member's law as tables in ``log t``: the log density, and the log odds of arrival.

The odds are those of having arrived by t against arriving later. They hold the distribution
function and its complement, each to a relative accuracy.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import AccuracyError
from ..table import CELL_NODES, SLICE_TERMS, Table
from .duals import Dual, plain, with_direction
from .estimates import Estimate
from .inversion import Solution, attempt, solve, within
from .laplace import log_transform
from .limits import CELL_WORK, LIMIT, TARGET, Work, kept
from .passage import Level, Passage
from .requests import Kind, Request
from .resolution import INSTANT
from .spectrum import decay_rate
from .survey import Survey, ceiling, survey, survey_points

CELL_WIDTH = float(np.log(4))  # at most, in log t
# The bulk is inverted in one pass. It holds all but exp(-BULK_DROP) of the paths on either side,
# but stays within these multiples of the typical time.
BULK_DROP = 13.0
BULK_RANGE = (1 / 40, 1000.0)
MIN_BULK_CELLS = 2
FIT_TOLERANCE, NOISY_FIT = 1e-11, 1e-10  # of a cell's last Chebyshev terms; at most, if noisy
NOISE_SHARE = 0.05  # of the estimated error, which is pessimistic, that shows as noise
LOG_FIT = 3e-14  # the same, as a share of a huge logarithm
LATE = 3e10  # decay rate times t, beyond which the logarithms are linear in t to rounding
# Early on, the law is Brownian motion's times a constant, to rounding. That takes t·|drift| below
# the first share of the distance, and t below the second share of its square.
EARLY_DRIFT, EARLY_TIME = 1e-7, 1e-7
SKIPPED = 1e12  # times must be this much longer than any that the mesh leaves out
GONE = 780.0  # e-folds by which a density and its tail have underflowed
GONE_SHARE = 0.9  # of the decay rate, at which Chernoff's bound on that is taken


class Bulk(NamedTuple):
    """Cells 0, size, 2 size, ... of tables in ``log(t/origin)``, and the survey for their times."""

    level: Level
    known: Survey
    origin: float
    width: float
    size: float
    count: int


def find_bulk(level: Level, typical: Array, work: Work) -> Bulk:
    earliest, latest = (typical * share for share in BULK_RANGE)
    known = survey(level.plain, survey_points(level.plain, earliest, latest), work)
    betas, logs = known.betas[0], known.logs(level.plain, within(level))[0]
    zero = int(betas.searchsorted(0))
    bounds = (logs[zero] - logs - BULK_DROP) / betas  # Chernoff's
    first = np.fmax.reduce(bounds[zero:], initial=earliest[0])
    last = np.fmin.reduce(bounds[:zero], initial=latest[0])
    span = float(np.log(last / first)) if last > first else CELL_WIDTH
    count = max(int(np.ceil(span / CELL_WIDTH)), MIN_BULK_CELLS)
    size = 0.5 ** np.floor(np.log2(CELL_WIDTH * count / span))
    return Bulk(level, known, float(first), span / count / size, float(size), count)


def tabulated(estimate: Estimate) -> tuple[Array, Array]:
    """Values, and any derivatives, at [cell, row, node]; and how closely each cell must fit."""
    rows = estimate.value[0] if len(estimate.error) == 1 else estimate.value[0] - estimate.value[1]
    rows = np.concatenate([[rows.value], rows.slopes]) if isinstance(rows, Dual) else rows
    rows = rows.reshape(len(rows), -1, len(CELL_NODES))
    noise = np.exp(estimate.error - plain(estimate.value)).sum(axis=0).reshape(rows[0].shape)
    # Huge logarithms excuse a misfit only if no peak or zero can hide between the nodes.
    least = abs(rows[0]).min(axis=1) - abs(rows[0, :, 1:] - rows[0, :, :-1]).max(axis=1)
    tolerances = (noise.min(axis=1) * NOISE_SHARE).clip(FIT_TOLERANCE, NOISY_FIT)
    # A cell with values beyond the limit does not fit, and is halved until it has none or only those.
    is_wrong = estimate.excess.max(axis=0).reshape(rows[0].shape) > np.log(LIMIT / TARGET)
    rows = np.where(is_wrong, np.nan, rows)
    return rows.swapaxes(0, 1), np.fmax(tolerances, LOG_FIT * least)


class Tables:
    """Cells are filled when first asked for, and depend on nothing but their position."""

    def __init__(self, passage: Passage, work: Work) -> None:
        self.passage = passage
        self.typical = passage.outline.typical
        self.level = passage.level(passage.outline.extent(self.typical * BULK_RANGE[1]), work)
        self.tables: dict[Kind, Table] = {}
        self.known_rate: float | None = None
        self.known_bulk: Bulk | None = None

    def bulk(self, work: Work) -> Bulk:
        if self.known_bulk is None:
            self.known_bulk = find_bulk(self.level, self.typical, work)
        return self.known_bulk

    def decay_rate(self, work: Work) -> float:
        if self.known_rate is None:
            self.known_rate = decay_rate(self.passage, work)
        return self.known_rate

    def table(self, kind: Kind, work: Work) -> Table:
        if kind not in self.tables:
            bulk = self.bulk(work)

            def cell(s: Array, work: Work) -> tuple[Array, float]:
                values, tolerances = tabulated(
                    self.solve(kind, bulk.origin * np.exp(s), work).estimate
                )
                return values[0], tolerances[0]

            table = Table(cell, bulk.width, SLICE_TERMS)
            starts = bulk.size * np.arange(bulk.count)
            t = bulk.origin * np.exp(table.nodes(starts, bulk.size).reshape(1, -1))
            solution = attempt(self.passage, bulk.level, bulk.known, kind, t, work)
            values, tolerances = tabulated(solution.estimate)
            is_good = (
                (solution.estimate.excess.max(axis=0) <= 0).reshape(bulk.count, -1).all(axis=1)
            )
            table.seed(starts, bulk.size, values, tolerances, is_good)
            self.tables.setdefault(kind, table)
        return self.tables[kind]

    def solve(self, kind: Kind, t: Array, work: Work) -> Solution:
        try:
            return solve(self.passage, kind, t[None], Work(CELL_WORK, work))
        except AccuracyError as problem:
            raise refusal(t[len(t) // 2], str(problem)) from None

    @kept
    def scales(self) -> "Scales":
        return time_scales(self.level)

    def answers(self, t: Array, request: Request) -> Any:
        kind, work = request.kind, request.work
        if kind != "density":
            chances = with_direction(self.passage.chances(self.level, work).rows, 0)
        if kind == "chances":
            return chances + np.zeros(len(t))
        if request.keys is None:
            logs = self.lookup(kind, self.living(t, work) if request.may_underflow else t, work)
        else:
            s = np.log(t / self.bulk(work).origin)
            logs = request.unpacked(self.table(kind, work)(s, request.layers, work))
            if np.isnan(logs.value.sum()):
                raise refusal(t[np.isnan(logs.value)][0], "too many digits cancel")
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
        table = self.table(kind, work)
        values = table(np.log(inside / self.bulk(work).origin), 1, work)[0]
        if np.isnan(values.sum()):
            raise refusal(inside[np.isnan(values)][0], "too many digits cancel")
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

    def living(self, t: Array, work: Work) -> Array:
        """The times, but none so early or late that moving it changes what has not underflowed."""
        if self.scales.skipped:
            t = np.maximum(t, self.scales.skipped)
        if t.max() * self.scales.fastest < 5 * GONE or t.max() < self.bulk_end(work):
            return t
        rate = GONE_SHARE * self.decay_rate(work)
        if rate * t.max() < GONE:
            return t
        bound = log_transform(self.passage, np.array([-rate + 0j]), work)[0].real
        return np.minimum(t, (max(bound, 0) + GONE + max(np.log(rate), 0)) / rate)

    def bulk_end(self, work: Work) -> float:
        bulk = self.bulk(work)
        return float(bulk.origin * np.exp(bulk.width * (bulk.size * bulk.count + 1)))


class Scales(NamedTuple):
    unit: float  # the square of the distance
    early: float  # before this time the law is continued as Brownian motion's
    skipped: float  # before this time it is not known
    fastest: float  # above the decay rate


def time_scales(level: Level) -> Scales:
    panels, inner = level.plain.panels, level.plain.inner
    length, strength = panels.length[:inner, 0], abs(panels.values[:inner, 0]).max(axis=1)
    distance = float(length.sum())
    early = distance * min(EARLY_TIME * distance, EARLY_DRIFT * np.fmin.reduce(length / strength))
    skipped = SKIPPED * float((length * length / INSTANT) @ (strength >= INSTANT))
    return Scales(distance**2, early, skipped, float(ceiling(panels, inner + 1)[0]))


def refusal(t: float, reason: str) -> AccuracyError:
    return AccuracyError(
        f"the law cannot be computed accurately near t = {t:.3g}: {reason}. Keep a factor of four "
        "away from that time, or use a model with more noise or a less extreme drift"
    )
