"""The inverse of a transform as a contour integral that SymPy can evaluate quickly."""

import math
from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import mpmath
import sympy

from ..model.names import BARRIER, TIME, X
from .precision import DOUBLE, Special, call_code, context, to_mpmath, to_sympy
from .terms import GAMMA

# How far the line passes from the last singularity, in widths of the Gaussian. A wider margin
# allows longer steps, but loses exp(margin²/2) to cancellation.
_MARGIN = 2
_GUARD_BITS = 12
_MAX_HALVINGS = 4
_MAX_EXTRA_BITS = 512


def bromwich_integral(factor: sympy.Expr, edge: sympy.Expr) -> sympy.Expr:
    """The inverse of ``factor*exp(-γ(x - a))``, where the factor is analytic for ``γ > edge``."""
    u, d, root = sympy.Dummy("u", real=True), X - BARRIER, sympy.sqrt(TIME)
    # A line far from the saddle oscillates, so its variable is stretched to match.
    scale = 1 / (root * (1 + edge * root / _MARGIN))
    gamma = edge + d / TIME + _MARGIN / root + sympy.I * scale * u
    integrand = scale * GAMMA * sympy.exp(GAMMA**2 * TIME / 2 - GAMMA * d) * factor / (2 * sympy.pi)
    return BromwichIntegral(integrand.xreplace({GAMMA: gamma}), (u, -sympy.oo, sympy.oo))


class BromwichIntegral(sympy.Integral):
    """An integral over the real line of a Gaussian times a function that is analytic in a strip.

    The trapezoid rule needs some twenty points for it, where SymPy's quadrature takes hundreds.
    """

    def _eval_evalf(self, bits: int) -> sympy.Expr | None:
        if self.free_symbols:
            return None
        (u,), working = self.variables, bits + _GUARD_BITS
        coarse, fine = (_function(self.function, u, context(working + k)) for k in (0, 32))
        # The terms of the integrand cancel at short times, and beside close poles.
        while (
            abs(coarse(1) - fine(1)) * 2**bits > abs(fine(1)) and working < bits + _MAX_EXTRA_BITS
        ):
            working += 32
            coarse, fine = fine, _function(self.function, u, context(working + 32))
        return to_sympy(trapezoid(coarse, bits), bits)

    @staticmethod
    def in_mpmath(function: Callable[[float], Any]) -> Any:
        return trapezoid(lambda u: function(mpmath.mpf(u)), mpmath.mp.prec)

    @staticmethod
    def in_numpy(function: Callable[[float], Any]) -> Any:
        return trapezoid(function, DOUBLE)

    def _mpmathcode(self, printer: Any) -> str:
        return self._code(printer, ".in_mpmath")

    def _numpycode(self, printer: Any) -> str:
        return self._code(printer, ".in_numpy")

    def _code(self, printer: Any, method: str) -> str:
        function = f"lambda {printer._print(self.variables[0])}: {printer._print(self.function)}"
        return call_code(printer, BromwichIntegral, method, [function])


def trapezoid(function: Callable[[float], Any], bits: int) -> Any:
    """The integral over the real line, for values that are numbers or arrays.

    Halving the step squares the error, so the sum over every other point needs half the bits.
    """
    function, tolerance, digits = cache(function), 2.0**-bits, bits * math.log(2)
    # The frequencies at which the singularities and the Gaussian have fallen off far enough.
    frequency = max(digits / (2 * _MARGIN), _MARGIN + math.sqrt(_MARGIN**2 + digits)) + 1
    step = math.ldexp(round(1024 * math.pi / frequency), -10)  # so that every node is exact
    mirrored = function(-step).conjugate() - function(step)
    is_real = not _anywhere(abs(mirrored) > tolerance**0.5 * abs(function(step)))
    for _ in range(_MAX_HALVINGS + 1):
        sums = [function(0.0).real if is_real else function(0.0), 0]
        for k in count(1):
            value = function(k * step)
            sums[k % 2] = sums[k % 2] + (2 * value.real if is_real else value + function(-k * step))
            if not _anywhere(abs(value) * 2**bits > abs(sums[0] + sums[1])):
                break
        total = step * (sums[0] + sums[1])
        if not _anywhere(step * abs(sums[0] - sums[1]) * 2 ** (bits // 2) > abs(total)):
            break
        step /= 2
    return total


def _anywhere(condition: Any) -> bool:
    return condition if isinstance(condition, bool) else bool(condition.any())


def _function(expression: sympy.Expr, u: sympy.Symbol, ctx: Any) -> Callable[[float], Any]:
    """The expression as a function of u, in a context. Equal parts are computed once."""
    constant = cache(lambda part: to_mpmath(part, ctx))
    varies = cache(lambda part: part.has(u))
    operations = {sympy.Add: ctx.fsum, sympy.Mul: ctx.fprod}

    def function(at: float) -> Any:
        @cache
        def value(part: sympy.Expr) -> Any:
            if not varies(part):
                return constant(part)
            if part == u:
                return ctx.mpf(at)
            if part.func in operations:
                return operations[part.func](map(value, part.args))
            if part.is_Pow or isinstance(part, sympy.exp):
                return (ctx.power if part.is_Pow else ctx.exp)(*map(value, part.args))
            if isinstance(part, Special):
                return part.value(ctx, *map(value, part.args))
            return to_mpmath(part.xreplace({u: sympy.Rational(at)}), ctx)

        return value(expression)

    return cache(function)
