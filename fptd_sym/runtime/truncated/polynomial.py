"""Evaluate the series of a polynomial drift from its table of exact coefficients."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, thin_product
from .frame import Arguments, Equation, Frame, all_finite
from .inverses import horner, inverse_table, sum_inverses
from .series import Series


class PolynomialSeries(Series):
    """``terms[m][n]`` multiplies ``b^m γ^-n exp(-γ)``; ``b_k`` are the scaled Taylor coefficients.

    The terms are sorted by order, which is the sum of m, and go two orders beyond ``order``.
    ``powers`` holds those of the distance and of time that each coefficient goes with.
    """

    def __init__(
        self,
        equation: Equation,
        order: int,
        taylor: Callable[..., Sequence[Any]],
        powers: Sequence[tuple[int, int]],
        terms: Mapping[tuple[int, ...], Sequence[float]],
    ) -> None:
        super().__init__(equation, order)
        self.taylor, self.powers = taylor, powers
        self.exponents = np.array(list(terms), dtype=float)
        # Each monomial but the first is an earlier one times some b_k.
        rows = {m: row for row, m in enumerate(terms)}
        factors = [(m, m.index(max(m))) for m in list(terms)[1:]]
        self.parents = [(rows[(*m[:k], m[k] - 1, *m[k + 1 :])], k) for m, k in factors]
        self.terms = np.zeros((len(terms), max(map(len, terms.values()))))
        for row, coefficients in zip(self.terms, terms.values(), strict=True):
            row[: len(coefficients)] = coefficients
        # An element takes about this many numbers, for monomials and coefficients.
        footprint = len(self.terms) + 4 * self.terms.shape[1]
        self.block = max(64, min(self.block, 1_300_000 // footprint))
        self.known: dict[tuple[str, int, bool], tuple[Array, tuple[int, ...]]] = {}

    def ratios(
        self, kind: str, at: Array, frame: Frame, arguments: Arguments, order: int, guard: bool
    ) -> Array:
        if (kind, order, guard) not in self.known:
            self.known[kind, order, guard] = self.weights(kind, order, guard)
        weights, shape = self.known[kind, order, guard]
        monomials = self.monomials(weights.shape[1] // (1 + guard), frame, arguments)
        if guard:
            monomials = np.concatenate([monomials, np.abs(monomials)])
        coefficients = thin_product(weights, monomials).reshape(shape + monomials.shape[1:])
        if kind != "laplace":
            return sum_inverses(coefficients, at)
        coefficients = coefficients.reshape(len(coefficients), shape[-1], -1)
        rows = horner(coefficients, 1 / at)
        if guard:
            rows[3] = horner(coefficients[:, 3], 1 / np.abs(at))
        return rows

    def monomials(self, count: int, frame: Frame, arguments: Arguments) -> Array:
        """The first ``count`` of the ``b^m``, with a second axis if the arguments vary."""
        scaled, units = [], [frame.strength]
        for c, (k, j) in zip(self.taylor(frame.barrier, *frame.values), self.powers, strict=True):
            while len(units) <= k:
                units.append(units[-1] * frame.span)
            scaled.append(c * units[k] / frame.rate**j if j else c * units[k])
        if not all_finite(*scaled):
            undefined = (sum(0 * b for b in scaled) != 0) & (frame.rate > 0)
            self.equation.refuse(
                undefined, arguments, "the drift is not finite for these parameters"
            )
        if not (shape := max([b.shape for b in scaled])):
            numbers, factors = [1.0], [float(b) for b in scaled]
            for parent, k in self.parents[: count - 1]:
                numbers.append(numbers[parent] * factors[k])
            return np.array(numbers)
        table = np.empty((count, *shape))
        table[0] = 1
        for row, (parent, k) in zip(table[1:], self.parents, strict=False):
            np.multiply(table[parent], scaled[k], out=row)
        return table

    def weights(self, kind: str, order: int, guard: bool) -> tuple[Array, tuple[int, ...]]:
        """The linear map from monomials (and, with ``guard``, their sizes) to the coefficients of
        ``sum_inverses``, and the shape of those."""
        orders = self.exponents.sum(axis=1)
        lowest = {"eta": order, "cdf": 1}.get(kind, 0)
        needed = orders <= order + 2 * guard
        exponents, orders, terms = self.exponents[needed], orders[needed], self.terms[needed]
        count = np.flatnonzero(terms.any(axis=0))[-1] + 1
        terms = terms[:, :count]
        if kind == "laplace":
            table = np.eye(count)
        elif kind == "pdf":
            table = inverse_table(count - 1)[1:, 1:]
        elif kind == "cdf":
            table = 2 * inverse_table(count + 1)[3:, 2:]
        else:  # a term holds the distance to the barrier to the power weight - n
            weight = exponents @ [k + 1 + 2 * j for k, j in self.powers]
            slope = np.pad(terms * (weight[:, None] - np.arange(count)), [(0, 0), (1, 0)])
            terms, table = slope - np.pad(terms, [(0, 0), (0, 1)]), inverse_table(count - 1)
        each = np.tensordot(table, terms, axes=(0, 1))  # [power, A or B, monomial]
        included = (orders >= lowest) & (orders <= order)
        rows = [each * included]
        if guard:
            rounding = 2e-15 * np.tensordot(np.abs(table), np.abs(terms), axes=(0, 1)) * included
            rounding[-1] += 1e-290 * (orders == 1)  # what high monomials lose to underflow
            rows += [each * (orders == order + 1), each * (orders == order + 2)]
            rows = [np.concatenate([row, 0 * row], axis=-1) for row in rows]
            rows.append(np.concatenate([0 * rounding, rounding], axis=-1))
        stacked = np.stack(rows, axis=-2)
        return stacked.reshape(-1, stacked.shape[-1]), stacked.shape[:-1]
