"""The orders of a drift that is no polynomial, as a person would write them.

The recursion treats poles and residues as independent symbols. Here simple ones get their values,
powers of the others are reduced by their polynomials, and conjugate poles are combined.
"""

import copy
from collections import defaultdict
from itertools import combinations, product
from typing import Any, NamedTuple

import sympy

from ..model.drifts import taylor
from ..model.names import BARRIER, X
from .denominators import over_common_denominators
from .linear import Combination, LinearSpace
from .rational import RationalSpace
from .roots import PolynomialRoot
from .terms import DISTANCE, GAMMA, Expansion, accumulate, as_term, expansion_expression, is_short
from .words import elementary

# SymPy's own re and im would multiply their argument out.
RE, IM = sympy.Function("Re"), sympy.Function("Im")
_MAX_OPERATIONS = 8  # in a constant that is written out where it is used


class _Pair(NamedTuple):
    """Poles ``centre ∓ i*height``, by their indices."""

    lower: int
    upper: int
    centre: sympy.Expr
    height: sympy.Expr
    is_conjugate: bool  # for all real parameters; the height sqrt(k) can be imaginary


class ClosedForms:
    """``constants`` are those of the space, and those that real forms add."""

    def __init__(self, space: LinearSpace[Any]) -> None:
        self.space = space
        self.constants = copy.copy(space.constants)
        self.constants.definitions = dict(space.constants.definitions)
        self._poles: tuple[sympy.Expr, ...] = ()
        self._simple: dict[sympy.Dummy, sympy.Expr] = {}  # written out everywhere
        self._numbers: dict[sympy.Dummy, sympy.Expr] = {}  # written out in coefficients
        self._factors: dict[sympy.Expr, sympy.Expr] = {}
        self._pairs: list[_Pair] = []
        self._powers: dict[tuple[sympy.Expr, int], tuple[sympy.Expr, ...]] = {}
        if isinstance(space, RationalSpace):
            self._poles = space.fractions.poles
            self._factors = dict(zip(self._poles, space.fractions.factors, strict=True))
            self._choose_values()
            pairs = (self._pair(*both) for both in combinations(range(len(self._poles)), 2))
            self._pairs = [pair for pair in pairs if pair]

    def tidy(self, expansion: Expansion) -> Expansion:
        """The same function, with like terms merged."""
        if not isinstance(self.space, RationalSpace):
            return over_common_denominators(expansion)
        result: Expansion = defaultdict(dict)
        for n, total in expansion.items():
            for monomial, coefficient in total.items():
                for parts in product(*(self._power(*pair) for pair in monomial)):
                    fixed = sympy.Mul(*(part for part in parts if not part.has(X, BARRIER, GAMMA)))
                    rest = [part for part in parts if part.has(X, BARRIER, GAMMA)]
                    accumulate(result[n], coefficient, [(as_term(f), 1) for f in (fixed, *rest)])
        return {n: result[n] for n in sorted(result) if result[n]}

    def first_order(self) -> Expansion:
        """``g_1 = R[h](a) - R[h](x) - ∫_a^x h``, for real γ."""
        space = self.space
        if not isinstance(space, RationalSpace):
            first = self._expression(space.relax(space.drift) + space.integrate(space.drift))
            return _collect(-_between(first))
        relaxed = self._real(space.drift, space.relax)
        return _collect(-_between(relaxed) - self._area(space.drift))

    def area(self, power: int) -> Expansion:
        """``∫_a^x h**power``."""
        integrand = self.space.one
        for _ in range(power):
            integrand = self.space.times_drift(integrand)
        return _collect(self._area(integrand))

    def _choose_values(self) -> None:
        for symbol in list(self.constants.definitions):
            value = self.constants.resolve(symbol)
            if not _is_simple(value):
                self.constants.definitions[symbol] = self.constants.definitions[symbol].xreplace(
                    self._simple
                )
            elif not value.has(sympy.Add):
                self._simple[symbol] = value
            elif value.is_number:
                self._numbers[symbol] = value

    def _pair(self, one: int, other: int) -> _Pair | None:
        low, high = (self.constants.resolve(self._poles[k]) for k in (one, other))
        if high.has(PolynomialRoot) or low.has(PolynomialRoot):
            if not (low.is_number and high.is_number):
                return None
            z, w = complex(low), complex(high)
            mirrored = w.imag > 0 and abs(z.conjugate() - w) < 1e-14 * w.imag
            if not mirrored:
                return None
            centre, height = RE(self._poles[other]), IM(self._poles[other])
            name = self.constants.name
            return _Pair(
                one, other, name(centre, f"m_{other + 1}"), name(height, f"w_{other + 1}"), True
            )
        centre, height = sympy.expand((high + low) / 2), sympy.expand((high - low) / (2 * sympy.I))
        if centre.has(sympy.I) or height.has(sympy.I):
            return None
        is_real = bool(height.is_number or height.is_rational_function())
        centre, height = (
            self._named(centre, f"m_{other + 1}"),
            self._named(height, f"w_{other + 1}"),
        )
        return _Pair(one, other, centre, height, is_real)

    def _named(self, value: sympy.Expr, label: str) -> sympy.Expr:
        value = sympy.factor(value)
        return value if _is_simple(value) else self.constants.name(value, label)

    def _power(self, atom: sympy.Expr, power: int) -> tuple[sympy.Expr, ...]:
        """The terms of ``atom**power``."""
        if (atom, power) not in self._powers:
            base = atom.xreplace(self._simple)
            value = base**power
            if (number := base.xreplace(self._numbers)).is_number:
                value = sympy.expand(
                    (number if power > 0 else sympy.radsimp(1 / number)) ** abs(power)
                )
            elif base in self._factors:
                value = _reduced(power, self._factors[base]).xreplace({X: base})
            keeps_bracket = value == base and base.has(X, BARRIER, GAMMA)
            self._powers[atom, power] = (value,) if keeps_bracket else sympy.Add.make_args(value)
        return self._powers[atom, power]

    def _expression(self, function: Combination[Any]) -> sympy.Expr:
        expansion = self.tidy(self.space.expansion(function))
        return elementary(_flat(expansion))

    def _real(self, function: Combination[Any], operator: Any) -> sympy.Expr:
        """A linear operator's value, with twice the real part for each two conjugate poles."""
        pairs = [pair for pair in self._pairs if pair.is_conjugate]
        upper = _at_poles(function, [pair.upper for pair in pairs])
        rest = function - upper - _at_poles(function, [pair.lower for pair in pairs])
        terms = sympy.Add.make_args(self._expression(operator(upper)))
        return self._expression(operator(rest)) + 2 * sympy.Add(*map(_real_part, terms))

    def _area(self, function: Combination[Any]) -> sympy.Expr:
        """The simple poles of a pair give a logarithm and an arctangent."""
        total = sympy.S.Zero
        for pair in self._pairs:
            halves = [_at_poles(function, [k], 1) for k in (pair.lower, pair.upper)]
            function = function - halves[0] - halves[1]
            lower, upper = (
                expansion_expression(self.space.expansion(half)).xreplace({X: self._poles[k] + 1})
                for half, k in zip(halves, (pair.lower, pair.upper), strict=True)
            )
            real, imaginary = self._parts(lower, upper, pair)
            square = (X - pair.centre) ** 2 + pair.height**2
            total += real * sympy.log(square / square.xreplace({X: BARRIER}))
            for end, sign in ((X, -2), (BARRIER, 2)):
                slope = sympy.factor((end - pair.centre) / pair.height)
                total += sign * imaginary * sympy.atan(slope, evaluate=False)
        return total + _between(self._real(function, self.space.integrate))

    def _parts(self, lower: sympy.Expr, upper: sympy.Expr, pair: _Pair) -> list[sympy.Expr]:
        """A and B, such that the residues are ``A ∓ iB``."""
        if self.constants.resolve(pair.height).has(PolynomialRoot):
            values = [RE(upper), IM(upper)] if upper else [upper, upper]
        else:
            low, high = (self.constants.resolve(residue) for residue in (lower, upper))
            halves = (sympy.together(half) for half in (high + low, (high - low) / sympy.I))
            fractions = (half.as_numer_denom() for half in halves)
            values = [above.expand() / (2 * below.expand()) for above, below in fractions]
        number = 1 + len({s.name[2:] for s in self.constants.definitions if s.name[0] in "AB"})
        return [
            self._named(value, f"{letter}_{number}")
            for letter, value in zip("AB", values, strict=True)
        ]


def _between(primitive: sympy.Expr) -> sympy.Expr:
    """``F(x) - F(a)``, with d for ``x - a``."""
    slopes = [term / X for term in sympy.Add.make_args(primitive) if not (term / X).has(X)]
    rest = primitive - sympy.Add(*(slope * X for slope in slopes))
    return rest - rest.xreplace({X: BARRIER}) + sympy.Add(*(slope * DISTANCE for slope in slopes))


def _collect(expression: sympy.Expr) -> Expansion:
    """Group the terms of a sum by their power of ``1/γ``."""
    result: Expansion = defaultdict(dict)
    for term in sympy.Add.make_args(expression):
        coefficient, powers = as_term(term)
        rest = {atom: n for atom, n in powers.items() if atom != GAMMA}
        accumulate(result[-powers.get(GAMMA, 0)], coefficient, [((1, rest), 1)])
    return {n: result[n] for n in sorted(result) if result[n]}


def _reduced(power: int, factor: sympy.Expr) -> sympy.Expr:
    """``x**power`` at a root of the factor, in lower powers."""
    constant, *middle, leading = taylor(factor, sympy.S.Zero)
    degree = len(middle) + 1
    if middle and power >= degree:
        return sympy.expand(sympy.rem(X**power, factor, X))
    if middle and not any(middle) and 2 * power < -degree:
        return -leading / constant * _reduced(power + degree, factor)
    return X**power


def _is_simple(value: sympy.Expr) -> bool:
    has_function = any(part.is_Function for part in sympy.preorder_traversal(value))
    return not has_function and is_short(value) and value.count_ops() <= _MAX_OPERATIONS


def _flat(expansion: Expansion) -> sympy.Expr:
    """The expansion as one sum of products."""
    terms = ({n: {monomial: c}} for n, total in expansion.items() for monomial, c in total.items())
    return sympy.Add(*map(expansion_expression, terms))


def _at_poles(function: Combination[Any], poles: list[int], power: int = 0) -> Combination[Any]:
    """The terms of a partial fraction at some poles; of one power only, if that is given."""
    return Combination(
        {
            (n, basis): coefficient
            for (n, basis), coefficient in function.items()
            if poles and basis.pole in poles and power in (0, basis.exponent)
        }
    )


def _real_part(term: sympy.Expr) -> sympy.Expr:
    """With the factors that are plainly real left outside."""
    factors = sympy.Mul.make_args(term)
    inside = [f for f in factors if f.has(sympy.I) or f.atoms(sympy.Dummy) - {GAMMA}]
    outside = sympy.Mul(*(f for f in factors if f not in inside))
    value = sympy.Mul(*inside)
    if value.atoms(sympy.Function, sympy.Dummy):
        return outside * RE(value)
    above, below = value.as_numer_denom()
    mirrored = below.xreplace({sympy.I: -sympy.I})
    above = sympy.expand(above * mirrored).xreplace({sympy.I: 0})
    return outside * sympy.factor(above) / sympy.factor(sympy.expand(below * mirrored))
