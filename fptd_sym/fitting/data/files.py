"""Read a table from a file as people and their programs save it."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from .cells import TEXT, Array, is_word, marks_in
from .table import UNNAMED, Table, check_length, loosely

MAX_BYTES = 500_000_000
_HEAD = 500  # rows among which the header is looked for
_LOOKAHEAD = 30  # rows below a header that holds all names, among which a better one may come
_MISTYPED = re.compile(r"^\d|\d[.,]\d")  # a lone cell that is a faulty number rather than a header
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt")
_BLOCK = 100_000  # characters that are split into lines at a time
_CHUNK = 500  # rows that are held as Python lists at a time; more keep the garbage collector busy
_DELIMITERS = "\t;,| "  # of those that serve equally well, the first is taken
# UTF-32 comes first, since its mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Row = tuple[int, list[str]]  # its number, and its cells


def read_table(path: Path, wanted: Sequence[str]) -> Table:
    """``wanted`` are names that the header should hold, which tell it from a title."""
    content, names = _content(path), {loosely(name) for name in wanted}
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content, names)
    text, notes = _decoded(path, content)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    check_length(text.count("\n") - _HEAD)
    delimiter = _delimiter(text, names)
    return _table(path, _split(text, delimiter), names, delimiter, notes)


def _content(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            is_large = path.expanduser().stat().st_size > MAX_BYTES
            content = b"" if is_large else file.read(MAX_BYTES + 1)  # a pipe tells no size
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise InputError(f"cannot read {path!s:.200}: {reason}") from None
    if is_large or len(content) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_BYTES // 10**6} MB, the limit; leave out the columns that "
            "are not needed, or give fit() a data frame"
        )
    return content


def _decoded(path: Path, content: bytes) -> tuple[str, list[str]]:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:4]:
        encoding = "utf-16-be" if content.index(b"\0") % 2 == 0 else "utf-16-le"
    try:
        text, notes = content.decode(encoding), []
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
        notes = ["The file was read as Windows-1252; if names look wrong, save it as UTF-8"]
    if "\0" in text:
        raise InputError(f"{path} is neither text nor an .xlsx workbook; save it as CSV")
    return text.replace("\ufeff", ""), notes


def _split(text: str, delimiter: str) -> Iterator[Row]:
    blocks = (match[0] for match in re.finditer(f"(?s).{{1,{_BLOCK}}}[^\n]*\n?", text))
    lines: Iterable[str] = itertools.chain.from_iterable(map(io.StringIO, blocks))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # A stray quote in a comment must not swallow the rows below it.
    lines = (x.replace('"', "") if x[0] == "#" and x.count('"') % 2 else x for x in lines)
    # The csv module lets a quote that is never closed take the rest, and then this last line too.
    reader = csv.reader(itertools.chain(lines, "\n"), delimiter=delimiter, skipinitialspace=True)
    start = first = 1
    cells: list[str] = []
    try:
        for following in reader:
            if "".join(cells).strip():
                yield start, cells
            start, first, cells = first, reader.line_num + 1, following
    except csv.Error:
        raise InputError(f"row {first} is too long, or a quote is not closed; correct it") from None
    if cells:
        raise InputError(f"a quote in row {start} is never closed; remove it")


def _delimiter(text: str, names: set[str]) -> str:
    """The one under which the header holds the names, and the rows hold numbers and match it."""

    def merit(delimiter: str) -> tuple[float, ...]:
        head: list[Row] = []
        with contextlib.suppress(InputError):  # it is raised again if this delimiter wins
            head.extend(itertools.islice(_split(text, delimiter), _HEAD))
        at, headers = _header(head, names)
        body = [cells for _, cells in head[at + 1 :] if not _is_comment(cells, len(headers))]
        widths = [len(cells) - len(headers) for cells in body]
        return (
            _known(headers, names),
            sum(not all(is_word(cell.strip()) for cell in cells) for cells in body) > len(body) / 2,
            max(widths.count(0), widths.count(1) * (delimiter != ",")) / max(len(body), 1),
        )

    return max(_DELIMITERS, key=merit)


def _known(cells: list[str], names: set[str]) -> int:
    return len(names & {loosely(cell) for cell in cells if cell})


def _header(head: list[Row], names: set[str]) -> tuple[int, list[str]]:
    """Its place, -1 if there is none, and its cells. It may be a comment, as NumPy writes it."""
    best: tuple[int, ...] = (0, 0, True)
    at, headers, unread = -1, [UNNAMED], _LOOKAHEAD
    for k, (_, given) in enumerate(head):
        cells = [cell.strip() for cell in given]
        is_comment = cells[0].startswith("#")
        cells[0] = cells[0].lstrip("# ")
        words = [cell for cell in cells if is_word(cell)]
        known = _known(words, names)
        if not known and (is_comment or (len(cells) == 1 and words and _MISTYPED.search(words[0]))):
            continue
        merit = (known, len(words), not is_comment)
        if merit > best or (merit == best and words and k == at + 1 and len(cells) == 1):
            best, at, headers, unread = merit, k, cells, _LOOKAHEAD
        elif not (words or names) or (best[0] == len(names) and not (unread := unread - 1)):
            break
    return at, headers


def _is_comment(cells: list[str], width: int) -> bool:
    """A label such as #12 or #N/A may begin a row of data."""
    first = cells[0].lstrip()
    return first[:1] == "#" and (len(cells) != width or first[1:2] in ("", " ", "#"))


def _table(
    path: Path, rows: Iterator[Row], names: set[str], delimiter: str, notes: list[str]
) -> Table:
    head = list(itertools.islice(rows, _HEAD))
    at, headers = _header(head, names)
    if delimiter == " " and at >= 0 and head[at][1][0] == "#":
        headers = headers[1:]
    body = [row for row in head[at + 1 :] if not _is_comment(row[1], len(headers))]
    if not body and len(head) < _HEAD:
        raise InputError(f"{path} has no rows of data")
    if at < 0 and any(re.search(r"[,;|\s]", "\t".join(cells).strip()) for _, cells in body[:1]):
        raise InputError(
            f"{path} has no header, so it is unclear what row {body[0][0]} holds; add a first "
            "line with the name of each column"
        )
    if delimiter not in ("", ",") and all(
        len(c) == len(headers) + 1 and c[-1].strip() for _, c in body
    ):
        headers = ["", *headers]  # R leaves out the header of its row names
    marks = marks_in({cell.strip() for _, cells in body for cell in cells})
    # A semicolon is what spreadsheets write where the comma is the decimal mark.
    mark = "." if "," not in marks and (marks or delimiter != ";") else None
    if marks == {","}:
        mark, notes = ",", [*notes, "Commas in numbers were read as decimal commas"]
    labels, columns = _columns(itertools.chain(body, rows), len(headers), delimiter)
    last = columns[0][-1] if len(labels) else ""
    if last.lower().rstrip(":") in _TOTALS and last not in columns[0][:-1]:
        notes = [*notes, f"Row {labels[-1]}, {last!r}, was taken for a summary and left out"]
        labels, columns = labels[:-1], tuple(column[:-1] for column in columns)
    return Table(tuple(headers), columns, labels, mark, is_file=True, notes=tuple(notes))


def _columns(rows: Iterator[Row], width: int, delimiter: str) -> tuple[Array, tuple[Array, ...]]:
    labels, blocks, count = [np.empty(0, int)], [np.empty((0, width), TEXT)], 0
    while chunk := list(itertools.islice(rows, _CHUNK)):
        chunk = [(k, c) for k, c in chunk if "#" not in c[0] or not _is_comment(c, width)]
        check_length(count := count + len(chunk))
        cells = [c if len(c) == width else _padded(k, c, width, delimiter) for k, c in chunk]
        labels.append(np.array([k for k, _ in chunk], int))
        blocks.append(np.strings.strip(np.array(cells, TEXT).reshape(-1, width)))
    columns = (np.concatenate([block[:, k] for block in blocks]) for k in range(width))
    return np.concatenate(labels), tuple(columns)


def _padded(row: int, cells: list[str], width: int, delimiter: str) -> list[str]:
    if "".join(cells[width:]).strip() or delimiter == " ":
        hint = "; with decimal commas, separate the cells by semicolons" * (delimiter == ",")
        raise InputError(
            f"row {row} has {len(cells)} cells, but the header has {width}; give each row one "
            f"cell for each column{hint}"
        )
    return (cells + [""] * width)[:width]


def _workbook(path: Path, content: bytes, names: set[str]) -> Table:
    """The first sheet whose header holds the most of the names."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"reading {path} needs openpyxl; install it with: pip install openpyxl, "
            "or save the sheet as CSV"
        ) from None

    def rows(title: str) -> Iterator[Row]:
        book[title].reset_dimensions()  # some programs state them wrongly
        for k, values in enumerate(book[title].iter_rows(values_only=True), 1):
            if "".join(cells := [_cell_text(value) for value in values]).strip():
                yield k, cells

    def merit(title: str) -> tuple[int, bool]:
        head = list(itertools.islice(rows(title), _HEAD))
        return _known(_header(head, names)[1], names), bool(head)

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"{path} unpacks to more than the limit; save it as CSV")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            title = max(titles := [sheet.title for sheet in book.worksheets], key=merit)
            notes = [f"The data are from the sheet {title!r}"] * (len(titles) > 1)
            return _table(path, rows(title), names, "", notes)
    except InputError:
        raise
    except Exception as problem:  # the readers of zip and XML raise all kinds
        raise InputError(f"{path} is no .xlsx workbook ({problem}); save it as CSV") from None


def _cell_text(value: object) -> str:
    """A float gets an exponent, so that 1.234 cannot be taken for thousands."""
    if isinstance(value, float):
        return np.format_float_scientific(value)
    return "" if value is None else str(value)
