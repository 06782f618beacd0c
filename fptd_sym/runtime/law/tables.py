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
from .inversion import Scattered, attempt, solve, within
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
BULK_DROP = 11.5
BULK_RANGE = (1 / 100, 1000.0)
FIRST_REACH = (
    100.0  # in typical times: what the first mesh serves even if nothing confines the paths
)
CUT_DROP = (
    36.0  # the bulk ends where the bound on the paths beyond that mesh rises to exp(-CUT_DROP)
)
FEW_PANELS, EARLIER_DROP = 5, 25.0  # on so small a mesh, earlier times cost next to nothing
MIN_BULK_CELLS, BULK_WIDTH = 4, 1.9  # the bulk is smoother than the tails, unless it is narrow
FIT_TOLERANCE, NOISY_FIT = 1e-11, 1e-10  # of a cell's last Chebyshev terms; at most, if noisy
NOISE_SHARE = 0.05  # of the estimated error, which is pessimistic, that shows as noise
LOG_FIT = 3e-14  # the same, as a share of a huge logarithm
LATE = 3e10  # decay rate times t, beyond which the logarithms are linear in t to rounding
# Early on, the law is Brownian motion's times a constant, to rounding. That takes t·|drift| below
# the first share of the distance, and t below the second share of its square.
EARLY_DRIFT, EARLY_TIME = 1e-7, 1e-7
SKIPPED = 1e12  # times must be this much longer than any that the mesh leaves out
MAX_APART = 48  # times that are inverted one by one, where a table would take about as long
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

    @property
    def end(self) -> float:
        return float(self.origin * np.exp(self.width * self.size * self.count))

    @property
    def soonest(self) -> float:
        """Before this time the density and the mass that has arrived underflow."""
        problem, betas = self.level.plain, self.known.betas[0]
        logs = self.known.logs(problem, problem.everything)[0] + np.log1p(abs(betas))
        return float(np.fmax.reduce(((-GONE - logs) / betas)[betas > 0], initial=0))


def find_bulk(level: Level, typical: Array, work: Work) -> Bulk:
    earliest, latest = (typical * share for share in BULK_RANGE)
    known = survey(level.plain, survey_points(level.plain, earliest, latest), work)
    betas, logs = known.betas[0], known.logs(level.plain, within(level))[0]
    zero = int(betas.searchsorted(0))
    bounds = (logs[zero] - logs - BULK_DROP) / betas  # Chernoff's
    if len(level.resolved.mesh.low) <= FEW_PANELS:
        bounds[zero:] -= EARLIER_DROP / betas[zero:]
    first = np.fmax.reduce(bounds[zero:], initial=earliest[0])
    last = np.fmin.reduce(bounds[:zero], initial=latest[0])
    if level.is_cut:
        served = np.fmax.reduce((logs[zero] - known.terms[-1, 0, zero:] - CUT_DROP) / betas[zero:])
        last = min(last, max(served, FIRST_REACH * typical[0]))
    span = float(np.log(last / first)) if last > first else CELL_WIDTH
    count = max(int(np.ceil(span / BULK_WIDTH)), MIN_BULK_CELLS)
    size = 0.5 ** max(np.floor(np.log2(CELL_WIDTH * count / span)), 0)
    return Bulk(level, known, float(first), span / count / size, float(size), count)


def rows_in(estimate: Estimate) -> Array:
    """[row, time]: the log density or log odds, and any derivatives; NaN beyond the limit."""
    rows = estimate.value[0] if len(estimate.error) == 1 else estimate.value[0] - estimate.value[1]
    rows = np.concatenate([rows.value, rows.slopes[:, 0]]) if isinstance(rows, Dual) else rows
    return np.where(estimate.excess.max(axis=0) > np.log(LIMIT / TARGET), np.nan, rows)


def fit_tolerances(values: Array, estimate: Estimate | None) -> Array:
    """How closely a table must fit the values at [cell, node]."""
    # Huge logarithms excuse a misfit only if no peak or zero can hide between the nodes.
    least = abs(values).min(axis=1) - abs(values[:, 1:] - values[:, :-1]).max(axis=1)
    if estimate is None:
        return np.fmax(NOISY_FIT, LOG_FIT * least)
    noise = np.exp(estimate.error - plain(estimate.value)).sum(axis=0).reshape(values.shape)
    return np.fmax(
        np.minimum(NOISE_SHARE * noise.min(axis=1), NOISY_FIT),
        np.fmax(LOG_FIT * least, FIT_TOLERANCE),
    )


class Curve:
    """The log density or the log odds. Its cells depend on nothing but their position.

    Where the times of a cell cannot be inverted together, each is inverted on its own: those that
    are asked for if they are few, and else those of a second table.
    """

    def __init__(self, passage: Passage, bulk: Bulk, kind: Kind, work: Work) -> None:
        self.passage, self.origin, self.kind = passage, bulk.origin, kind
        self.table = Table(self.together, bulk.width, SLICE_TERMS)
        self.slow_table = Table(self.apart, bulk.width, SLICE_TERMS)
        starts = bulk.size * np.arange(bulk.count)
        t = self.origin * np.exp(self.table.nodes(starts, bulk.size).reshape(1, -1))
        estimate = attempt(passage, bulk.level, bulk.known, kind, t, 0, work)
        values = rows_in(estimate).reshape(-1, bulk.count, len(CELL_NODES)).swapaxes(0, 1)
        is_good = (estimate.excess <= 0).reshape(-1, *values[:, 0].shape).all(axis=(0, 2))
        self.table.seed(starts, bulk.size, values, fit_tolerances(values[:, 0], estimate), is_good)
        self.layers = values.shape[1]

    def __call__(self, t: Array, work: Work) -> Array:
        """Packed, at positive, finite times."""
        s = np.log(t / self.origin)
        values = self.table(s, self.layers, work)
        if np.isnan(values[0].sum()):
            missing = np.flatnonzero(np.isnan(values[0]))
            times, back = np.unique(t[missing], return_inverse=True)
            if len(times) <= MAX_APART:
                values[:, missing] = self.each(times, work)[:, back]
            else:
                values[:, missing] = self.slow_table(s[missing], self.layers, work)
            if np.isnan(values[0].sum()):
                raise refusal(t[np.isnan(values[0])][0], "too many digits cancel")
        return values

    def estimate(self, t: Array, work: Work) -> Estimate:
        try:
            return solve(self.passage, self.kind, t[None], Work(CELL_WORK, work))
        except Scattered:
            raise
        except AccuracyError as problem:
            raise refusal(t[len(t) // 2], str(problem)) from None

    def each(self, t: Array, work: Work) -> Array:
        return np.hstack([rows_in(self.estimate(t[k : k + 1], work)) for k in range(len(t))])

    def together(self, s: Array, work: Work) -> tuple[Array, float]:
        try:
            rows = rows_in(estimate := self.estimate(self.origin * np.exp(s), work))
        except Scattered:
            return np.full((self.layers, len(s)), np.nan), 0.0
        return rows + 0 * rows[0].sum(), fit_tolerances(rows[:1], estimate)[0]

    def apart(self, s: Array, work: Work) -> tuple[Array, float]:
        rows = self.each(self.origin * np.exp(s), work)
        return rows, fit_tolerances(rows[:1], None)[0]


class Tables:
    """All that is kept of one member. It is computed when first asked for."""

    def __init__(self, passage: Passage, work: Work) -> None:
        self.passage = passage
        self.typical = passage.outline.typical
        self.level = passage.level(passage.outline.extent(self.typical * FIRST_REACH), work)
        self.curves: dict[Kind, Curve] = {}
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

    def curve(self, kind: Kind, work: Work) -> Curve:
        if kind not in self.curves:
            self.curves.setdefault(kind, Curve(self.passage, self.bulk(work), kind, work))
        return self.curves[kind]

    @kept
    def scales(self) -> "Scales":
        return time_scales(self.level)

    def answers(self, t: Array, request: Request) -> Any:
        kind, work = request.kind, request.work
        if kind != "density":
            chances = with_direction(self.passage.chances(self.level, work).rows, 0)
        if kind == "chances":
            return chances + np.zeros(len(t))
        if request.keys is not None:
            logs = request.unpacked(self.curve(kind, work)(t, work))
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
        values = self.curve(kind, work)(inside, work)[0]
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
        soonest, latest = bulk.soonest, np.inf
        if last > bulk.end and last * self.scales.fastest > GONE:
            if (rate := GONE_SHARE * self.decay_rate(work)) * last > GONE:
                bound = log_transform(self.passage, np.array([-rate + 0j]), work)[0].real
                latest = (max(bound, 0) + GONE + max(np.log(rate), 0)) / rate
        if soonest <= first and last <= latest:
            return self.lookup(kind, t, work)
        values = np.where((t > latest) & (kind != "density"), np.inf, -np.inf)
        if (inside := (t >= soonest) & (t <= latest)).any():
            values[inside] = self.lookup(kind, t[inside], work)
        return values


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
