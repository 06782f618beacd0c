"""What happens at either end of a mesh.

A sweep begins at the barrier with the solution ψ that vanishes there. The far boundary then says
what the paths add that get as far as the last edge: ``1/(p + w)``, where p is ψ'/ψ there, and w is
``-f'/f`` of the solution that the boundary asks for.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ..numerics.duals import plain


class Barrier(NamedTuple):
    """Arrays are [set]. The mesh stops a sliver short of a barrier on a singular point."""

    gap: Any  # ψ/ψ' at the first edge
    delay: Any  # about how long the sliver takes, which the law leaves out


class Boundary(Protocol):
    """A far boundary. Arrays are [set], and β is [set, β]."""

    @property
    def escape(self) -> Any:
        """w at β = 0, which is 0 if every path returns."""

    @property
    def doubt(self) -> Any:
        """The relative error of that."""

    def closing(self, p: Any, betas: Array) -> tuple[Any, Any]:
        """``1/(p + w)``, and its relative error."""

    def hold(self, n: int) -> Any:
        """Among the paths that return, source over value of the n-th cumulant's density; 0 where
        the n-th moment is infinite."""


class Absorbing(NamedTuple):
    """A second barrier: f vanishes."""

    escape: float = np.inf
    doubt: float = 0.0

    def closing(self, p: Any, betas: Array) -> tuple[Any, Any]:
        return np.zeros(betas.shape), 0.0

    def hold(self, n: int) -> Any:
        return np.inf


class Reflecting(NamedTuple):
    """A wall: f' vanishes."""

    escape: float = 0.0
    doubt: float = 0.0

    def closing(self, p: Any, betas: Array) -> tuple[Any, Any]:
        return 1 / p, 0.0

    def hold(self, n: int) -> Any:
        return np.inf


class Cut(Reflecting):
    """The mesh stops where too few paths get. A wall there bounds what they add, for β > 0."""


class Singular(NamedTuple):
    """An end at a finite distance in y, just beyond the last edge. f is its Frobenius solution.

    The drift goes like ``1/y`` there, and ``inverse`` is that 1/y, which is negative.
    """

    escape: Any
    restoring: Any  # hold(1)
    inverse: Any
    doubt: Any

    def closing(self, p: Any, betas: Array) -> tuple[Any, Any]:
        escapes = self.escape[:, None] > 0
        w = np.where(escapes, self.escape[:, None], 2 * betas / self.restoring[:, None])
        doubt = self.doubt[:, None] + abs(betas) / plain(self.inverse)[:, None] ** 2
        closing = 1 / (p + w)
        return closing, np.minimum(doubt, 1) * abs(plain(w) * plain(closing))

    def hold(self, n: int) -> Any:
        return power_law_hold(self.restoring, self.inverse, n)


class Infinite(NamedTuple):
    """An end infinitely far away. f follows the local rate of the last drift, ``mu``.

    If the drift fades like ``1/y``, then ``inverse`` is that 1/y, and else it is 0.
    """

    escape: Any
    restoring: Any  # hold(1)
    inverse: Any
    doubt: Any  # how much the drift still changes, as a share of itself
    mu: Any
    fades: bool  # whether the drift tends to zero

    def closing(self, p: Any, betas: Array) -> tuple[Any, Any]:
        mu = self.mu[:, None]
        root = np.sqrt(mu * mu + 2 * betas)
        w = np.where(mu < 0, 2 * betas / (root - mu), mu + root)
        change = (self.doubt * abs(self.mu) + plain(self.inverse))[:, None]
        closing = 1 / (p + w)
        return closing, change * abs(plain(w) / plain(root) * plain(closing))

    def hold(self, n: int) -> Any:
        return power_law_hold(self.restoring, self.inverse, n)


MARGINAL = 1e-9  # a power this close to the one at which a moment diverges counts as that one


def power_law_hold(restoring: Array, inverse: Array, n: int) -> Array:
    hold = restoring - 2 * (n - 1) * inverse
    return np.where(hold > MARGINAL * np.maximum(inverse, 0), hold, 0)
