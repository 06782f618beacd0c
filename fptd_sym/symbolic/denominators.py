"""Put the coefficient of each function of the state over one denominator."""

from collections import defaultdict

import sympy

from ..model.names import X
from .factoring import Factorizer, exact_quotient
from .terms import (
    GAMMA,
    Expansion,
    Monomial,
    Sum,
    Term,
    accumulate,
    as_term,
    sum_expression,
    to_sum,
)


def over_common_denominators(expansion: Expansion) -> Expansion:
    """For coefficients that are rational in γ; one stays as it is if its numerator would grow."""
    groups: dict[Monomial, Sum] = defaultdict(dict)
    for n, total in expansion.items():
        for monomial, coefficient in total.items():
            function = frozenset(pair for pair in monomial if pair[0].has(X))
            rest = (1, dict(monomial - function))
            accumulate(groups[function], coefficient, [(rest, 1), ((1, {GAMMA: -n}), 1)])
    result: Sum = {}
    factored = Factorizer()
    for function, total in groups.items():
        for monomial, coefficient in _combined(total, factored).items():
            accumulate(result, coefficient, [((1, dict(monomial)), 1), ((1, dict(function)), 1)])
    return {0: result} if result else {}


def _combined(total: Sum, factored: Factorizer) -> Sum:
    below: dict[sympy.Expr, int] = defaultdict(int)
    for atom, power in (pair for monomial in total for pair in monomial if pair[1] < 0):
        below[atom] = max(below[atom], -power)
    above: Sum = {}
    for monomial, coefficient in total.items():
        powers = dict(monomial)
        term: Sum = {frozenset(): coefficient}
        for atom in powers.keys() | below.keys():
            for _ in range(powers.get(atom, 0) + below.get(atom, 0)):
                term = _times(term, to_sum(atom))
        for part, value in term.items():
            accumulate(above, value, [((1, dict(part)), 1)])
    for atom in sorted((atom for atom in below if atom.is_Add), key=sympy.default_sort_key):
        while above and below[atom] and (quotient := exact_quotient(above, to_sum(atom))):
            above, below[atom] = quotient, below[atom] - 1
    if len(above) > len(total) or len(total) < 2:
        return total
    coefficient, powers_above, sums = factored(above)
    factors: list[tuple[Term, int]] = [((1, dict(powers_above)), 1), ((1, below), -1)]
    for terms, power in sums:
        factors.append((as_term(sum_expression({frozenset(p): c for c, p in terms})), power))
    result: Sum = {}
    accumulate(result, coefficient, factors)
    return result


def _times(left: Sum, right: Sum) -> Sum:
    result: Sum = {}
    for one, p in left.items():
        for other, q in right.items():
            accumulate(result, p * q, [((1, dict(one)), 1), ((1, dict(other)), 1)])
    return result
