"""``fit``: pose the problem, maximise, report."""

import math
import numbers
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Never

import numpy as np

from ..errors import AccuracyError, InputError
from ..model.diffusion import Formula
from .model.likelihood import likelihood_of
from .model.parameters import Parameters, bounds_of, parameters_of, point_of
from .problem import Problem, pose
from .report.diagnosis import diagnose
from .report.facts import model_facts, printable, row_facts
from .result import FitResult
from .search.search import maximise
from .search.watch import Watch

_NO_MEMORY = "there is not enough memory for these data; fit a sample of the rows, or free some"


def fit(
    drift: Formula,
    data: Any,
    *,
    x0: Formula,
    barrier: Formula | None = None,
    lower: Formula | None = None,
    upper: Formula | None = None,
    reflect_at: Formula | None = None,
    eps: Formula | None = None,
    sigma: Formula | None = None,
    volatility: Formula | None = None,
    time: str | Sequence[str] | None = None,
    event: str | None = None,
    censored: str | None = None,
    choice: str | None = None,
    upper_choice: Any = None,
    entry: str | float | None = None,
    cutoff: str | float | None = None,
    weights: str | None = None,
    missing: Any = None,
    deadline: str | float | None = None,
    silent: str | None = None,
    signed: bool = False,
    delay: Formula | None = None,
    lapse: Formula | None = None,
    lapse_window: float | None = None,
    per: Mapping[str, str | Sequence[str]] | None = None,
    guess: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    where: str | Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    time_limit: float | None = None,
    vary: Mapping[str, str] | None = None,
    **unknown: Never,
) -> FitResult:
    """Fit ``dX = eps*drift dt + sigma dW`` to passage times by maximum likelihood.

    ``data`` is a path, a data frame, a mapping of columns or an array of times. The arguments of
    ``FirstPassage`` and ``FirstExit`` are each a number, a formula or a distribution. A name that
    is a column is a covariate, and every other name but the state ``x`` and the time ``t`` is
    fitted. ``(level == "hard")`` is 1 or 0.

    ``time``                a column, or two for the ends of an interval
    ``event``, ``censored`` the column that is true where the passage was seen, or where it was not
    ``choice``              the column that says which barrier; ``upper_choice`` (1) means ``upper``
    ``signed``              the sign of the time is the choice, and positive is ``upper``
    ``missing``             the values that mean "no time", such as 999
    ``deadline``            rows without a time, or with a later one, were still running then
    ``silent``              the barrier that gives no response: ``"lower"`` or ``"upper"``
    ``entry``, ``cutoff``   only passages between these times got into the data
    ``weights``             a column of counts
    ``delay``               is added to every passage time
    ``lapse``               the share of times that are uniform from 0 to ``lapse_window``
    ``per``                 ``{"v": "group"}`` fits a ``v`` for each value of a column, or several
    ``vary``                ``{"v": "normal(mu, sv)"}`` draws a name anew for each trial
    ``guess``, ``bounds``   by name: a number, and a pair such as ``(0, None)``
    ``fixed``               by name: the value at which a parameter, or one group of it, is held
    ``time_limit``          in seconds; then the best point so far is returned
    ``where``               conditions on the rows, such as ``"site == 2"``

    >>> result = fit("v", [0.6, 0.9, 1.1, 1.4], x0=0, barrier=1, sigma="s")
    >>> round(result.params["v"], 4), result.converged
    (1.0, True)
    """
    given = locals()
    watch = Watch(_seconds(time_limit))
    try:
        return _solved(pose(given), guess, bounds, fixed, watch)
    except MemoryError:
        raise MemoryError(_NO_MEMORY) from None


def _solved(problem: Problem, guess: Any, bounds: Any, fixed: Any, watch: Watch) -> FitResult:
    model, rows, dropped = problem.model, problem.observed.rows, problem.observed.dropped
    parameters = parameters_of(model["fitted"], model["per"], rows.levels)
    low, high = bounds_of(parameters, bounds, model["texts"])
    start = point_of(parameters, guess, "guess", low, high)
    held = point_of(parameters, fixed, "fixed", low, high)
    low, high = (np.where(np.isnan(held), ends, held) for ends in (low, high))
    likelihood = likelihood_of(model, parameters, rows, low < high)
    with _watching(watch, parameters, problem.notes):
        optimum = maximise(likelihood, start, low, high, watch)
    found = diagnose(optimum, likelihood, low, high, problem.hints)
    return FitResult(
        params=dict(zip(parameters.labels, optimum.values.tolist(), strict=True)),
        stderr=dict(zip(parameters.labels, found.errors.tolist(), strict=True)),
        covariance=found.covariance,
        loglik=optimum.loglik,
        aic=2 * int(np.sum(low < high)) - 2 * optimum.loglik,
        converged=optimum.is_unique,
        rows=rows.counts() | {"dropped": sum(dropped.values())},
        notes=[*found.notes, *problem.notes],
        _model=model,
        _data=dict(vars(rows)),
        _facts=model_facts(model, problem.columns) | row_facts(rows, dropped),
        _marks=found.marks,
    )


def _seconds(limit: Any) -> float:
    if limit is None:
        return math.inf
    if not isinstance(limit, numbers.Real) or isinstance(limit, bool) or not float(limit) > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {limit!r:.60}")
    return float(limit)


@contextmanager
def _watching(watch: Watch, parameters: Parameters, notes: list[str]) -> Iterator[None]:
    """Say what is known if a search does not end. Ctrl-C must still stop a loop over many fits."""
    try:
        with watch:
            yield
    except (InputError, AccuracyError) as problem:  # whose cause may be in a note on the data
        raise type(problem)(". ".join([str(problem), *notes])) from None
    except KeyboardInterrupt:
        if watch.best is not None and sys.stderr is not None:
            pairs = zip(parameters.labels, watch.best, strict=True)
            point = " ".join(f"{name}={value:.8g}" for name, value in pairs)
            line = f"The best point so far, with a log-likelihood of about {watch.loglik:.2f}"
            print(f"{line}: {printable(point)}", file=sys.stderr)
        raise
