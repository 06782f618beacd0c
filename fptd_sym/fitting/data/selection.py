"""Choose rows by comparisons such as ``site == 2``. The text is parsed, never evaluated."""

import operator
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from .cells import Array, number
from .table import Table, listed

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


def comparisons(table: Table, condition: Any) -> Iterator[tuple[int, str, str]]:
    """The column, the sign and the value of each comparison in a condition."""
    is_text = isinstance(condition, str) and len(condition) <= _MAX_LENGTH
    matches = [_CONDITION.fullmatch(part) for part in _AND.split(condition if is_text else "")]
    for match in matches:
        if match is None or (match[4] and (match[2][0] != match[4][0] or " or " in match[3])):
            raise InputError(
                f"cannot read the condition {condition!r:.80}; compare a column with a value, as "
                "in 'site == 2' or '0.1 < rt < 1.65', and put text that holds a sign into quotes"
            )
        yield from _read(table, match)


def _read(table: Table, match: re.Match[str]) -> Iterator[tuple[int, str, str]]:
    left, sign, right, second, last = (part and part.strip("\"'`") for part in match.groups())
    if second or (table.find(left) is None and table.find(right) is not None):
        yield table.require(right, "where"), sign.translate(_MIRRORED), left
    else:
        yield table.require(left, "where"), sign, right
    if second:
        yield table.require(right, "where"), second, last


def holds(table: Table, column: int, sign: str, text: str) -> Array:
    header, value = table.headers[column], number(text)
    if _OPERATORS[sign] not in (operator.eq, operator.ne) or table.is_numeric(column):
        if value is None or np.isnan(value) or "," in text:
            raise InputError(
                f"where compares {header!r} with {text!r}; that takes one number, such as 1.5"
            )
        return _OPERATORS[sign](table.numbers(column), value)
    labels, codes = table.groups(column)
    if not (equal := matching(labels, text)):
        values = listed([f"{each!r:.40}" for each in labels])
        raise InputError(f"where: the column {header!r} never holds {text!r}, but only {values}")
    return _OPERATORS[sign](np.isin(codes, equal), True)


def matching(labels: list[str], text: str) -> list[int]:
    """The labels that mean the same as the text: in any letter case, or as a number."""
    value = number(text)
    return [
        k
        for k, each in enumerate(labels)
        if each.casefold() == text.casefold() or (value is not None and number(each) == value)
    ]
