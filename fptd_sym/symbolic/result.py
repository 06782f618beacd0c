"""What the symbolic stage hands to the emitters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy

from ..errors import InputError
from ..model.diffusion import Model
from ..model.drifts import WAY_OUT
from ..model.lamperti import Lamperti, reduce_model
from ..model.names import X
from .limits import check_size
from .series import Orders
from .signs import Reals, Side, is_above_zero

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Setting:
    """What the letters of a text depend on."""

    model: Model
    change: Lamperti | None

    @property
    def counts_whole_drift(self) -> bool:
        """Whether the orders count powers of a reduced drift that holds eps, and not of eps."""
        return bool(self.change or self.model.moving)

    def fresh_symbol(self, *names: str) -> sympy.Symbol:
        """A symbol with the first of these names that no parameter has."""
        taken = {symbol.name for symbol in self.model.symbols}
        candidates = [name + "_" * extra for extra in range(len(taken) + 1) for name in names]
        return sympy.Symbol(next(name for name in candidates if name not in taken))


@dataclass(frozen=True)
class Result(Setting):
    """A truncated series."""

    orders: Orders
    terms: int  # powers of β^(-1/2) in the short-time form
    side: Side | None = None  # of the barrier, if the change of state is turned towards it
    holds: sympy.Basic = sympy.true  # the condition for the series to exist on that side

    @property
    def order(self) -> int:
        return self.orders.order


def derive_series(model: Model, order: int, terms: int, side: Side | None) -> Result:
    """Set up the series. For a side, change the state so that the barrier lies below."""
    reduced, change = reduce_model(model)
    holds = sympy.true
    if side:
        scale, shape = sympy.factor_terms(model.noise).as_independent(X, as_Add=False)
        reals = Reals.of(model)
        noise = reals.plain(abs(reals.real(scale))) * shape * (1 if side == "lower" else -1)
        reduced, change = reduce_model(replace(model, volatility=noise))
        if change and change.bounded:  # the state space ends at 0, which must lie ahead
            holds = reals.plain(is_above_zero(reals.real(change.forward)))
    if holds == sympy.false:
        raise InputError(
            f"no series can be derived for a barrier on the {side} side, since the state space "
            f"ends behind the start. {WAY_OUT}"
        )
    check_size(reduced, order)
    return Result(model, change, Orders(reduced, order), terms, side, holds)
