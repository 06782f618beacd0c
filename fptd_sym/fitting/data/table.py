"""The headers of a file or frame, and a way to read the columns that turn out to be used."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import InputError
from ...model.names import greek_name
from ...runtime.arrays import Array
from .columns import Column

MAX_ROWS = 10_000_000
UNNAMED = "time"  # the header of a single column that has none
_SHOWN = 20  # names in a message


class Body(NamedTuple):
    columns: dict[int, Column]
    is_blank: Array  # for rows of a file that hold nothing but separators
    dropped: dict[str, int]  # lines that are no rows of data, by reason
    notes: list[str]


@dataclass(frozen=True)
class Table:
    headers: tuple[str, ...]
    read: Callable[[Collection[int]], Body]
    notes: list[str] = field(default_factory=list)
    index: tuple[str, ...] = ()  # the names of a frame's index

    def find(self, name: str) -> int | None:
        """The column of this name, or else the one that differs only in case and punctuation."""
        for spelling in (str, identifier, loosely):
            found = [k for k, h in enumerate(self.headers) if h and spelling(h) == spelling(name)]
            if len(found) > 1:
                twins = listed([f"{self.headers[k]!r} (column {k + 1})" for k in found])
                raise InputError(f"{name} is ambiguous, as the data have {twins}; rename one")
            if found:
                return found[0]
        if any(name == x or (len(name) > 1 and loosely(name) == loosely(x)) for x in self.index):
            raise InputError(
                f"{name} is the index of the frame, and no column; make it one with reset_index(), "
                "or choose another name for a parameter to be fitted"
            )
        return None

    def require(self, name: Any, role: str) -> int:
        if not isinstance(name, str | int):
            raise InputError(f"{role} must be the name of a column, not {name!r:.60}")
        if (found := self.find(str(name))) is None:
            guess = f" (did you mean {near!r}?)" if (near := self.nearest(str(name))) else ""
            problem = f"there is no column {name!r:.60} for {role}{guess}; {self.overview()}"
            raise InputError(". ".join([problem, *self.notes]))
        return found

    def nearest(self, name: str) -> str | None:
        spelled = {loosely(header): header for header in self.headers}
        return next(map(spelled.get, difflib.get_close_matches(loosely(name), spelled, 1)), None)

    def overview(self) -> str:
        return f"the columns are {quoted([header for header in self.headers if header])}"


def identifier(header: str) -> str:
    """How a formula spells a header.

    >>> identifier("Carbon black (%)"), identifier("ph.ecog"), identifier("Höhe")
    ('Carbon_black', 'ph_ecog', 'Hohe')
    """

    def in_ascii(match: re.Match[str]) -> str:
        if unicodedata.combining(letter := match[0]):
            return ""
        return greek_name(letter) or (f"u{ord(letter):x}" if letter.isalpha() else " ")

    text = unicodedata.normalize("NFKD", header).replace("ß", "ss")
    return "_".join(re.findall("[A-Za-z0-9]+", re.sub(r"[^\0-\x7f]", in_ascii, text))) or header


def loosely(header: str) -> str:
    return identifier(header.lower())


def listed(names: Sequence[str]) -> str:
    if len(names) > _SHOWN:
        names = [*names[:_SHOWN], f"{len(names) - _SHOWN:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def quoted(texts: Sequence[str]) -> str:
    return listed([f"{text!r:.40}" for text in texts])


def check_length(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"the data have more than {MAX_ROWS:,} rows, the limit; fit a sample")
