"""Arbitrary precision that leaves mpmath's global context alone, which all threads share."""

import math
import threading
from typing import Any

import mpmath
import sympy

DOUBLE = 53
# SymPy asks for many nearby precisions; rounding up to this many bits lets one value serve them.
_GRAIN = 32
_LOCAL = threading.local()


def context(bits: int) -> Any:
    """This thread's mpmath context with at least so many bits."""
    bits = _GRAIN * math.ceil(bits / _GRAIN)
    contexts = vars(_LOCAL).setdefault("contexts", {})
    if bits not in contexts:
        contexts[bits] = mpmath.MPContext()
    contexts[bits].prec = bits  # an interrupted call may have left another
    return contexts[bits]


def to_mpmath(number: sympy.Expr, ctx: Any) -> Any:
    """A SymPy number in a context; NaN unless it is finite."""
    real, imaginary = number.evalf(ctx.dps + 2).as_real_imag()
    if not all(part.is_Number and part.is_finite for part in (real, imaginary)):
        return ctx.nan
    return ctx.mpc(ctx.convert(real), ctx.convert(imaginary)) if imaginary else ctx.convert(real)


def to_sympy(number: Any, bits: int) -> sympy.Expr:
    if number != number:
        return sympy.nan
    real, imaginary = (sympy.Float(part, precision=bits) for part in (number.real, number.imag))
    return real + sympy.I * imaginary if number.imag else real


class Special(sympy.Function):
    """A function that ``evalf`` and every kind of ``lambdify`` compute by its ``value``."""

    @staticmethod
    def value(ctx: Any, *arguments: Any) -> Any:
        """The value at numbers of an mpmath context, to that context's precision."""
        raise NotImplementedError

    def _eval_evalf(self, bits: int) -> sympy.Expr | None:
        if not self.is_number:
            return None
        ctx = context(bits)
        return to_sympy(self.value(ctx, *(to_mpmath(part, ctx) for part in self.args)), bits)

    @classmethod
    def in_mpmath(cls, *arguments: Any) -> Any:
        ctx = context(mpmath.mp.prec)
        return mpmath.mpmathify(cls.value(ctx, *map(ctx.convert, arguments)))

    @classmethod
    def in_numpy(cls, *arguments: Any) -> Any:
        import numpy

        ctx = context(DOUBLE)

        def one(*numbers: complex) -> complex:
            return complex(cls.value(ctx, *(ctx.convert(z if z.imag else z.real) for z in numbers)))

        values = numpy.vectorize(one, [complex])(*(numpy.asarray(a, complex) for a in arguments))
        return (values if values.imag.any() else values.real)[()]

    def _mpmathcode(self, printer: Any) -> str:
        return call_code(printer, type(self), ".in_mpmath", self.args)

    def _numpycode(self, printer: Any) -> str:
        return call_code(printer, type(self), ".in_numpy", self.args)


def call_code(printer: Any, owner: Any, attribute: str, arguments: Any) -> str:
    """Source for ``owner.attribute(*arguments)``, which ``lambdify`` knows how to import."""
    printer.module_imports[owner.__module__].add(owner.__name__)
    return f"{owner.__name__}{attribute}({', '.join(map(printer._print, arguments))})"
