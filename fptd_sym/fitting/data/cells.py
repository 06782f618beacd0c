"""What a cell of text can mean. Which meaning counts is decided by the role of its column."""

import numbers
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

TEXT = np.dtypes.StringDType()
# Where a number is expected, these say that there is none.
ABSENT = ("", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "nat", "null", "\\n", ".", "-", "–", "?")
TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai"), 1.0)
TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux"), 0.0)
DOUBTFUL = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or one of thousands?

_INFINITE = dict.fromkeys(("inf", "+inf", "infinity", "∞"), np.inf) | {"-inf": -np.inf}
_GROUPING = {".": ", '’\u00a0\u202f", ",": ". '’\u00a0\u202f"}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:e[-+]?[0-9]+)?"
    )
    for mark, grouping in _GROUPING.items()
}
_PLAIN = {mark: str.maketrans(mark, ".", grouping) for mark, grouping in _GROUPING.items()}


def number(cell: str, mark: str = ".") -> float | None:
    """The value under this decimal mark, or None for other text.

    >>> number("1.234,5", ","), number("NA"), number("1,5")
    (1234.5, None, None)
    """
    cell = cell.lower().replace("−", "-")
    is_number = _NUMBER[mark].fullmatch(cell)
    return float(cell.translate(_PLAIN[mark])) if is_number else _INFINITE.get(cell)


def truth(cell: str) -> float | None:
    return value if (value := number(cell)) in (0, 1) else TRUTHS.get(cell.lower())


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. ``1,234`` proves neither."""
    fitting = ([mark for mark in ".," if number(cell, mark) is not None] for cell in cells)
    return {marks[0] for marks in fitting if len(marks) == 1}


def label(value: Any) -> str:
    """A value as text, the same for 2 and 2.0, and for a date and its midnight."""
    if isinstance(value, numbers.Real | np.bool_):
        is_whole = isinstance(value, numbers.Integral)
        return f"{value:d}" if is_whole else repr(float(value) + 0.0).removesuffix(".0")
    text = str(value).strip()
    return text if isinstance(value, str) else re.sub(r"(?<=-\d\d) 00:00:00$", "", text)
