"""The recursion for a drift that is a polynomial in the state and in time.

For a start at time s, the transform of the remaining time is ``exp(-γd) Σ ε^i G_i(d, s)``, and

    ∂G_i/∂s + G_i''/2 - γG_i' = γ h κ_i.

Each ``G_i`` is a polynomial in s. From its highest power down, each coefficient solves the equation
without time, once the derivative in s of the power above is taken from the source.
"""

from collections import defaultdict
from typing import Any

from sympy.polys.rings import PolyElement

from .polynomial import PolynomialSpace
from .recursion import solved


def step_in_time(space: PolynomialSpace, slope: PolyElement) -> tuple[PolyElement, PolyElement]:
    """Given ``κ_i``, return ``G_i`` and ``κ_{i+1}``."""
    source = space.times_drift(slope)
    by_power: dict[int, dict[tuple[int, ...], Any]] = defaultdict(dict)
    for powers, coefficient in source.items():
        by_power[powers[-1]][powers] = coefficient
    _, over_gamma, *_, s = source.ring.gens
    function = next_slope = ageing = source.ring.zero
    for power in range(max(by_power, default=0), -1, -1):
        part, its_slope = solved(space, source.new(by_power[power]) - ageing)
        function, next_slope = function + part, next_slope + its_slope
        ageing = part.diff(s) * over_gamma
    return function, next_slope
