"""Find the change of state to unit noise for any volatility that has one in closed form."""

import math

import sympy

from .diffusion import Model
from .effort import attempt
from .lamperti import Lamperti, power_change
from .names import FUNCTIONS, X
from .reals import real_form

_CALLS = 3_000_000  # about a second of SymPy, for a volatility that no rule here covers
_TRIAL_STATES = (0.37, 1.63, 3.9, -0.37)  # at one of which a change of state must be real
_WRITABLE = {function for function in FUNCTIONS.values() if isinstance(function, type)}


def find_change(model: Model) -> Lamperti | None:
    """Return ``y = ∫ dx/volatility`` and its inverse, or None if either has no closed form.

    >>> from .diffusion import read_model
    >>> find_change(read_model("0", "sqrt(1 + x^2)")).forward
    asinh(x)
    """
    if found := power_change(model):
        return found[0]
    return _quadratic_change(model.noise) or attempt(lambda: _solved_change(model.noise), _CALLS)


def _quadratic_change(noise: sympy.Expr) -> Lamperti | None:
    """Change the state for a multiple of a quadratic, or of its square root.

    SymPy answers these with complex logarithms. The branch is that of positive parameters and, if
    they leave it open, of a positive vertex. For values that need another branch, a square root in
    the result is not real.
    """
    scale, shape = sympy.factor_terms(noise).as_independent(X, as_Add=False)
    is_root = not shape.is_polynomial(X)
    quadratic = shape**2 if is_root else shape
    if not quadratic.is_polynomial(X) or sympy.degree(quadratic, X) != 2:
        return None
    leading, linear, constant = sympy.Poly(quadratic, X).all_coeffs()
    # The quadratic is leading*(x - centre)**2 + vertex.
    centre = sympy.factor(-linear / (2 * leading))
    vertex = sympy.factor(constant - leading * centre**2)
    opens, lies = _sign(leading), _sign(vertex) or 1
    if not opens:
        return None
    width = sympy.sqrt(opens * lies * vertex / leading)
    if is_root:
        rate = scale * sympy.sqrt(opens * leading)
        function = sympy.sin if opens < 0 else sympy.sinh if lies > 0 else sympy.cosh
    else:
        rate = scale * vertex / width
        function = sympy.tan if opens == lies else sympy.tanh
    inverses = {sympy.sin: sympy.asin, sympy.sinh: sympy.asinh, sympy.cosh: sympy.acosh}
    inverses |= {sympy.tan: sympy.atan, sympy.tanh: sympy.atanh}
    forward = inverses[function]((X - centre) / width) / rate
    bounded = function in (sympy.sin, sympy.cosh, sympy.tan)
    return Lamperti(forward, centre + width * function(rate * X), sympy.S.One, bounded)


def _sign(constant: sympy.Expr) -> int:
    """Return the sign of an expression for positive parameters, or 0 if that does not decide it."""
    positive = constant.xreplace({s: sympy.Dummy(positive=True) for s in constant.free_symbols})
    return 1 if positive.is_positive else -1 if positive.is_negative else 0


def _solved_change(noise: sympy.Expr) -> Lamperti | None:
    """Let SymPy integrate ``1/noise`` and solve for the state; keep a result that is real."""
    scale, shape = sympy.factor_terms(noise).as_independent(X, as_Add=False)
    forward = real_form(sympy.integrate(1 / shape, X, conds="none", meijerg=False))
    if not is_elementary(forward):
        return None
    y = sympy.Dummy("y")
    for solution in map(real_form, sympy.solve(forward - y, X, check=False, simplify=False)):
        if is_elementary(solution) and _undoes(solution.xreplace({y: forward})):
            return Lamperti(forward / scale, solution.xreplace({y: scale * X}), sympy.S.One, True)
    return None


def is_elementary(expression: sympy.Expr) -> bool:
    """Tell whether an expression is real arithmetic and functions that every language has."""
    return all(
        part.is_Add or part.is_Mul or part.is_Pow or type(part) in _WRITABLE
        for part in sympy.preorder_traversal(expression)
        if part.args or part is sympy.I
    )


def _undoes(round_trip: sympy.Expr) -> bool:
    """Tell whether an expression gives back the state at a trial point, by real steps alone."""
    symbols = sorted(round_trip.free_symbols - {X}, key=str)
    values = {symbol: 0.6 + 0.17 * k for k, symbol in enumerate(symbols)}
    for state in _TRIAL_STATES:
        point = {symbol: sympy.Float(value) for symbol, value in (values | {X: state}).items()}
        steps = [part.xreplace(point).evalf() for part in sympy.preorder_traversal(round_trip)]
        if all(step.is_real for step in steps) and math.isclose(steps[0], state):
            return True
    return False
