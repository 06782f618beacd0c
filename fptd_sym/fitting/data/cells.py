"""What a cell of text can mean. Which meaning counts is decided by the role of its column."""

import numbers
import re
from typing import Any

import numpy as np

TEXT = np.dtypes.StringDType()
_WORDS = ("", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "-nan", "+nan", "nat", "null", "\\n")
ABSENT = (*_WORDS, ".", "-", "–", "?")  # where a number is expected, these say that there is none
TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai"), 1.0)
TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux"), 0.0)
_NUMBER = re.compile(r"(?a)[-+]?(((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)")
# For each decimal mark: from the ways to write a minus and to group digits, to the one above.
_IN_ENGLISH = {x[0]: str.maketrans(f"−{x} '’\u00a0\u202f", "-.,,,,,,") for x in (".,", ",.")}


def number(cell: str, mark: str = ".") -> float | None:
    """The value under this decimal mark, such as 1234.5 for 1.234,5; or None for other text."""
    cell = cell.lower().replace("infinity", "inf").replace("∞", "inf").translate(_IN_ENGLISH[mark])
    return float(cell.replace(",", "")) if _NUMBER.fullmatch(cell) else None


def truth(cell: str) -> float | None:
    return value if (value := number(cell)) in (0, 1) else TRUTHS.get(cell.lower())


def label(value: Any) -> str:
    """A value as text, the same for 2 and 2.0, and for a date and its midnight."""
    if isinstance(value, numbers.Real | np.bool_):
        is_whole = isinstance(value, numbers.Integral)
        return f"{value:d}" if is_whole else repr(float(value) + 0.0).removesuffix(".0")
    text = str(value).strip()
    return text if isinstance(value, str) else re.sub(r"(?<=-\d\d) 00:00:00$", "", text)
