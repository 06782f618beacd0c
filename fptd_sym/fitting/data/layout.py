"""Decide from the first lines of a text what separates its cells, and where its header is."""

import contextlib
import csv
import re
from typing import NamedTuple

from .cells import ABSENT, marks_in, number
from .table import UNNAMED, loosely

HEAD = 500  # lines among which the header is looked for
_LOOKAHEAD = 30  # rows below a header that holds all names, among which a better one may come
_MISTYPED = re.compile(r"^\d|\d[.,]\d")  # a lone cell that is a faulty number rather than a header


class Layout(NamedTuple):
    merit: tuple[float, ...]  # the names in the header, and how well the rows match it
    separator: str
    skipped: int  # the lines down to the header; 0 if there is none
    headers: list[str]
    body: list[list[str]]  # the first rows
    marks: set[str]  # the decimal marks that they prove


def layout_of(lines: list[str], separator: str, names: set[str]) -> Layout:
    """``names`` should be in the header, and tell it from a title."""
    # A stray quote in a comment must not swallow the rows below it.
    lines = [x.replace('"', "") if x[0] == "#" and x.count('"') % 2 else x for x in lines]
    lines = [x.replace("\t", " ").strip() + "\n" for x in lines] if separator == " " else lines
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), {}
    with contextlib.suppress(csv.Error):  # pandas will say what is wrong, if this separator wins
        for cells in filter(lambda cells: "".join(cells).strip(), reader):
            rows[reader.line_num] = [cell.strip() for cell in cells]
    known, skipped, headers = _header(rows, names)
    headers = headers[1:] if separator == " " and rows.get(skipped, [""])[0] == "#" else headers
    comment = re.compile(r"#(?!\S*\d\S*$)")  # or a label, if the row has all its cells
    rows = {k: c for k, c in rows.items() if k > skipped}
    rows = {k: c for k, c in rows.items() if 1 < len(c) == len(headers) or not comment.match(c[0])}
    body = list(rows.values())
    # R gives its row names no header. It quotes them, or they count the rows.
    is_quoted = all(lines[k - 1].startswith('"') for k in rows)
    is_counted = all(cells[0] == str(k) for k, cells in enumerate(body, 1))
    is_named = skipped > 0 and all(len(cells) == len(headers) + 1 and cells[-1] for cells in body)
    is_named &= is_quoted or separator != ","
    headers = ["", *headers] if is_named else headers
    has_numbers = sum(not all(map(_is_word, cells)) for cells in body) > len(body) / 2
    matching = sum(len(cells) == len(headers) for cells in body) / max(len(body), 1)
    merit = known, has_numbers, matching, is_named and (is_quoted or is_counted)
    marks = marks_in({cell for cells in body for cell in cells})
    return Layout(merit, separator, skipped, headers, body, marks)


def _header(rows: dict[int, list[str]], names: set[str]) -> tuple[int, int, list[str]]:
    """How many names it holds, its line and its cells. It may be a comment, as NumPy writes it."""
    best: tuple[int, ...] = (0, 0, True)
    at, headers, unread, before = 0, [UNNAMED], _LOOKAHEAD, 0
    for line, (first, *others) in rows.items():
        cells, is_comment, follows = [first.lstrip("# "), *others], first[:1] == "#", before == at
        words, before = [cell for cell in cells if _is_word(cell)], line
        known = len(names & set(map(loosely, words)))
        if not known and (is_comment or (not others and words and _MISTYPED.search(words[0]))):
            continue
        merit = (known, len(words), not is_comment)
        if merit > best or (merit == best and words and follows and not others):
            best, at, headers, unread = merit, line, cells, _LOOKAHEAD
        elif not (words or names) or (best[0] == len(names) and not (unread := unread - 1)):
            break
    return best[0], at, headers


def _is_word(cell: str) -> bool:
    return cell.lower() not in ABSENT and number(cell) is None and number(cell, ",") is None
