"""Find the ends of the state space as formulas, for the integrals that run up to them."""

from itertools import pairwise
from typing import NamedTuple

import sympy

from ..errors import InputError
from ..model.diffusion import Model
from ..model.printing import formula
from ..model.reals import real_form
from .signs import Reals, is_above_zero, is_not_zero

_STEP = sympy.Rational(1, 10**20)  # from a singular point, to see how the formulas behave there
_LARGE = 10**4  # for a formula that far from a pole; one that is only removable stays below it


class Piece(NamedTuple):
    """An interval between ends of the state space, and the condition that the start lies in it."""

    low: sympy.Expr
    high: sympy.Expr
    condition: sympy.Basic


def split_state_space(model: Model, reals: Reals) -> list[Piece]:
    """List the intervals on which the formulas are regular: bounded ones first, then from the top.

    Where only the signs of parameters order two ends, or keep a denominator from zero, they are
    taken as positive, and the conditions say so.
    """
    x, assumed = reals.x, []
    ends = {sympy.S.Zero} if x.is_positive else set()
    formulas = [reals.real(real_form(each)) for each in (model.drift, model.noise)]
    for guard in _list_guards(formulas, x):
        if not (slope := guard.diff(x)).has(x):
            ends.add(sympy.cancel(-guard.subs(x, 0) / slope))
        elif isinstance(guard, sympy.sin | sympy.cos) and not guard.args[0].diff(x).has(x):
            ends.add(guard)
        elif (condition := _assume_sign(guard, x)) is not None:
            assumed.append(condition)
        else:
            raise _unknown_end(reals.plain(guard))
    if periodic := [end for end in ends if end.has(x)]:
        if len(periodic) < len(ends):
            raise _unknown_end(reals.plain(periodic[0]))
        return [Piece(*_nearest_zeros(periodic, x), sympy.And(*assumed))]
    ends = {end for end in ends if not _is_removable(formulas, x, end)}
    assumed += [_keep_pole(formulas, x, end) for end in ends]
    ordered = sorted(ends, key=lambda end: float(_at_trial_values(end)))
    for low, high in pairwise(ordered):
        assumed.append(is_above_zero(high - low))
    pieces = [
        (low, high)
        for low, high in pairwise([-sympy.oo, *ordered, sympy.oo])
        if all(_at_trial_values(f, x, _inside(low, high)).is_real for f in formulas)
        and not (x.is_positive and _at_trial_values(high) <= 0)
    ]
    pieces = sorted(pieces, key=lambda piece: not {*piece} & {sympy.oo, -sympy.oo})[::-1]
    return [
        Piece(low, high, sympy.And(*assumed, *_place_start(x, low, high, len(pieces) > 1)))
        for low, high in pieces
    ]


def _place_start(x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr, matters: bool) -> list[bool]:
    return [*[x > low] * (low != -sympy.oo), *[x < high] * (high != sympy.oo)] * matters


def _inside(low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Return a point between two ends."""
    if low == -sympy.oo:
        return sympy.Rational(3, 7) if high == sympy.oo else high - 1
    return low + 1 if high == sympy.oo else (low + high) / 2


def sign_within(factor: sympy.Expr, x: sympy.Symbol, piece: Piece) -> int | None:
    """Return the sign in a piece of a linear function that is 0 at one of the piece's ends."""
    if not (slope := factor.diff(x)).is_number or slope == 0:
        return None
    for end, sign in ((piece.low, 1), (piece.high, -1)):
        if sympy.expand(factor.xreplace({x: end})) == 0:
            return sign if slope > 0 else -sign
    return None


def resolve_signs(expression: sympy.Expr, x: sympy.Symbol, piece: Piece) -> sympy.Expr:
    """Drop each absolute value whose argument has a known sign in the piece."""
    signs = {size: sign_within(size.args[0], x, piece) for size in expression.atoms(sympy.Abs)}
    return expression.xreplace({size: sign * size.args[0] for size, sign in signs.items() if sign})


def _list_guards(formulas: list[sympy.Expr], x: sympy.Symbol) -> list[sympy.Expr]:
    """List the factors of the volatility, and of all denominators, radicands and logarithms."""
    critical = {formulas[1]}
    for part in (part for each in formulas for part in sympy.preorder_traversal(each)):
        if part.is_Pow and not (part.exp.is_Integer and part.exp > 0):
            critical.add(part.base)
        elif isinstance(part, sympy.log):
            critical.add(part.args[0])
        elif isinstance(part, sympy.tan):
            critical.add(sympy.cos(part.args[0]))
        elif isinstance(part, sympy.asin | sympy.acos | sympy.atanh | sympy.acosh):
            critical |= {1 - part.args[0], 1 + part.args[0]}
    guards: set[sympy.Expr] = set()
    while critical:
        part = critical.pop()
        if part.is_Add and part.is_polynomial(x) and part.count_ops() < 30:
            part = sympy.factor(part)
        if part.is_Mul or part.is_Pow or isinstance(part, sympy.Abs):
            critical |= {*part.args[: None if part.is_Mul else 1]}
        elif part.has(x) and not (part.is_positive or part.is_negative):
            guards.add(part.args[0] - 1 if isinstance(part, sympy.log) else part)
    return sorted(guards, key=sympy.default_sort_key)


def _assume_sign(guard: sympy.Expr, x: sympy.Symbol) -> sympy.Basic | None:
    """Return the condition that a guard's parameters are positive, if it then has no zero."""
    own = sorted(guard.free_symbols - {x}, key=str)
    positive = guard.xreplace({symbol: sympy.Dummy(positive=True) for symbol in own})
    if positive.is_positive or positive.is_negative:
        return sympy.And(*(symbol > 0 for symbol in own))
    if guard.is_polynomial(x) and sympy.degree(guard, x) == 2:
        condition = is_above_zero(-sympy.discriminant(guard, x))
        return None if condition == sympy.false else condition
    return None


def _nearest_zeros(guards: list[sympy.Expr], x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the zeros of sines and cosines that lie next below and next above the start."""
    lows, highs = [], []
    for guard in guards:
        angle = guard.args[0] + (sympy.pi / 2 if isinstance(guard, sympy.cos) else 0)
        period, first = sympy.pi / abs(angle.diff(x)), -angle.subs(x, 0) / angle.diff(x)
        lows.append(first + period * sympy.floor((x - first) / period))
        highs.append(lows[-1] + period)
    return sympy.Max(*lows, evaluate=len(lows) < 2), sympy.Min(*highs, evaluate=len(lows) < 2)


def _at_trial_values(
    expression: sympy.Expr, x: sympy.Symbol | None = None, state: sympy.Expr | None = None
) -> sympy.Expr:
    """Evaluate at positive parameters that differ from each other, and grow with their names."""
    expression = expression if x is None else expression.xreplace({x: state})

    def value(symbol: sympy.Symbol) -> sympy.Expr:
        letters = sum(ord(letter) / 131**k for k, letter in enumerate(symbol.name.lower(), 1))
        return sympy.Float(letters + symbol.name[0].isupper() / 1000, 50)

    return expression.xreplace({s: value(s) for s in expression.free_symbols}).evalf(50)


def _is_removable(formulas: list[sympy.Expr], x: sympy.Symbol, end: sympy.Expr) -> bool:
    """Tell whether the drift and the noise go on through a point, as ``sin(x)/x`` does."""
    drift, noise = formulas
    values = [_at_trial_values(f, x, end + k * _STEP) for f in (drift, 1 / noise) for k in (-1, 1)]
    return all(value.is_real and abs(value) < _LARGE for value in values)


def _keep_pole(formulas: list[sympy.Expr], x: sympy.Symbol, end: sympy.Expr) -> sympy.Basic:
    """Return the condition that an end stays one, which a pole does not where its residue is 0."""
    drift, noise = formulas
    if not drift.is_rational_function(x) or noise.subs(x, end) in (0, sympy.zoo):
        return sympy.true
    terms = ((term * (x - end)).cancel().subs(x, end) for term in sympy.Add.make_args(drift))
    residue = sympy.Add(*terms)
    return sympy.true if residue == 0 or residue.has(sympy.zoo) else is_not_zero(residue)


def _unknown_end(guard: sympy.Expr) -> InputError:
    return InputError(
        f"the state space may end where {formula(guard)} is 0, which has no simple formula. Give "
        "lower and upper for a formula between two barriers, or use the method mean of "
        "fptd_sym.FirstPassage for a value"
    )
