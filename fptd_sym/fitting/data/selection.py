"""Comparisons of a column with a value, such as ``site == 2``. They are parsed, never evaluated."""

import operator
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Array
from .cells import ABSENT, TRUTHS, number, truth
from .columns import Column
from .table import Table, quoted

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_MIRRORED = str.maketrans("<>", "><")
_OPERAND = r"""\s*("[^"]*"|'[^']*'|`[^`]*`|[^<>=!&|"'`]*[^<>=!&|"'`\s])\s*"""
_SIGN = f"({'|'.join(_OPERATORS)})"
_CONDITION = re.compile(f"{_OPERAND}{_SIGN}{_OPERAND}(?:([<>]=?){_OPERAND})?")
_AND = re.compile(r"""(?: and |&&?)(?=[^"']*(?:["'][^"']*["'][^"']*)*$)""")  # outside quotes
_MAX_LENGTH = 300


class Comparison(NamedTuple):
    column: int
    sign: str
    value: str


def comparisons(table: Table, condition: Any, role: str) -> Iterator[Comparison]:
    """All of which must hold."""
    is_text = isinstance(condition, str) and len(condition) <= _MAX_LENGTH
    for match in map(_CONDITION.fullmatch, _AND.split(condition if is_text else "")):
        if match is None or (match[4] and (match[2][0] != match[4][0] or " or " in match[3])):
            raise InputError(
                f"cannot read the condition {condition!r:.80}; compare a column with a value, as "
                "in 'site == 2' or '10 < age < 65', and put text that holds a sign into quotes"
            )
        left, sign, right, second, last = (part and part.strip("\"'`") for part in match.groups())
        if second or (table.find(left) is None and table.find(right) is not None):
            left, sign, right = right, sign.translate(_MIRRORED), left
        yield Comparison(column := table.require(left, role), sign, right)
        if second:
            yield Comparison(column, second, last)


def compared(column: Column, sign: str, text: str, known: list[str] | None = None) -> Array:
    """1 where it holds, 0 where not, and NaN for empty cells. ``known`` are all possible labels."""
    if is_equality(sign):
        labels, codes = column.labels()
        known = labels if known is None else known
        written = [each for each in known if each.lower() not in ABSENT]
        is_numeric = number(text) is not None and None not in map(number, written)
        equal = {known[k] for k in matching(known, text)}
        for each in [] if is_numeric else [text, *{*labels} - {*known}]:
            if not matching(known, each):
                raise InputError(f"{column.header!r} never holds {each!r}, only {quoted(known)}")
        equal |= {labels[k] for k in matching(labels, text)} - {*known}
        holds = [_OPERATORS[sign](each in equal, True) for each in labels]
        return np.where(
            column.is_empty(ABSENT if is_numeric else [""]), np.nan, np.append(holds, 0)[codes]
        )
    return ordered(column.header, column.numbers(), sign, text)


def is_equality(sign: str) -> bool:
    return sign[0] not in "<>"


def ordered(header: str, values: Array, sign: str, text: str) -> Array:
    if (value := TRUTHS.get(text.lower(), number(text))) is None or "," in text:
        raise InputError(
            f"{header!r} is compared with {text!r}, but that takes one number, such as 1.5; in a "
            "formula, a threshold c is fitted with step(load - c)"
        )
    return np.where(np.isnan(values), np.nan, _OPERATORS[sign](values, value))


def matching(labels: list[str], text: str) -> list[int]:
    """The labels that are the text; or else the same in any case, as a number, or as a truth."""
    truths = {truth(each) for each in labels if each.lower() not in ABSENT}
    spellings: list[Any] = [lambda x: re.sub(r"(?<=\d)\.0+$", "", x), str.casefold, number]
    for spelling in [*spellings, truth] if None not in truths else spellings:
        wanted = spelling(text)
        if found := [
            k for k, x in enumerate(labels) if wanted is not None and spelling(x) == wanted
        ]:
            return found
    return []
