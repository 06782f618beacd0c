"""The expansion of any smooth drift's transform in powers of ``1/γ``.

With ``v_0 = εh``, ``v_1 = (ε²h² + εh')/2`` and ``v_{n+1} = (v_n' - Σ_{j=1}^{n-1} v_j v_{n-j})/2``,

    f ~ exp(-γd) exp(-Σ_n γ^-n ∫_a^x v_n).

For a polynomial drift each order in ε has finitely many terms. Otherwise the series is asymptotic.
"""

from collections import defaultdict
from typing import Any

from sympy import QQ
from sympy.polys.rings import ring

# Maps the exponents of h, h', h'', ... to a coefficient.
Integrand = dict[tuple[int, ...], Any]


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
