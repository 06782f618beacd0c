"""Where a rational or exponential drift varies quickly, in the scaled state ξ."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Array

MAX_PANELS = 4000


class Landscape(NamedTuple):
    poles: tuple[complex, ...]
    rates: tuple[float, ...]
    degree: int  # the drift grows like this power, apart from exponentials
    terms: tuple[tuple[tuple[float, int], float], ...] = ()  # (rate, power): coefficient

    @property
    def growth(self) -> float:
        return max((0.0, *self.rates))

    def edge(self, order: int) -> float:
        """The last pole in γ of an order's transform, which odd numbers of growing factors make.

        The poles that even numbers would make cancel.
        """
        return max(order - 1 + order % 2, 0) * self.growth / 2

    def clearance(self, xi: float) -> float:
        return min((abs(xi - pole) for pole in self.poles), default=math.inf)

    def width(self, xi: float, order: int) -> float:
        """The widest panel from ξ outwards that resolves ``order`` factors of the drift."""
        width = max(1.0, xi) * min(3.0, 12 / (1 + order * (self.degree + 1)))
        for pole in self.poles:
            width = min(width, (0.9 if pole.real <= xi else 0.45) * abs(xi - pole))
        for rate in self.rates:
            width = min(width, max(6 / (order * abs(rate)), xi if rate < 0 else 0))
        return width

    def panels(self, order: int, start: float, stop: float, widest: float) -> tuple[Array, Array]:
        """Inner edges and widths from ``start`` to ``start + stop``, outermost first."""
        offsets = [0.0]
        while offsets[-1] < stop:
            step = min(widest, self.width(start + offsets[-1], order))
            offsets.append(min(offsets[-1] + step, stop))
            if len(offsets) > MAX_PANELS:
                raise OverflowError("the drift varies too quickly")
        return start + np.array(offsets[-2::-1]), np.diff(offsets)[::-1]


def rational_landscape(
    span: float, numerator: Sequence[Any], *factors: tuple[Sequence[Any], int]
) -> Landscape:
    """From Taylor coefficients at the barrier. Poles that the numerator cancels are left out."""
    above = polynomial.polytrim(np.array(numerator, complex))
    poles = []
    for factor, power in factors:
        below = polynomial.polytrim(np.array(factor, float))
        for root in list(polynomial.polyroots(below)) * power:
            size = polynomial.polyval(abs(root), np.abs(above))
            if abs(polynomial.polyval(root, above)) <= 1e-14 * size:
                above = polynomial.polydiv(above, [-root, 1])[0]
            else:  # rounding can push a repeated real root off the axis
                poles.append(
                    complex(root.real if abs(root.imag) < 1e-7 * abs(root) else root) / span
                )
    return Landscape(tuple(poles), (), max(-1, len(above) - 1 - len(poles)))


def exponential_landscape(span: float, *parts: tuple[Any, Sequence[Any]]) -> Landscape:
    """From (rate, its factor's Taylor coefficients at the barrier), less what cancels."""
    merged: dict[float, Array] = {}
    for rate, coefficients in parts:
        merged[rate] = polynomial.polyadd(merged.get(rate, [0.0]), coefficients)
    present = {rate: factor for rate, factor in merged.items() if factor.any()}
    rates = tuple(float(rate * span) for rate in present if rate)
    terms = tuple(
        ((float(rate * span), k), value * span**k)
        for rate, factor in present.items()
        for k, value in enumerate(factor)
    )
    return Landscape((), rates, max(map(len, present.values()), default=0) - 1, terms)
