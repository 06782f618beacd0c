"""Write a sum as a product where that is shorter, at a cost that stays small.

The coefficients of one derivation share their factors: each holds powers of the area under the
drift. So only short sums are factored in earnest, and longer ones are divided by what those gave.
"""

import math
from functools import lru_cache
from operator import add, sub
from typing import Any, NamedTuple

import sympy
from sympy import QQ, ZZ
from sympy.polys.rings import ring

from ..model.names import BARRIER, TIME, X
from .terms import DISTANCE, Sum

# Beyond these a product no longer helps the eye, and finding it is slow.
_MAX_TERMS = 40
_MAX_SEARCHED_DEGREE = 8
# A search takes a millisecond or two. The first sums of a text, whose factors are tried on all
# others, are worth it up to more terms.
_TEACHING_SUMS = 2
_MAX_TEACHING_TERMS = 6
_MAX_SEARCHED_TERMS = 3

Powers = list[tuple[sympy.Expr, int]]
Terms = list[tuple[Any, Powers]]  # coefficients in QQ, in the order in which they are written
_Polynomial = dict[tuple[int, ...], int]

# Factors are written in this order.
NUMBER, PARAMETER, STATE, LENGTH, COMPOUND, EXPONENTIAL, FUNCTION = range(7)


class Product(NamedTuple):
    """``coefficient * prod(atom**power) * prod(sum**power)``."""

    coefficient: Any
    powers: Powers
    sums: list[tuple[Terms, int]]


@lru_cache(maxsize=4096)
def rank(atom: sympy.Expr) -> tuple[int, str]:
    if atom.is_number:
        kind = NUMBER
    elif atom.is_Symbol:
        kind = LENGTH if atom == DISTANCE else STATE if atom in (X, TIME, BARRIER) else PARAMETER
    elif atom.is_Function:
        kind = EXPONENTIAL if isinstance(atom, sympy.exp) else FUNCTION
    else:
        kind = COMPOUND if atom.has(X, BARRIER) or atom.is_Add else PARAMETER
    # The start comes before the barrier, as in F(x) - F(a).
    return kind, (atom.name if atom.is_Symbol else str(atom)).replace("barrier", "a")


def ordered(total: Sum) -> Terms:
    """The terms of a sum, by falling powers of the factor that is written last."""
    terms = [(c, sorted(monomial, key=lambda pair: rank(pair[0]))) for monomial, c in total.items()]
    terms.sort(key=lambda term: [(rank(atom), n) for atom, n in reversed(term[1])], reverse=True)
    return terms


class Factorizer:
    """Factors sums, and remembers the factors. Use one for each text, from the lowest order up."""

    def __init__(self) -> None:
        self._known: list[Sum] = []
        self._taught = 0

    def __call__(self, total: Sum) -> Product:
        terms = ordered(total)
        if len(terms) < 2:
            return Product(*terms[0], []) if terms else Product(QQ(0), [], [])
        expanded = Product(QQ(1), [], [(terms, 1)])
        if len(terms) > _MAX_TERMS:
            return expanded
        atoms = sorted({atom for monomial in total for atom, _ in monomial}, key=rank)
        content, common, rest = _split(total, atoms)
        powers = [pair for pair in zip(atoms, common, strict=True) if pair[1]]
        if not powers and any(atom.is_Function for atom in atoms):
            return expanded  # a number in front of a long bracket would only hide the terms
        options = [found := self._factors(rest, atoms), *[[(rest, 1)]] * (found != [(rest, 1)])]
        products = [_product(content, powers, factors, atoms) for factors in options]
        return min([*products, expanded], key=_length)

    def _factors(self, rest: _Polynomial, atoms: list[sympy.Expr]) -> list[tuple[_Polynomial, int]]:
        factors = []
        for known in self._known:
            if {atom for monomial in known for atom, _ in monomial} <= set(atoms):
                divisor, power = _split(known, atoms)[2], 0
                while quotient := _quotient(rest, divisor):
                    rest, power = quotient, power + 1
                factors += [(divisor, power)] * (power > 0)
        teaches = self._taught < _TEACHING_SUMS
        is_short = 1 < len(rest) <= (_MAX_TEACHING_TERMS if teaches else _MAX_SEARCHED_TERMS)
        if not (
            is_short
            and max(map(sum, rest)) <= _MAX_SEARCHED_DEGREE
            and all(atom.is_Symbol for atom in atoms)
        ):
            return [*factors, (rest, 1)]
        found = _irreducible_factors(frozenset(rest.items()))
        if teaches:
            self._taught += 1
            self._known += [_as_sum(factor, atoms) for factor, _ in found if len(factor) > 1]
        return factors + found


def exact_quotient(above: Sum, below: Sum) -> Sum | None:
    """The quotient of two sums, if it is one."""
    atoms = sorted({atom for monomial in [*above, *below] for atom, _ in monomial}, key=rank)
    (top, common, rest), (bottom, less, divisor) = _split(above, atoms), _split(below, atoms)
    if not (quotient := _quotient(rest, divisor)):
        return None
    shifted = {tuple(map(sub, map(add, powers, common), less)): c for powers, c in quotient.items()}
    return {monomial: c * top / bottom for monomial, c in _as_sum(shifted, atoms).items()}


def _split(total: Sum, atoms: list[sympy.Expr]) -> tuple[Any, list[int], _Polynomial]:
    """The common number, the common powers, and the polynomial over the integers that is left."""
    rows = [[powers.get(atom, 0) for atom in atoms] for powers in map(dict, total)]
    # A denominator comes out only if every term has it.
    common = [min(c) if min(c) > 0 else min(max(c), 0) for c in zip(*rows, strict=True)]
    top = math.gcd(*(int(c.numerator) for c in total.values()))
    bottom = math.lcm(*(int(c.denominator) for c in total.values()))
    numbers = (int(c.numerator) // top * (bottom // int(c.denominator)) for c in total.values())
    rest = {tuple(map(sub, row, common)): c for row, c in zip(rows, numbers, strict=True)}
    return QQ(top, bottom), common, rest


def _quotient(above: _Polynomial, below: _Polynomial) -> _Polynomial | None:
    """The quotient, if the division is exact."""
    rest, lead, quotient = dict(above), max(below), {}
    while rest:
        powers = tuple(map(sub, top := max(rest), lead))
        if rest[top] % below[lead] or min(powers) < 0:
            return None
        quotient[powers] = factor = rest[top] // below[lead]
        for other, c in below.items():
            key = tuple(map(add, powers, other))
            if value := rest.pop(key, 0) - factor * c:
                rest[key] = value
    return quotient


@lru_cache(maxsize=256)
def _irreducible_factors(
    terms: frozenset[tuple[tuple[int, ...], int]],
) -> list[tuple[_Polynomial, int]]:
    polynomial = dict(terms)
    columns = list(zip(*polynomial, strict=True))
    # Av + B, where A or B is a single term, has no factors.
    lone = any(max(c) == 1 and 1 in (c.count(0), c.count(1)) for c in columns)
    if lone or min(map(min, columns)) < 0:
        return [(polynomial, 1)]
    sign, factors = ring(f"v:{len(columns)}", ZZ)[0](polynomial).factor_list()
    found = [({m: int(c) for m, c in factor.items()}, n) for factor, n in factors]
    found.sort(key=lambda pair: sorted(pair[0].items()))
    return found + [({(0,) * len(columns): -1}, 1)] * (sign < 0)


def _as_sum(polynomial: _Polynomial, atoms: list[sympy.Expr]) -> Sum:
    return {
        frozenset(pair for pair in zip(atoms, powers, strict=True) if pair[1]): QQ(c)
        for powers, c in polynomial.items()
    }


def _product(
    content: Any, powers: Powers, factors: list[tuple[_Polynomial, int]], atoms: list[sympy.Expr]
) -> Product:
    """Each sum is made to begin with a positive term."""
    sums = []
    for polynomial, power in factors:
        terms = ordered(_as_sum(polynomial, atoms))
        if terms[0][0] < 0:
            terms, content = [(-c, rest) for c, rest in terms], content * (-1) ** power
        sums += [(terms, power)] * (len(terms) > 1)
    return Product(content, powers, sorted(sums, key=lambda pair: len(pair[0])))


def _length(product: Product) -> float:
    """Roughly the number of characters. A fraction bar inside a sum counts for two."""

    def of_term(c: Any, powers: Powers) -> float:
        top, bottom = abs(int(c.numerator)), int(c.denominator)
        digits = sum(1 + math.log10(n) for n in (top, bottom) if n > 1) + 2 * (bottom > 1)
        return 1 + digits + sum((1 if a.is_Atom else 6) + 0.5 * (n != 1) for a, n in powers)

    is_fraction = product.coefficient.denominator > 1
    inside = sum(1 + sum(of_term(*term) for term in terms) for terms, _ in product.sums)
    return of_term(product.coefficient, product.powers) + inside - 2 * is_fraction
