"""A law's functions of time and of probability, from the answers of its barriers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..domain.parameters import ParameterSets
from ..domain.rules import DELAY, ENDLESS, resolved
from ..numerics.accuracy import LOG_ROUNDING, Work
from ..numerics.duals import plain
from ..numerics.grouping import equal_columns
from ..numerics.quantiles import Odds, quantiles
from ..solvers.interface import Request, Solver
from .arguments import at_index

LOG_HALF = float(np.log(0.5))
RAREST_CONDITION = -1e5  # of a log probability; below it, its rounding spoils the conditional law
# Beyond this -logsf, its difference from logpdf has too few digits, so logsf is differentiated.
FAR_HAZARD = 1e4
HAZARD_STEPS = ((-2e-3, 1 / 12e-3), (-1e-3, -8 / 12e-3), (1e-3, 8 / 12e-3), (2e-3, -1 / 12e-3))
MOSTLY_WAITING = 40.0  # e-folds by which those still to come must outweigh those that never will
LAST_HAZARD = 1e200  # the hazard of a later time is that of this one


class Curves(NamedTuple):
    """The time to reach any of these barriers; with one parameter set, or one for each case."""

    sides: tuple[Solver, ...]
    is_conditional: bool = False
    whole: Solver | None = None  # for both of two, where the sides alone would need all times

    @property
    def sets(self) -> ParameterSets:
        return self.sides[0].sets

    def take(self, cases: Array) -> "Curves":
        sides = tuple(side.take(cases) for side in self.sides)
        return Curves(sides, self.is_conditional, self.whole and self.whole.take(cases))

    @property
    def solvers(self) -> tuple[Solver, ...]:
        """Those whose answers add up to this law's."""
        return (self.whole,) if self.whole else self.sides

    def each(self, count: int) -> Iterator[tuple[Array, "Curves"]]:
        """Among so many cases, those of each distinct set, and its curves."""
        return ((cases, self.take(cases[:1])) for cases in equal_columns(self.sets.table, count))

    def answers(self, t: Array, request: Request) -> Any:
        """As a solver gives them."""
        if not self.is_conditional:
            return either_side(self.solvers, t, request)
        request = request._replace(may_underflow=False)
        if request.kind == "density":
            return either_side(self.solvers, t, request) - Curves(self.solvers).chances(request)[0]
        if request.kind == "chances":
            return np.array([[0.0], [-np.inf]]) + np.zeros(len(t))
        rows = either_side(self.solvers, t, request._replace(kind="arrivals"))
        return rows - np.logaddexp(*rows)

    def chances(self, request: Request) -> tuple[Any, Any]:
        """For each set, the logarithms of the chances to arrive, and not to."""
        hit, miss = self.answers(np.ones(self.sets.size), request._replace(kind="chances"))
        return nearly_one(hit, miss), nearly_one(miss, hit)

    def log(self, name: str, t: Array, request: Request) -> Any:
        """logpdf, logcdf or logsf at positive, finite times."""
        if name == "logpdf":
            return self.answers(t, request._replace(kind="density"))[0]
        arrived, alive = self.answers(t, request._replace(kind="masses"))
        return nearly_one(arrived, alive) if name == "logcdf" else nearly_one(alive, arrived)

    def logs(self, name: str, t: Array, request: Request) -> Any:
        """The same at any times."""
        if t.min() > 0 and t.max() < np.inf:
            return self.log(name, t, request)
        result = request.blank(len(t))[0]
        result[~np.isnan(t)] = 0.0 if name == "logsf" else -np.inf
        if len(inside := np.flatnonzero((t > 0) & (t < np.inf))):
            result[inside] = self.take(inside).log(name, t[inside], request)
        if name != "logpdf" and len(last := np.flatnonzero(t == np.inf)):
            result[last] = self.take(last).chances(request)[name == "logsf"]
        return result

    def hazard(self, t: Array, work: Work) -> Array:
        """At positive, finite times."""
        request = Request("masses", work)
        log_sf = self.log("logsf", t, request)
        result = np.exp(self.log("logpdf", t, request) - log_sf)
        if log_sf.min() < -FAR_HAZARD:
            is_waiting = log_sf > self.chances(request)[1] + MOSTLY_WAITING
            if len(far := np.flatnonzero(((log_sf < -FAR_HAZARD) & is_waiting) | np.isinf(log_sf))):
                at, some = np.minimum(t[far], LAST_HAZARD), self.take(far)
                logs = (w * some.log("logsf", at * (1 + h), request) for h, w in HAZARD_STEPS)
                slope, allowed = -sum(logs) / at, 2 * (work.limit - LOG_ROUNDING * log_sf[far])
                # A difference that reaches across a peak or a delay is worse than the ratio.
                result[far] = np.where(
                    abs(np.log(slope / result[far])) > allowed, result[far], slope
                )
        return result

    def earliest(self) -> Any:
        """For each set, the shortest delay; or 0, if that follows from other draws."""
        columns = self.sets.columns
        for rule in self.sets.rules:
            columns = resolved(columns, (rule,), lambda *_: -ENDLESS)
            if rule.key == DELAY or rule.is_random:
                break
        return columns.get(DELAY, 0.0)

    def odds(self, work: Work) -> Odds:
        def function(log_t: Array, cases: Array) -> Array:
            request = Request("arrivals", work)
            arrived, waiting = either_side(self.take(cases).solvers, np.exp(log_t), request)
            return arrived - waiting

        return function

    def centre(self, work: Work) -> tuple[Array, Array] | None:
        """See ``Solver.centre``; of the likelier side."""
        found = [centre for side in self.solvers if (centre := side.centre(work))]
        if len(found) < 2:
            return found[0] if found and (len(self.solvers) == 1 or self.sets.size == 1) else None
        is_likelier = Curves(self.sides[:1]).chances(Request("chances", work))[0] >= LOG_HALF
        centre, step = (np.where(is_likelier, *pair) for pair in zip(*found, strict=True))
        return centre, step

    def times(self, targets: Array, work: Work) -> Array:
        """When the log odds have these finite values."""
        if (centre := self.centre(work)) is not None:
            return quantiles(self.odds(work), targets, *centre, work)
        result = np.empty(len(targets))
        for cases, one in self.each(len(targets)):
            result[cases] = one.times(targets[cases], work)
        return result

    def check_condition(self, work: Work, first: int, shape: tuple[int, ...]) -> None:
        """The sets are those from a first one on, in a law of this shape."""
        hit = self.chances(Request("chances", work))[0]
        where = at_index(first + int(hit.argmin()), shape)
        if hit.min() == -np.inf:
            raise InputError(
                f"no path arrives{where}, so there is no law given that one "
                "does; choose a barrier that the process can reach"
            )
        if hit.min() < RAREST_CONDITION:
            raise AccuracyError(
                f"the chance of arriving is exp({hit.min():.3g}){where}, too "
                "small to divide by accurately; use logpdf, or a model with more noise"
            )


def either_side(sides: tuple[Solver, ...], t: Array, request: Request) -> Any:
    """Paths can miss both of two barriers only if one of them is out of reach."""
    if len(sides) == 1:
        return sides[0].answers(t, request)
    own = request._replace(kind="arrivals") if request.kind == "masses" else request
    answers, result = [side.answers(t, own) for side in sides], request.blank(len(t))
    result[:] = np.logaddexp(*answers)
    if request.kind == "chances":
        result[1] = -np.inf
    if request.kind in ("masses", "chances"):
        for answer, other in zip(answers, sides[::-1], strict=True):
            reached = plain(answer)[: 1 if request.kind == "chances" else 2]
            if len(out := np.flatnonzero((reached == -np.inf).all(axis=0))):
                result[:, out] = other.take(out).answers(t[out], request)
    return result


def nearly_one(log_share: Any, log_rest: Any) -> Any:
    """A share that is close to 1 keeps its digits if it comes from the rest."""
    is_small = log_rest < LOG_HALF
    if not is_small.any():
        return log_share
    return np.where(is_small, np.log1p(-np.exp(log_rest)), log_share)


def target_odds(arrived: Array, alive: Array, hit: Array, miss: Array) -> Array:
    """The log odds at which the logarithms of cdf and sf are as given."""
    # Of the two ways to get the mass that is yet to arrive, one has no cancellation.
    is_likely = hit > LOG_HALF
    whole, part = np.where(is_likely, alive, hit), np.where(is_likely, miss, arrived)
    return arrived - whole - np.log(-np.expm1(part - whole))
