"""Cancel quotients in a sparse ring, which is several times as fast as ``sympy.cancel``."""

import sympy
from sympy import QQ
from sympy.polys.rings import PolyElement, PolyRing, ring


def cancel(expression: sympy.Expr) -> sympy.Expr:
    """Return the expression as a quotient of expanded polynomials in lowest terms.

    >>> x, k = sympy.symbols("x k")
    >>> cancel((x**2 - k**2) / (x + k) + k)
    x
    """
    leaves = _list_leaves(expression)
    # Powers and exponentials have relations among them, which only SymPy's own function knows.
    if not leaves or any(leaf.is_Pow or isinstance(leaf, sympy.exp) for leaf in leaves):
        return sympy.cancel(expression)
    polynomials, *_ = ring(sorted(leaves, key=sympy.default_sort_key), QQ)
    above, below = _as_quotient(expression, polynomials)
    above, below = above.cancel(below)
    return above.as_expr() / below.as_expr()


def _as_quotient(part: sympy.Expr, polynomials: PolyRing) -> tuple[PolyElement, PolyElement]:
    """Return a numerator and a denominator, which may have factors in common."""
    if part.is_Pow:
        above, below = _as_quotient(part.base, polynomials)
        power = abs(int(part.exp))
        return (above**power, below**power) if part.exp > 0 else (below**power, above**power)
    if not (part.is_Add or part.is_Mul):
        return polynomials.from_expr(part), polynomials.one
    (above, below), *others = (_as_quotient(each, polynomials) for each in part.args)
    for top, bottom in others:
        if part.is_Mul:
            above, below = above * top, below * bottom
        else:
            _, own, other = below.cofactors(bottom)
            above, below = above * other + top * own, below * other
    return above, below


def _list_leaves(part: sympy.Expr) -> set[sympy.Expr]:
    if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
        return set().union(*map(_list_leaves, part.args))
    return set() if part.is_Rational else {part}
