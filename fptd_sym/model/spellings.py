"""Equal spellings of a formula that floating point can follow far out."""

from collections import defaultdict
from typing import Any

import sympy

from .names import TIME, X

_LARGEST_EXPONENT = 100  # that is left inside an exponential; a product of seven cannot overflow
_MAX_OPERATIONS, _MAX_POWER = 60, 6  # of a sum that is multiplied out
_GROWING = (sympy.exp, sympy.cosh, sympy.sinh)


class _side(sympy.Function):
    """The sign function, constant between its jumps. Every kink is written with it."""

    @classmethod
    def eval(cls, z: sympy.Expr) -> sympy.Expr | None:
        return sympy.sign(z) if z.is_number else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


def sided(formula: sympy.Expr) -> sympy.Expr:
    """With every kink written with ``_side``, and every pole and branch point in plain sight."""
    root, atan = sympy.sqrt, sympy.atan
    rules: dict[type, Any] = {
        sympy.tan: lambda z: sympy.sin(z) / sympy.cos(z),
        sympy.asin: lambda z: 2 * atan(z / (1 + root(1 - z) * root(1 + z))),
        sympy.acos: lambda z: 4 * atan(root(1 - z) / (root(2) + root(1 + z))),
        sympy.acosh: lambda z: 2 * sympy.asinh(root(z - 1) / root(2)),
        sympy.atanh: lambda z: sympy.asinh(z / root(1 - z) / root(1 + z)),
        sympy.Abs: lambda z: z * _side(z),
        sympy.sign: _side,
        sympy.Heaviside: lambda z, _: _above(z),
        sympy.Max: lambda *z: _extreme(1, *z),
        sympy.Min: lambda *z: _extreme(-1, *z),
    }
    return formula.replace(
        lambda part: type(part) in rules, lambda part: rules[type(part)](*part.args)
    )


def _above(z: sympy.Expr) -> sympy.Expr:
    return (1 + _side(z)) / 2


def _extreme(sign: int, first: sympy.Expr, *others: sympy.Expr) -> sympy.Expr:
    for other in others:
        first = first * _above(sign * (first - other)) + other * _above(sign * (other - first))
    return first


def collected(formula: sympy.Expr) -> sympy.Expr:
    """With the sums whose terms may cancel at large x put over one denominator, and collected.

    >>> s, v, k = sympy.symbols("s v k")
    >>> collected(s - v * X / (k + X))
    (k*s + x*(s - v))/(k + x)
    """
    return formula.replace(lambda part: part.is_Add and part.has(X), _collected_sum)


def _collected_sum(total: sympy.Expr) -> sympy.Expr:
    powers = (part.exp for part in total.atoms(sympy.Pow) if part.base.is_Add)
    if total.count_ops() > _MAX_OPERATIONS or any(
        n.is_number and abs(n) > _MAX_POWER for n in powers
    ):
        return total
    terms = [(*sympy.fraction(rest), factor) for factor, rest in map(_split, total.args)]
    denominators = {below for _, below, _ in terms}
    factors, sources = defaultdict(list), defaultdict(set)
    for k, (above, below, factor) in enumerate(terms):
        for piece in _multiplied_out(above, *denominators - {below}):
            own, part = _split(piece)
            factors[part].append(factor * own)
            sources[part].add(k)
    if all(len(terms) == 1 for part, terms in sources.items() if part != 1):
        return total
    above = sympy.Add(*(sympy.Add(*each) * part for part, each in factors.items()))
    return above / sympy.Mul(*denominators)


def _split(term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The factor that is free of the state, and the rest."""
    return term.as_independent(X, as_Add=False)


def _multiplied_out(*factors: sympy.Expr) -> list[sympy.Expr]:
    """The terms of a product. The arguments of functions stay as they are."""
    product = sympy.Mul(*factors)
    hidden = {part: sympy.Dummy() for part in product.atoms(sympy.Function)}
    expanded = sympy.expand(product.xreplace(hidden), power_exp=False, power_base=False)
    return [*sympy.Add.make_args(expanded.xreplace({y: part for part, y in hidden.items()}))]


def without_overflow(formula: sympy.Expr) -> sympy.Expr:
    """With large exponentials taken out of what a logarithm, a quotient or a root undoes them in.

    So ``log(1 + exp(x))`` is finite wherever x is. For moderate exponents no operation changes.
    """
    if not _is_undone(formula) and not (formula.is_Mul and any(map(_is_undone, formula.args))):
        return (
            formula.func(*map(without_overflow, formula.args))
            if formula.has(X, TIME) and formula.args
            else formula
        )
    mantissa, exponent = _scaled(formula)
    return mantissa * sympy.exp(exponent)


def _is_undone(part: sympy.Expr) -> bool:
    is_shrunk = (
        part.is_Pow and not part.exp.has(X, TIME) and not (part.exp.is_Integer and part.exp > 0)
    )
    return (is_shrunk or isinstance(part, sympy.log)) and _grows(part.args[0])


def _grows(part: sympy.Expr) -> bool:
    """Whether it is made of exponentials of the state or of time by arithmetic alone."""
    if part.is_Add or part.is_Mul or part.is_Pow:
        return any(map(_grows, part.args[:1] if part.is_Pow else part.args))
    return isinstance(part, _GROWING) and part.has(X, TIME)


def _scaled(part: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """m and e such that the part is ``m exp(e)``, where e is 0 for moderate exponents."""
    if isinstance(part, sympy.log) and _grows(part.args[0]):
        mantissa, exponent = _scaled(part.args[0])
        return sympy.log(mantissa) + exponent, sympy.S.Zero
    if not _grows(part) or (part.is_Pow and part.exp.has(X, TIME)):
        return part.func(*map(without_overflow, part.args)) if part.args else part, sympy.S.Zero
    if isinstance(part, _GROWING):
        z = without_overflow(part.args[0])
        excess = _above(z * _side(z) - _LARGEST_EXPONENT) * (z - _side(z) * _LARGEST_EXPONENT)
        return part.func(z - excess), excess if part.func is sympy.exp else excess * _side(z)
    if part.is_Pow:
        mantissa, exponent = _scaled(part.base)
        return mantissa**part.exp, exponent * part.exp
    mantissas, exponents = zip(*map(_scaled, part.args), strict=True)
    if part.is_Mul:
        return sympy.Mul(*mantissas), sympy.Add(*exponents)
    top = _extreme(1, *dict.fromkeys(exponents))
    return sympy.Add(
        *(m * sympy.exp(e - top) for m, e in zip(mantissas, exponents, strict=True))
    ), top
