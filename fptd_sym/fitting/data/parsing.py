"""The rows below a file's header. pandas parses them; comments and summaries are counted out."""

import io
import itertools
import re
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...runtime.arrays import Array
from .cells import TEXT
from .columns import Column
from .layout import HEAD, Layout, is_comment
from .table import Body, check_length, quoted
from .workbook import UNCALCULATED

_CHUNK = 2**20  # cells that are parsed at a time
_BYTES_PER_CELL = 250  # more than parsing takes
_BLANK = "\x01"  # stands for a line of nothing but separators
_LAST_ROWS = 12  # among which summaries are looked for
_SUMMARY = "(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|count|sd|"
_SUMMARY += r"st(d|andard)?\.? ?(dev(iation)?|err(or)?)?|variance"
_AMONG_SUMMARIES = _SUMMARY + r"|min(imum)?|max(imum)?|n|sem?|var|cv|range|\d+%"


class _Stream(io.RawIOBase):
    """The lines below the header, for pandas.

    It is asked for some columns only, and would see neither that a line is blank nor that it has
    too many cells. So blank lines are marked, and a line of our own adds a column for any excess.
    """

    def __init__(self, blocks: Iterator[str], layout: Layout) -> None:
        self._blocks, self.count = filter(None, blocks), 0
        header = layout.separator.join(map(str, range(len(layout.headers) + 1))) + "\n"
        self._ready = io.BytesIO(header.encode())
        self._blank = re.compile(rf'\n(?:""|[ \t{layout.separator}])*(?=\n)')
        self._empty = "\n#" if len(layout.headers) > 1 else "\n" + _BLANK

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if count := self._ready.readinto(buffer):
            return count
        lines = "\n" + next(self._blocks, "")
        lines += "" if lines.endswith("\n") else "\n"
        lines = self._blank.sub(
            lambda x: "\n" + _BLANK if x[0].strip(" \n") else self._empty, lines
        )
        self._ready = io.BytesIO(lines[1:].encode())
        self.count += lines.count("\n") - 1
        return self._ready.readinto(buffer)


def _parsed(stream: _Stream, layout: Layout, used: list[int]) -> dict[int, Column]:
    cells = {k: [np.empty(0, TEXT)] for k in used}
    codes, count = {k: [np.empty(0, np.int32)] for k in used}, 0
    try:
        for chunk in pd.read_csv(
            stream,  # never a name, which pandas would fetch if it were a URL
            sep=r"\s+" if layout.separator == " " else layout.separator,
            usecols=used,
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=1 + _CHUNK // len(layout.headers),
        ):
            check_length((count := count + len(chunk)) - HEAD)
            for k in used:
                own, distinct = pd.factorize(chunk[str(k)].to_numpy())
                codes[k].append((own + sum(map(len, cells[k]))).astype(np.int32))
                cells[k].append(np.strings.strip(distinct.astype(TEXT)))
            # pandas crashes if its hash tables find no memory, so let NumPy run out of it first.
            np.empty(_BYTES_PER_CELL * chunk.size, np.uint8)
    except pd.errors.ParserError as problem:
        if "out of memory" in str(problem):
            raise MemoryError from None
        if not (row := re.search(r"EOF inside string.*?(\d+)", str(problem))):
            raise InputError(f"the file cannot be parsed ({problem}); save it as CSV") from None
        row_number = int(row[1]) + layout.skipped
        raise InputError(f"a quote in row {row_number} is never closed; remove it") from None
    headers = [*layout.headers, ""]
    rows = np.arange(count, dtype=np.int32) + layout.skipped + 1
    joined = ((k, np.concatenate(cells.pop(k)), np.concatenate(codes.pop(k))) for k in used)
    return {
        k: Column(headers[k], own, places, rows, True, layout.mark) for k, own, places in joined
    }


def body_of(blocks: Iterator[str], layout: Layout, used: Collection[int]) -> Body:
    stream, width = _Stream(blocks, layout), len(layout.headers)
    columns = _parsed(stream, layout, sorted({0, *used, width - 1, width}))
    first, is_filled = columns[0], {k: ~each.is_empty([""]) for k, each in columns.items()}
    is_blank = first.is_empty([_BLANK])
    first.cells[first.cells == _BLANK] = ""
    is_ignored = np.strings.startswith(first.cells, "#")[first.codes]
    is_full = is_filled[width - 1] & (width > 1)
    for k in np.flatnonzero(is_ignored & ~is_filled[width]):
        is_ignored[k] = is_comment(first.cells[first.codes[k]], is_full[k])
    is_short = ~is_filled[width - 1] & ~is_blank & (layout.separator == " ")
    for k in np.flatnonzero((is_filled[width] | is_short) & ~is_ignored):
        count = "too few cells" if is_short[k] else f"{width + 1} cells or more"
        hint = "; with decimal commas, separate the cells by semicolons" * (layout.separator == ",")
        raise InputError(
            f"row {first.rows[k]} has {count}, but the header has {width}; "
            f"give each row one cell for each column{hint}"
        )
    is_summary, notes = _summaries(first, np.flatnonzero(~is_ignored & ~is_blank)[-_LAST_ROWS:])
    if (joined := stream.count - len(first.rows)) > 0:
        notes += [f"Quotes join {joined:,} of the lines to the row above; remove any stray quote"]
    has_data = np.any([is_filled[k] for k in used if k] or False, axis=0)
    dropped = {"behind a #": np.sum(is_ignored & has_data), "of summaries": is_summary.sum()}
    kept = ~is_ignored & ~is_summary
    columns = {k: columns[k].take(kept) for k in used}
    for each in columns.values():
        reason = "is a formula that was never calculated; open the workbook and save it again"
        each.refuse((each.cells == UNCALCULATED)[each.codes], reason)
    return Body(columns, is_blank[kept], {why: int(n) for why, n in dropped.items() if n}, notes)


def _summaries(first: Column, last: Array) -> tuple[Array, list[str]]:
    """The rows at the end whose first cell names a statistic, as no other row's does."""

    def is_like(pattern: str, row: int) -> bool:
        cell = first.cells[first.codes[row]]
        is_named = re.fullmatch(pattern, cell.lower().rstrip(":."))
        return bool(is_named) and (first.cells == cell)[first.codes].sum() == 1

    found = np.zeros(len(first.rows), bool)
    if not (named := [row for row in last if is_like(_SUMMARY, row)]):
        return found, []
    final = list(itertools.takewhile(partial(is_like, _AMONG_SUMMARIES), last[::-1]))
    if named[0] not in final:
        first.refuse(first.rows == first.rows[named[0]], "may begin a summary; delete or rename it")
    found[final] = True
    shown = quoted(first.cells[first.codes[found]].tolist())
    return found, [f"Summaries at the end were left out: {shown}; rename any that is a row of data"]
