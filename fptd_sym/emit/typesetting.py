"""Set long sums as displays that break across lines and pages."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy

from ..symbolic.terms import Expansion, Sum, to_sum
from .notation import Notation

LINE_WIDTH = 68  # in letters, beside the left-hand side
LINES_PER_DISPLAY = 60  # TeX holds a whole display in memory
NEW_LINE = "\n"
_DIGITS = 54  # on one line

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_INVISIBLE = {
    rf"\{n}"
    for n in ["left", "right", "bigl", "bigr", "Bigl", "Bigr", "mathrm", "mathit", "mathcal"]
}
_INVISIBLE |= {r"\operatorname", r"\tilde", r"\,"}
_WIDE = {"+": 2.3, "-": 2.3, "=": 2.5, r"\ln": 2, r"\sqrt": 1.8, r"\int": 2.5, "(": 0.9, ")": 0.9}


def width(latex: str) -> float:
    """An estimate of the printed width, in letters."""
    tokens = iter(_TOKEN.findall(latex))

    def item(token: str) -> float:
        if token == "{":
            return sum(map(item, iter(tokens.__next__, "}")))
        if token == r"\frac":
            return max(item(next(tokens)), item(next(tokens))) + 0.5
        if token in "^_":
            return 0.75 * item(next(tokens))
        return 0 if token in _INVISIBLE else _WIDE.get(token, 1.05)

    return round(sum(map(item, tokens)), 6)  # Python versions differ in how sum() rounds


def displays(equations: Iterable[tuple[str, Iterable[str]]]) -> str:
    """``align*`` environments for (left side, pieces), broken only between pieces."""
    lines = [line for left, pieces in equations for line in _lines(left, pieces)]
    chunks = (lines[k : k + LINES_PER_DISPLAY] for k in range(0, len(lines), LINES_PER_DISPLAY))
    return "\n".join(
        "\\begin{align*}\n" + " \\\\\n".join(chunk) + "\n\\end{align*}" for chunk in chunks
    )


def _lines(left: str, pieces: Iterable[str]) -> Iterator[str]:
    line, used = left + " &", 0.0
    for piece in pieces:
        if piece == NEW_LINE:
            yield line
            line, used = r"&\quad{}", 2
            continue
        size = width(piece)
        if used > 5 and used + size > LINE_WIDTH:
            yield line
            line, used = r"&\qquad{}", 4
        line, used = f"{line} {piece}", used + size
    yield line


class Typesetter:
    """Turns sums into pieces of LaTeX, between any two of which a line may break."""

    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self._factors: dict[tuple[sympy.Expr, int], tuple[tuple[int, str], str]] = {}

    def expression(self, expression: sympy.Expr) -> list[str]:
        if width(whole := self.notation.doprint(expression)) < LINE_WIDTH - 8:
            return [whole]
        return self.sum(to_sum(expression))

    def sum(self, total: Sum) -> list[str]:
        """Simple terms first."""
        terms = [
            (sorted((*self._factor(atom, abs(power)), power, atom) for atom, power in monomial), c)
            for monomial, c in total.items()
        ]
        terms.sort(key=lambda term: [(f[0], -f[2]) for f in reversed(term[0])], reverse=True)
        pieces = [piece for factors, c in terms for piece in self._term(c, factors)]
        return [pieces[0].removeprefix("+ "), *pieces[1:]] if pieces else ["0"]

    def expansion(self, expansion: Expansion, power: Callable[[int], str]) -> list[str]:
        """Groups ``power(n) (...)``; each begins a line unless all fit on one."""
        groups: list[list[str]] = []
        for n, total in expansion.items():
            pieces = self.sum(total)
            if n and len(pieces) == 1:
                sign = "- " if pieces[0].startswith("- ") else "+ " * bool(groups)
                pieces = [rf"{sign}{power(n)}\,{pieces[0].removeprefix('- ')}".removesuffix(r"\,1")]
            elif n:
                pieces = enclosed(f"{'+ ' * bool(groups)}{power(n)}\\Bigl(", pieces, r"\Bigr)")
            elif groups and not pieces[0].startswith("-"):
                pieces[0] = "+ " + pieces[0]
            groups.append(pieces)
        flat = [piece for group in groups for piece in group]
        if len(flat) < 20 and width(" ".join(flat)) < LINE_WIDTH - 14:
            return flat or ["0"]
        return [piece for group in groups for piece in (NEW_LINE, *group)][1:]

    def _factor(self, atom: sympy.Expr, power: int) -> tuple[tuple[int, str], str]:
        """A key that orders factors as is customary, and the LaTeX."""
        if (atom, power) not in self._factors:
            latex = self.notation.doprint(
                sympy.Pow(atom, power, evaluate=False) if power > 1 else atom
            )
            if atom.is_Add and power == 1:
                latex = rf"\left({latex}\right)"
            if atom.is_Symbol and r"\mathit" in latex:  # a word, which must not run into others
                latex = rf"\,{latex}\,"
            name = getattr(atom, "name", "") if atom.is_Symbol else ""
            rank = 0 if atom.is_number else 2 if name in ("x", "t", "barrier") else 1 if name else 4
            rank += 2 * (name == "d" and atom.is_Dummy) + atom.is_Function
            rank += atom.is_Function and not isinstance(atom, sympy.exp)
            self._factors[atom, power] = (rank, self.notation.doprint(atom)), latex
        return self._factors[atom, power]

    def _term(self, coefficient: Any, factors: list[Any]) -> list[str]:
        sign = "- " if coefficient < 0 else "+ "
        top, bottom = str(abs(coefficient.numerator)), str(coefficient.denominator)
        above = [latex for key, latex, power, _ in factors if power > 0 and key[0] < 5]
        after = [latex for key, latex, power, _ in factors if power > 0 and key[0] >= 5]
        below = [bottom] * (bottom != "1") + [latex for _, latex, power, _ in factors if power < 0]
        above = [top] * (top != "1" or not (above or (after and not below))) + above
        front = rf"\frac{{{' '.join(above)}}}{{{' '.join(below)}}}" if below else " ".join(above)
        whole = sign + r"\,".join(filter(None, [front, *after]))
        if len(whole) < LINE_WIDTH or width(whole) < LINE_WIDTH - 6:
            return [whole]
        pieces = _long_number(sign, top, bottom)
        for _, _, power, atom in factors:
            closing = r"\Bigr)" + (f"^{{{power}}}" if power != 1 else "")
            if atom.is_Add:
                pieces += enclosed(r"\Bigl(", self.expression(atom), closing)
            else:
                pieces.append(self.notation.doprint(atom**power))
        return pieces


def _long_number(sign: str, top: str, bottom: str) -> list[str]:
    if max(len(top), len(bottom)) <= _DIGITS:
        return [sign + (rf"\frac{{{top}}}{{{bottom}}}" if bottom != "1" else top * (top != "1"))]
    digits = top if bottom == "1" else f"{top}/{bottom}"
    chunks = [digits[k : k + _DIGITS] for k in range(0, len(digits), _DIGITS)]
    return enclosed(sign + r"\Bigl(", chunks, r"\Bigr)")


def enclosed(opening: str, pieces: list[str], closing: str) -> list[str]:
    """Pieces with brackets attached, so that no bracket stands alone on a line."""
    result = [f"{opening} {pieces[0]}", *pieces[1:]]
    result[-1] += " " + closing
    return result
