"""A model's formulas as source, which builds the ``Formulas`` record of the true law's engine."""

from dataclasses import dataclass

import sympy

from ..model.coefficients import coefficients_of
from ..model.diffusion import Model
from ..model.names import X
from ..model.printing import code, numpy_names
from .templates import render

_LONG = 200  # characters of a formula, from which its repeated parts are named


@dataclass(frozen=True)
class FormulasSource:
    """It needs the names Any, Formulas, Guard and _side, and those from NumPy."""

    coefficients: str  # defines _coefficients, and _far_coefficients if they differ
    record: str  # defines _FORMULAS
    numpy_names: frozenset[str]


def formulas_source(model: Model) -> FormulasSource:
    found = coefficients_of(model)
    used: set[str] = set()

    def printed(*expressions: sympy.Expr) -> str:
        used.update(*map(numpy_names, expressions))
        return ", ".join(map(code, expressions))

    names = [code(symbol) for symbol in found.symbols]
    listed = ", ".join(names)
    guards = [
        (
            f"lambda x, {listed}: {printed(guard.expression)}",
            guard.polynomial and f"lambda {listed}: [{printed(*guard.polynomial)}]",
        )
        for guard in found.guards
    ]

    def function(name: str, summary: str, expressions: tuple[sympy.Expr, ...]) -> str:
        shared: list[tuple[sympy.Symbol, sympy.Expr]] = []
        if max(len(code(each)) for each in expressions) > _LONG:
            shared, expressions = sympy.cse(
                expressions, sympy.numbered_symbols("_part"), order="none"
            )
        return render(
            "coefficients.py.jinja",
            name=name,
            summary=summary,
            signature=", ".join(f"{name}: Any" for name in ["x", *names]),
            shared=[(symbol.name, printed(part)) for symbol, part in shared],
            coefficients=[printed(each) for each in expressions],
        )

    summary = "The drift, the volatility, and the volatility's derivative."
    coefficients = function("_coefficients", summary, found.near)
    if found.far:
        summary = "The same with like terms collected, so that they cannot cancel at large x."
        coefficients += "\n\n" + function("_far_coefficients", summary, found.far)
    record = render(
        "formulas.py.jinja",
        equation=ascii(str(model)),
        names=repr(tuple(names)),
        guards=guards,
        switches=[f"lambda {listed}: {printed(part)}" for part in found.switches],
        has_far=bool(found.far),
        may_cancel=found.may_cancel,
        is_polynomial=found.is_polynomial,
        is_uniform=not found.noise.has(X),
        has_steps=found.has_steps,
        is_closed=found.is_closed,
        shifts=repr(tuple(map(code, found.shifts))),
        remarks=ascii(tuple(model.notes)),
    )
    return FormulasSource(coefficients, record, frozenset(used - {"_side"}))
