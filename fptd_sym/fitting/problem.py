"""Join a model's formulas to a table: from the arguments of ``fit`` to what can be maximised."""

import contextlib
import difflib
import math
import numbers
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model.names import X
from ..model.settings import names_a_distribution
from .data import cautions
from .data.files import table_in_file
from .data.frames import table_in_memory
from .data.layout import Wanted
from .data.roles import Roles, headers_wanted, roles_in, several
from .data.rows import Observed, Predictors, observe
from .data.table import Table, identifier, loosely
from .model.indicators import without_comparisons
from .model.parameters import by_name, sort_names
from .model.texts import VARIES, Texts, expressions_of, names_as_written, texts_of, words_in

_FORMULAS = "drift volatility eps sigma x0 barrier lower upper reflect_at delay lapse"
_ROWS = """time event censored where choice upper_choice signed silent entry cutoff deadline missing
    weights"""
_TYPO = 0.8  # the likeness from which a keyword counts as misspelled


@dataclass(frozen=True)
class Problem:
    """The table is closed by now, and only its headers are left."""

    model: dict[str, Any]  # plain data, which results store: see ``pose``
    observed: Observed
    columns: dict[str, str]  # the header for each role
    notes: list[str]
    first_row: int  # the number that the first row of data has in ``observed``
    hints: dict[str, str]  # for a fitted name that turns out not to be determined


def pose(given: Mapping[str, Any]) -> Problem:
    """From the arguments that ``fit`` and ``Likelihood`` have in common."""
    for name, value in given["unknown"].items():
        raise _unexpected(name, value, given)
    formulas, rows = ({key: given[key] for key in keys.split()} for keys in (_FORMULAS, _ROWS))
    formulas |= {VARIES + name: x for name, x in by_name(given["vary"], "vary").items()}
    per = by_name(given["per"], "per")
    for name in (name for name in per if VARIES + name in formulas):
        raise InputError(
            f"{name} is drawn for each trial; give per a parameter of its distribution"
        )
    with _table(given["data"], headers_wanted(rows)) as table:
        formulas, written, indicators = without_comparisons(formulas, table)
        texts = texts_of(formulas, table.headers)
        window = _window(texts, given["lapse_window"])
        for role in ("choice", "signed", "silent"):
            if rows[role] is not None and rows[role] is not False and "upper" not in texts:
                raise InputError(f"{role} needs two barriers; give lower and upper for barrier")
        roles = roles_in(table, rows)
        factors = {name: _factor(table, columns) for name, columns in per.items()}
        keys = {name: ",".join(table.headers[k] for k in own) for name, own in factors.items()}
        names = [name for name in names_as_written(texts) if name not in indicators]
        covariates, fitted = sort_names(table, names, roles.columns.values(), factors)
        if not fitted:
            raise InputError(
                "there is nothing to fit, as the formulas hold only numbers and columns; put a new "
                "name in place of a number"
            )
        notes = list(_shadowed(table, roles, texts))
        predictors = Predictors(covariates, indicators, {keys[x]: factors[x] for x in factors})
        for name, parts in indicators.items():
            if {each.column for each in parts} & {*roles.columns.values()}:
                raise InputError(
                    f"({written[name]}) is no covariate, as its column has another role"
                )
        used = {*roles.columns.values(), *(x.column for _, x in roles.where), *predictors.columns()}
        body = table.read(used)
        first_row = int(body.columns[roles.columns["time"]].rows[:1].sum())
        observed = observe(body, roles, predictors, window < math.inf)
    headers = table.headers
    stored = {
        "texts": texts,
        "window": window,
        "fitted": fitted,
        "per": keys,  # for each such name, the key of its groups
        "covariates": {name: headers[k] for name, k in covariates.items()} | written,
        "time": "time" if "right" in roles.columns else headers[roles.columns["time"]],
        "factors": {  # by key: the headers, and their labels in each group
            keys[name]: ([headers[k] for k in own], observed.combinations[keys[name]])
            for name, own in factors.items()
        },
        "indicators": {  # by name: each comparison's header, sign and value, and the known labels
            name: [(headers[k], sign, x, observed.labels.get(headers[k])) for k, sign, x in parts]
            for name, parts in indicators.items()
        },
    }
    notes = [*observed.notes, *cautions.empty_window(window, observed.rows), *notes, *table.notes]
    hints = {name: hint for name in fitted if (hint := _mistaken(name, table))}
    return Problem(
        stored, observed, {r: headers[k] for r, k in roles.columns.items()}, notes, first_row, hints
    )


def _unexpected(name: str, value: Any, known: Mapping[str, Any]) -> TypeError:
    """A law takes its parameters as keywords, so people expect that of a fit."""
    if close := difflib.get_close_matches(name, known, 1, cutoff=_TYPO):
        remedy = f"did you mean {close[0]}?"
    elif isinstance(value, str) and names_a_distribution(value):
        remedy = f"to draw a parameter for each trial, give vary={{{name!r}: {value!r:.60}}}"
    elif isinstance(value, str):
        remedy = "help(fit) lists the known ones"
    elif "fixed" in known:
        remedy = f"to hold a parameter, give fixed={{{name!r}: ...}}, and to start it, guess"
    else:
        remedy = "a parameter gets its value when the likelihood is called"
    return TypeError(f"unexpected keyword argument {name!r}; {remedy}")


def _table(data: Any, wanted: Wanted) -> contextlib.AbstractContextManager[Table]:
    if isinstance(data, str | os.PathLike):
        return table_in_file(Path(data), wanted)
    return contextlib.nullcontext(table_in_memory(data))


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


def _factor(table: Table, given: Any) -> list[int]:
    """One column or several, which may be written with commas between them."""
    if isinstance(given, str) and table.find(given) is None:
        given = [name.strip() for name in given.split(",")]
    return list(dict.fromkeys(table.require(name, "per") for name in several(given) or [given]))


def _shadowed(table: Table, roles: Roles, texts: Texts) -> Iterator[str]:
    """Notes on columns whose name means something else in a formula."""
    has_state = any(expression.has(X) for expression in expressions_of(texts).values())
    words = {word for text in texts.values() if isinstance(text, str) for word in words_in(text)}
    for header in (h for k, h in enumerate(table.headers) if k not in roles.columns.values()):
        if identifier(header) == "pi" and "pi" in words:
            raise InputError(
                f"pi is ambiguous, as there is a column {header!r}; rename the column, or write "
                "3.14159265 for the number"
            )
        if loosely(header) == "pi" and "pi" in words:
            yield f"In a formula pi is 3.14159; to use the column {header!r}, write it so"
        if VARIES + identifier(header) in texts:
            yield f"vary draws {header}, so its column is not used; to use both, rename one"
        if header == "t" and "t" in words:
            yield "In a formula t is the time since the start; to use the column 't', rename it"
        if header in ("x", "X") and has_state:
            yield f"In a formula {header} is the state; to use the column {header!r}, rename it"


def _mistaken(name: str, table: Table) -> str | None:
    """A covariate that was misspelled, or that has another role, is fitted without a word."""
    if len(name) < 2 or (header := table.nearest(name)) is None:
        return None
    if loosely(header) == loosely(name):
        return f"{name} was fitted, since the column {header!r} has another role; use a copy of it"
    return f"{name} was fitted, since it is no column; did you mean {header!r}?"
