"""Build SymPy expressions while keeping them real, finite and small.

SymPy evaluates eagerly, so each check comes before the operation that it protects. Errors are
``ArithmeticError``; the parser adds the column.
"""

from collections.abc import Callable
from decimal import Decimal

import sympy

from .reals import real_form

MAX_EXPONENT = 64
MAX_DIGITS = 300
_MAX_ROOT = 10_000
_TOO_LONG = f"a number has more than {MAX_DIGITS} digits; rescale the model or use a parameter"


def number(text: str) -> sympy.Rational:
    """The exact rational that a decimal numeral stands for."""
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa) + abs(int(exponent or 0)) > MAX_DIGITS:
        raise ArithmeticError(_TOO_LONG)
    return sympy.Rational(*Decimal(text).as_integer_ratio())


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """``base ** exponent``, if the exponent is within the limits."""
    _check_exponent(base, exponent.as_coeff_Add()[0])
    return checked(base**exponent)


def call(function: Callable[[sympy.Expr], sympy.Expr], argument: sympy.Expr) -> sympy.Expr:
    """``function(argument)``, minding that SymPy turns ``exp(n*log(b))`` into ``b**n``."""
    if argument.has(sympy.log):
        for product in argument.atoms(sympy.Mul):
            coefficient, rest = product.as_coeff_Mul()
            if function is sympy.exp and rest.is_number and rest.has(sympy.log):
                _check_exponent(rest, coefficient)
            elif function is sympy.exp and isinstance(rest, sympy.log):
                _check_exponent(rest.args[0], coefficient)
    return checked(real_form(function(argument)))


def checked(value: sympy.Expr) -> sympy.Expr:
    """Return the value if it is real, finite and within the limits."""
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise ArithmeticError("this divides by zero or is not finite")
    if any(max(abs(n.p), n.q) > 10**MAX_DIGITS for n in value.atoms(sympy.Rational)):
        raise ArithmeticError(_TOO_LONG)
    for part in value.atoms(sympy.Pow):
        _check_exponent(sympy.Dummy(), part.exp.as_coeff_Add()[0])
    numeric = value.evalf(5) if value.is_number and not value.is_Rational else sympy.S.One
    if value.has(sympy.I) or not numeric.is_Number:
        raise ArithmeticError("this is not a real number")
    if numeric and not sympy.Rational(1, 10**MAX_DIGITS) < abs(numeric) < 10**MAX_DIGITS:
        raise ArithmeticError(_TOO_LONG)
    return value


def _check_exponent(base: sympy.Expr, exponent: sympy.Rational) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise ArithmeticError(
            f"an exponent is beyond the limit of {MAX_EXPONENT}; use a smaller power"
        )
    if exponent.q > _MAX_ROOT and not base.is_Symbol:
        raise ArithmeticError(
            "an exponent has more than four decimals; round it or make it a parameter"
        )
