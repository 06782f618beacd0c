"""Turn a result into a module that holds the closed form and nothing else."""

from collections.abc import Iterator

import sympy

from ..errors import InputError
from ..model.drifts import Polynomial
from ..model.names import BARRIER, EPS, TIME, X
from ..model.printing import code, imports_of
from ..symbolic.limits import OrderTooLarge
from ..symbolic.result import Result
from ..symbolic.series import Orders
from ..symbolic.terms import DISTANCE, Expansion, is_short, size
from .example import example_call
from .summary import wrapped
from .templates import render
from .text import Writer, filled

# More terms are no formula that a person would read, and Python could not compile their sums.
MAX_TERMS = 2000
_WIDTH = 100
_DEFAULTS = {"barrier": "=0.0", "eps": "=1.0", "sigma": "=1.0"}
_ALTERNATIVE = "Without --plain (in Python, plain=True) you get the full module"


def plain_source(result: Result) -> str:
    """The module's text. It works in ``(x - barrier)/unit``, which starts above 0."""
    model, drift, change = result.model, result.orders.drift, result.change
    if not isinstance(drift, Polynomial) or (change and change.bounded):
        subject = "with this volatility the model is not one" if change else "this is none"
        raise InputError(
            f"a plain module needs a polynomial drift on the whole line, and {subject}. "
            f"{_ALTERNATIVE}, and with --order all --plain a short one that holds at all times"
        )
    d, unit = result.fresh_symbol("d"), result.fresh_symbol("unit")
    level = result.fresh_symbol("level") if model.barriers else BARRIER
    coefficients = drift.coefficients(level)
    values = [c * unit ** (k - 1) for (k, _), c in coefficients.items()]
    letters = [
        value
        if value.is_Rational and is_short(value)
        else result.fresh_symbol(f"c{k}" + f"_{j}" * bool(j))
        for (k, j), value in zip(coefficients, values, strict=True)
    ]
    powers = [(X - BARRIER) ** k * TIME**j for k, j in coefficients]
    scaled = sympy.Add(*(c * power for c, power in zip(letters, powers, strict=True)))
    expansions = list(_expansions(Orders(Polynomial(scaled, drift.degree), result.order)))
    names = [result.fresh_symbol(f"h{n}").name for n in range(1 + max(map(_top, expansions)))]
    writer = Writer(lambda atom: code(d if atom == DISTANCE else atom))
    for expansion in expansions[:2]:  # the first order's factors recur in all others
        writer.terms((total, []) for total in expansion.values())
    lines = [
        f"{c} = {code(value)}" for c, value in zip(letters, values, strict=True) if c.is_Symbol
    ]
    for n, name in enumerate(names):
        groups = [
            (g[n], [] if result.counts_whole_drift else [(EPS, i)])
            for i, g in enumerate(expansions)
            if n in g
        ]
        lines += _assignment(name, writer.terms(groups))
    start = sympy.Symbol("x0")
    ends = [change.forward.xreplace({X: end}) for end in (start, level)] if change else []
    imports = imports_of(*map(code, [*values, *ends, model.level]))
    return render(
        "plain.py.jinja",
        order=result.order,
        equation="\n    ".join(wrapped(str(model))),
        example=example_call(result),
        imports={module: ", ".join(sorted(names)) for module, names in sorted(imports.items())},
        keywords=", ".join(name + _DEFAULTS.get(name, "") for name in model.arguments),
        level=level.name,
        place=code(model.level) if model.barriers else None,
        has_time=drift.expression.has(TIME),
        arguments=", ".join(model.arguments),
        s=result.fresh_symbol("s").name,
        d=d.name,
        unit=unit.name,
        ends=", ".join(map(code, ends)),
        lines=lines,
        names="\n    ".join(filled([f"return {d}, [{', '.join(names)}]"], _WIDTH - 4, " " * 4)),
    )


def _expansions(orders: Orders) -> Iterator[Expansion]:
    terms = 0
    for i in range(orders.order + 1):
        terms += size(expansion := orders.expansion(i))
        if terms > MAX_TERMS:
            raise OrderTooLarge(
                f"order {orders.order} is too long a formula for a plain module; the limit for "
                f"this drift is order {i - 1}. {_ALTERNATIVE}",
                i - 1,
            )
        yield expansion


def _top(expansion: Expansion) -> int:
    return max(expansion, default=0)


def _assignment(name: str, terms: list[str]) -> list[str]:
    if len(line := f"{name} = {' '.join(terms)}") <= _WIDTH - 4:
        return [line]
    terms = [f"{name} = ({terms[0]}", *terms[1:]]
    terms[-1] += ")"
    return filled(terms, _WIDTH - 4, " " * (len(name) + 4))
