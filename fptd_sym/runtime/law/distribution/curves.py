"""A law's functions of time and of probability, from the answers of its barriers."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import AccuracyError, InputError
from ..domain.parameters import ParameterSets
from ..numerics.accuracy import Work
from ..numerics.duals import plain
from ..numerics.quantiles import Odds, quantiles
from ..numerics.requests import ROW_COUNTS, Request
from ..solvers.sides import Side, closed_model, equal_sets

LOG_HALF = float(np.log(0.5))
RAREST_CONDITION = -1e5  # of a log probability; below it, its rounding spoils the conditional law
# Beyond this -logsf, its difference from logpdf has too few digits, so logsf is differentiated.
FAR_HAZARD = 1e4
HAZARD_STEPS = {-2e-3: 1 / 12e-3, -1e-3: -8 / 12e-3, 1e-3: 8 / 12e-3, 2e-3: -1 / 12e-3}
LAST_HAZARD = 1e200  # the hazard of a later time is that of this one


class Curves(NamedTuple):
    """The time to reach any of these barriers. ``index`` gives each case's set, or is None."""

    sides: tuple[Side, ...]
    is_conditional: bool = False

    @property
    def sets(self) -> ParameterSets:
        return self.sides[0].sets

    def one(self, k: int) -> "Curves":
        return self._replace(sides=tuple(Side(s.sets.take([k])) for s in self.sides))

    def rows(self, t: Array, index: Array | None, request: Request) -> list[Any]:
        """The rows of the request's kind, at positive, finite times."""
        if self.is_conditional:
            request = request._replace(may_underflow=False)
        answers = [side.answers(t, index, request) for side in self.sides]
        rows = [answers[0][k] for k in range(ROW_COUNTS[request.kind])]
        if len(answers) > 1:
            rows = joined(answers[0], answers[1], has_miss=request.kind != "density")
        if not self.is_conditional:
            return rows
        if request.kind == "density":
            return [rows[0] - self._replace(is_conditional=False).chances(index, request)[0]]
        hit = reduce(np.logaddexp, rows[:-1])
        return [*(row - hit for row in rows[:-1]), np.full(len(t), -np.inf)]

    def chances(self, index: Array | None, request: Request) -> list[Any]:
        """The logarithms of the chances to arrive, and not to."""
        t = np.ones(1 if index is None else len(index))
        hit, miss = self.rows(t, index, request._replace(kind="chances"))
        return [nearly_one(hit, miss), nearly_one(miss, hit)]

    def log(self, name: str, t: Array, index: Array | None, request: Request) -> Any:
        """logpdf, logcdf or logsf at positive, finite times."""
        if name == "logpdf":
            return self.rows(t, index, request._replace(kind="density"))[0]
        arrived, waiting, miss = self.rows(t, index, request._replace(kind="masses"))
        alive = np.logaddexp(waiting, miss) if plain(miss).max() > -np.inf else waiting
        return nearly_one(arrived, alive) if name == "logcdf" else nearly_one(alive, arrived)

    def log_limit(self, name: str, index: Array | None, request: Request) -> Any:
        """The same at t = inf."""
        return -np.inf if name == "logpdf" else self.chances(index, request)[name == "logsf"]

    def logs(self, name: str, t: Array, index: Array | None, request: Request) -> Array:
        """Packed, at any times."""
        if t.min() > 0 and t.max() < np.inf:
            return request.packed(self.log(name, t, index, request))
        result = request.packed(np.full(len(t), 0.0 if name == "logsf" else -np.inf))
        result[:, np.isnan(t)] = np.nan
        if (inside := (t > 0) & (t < np.inf)).any():
            result[:, inside] = self.logs(name, t[inside], some_of(index, inside), request)
        if (is_last := t == np.inf).any():
            limit = self.log_limit(name, some_of(index, is_last), request)
            result[:, is_last] = request.packed(limit + np.zeros(1))
        return result

    def hazard(self, t: Array, index: Array | None, work: Work) -> Array:
        request = Request("masses", work)
        log_sf = self.log("logsf", t, index, request)
        result = np.exp(self.log("logpdf", t, index, request) - log_sf)
        if log_sf.min() < -FAR_HAZARD:
            miss = self.chances(index, request)[1]
            is_far = ((log_sf < -FAR_HAZARD) & (log_sf > miss + 40)) | np.isinf(log_sf)
            at, cases = np.minimum(t[is_far], LAST_HAZARD), some_of(index, is_far)
            if len(at):
                logs = (
                    w * self.log("logsf", at * (1 + h), cases, request)
                    for h, w in HAZARD_STEPS.items()
                )
                result[is_far] = -sum(logs) / at
        return result

    def odds(self, index: Array | None, work: Work) -> Odds:
        def function(log_t: Array, cases: Array) -> Array:
            whole = self._replace(is_conditional=False)
            arrived, waiting, _ = whole.rows(
                np.exp(log_t), some_of(index, cases), Request("masses", work)
            )
            return arrived - waiting

        return function

    def centre(self, index: Array | None, work: Work) -> tuple[Array, Array]:
        """See ``Side.centre``; of the likelier side."""
        centre, step = self.sides[0].centre(index, work)
        if len(self.sides) > 1:
            first = Curves(self.sides[:1]).chances(index, Request("chances", work))[0]
            other = self.sides[1].centre(index, work)
            takes = (first < LOG_HALF) & np.isfinite(other[0])
            centre, step = np.where(takes, other[0], centre), np.where(takes, other[1], step)
        return centre, step

    def times(self, targets: Array, index: Array | None, work: Work) -> Array:
        """When the log odds have these finite values."""
        model = None if index is None else closed_model(self.sets.take(index))
        if index is None or (model is not None and model.is_safe.all()):
            return quantiles(self.odds(index, work), targets, *self.centre(index, work))
        result = np.empty(len(targets))
        for alike in equal_sets(self.sets.take(index), len(index)):
            result[alike] = self.one(index[alike[0]]).times(targets[alike], None, work)
        return result

    def check_condition(self, index: Array | None, work: Work, where: Callable[[int], str]) -> None:
        hit = self.chances(index, Request("chances", work))[0]
        if hit.min() == -np.inf:
            raise InputError(
                f"no path arrives{where(int(hit.argmin()))}, so there is no law given that one "
                "does; choose a barrier that the process can reach"
            )
        if hit.min() < RAREST_CONDITION:
            raise AccuracyError(
                f"the chance of arriving is exp({hit.min():.3g}){where(int(hit.argmin()))}, too "
                "small to divide by accurately; use logpdf, or a model with more noise"
            )


def some_of(index: Array | None, which: Array) -> Array | None:
    return None if index is None else index[which]


def joined(one: Any, other: Any, has_miss: bool) -> list[Any]:
    """Paths can miss both barriers only if one of them is out of reach."""
    rows = [np.logaddexp(one[k], other[k]) for k in range(len(one) - has_miss)]
    if has_miss:
        is_out = [(plain(side)[:-1] == -np.inf).all(axis=0) for side in (one, other)]
        rows.append(np.where(is_out[0], other[-1], np.where(is_out[1], one[-1], -np.inf)))
    return rows


def nearly_one(log_share: Any, log_rest: Any) -> Any:
    """A share that is close to 1 keeps its digits if it comes from the rest."""
    is_small = plain(log_rest) < LOG_HALF
    if not is_small.any():
        return log_share
    return np.where(is_small, np.log1p(-np.exp(log_rest)), log_share)


def target_odds(arrived: Array, alive: Array, hit: Array, miss: Array) -> Array:
    """The log odds at which the logarithms of cdf and sf are as given."""
    # Of the two ways to get the mass that is yet to arrive, one has no cancellation.
    is_likely = hit > LOG_HALF
    whole, part = np.where(is_likely, alive, hit), np.where(is_likely, miss, arrived)
    return arrived - whole - np.log(-np.expm1(part - whole))
