"""``fit``: read the table, sort the names, observe, maximise, report."""

import math
import numbers
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.diffusion import Formula
from ..model.names import X
from .data.files import read_table
from .data.observations import Observations, Roles, observe, roles_in
from .data.table import Table, listed, table_in_memory
from .model.family import Texts, expressions_of, family_of, names_as_written, texts_of
from .model.likelihood import Likelihood
from .model.parameters import Parameters, bounds_of, by_name, parameters_of, point_of, sort_names
from .report.diagnosis import diagnose
from .result import FitResult, printable
from .search.search import maximise
from .search.watch import Watch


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
    delay: Formula | None = None,
    lapse: Formula | None = None,
    lapse_window: float | None = None,
    per: Mapping[str, str] | None = None,
    guess: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    where: str | Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    time_limit: float | None = None,
) -> FitResult:
    """Fit ``dX = eps*drift dt + sigma dW`` to passage times by maximum likelihood.

    ``data`` is a path, a data frame, a mapping of columns or an array of times. The arguments of
    ``FirstPassage`` and ``FirstExit`` are each a number or a formula. A name in a formula that is a
    column is a covariate, and every other name is fitted.

    ``time``                a column, or two for the ends of an interval
    ``event``, ``censored`` the column that is true where the passage was seen, or where it was not
    ``choice``              the column that says which barrier; ``upper_choice`` (1) means ``upper``
    ``entry``, ``cutoff``   only passages between these times got into the data
    ``weights``             a column of counts
    ``delay``               is added to every passage time
    ``lapse``               the share of times that are uniform from 0 to ``lapse_window``
    ``per``                 ``{"v": "group"}`` fits a ``v`` for each value of that column
    ``guess``, ``bounds``   by name: a number, and a pair such as ``(0, None)``
    ``where``               conditions on the rows, such as ``"site == 2"``

    >>> result = fit("v", [0.6, 0.9, 1.1, 1.4], x0=0, barrier=1, sigma="s")
    >>> round(result.params["v"], 4), result.converged
    (1.0, True)
    """
    watch = Watch(_seconds(time_limit))
    columns = {"event": event, "censored": censored, "choice": choice, "weights": weights}
    columns |= {"entry": entry, "cutoff": cutoff}  # type: ignore[dict-item]
    model = {"drift": drift, "volatility": volatility, "eps": eps, "sigma": sigma, "x0": x0}
    model |= {"barrier": barrier, "lower": lower, "upper": upper, "reflect_at": reflect_at}
    table = _table(data, [*(time if isinstance(time, list | tuple) else [time]), *columns.values()])
    texts = texts_of(model | {"delay": delay, "lapse": lapse}, table.headers)
    if choice is not None and "upper" not in texts:
        raise InputError("a choice needs two barriers; give lower and upper in place of barrier")
    window = _window(texts, lapse_window)
    roles = roles_in(table, time, upper_choice, columns)
    groups = {name: table.require(column, "per") for name, column in by_name(per, "per").items()}
    covariates, fitted = sort_names(table, names_as_written(texts), roles.columns.values(), groups)
    if not fitted:
        raise InputError(
            "there is nothing to fit, as the formulas hold only numbers and columns; put a new "
            "name in place of a number"
        )
    conditions: Any = where if isinstance(where, list | tuple) else [where] * (where is not None)
    rows, dropped = observe(
        table, roles, covariates, list(groups.values()), conditions, window < math.inf
    )
    per = {name: table.headers[column] for name, column in groups.items()}
    parameters = parameters_of(fitted, per, rows.levels)
    low, high = bounds_of(parameters, bounds, expressions_of(texts))
    start, held = (
        point_of(parameters, x, role, low, high) for role, x in (("guess", guess), ("fixed", fixed))
    )
    low, high = (np.where(np.isnan(held), ends, held) for ends in (low, high))
    free = tuple(name for name, places in parameters.places.items() if np.isnan(held[places]).any())
    family = family_of(tuple(texts.items()), free, frozenset([*covariates, *per]))
    likelihood = Likelihood(family, parameters, rows, window)
    with _watching(watch, parameters):
        optimum = maximise(likelihood, start, low, high, watch)
    errors, covariance, marks, notes = diagnose(
        optimum, likelihood, low, high, lambda name: _mistaken(name, table)
    )
    headers = {name: table.headers[column] for name, column in covariates.items()}
    labels, loglik = parameters.labels, optimum.loglik
    return FitResult(
        params=dict(zip(labels, optimum.values.tolist(), strict=True)),
        stderr=dict(zip(labels, errors.tolist(), strict=True)),
        covariance=covariance,
        loglik=loglik,
        aic=2 * int(np.sum(low < high)) - 2 * loglik,
        converged=optimum.is_unique,
        rows=rows.counts() | {"dropped": sum(dropped.values())},
        notes=[*notes, *_state_notes(table, roles, texts), *table.notes],
        _model={
            "texts": texts,
            "window": window,
            "fitted": fitted,
            "per": per,
            "covariates": headers,
            "time": "time" if "right" in roles.columns else table.headers[roles.columns["time"]],
        },
        _data=dict(vars(rows)),
        _facts=_model_facts(texts, window)
        | _name_facts(table, roles, headers, fitted, per)
        | _row_facts(rows, dropped),
        _marks=marks,
    )


def _table(data: Any, names: list[Any]) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), [name for name in names if isinstance(name, str)])
    return table_in_memory(data)


def _window(texts: Texts, window: Any) -> float:
    if window is None:
        if texts.get("lapse", 0) not in (0, "0"):
            raise InputError("lapse needs lapse_window, the time up to which lapses are uniform")
        return math.inf
    if "lapse" not in texts:
        raise InputError("lapse_window needs lapse, the share of lapses: a number or a name")
    if not isinstance(window, numbers.Real) or not 0 < float(window) < math.inf:
        raise InputError(f"lapse_window must be a positive time, not {window!r:.60}")
    return float(window)


def _seconds(limit: Any) -> float:
    if limit is None:
        return math.inf
    if not isinstance(limit, numbers.Real) or isinstance(limit, bool) or not float(limit) > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {limit!r:.60}")
    return float(limit)


@contextmanager
def _watching(watch: Watch, parameters: Parameters) -> Iterator[None]:
    """Ctrl-C prints the best point so far, and still ends a loop over many fits."""
    try:
        try:
            yield
        finally:
            watch.erase()
    except KeyboardInterrupt:
        if watch.best is not None and sys.stderr is not None:
            pairs = zip(parameters.labels, watch.best, strict=True)
            point = " ".join(f"{name}={value:.8g}" for name, value in pairs)
            line = f"The best point so far, with a log-likelihood of about {watch.loglik:.2f}"
            print(f"{line}: {printable(point)}", file=sys.stderr)
        raise


def _mistaken(name: str, table: Table) -> list[str]:
    """A covariate that was misspelled, or that has another role, is fitted without a word."""
    if len(name) < 2 or (header := table.nearest(name.partition("[")[0])) is None:
        return []
    if table.find(name) is not None:
        return [f"{name} was fitted, since the column {header!r} has another role; copy it"]
    return [f"{name} was fitted, since it is no column; did you mean {header!r}?"]


def _state_notes(table: Table, roles: Roles, texts: Texts) -> list[str]:
    if not any(expression.has(X) for expression in expressions_of(texts).values()):
        return []
    return [
        f"In a formula {header} is the state; to use the column {header!r}, rename it"
        for k, header in enumerate(table.headers)
        if header in ("x", "X") and k not in roles.columns.values()
    ]


def _model_facts(texts: Texts, window: float) -> dict[str, str]:
    shown = {role: x if isinstance(x, str) else f"{x:.10g}" for role, x in texts.items()}

    def factor(role: str) -> str:
        text = shown.pop(role)
        return text if text.replace(".", "").isalnum() else f"({text})"

    drift = f"{factor('eps')}*{factor('drift')}" if "eps" in shown else factor("drift")
    noise = [f"{factor(role)} " for role in ("volatility", "sigma") if role in shown][:1]
    if "volatility" in texts and texts.get("sigma", "sigma") != "sigma":
        shown["sigma"] = str(texts["sigma"])
    if window < math.inf:
        shown["lapse"] += f" up to {window:g}"
    settings = ", ".join(f"{role} = {text}" for role, text in shown.items())
    return {"Model": f"dX = {drift} dt + {''.join(noise)}dW", "With": settings}


def _name_facts(
    table: Table, roles: Roles, headers: dict[str, str], fitted: list[str], per: Mapping[str, str]
) -> dict[str, str]:
    used = [f"{table.headers[column]} ({role})" for role, column in roles.columns.items()]
    used += [f"{header} (covariate)" for header in headers.values()]
    names = [f"{name} per {per[name]}" if name in per else name for name in fitted]
    return {"Columns": ", ".join(used), "Fitted": ", ".join(names)}


def _row_facts(rows: Observations, dropped: dict[str, int]) -> dict[str, str]:
    counts = rows.counts() | {"at upper": np.sum(rows.side > 0), "at lower": np.sum(rows.side < 0)}
    used = f"{counts.pop('used'):,} used"
    if (rows.weights != 1).any():
        used += f", of total weight {rows.weights.sum():,.10g}"
    kinds = [f"{count:,} {kind}" for kind, count in counts.items() if count]
    is_censored = (rows.left < rows.right).any()
    facts = {"Rows": f"{used}: {', '.join(kinds + ['none censored'] * (not is_censored))}"}
    return facts | {"Dropped": listed([f"{count:,} {why}" for why, count in dropped.items()])}
