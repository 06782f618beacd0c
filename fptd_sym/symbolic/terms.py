"""Sums of monomials: the form in which every drift class hands over its results.

High orders have tens of thousands of terms. They stay in dictionaries, and become SymPy trees
only when someone asks for them.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy import QQ

Monomial = frozenset[tuple[sympy.Expr, int]]
Sum = dict[Monomial, Any]  # the values are elements of QQ
Expansion = dict[int, Sum]  # n: the coefficient of GAMMA**-n
Term = tuple[Any, Mapping[sympy.Expr, int]]

GAMMA = sympy.Dummy("gamma")
DISTANCE = sympy.Dummy("d")

_LONGEST = 9999  # longer numbers get a name, since each order would multiply their digits


class Constants:
    """Short names for the compound constants of one derivation."""

    def __init__(self) -> None:
        self.definitions: dict[sympy.Dummy, sympy.Expr] = {}

    def name(self, value: sympy.Expr, label: str) -> sympy.Expr:
        """Return the value if it is a monomial, else a symbol (or its negative) defined as it."""
        if is_short(value) and all(base.is_Symbol for base in as_term(value)[1]):
            return value
        for symbol, known in self.definitions.items():
            if known in (value, -value):
                return symbol if known == value else -symbol
        symbol = sympy.Dummy(label)
        self.definitions[symbol] = value
        return symbol

    def needed(self, used: Iterable[sympy.Basic]) -> dict[sympy.Dummy, sympy.Expr]:
        """The definitions of these symbols, and of those that they use in turn."""
        needed = set(used)
        for symbol, value in reversed(self.definitions.items()):
            needed |= value.free_symbols if symbol in needed else set()
        return {symbol: value for symbol, value in self.definitions.items() if symbol in needed}

    def resolve(self, expression: sympy.Expr) -> sympy.Expr:
        """Put the definitions back. Later ones may use earlier names."""
        values: dict[sympy.Dummy, sympy.Expr] = {}
        for symbol, value in self.definitions.items():
            values[symbol] = value.xreplace(values)
        return expression.xreplace(values)


def is_short(value: sympy.Expr) -> bool:
    return all(max(abs(number.p), number.q) <= _LONGEST for number in value.atoms(sympy.Rational))


def as_term(value: sympy.Expr) -> Term:
    """Split a product into its rational factor and integer powers of everything else."""
    coefficient, rest = value.as_coeff_Mul()
    powers = {}
    for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
        if factor.is_Pow and factor.exp.is_Integer:
            powers[factor.base] = int(factor.exp)
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            powers[1 / factor] = -1
        else:
            powers[factor] = 1
    return QQ(coefficient.p, coefficient.q), powers


def accumulate(total: Sum, coefficient: Any, factors: Iterable[tuple[Term, int]] = (), /) -> None:
    """Add ``coefficient * prod(term**power)`` to a sum, in place."""
    powers: dict[sympy.Expr, int] = {}
    for (number, atoms), power in factors:
        if not power:
            continue
        if number != 1:
            coefficient = coefficient * number**power
        for atom, exponent in atoms.items():
            powers[atom] = powers.get(atom, 0) + exponent * power
    key = frozenset(pair for pair in powers.items() if pair[1])
    if value := total.get(key, 0) + coefficient:
        total[key] = value
    else:
        total.pop(key, None)


def sum_expression(total: Sum) -> sympy.Expr:
    return sympy.Add(
        *(
            sympy.Mul(QQ.to_sympy(coefficient), *(atom**power for atom, power in monomial))
            for monomial, coefficient in total.items()
        )
    )


def expansion_expression(expansion: Expansion) -> sympy.Expr:
    return sympy.Add(*(sum_expression(total) * GAMMA**-n for n, total in expansion.items()))


def size(expansion: Expansion) -> int:
    return sum(map(len, expansion.values()))


def to_sum(expression: sympy.Expr) -> Sum:
    total: Sum = {}
    for term in sympy.Add.make_args(expression):
        accumulate(total, QQ(1), [(as_term(term), 1)])
    return total
