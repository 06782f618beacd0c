"""From the columns of a table to observations. Each column is typed once, by its role.

No row leaves without being counted, with its reason.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from . import cautions
from .cells import ABSENT, number, truth
from .columns import Column
from .observations import Observations
from .roles import Roles
from .selection import Comparison, compared, is_equality, matching, ordered
from .table import Body, check_length, listed, quoted

_SIGNS = ("-", "–")  # beside a +, these are a choice and no gap


class Predictors(NamedTuple):
    """What the formulas need of a table."""

    covariates: Mapping[str, int]  # by name
    indicators: Mapping[str, Sequence[Comparison]]  # by name
    factors: Mapping[str, Sequence[int]]  # the columns of ``per``, by their key in ``groups``

    def columns(self) -> set[int]:
        compared = (each.column for some in self.indicators.values() for each in some)
        return {
            *self.covariates.values(),
            *compared,
            *(k for x in self.factors.values() for k in x),
        }


class Observed(NamedTuple):
    rows: Observations
    dropped: dict[str, int]  # by reason
    notes: list[str]
    labels: dict[str, list[str]]  # by header, of the columns that were read as labels
    combinations: dict[str, list[list[str]]]  # for each level of a factor, its columns' labels


class _Rows:
    """The rows that are left, with the arrays that have been typed so far."""

    def __init__(self, body: Body) -> None:
        self.columns, self.typed = dict(body.columns), dict[Any, Array]()
        self.dropped, self.notes = Counter(body.dropped), list(body.notes)
        self.labels: dict[str, list[str]] = {}

    def drop(self, wrong: Array, reason: str | None) -> None:
        """Without a reason, they are no rows of data."""
        if wrong.any():
            self.dropped.update({reason: int(wrong.sum())} if reason else {})
            self.columns = {k: column.take(~wrong) for k, column in self.columns.items()}
            self.typed = {key: values[~wrong] for key, values in self.typed.items()}
        if wrong.all():
            reasons = listed([f"{count:,} {why}" for why, count in self.dropped.items()])
            raise InputError(
                f"no rows are left: {reasons}" if self.dropped else "the data have no rows"
            )

    def drop_empty(self, column: int, is_empty: Array) -> None:
        self.drop(is_empty, f"with an empty {self.columns[column].header!r}")

    def compared(self, column: int, sign: str, value: str) -> Array:
        own = self.columns[column]
        if is_equality(sign):
            labels = self.labels.setdefault(own.header, own.labels()[0])
            self.notes += cautions.near_misses(own.header, labels, value)
        return compared(own, sign, value, self.labels.get(own.header))


def observe(body: Body, roles: Roles, predictors: Predictors, has_lapses: bool) -> Observed:
    rows = _Rows(body)
    if roles.keeps_timeless:
        rows.notes += cautions.blank_rows(int(body.is_blank.sum()))
    rows.drop(body.is_blank & (not roles.keeps_timeless), None)
    check_length(len(rows.columns[roles.columns["time"]].rows))
    _select(rows, roles)
    _drop_incomplete(rows, roles, predictors)
    _type_times(rows, roles)
    _type_sides(rows, roles)
    time, typed = rows.columns[roles.columns["time"]], rows.typed
    left, right = typed["left"], typed["right"]
    reason = "is no time for a passage; if it means that there is none, give it as missing"
    time.refuse((right == 0) & (not has_lapses), reason + "; or give the times as intervals")
    entry, cutoff = _window(rows, roles)
    covariates = {name: _covariate(rows.columns[k]) for name, k in predictors.covariates.items()}
    factors = {key: _factor(rows, columns) for key, columns in predictors.factors.items()}
    observations = Observations(
        left=left,
        right=right,
        side=typed["side"],
        entry=entry,
        cutoff=cutoff,
        weights=typed.get("weights", np.ones(len(left))),
        rows=time.rows,
        covariates=covariates | {name: typed["indicator", name] for name in predictors.indicators},
        groups={key: codes for key, (_, codes) in factors.items()},
        levels={key: list(map(",".join, levels)) for key, (levels, _) in factors.items()},
        watched=roles.watched,
    )
    rows.notes += cautions.piles(time.header, observations)
    if time.is_file:
        rows.notes += cautions.summaries(time.header, observations)
    notes = list(dict.fromkeys(rows.notes))
    combinations = {key: levels for key, (levels, _) in factors.items()}
    return Observed(observations, dict(rows.dropped), notes, rows.labels, combinations)


def _select(rows: _Rows, roles: Roles) -> None:
    for condition, (k, sign, value) in roles.where:
        is_time = k in (roles.columns["time"], roles.columns.get("right"))
        if is_time and not is_equality(sign):
            times = _times(rows.columns[k], roles)
            # A row without a time is later than any other, where it counts at all.
            times[np.isnan(times) & roles.keeps_timeless] = np.inf
            holds = ordered(rows.columns[k].header, times, sign, value)
            rows.notes += cautions.cut(times[holds == 0], sign, value, roles)
        else:
            holds = rows.compared(k, sign, value)
        is_empty = np.isnan(holds)
        rows.drop_empty(k, is_empty)
        is_outcome = k in map(roles.columns.get, ("event", "censored", "choice"))
        before = _outcomes(rows.columns[k]) if is_outcome else 0
        rows.drop(holds[~is_empty] == 0, f"outside {condition!r}")
        if is_outcome and before > _outcomes(rows.columns[k]) == 1:
            rows.notes += cautions.by_outcome(condition)


def _outcomes(column: Column) -> int:
    return len(column.take(~column.is_empty(ABSENT)).labels()[0])


def _is_missing(column: Column, roles: Roles) -> Array:
    """For the words among the codes; numbers are compared once the column is typed."""
    return column.is_empty([*ABSENT, "none", *roles.missing_words])


def _times(column: Column, roles: Roles) -> Array:
    """NaN where there is none."""
    times, is_given = np.full(len(column.rows), np.nan), ~_is_missing(column, roles)
    remedy = "correct it, or give it as missing if it means that there is no time"
    times[is_given] = column.take(is_given).numbers(remedy, truths={})
    times[np.isin(times, [x for x in map(number, roles.missing) if x is not None])] = np.nan
    return times


def _drop_incomplete(rows: _Rows, roles: Roles, predictors: Predictors) -> None:
    """Before any cell is typed: what stands in a row that is dropped anyway does not matter."""
    own = roles.columns
    for k in (own[role] for role in ("event", "censored") if role in own):
        is_timeless = _is_missing(rows.columns[own["time"]], roles) & roles.keeps_timeless
        rows.drop_empty(k, is_blank := rows.columns[k].is_empty() & ~is_timeless)
        if is_blank.any() and _outcomes(rows.columns[k]) == 1:
            rows.notes += cautions.one_flag(rows.columns[k].header)
    needed = [own[role] for role in ("weights", "entry", "cutoff") if role in own]
    for k in [*needed, *predictors.covariates.values()]:
        rows.drop_empty(k, rows.columns[k].is_empty())
    for k in (k for columns in predictors.factors.values() for k in columns):
        rows.drop_empty(k, rows.columns[k].is_empty([""]))
    for name, parts in predictors.indicators.items():
        for k, sign, value in parts:
            key = "indicator", name
            rows.typed[key] = rows.compared(k, sign, value) * rows.typed.get(key, 1)
            rows.drop_empty(k, np.isnan(rows.typed[key]))
    if "weights" in own:
        rows.typed["weights"] = _finite(rows.columns[own["weights"]], "count")
        rows.drop(rows.typed["weights"] == 0, "with a weight of 0")


def _finite(column: Column, what: str) -> Array:
    values = column.numbers()
    column.refuse(np.isinf(values), f"is no finite {what}; correct it")
    column.refuse(values < 0, f"is a negative {what}; correct it")
    return values


def _type_times(rows: _Rows, roles: Roles) -> None:
    """Sets left, right and deadline, and the side if the times are signed."""
    own, typed = roles.columns, rows.typed
    time = rows.columns[own["time"]]
    left = right = _times(time, roles)
    if roles.is_signed:
        time.refuse(left == 0, "has no sign; if it means that there is no time, give it as missing")
        typed["side"], left, right = np.where(left > 0, 1, -1).astype(np.int8), abs(left), abs(left)
    time.refuse(
        left < 0,
        "is a negative time; give signed if its sign is the choice, or missing if it means that "
        "there is no time",
    )
    deadline = np.broadcast_to(roles.constants["deadline"], len(left))
    if "deadline" in own:
        deadline = (column := rows.columns[own["deadline"]]).numbers()
        column.refuse(deadline <= 0, "is no deadline; give a positive time, or leave it empty")
    deciding = rows.columns[own.get("right", own.get("event", own.get("censored", own["time"])))]
    is_running = np.zeros(len(left), bool)
    if "right" in own:
        right = _times(deciding, roles)
        deciding.refuse(right < 0, "is a negative time; give it as missing if it means no time")
        deciding.refuse(right < left, "is before the interval's left end; swap the two")
        left, is_running = np.where(np.isnan(left) & (right < np.inf), 0, left), ~(right < np.inf)
    elif own.keys() & {"event", "censored"}:
        is_running = _flags(deciding) == ("censored" in own)
    is_timeless = np.isnan(left)
    is_late = (is_timeless | (left > deadline) | ((left == deadline) & (left < right))) & (
        deadline < np.inf
    )
    is_silent = (is_timeless | (left == np.inf)) & ~is_late & (roles.watched != 0)
    remedy = "give a deadline, or the time at which watching ended and mark the row as censored"
    time.refuse((left == np.inf) & ~is_late & ~is_silent, f"is no finite time; {remedy}")
    typed["left"] = np.select([is_late, is_silent], [deadline, np.inf], left)
    typed["right"] = np.where(is_running | is_late | is_silent, np.inf, right)
    typed["deadline"] = deadline
    is_lost = np.isnan(typed["left"])
    is_coded = is_lost & ~time.is_empty()
    may_be_slow = is_running | own.keys().isdisjoint({"event", "censored"})
    rows.notes += cautions.timeless(int(np.sum(is_coded | (is_lost & may_be_slow))))
    rows.drop(is_coded, f"whose {time.header!r} is missing")
    rows.drop_empty(own["time"], is_lost[~is_coded])
    if (rows.typed["right"] == np.inf).all():
        raise InputError(
            "there is no event: no row has a time before the deadline"
            if (is_late | is_silent | is_lost).all()
            else f"there is no event: by the column {deciding.header!r} every row is still "
            "running. event is true where the passage was seen, and censored where it was not"
        )


def _flags(column: Column) -> Array:
    remedy = "use 1 and 0, true and false, or yes and no"
    values = column.numbers(remedy)
    if np.isin(values, [1, 2]).all():
        remedy += ". If 1 is censored and 2 an event, as in R, subtract 1 and give it as event"
    is_wrong = (values != 0) & (values != 1) & ~np.isnan(values)
    column.refuse(is_wrong, f"is neither true nor false; {remedy}")
    return values


def _type_sides(rows: _Rows, roles: Roles) -> None:
    if (k := roles.columns.get("choice")) is not None:
        typed, has_ended = rows.typed, rows.typed["right"] < np.inf
        typed["side"] = np.zeros(len(has_ended), np.int8)
        typed["side"][has_ended] = _choices(rows.columns[k].take(has_ended), roles)
        is_open = has_ended & (typed["side"] == 0)
        # Programs record a timeout as the deadline itself, without a choice.
        is_timeout = is_open & (typed["left"] == typed["deadline"])
        typed["right"][is_timeout] = np.inf
        if not roles.watched:
            is_open &= ~is_timeout
            rows.notes += cautions.undecided(
                typed["left"][is_open], typed["left"][typed["side"] != 0]
            )
            rows.drop_empty(k, is_open)
    has_ended = rows.typed["right"] < np.inf
    sides = np.where(has_ended, rows.typed.get("side", 0), 0).astype(np.int8)
    if roles.watched:
        reason = "is at the silent barrier, yet has a time; leave out silent, or name the other one"
        rows.columns[roles.columns["time"] if k is None else k].refuse(
            sides == -roles.watched, reason
        )
        sides[:] = roles.watched
    rows.typed["side"] = sides


def _choices(column: Column, roles: Roles) -> Array:
    """1 for upper, -1 for lower, and 0 where there is none."""
    labels, codes = column.labels()
    wanted, gaps = roles.upper_choice or "1", {*ABSENT, *roles.missing_words}
    gaps -= {*_SIGNS} if "+" in labels else set()
    real = [each for each in labels if each == wanted or each.lower() not in gaps]
    keys: dict[str, Any] = {x: x.casefold() if number(x) is None else number(x) for x in real}
    if len(real) == 2:
        keys = {x: x for x in real} if len({*keys.values()}) == 1 and wanted in real else keys
    elif {*map(truth, real)} == {0, 1}:  # yes and Y are one choice, but F and N are two
        keys = {each: truth(each) for each in real}
    counts: Counter[Any] = Counter()
    for each, count in zip(labels, np.bincount(codes[codes >= 0]), strict=True):
        counts.update({keys[each]: count} if each in keys else {})
    two = [key for key, _ in counts.most_common(2)]
    is_third = np.array([*(each in keys and keys[each] not in two for each in labels), False])
    reason = f"is a third choice, but there are two barriers; the column holds {quoted(labels)}"
    column.refuse(is_third[codes], f"{reason}. Leave it out with where, or give a word as missing")
    upper = {keys[real[k]] for k in matching(real, wanted)}
    is_all_lower = len(two) < 2 and (roles.upper_choice is not None or {*map(truth, real)} <= {0})
    if len(upper) != 1 and not is_all_lower:
        problem = "neither 1 nor true" if roles.upper_choice is None else f"never {wanted!r}"
        raise InputError(
            f"the column {column.header!r} holds {quoted(labels)}, and {problem}; say with "
            "upper_choice which value means the upper barrier"
        )
    sides = [(1 if keys[each] in upper else -1) if each in keys else 0 for each in labels]
    return np.array([*sides, 0])[codes]


def _window(rows: _Rows, roles: Roles) -> tuple[Array, Array]:
    own, left, right = roles.columns, rows.typed["left"], rows.typed["right"]
    entry, cutoff = (np.broadcast_to(roles.constants[r], len(left)) for r in ("entry", "cutoff"))
    if "entry" in own:
        entry = _finite(rows.columns[own["entry"]], "time")
    if "cutoff" in own:
        cutoff = rows.columns[own["cutoff"]].numbers()
    time, is_range = rows.columns[own["time"]], left < right
    early = np.where(is_range & (right < np.inf), right <= entry, left < entry)
    late = np.where(is_range, left >= cutoff, left > cutoff) | ~(entry < cutoff)
    remedy = "so the row cannot have got into the data; correct it, or leave it out with where"
    time.refuse(early, f"is before the entry, {remedy}")
    time.refuse(late, f"is not before the cutoff, {remedy}")
    return entry, cutoff


def _covariate(column: Column) -> Array:
    example = f'({column.header} == "...")'
    values = column.numbers(f"for groups, use per, or a comparison such as {example}")
    column.refuse(~np.isfinite(values), "is not finite; correct it or leave the cell empty")
    return values


def _factor(rows: _Rows, columns: Sequence[int]) -> tuple[list[list[str]], Array]:
    """The combinations of labels that occur, in order, and each row's place among them."""
    levels: list[list[str]] = [[]]
    codes: Any = 0
    for column in (rows.columns[k] for k in columns):
        labels, own = column.labels()
        rows.notes += cautions.twins(column.header, labels) + cautions.gaps(column.header, labels)
        found, codes = np.unique(codes * len(labels) + own, return_inverse=True)
        levels = [[*levels[k // len(labels)], labels[k % len(labels)]] for k in found.tolist()]
    if len({*map(",".join, levels)}) < len(levels):
        raise InputError("two groups of per would have the same name; take the commas out of them")
    return levels, codes
