"""The recursion on a grid, for many γ at once, and the inversion of each order.

``w = -f'/f = γ + Σ ε^i w_i`` obeys ``w' = w² - 2εh w - γ²``, so every order solves the same linear
equation ``w_i' = 2γ w_i + Σ w_j w_{i-j} - 2h w_{i-1}``, and ``log g = -Σ ε^i ∫ w_i``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..collocation import NODES, WEIGHTS
from .contour import cover
from .exponential import closed_slopes
from .landscape import Landscape
from .relaxation import Relaxation, sample_smooth

GRID_ROUNDING = 1e-14  # error of a contour sum, against the sum of its absolute values
RING = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)


class ScaledDrift(NamedTuple):
    """The drift of ξ for one set of arguments, eps included."""

    function: Callable[[Array], Array]
    landscape: Landscape
    strength: float = 0.0  # the factor that the landscape's terms lack

    def nodes(self, edges: Array, widths: Array) -> Array:
        """Collocation points, running towards the barrier."""
        return edges[:, None] + widths[:, None] * (1 - NODES)

    def factors(self, gammas: Array, top: int, order: int, widest: float) -> tuple[Array, Array]:
        """``ε^i g_i`` and ``ε^i w_i`` at the start, up to ``top``; accurate up to ``order``."""
        landscape, order = self.landscape, max(order, 1)
        inner = landscape.panels(order, 0.0, 1.0, np.inf)
        if gammas.real.min() < top * landscape.growth:
            terms = {key: self.strength * value for key, value in landscape.terms}
            w = closed_slopes(terms, gammas, top, np.append(self.nodes(*inner), 1))
            integrals, at_start = w[..., :-1] @ np.outer(inner[1], WEIGHTS).ravel(), w[..., -1]
            return series_exp(-integrals), at_start
        damping = 2 * gammas.real.min() - order * landscape.growth
        length = (30 + 2.3 * order * (landscape.degree + 1)) / damping
        outer = landscape.panels(order, 1.0, length, widest)
        edges, widths = (np.concatenate(pair) for pair in zip(outer, inner, strict=True))
        w, start = self.grid_slopes(edges, widths, gammas, top), len(outer[0])
        return series_exp(-widths[start:] @ (w[:, start:] @ WEIGHTS)), w[:, start - 1, :, -1]

    def grid_slopes(self, edges: Array, widths: Array, gammas: Array, top: int) -> Array:
        """``ε^i w_i`` at [i, panel, case, node]."""
        twice = 2 * sample_smooth(self.function, self.nodes(edges, widths), 1e-6)[:, None, :]
        relaxation = Relaxation(widths, 2 * gammas)
        w = np.empty((top + 1, len(edges), len(gammas), len(NODES)), gammas.dtype)
        w[0] = gammas[:, None]
        for i in range(1, top + 1):
            source = twice * w[i - 1]
            for j in range(1, i // 2 + 1):
                source -= (1 + (2 * j < i)) * w[j] * w[i - j]
            w[i] = relaxation.solve(source, source[0, :, 0] / (2 * gammas))
        return w

    def orders(self, kind: str, u: Array, top: int, order: int) -> tuple[Array, Array]:
        """Each order's ratio (see ``Series.ratios``) at ascending times, and its rounding error."""
        values, noise = np.zeros((2, top + 1, len(u)))
        # A growing exponential moves the singularities further right with every order.
        batches = [(i, i) for i in range(1, top + 1)] if self.landscape.growth else [(1, top)]
        for low, high in batches if top else ():
            values[low : high + 1], noise[low : high + 1] = (
                rows[low:] for rows in self.invert(kind, u, high, high if low == high else order)
            )
        values[0] = u - 1 if kind == "eta" else kind == "pdf"
        return values, noise

    def invert(self, kind: str, u: Array, top: int, order: int) -> tuple[Array, Array]:
        values, noise = np.full((2, top + 1, len(u)), np.nan)
        edge = self.landscape.edge(top)
        power = order * (self.landscape.degree + 1) + (kind == "cdf")
        representable = int(np.searchsorted(edge**2 * u, 1500 + 2 * edge))
        for window, line in cover(u[:representable], edge, power):
            gammas, times = line.gammas, u[window]
            g, w = self.factors(gammas, top, order, 7 / line.vertex)
            if kind == "eta":
                g = -np.array([(w[: i + 1] * g[i::-1]).sum(axis=0) for i in range(top + 1)])
            terms = g * (line.weights * times[0]) * (2 / gammas**2 if kind == "cdf" else 1)
            root = np.sqrt(times)
            offset = np.where(times < 1e-20, 0, line.vertex * root - 1 / root)  # else all rounding
            gauss = np.exp((offset + 1j * gammas.imag[:, None] * root) ** 2 / 2)
            gauss *= np.sqrt(2 * np.pi) * times / times[0]
            half = times ** {"pdf": 0.25, "cdf": -0.25, "eta": 0.75}[kind]  # the whole may overflow
            values[:, window] = (terms @ gauss).real * half * half
            noise[:, window] = GRID_ROUNDING * (np.abs(terms) @ np.abs(gauss)) * half * half
        return values, noise

    def transforms(self, gammas: Array, top: int, order: int) -> Array:
        """``ε^i g_i`` at any γ; NaN for the orders whose transform does not exist there."""
        values = np.full((top + 1, len(gammas)), np.nan, gammas.dtype)
        edges = np.array([self.landscape.edge(i) for i in range(top + 1)])
        highest = (edges[:, None] < gammas.real).sum(axis=0) - 1
        keys = np.array([highest, np.log2(gammas.real) // 1, np.log2(np.abs(gammas)) // 1])
        for key in np.unique(keys, axis=1).T:
            alike, last = np.flatnonzero((key == keys.T).all(axis=1)), int(key[0])
            for some in np.array_split(alike, 1 + len(alike) // 32):
                at, widest = gammas[some, None], 6 / np.abs(gammas[some]).max()
                if self.landscape.growth:  # the mean over a circle steps around poles that cancel
                    at, order = at + (at.real - edges[last]) / 8 * RING, last
                g = self.factors(at.ravel(), last, order, widest)[0].reshape(-1, *at.shape).mean(-1)
                values[: last + 1, some] = g if np.iscomplexobj(gammas) else g.real
        return values


def series_exp(logs: Array) -> Array:
    """The exponential of a power series along the first axis, without its constant term."""
    result = np.ones_like(logs)
    for i in range(1, len(logs)):
        result[i] = sum(k * logs[k] * result[i - k] for k in range(1, i + 1)) / i
    return result
