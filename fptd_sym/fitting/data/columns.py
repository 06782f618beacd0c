"""A column as it was written, which is read as numbers, truth values or labels on request."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from .cells import ABSENT, DOUBTFUL, TEXT, TRUTHS, Array, label, marks_in, number

_PRINTED = re.compile(r"\.0+$|[eE][-+]|,")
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
        is_used = np.bincount(self.codes[~self.is_empty()], minlength=len(self.cells)) > 0
        values, texts = np.full(len(self.cells), np.nan), self.cells[is_used]
        try:  # the quick way, for numbers as Python writes them
            if self.mark != "." or (np.strings.find(texts, "_") >= 0).any():
                raise ValueError
            values[is_used] = texts.astype(float)
        except ValueError:
            mark = self._mark_of(is_used)
            values[is_used] = [truths.get(x.lower(), number(x, mark)) for x in texts.tolist()]
            if (wrong := (is_used & np.isnan(values))[self.codes]).any():
                cell = self.cells[self.codes[wrong.argmax()]]
                remedy = next(
                    (how for form, how in _CLOCKS.items() if re.search(form, cell)), remedy
                )
                self.refuse(wrong, f"is not a number; {remedy}")
        return values[self.codes]

    def _mark_of(self, is_used: Array) -> str:
        if len(marks := marks_in(texts := self.cells[is_used].tolist())) == 1:
            return marks.pop()
        commas, points = (
            (is_used & (np.strings.find(self.cells, x) >= 0))[self.codes] for x in ",."
        )
        if marks:
            rarer = commas if commas.sum() <= points.sum() else points
            self.refuse(rarer, "has another decimal mark than other rows; use one for all")
        doubtful = np.zeros(len(is_used), bool)
        doubtful[is_used] = [DOUBTFUL.fullmatch(x) and (self.mark or "?") not in x for x in texts]
        self.refuse(
            doubtful[self.codes],
            "is ambiguous: the mark may be a decimal one or separate thousands; save the numbers "
            "without separators of thousands, or with four decimals",
        )
        return self.mark or "."

    def labels(self) -> tuple[list[str], Array]:
        """The distinct labels in order, and each row's place among them: -1 for an empty cell."""
        used = np.flatnonzero(np.bincount(self.codes[~self.is_empty([""])]))
        owners, distinct = pd.factorize(self.cells[used].astype(object))
        names = [label(cell) for cell in distinct]
        values = [number(name, self.mark or ",") for name in names]
        if None not in values and len(set(values)) == len(names):
            # Programs print the same numbers as 2.0, 2e+00 or 0,5, which says nothing.
            plain = list(map(label, values))
            if all(a == b or _PRINTED.search(a) for a, b in zip(names, plain, strict=True)):
                names = plain
        keys = [(x is None, x or 0, name) for name, x in zip(names, values, strict=True)]
        order = sorted(range(len(names)), key=None if self.is_ordered else keys.__getitem__)
        places = np.full(len(self.cells), -1)
        places[used] = np.argsort(order)[owners]
        return [names[k] for k in order], places[self.codes]
