"""A model's formulas as functions of arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy

from ..model.diffusion import Model
from ..model.lamperti import unit_drift
from ..model.names import EPS, SIGMA, X
from ..model.printing import numpy_function

Function = Callable[..., Any]


@dataclass(frozen=True)
class Coefficients:
    """Each function takes the state, eps, sigma and then the model's parameters."""

    drift: Function  # of y = ∫ dx/volatility
    volatility: Function
    guards: tuple[Function, ...]  # a singular point can only be where one of these is zero


@lru_cache(maxsize=64)
def compile_model(model: Model) -> Coefficients:
    arguments = [X, EPS, SIGMA, *model.symbols]
    guards = _guards(model.drift) | _guards(model.noise) | _factors(model.noise)
    return Coefficients(
        numpy_function(arguments, unit_drift(model)),
        numpy_function(arguments, model.noise),
        tuple(numpy_function(arguments, g) for g in sorted(guards, key=sympy.default_sort_key)),
    )


def _guards(formula: sympy.Expr) -> set[sympy.Expr]:
    critical = []
    for part in sympy.preorder_traversal(formula):
        if part.is_Pow and not (part.exp.is_Integer and part.exp > 0):
            critical.append(part.base)
        elif isinstance(part, sympy.log):
            critical.append(part.args[0])
        elif isinstance(part, sympy.tan):
            critical.append(sympy.cos(part.args[0]))
        elif isinstance(part, sympy.asin | sympy.acos | sympy.acosh | sympy.atanh):
            critical += [part.args[0] - 1, part.args[0] + 1]
    return {factor for expression in critical for factor in _factors(expression)}


def _factors(expression: sympy.Expr) -> set[sympy.Expr]:
    """Expressions whose zeros include those of the given one, but which change sign more often."""
    if not expression.has(X) or isinstance(expression, sympy.exp):
        return set()
    if expression.is_Mul:
        return {factor for argument in expression.args for factor in _factors(argument)}
    return _factors(expression.base) if expression.is_Pow else {expression}
