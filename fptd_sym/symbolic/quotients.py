"""Cancel quotients in a sparse field, which is several times as fast as ``sympy.cancel``."""

import sympy
from sympy import QQ
from sympy.polys.fields import field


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
    quotients, *_ = field(sorted(leaves, key=sympy.default_sort_key), QQ)
    return quotients.from_expr(expression).as_expr()


def _list_leaves(part: sympy.Expr) -> set[sympy.Expr]:
    if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
        return set().union(*map(_list_leaves, part.args))
    return set() if part.is_Rational else {part}
