"""A model's formulas as source, which builds the ``Formulas`` record of the true law's engine."""

from dataclasses import dataclass

import sympy

from ..model.coefficients import coefficients_of
from ..model.diffusion import Model
from ..model.names import X
from ..model.printing import code, numpy_names
from .templates import render


@dataclass(frozen=True)
class FormulasSource:
    """It needs the names Any, Formulas, Guard and _side, and those from NumPy."""

    coefficients: str  # defines _coefficients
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
    coefficients = render(
        "coefficients.py.jinja",
        signature=", ".join(f"{name}: Any" for name in ["x", *names]),
        coefficients=[printed(each) for each in (found.drift, found.noise, found.slope)],
    )
    record = render(
        "formulas.py.jinja",
        equation=ascii(str(model)),
        names=repr(tuple(names)),
        guards=guards,
        switches=[f"lambda {listed}: {printed(part)}" for part in found.switches],
        is_uniform=not found.noise.has(X),
        has_steps=found.has_steps,
        is_closed=found.is_closed,
        remarks=ascii(tuple(model.notes)),
    )
    return FormulasSource(coefficients, record, frozenset(used - {"_side"}))
