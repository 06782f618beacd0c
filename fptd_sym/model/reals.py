"""Formulas are real, though SymPy takes their symbols for complex numbers."""

from collections.abc import Callable

import sympy

from .names import X

_JUMPS = (sympy.sign, sympy.Heaviside)
KINKED = (sympy.Abs, sympy.Min, sympy.Max, *_JUMPS)


def _step(z: sympy.Expr, at_zero: sympy.Expr) -> sympy.Expr:
    return sympy.Heaviside(z) + (at_zero - sympy.S.Half) * (1 - sympy.sign(z) ** 2)


def _angle(y: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    if y == 0:
        return sympy.pi * sympy.Heaviside(-x)
    return 2 * sympy.atan(y / (sympy.sqrt(x**2 + y**2) + x))


# What SymPy may write by itself, in the functions that the parser and NumPy both have.
_REWRITES: dict[type, Callable[..., sympy.Expr]] = {
    sympy.re: lambda z: z,
    sympy.im: lambda _: sympy.S.Zero,
    sympy.conjugate: lambda z: z,
    sympy.arg: lambda z: _angle(sympy.S.Zero, z),
    sympy.atan2: _angle,
    sympy.cot: lambda z: sympy.cos(z) / sympy.sin(z),
    sympy.sec: lambda z: 1 / sympy.cos(z),
    sympy.csc: lambda z: 1 / sympy.sin(z),
    sympy.coth: lambda z: 1 / sympy.tanh(z),
    sympy.sech: lambda z: 1 / sympy.cosh(z),
    sympy.csch: lambda z: 1 / sympy.sinh(z),
    sympy.acot: lambda z: sympy.atan(1 / z),
    sympy.asec: lambda z: sympy.acos(1 / z),
    sympy.acsc: lambda z: sympy.asin(1 / z),
    sympy.acoth: lambda z: sympy.atanh(1 / z),
    sympy.asech: lambda z: sympy.acosh(1 / z),
    sympy.acsch: lambda z: sympy.asinh(1 / z),
    sympy.Heaviside: _step,
    sympy.DiracDelta: lambda *_: sympy.S.Zero,
}


def real_form(expression: sympy.Expr) -> sympy.Expr:
    """An equal expression for real symbols, in the parser's functions only.

    Derivatives are those between the kinks: the spike at a jump is left out.

    >>> real_form(sympy.tan(sympy.pi / 2 - X) + abs(sympy.exp(X)) + abs(X).diff(X))
    exp(x) + sign(x) + cos(x)/sin(x)
    """
    if not expression.args:
        return expression
    parts = tuple(map(real_form, expression.args))
    if isinstance(expression, sympy.Subs):
        return parts[0].xreplace(dict(zip(parts[1], parts[2], strict=True)))
    if isinstance(expression, sympy.Derivative):
        result = parts[0]
        for symbol in expression.variables:
            result = derivative(result, symbol)
        return result
    if rewrite := _REWRITES.get(type(expression)):
        return rewrite(*parts)
    return expression if parts == expression.args else real_form(expression.func(*parts))


def derivative(expression: sympy.Expr, symbol: sympy.Symbol = X) -> sympy.Expr:
    """The derivative along the real line, between the kinks.

    >>> derivative(abs(X - 1) + sympy.sign(X))
    sign(x - 1)
    """
    levels: dict[sympy.Dummy, sympy.Expr] = {}

    def held_constant(call: sympy.Expr) -> sympy.Expr:
        level, is_jump = sympy.Dummy(), isinstance(call, _JUMPS)
        levels[level] = (call if is_jump else sympy.sign(call.args[0])).xreplace(levels)
        return level if is_jump else level * call.args[0]

    smooth = expression.replace(
        lambda part: isinstance(part, (sympy.Abs, *_JUMPS)) and part.has(symbol), held_constant
    )
    return smooth.diff(symbol).xreplace(levels)


def differentiable(expression: sympy.Expr) -> sympy.Expr:
    """Without ``abs`` and ``sign``, whose derivatives SymPy leaves undone for a plain symbol."""
    without_abs = expression.replace(sympy.Abs, lambda z: sympy.sqrt(z**2))
    return without_abs.replace(sympy.sign, lambda z: 2 * sympy.Heaviside(z) - 1)
