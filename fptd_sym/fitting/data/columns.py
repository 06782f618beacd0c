"""A column as it was written. Its role decides whether it is read as numbers or as labels."""

import contextlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...runtime.arrays import Array
from .cells import ABSENT, TEXT, TRUTHS, label, number

_PRINTED = re.compile(r"\.0+$|[eE][-+]|,")  # how programs print 2 and 0.5: 2.0, 2e+00, 0,5
_CORRECT = "correct it or leave the cell empty"
_CLOCKS = {  # what a cell that is no number may be, and how it becomes one
    r"\d{4}-\d\d-\d\d": "subtract the start from a date, and give the difference as a number",
    r"\d:\d\d|^\d+ days": "give a duration as a number, such as column / np.timedelta64(1, 's') "
    "in pandas or column.dt.total_milliseconds() in Polars",
}


@dataclass(frozen=True)
class Column:
    header: str
    cells: Array  # floats, or text without surrounding space; each may serve many rows
    codes: Array  # each row's place in ``cells``
    rows: Array  # the number by which a message calls each row: from 1 in a file, else from 0
    is_file: bool = False
    mark: str | None = "."  # the decimal mark for cells such as 1,234; None if nothing tells
    is_ordered: bool = False  # whether the order of the cells is the user's

    def take(self, kept: Array) -> "Column":
        return self if kept.all() else replace(self, codes=self.codes[kept], rows=self.rows[kept])

    def refuse(self, wrong: Array, reason: str) -> None:
        """Raise an error for the first wrong row, if there is one."""
        if wrong.any():
            cell, others = self.cells[self.codes[wrong.argmax()]], int(wrong.sum()) - 1
            shown = f"{cell!r:.60}" if isinstance(cell, str) else label(cell)
            row = f"row {self.rows[wrong.argmax()]}{'' if self.is_file else ' (counted from 0)'}"
            more = f" ({others:,} more like it)" if others else ""
            raise InputError(f"{row}, column {self.header!r}{more}: {shown} {reason}")

    def is_empty(self, words: Collection[str] = (*ABSENT, "none")) -> Array:
        """Whether a row holds one of these words. The default is for numbers."""
        if self.cells.dtype != TEXT:
            return np.isnan(self.cells)[self.codes]
        found = np.strings.str_len(self.cells) <= max(map(len, words))
        found[found] = [cell.lower() in words for cell in self.cells[found].tolist()]
        return found[self.codes]

    def numbers(self, remedy: str = _CORRECT, truths: Mapping[str, float] = TRUTHS) -> Array:
        """NaN for empty cells. ``truths`` are the words that count as 1 and 0."""
        if self.cells.dtype != TEXT:
            return self.cells[self.codes]
        cells, places = self._without(self.is_empty())
        if self.mark == "." and not (np.strings.find(cells, "_") >= 0).any():
            with contextlib.suppress(ValueError):  # the quick way, for numbers as Python has them
                return np.append(cells.astype(float), np.nan)[places]
        texts = [*cells.tolist(), ""]
        readings = ([truths.get(x.lower(), number(x, mark)) for x in texts] for mark in ".,")
        point, comma = (np.array(reading, float)[places] for reading in readings)
        no_point, no_comma = np.isnan([point, comma]) & (places >= 0)
        for k in places[no_point & no_comma][:1]:
            remedy = next((x for form, x in _CLOCKS.items() if re.search(form, texts[k])), remedy)
        self.refuse(no_point & no_comma, f"is not a number; {remedy}")
        rarer = min(no_point, no_comma, key=np.count_nonzero)
        self.refuse(rarer, "has another decimal mark than other rows; use one for all")
        if no_point.any() or no_comma.any():
            return comma if no_point.any() else point
        # 1,234 is a fraction if the file has decimal commas. Thousands are never guessed.
        own, other = (comma, point) if self.mark == "," else (point, comma)
        self.refuse(
            (abs(own) > abs(other)) | ((abs(own) < abs(other)) & (self.mark is None)),
            "is ambiguous: the mark may be a decimal one or separate thousands; save the numbers "
            "without separators of thousands, or with four decimals",
        )
        return own

    def labels(self) -> tuple[list[str], Array]:
        """The distinct labels in order, and each row's place among them: -1 for an empty cell."""
        cells, places = self._without(self.is_empty([""]))
        owners, distinct = pd.factorize(cells.astype(object))
        names = [label(cell) for cell in distinct]
        readings = ({number(name, mark) for mark in self.mark or ".,"} - {None} for name in names)
        values = [each.pop() if len(each) == 1 else None for each in readings]
        if None not in values and len(set(values)) == len(names):
            plain = list(map(label, values))
            if all(a == b or _PRINTED.search(a) for a, b in zip(names, plain, strict=True)):
                names = plain
        keys = [(x is None, x or 0, name) for name, x in zip(names, values, strict=True)]
        order = sorted(range(len(names)), key=None if self.is_ordered else keys.__getitem__)
        return [names[k] for k in order], np.append(np.argsort(order)[owners], -1)[places]

    def _without(self, is_empty: Array) -> tuple[Array, Array]:
        """The cells of the other rows, and each row's place among them: -1 for these."""
        is_used = np.bincount(self.codes[~is_empty], minlength=len(self.cells)) > 0
        return self.cells[is_used], np.where(is_empty, -1, is_used.cumsum()[self.codes] - 1)
