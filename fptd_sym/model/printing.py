"""Print expressions as formulas that the parser reads, and as NumPy code."""

import importlib
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from ..errors import InputError
from .names import KINKS, SPECIAL, python_name
from .reals import real_form

_EXACT_INTEGERS = 2**53
_KINK_NAMES = {function: name for name, function in KINKS.items()}
# A parameter may be called sign or minimum, but none begins with an underscore.
_ALIAS = "_np_"
_SPECIAL_ALIAS = "_special_"
_MODULES = {_ALIAS: "numpy", _SPECIAL_ALIAS: "scipy.special", "": "numpy"}
_NUMPY_KINKS = {"step": "heaviside", "min": "minimum", "max": "maximum"}


class _FormulaPrinter(StrPrinter):
    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, value: sympy.Float) -> str:
        return repr(float(value))

    def _print(self, part: Any, **settings: Any) -> str:
        if name := _KINK_NAMES.get(type(part)):
            arguments = part.args[:1] if name == "step" else part.args
            return self.kink(name, [self._print(argument) for argument in arguments])
        return super()._print(part, **settings)

    def kink(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(arguments)})"


class PositiveFirst(Printer):
    """Prints ``θ - x``, where SymPy would have ``-x + θ``."""

    def _as_ordered_terms(self, total: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        if order == "none":
            return list(total.args)
        terms = super()._as_ordered_terms(total, order)
        return (
            sorted(terms, key=lambda t: t.could_extract_minus_sign()) if len(terms) == 2 else terms
        )


class _ProsePrinter(PositiveFirst, _FormulaPrinter):
    pass


class _CodePrinter(_ProsePrinter):
    """Functions appear under NumPy's names, with a prefix where a parameter could take one."""

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return python_name(symbol.name)

    def _print_Integer(self, value: sympy.Integer) -> str:
        return number_code(value.p, 1)

    def _print_Rational(self, value: sympy.Rational) -> str:
        return number_code(value.p, value.q)

    def _print_Function(self, call: sympy.Function) -> str:
        name = re.sub("^a", "arc", type(call).__name__)
        return f"{_SPECIAL_ALIAS * (name in SPECIAL)}{name}({self._print(call.args[0])})"

    def kink(self, name: str, arguments: list[str]) -> str:
        if name == "step":
            arguments = [*arguments, "0.5"]
        if len(arguments) > 2:
            arguments = [arguments[0], self.kink(name, arguments[1:])]
        return super().kink(_ALIAS + _NUMPY_KINKS.get(name, name), arguments)


def formula(expression: sympy.Expr) -> str:
    """Text that parses back to the expression."""
    return _FormulaPrinter().doprint(real_form(expression))


def prose(expression: sympy.Expr) -> str:
    """Like ``formula``, in the order in which a person would write it."""
    return _ProsePrinter().doprint(real_form(expression))


def code(expression: sympy.Expr) -> str:
    """Python source that needs only the names in ``imports_of``."""
    return _CodePrinter().doprint(real_form(expression))


def number_code(numerator: int, denominator: int) -> str:
    """A fraction as source: exact if short, else rounded, since NumPy has no big integers."""
    if abs(numerator) > int(sys.float_info.max) * denominator:
        raise InputError(
            "a coefficient is too large for floating point; rescale the model or use a parameter"
        )
    if max(abs(numerator), denominator) > _EXACT_INTEGERS:
        return repr(numerator / denominator)
    return f"{numerator}/{denominator}" if denominator > 1 else str(numerator)


def imports_of(*sources: str) -> dict[str, set[str]]:
    """For each module, what has to follow ``from module import`` for the code of expressions.

    >>> sorted(imports_of(code(abs(sympy.sin(sympy.Symbol("x")))))["numpy"])
    ['abs as _np_abs', 'sin']
    """
    imports: dict[str, set[str]] = {}
    for alias, (module, name) in _globals(*sources).items():
        imports.setdefault(module, set()).add(name if name == alias else f"{name} as {alias}")
    return imports


def namespace_of(*sources: str) -> dict[str, Any]:
    """The same, imported."""
    found = _globals(*sources).items()
    return {alias: getattr(importlib.import_module(home), name) for alias, (home, name) in found}


def numpy_function(
    arguments: Sequence[sympy.Symbol], expression: sympy.Expr, **more: Any
) -> Callable[..., Any]:
    """The expression as a function of arrays. ``more`` gives any functions of our own."""
    body = code(expression)
    # What is compiled is our own print of a parsed tree, never the user's text.
    return eval(f"lambda {', '.join(map(code, arguments))}: {body}", namespace_of(body) | more)


def _globals(*sources: str) -> dict[str, tuple[str, str]]:
    """The module and the name there of each function and constant, other than ours."""
    found = {}
    for alias in set(re.findall(r"\w+(?=\()|\bpi\b", " ".join(sources))) - {"_side"}:
        prefix = next(prefix for prefix in _MODULES if alias.startswith(prefix))
        found[alias] = _MODULES[prefix], alias.removeprefix(prefix)
    return found
