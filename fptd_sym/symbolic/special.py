"""The special functions of exact transforms that SymPy lacks. mpmath computes them."""

from typing import Any

import sympy

from .precision import Special


class _Named(Special):
    """A function that prints as a letter, with all arguments but the last as its indices."""

    letter: str

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        *indices, argument = map(printer._print, self.args)
        call = rf"\mathrm{{{self.letter}}}_{{{', '.join(indices)}}}\left({argument}\right)"
        return call if exp is None else f"{call}^{{{exp}}}"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        if argindex != len(self.args):
            return super().fdiff(argindex)
        return self.slope(*self.args)

    @classmethod
    def slope(cls, *arguments: sympy.Expr) -> sympy.Expr:
        """Return the derivative in the last argument."""
        raise NotImplementedError


class ParabolicCylinderD(_Named):
    """``ParabolicCylinderD(ν, z)`` solves ``u'' = (z²/4 - ν - 1/2) u``, and decays as z grows."""

    letter = "D"

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        return ctx.pcfd(*arguments)

    @classmethod
    def slope(cls, *arguments: sympy.Expr) -> sympy.Expr:
        nu, z = arguments
        return z * cls(nu, z) / 2 - cls(nu + 1, z)


class WhittakerW(_Named):
    """``WhittakerW(κ, μ, z)`` solves ``u'' = (1/4 - κ/z + (μ² - 1/4)/z²) u``, and decays."""

    letter = "W"

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        return ctx.whitw(*arguments)

    @classmethod
    def slope(cls, *arguments: sympy.Expr) -> sympy.Expr:
        kappa, mu, z = arguments
        return ((z / 2 - kappa) * cls(kappa, mu, z) - cls(kappa + 1, mu, z)) / z


class WhittakerM(_Named):
    """``WhittakerM(κ, μ, z)`` solves the same equation, and begins as ``z**(μ + 1/2)``."""

    letter = "M"

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        return ctx.whitm(*arguments)

    @classmethod
    def slope(cls, *arguments: sympy.Expr) -> sympy.Expr:
        kappa, mu, z = arguments
        raised = (mu + kappa + sympy.S.Half) * cls(kappa + 1, mu, z)
        return ((z / 2 - kappa) * cls(kappa, mu, z) + raised) / z


class Hypergeometric2F1(_Named):
    """``Hypergeometric2F1(a, b, c, z)`` is Gauss's function. Unlike SymPy's, NumPy can call it."""

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        a, b, c, z = arguments
        found = ctx.hyp2f1(a, b, c, z)
        is_real = not (ctx.im(c) or ctx.im(z)) and a == ctx.conj(b)
        return ctx.re(found) if is_real else found

    @classmethod
    def slope(cls, *arguments: sympy.Expr) -> sympy.Expr:
        a, b, c, z = arguments
        return a * b / c * cls(a + 1, b + 1, c + 1, z)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        call = r"{{}}_2\mathrm{{F}}_1\left({}, {}; {}; {}\right)".format(
            *map(printer._print, self.args)
        )
        return call if exp is None else f"{call}^{{{exp}}}"
