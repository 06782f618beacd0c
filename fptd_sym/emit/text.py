"""Factored sums as text that reads as Python, for the terminal and for plain modules."""

import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import sympy

from ..model.printing import number_code
from ..symbolic.factoring import EXPONENTIAL, Factorizer, Powers, Product, Terms, rank
from ..symbolic.terms import Sum

_GLUE = "\0"  # in place of a space at which no line may break
_LONGEST_FACTOR = 70  # that is kept on one line


class Writer:
    """``name`` gives the text of a symbol, or of any other factor that is no power."""

    def __init__(self, name: Callable[[sympy.Expr], str]) -> None:
        self._name = name
        self._factored = Factorizer()

    def terms(self, groups: Iterable[tuple[Sum, Powers]]) -> list[str]:
        """For each coefficient and the powers that follow it, one term with its sign."""
        terms = [self._product(self._factored(total), more) for total, more in groups]
        return [_unsigned(terms[0]), *terms[1:]] if terms else ["0"]

    def _product(self, product: Product, more: Powers) -> str:
        coefficient, powers, sums = product
        more = [pair for pair in more if pair[1]]
        if not (powers or more) and coefficient == 1 and [n for _, n in sums] == [1]:
            return " ".join(self._term(*term) for term in sums[0][0])
        brackets = [f"({self._sum(terms)})" + f"**{n}" * (n > 1) for terms, n in sums]
        return self._term(coefficient, powers, brackets, more)

    def _sum(self, terms: Terms) -> str:
        return _unsigned(" ".join(self._term(*term) for term in terms))

    def _term(
        self,
        coefficient: Any,
        powers: Powers,
        brackets: Iterable[str] = (),
        more: Iterable[Any] = (),
    ) -> str:
        top, _, bottom = number_code(
            abs(int(coefficient.numerator)), int(coefficient.denominator)
        ).partition("/")
        early = [self._power(a, n) for a, n in powers if n > 0 and rank(a)[0] < EXPONENTIAL]
        late = [self._power(a, n) for a, n in powers if n > 0 and rank(a)[0] >= EXPONENTIAL]
        above = [*early, *brackets, *late, *(self._power(a, n) for a, n in more if n > 0)]
        above = [top] * (top != "1" or not above) + above
        below = [bottom] * bool(bottom) + [self._power(a, -n) for a, n in [*powers, *more] if n < 0]
        divisor = f"/({'*'.join(below)})" if len(below) > 1 else "".join(f"/{b}" for b in below)
        return ("- " if coefficient < 0 else "+ ") + "*".join(above) + divisor

    def _power(self, atom: sympy.Expr, n: int) -> str:
        text = self._name(atom)
        text = text.replace(" ", _GLUE) if len(text) <= _LONGEST_FACTOR else text
        is_whole = atom.is_Atom or atom.is_Function or (atom.is_Pow and n == 1)
        return (text if is_whole else f"({text})") + f"**{n}" * (n > 1)


def _unsigned(term: str) -> str:
    return term[2:] if term.startswith("+") else "-" + term[2:]


def filled(terms: list[str], width: int, indent: str = "") -> list[str]:
    """Lines that break before a sign, and inside a term only if it is longer than a line."""
    kept = [t.replace(" ", _GLUE) if len(t) <= width - len(indent) else t for t in terms]
    text = " ".join(kept).replace("+ ", "+" + _GLUE).replace("- ", "-" + _GLUE)
    lines = textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace(_GLUE, " ") for line in lines]
