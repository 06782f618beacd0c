"""Integrate a speed density up to an end of the state space, with the conditions for that.

Each rule recognises its density by the logarithmic slope, and so in any spelling.
"""

import sympy
from sympy import oo

from .integrals import list_terms
from .quotients import cancel
from .signs import Case, is_above_zero
from .special import Hypergeometric2F1
from .state_space import Piece, sign_within

U = sympy.Dummy("u", real=True)  # the variable of an inner integral
_MAX_OPERATIONS = 60  # in a density that a rule is tried on


def integrate_tail(speed: sympy.Expr, v: sympy.Symbol, piece: Piece, direction: int) -> list[Case]:
    """Integrate between v and the piece's upper end, for the direction 1, or its lower one."""
    end = piece.high if direction > 0 else piece.low
    factor, rest = speed.as_independent(v, as_Add=False)
    limits = (U, v, end) if direction > 0 else (U, end, v)
    left_open = factor * sympy.Integral(rest.xreplace({v: U}), limits)
    is_plain = not speed.has(sympy.Integral, sympy.Abs) and not end.has(sympy.floor)
    if not is_plain or speed.count_ops() > _MAX_OPERATIONS:
        return [(left_open, sympy.true)]
    for base, toward in _list_bases(speed, v, direction, end):
        if (power := _find_power(speed, base, v)) is not None:
            tail = oo if power == 0 else -direction * speed / (_log_slope(base, v) * power)
            return [(tail, is_above_zero(-toward * power)), (oo, sympy.true)]
        for exponent in _list_exponents(speed, base, v):
            growth = cancel(_log_slope(exponent, v) / _log_slope(base, v))
            if not growth.has(v) and (cases := _gamma(speed, exponent, toward * growth, v, piece)):
                finite = [(direction * value, case) for value, case in cases[:-1]]
                return [*finite, cases[-1], (left_open, sympy.true)]
    return _beta(speed, v, piece, direction) or [(left_open, sympy.true)]


def _log_slope(product: sympy.Expr, v: sympy.Symbol) -> sympy.Expr:
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(product) if factor.has(v))
    return sympy.Add(*(n * base.diff(v) / base + n.diff(v) * sympy.log(base) for base, n in pairs))


def _find_power(density: sympy.Expr, base: sympy.Expr, v: sympy.Symbol) -> sympy.Expr | None:
    """Return r if ``density dv`` is a multiple of ``base**(r - 1) d(base)``, and else None."""
    own = _log_slope(base, v)
    power = cancel((_log_slope(density, v) - own.diff(v) / own) / own)
    return None if power.has(v) else sympy.expand(power)


def _list_bases(
    speed: sympy.Expr, v: sympy.Symbol, direction: int, end: sympy.Expr
) -> list[tuple[sympy.Expr, int]]:
    """List simple functions whose size goes to infinity (1) or to 0 (-1) on the way to the end."""
    if end not in (oo, -oo):
        return [(v - end, -1)]
    linear = {p.base for p in speed.atoms(sympy.Pow) if p.base.has(v) and p.base.diff(v).is_number}
    return [*((base, 1) for base in sorted(linear, key=str)), (sympy.exp(v), direction)]


def _list_exponents(speed: sympy.Expr, base: sympy.Expr, v: sympy.Symbol) -> list[sympy.Expr]:
    """List the T for which the density holds ``exp(-T)``. A linear one is 0 where the base is."""
    calls = (factor for factor in sympy.Mul.make_args(speed) if isinstance(factor, sympy.exp))
    terms = [(-c, f) for call in calls for c, f in list_terms(call.args[0], v) if f.has(v)]
    shifted = base / base.diff(v) if base.diff(v).is_number else v
    found = (
        sympy.factor(sympy.Add(*(c for c, f in terms if f == own))) * (shifted if own == v else own)
        for own in {f for _, f in terms}
    )
    return sorted(found, key=sympy.default_sort_key)


def _gamma(
    speed: sympy.Expr, exponent: sympy.Expr, growth: sympy.Expr, v: sympy.Symbol, piece: Piece
) -> list[Case]:
    """Integrate ``C T**(r - 1) exp(-T) dT`` up to the end, where T grows without bound or vanishes.

    ``growth`` is positive if the size of T grows on the way. The last case is that of no finite
    integral. There are none for a density of another form.
    """
    rest = sympy.powsimp(speed * sympy.exp(exponent), combine="exp")
    if (order := _find_power(rest, exponent, v)) is None:
        return []
    constant = rest / (_log_slope(exponent, v) * exponent**order)
    signed = sympy.Mul(*(sign_within(f, v, piece) or f for f in sympy.Mul.make_args(exponent)))
    grows, is_damped, is_mild = map(is_above_zero, (growth, signed, order))
    is_rising = is_above_zero(-signed)
    # The lower incomplete gamma function over T**r, in a form that is real for a negative T.
    kummer = sympy.hyper([order], [order + 1], -exponent) / order
    return [
        (constant * sympy.uppergamma(order, exponent), grows & is_damped),
        (-constant * sympy.lowergamma(order, exponent), ~grows & is_damped & is_mild),
        (-rest / _log_slope(exponent, v) * kummer, ~grows & is_rising & is_mild),
        (oo, (grows & is_rising) | (~grows & ~is_mild)),
    ]


def _beta(speed: sympy.Expr, v: sympy.Symbol, piece: Piece, direction: int) -> list[Case]:
    """Integrate powers of the distances to two finite ends, as an incomplete beta function."""
    end, other = (piece.high, piece.low) if direction > 0 else (piece.low, piece.high)
    if {end, other} & {oo, -oo}:
        return []
    linear = cancel(_log_slope(speed, v) * (v - end) * (v - other))
    if cancel(linear.diff(v, 2)) != 0:
        return []
    near, far = (
        sympy.expand(1 + linear.subs(v, a) / (a - b)) for a, b in [(end, other), (other, end)]
    )
    share = (v - end) / (other - end)
    series = Hypergeometric2F1(1, near + far, near + 1, share)
    tail = oo if near == 0 else speed * direction * (end - v) * (1 - share) * series / near
    return [(tail, is_above_zero(near)), (oo, sympy.true)]
