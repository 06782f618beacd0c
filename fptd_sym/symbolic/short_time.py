"""The expansion of any smooth drift's transform in powers of ``1/γ``.

With ``v_0 = εh``, ``v_1 = (ε²h² + εh')/2`` and ``v_{n+1} = (v_n' - Σ_{j=1}^{n-1} v_j v_{n-j})/2``,

    f ~ exp(-γd) exp(-Σ_n γ^-n ∫_a^x v_n).

For a polynomial drift each order in ε has finitely many terms. Otherwise the series is asymptotic.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeVar

import sympy
from sympy import QQ
from sympy.polys.rings import ring

from .linear import Combination, LinearSpace
from .terms import Expansion, accumulate

# Maps the exponents of h, h', h'', ... to a coefficient.
Integrand = dict[tuple[int, ...], Any]
B = TypeVar("B")


def integrands(terms: int, order: int) -> dict[tuple[int, int], Integrand]:
    """Map (n, k) to the coefficient of ``ε^k`` in ``v_n``, for ``n < terms`` and ``k <= order``."""
    _, *h = ring([f"h{j}" for j in range(terms + 1)], QQ)
    v = [h[0], (h[0] ** 2 + h[1]) / 2]
    for n in range(1, terms - 1):
        slope = sum(v[n].diff(h[j]) * h[j + 1] for j in range(terms))
        v.append((slope - sum(v[j] * v[n - j] for j in range(1, n))) / 2)
    result: dict[tuple[int, int], Integrand] = defaultdict(dict)
    for n in range(terms):
        for powers, coefficient in v[n].terms():
            if sum(powers) <= order:
                result[n, sum(powers)][powers[:terms]] = coefficient
    return dict(sorted(result.items()))


def exponentiate(
    integrals: dict[tuple[int, int], sympy.Expr], terms: int, order: int
) -> Iterator[Expansion]:
    """Given symbols for ``∫ v_{n,k}``, yield the expansions of ``g_0, ..., g_order``.

    The logarithm L of g has ``i g_i = Σ_k k L_k g_{i-k}``.
    """
    series: list[Expansion] = [{0: {frozenset(): QQ(1)}}]
    yield series[0]
    for i in range(1, order + 1):
        current: Expansion = defaultdict(dict)
        for (n, k), symbol in integrals.items():
            for m, total in series[i - k].items() if k <= i else ():
                for monomial, coefficient in total.items() if m + n < terms else ():
                    factors = [((1, dict(monomial)), 1), ((1, {symbol: 1}), 1)]
                    accumulate(current[m + n], -coefficient * QQ(k, i), factors)
        series.append(dict(sorted(current.items())))
        yield series[-1]


def antiderivative(space: LinearSpace[B], integrand: Integrand) -> Expansion:
    """An antiderivative of one ``v_{n,k}`` for the drift of a space, in closed form."""
    derivatives = [space.drift]
    total: Combination[B] = Combination()
    for powers, coefficient in integrand.items():
        product = space.one
        for j, power in enumerate(powers):
            while power and len(derivatives) <= j:
                derivatives.append(space.differentiate(derivatives[-1]))
            for _ in range(power):
                product = space.multiply(derivatives[j], product)
        total.include(product, coefficient)
    return space.expansion(space.integrate(total))
