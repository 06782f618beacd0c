"""Close integrals where that is quick and safe, and leave the others as they are."""

import sympy

from ..model.changes import is_elementary
from ..model.drifts import is_small_polynomial
from ..model.effort import attempt
from ..model.names import X
from ..model.reals import KINKED

_CALLS = 250_000  # that SymPy may spend on a term that no rule here covers: about 0.1 s
_MAX_OPERATIONS = 80  # in an integrand that is multiplied out
_MAX_DEGREE = 6  # of a denominator that is factored


def find_antiderivative(integrand: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Return a real, elementary antiderivative, or None if none is found quickly.

    It holds between the integrand's poles, for parameters at which it does not divide by zero.

    >>> x, k = sympy.symbols("x k", real=True)
    >>> find_antiderivative(x / (k + x) + sympy.tanh(k * x), x)
    -k*log(Abs(k + x)) + x + log(cosh(k*x))/k
    """
    if any(kink.has(x) for kink in integrand.atoms(*KINKED)) or not _is_small(integrand, x):
        return None
    terms = [factor * function for factor, function in _multiply_out(integrand, x)]
    rational = sympy.Add(*(term for term in terms if term.is_rational_function(x)))
    parts = [_integrate_rational(rational, x)]
    for term in (term for term in terms if not term.is_rational_function(x)):
        factor, rest = sympy.powsimp(term).as_independent(x, as_Add=False)
        if (found := _integrate_term(rest, x)) is None:
            return None
        parts.append(factor * found)
    return None if None in parts else sympy.Add(*parts)


def integrate_between(
    integrand: sympy.Expr, x: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr:
    """Integrate between finite limits: in closed form if possible, and else as an ``Integral``."""
    factor, rest = sympy.powsimp(integrand).as_independent(x, as_Add=False)
    if is_elementary(rest) and (primitive := find_antiderivative(rest, x)) is not None:
        closed = primitive.xreplace({x: high}) - primitive.xreplace({x: low})
        if not closed.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            return factor * closed
    return factor * sympy.Integral(rest, (x, low, high))


def _multiply_out(integrand: sympy.Expr, x: sympy.Symbol) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Split a product of sums into terms. Constants and denominators stay as they are."""
    found = []
    for factor, function in list_terms(integrand, x):
        terms = [(factor, sympy.S.One)]
        for part in sympy.Mul.make_args(function):
            is_power_of_sum = part.is_Pow and part.exp.is_Integer and part.exp > 0
            copies = [part.base] * int(part.exp) if is_power_of_sum else [part]
            for copy in copies:
                own = _multiply_out(copy, x) if copy.is_Add else [(sympy.S.One, copy)]
                terms = _gather([(a * b, f * g) for a, f in terms for b, g in own])
        found += terms
    return _gather(found)


def _gather(terms: list[tuple[sympy.Expr, sympy.Expr]]) -> list[tuple[sympy.Expr, sympy.Expr]]:
    factors: dict[sympy.Expr, sympy.Expr] = {}
    for factor, function in terms:
        factors[function] = factors.get(function, 0) + factor
    return [(factor, function) for function, factor in factors.items()]


def _is_small(integrand: sympy.Expr, x: sympy.Symbol) -> bool:
    """Tell whether multiplying out is cheap."""
    sums = (part for part in integrand.atoms(sympy.Pow, sympy.Mul) if part.is_polynomial(x))
    return integrand.count_ops() <= _MAX_OPERATIONS and all(
        is_small_polynomial(part.xreplace({x: X})) for part in sums
    )


def _integrate_rational(function: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Integrate by partial fractions. Each term keeps its parameters in factored form."""
    parts = [_take_apart(*_split(term, x), x) for term in sympy.Add.make_args(function)]
    if None in parts:
        return None
    found = []
    for factor, rest in (_split(term, x) for part in parts for term in part or ()):
        if (primitive := _integrate_by_rule(rest, x) or _integrate_quadratic(rest, x)) is None:
            return None
        found.append(factor * primitive)
    return sympy.Add(*found)


def _take_apart(
    factor: sympy.Expr, quotient: sympy.Expr, x: sympy.Symbol
) -> list[sympy.Expr] | None:
    """Split a multiple of a rational function into partial fractions, if that is quick."""
    if _integrate_by_rule(quotient, x):
        return [factor * quotient]
    if sympy.degree(sympy.denom(sympy.together(quotient)), x) > _MAX_DEGREE:
        return None
    fractions = attempt(lambda: sympy.apart(quotient, x), _CALLS)
    return None if fractions is None else [factor * f for f in sympy.Add.make_args(fractions)]


def _split(term: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    return sympy.factor_terms(term).as_independent(x, as_Add=False) if term else (term, sympy.S.One)


def _integrate_term(function: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    found = _integrate_by_rule(function, x) or _integrate_in_exponential(function, x)
    return found or _ask_sympy(function, x)


def _integrate_in_exponential(function: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Integrate a rational function of one exponential, such as a logistic function."""
    calls, z = (
        [call for call in function.atoms(sympy.exp) if call.has(x)],
        sympy.Dummy(positive=True),
    )
    if len(calls) != 1 or (rate := calls[0].args[0].diff(x)).has(x):
        return None
    rational = function.xreplace({calls[0]: z}) / z
    if rational.has(x) or not rational.is_rational_function(z):
        return None
    found = _integrate_rational(rational, z)
    return found and found.xreplace({sympy.log(z): calls[0].args[0], z: calls[0]}) / rate


def _integrate_by_rule(function: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Integrate a power, an exponential or a common function of a linear expression."""
    if function == 1:
        return x
    base, exponent = function.as_base_exp()
    if not base.has(x):
        rate = exponent.diff(x) * sympy.log(base)
        return None if rate.has(x) else function / rate
    if not exponent.has(x) and not (slope := base.diff(x)).has(x):
        if exponent == -1:
            return sympy.log(abs(base)) / slope
        return base ** (exponent + 1) / (slope * (exponent + 1))
    primitives = {
        sympy.sin: lambda z: -sympy.cos(z),
        sympy.cos: sympy.sin,
        sympy.tan: lambda z: -sympy.log(abs(sympy.cos(z))),
        sympy.sinh: sympy.cosh,
        sympy.cosh: sympy.sinh,
        sympy.tanh: lambda z: sympy.log(sympy.cosh(z)),
        sympy.log: lambda z: z * sympy.log(z) - z,
    }
    if function.func in primitives and not (slope := function.args[0].diff(x)).has(x):
        return primitives[function.func](function.args[0]) / slope
    return None


def _integrate_quadratic(function: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Integrate a linear function over a quadratic, unless a sign would decide the form."""
    above, below = function.as_numer_denom()
    if sympy.degree(below, x) != 2 or sympy.degree(above, x) > 1:
        return None
    a, b, c = sympy.Poly(below, x).all_coeffs()
    share = above.diff(x) / (2 * a)
    rest, square = sympy.cancel(above - share * below.diff(x)), sympy.factor(4 * a * c - b**2)
    if rest != 0 and not square.is_positive:
        return None
    angle = 2 * sympy.atan(below.diff(x) / sympy.sqrt(square)) / sympy.sqrt(square) if rest else 0
    return share * sympy.log(abs(below)) + rest * angle


def _ask_sympy(function: sympy.Expr, x: sympy.Symbol) -> sympy.Expr | None:
    """Accept SymPy's antiderivative only if it cannot jump, or leave the real line."""
    from sympy.integrals.manualintegrate import manualintegrate  # slow to import, and rarely needed

    found = attempt(lambda: manualintegrate(function, x), _CALLS)
    if isinstance(found, sympy.Expr):
        found = found.replace(sympy.Piecewise, lambda *cases: cases[0][0])
    if found is None or not is_elementary(found):
        return None
    own = function.atoms(sympy.Function, sympy.Pow)
    new = (part for part in found.atoms(sympy.Function, sympy.Pow) if part not in own)
    if not all(_is_continuous(part, x) for part in new):
        return None
    return found.replace(
        lambda part: isinstance(part, sympy.log) and part not in own,
        lambda part: sympy.log(abs(part.args[0])),
    )


def _is_continuous(part: sympy.Expr, x: sympy.Symbol) -> bool:
    """Tell whether a part of an antiderivative is real wherever the integrand is."""
    if part.is_Pow:
        return bool(part.exp.is_integer or part.base.has(x) or part.base.is_positive)
    return isinstance(part, sympy.exp | sympy.log | sympy.sin | sympy.cos | sympy.cosh | sympy.sinh)


def list_terms(total: sympy.Expr, x: sympy.Symbol) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Split a sum into constant factors and functions of x, without multiplying out the former."""
    found = []
    for term in sympy.Add.make_args(total) if total != 0 else ():
        factor, rest = term.as_independent(x, as_Add=False)
        inner = list_terms(rest, x) if rest.is_Add else [(sympy.S.One, rest)]
        found += [(factor * own, function) for own, function in inner]
    return found


def exponentiate(exponent: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
    """Return ``exp(exponent)``, with each logarithm of the state turned into a power.

    >>> x, k = sympy.symbols("x k", positive=True)
    >>> exponentiate(k * sympy.log(x) - sympy.log(x) - k * x, x)
    x**(k - 1)*exp(-k*x)
    """
    powers: dict[sympy.Expr, sympy.Expr] = {}
    rest = []
    for factor, call in list_terms(exponent, x):
        if isinstance(call, sympy.log):
            powers[call.args[0]] = powers.get(call.args[0], 0) + factor
        else:
            rest.append(factor * call)
    return sympy.Mul(*(base**power for base, power in powers.items()), sympy.exp(sympy.Add(*rest)))
