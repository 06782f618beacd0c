"""Write a fit's model in new names, for the law.

The engine is quickest when few arguments vary from row to row. So each part of a formula that is
free of the state, the time and the draws becomes one argument, however many covariates it holds.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import sympy

from ...model.names import TIME, X
from ...model.printing import formula
from .texts import FORMULAS, Reading, names_in

Namer = Callable[[sympy.Expr], sympy.Expr]
Way = Callable[[sympy.Expr, Namer, Collection[sympy.Symbol]], sympy.Expr]


class Lifted(NamedTuple):
    """Both are by keyword."""

    texts: dict[str, str]
    numbers: dict[str, sympy.Expr]  # in the user's names


def lifted(reading: Reading, varying: Collection[str]) -> Lifted:
    """In whichever way leaves the fewest numbers that vary."""

    def count(found: Lifted) -> int:
        return sum(not {*varying}.isdisjoint(names_in(e)) for e in found.numbers.values())

    return min(_lifted(reading, _gathered), _lifted(reading, _renamed), key=count)


def _lifted(reading: Reading, way: Way) -> Lifted:
    symbols: dict[sympy.Expr, sympy.Symbol] = {}
    kept = (X, TIME, *reading.draws)
    drawn = {symbol: sympy.Symbol(f"u{k}") for k, symbol in enumerate(reading.draws)}

    def named(part: sympy.Expr) -> sympy.Expr:
        if part.is_number:
            return part
        factor, rest = part.as_coeff_Mul()
        return factor * symbols.setdefault(rest, sympy.Dummy(f"c{len(symbols)}"))

    def renamed(expression: sympy.Expr) -> sympy.Expr:
        expression = way(expression, named, kept)
        return expression.xreplace(drawn | {x: sympy.Symbol(x.name) for x in symbols.values()})

    # With a volatility, sigma has been put into the formulas.
    own = {
        k: e
        for k, e in reading.expressions.items()
        if k != "sigma" or "volatility" not in reading.expressions
    }
    texts = {k: formula(renamed(e)) for k, e in own.items() if k in FORMULAS or e.has(*kept)}
    numbers = {key: e for key, e in own.items() if key not in texts}
    texts |= {
        drawn[symbol].name: str(draw.mapped(renamed)) for symbol, draw in reading.draws.items()
    }
    return Lifted(texts, numbers | {symbol.name: part for part, symbol in symbols.items()})


def _renamed(expression: sympy.Expr, named: Namer, kept: Collection[sympy.Symbol]) -> sympy.Expr:
    return expression.xreplace(
        {s: named(s) for s in sorted(expression.free_symbols - {*kept}, key=str)}
    )


def _gathered(expression: sympy.Expr, named: Namer, kept: Collection[sympy.Symbol]) -> sympy.Expr:
    """``a + b*u - k*x - m*u*x`` becomes ``c0 + c1*x``."""
    if not expression.has(*kept):
        return named(expression)
    if not (expression.is_Add or expression.is_Mul):
        parts = [_gathered(part, named, kept) for part in expression.args]
        return expression.func(*parts) if parts else expression
    factors: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(expression):
        factor, rest = term.as_independent(*kept, as_Add=False)
        factors[rest] = factors.get(rest, 0) + factor
    return sympy.Add(
        *(
            named(factor)
            * sympy.Mul(*(_gathered(f, named, kept) for f in sympy.Mul.make_args(rest)))
            for rest, factor in factors.items()
        )
    )
