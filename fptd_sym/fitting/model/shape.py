"""What the form of a fit's formulas says about its likelihood, and so about where to search."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import sympy

from ...model.names import TIME, X
from ...model.reals import KINKED


@dataclass(frozen=True)
class Kink:
    """A kink or a jump whose place among the rows, or among the states, is fitted."""

    argument: sympy.Expr  # changes its sign there
    name: str  # the parameter that moves it
    root: sympy.Expr  # the value of that parameter which puts it on a row or a state


def _powers(expressions: Collection[sympy.Expr], fitted: Collection[str]) -> set[sympy.Expr]:
    """Those with a fitted exponent."""
    found = {power for e in expressions for power in e.atoms(sympy.exp, sympy.Pow)}
    return {power for power in found if _names(power.exp) & {*fitted}}


def has_exponent(expressions: Collection[sympy.Expr], fitted: Collection[str]) -> bool:
    return bool(_powers(expressions, fitted))


def factors_of(expressions: Collection[sympy.Expr], fitted: Collection[str]) -> set[str]:
    """The names that make up for a change of an exponent, and may do so by hundreds of digits.

    >>> from fptd_sym.model.parser import parse
    >>> sorted(factors_of([parse("v + A*exp(b*u)*(w/V)^n"), parse("s")], "v A b V n s".split()))
    ['A', 'V', 's']
    """
    if not (powers := _powers(expressions, fitted)):
        return set()
    products = {*expressions, *(power.base for power in powers)}
    products |= {term for e in expressions for term in e.atoms(sympy.Mul) if term.has(*powers)}
    in_exponents = {name for power in powers for name in _names(power.exp)}
    return {name for term in products for name in factors_in(term, fitted)} - in_exponents


def factors_in(product: sympy.Expr, fitted: Collection[str]) -> set[str]:
    bases = {factor.as_base_exp()[0] for factor in sympy.Mul.make_args(product)}
    return {base.name for base in bases if base.is_Symbol} & {*fitted}


def divisors_of(expressions: Collection[sympy.Expr], fitted: Collection[str]) -> set[str]:
    """The names that stand only as ``1/name``."""
    hidden = {1 / sympy.Symbol(name): sympy.Dummy() for name in fitted}
    present = {name for e in expressions for name in _names(e)} & {*fitted}
    return present - {name for e in expressions for name in _names(e.xreplace(hidden))}


def kinks_of(
    expressions: Mapping[str, sympy.Expr], fitted: Collection[str], varying: Collection[str]
) -> list[Kink]:
    """``varying`` are the names that differ between rows."""
    found: dict[sympy.Expr, Kink] = {}
    for argument in sorted(set(_switches(expressions.values())), key=sympy.default_sort_key):
        is_placed = argument.has(X) or _names(argument) & {*varying} - {*fitted}
        if argument.has(TIME) or not is_placed:
            continue
        # A name that is merely added moves the kink without changing anything else.
        names = sorted(map(sympy.Symbol, _names(argument) & {*fitted}), key=str)
        for name in sorted(names, key=lambda name: not argument.diff(name).is_number):
            if (root := _root(argument, name)) is not None:
                found.setdefault(root - name, Kink(argument, name.name, root))
                break
    return list(found.values())


def _switches(expressions: Collection[sympy.Expr]) -> Iterator[sympy.Expr]:
    for call in {call for e in expressions for call in e.atoms(*KINKED)}:
        if isinstance(call, sympy.Min | sympy.Max):
            yield from (first - second for first, second in combinations(call.args, 2))
        else:
            yield call.args[0]


def _root(argument: sympy.Expr, name: sympy.Symbol) -> sympy.Expr | None:
    """Only for a name that stands once, and in no further kink: then solving is mere undoing."""
    if argument.count(name) != 1 or any(call.has(name) for call in argument.atoms(*KINKED)):
        return None
    inner = {call: sympy.Dummy() for call in argument.atoms(*KINKED)}
    try:
        roots = sympy.solve(argument.xreplace(inner), name, check=False, simplify=False)
    except NotImplementedError:
        return None
    real = [root for root in roots if not root.has(sympy.I)]
    return real[-1].xreplace({dummy: call for call, dummy in inner.items()}) if real else None


def _names(expression: sympy.Expr) -> set[str]:
    return {symbol.name for symbol in expression.free_symbols}
