"""The sheets of an .xlsx workbook as text, so that they are read like any other file."""

import csv
import io
import itertools
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

from ...errors import InputError
from .cells import DOUBTFUL, label
from .layout import HEAD, layout_of

MAX_BYTES = 500_000_000  # of what has to be held in memory: an unpacked workbook, or a pipe's text
UNCALCULATED = "=?"  # stands for a formula without a value


def sheet_of(path: Path, file: IO[bytes], names: set[str]) -> tuple[bytes, list[str]]:
    """As CSV, the first sheet whose header holds the most of the names; and a note."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        remedy = "install it with: pip install openpyxl, or save the sheet as CSV"
        raise InputError(f"reading {path} needs openpyxl; {remedy}") from None

    def cell_text(cell: Any, written: Any) -> str:
        is_void = cell.data_type != "str" if cell.value is None else is_stale and cell.value == 0
        if written.data_type == "f" and is_void:
            return UNCALCULATED
        value = str(cell.value) if isinstance(cell.value, bool) else cell.value
        text = "" if value is None else label(value)
        # More digits keep 1.234 from being taken for thousands.
        return text + "0e+0" if isinstance(value, float) and DOUBTFUL.fullmatch(text) else text

    def sheet_text(title: str, rows: int | None = None) -> str:
        for book in books:
            book[title].reset_dimensions()  # some programs state them wrongly
        pairs = itertools.islice(zip(*(book[title].rows for book in books), strict=True), rows)
        csv.writer(text := io.StringIO()).writerows(map(cell_text, *pair) for pair in pairs)
        return text.getvalue()

    def merit(title: str) -> tuple[float, bool]:
        layout = layout_of(sheet_text(title, HEAD).splitlines(True), ",", names)
        return layout.merit[0], bool(layout.body)

    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(file) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit; save it as CSV")
            # Some programs store 0 for every formula, and ask the next one to calculate them.
            is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            books = [load_workbook(file, read_only=True, data_only=x) for x in (True, False)]
            title = max(titles := [sheet.title for sheet in books[0].worksheets], key=merit)
            notes = [f"The data are from the sheet {title!r}"] * (len(titles) > 1)
            return sheet_text(title).encode(), notes
    except (InputError, MemoryError):
        raise
    except Exception as problem:  # the readers of zip and XML raise all kinds
        raise InputError(f"{path} is no .xlsx workbook ({problem}); save it as CSV") from None
