"""A model with real symbols, and conditions on their signs in their simplest form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import sympy

from ..errors import InputError
from ..model.diffusion import Model
from ..model.names import EPS, SIGMA, X

Side = Literal["lower", "upper"]
Case = tuple[sympy.Expr, sympy.Basic]  # a value, and the condition for it


def check_side(side: object) -> Side:
    """Return the side; raise InputError for anything but "lower" and "upper"."""
    if isinstance(side, str) and side in ("lower", "upper"):
        return "lower" if side == "lower" else "upper"
    raise InputError(
        f'side must be "lower" or "upper", for where the barrier lies; got {side!r:.60}'
    )


@dataclass(frozen=True)
class Reals:
    """Stand-ins for a model's symbols, for which SymPy can simplify roots and absolute values.

    They are real and not zero, and sigma is positive. So is the state, if the volatility is a power
    of it or holds its root.
    """

    to_real: dict[sympy.Symbol, sympy.Symbol]
    domain: sympy.Basic  # the condition on the state, where the formulas alone do not impose it

    @classmethod
    def of(cls, model: Model) -> "Reals":
        """Make the stand-ins."""
        found = {x: sympy.Symbol(x.name, real=True, nonzero=True) for x in (EPS, *model.symbols)}
        roots = (power for power in model.noise.atoms(sympy.Pow) if not power.exp.is_Integer)
        has_root = any(root.base == X for root in roots)
        is_power = model.noise.as_independent(X, as_Add=False)[1].as_base_exp()[0] == X
        state = sympy.Symbol("x", **{"positive" if has_root or is_power else "real": True})
        domain = X > 0 if is_power and not has_root else sympy.true
        return cls(found | {SIGMA: sympy.Symbol("sigma", positive=True), X: state}, domain)

    @property
    def x(self) -> sympy.Symbol:
        """The stand-in for the state."""
        return self.to_real[X]

    def real(self, expression: sympy.Expr) -> sympy.Expr:
        """Put the stand-ins into an expression."""
        return expression.xreplace(self.to_real)

    def plain(self, expression: sympy.Basic) -> sympy.Basic:
        """Put the model's own symbols back, and gather the absolute values in each product."""
        own = {real: symbol for symbol, real in self.to_real.items()}
        plain = sympy.sympify(expression).xreplace(own)
        return plain.replace(lambda part: part.is_Mul and part.has(sympy.Abs), _gather_sizes)


def _gather_sizes(product: sympy.Expr) -> sympy.Expr:
    """Write ``|a| |b|`` as ``|a b|``, and ``a/|a|`` as ``sign(a)``."""
    powers = product.as_powers_dict()
    sizes: dict[sympy.Expr, sympy.Expr] = {}
    signs = sympy.S.One
    for call in [base for base in powers if isinstance(base, sympy.Abs)]:
        (inside,), exponent = call.args, sympy.sympify(powers.pop(call))
        own = sympy.sympify(powers.get(inside, 0))
        if exponent.is_Integer and own.is_Integer and (own * exponent < 0 or exponent.is_even):
            powers[inside] = own + exponent
            signs *= inside if exponent.is_odd else 1
        else:
            size = -exponent if exponent.is_negative else exponent
            sizes[size] = sizes.get(size, 1) * inside ** (exponent / size)
    gathered = (_size(inside) ** exponent for exponent, inside in sizes.items())
    return sympy.Mul(*(base**n for base, n in powers.items()), *gathered, sympy.sign(signs))


def _size(expression: sympy.Expr) -> sympy.Expr:
    if sympy.numer(expression) == 1:
        return 1 / sympy.Abs(1 / expression)
    return sympy.Abs(expression, evaluate=not expression.is_Mul)


def is_above_zero(expression: sympy.Expr) -> sympy.Basic:
    """Return the condition that a real expression is positive, without its positive factors.

    >>> k, s = sympy.symbols("k s", real=True, nonzero=True)
    >>> is_above_zero(-2 * k * sympy.exp(k) / (s**2 * (1 - s)))
    k*(s - 1) > 0
    """
    return _sign_of(expression) > 0


def is_not_zero(expression: sympy.Expr) -> sympy.Basic:
    """Return the condition that an expression is not zero, even if its symbols claim to be so."""
    factor = _sign_of(expression)
    return sympy.Ne(factor, 0, evaluate=not factor.free_symbols)


def _sign_of(expression: sympy.Expr) -> sympy.Expr:
    kept = sympy.S.One
    for factor in sympy.Mul.make_args(sympy.factor_terms(sympy.together(expression))):
        base, exponent = factor.as_base_exp()
        if factor.is_positive or isinstance(base, sympy.Abs) or (exponent.is_even and base.is_real):
            continue
        if factor.is_negative or exponent.is_odd:
            kept *= -1 if factor.is_negative else base
        elif exponent.is_integer or not factor.is_Pow:  # any other power is positive where real
            kept *= factor
    if kept.is_Mul and kept.could_extract_minus_sign():  # let a sum take the minus sign
        total = next((factor for factor in kept.args if factor.is_Add), None)
        kept = kept if total is None else sympy.Mul(-kept / total, -total)
    return kept


def piecewise(cases: Iterable[Case]) -> sympy.Expr:
    """Join cases into one expression, which is NaN where none of them holds."""
    kept = []
    for value, condition in cases:
        if condition != sympy.false:
            kept.append((value, condition))
        if condition == sympy.true:
            break
    else:
        kept.append((sympy.nan, sympy.true))
    return kept[0][0] if len(kept) == 1 else sympy.Piecewise(*kept, evaluate=False)
