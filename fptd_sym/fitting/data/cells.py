"""What a cell of text means: nothing, a truth value, or a number with a decimal point or comma."""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

TEXT = np.dtypes.StringDType()
EMPTY = ("", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "nat", "null", "\\n", ".", "-", "–", "?")
TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai"), 1.0)
TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux"), 0.0)

_WORDS = TRUTHS | dict.fromkeys((*EMPTY, "none"), np.nan)  # "none" may well be a group's label
_WORDS |= dict.fromkeys(("inf", "+inf", "infinity", "∞"), np.inf) | {"-inf": -np.inf}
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
    """The value under this decimal mark: NaN for an empty cell, and None for other text.

    >>> number("1.234,5", ","), number("TRUE"), number("NA"), number("1,5")
    (1234.5, 1.0, nan, None)
    """
    cell = cell.lower().replace("−", "-")
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return _WORDS.get(cell)


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. ``1,234`` proves neither."""
    marks = set()
    for cell in cells:
        if len(fitting := [mark for mark in ".," if number(cell, mark) is not None]) == 1:
            marks.update(fitting)
    return marks


def is_word(cell: str) -> bool:
    """Whether it can only be a name or a label."""
    return cell.lower() in TRUTHS or (number(cell) is None and number(cell, ",") is None)


def label(value: Any) -> str:
    """One spelling for a group's value, whether it came as 2, 2.0 or "2"."""
    if isinstance(value, str):
        return value.strip()
    return repr(float(value) + 0.0).removesuffix(".0")
