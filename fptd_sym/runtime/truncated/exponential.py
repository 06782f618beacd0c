"""The recursion of ``expansion`` in closed form, for polynomials times exponentials.

A grid needs room beyond the start for its arbitrary first value to die out. Near the poles that a
growing exponential gives the transform, there is not enough.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ..arrays import Array

# (rate, power of ξ): the coefficient for each γ
Terms = dict[tuple[float, int], Any]


def closed_slopes(drift: Terms, gammas: Array, top: int, xi: Array) -> Array:
    """``w_i`` at [i, case, point]."""
    w: list[Terms] = [{(0.0, 0): gammas}]
    for i in range(1, top + 1):
        source: Terms = defaultdict(float)
        pairs = [(2, drift, w[-1])] + [
            (-1 - (2 * j < i), w[j], w[i - j]) for j in range(1, i // 2 + 1)
        ]
        for factor, left, right in pairs:
            for (rate, k), one in left.items():
                for (more, n), other in right.items():
                    # Sums that differ only by rounding are one rate.
                    source[float(f"{rate + more:.14e}"), k + n] += factor * one * other
        w.append(relax_terms(source, gammas))
    bases = [[xi**k * np.exp(rate * xi) for rate, k in terms] for terms in w]
    return np.array(
        [np.transpose(list(terms.values())) @ b for terms, b in zip(w, bases, strict=True)]
    )


def relax_terms(source: Terms, gammas: Array) -> Terms:
    """Solve ``w' = 2γw - source`` among the same terms, from the highest power down."""
    result: Terms = {}
    for rate, highest in dict(sorted(source)).items():
        above = 0
        for k in range(highest, -1, -1):
            above = result[rate, k] = (source.get((rate, k), 0) + (k + 1) * above) / (
                2 * gammas - rate
            )
    return result
