"""Named columns, whose cells become numbers or labels only in the rows that are used."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.names import greek_name
from .cells import EMPTY, TEXT, Array, is_word, label, marks_in, number

MAX_ROWS = 10_000_000
UNNAMED = "time"  # the header of a single column that has none
_SHOWN = 20  # names in a message


@dataclass(frozen=True)
class Table:
    headers: tuple[str, ...]
    columns: tuple[Array, ...]  # of floats, or of text without surrounding space
    rows: Array  # the number by which a message calls each row
    mark: str | None = "."  # the decimal mark for cells such as 1,234; None if nothing tells
    is_file: bool = False
    notes: tuple[str, ...] = ()

    def take(self, kept: Array) -> "Table":
        if kept.all():
            return self
        return replace(self, columns=tuple(x[kept] for x in self.columns), rows=self.rows[kept])

    def find(self, name: str) -> int | None:
        """The column of this name, or else the one that differs only in case and punctuation."""
        for spelling in (str, identifier, loosely):
            found = [k for k, h in enumerate(self.headers) if h and spelling(h) == spelling(name)]
            if len(found) > 1:
                twins = listed([f"{self.headers[k]!r} (column {k + 1})" for k in found])
                raise InputError(f"{name} is ambiguous, as the data have {twins}; rename one")
            if found:
                return found[0]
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
        close = difflib.get_close_matches(loosely(name), spelled, 1)
        return spelled[close[0]] if close else None

    def overview(self) -> str:
        return f"the columns are {listed([f'{h!r:.40}' for h in self.headers if h])}"

    def refuse(self, wrong: Array, column: int, reason: str) -> None:
        """Raise an error for the first wrong row, if there is one."""
        if wrong.any():
            k, others = int(wrong.argmax()), int(wrong.sum()) - 1
            cell = self.columns[column][k]
            shown = f"{cell!r:.60}" if isinstance(cell, str) else label(cell)
            more = f" ({others:,} more like it)" if others else ""
            place = f"{self.place(k)}, column {self.headers[column]!r}"
            raise InputError(f"{place}{more}: {shown} {reason}")

    def place(self, k: int) -> str:
        return f"row {self.rows[k]}{'' if self.is_file else ' (counted from 0)'}"

    def is_numeric(self, column: int) -> bool:
        cells = self.columns[column]
        return cells.dtype != TEXT or not any(
            is_word(cell) for cell in set(cells.tolist()) if cell.lower() not in EMPTY
        )

    def numbers(self, column: int, remedy: str = "correct it or leave the cell empty") -> Array:
        """NaN for empty cells; 1 and 0 for truth values."""
        cells = self.columns[column]
        if cells.dtype != TEXT:
            return cells
        if self.mark == "." and not (np.strings.find(cells, "_") >= 0).any():
            try:
                return np.where(cells == "", "nan", cells).astype(float)
            except ValueError:
                pass
        texts = cells.tolist()
        mark = self._mark_of(column, distinct := set(texts))
        values = {cell: number(cell, mark) for cell in distinct}
        if None in values.values():
            wrong = np.array([values[cell] is None for cell in texts])
            self.refuse(wrong, column, f"is not a number; {remedy}")
        return np.array([values[cell] for cell in texts], float)

    def _mark_of(self, column: int, distinct: set[str]) -> str:
        cells, marks = self.columns[column], marks_in(distinct)
        if len(marks) == 1:
            return marks.pop()
        if marks:
            commas, points = (np.strings.find(cells, mark) >= 0 for mark in ",.")
            rarer = commas if commas.sum() <= points.sum() else points
            self.refuse(rarer, column, "has another decimal mark than other rows; use one for all")
        doubtful = {cell for cell in distinct if re.fullmatch(r"[-+−]?\d+[.,]\d{3}", cell)}
        if doubtful and (self.mark is None or any(self.mark not in cell for cell in doubtful)):
            self.refuse(
                np.array([cell in doubtful for cell in cells.tolist()]),
                column,
                "is ambiguous: the mark may be a decimal one or separate thousands; save the "
                "numbers without separators of thousands, or with four decimals",
            )
        return self.mark or "."

    def groups(self, column: int) -> tuple[list[str], Array]:
        """The distinct labels in order, and each row's place among them: -1 for an empty cell."""
        if self.is_numeric(column):
            values = self.numbers(column)
            levels, codes = np.unique(values, return_inverse=True)
            return [label(x) for x in levels if x == x], np.where(np.isnan(values), -1, codes)
        texts = self.columns[column].tolist()
        names = sorted(cell for cell in set(texts) if cell.lower() not in EMPTY)
        places = {name: k for k, name in enumerate(names)}
        return names, np.array([places.get(cell, -1) for cell in texts], np.intp)

    def is_empty(self, column: int) -> Array:
        cells = self.columns[column]
        if cells.dtype != TEXT:
            return np.isnan(cells)
        texts = cells.tolist()
        empty = {cell for cell in set(texts) if cell.lower() in EMPTY}
        return np.array([cell in empty for cell in texts] if empty else np.zeros(len(texts)), bool)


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


def check_length(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"the data have more than {MAX_ROWS:,} rows, the limit; fit a sample")


def table_in_memory(data: Any) -> Table:
    """Of a data frame, a mapping of columns, a record array, or the times alone."""
    if isinstance(data, Mapping):
        pairs = list(data.items())
    elif hasattr(data, "collect"):
        raise InputError("the data frame is lazy; call its collect() first")
    elif hasattr(data, "columns"):  # pandas yields its columns from items(), and Polars itself
        pairs = list(
            data.items() if hasattr(data, "items") else zip(data.columns, data, strict=True)
        )
    elif names := getattr(getattr(data, "dtype", None), "names", None):
        pairs = [(name, data[name]) for name in names]
    else:
        pairs = [(getattr(data, "name", None) or UNNAMED, data)]
    headers = tuple(str(name).strip() for name, _ in pairs)
    columns = tuple(_column(str(name), cells) for name, cells in pairs)
    if len(lengths := {len(x): h for h, x in zip(headers, columns, strict=True)}) > 1:
        sizes = listed([f"{header!r} has {length}" for length, header in lengths.items()])
        raise InputError(f"the columns must be equally long, but {sizes}")
    return Table(headers, columns, np.arange(max(lengths, default=0)))


def _column(name: str, given: Any) -> Array:
    if isinstance(given, Sized) and getattr(given, "shape", None) != ():
        check_length(len(given))
    try:
        cells = np.asarray(given)
    except ValueError:  # rows of different lengths
        cells = np.empty(())
    if cells.ndim != 1:
        raise InputError(
            f"{name!r} must hold one value for each row, not {given!r:.60}; give a path, a data "
            "frame, a mapping of columns, or an array of times"
        )
    is_masked = np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else False
    if cells.dtype.kind in "biuf":
        if cells.dtype.kind == "f" and cells.itemsize < 8:
            cells = cells.astype(str)  # 0.1 in single precision is to equal 0.1
        return np.where(is_masked, np.nan, cells.astype(float))
    texts = ["" if cell is None else str(cell).strip() for cell in cells]
    return np.where(is_masked, "", np.array(texts, TEXT))
