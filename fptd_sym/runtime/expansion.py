"""The recursion on a grid, for many γ at once, and the inversion of each order.

``w = -f'/f = γ + Σ ε^i w_i`` obeys ``w' = w² - 2εh w - γ²``, so every order solves the same linear
equation ``w_i' = 2γ w_i + Σ w_j w_{i-j} - 2h w_{i-1}``, and ``log g = -Σ ε^i ∫ w_i``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .collocation import NODES, WEIGHTS, Relaxation, sample_smooth
from .contour import cover
from .landscape import Landscape

GRID_ROUNDING = 1e-14  # error of a contour sum, against the sum of its absolute values


class ScaledDrift(NamedTuple):
    """The drift of ξ for one set of arguments, eps included."""

    function: Callable[[Array], Array]
    landscape: Landscape

    def nodes(self, edges: Array, widths: Array) -> Array:
        """Collocation points, running towards the barrier."""
        return edges[:, None] + widths[:, None] * (1 - NODES)

    def factors(self, gammas: Array, top: int, order: int, widest: float) -> tuple[Array, Array]:
        """``ε^i g_i`` and ``ε^i w_i`` at the start for i up to ``top``; accurate up to ``order``."""
        landscape, order = self.landscape, max(order, 1)
        damping = 2 * gammas.real.min() - order * landscape.growth
        length = (32 + 2.3 * order * (landscape.degree + 1)) / damping
        outer = landscape.panels(order, 1.0, length, widest)
        inner = landscape.panels(order, 0.0, 1.0, np.inf)
        edges, widths = (np.concatenate(pair) for pair in zip(outer, inner, strict=True))
        drift = sample_smooth(self.function, self.nodes(edges, widths), 1e-6)[:, None, :]
        relaxation = Relaxation(widths[:, None], 2 * gammas[:, None])
        start = len(outer[0])
        w = [gammas[:, None] + 0 * drift]
        logs = np.zeros((top + 1, len(gammas)), gammas.dtype)
        for i in range(1, top + 1):
            source = 2 * drift * w[-1]
            for j in range(1, i // 2 + 1):
                source -= (1 + (2 * j < i)) * w[j] * w[i - j]
            w.append(relaxation.solve(source, source[0, :, 0] / (2 * gammas)))
            logs[i] = -widths[start:] @ (w[i][start:] @ WEIGHTS)
        return series_exp(logs), np.array([each[start - 1, :, -1] for each in w])

    def orders(self, kind: str, u: Array, top: int, order: int) -> tuple[Array, Array]:
        """Each order's ratio (see ``Series.ratios``) at ascending times, and its rounding error."""
        values, noise = np.zeros((2, top + 1, len(u)))
        # A growing exponential moves the singularities further right with every order.
        batches = [(i, i) for i in range(1, top + 1)] if self.landscape.growth else [(1, top)]
        for low, high in batches if top else ():
            values[low : high + 1], noise[low : high + 1] = (
                rows[low:] for rows in self.invert(kind, u, high, high if low == high else order)
            )
        values[0] = {"pdf": 1, "cdf": 0, "eta": u - 1}[kind]
        return values, noise

    def invert(self, kind: str, u: Array, top: int, order: int) -> tuple[Array, Array]:
        values, noise = np.full((2, top + 1, len(u)), np.nan)
        edge = top * self.landscape.growth / 2
        power = order * (self.landscape.degree + 1) + (kind == "cdf")
        representable = int(np.searchsorted(edge**2 * u, 1500 + 2 * edge))
        for window, line in cover(u[:representable], edge, power):
            gammas, times = line.gammas, u[window]
            g, w = self.factors(gammas, top, order, 4.5 / line.vertex)
            if kind == "eta":
                g = -np.array([(w[: i + 1] * g[i::-1]).sum(axis=0) for i in range(top + 1)])
            terms = g * line.weights * (2 / gammas**2 if kind == "cdf" else 1)
            root = np.sqrt(times)
            offset = np.where(times < 1e-20, 0, line.vertex * root - 1 / root)  # else all rounding
            gauss = np.exp((offset + 1j * gammas.imag[:, None] * root) ** 2 / 2)
            scale = np.sqrt(2 * np.pi) * root ** {"pdf": 3, "cdf": 1, "eta": 5}[kind]
            values[:, window] = (terms @ gauss).real * scale
            noise[:, window] = GRID_ROUNDING * (np.abs(terms) @ np.abs(gauss)) * scale
        return values, noise

    def transforms(self, gammas: Array, top: int, order: int) -> Array:
        """``ε^i g_i`` at any γ; NaN for the orders whose transform does not exist there."""
        values = np.full((top + 1, len(gammas)), np.nan, gammas.dtype)
        exists = np.minimum(top, np.ceil(1.98 * gammas.real / self.landscape.growth) - 1)
        keys = np.array([exists, np.log2(gammas.real) // 1, np.log2(np.abs(gammas)) // 1])
        for key in np.unique(keys, axis=1).T:
            alike, last = np.flatnonzero((key == keys.T).all(axis=1)), int(key[0])
            for some in np.array_split(alike, 1 + len(alike) // 32):
                accurate = last if self.landscape.growth else order
                widest = 6 / np.abs(gammas[some]).max()
                values[: last + 1, some] = self.factors(gammas[some], last, accurate, widest)[0]
        return values


def series_exp(logs: Array) -> Array:
    """The exponential of a power series along the first axis, whose constant term is 0."""
    result = np.ones_like(logs)
    for i in range(1, len(logs)):
        result[i] = sum(k * logs[k] * result[i - k] for k in range(1, i + 1)) / i
    return result
