"""A name that is drawn for each trial, and what the search needs to know of its distribution."""

from collections.abc import Callable, Collection

import sympy

from ...model.printing import formula
from ...model.settings import Setting


class Draw(Setting):
    """A setting that is a distribution."""

    @property
    def has_ends(self) -> bool:
        return self.family in ("uniform", "beta")

    @property
    def centre(self) -> sympy.Expr:
        if not self.has_ends:
            return sympy.exp(self.formulas[0]) if self.family == "lognormal" else self.formulas[0]
        *shapes, low, high = self.formulas
        p, q = shapes or (sympy.S.One, sympy.S.One)
        return sympy.expand_mul(low + (high - low) * p / (p + q))

    @property
    def spread(self) -> sympy.Expr:
        """What is 0 for the plain law."""
        if self.has_ends:
            return sympy.factor_terms(sympy.expand_mul(self.formulas[-1] - self.formulas[-2]))
        return self.formulas[1]

    @property
    def deviation(self) -> sympy.Expr:
        """Roughly the standard deviation."""
        if self.has_ends:
            return self.spread / 4
        return self.spread * self.centre if self.family == "lognormal" else self.spread

    @property
    def least(self) -> sympy.Expr:
        """The lower end; or the centre, if there is none."""
        return self.formulas[-2] if self.has_ends else self.centre

    def spread_name(self, candidates: Collection[str]) -> str | None:
        """The factor of the spread that does least else."""
        factors = [x for x in sympy.Mul.make_args(self.spread) if x.is_Symbol]
        own = sorted((x for x in factors if x.name in candidates), key=str)
        if not own or self.spread.could_extract_minus_sign():
            return None
        return min(own, key=lambda x: (self.centre.has(x), self.least.has(x))).name

    def mapped(self, function: Callable[[sympy.Expr], sympy.Expr]) -> "Draw":
        return Draw(self.family, tuple(map(function, self.formulas)))

    def __str__(self) -> str:
        return f"{self.family}({', '.join(map(formula, self.formulas))})"
