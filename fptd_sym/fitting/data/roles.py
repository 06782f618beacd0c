"""Which columns of a table play which role in a fit, from the arguments that name them."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from .cells import label, number
from .layout import Wanted
from .selection import Comparison, comparisons
from .table import Table, loosely

COLUMNS = ("event", "censored", "choice", "weights", "entry", "cutoff", "deadline")
_DEFAULTS = {"entry": 0.0, "cutoff": np.inf, "deadline": np.inf}  # of those that may be numbers
_CLASHES = {
    ("event", "censored"): "event and censored say the same in opposite ways; give only one",
    ("right", "event"): "two columns of times already say what is censored; leave out the event",
    ("right", "censored"): "two columns of times already say what is censored; leave that out",
    ("signed", "choice"): "signed and choice both say which barrier was reached; give only one",
    ("signed", "right"): "signed takes one column of times; for intervals, give a choice",
    ("silent", "cutoff"): "with a cutoff no row would be without a time; for silent, give deadline",
}
_WATCHED = {None: 0, "lower": 1, "upper": -1}  # by the barrier that is silent


@dataclass(frozen=True)
class Roles:
    columns: dict[str, int]  # those of ``COLUMNS``, time, and right for the end of an interval
    constants: dict[str, float]  # the numbers that stand in for some
    upper_choice: str | None
    missing: list[str]
    is_signed: bool
    watched: int  # the side that gives a response, or 0 for both
    where: list[tuple[str, Comparison]]  # each with the condition that it is part of

    @property
    def missing_words(self) -> list[str]:
        """The codes that are no numbers, in lower case."""
        return [code.lower() for code in self.missing if number(code) is None]

    @property
    def keeps_timeless(self) -> bool:
        """Whether a row without a time says something."""
        has_deadline = "deadline" in self.columns or self.constants["deadline"] < np.inf
        return has_deadline or self.watched != 0


def headers_wanted(given: Mapping[str, Any]) -> Wanted:
    names = [*several(given["time"]), *(given[role] for role in COLUMNS)]
    words = {loosely(x) for x in names if isinstance(x, str) and number(x.strip()) is None}
    return Wanted(words, {label(x).lower() for x in ("none", *several(given["missing"]))})


def roles_in(table: Table, given: Mapping[str, Any]) -> Roles:
    """``given`` has the arguments of ``fit`` that describe the rows."""
    columns, constants = _time_columns(table, given["time"]), dict(_DEFAULTS)
    for role in COLUMNS:
        is_text = isinstance(name := given[role], str)
        value = number(name.strip()) if is_text and table.find(name) is None else name
        if role in constants and isinstance(value, numbers.Real):
            constants[role] = float(value)
            if not constants[role] >= 0 or constants["deadline"] == 0:
                raise InputError(f"{role} must be a column or a positive time, not {name!r}")
        elif name is not None:
            columns[role] = table.require(name, role)
    if not isinstance(silent := given["silent"], str | None) or silent not in _WATCHED:
        raise InputError(f"silent must be 'lower' or 'upper', not {silent!r:.60}")
    if not isinstance(signed := given["signed"], bool | np.bool_ | int | None):
        raise InputError(f"signed must be True or False, not {signed!r:.60}")
    present = {*columns, *(role for role, x in constants.items() if x != _DEFAULTS[role])}
    present |= {role for role in ("signed", "silent") if given[role]}
    for reason in (reason for pair, reason in _CLASHES.items() if present.issuperset(pair)):
        raise InputError(reason)
    if (upper := given["upper_choice"]) is not None and "choice" not in columns:
        raise InputError("upper_choice needs choice, the column that holds it")
    for code in (missing := several(given["missing"])):
        if not isinstance(code, str | numbers.Real):
            raise InputError(f"missing must be a value or several, such as 999, not {code!r:.60}")
    return Roles(
        columns,
        constants,
        upper_choice=None if upper is None else label(upper),
        missing=[label(code) for code in missing],
        is_signed=bool(signed),
        watched=_WATCHED[silent],
        where=[
            (condition.strip(), each)
            for condition in several(given["where"])
            for each in comparisons(table, condition, "where")
        ],
    )


def several(given: Any) -> list[Any]:
    """An argument that takes nothing, one value or more."""
    is_several = isinstance(given, list | tuple | set | frozenset) or np.ndim(given) == 1
    return list(given) if is_several else [] if given is None else [given]


def _time_columns(table: Table, time: Any) -> dict[str, int]:
    if time is None:
        named = [k for k, header in enumerate(table.headers) if header]
        if len(named) != 1:
            raise InputError(f"say with time which column holds the times; {table.overview()}")
        return {"time": named[0]}
    if len(names := several(time)) not in (1, 2):
        raise InputError(f"time must be one column, or the two ends of an interval, not {time!r}")
    roles = zip(("time", "right"), names, strict=False)
    return {role: table.require(name, "time") for role, name in roles}
