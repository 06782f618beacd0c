"""Print expressions as formulas that the parser reads, and as NumPy code."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from .names import python_name

_EXACT_INTEGERS = 2**53


class _FormulaPrinter(StrPrinter):
    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, value: sympy.Float) -> str:
        return repr(float(value))


class _CodePrinter(_FormulaPrinter):
    """Functions appear under bare NumPy names, which the parser keeps parameters from taking."""

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return python_name(symbol.name)

    def _print_Integer(self, value: sympy.Integer) -> str:
        return number_code(value.p, 1)

    def _print_Rational(self, value: sympy.Rational) -> str:
        return number_code(value.p, value.q)

    def _print_Function(self, call: sympy.Function) -> str:
        return f"{_numpy_name(call)}({self._print(call.args[0])})"


def _numpy_name(call: sympy.Function) -> str:
    name = type(call).__name__
    return "arc" + name[1:] if name.startswith("a") else name


def formula(expression: sympy.Expr) -> str:
    """Text that parses back to the expression."""
    return _FormulaPrinter().doprint(expression)


def code(expression: sympy.Expr) -> str:
    """Python source that needs only the names in ``numpy_names``."""
    return _CodePrinter().doprint(expression)


def number_code(numerator: int, denominator: int) -> str:
    """A fraction as source: exact if short, else rounded, since NumPy has no big integers."""
    if max(abs(numerator), denominator) > _EXACT_INTEGERS:
        return repr(numerator / denominator)
    return f"{numerator}/{denominator}" if denominator > 1 else str(numerator)


def numpy_names(expression: sympy.Basic) -> set[str]:
    """What the code of an expression has to import from NumPy."""
    names = {_numpy_name(call) for call in expression.atoms(sympy.Function)}
    if any(abs(power.exp) == sympy.S.Half for power in expression.atoms(sympy.Pow)):
        names.add("sqrt")
    return names | {name for name, c in (("pi", sympy.pi), ("exp", sympy.E)) if expression.has(c)}


def numpy_function(arguments: Sequence[sympy.Symbol], expression: sympy.Expr) -> Callable[..., Any]:
    """The expression as a function of arrays."""
    import numpy

    namespace = {name: getattr(numpy, name) for name in numpy_names(expression)}
    # What is compiled is our own print of a parsed tree, never the user's text.
    return eval(f"lambda {', '.join(map(code, arguments))}: {code(expression)}", namespace)
