"""How large a derivation may be. Sizes are estimated beforehand, so a refusal is immediate."""

from functools import lru_cache
from math import comb

from ..errors import InputError
from ..model.drifts import WAY_OUT, Drift, Exponential, Polynomial, Rational, taylor
from ..model.names import BARRIER, X

GUARD_ORDERS = 2  # the error estimate needs this many orders beyond the one asked for
MAX_ORDER = 60
MAX_GRID_ORDER = 12
MAX_TERMS = 12
MAX_SIZE = 200_000


class OrderTooLarge(InputError):
    """``limit`` is the highest order that fits."""

    def __init__(self, message: str, limit: int = 0) -> None:
        super().__init__(message)
        self.limit = limit


def check_size(drift: Drift, order: int) -> None:
    """Refuse an order that is too large for the drift, naming the largest that is not."""
    highest = MAX_ORDER if isinstance(drift, Polynomial) else MAX_GRID_ORDER
    allowed = max(
        (n for n in range(highest + 1) if estimated_size(drift, n) <= MAX_SIZE), default=0
    )
    if order > allowed:
        raise OrderTooLarge(
            f"order {order} is too large a derivation for this drift; the limit is order "
            f"{allowed}. Lower the order. {WAY_OUT}",
            allowed,
        )


def estimated_size(drift: Drift, order: int) -> int:
    """Roughly the number of terms in all orders together."""
    if isinstance(drift, Polynomial):
        return _polynomial_size(drift, order + GUARD_ORDERS)
    if isinstance(drift, Exponential):
        rates = sum(rate != 0 for rate, _ in drift.parts)
        pieces = sum(len(polynomial) for _, polynomial in drift.parts)
        degree = max(len(polynomial) for _, polynomial in drift.parts) - 1
        return int(
            (1.2 * (rates + 0.6) * (1 + degree / 2)) ** order * comb(order + pieces - 1, order)
        )
    return _rational_size(drift, order)


def _polynomial_size(drift: Polynomial, top: int) -> int:
    """Each monomial of degree i comes with as many powers of 1/γ as its weight, and with each power
    of the start's time that fits into that."""
    powers = _powers(drift)
    weight, ageing = sum(k + 1 + 2 * j for k, j in powers), sum(j for _, j in powers)
    count = len(powers)
    return sum(
        comb(i + count - 1, i) * i * weight * (2 * count + i * ageing) // (2 * count**2)
        for i in range(top + 1)
    )


@lru_cache(maxsize=8)
def _powers(drift: Polynomial) -> list[tuple[int, int]]:
    return [*drift.coefficients(BARRIER)]


def _rational_size(drift: Rational, order: int) -> int:
    degrees = [(len(taylor(factor, X)) - 1, power) for factor, power in drift.factors]
    poles = sum(degree for degree, _ in degrees)
    pieces = max(len(taylor(drift.numerator, X)), sum(degree * power for degree, power in degrees))
    return int((2 * poles) ** order * comb(order + pieces - 1, order))
