"""What the symbolic stage hands to the emitters."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy

from ..model.diffusion import Model
from ..model.lamperti import Lamperti
from .series import Orders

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
    orders: Orders
    terms: int  # powers of β^(-1/2) in the short-time form

    @property
    def order(self) -> int:
        return self.orders.order
