"""The rows of a fit as checked arrays. Stored results hold these fields by name."""

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import Array

_FEW = 32  # rows, on which a model is looked at without computing its law


@dataclass(frozen=True)
class Observations:
    """A passage lies between ``left`` and ``right``: equal if it was seen, and ``inf`` if not.

    A row whose ``right`` is ``inf`` had not reached its side by ``left``, which may be ``inf`` too.
    """

    left: Array
    right: Array
    side: Array  # 1 for upper, -1 for lower, and 0 for either
    entry: Array
    cutoff: Array
    weights: Array
    rows: Array  # their numbers in the table
    covariates: dict[str, Array]  # by the name in the formulas
    groups: dict[str, Array]  # by header, or by several with commas between: places in ``levels``
    levels: dict[str, list[str]]
    watched: int = 0  # the side that gives a response, or 0 for both

    def __len__(self) -> int:
        return len(self.left)

    def take(self, kept: Array | slice) -> "Observations":
        arrays = {name: x[kept] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return Observations(
            **arrays,
            covariates={name: x[kept] for name, x in self.covariates.items()},
            groups={name: x[kept] for name, x in self.groups.items()},
            levels=self.levels,
            watched=self.watched,
        )

    def thinned(self, size: int) -> "Observations":
        """About so many rows, of mean weight 1. Rare kinds of row and the earliest times stay."""
        kept, weights = [], self.weights.copy()
        kinds = np.where(self.right < np.inf, self.side, 2)
        for kind in (present := np.unique(kinds)):
            rows = np.flatnonzero(kinds == kind)
            some = np.random.default_rng(0).permutation(rows)[: size // len(present)]
            kept.append(some := np.union1d(some, rows[self.right[rows].argmin()]))
            weights[some] *= weights[rows].sum() / weights[some].sum()
        rows = np.concatenate(kept)
        return replace(self, weights=weights / weights[rows].mean()).take(rows)

    def few(self) -> "Observations":
        """Some rows, among them each group and the extremes of each covariate."""
        rows = [np.random.default_rng(0).choice(len(self), min(_FEW, len(self)), replace=False)]
        rows += [np.unique(codes, return_index=True)[1] for codes in self.groups.values()]
        rows += [np.array([x.argmin(), x.argmax()]) for x in self.covariates.values()]
        return self.take(np.unique(np.concatenate(rows)))

    def counts(self) -> dict[str, int]:
        is_bounded = (self.left < self.right) & (self.right < np.inf)
        counts = {
            "used": len(self),
            "right-censored": int(np.sum((self.right == np.inf) & (self.left < np.inf))),
            "left-censored": int(np.sum(is_bounded & (self.left == 0))),
            "interval-censored": int(np.sum(is_bounded & (self.left > 0))),
        }
        return counts | ({"silent": int(np.sum(self.left == np.inf))} if self.watched else {})
