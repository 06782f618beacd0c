"""The sheets of an .xlsx workbook as text, so that they are read like any other file."""

import csv
import io
import itertools
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

from ...errors import InputError
from .cells import label, number
from .layout import HEAD, Wanted, layout_of

MAX_BYTES = 500_000_000  # of a workbook, packed or unpacked, which has to be held in memory
UNCALCULATED = "=?"  # stands for a formula without a value


def sheet_of(path: Path, file: IO[bytes], wanted: Wanted, notes: list[str]) -> io.StringIO:
    """As CSV, the first sheet whose header holds the most of the names."""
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
        is_ambiguous = isinstance(value, float) and number(text, ",") not in (None, value)
        return text + "0e+0" if is_ambiguous else text  # 1.234 must not be taken for thousands

    def sheet_text(title: str, rows: int | None = None) -> io.StringIO:
        for book in books:
            book[title].reset_dimensions()  # some programs state them wrongly
        text, pairs = io.StringIO(), zip(*(book[title].rows for book in books), strict=True)
        csv.writer(text).writerows(map(cell_text, *pair) for pair in itertools.islice(pairs, rows))
        return io.StringIO(text.getvalue(), newline=None)

    def merit(title: str) -> tuple[float, bool]:
        layout = layout_of(sheet_text(title, HEAD).readlines(), ",", wanted)
        return layout.merit[0], bool(layout.body)

    file = file if file.seekable() else io.BytesIO(file.read(MAX_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(file) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit; save it as CSV")
            # Some programs store 0 for every formula, and ask the next one to calculate them.
            is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            books = [load_workbook(file, read_only=True, data_only=x) for x in (True, False)]
            title = max(titles := [sheet.title for sheet in books[0].worksheets], key=merit)
            notes += [f"The data are from the sheet {title!r}"] * (len(titles) > 1)
            return sheet_text(title)
    except (InputError, MemoryError):
        raise
    except Exception as problem:  # the readers of zip and XML raise all kinds
        raise InputError(f"{path} is no .xlsx workbook ({problem}); save it as CSV") from None
