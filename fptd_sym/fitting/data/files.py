"""Tables in files, as people and programs save them: their encoding, and what their head says."""

import contextlib
import io
import itertools
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ...errors import InputError
from .layout import HEAD, Wanted, layout_of
from .parsing import body_of
from .table import Table
from .workbook import sheet_of

_SEPARATORS = "\t;,| "  # of those that serve equally well, the first is taken
_BY_MARK = {"\ufeff".encode(x): x for x in ("utf-16-be", "utf-16-le", "utf-32-be", "utf-32-le")}
_NO_UTF8 = re.compile("[\udc80-\udcff]+")  # how Python escapes such bytes
_LEGACY = "The file was read as Windows-1252; if names look wrong, save it as UTF-8"


@contextlib.contextmanager
def table_in_file(path: Path, wanted: Wanted) -> Iterator[Table]:
    notes: list[str] = []
    try:
        file = path.expanduser().open("rb")
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise InputError(f"cannot read {path!s:.200}: {reason}") from None
    is_book = file.peek().startswith(b"PK\x03\x04")
    with file, sheet_of(path, file, wanted, notes) if is_book else _text(file) as text:
        blocks = _blocks(path, text, notes)
        lines = io.StringIO(next(blocks, "")).readlines()
        layouts = (layout_of(lines, x, wanted) for x in ("," if is_book else _SEPARATORS))
        layout = max(layouts, key=lambda x: x.merit)
        if not layout.body and len(lines) < HEAD:
            raise InputError(f"{path} has no rows of data")
        first_row = "\t".join(layout.body[0] if layout.body else ()).strip()
        if not layout.skipped and re.search(r"[,;|\s]", first_row):
            raise InputError(f"{path} has no header; add a first line that names each column")
        notes += layout.notes
        rest = itertools.chain(lines[layout.skipped :], blocks)
        yield Table(tuple(layout.headers), partial(body_of, rest, layout), notes)


def _text(file: io.BufferedReader) -> io.TextIOBase:
    start = file.peek()[:4]
    encoding = ("utf-16-be", "utf-16-le")[start.index(0) % 2] if 0 in start else "utf-8"
    encoding = _BY_MARK.get(start) or _BY_MARK.get(start[:2], encoding)
    return io.TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8" else "replace")


def _blocks(path: Path, text: io.TextIOBase, notes: list[str]) -> Iterator[str]:
    """Of whole lines. The first is the head."""
    while block := "".join(itertools.islice(text, HEAD)):
        if "\0" in block:
            raise InputError(f"{path} is neither text nor an .xlsx workbook; save it as CSV")
        if not block.isascii() and _NO_UTF8.search(block):
            block = _NO_UTF8.sub(_in_windows, block)
            notes += [_LEGACY] * (_LEGACY not in notes)
        yield block.replace("\ufeff", "").replace("\x1a", "")


def _in_windows(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", "replace")
