"""Notes on data that are valid, but likely to be a mistake that biases the fit."""

import re
import unicodedata
from collections import defaultdict

import numpy as np

from ...runtime.arrays import Array
from .cells import ABSENT, label, number
from .observations import Observations
from .roles import Roles
from .selection import matching
from .table import listed

_PILE = 3  # rows at one time, and times as many as at its neighbours, that are no chance
_NEIGHBOURS = 5  # distinct times on each side
_GAP = 3.0  # the ratio to all ordinary times beyond which a shared time is a code
_CODES = 3  # distinct ones, at the most
_NINES = (99, 999, 9999)  # codes that may lie among the true times
_LAST_ROWS, _LEAST_SUMMED = 5, 4  # where a summary is looked for, and of how many rows at least
_AGREEING = 2e-4  # standard deviations; one file in a thousand has such a row by chance
_TIMEOUTS = "give deadline (when watching ended) or silent"


def _plain(label: str) -> str:
    visible = "".join(c for c in label if unicodedata.category(c) != "Cf")
    words = unicodedata.normalize("NFKC", visible).casefold().split()
    return re.sub(r"(?<=\d)\.0+$", "", " ".join(words))


def _kept_apart(header: str, labels: list[str]) -> str:
    return (
        f"In {header!r}, the labels {listed([ascii(x)[:40] for x in labels])} differ only in "
        "case or form, and were kept apart; if they are one, spell them alike"
    )


def twins(header: str, labels: list[str]) -> list[str]:
    """Labels that may be one that was typed in several ways."""
    alike = defaultdict(list)
    for each in labels:
        alike[_plain(each)].append(each)
    return [_kept_apart(header, group) for group in alike.values() if len(group) > 1][:_CODES]


def near_misses(header: str, labels: list[str], value: str) -> list[str]:
    """Labels that a comparison with the value does not take, though they look like it."""
    text, size = _plain(value), number(value)
    alike = [x for x in labels if _plain(x) == text or (size is not None and number(x) == size)]
    return [_kept_apart(header, alike)] * (len(alike) > len(matching(labels, value)))


def gaps(header: str, labels: list[str]) -> list[str]:
    return [
        f"In {header!r}, {each!r} is a group like any other; if it means that the group is not "
        "known, leave those rows out with where"
        for each in labels
        if each.lower() in ABSENT
    ]


def blank_rows(count: int) -> list[str]:
    note = f"Empty rows, {count:,} in all, were taken as rows without a time; delete them if not"
    return [note] * (count > 0)


def timeless(count: int) -> list[str]:
    """For rows that were dropped, though nothing says that they ended."""
    note = (
        f"Dropping rows that have no time, {count:,} in all, biases the fit if they were slow or "
        f"gave no response; {_TIMEOUTS}"
    )
    return [note] * (count > 0)


def undecided(without: Array, others: Array) -> list[str]:
    """The times of the rows that were dropped for lack of a choice, and those of the others."""
    kinds = (
        ("the latest rows", without >= others.max(initial=0), ""),
        ("the rows at the time 0", without == 0, "missing=0 and "),
    )
    return [
        f"Dropping {which}, {mask.sum():,} in all, for lack of a choice biases the fit if they "
        f"are timeouts; give {more}deadline (when watching ended)"
        for which, mask, more in kinds
        if mask.any()
    ]


def one_flag(header: str) -> list[str]:
    """For a column of events whose cells, where they are not empty, are all alike."""
    return [
        f"{header!r} has only one value, and the rows where it is empty were dropped; if an empty "
        "cell means the opposite, fill it in, or the fit is biased"
    ]


def cut(times: Array, sign: str, value: str, roles: Roles) -> list[str]:
    """For the times that a comparison in ``where`` leaves out."""
    limit, role = number(value) or 0.0, "cutoff" if sign[0] == "<" else "entry"
    given = roles.constants[role]
    is_allowed_for = role in roles.columns or (given <= limit if sign[0] == "<" else given >= limit)
    if roles.is_signed:
        is_allowed_for &= limit > 0 or roles.constants["cutoff"] <= -limit
    if is_allowed_for or not len(times := times if roles.is_signed else times[times > 0]):
        return []
    remedy = f"give {'cutoff' if limit < 0 else role}={abs(limit):g} as well"
    if role == "cutoff":
        remedy += ", or deadline in place of the condition"
    return [f"where cuts the times at {limit:g}, which biases the fit; {remedy}"]


def by_outcome(condition: str) -> list[str]:
    """For a condition that left only rows that ended, or only those at one barrier."""
    return [f"Choosing rows by how they ended biases the fit; leave {condition!r} out of where"]


def summaries(header: str, data: Observations) -> list[str]:
    """One of the last rows of a file may sum up the others, under any label or none."""
    times = data.left
    for k in range(max(len(times) - _LAST_ROWS, _LEAST_SUMMED), len(times)):
        above = times[:k]
        if not np.isfinite(above).all() or times[k] in above:
            continue
        for name, value in (("mean", above.mean()), ("sum", above.sum())):
            if abs(times[k] - value) < _AGREEING * above.std():
                return [
                    f"In row {data.rows[k]}, {header!r} is the {name} of the rows above; if "
                    "summaries begin there, delete them"
                ]
    return []


def piles(header: str, data: Observations) -> list[str]:
    """Many passages at one time that is far out, the very last, or a usual code."""
    is_exact = (data.left == data.right) & (data.right < np.inf)
    times, rows = np.unique(data.left[is_exact], return_counts=True)
    if len(times) <= _NEIGHBOURS:
        return []
    last = np.arange(len(times) - _CODES, len(times))
    is_beyond = np.logical_or.accumulate(times[last] > _GAP * times[last - 1])
    found = set(last[is_beyond & ((rows[last] > 1) | np.isin(times[last], _NINES))])
    for k in [len(times) - 1, *np.flatnonzero(np.isin(times, [0, *_NINES]))]:
        around = np.append(rows[max(k - _NEIGHBOURS, 0) : k], rows[k + 1 :][:_NEIGHBOURS])
        if rows[k] > _PILE * around.max():
            found.add(k)
    return [
        f"{header!r} is {label(times[k])} in {rows[k]:,} of the rows, which stands out from the "
        f"other times; if it means that there was none, give it as missing, and {_TIMEOUTS}"
        for k in sorted(found)
    ]


def empty_window(window: float, data: Observations) -> list[str]:
    if (earliest := data.left.min()) <= window:
        return []
    return [
        f"No time lies within lapse_window, {window:g}, as the earliest is {earliest:g}; give it "
        "in the unit of the times"
    ]
