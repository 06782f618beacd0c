"""Set long sums as displays that break across lines and pages."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy

from ..symbolic.factoring import EXPONENTIAL, Factorizer, Powers, Product, Terms, ordered, rank
from ..symbolic.terms import Sum, to_sum
from .notation import Notation

LINE_WIDTH = 72  # in letters, beside the left-hand side
LINES_PER_DISPLAY = 60  # TeX holds a whole display in memory
NEW_LINE = "\n"
_WHOLE = LINE_WIDTH - 12  # a piece this wide fits on any line, brackets included
_BRACKET = _WHOLE - 10  # a bracket this wide leaves room for a fraction in front
_NUMERATOR = 30  # a wider product has its fraction in front
_DIGITS = 54  # on one line

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_INVISIBLE = {
    rf"\{n}"
    for n in ["left", "right", "bigl", "bigr", "Bigl", "Bigr", "mathrm", "mathit", "mathcal"]
}
_INVISIBLE |= {r"\operatorname", r"\tilde", r"\,"}
_WIDE = {"+": 2.3, "-": 2.3, "=": 2.5, r"\ln": 2, r"\sqrt": 1.8, r"\int": 2.5, "(": 0.9, ")": 0.9}
_WIDE |= {r"\arctan": 6, r"\max": 4, r"\min": 4, "R": 1.5, "J": 1.5, "m": 1.7, "w": 1.4}


@lru_cache(maxsize=1024)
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
    line, used, depth = left + " &", 0.0, 0
    for piece in pieces:
        if piece == NEW_LINE:
            yield line
            line, used = r"&\quad{}", 2
            continue
        size = width(piece)
        if used > 5 and used + size > LINE_WIDTH:
            yield line
            sign = r" \times" * _is_product(line, piece)
            line, used = (r"&\qquad{}" if depth else r"&\quad{}") + sign, 6 if sign else 4
        line, used = f"{line} {piece}", used + size
        depth += piece.count(r"\Bigl") - piece.count(r"\Bigr")
    yield line


def _is_product(line: str, piece: str) -> bool:
    """Tell whether a piece multiplies what ends the line before it."""
    is_digits = line[-1] in "0123456789/" and re.match(r"[\d/]+( |$)", piece)
    goes_on = piece.startswith(("+", "-", r"\quad")) or line.rstrip().endswith(("+", "-", "(", "["))
    return not (goes_on or is_digits)


class Typesetter:
    """Turns sums into pieces of LaTeX, between any two of which a line may break."""

    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self._factored = Factorizer()
        self._powers: dict[tuple[sympy.Expr, int], str] = {}

    def expression(self, expression: sympy.Expr) -> list[str]:
        if _fits([whole := self.notation.doprint(expression)]):
            return [whole]
        return self._sum(ordered(to_sum(expression)))

    def series(self, groups: Iterable[tuple[Sum, str]]) -> list[str]:
        """The sum of coefficients, each factored and followed by its LaTeX.

        One that fits on a line is never broken, and one that does not has its lines to itself.
        """
        pieces: list[str] = []
        was_long = False
        for total, suffix in groups:
            group = self._group(self._factored(total), suffix)
            is_long = not _fits(group)
            pieces += [NEW_LINE] * (bool(pieces) and (is_long or was_long))
            pieces += group if is_long else [" ".join(group)]
            was_long = is_long
        return _unsigned(pieces)

    def _group(self, product: Product, suffix: str) -> list[str]:
        coefficient, powers, sums = product
        if not sums:
            pieces = self._term(coefficient, powers)
        elif not (powers or suffix) and coefficient == 1 and [n for _, n in sums] == [1]:
            return [piece for term in sums[0][0] for piece in self._term(*term)]
        else:
            pieces = self._product(product)
        if suffix:
            is_one = pieces in (["+ 1"], ["- 1"])
            pieces[-1] = pieces[-1][:-1] + suffix if is_one else rf"{pieces[-1]}\,{suffix}"
        return pieces

    def _product(self, product: Product) -> list[str]:
        brackets = []
        for terms, power in product.sums:
            inside, exponent = self._sum(terms), f"^{{{power}}}" * (power > 1)
            if _fits(inside, _BRACKET):
                is_tall = re.search(r"\\frac|\\left", "".join(inside))
                size = (r"\left", r"\right") if is_tall else ("", "")
                brackets.append([f"{size[0]}({' '.join(inside)}{size[1]}){exponent}"])
            else:
                brackets.append(enclosed(r"\Bigl(", inside, r"\Bigr)" + exponent))
        flat = [piece for bracket in brackets for piece in bracket]
        if _fits(flat, _NUMERATOR) and r"\left" not in "".join(flat):
            whole = self._fraction(product.coefficient, product.powers, flat)
            if _fits([whole]):
                return [whole]
        *front, last = self._term(product.coefficient, product.powers)
        last = last[:2] if last in ("+ 1", "- 1") else last
        return [
            *front,
            *([last + flat[0]] if _fits([last, flat[0]]) else [last, flat[0]]),
            *flat[1:],
        ]

    def _sum(self, terms: Terms) -> list[str]:
        return _unsigned([piece for term in terms for piece in self._term(*term)])

    def _power(self, atom: sympy.Expr, power: int) -> str:
        if (atom, power) not in self._powers:
            latex = self.notation.doprint(
                sympy.Pow(atom, power, evaluate=False) if power > 1 else atom
            )
            if atom.is_Add and power == 1:
                latex = rf"\left({latex}\right)"
            if atom.is_Symbol and r"\mathit" in latex:  # a word, which must not run into others
                latex = rf"\,{latex}\,"
            self._powers[atom, power] = latex
        return self._powers[atom, power]

    def _fraction(self, coefficient: Any, powers: Powers, more: list[str]) -> str:
        """One signed term. Functions stand behind the fraction, and ``more`` on top of it."""
        top, bottom = _digits(coefficient)
        above, after = (
            [self._power(a, n) for a, n in powers if n > 0 and (rank(a)[0] >= EXPONENTIAL) == late]
            for late in (False, True)
        )
        below = [bottom] * (bottom != "1") + [self._power(a, -n) for a, n in powers if n < 0]
        above += more
        above = [top] * (top != "1" or not (above or (after and not below))) + above
        front = rf"\frac{{{_joined(above)}}}{{{_joined(below)}}}" if below else " ".join(above)
        return ("- " if coefficient < 0 else "+ ") + r"\,".join(filter(None, [front, *after]))

    def _term(self, coefficient: Any, powers: Powers) -> list[str]:
        if _fits([whole := self._fraction(coefficient, powers, [])], LINE_WIDTH - 6):
            return [whole]
        pieces = _long_number(whole[:2], *_digits(coefficient))
        for atom, power in powers:
            closing = r"\Bigr)" + (f"^{{{power}}}" if power != 1 else "")
            if atom.is_Add:
                pieces += enclosed(r"\Bigl(", self.expression(atom), closing)
            else:
                pieces.append(self.notation.doprint(atom**power))
        return pieces


def fits(latex: str) -> bool:
    """Tell whether a formula has room on one line."""
    return _fits([latex])


def _fits(pieces: list[str], limit: float = _WHOLE) -> bool:
    if len(pieces) > limit / 3:  # each has a sign and a letter at least
        return False
    return sum(map(len, pieces)) < limit or sum(map(width, pieces)) < limit


def _unsigned(pieces: list[str]) -> list[str]:
    return [pieces[0].removeprefix("+ "), *pieces[1:]] if pieces else ["0"]


def _joined(factors: list[str]) -> str:
    """A numerator or denominator. A lone sum needs no brackets there."""
    text = " ".join(factors)
    bare = re.fullmatch(r"\\left\((.*)\\right\)|\((.*)\)", text) if len(factors) == 1 else None
    return (bare[1] or bare[2]) if bare else text


def _digits(number: Any) -> tuple[str, str]:
    """Numerator and denominator without a sign. Unlike ``str``, Decimal takes any length."""
    return str(Decimal(abs(int(number.numerator)))), str(Decimal(int(number.denominator)))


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
