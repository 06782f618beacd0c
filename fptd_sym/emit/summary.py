"""The model and its first terms as plain text, for docstrings and the terminal."""

import textwrap

import sympy

from ..model.drifts import Polynomial
from ..model.names import BARRIER, X
from ..model.printing import formula
from ..symbolic.result import Result
from ..symbolic.terms import DISTANCE, GAMMA, size, sum_expression, to_expansion

_WIDTH = 92
_MAX_CHARACTERS = 900


def wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def first_terms(result: Result) -> list[str]:
    """Lines that give the form of the transform and its lowest orders."""
    orders, constants = result.orders, result.orders.space.constants
    gamma, d, y, g, s = (result.fresh_symbol(name) for name in ("gamma", "d", "y", "g", "s"))
    start, level = (f"{y}0", f"{y}_barrier") if result.change else ("x0", "barrier")
    names = {GAMMA: gamma, DISTANCE: d, X: sympy.Symbol(start), BARRIER: sympy.Symbol(level)}
    names |= {c: result.fresh_symbol(c.name.replace(",", "_")) for c in constants.definitions}
    factor, lines = "eps*", []
    if result.change:
        drift = formula(orders.drift.expression.xreplace({X: y}))
        lines += [f"{y} = {formula(result.change.forward)} has d{y} = ({drift}) dt + dW"]
        factor = ""
    lines += [
        f"E[exp(-{s}*tau)] = exp(-{gamma}*{d}) * (1 + {factor}{g}_1 + ...)",
        f"{gamma} = sqrt(2*{s}), {d} = {start} - {level} > 0"
        + ("" if result.change else ", sigma = 1"),
    ]
    terms = [to_expansion(orders.first_order())] if result.order else []
    if result.order > 1 and isinstance(orders.drift, Polynomial):
        terms.append(orders.expansion(2))
    used: set[sympy.Basic] = set()
    for i, expansion in enumerate(terms, 1):
        if size(expansion) > 30:
            lines.append(f"{g}_{i} is in the LaTeX document")
            break
        groups = {n: sum_expression(total) for n, total in expansion.items()}
        used = used.union(*(group.free_symbols for group in groups.values()))
        parts = [_group(formula(group.xreplace(names)), n, gamma) for n, group in groups.items()]
        lines.append(f"{g}_{i} = " + (" + ".join(parts) or "0").replace("expint(1, ", "E1("))
    for symbol, value in constants.definitions.items() if used else ():
        text = formula(value.xreplace(names))
        lines.append(
            f"{names[symbol]} = " + (text if len(text) < _MAX_CHARACTERS else "(see LaTeX)")
        )
    return [part for line in lines for part in wrapped(line)]


def _group(text: str, n: int, gamma: sympy.Symbol) -> str:
    if n == 0:
        return f"({text})" if text.startswith("-") else text
    return f"({text}){'/' if n > 0 else '*'}{gamma}" + (f"**{abs(n)}" if abs(n) > 1 else "")
