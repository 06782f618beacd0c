"""The iterated integrals that the transforms of rational drifts are made of."""

from typing import Any

import sympy

from .precision import Special, context, to_mpmath, to_sympy
from .word_values import DIVIDE, INTEGRATE, RELAX, RELAX_PLAIN, word_value


class IteratedIntegral(Special):
    """``IteratedIntegral(x, γ, a, k_1, c_1, k_2, c_2, ...)``: letters (k, c) applied to 1.

    With W the function of the remaining letters, the first letter gives

    - for k = 0: ``∫_a^x W(z)/(z - c) dz``,
    - for k = 2: ``∫_x^∞ exp(-2γ(z - x)) W(z)/(z - c) dz``,

    and, in derivatives only,

    - for k = 1: ``W(x)/(x - c)``,
    - for k = 3: ``∫_x^∞ exp(-2γ(z - x)) W(z) dz``.
    """

    @classmethod
    def eval(cls, x: sympy.Expr, gamma: sympy.Expr, barrier: sympy.Expr, *word: Any) -> Any:
        if sympy.nan in (x, gamma, barrier, *word):
            return sympy.nan
        if not word:
            return sympy.S.One
        if word[0] == DIVIDE:
            return cls(x, gamma, barrier, *word[2:]) / (x - word[1])
        return sympy.S.Zero if word[0] == INTEGRATE and x == barrier else None

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        x, gamma, barrier, *word = arguments
        if not all(map(ctx.isfinite, arguments)):
            return ctx.nan
        letters = tuple(zip(map(int, word[::2]), word[1::2], strict=True))
        return ctx.convert(word_value(x.real, gamma, barrier.real, letters, ctx.prec))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        x, gamma, barrier, *word = self.args

        def with_letter(letter: tuple[Any, Any], at: int) -> sympy.Expr:
            return IteratedIntegral(x, gamma, barrier, *word[:at], *letter, *word[at:])

        places = range(0, len(word), 2)
        if argindex == 1:
            inner = IteratedIntegral(x, gamma, barrier, *word[2:])
            inner = inner if gamma.has(sympy.I) else elementary(inner)
            inner = inner if word[0] == RELAX_PLAIN else inner / (x - word[1])
            return inner if word[0] == INTEGRATE else 2 * gamma * self - inner
        if argindex == 2:  # the factor z - x under an integral is that integral taken twice
            relaxing = [k for k in places if word[k] in (RELAX, RELAX_PLAIN)]
            return -2 * sympy.Add(*(with_letter((RELAX_PLAIN, word[k + 1]), k) for k in relaxing))
        if argindex == 3:  # each lower limit gives a constant, on which the earlier letters act
            return -sympy.Add(
                *(
                    IteratedIntegral(x, gamma, barrier, *word[:k])
                    * IteratedIntegral(barrier, gamma, barrier, DIVIDE, *word[k + 1 :])
                    for k in places
                    if word[k] == INTEGRATE
                )
            )
        kind, pole = word[argindex - 5 : argindex - 3]
        return sympy.S.Zero if kind == RELAX_PLAIN else with_letter((DIVIDE, pole), argindex - 3)


class expint(sympy.expint):
    """SymPy's ``expint(1, z)``, and equal to it, but with a SciPy function for ``lambdify``."""

    __hash__ = sympy.expint.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sympy.expint) and self.args == other.args

    def _numpycode(self, printer: Any) -> str:
        printer.module_imports["scipy.special"].add("exp1")
        return f"exp1({printer._print(self.args[1])})"

    def _eval_evalf(self, bits: int) -> sympy.Expr | None:
        ctx = context(bits)
        return to_sympy(ctx.e1(to_mpmath(self.args[1], ctx)), bits) if self.is_number else None


def elementary(expression: sympy.Expr) -> sympy.Expr:
    """Write words of one letter as logarithms and exponential integrals; valid for real γ."""
    plain = {}
    for word in expression.atoms(IteratedIntegral):
        x, gamma, barrier, kind, pole, *rest = word.args
        if kind == RELAX and not rest:
            plain[word] = sympy.exp(2 * gamma * (x - pole)) * expint(1, 2 * gamma * (x - pole))
        elif kind == INTEGRATE and not rest:
            plain[word] = sympy.log((x - pole) / (barrier - pole))
    return expression.xreplace(plain)
