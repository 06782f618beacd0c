"""Turn a result into the text of a NumPy module."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from ..model.drifts import Exponential, Polynomial, Rational, taylor
from ..model.names import BARRIER, EPS, SIGMA, X
from ..model.printing import code, number_code
from ..symbolic.limits import GUARD_ORDERS
from ..symbolic.polynomial import PolynomialSpace
from ..symbolic.result import Progress, Result
from ..symbolic.short_time import integrands
from .example import example_call
from .kernels import Kernels
from .summary import first_terms, wrapped
from .templates import render

_DOCSTRING_ORDERS = 4
_LEVEL = sympy.Symbol("_level")  # the barrier's place, where ``barrier`` may be a parameter


def module_source(result: Result, progress: Progress) -> str:
    """The module's text. Equal results give equal text."""
    model, drift = result.model, result.orders.drift
    scope = _Scope(result)
    scope.kernels.add(f"truncated.{'polynomial' if isinstance(drift, Polynomial) else 'smooth'}")
    if isinstance(drift, Polynomial):
        engine = _polynomial_engine(result, drift, scope, progress)
    else:
        engine = _smooth_engine(result, drift, scope)
    change = _state_change(result, scope)
    return render(
        "module.py.jinja",
        equation="\n    ".join(wrapped(str(model))),
        first_terms=textwrap.indent("\n".join(first_terms(result, _DOCSTRING_ORDERS)), "    "),
        example=example_call(result),
        drift=ascii(model.drift_text),
        volatility=None if model.volatility_text is None else ascii(model.volatility_text),
        order=result.order,
        parameters=model.parameters,
        has_sigma=model.has_sigma,
        has_time=model.has_time,
        takes_barrier=model.takes_barrier,
        barrier=_barrier(result, scope),
        names=repr(tuple(map(code, scope.symbols))),
        arguments="{" + ", ".join(f'"{name}": {name}' for name in model.arguments) + "}",
        laplace_variable=result.fresh_symbol("s").name,
        terms=None if isinstance(drift, Polynomial) else result.terms,
        engine=engine,
        change=change,
        imports=scope.kernels.imports(),
        kernels="\n\n\n".join(scope.kernels.bodies.values()),
    )


class _Scope:
    """Prints the functions of the model, and records what they import."""

    def __init__(self, result: Result) -> None:
        model = result.model
        self.kernels = Kernels()
        self.symbols = [*model.symbols]
        others = model.drift, *(barrier.place for barrier in model.barriers)
        self.symbols += [SIGMA] * (
            any(each.has(SIGMA) for each in others) or bool(result.change and model.has_sigma)
        )
        self.symbols += [EPS] * result.counts_whole_drift
        self.level = _LEVEL if model.barriers else BARRIER

    def signature(self, *leading: str) -> str:
        return ", ".join(f"{name}: Any" for name in [*leading, *map(code, self.symbols)])

    def code(self, expression: sympy.Expr) -> str:
        self.kernels.need(source := code(expression))
        return source

    def sequence(self, expressions: Iterable[sympy.Expr]) -> str:
        return f"[{', '.join(map(self.code, expressions))}]"


def _polynomial_engine(result: Result, drift: Polynomial, scope: _Scope, progress: Progress) -> str:
    rows = []
    top, space = result.order + GUARD_ORDERS, result.orders.space
    assert isinstance(space, PolynomialSpace)
    for i in range(top + 1):
        progress(f"deriving order {i} of {top} (the last {GUARD_ORDERS} estimate the error)")
        rows.append(f"    # order {i}")
        for powers, by_power in space.scaled_coefficients(result.orders.function(i)).items():
            rows += _table_row(powers, [by_power.get(n, 0) for n in range(max(by_power) + 1)])
    coefficients = drift.coefficients(scope.level)
    return render(
        "polynomial.py.jinja",
        signature=scope.signature(scope.level.name),
        taylor=[*map(scope.code, coefficients.values())],
        powers=[*coefficients],
        has_time=space.has_time,
        factor="" if result.counts_whole_drift else "eps*",
        rows="\n".join(rows),
    )


def _table_row(powers: tuple[int, ...], values: Sequence[Any]) -> list[str]:
    numbers = ", ".join(number_code(int(v.numerator), int(v.denominator)) for v in values)
    line = f"    {powers}: [{numbers}],"
    return (
        [line]
        if len(line) <= 100
        else textwrap.wrap(line, 100, subsequent_indent=" " * 8, break_on_hyphens=False)
    )


def _smooth_engine(result: Result, drift: Rational | Exponential, scope: _Scope) -> str:
    level = scope.level
    if isinstance(drift, Rational):
        survey = "rational_landscape"
        parts = [scope.sequence(taylor(drift.numerator, level))]
        parts += [f"({scope.sequence(taylor(f, level))}, {power})" for f, power in drift.factors]
    else:
        survey = "exponential_landscape"
        parts = []
        for rate, coefficients in drift.parts:
            factor = sympy.Add(*(c * X**k for k, c in enumerate(coefficients)))
            shifted = (c * sympy.exp(rate * level) for c in taylor(factor, level))
            parts.append(f"({scope.code(rate)}, {scope.sequence(shifted)})")
    table = {
        key: ", ".join(
            f"{powers}: {number_code(int(c.numerator), int(c.denominator))}"
            for powers, c in integrand.items()
        )
        for key, integrand in integrands(result.terms, result.order).items()
    }
    return render(
        "smooth.py.jinja",
        drift_signature=scope.signature("x"),
        drift=scope.code(drift.expression),
        survey_signature=scope.signature("_span", level.name),
        survey=survey,
        parts=parts,
        integrands=table,
    )


def _barrier(result: Result, scope: _Scope) -> dict[str, str] | None:
    if not (model := result.model).barriers:
        return None
    level = f"lambda {', '.join(map(code, scope.symbols))}: {scope.code(model.level)}"
    return {"text": ascii(model.barriers[0].text), "level": level, "moves": str(bool(model.moving))}


def _state_change(result: Result, scope: _Scope) -> dict[str, str] | None:
    if result.change is None:
        return None
    head = f"lambda {', '.join(map(code, [X, *scope.symbols]))}: "
    functions = {
        "forward": result.change.forward,
        "inverse": result.change.inverse,
        "volatility": result.model.noise,
        "positive": result.change.positive,
    }
    fields = {name: head + scope.code(expression) for name, expression in functions.items()}
    return fields | {"bounded": str(result.change.bounded)}
