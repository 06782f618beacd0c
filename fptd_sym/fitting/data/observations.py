"""From a table and the roles of its columns to checked arrays, one element for each row."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from .cells import Array, label, number
from .selection import comparisons, holds, matching
from .table import Table, listed

_FEW = 32  # rows, on which a model is looked at without computing its law


@dataclass(frozen=True)
class Observations:
    """A passage lies between ``left`` and ``right``: equal if it was seen, and ``inf`` if not."""

    left: Array
    right: Array
    side: Array  # 1 for upper, -1 for lower, and 0 for either
    entry: Array
    cutoff: Array
    weights: Array
    rows: Array  # their numbers in the table
    covariates: dict[str, Array]  # by the name in the formulas
    groups: dict[str, Array]  # by header: places in ``levels``
    levels: dict[str, list[str]]

    def __len__(self) -> int:
        return len(self.left)

    def take(self, kept: Array | slice) -> "Observations":
        arrays = {name: x[kept] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return Observations(
            **arrays,
            covariates={name: x[kept] for name, x in self.covariates.items()},
            groups={name: x[kept] for name, x in self.groups.items()},
            levels=self.levels,
        )

    def thinned(self, size: int) -> "Observations":
        """About so many rows, of mean weight 1. Rare kinds of row and the earliest times stay."""
        kept, weights = [], self.weights.copy()
        kinds = np.where(self.right < np.inf, self.side, 2)
        for kind in (present := np.unique(kinds)):
            rows = np.flatnonzero(kinds == kind)
            some = np.random.default_rng(0).permutation(rows)[: size // len(present)]
            kept.append(some := np.union1d(some, rows[self.right[rows].argmin()]))
            weights[some] *= weights[rows].sum() / weights[some].sum()
        rows = np.concatenate(kept)
        return replace(self, weights=weights / weights[rows].mean()).take(rows)

    def few(self) -> "Observations":
        """Some rows, among them each group and the extremes of each covariate."""
        rows = [np.random.default_rng(0).choice(len(self), min(_FEW, len(self)), replace=False)]
        rows += [np.unique(codes, return_index=True)[1] for codes in self.groups.values()]
        rows += [np.array([x.argmin(), x.argmax()]) for x in self.covariates.values()]
        return self.take(np.unique(np.concatenate(rows)))

    def counts(self) -> dict[str, int]:
        is_bounded = (self.left < self.right) & (self.right < np.inf)
        return {
            "used": len(self),
            "right-censored": int(np.sum(self.right == np.inf)),
            "left-censored": int(np.sum(is_bounded & (self.left == 0))),
            "interval-censored": int(np.sum(is_bounded & (self.left > 0))),
        }


@dataclass(frozen=True)
class Roles:
    """The columns of the arguments of ``fit``, and the numbers that stand in for some."""

    columns: dict[str, int]
    constants: dict[str, float]
    upper_choice: Any


def roles_in(table: Table, time: Any, upper_choice: Any, given: Mapping[str, Any]) -> Roles:
    columns, constants = _time_columns(table, time), {"entry": 0.0, "cutoff": np.inf}
    for role, name in given.items():
        is_text = isinstance(name, str)
        value = number(name.strip()) if is_text and table.find(name) is None else name
        if role in constants and isinstance(value, numbers.Real):
            constants[role] = float(value)
            if not constants[role] >= 0:
                raise InputError(f"{role} must be a column or a time from 0 on, not {name!r}")
        elif name is not None:
            columns[role] = table.require(name, role)
    if "event" in columns and "censored" in columns:
        raise InputError("event and censored say the same in opposite ways; give only one")
    if "right" in columns and columns.keys() & {"event", "censored"}:
        raise InputError("two columns of times already say what is censored; leave out the event")
    if upper_choice is not None and "choice" not in columns:
        raise InputError("upper_choice needs choice, the column that holds it")
    return Roles(columns, constants, upper_choice)


def _time_columns(table: Table, time: Any) -> dict[str, int]:
    if time is None:
        named = [k for k, header in enumerate(table.headers) if header]
        if len(named) != 1:
            raise InputError(f"say with time which column holds the times; {table.overview()}")
        return {"time": named[0]}
    names = list(time) if isinstance(time, list | tuple) else [time]
    if len(names) not in (1, 2):
        raise InputError(f"time must be one column, or the two ends of an interval, not {time!r}")
    roles = zip(("time", "right"), names, strict=False)
    return {role: table.require(name, "time") for role, name in roles}


def observe(
    table: Table,
    roles: Roles,
    covariates: Mapping[str, int],
    groups: Sequence[int],
    where: Sequence[str],
    has_lapses: bool,
) -> tuple[Observations, dict[str, int]]:
    """The rows that can be used, and how many were dropped for each reason."""
    table, dropped = _usable(table, roles, [*covariates.values(), *groups], where)
    left, right = _times(table, roles)
    reason = "is no time for a passage; leave the row out, or give the times as intervals"
    table.refuse((right == 0) & (not has_lapses), roles.columns["time"], reason)
    entry, cutoff = _window(table, roles, left, right)
    grouped = {table.headers[column]: table.groups(column) for column in groups}
    observations = Observations(
        left=left,
        right=right,
        side=_sides(table, roles, right < np.inf),
        entry=entry,
        cutoff=cutoff,
        weights=_weights(table, roles),
        rows=table.rows,
        covariates={name: _covariate(table, column) for name, column in covariates.items()},
        groups={header: codes for header, (_, codes) in grouped.items()},
        levels={header: labels for header, (labels, _) in grouped.items()},
    )
    return observations, dropped


def _usable(
    table: Table, roles: Roles, others: list[int], where: Sequence[str]
) -> tuple[Table, dict[str, int]]:
    dropped: dict[str, int] = {}

    def drop(rows: Array, reason: str) -> None:
        nonlocal table
        if rows.any():
            dropped[reason] = dropped.get(reason, 0) + int(rows.sum())
            table = table.take(~rows)
        if not len(table.rows):
            reasons = listed([f"{count:,} {why}" for why, count in dropped.items()])
            raise InputError(f"no rows are left: {reasons}" if dropped else "the data have no rows")

    def drop_empty(column: int, among: Any = True) -> None:
        drop(table.is_empty(column) & among, f"with an empty {table.headers[column]!r}")

    for condition in where:
        for column, sign, value in list(comparisons(table, condition)):
            drop_empty(column)
            drop(~holds(table, column, sign, value), f"outside {condition.strip()!r}")
    # A row that is still running has neither a right end nor a choice.
    needed = [k for role, k in roles.columns.items() if role not in ("right", "choice")]
    for column in [*needed, *others]:
        drop_empty(column)
    drop(_weights(table, roles) == 0, "with a weight of 0")
    if "choice" in roles.columns:
        drop_empty(roles.columns["choice"], _times(table, roles)[1] < np.inf)
    return table, dropped


def _finite(table: Table, column: int, what: str, remedy: str = "correct it") -> Array:
    values = table.numbers(column)
    table.refuse(~np.isfinite(values), column, f"is no finite {what}; {remedy}")
    table.refuse(values < 0, column, f"is a negative {what}; correct it or remove the row")
    return values


def _times(table: Table, roles: Roles) -> tuple[Array, Array]:
    columns = roles.columns
    remedy = "give the time at which watching ended, and mark the row as censored"
    left = right = _finite(table, columns["time"], "time", remedy)
    deciding = columns.get("right", columns.get("event", columns.get("censored", columns["time"])))
    if "right" in columns:
        right = np.nan_to_num(table.numbers(deciding), nan=np.inf, posinf=np.inf)
        table.refuse(right < left, deciding, "is before the interval's left end; swap the two")
    elif columns.keys() & {"event", "censored"}:
        right = np.where(_flags(table, deciding) == ("event" in columns), left, np.inf)
    if (right == np.inf).all():
        raise InputError(
            f"there is no event: by the column {table.headers[deciding]!r} every row is still "
            "running. event is true where the passage was seen, and censored where it was not"
        )
    return left, right


def _flags(table: Table, column: int) -> Array:
    remedy = "use 1 and 0, true and false, or yes and no"
    values = table.numbers(column, remedy)
    if set(np.unique(values)) <= {1, 2}:
        remedy += ". If 1 is censored and 2 an event, as in R, subtract 1 and give it as event"
    table.refuse((values != 0) & (values != 1), column, f"is neither true nor false; {remedy}")
    return values == 1


def _window(table: Table, roles: Roles, left: Array, right: Array) -> tuple[Array, Array]:
    entry, cutoff = (np.broadcast_to(roles.constants[r], len(left)) for r in ("entry", "cutoff"))
    if "entry" in roles.columns:
        entry = _finite(table, roles.columns["entry"], "time")
    if "cutoff" in roles.columns:
        cutoff = table.numbers(roles.columns["cutoff"])
    time, is_range = roles.columns["time"], left < right
    early = np.where(is_range & (right < np.inf), right <= entry, left < entry)
    late = np.where(is_range, left >= cutoff, left > cutoff) | ~(entry < cutoff)
    remedy = "so the row cannot have got into the data; correct it, or leave it out with where"
    table.refuse(early, time, f"is before the entry, {remedy}")
    table.refuse(late, time, f"is not before the cutoff, {remedy}")
    return entry, cutoff


def _weights(table: Table, roles: Roles) -> Array:
    if "weights" not in roles.columns:
        return np.ones(len(table.rows))
    return _finite(table, roles.columns["weights"], "count")


def _covariate(table: Table, column: int) -> Array:
    values = table.numbers(column, "a column in a formula holds numbers; for groups, use per")
    table.refuse(~np.isfinite(values), column, "is not finite; correct it or leave the cell empty")
    return values


def _sides(table: Table, roles: Roles, has_ended: Array) -> Array:
    sides = np.zeros(len(has_ended), np.int8)
    if (column := roles.columns.get("choice")) is None:
        return sides
    table = table.take(has_ended)
    labels, codes = table.groups(column)
    shown = listed([f"{each!r:.40}" for each in labels])
    commonest = np.argsort(-np.bincount(codes), kind="stable")
    first = matching(labels, labels[commonest[0]])
    second = [matching(labels, labels[k]) for k in commonest if k not in first][:1]
    reason = f"is a third choice, but there are two barriers; the column holds {shown}"
    table.refuse(~np.isin(codes, first + (second[0] if second else [])), column, reason)
    given = roles.upper_choice
    wanted = label(given) if isinstance(given, str | numbers.Real) else str(given)
    upper = matching(labels, "1" if given is None else wanted)
    if not upper and (second or (given is None and not matching(labels, "0"))):
        problem = "neither 1 nor true" if given is None else f"never {wanted!r}"
        raise InputError(
            f"the column {table.headers[column]!r} holds {shown}, and {problem}; say with "
            "upper_choice which value means the upper barrier"
        )
    sides[has_ended] = np.where(np.isin(codes, upper), 1, -1)
    return sides
