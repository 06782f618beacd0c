"""The roots of a denominator's factors, which may have no closed form."""

from functools import lru_cache
from typing import Any

import mpmath
import sympy

from ..model.drifts import taylor
from ..model.names import X
from .precision import DOUBLE, Special, context, to_mpmath

_EXACT_BITS = 128  # at which exact numbers are compared
_MAX_ITERATIONS = 500


class PolynomialRoot(Special):
    """``PolynomialRoot(k, c_0, ..., c_n)`` is root k of ``c_0 + ... + c_n z^n``.

    Roots count from 0, by real and then imaginary part. Unlike SymPy's ``CRootOf``, the
    coefficients may be symbolic; the value appears once they are numbers. It is NaN where the
    root cannot be told from another, since formulas in simple roots then divide by zero.
    """

    @classmethod
    def eval(cls, index: sympy.Expr, *coefficients: sympy.Expr) -> sympy.Expr | None:
        if not all(c.is_number for c in coefficients):
            return None
        # SymPy rounds as it combines floats, so only exact numbers can resolve a narrow gap.
        ctx = context(DOUBLE if any(c.has(sympy.Float) for c in coefficients) else _EXACT_BITS)
        root = cls.value(ctx, index, *(to_mpmath(c, ctx) for c in coefficients))
        return sympy.nan if ctx.isnan(root) else None

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        return ctx.convert(_simple_roots(arguments[1:], ctx.prec)[int(arguments[0])])

    def polynomial(self, z: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(c * z**k for k, c in enumerate(self.args[1:])))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """By implicit differentiation."""
        z = sympy.Dummy()
        return (-(z ** (argindex - 2)) / self.polynomial(z).diff(z)).xreplace({z: self})


@lru_cache(maxsize=64)
def _simple_roots(coefficients: tuple[Any, ...], bits: int) -> list[Any]:
    ctx = context(bits)
    undefined = [ctx.nan] * (len(coefficients) - 1)
    if not (coefficients[-1] and all(map(ctx.isfinite, coefficients))):
        return undefined
    # polyroots has absolute tolerances, so the roots are scaled to at most about 1.
    monic = [c / coefficients[-1] for c in coefficients[::-1]]
    if not (unit := max(ctx.root(abs(c), k) for k, c in enumerate(monic) if k)):
        return undefined
    try:
        scaled = [c / unit**k for k, c in enumerate(monic)]
        roots = ctx.polyroots(scaled, maxsteps=_MAX_ITERATIONS, extraprec=4 * bits)
    except mpmath.libmp.NoConvergence:
        return undefined
    # The order must not depend on the working precision.
    roots.sort(key=lambda z: (float(f"{float(z.real):.9e}"), z.imag))
    # Residues lose twice the digits that two roots share; this leaves half of them.
    gap = 2.0 ** (-min(bits, _EXACT_BITS) / 4)
    merged = [sum(abs(z - other) <= gap * abs(z) for other in roots) > 1 for z in roots]
    return [ctx.nan if lost else unit * z for z, lost in zip(roots, merged, strict=True)]


class SquareRoot(sympy.Function):
    """``sqrt``, except that ``lambdify`` makes that of a negative number imaginary, and not NaN."""

    @classmethod
    def eval(cls, square: sympy.Expr) -> sympy.Expr | None:
        return sympy.sqrt(square) if square.is_number or square.is_nonnegative else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (2 * self)

    def doit(self, **hints: Any) -> sympy.Expr:
        return sympy.sqrt(self.args[0].doit(**hints))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        root = printer._print(sympy.sqrt(self.args[0]))
        return root if exp is None else f"{root}^{{{exp}}}"

    def _mpmathcode(self, printer: Any) -> str:
        return printer._print(sympy.sqrt(self.args[0]))

    def _numpycode(self, printer: Any) -> str:
        printer.module_imports["numpy"].add("emath")
        return f"emath.sqrt({printer._print(self.args[0])})"


def with_complex_roots(expression: sympy.Expr, drift: sympy.Expr) -> sympy.Expr:
    """With ``SquareRoot`` for the radicals of poles, which the drift itself does not have."""
    own = {power.base for power in drift.atoms(sympy.Pow) if not power.exp.is_Integer}
    radicals = {
        power: SquareRoot(power.base) ** power.exp.p
        for power in expression.atoms(sympy.Pow)
        if power.exp.is_Rational
        and power.exp.q == 2
        and power.base not in own
        and power.base.free_symbols <= drift.free_symbols - {X}
    }
    return expression.xreplace(radicals)


def roots_of(factor: sympy.Expr) -> list[sympy.Expr]:
    """The roots of a factor; of a complex pair of a quadratic, the lower comes first."""
    c = [sympy.expand(coefficient) for coefficient in taylor(factor, sympy.S.Zero)]
    if len(c) == 2:
        return [sympy.factor(-c[0] / c[1])]
    if len(c) > 3:
        return [PolynomialRoot(k, *c) for k in range(len(c) - 1)]
    middle = -c[1] / (2 * c[2])
    square = sympy.factor(middle**2 - c[0] / c[2])
    negative = square.is_negative if square.is_number else square.could_extract_minus_sign()
    spread = sympy.I * _either_root(-square) if negative else _either_root(square)
    return [middle - spread, middle + spread]


def _either_root(square: sympy.Expr) -> sympy.Expr:
    """A square root of either sign, so that of ``k**2`` may be ``k``."""
    powers = [part.as_base_exp() for part in sympy.Mul.make_args(square)]
    outside = sympy.Mul(*(base ** int(n / 2) for base, n in powers if n.is_Integer))
    return outside * sympy.sqrt(square / outside**2)
