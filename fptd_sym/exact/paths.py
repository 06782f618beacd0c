"""The paths that reach the barrier, sorted by how far they stray from it first."""

from functools import cached_property

import numpy as np

from ..runtime.arrays import Array
from .scale import log_scales
from .solver import Solver
from .spectrum import EndlessSpectrum, Spectrum, spectrum_of

Memory = tuple[list[float], list[float]]


class Paths:
    """Those whose furthest point lies between ``near`` and ``far``.

    They reach ``near`` before the barrier, and then the barrier before ``far``. From the start to
    infinity these are all paths.
    """

    def __init__(self, solver: Solver, near: float, far: float) -> None:
        self.solver = solver
        self.near = near
        self.far = far
        self._parts: dict[float, tuple[Paths, Paths]] = {}

    @cached_property
    def spectrum(self) -> Spectrum | EndlessSpectrum:
        return spectrum_of(self.solver, self.far)

    def log_transform(
        self, betas: Array, slack: float | Array = 1.0, memory: Memory | None = None
    ) -> tuple[Array, Array]:
        """``log E[exp(-βτ)]`` over these paths, and its error.

        The tolerance is multiplied by ``slack``. Calls that share a memory share their meshes.
        """
        slack, (inward, outward) = np.asarray(slack), memory or ([], [])
        logs, errors = self.solver.descent(betas, slack, self.near, self.far, inward)
        if self.near == self.solver.field.start:
            return logs, errors
        first, more = self.solver.ascent(betas, slack, self.near, outward)
        return logs + first, errors + more

    @cached_property
    def log_odds(self) -> float:
        """The odds that a path from ``near`` reaches the barrier before ``far``."""
        inner, outer = self._scales(self.near, self.far)
        return outer - inner

    @cached_property
    def log_mass(self) -> float:
        start = self.solver.field.start
        mass = -np.logaddexp(0, -self.log_odds)
        if self.near != start:
            inner, outer = self._scales(start, self.near)
            mass -= np.logaddexp(0, outer - inner)
        return float(mass)

    def _scales(self, middle: float, last: float) -> list[float]:
        solver = self.solver
        return log_scales(solver.atlas, [solver.field.barrier, middle, last], solver.ending)

    def halves(self, time: float) -> "tuple[Paths, Paths] | None":
        """Two sets of paths that make up this one, if there is room for them."""
        middle = self._middle(time)
        if not self.near < middle < self.far:
            return None
        if middle not in self._parts:
            outer = Paths(self.solver, middle, self.far)
            outer.spectrum = self.spectrum  # it depends on the far end alone
            self._parts[middle] = Paths(self.solver, self.near, middle), outer
        return self._parts[middle]

    def _middle(self, time: float) -> float:
        field, known = self.solver.field, self.solver.atlas.whole().edges
        inside = known[(known > self.near) & (known < self.far)]
        if np.isfinite(self.far):
            halved = field.split(np.array([self.near, self.far]), np.array([2]))
            return float(inside[len(inside) // 2] if len(inside) else halved[1])
        if len(inside) < 2:
            return self.near
        # As far as diffusion gets in the time, or as it takes to double what the drift has done.
        passed = 6.0
        if self.near > field.start:
            between = known[(known >= field.start) & (known < self.near)]
            behind = field.sample(np.append(between, self.near))
            passed = max(passed, behind.running(np.abs(behind.mu))[-1, -1])
        length = 4.0 ** np.round(np.log2(time / 9) / 4)  # rounded, so that times share their parts
        outer = field.sample(np.append(self.near, inside[:-1]))
        found = field.positions(outer, np.abs(outer.mu) / passed + 1 / length, np.ones(1))
        return float(found[0] if len(found) else outer.edges[-1])
