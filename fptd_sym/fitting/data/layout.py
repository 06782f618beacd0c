"""Decide from the first lines of a text what separates its cells, and where its header is."""

import contextlib
import csv
import re
from typing import NamedTuple

from .cells import ABSENT, number
from .table import UNNAMED, loosely

HEAD = 500  # lines among which the header is looked for
_LOOKAHEAD = 30  # rows below a header that holds all names, among which a better one may come
_UNNAMED_FIRST = (
    "The header is one cell short, so the first column was taken for row names, as R writes them; "
    "if it is the last that lacks a name, give it one"
)
_MISTYPED = re.compile(r"^\d|\d[.,]\d")  # a lone cell that is a faulty number rather than a header


class Layout(NamedTuple):
    merit: tuple[float, ...]  # the names in the header, and how well the rows match it
    separator: str
    skipped: int  # the lines down to the header; 0 if there is none
    headers: list[str]
    body: list[list[str]]  # the first rows
    mark: str | None  # the decimal one, if they tell it
    notes: list[str]


class Wanted(NamedTuple):
    """What tells the header from a title, and from a row without a time."""

    names: set[str]  # that it should hold, spelled ``loosely``
    gaps: set[str]  # words for a missing time, in lower case


def layout_of(lines: list[str], separator: str, wanted: Wanted) -> Layout:
    # A stray quote in a comment must not swallow the rows below it.
    lines = [x.replace('"', "") if x[0] == "#" and x.count('"') % 2 else x for x in lines]
    lines = [x.replace("\t", " ").strip() + "\n" for x in lines] if separator == " " else lines
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), {}
    with contextlib.suppress(csv.Error):  # pandas will say what is wrong, if this separator wins
        for cells in filter(lambda cells: "".join(cells).strip(), reader):
            rows[reader.line_num] = [cell.strip() for cell in cells]
    known, skipped, headers = _header(rows, wanted)
    headers = headers[1:] if separator == " " and rows.get(skipped, [""])[0] == "#" else headers
    rows = {k: cells for k, cells in rows.items() if k > skipped}
    rows = {k: c for k, c in rows.items() if not is_comment(c[0], 1 < len(c) == len(headers))}
    body = list(rows.values())
    # R gives its row names no header. It quotes them, or they count the rows.
    is_quoted = all(lines[k - 1].startswith('"') for k in rows)
    is_counted = all(cells[0] == str(k) for k, cells in enumerate(body, 1))
    is_named = skipped > 0 and all(len(cells) == len(headers) + 1 and cells[-1] for cells in body)
    is_named &= is_quoted or separator != ","
    headers = ["", *headers] if is_named else headers
    has_numbers = sum(any(map(_marks, cells)) for cells in body) > len(body) / 2
    matching = sum(len(cells) == len(headers) for cells in body) / max(len(body), 1)
    merit = known, has_numbers, matching, is_named and (is_quoted or is_counted)
    # A semicolon is what spreadsheets write where the comma is the decimal mark.
    usual = {".", ","} if separator == ";" else {"."}
    marks = {*map(_marks, set().union(*body))} & {".", ","} or usual
    mark = min(marks) if len(marks) == 1 else None
    notes = ["Commas in numbers were read as decimal commas"] * (mark == ",")
    notes += [_UNNAMED_FIRST] * (is_named and not (is_quoted or is_counted))
    return Layout(merit, separator, skipped, headers, body, mark, notes)


def is_comment(first: str, is_full: bool) -> bool:
    """By a row's first cell, which may be #12 or #NUM!; or any label, if the row is full."""
    is_label = re.fullmatch(r"#[^\s#].*" if is_full else r"#\S*\d\S*|#[A-Z]+[!?]", first)
    return first[:1] == "#" and not is_label and first.lower() not in ABSENT


def _header(rows: dict[int, list[str]], wanted: Wanted) -> tuple[int, int, list[str]]:
    """How many names it holds, its line and its cells. It may be a comment, as NumPy writes it."""
    names, gaps = wanted
    best: tuple[int, ...] = (0, 0, True)
    at, headers, unread, before = 0, [UNNAMED], _LOOKAHEAD, 0
    for line, (first, *others) in rows.items():
        cells, is_marked, follows = [first.lstrip("# "), *others], first[:1] == "#", before == at
        words, before = [x for x in cells if not _marks(x) and x.lower() not in gaps], line
        known = len(names & set(map(loosely, words)))
        if not known and (is_marked or (not others and words and _MISTYPED.search(words[0]))):
            continue
        merit = (known, len(words), not is_marked)
        if merit > best or (merit == best and words and follows and not others):
            best, at, headers, unread = merit, line, cells, _LOOKAHEAD
        elif not (words or names) or (best[0] == len(names) and not (unread := unread - 1)):
            break
    return best[0], at, headers


def _marks(cell: str) -> str:
    """The decimal marks under which it is a number or a gap; none for a word."""
    return "".join(x for x in ".," if cell.lower() in ABSENT or number(cell, x) is not None)
