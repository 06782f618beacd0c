"""Turn a result into LaTeX: the transforms alone, or a whole document."""

from collections.abc import Iterator

import sympy

from ..model.drifts import Polynomial, Rational
from ..model.names import X
from ..symbolic import short_time
from ..symbolic.inversion import invert
from ..symbolic.linear import LinearSpace
from ..symbolic.result import Progress, Result
from ..symbolic.terms import Expansion, expansion_expression, size, to_expansion
from ..symbolic.words import elementary
from .notation import Notation
from .templates import render
from .typesetting import Typesetter, displays, enclosed

# Formulas with more terms than this are given by the exact rule that produces them.
MAX_DENSITY_TERMS = 150
MAX_WORD_TERMS = 150
MAX_INTEGRAL_TERMS = 24
MAX_SHORT_TIME_TERMS = 120

Equation = tuple[str, list[str]]


class Document:
    def __init__(self, result: Result, progress: Progress) -> None:
        self.result = result
        self.orders = result.orders
        self.progress = progress
        self.notation = Notation(result)
        self.set = Typesetter(self.notation)
        self.letters = self.notation.letters
        self.is_polynomial = isinstance(result.orders.drift, Polynomial)
        self.decay = r"\mathrm{{e}}^{{-{d}\sqrt{{2{beta}}}}}".format(**self.letters)

    def transforms(self) -> str:
        """Displays that define every ``f_i`` and every letter in them; they need only amsmath."""
        head = render("symbols.tex.jinja", **self.letters, polynomial=self.is_polynomial)
        return "\n".join(filter(None, [head.strip(), self._constants(), self._transforms()])) + "\n"

    def source(self) -> str:
        """A document that compiles with pdflatex."""
        model, change, letters = self.result.model, self.result.change, self.letters
        own = {X: self.notation.named("x")}
        formulas = [(f"{letters['h']}(x)", model.drift.xreplace(own))]
        reduced = []
        if change:
            formulas.append((r"\sigma(x)", model.noise.xreplace(own)))
            reduced.append((letters["y"], change.forward.xreplace(own)))
            reduced.append(
                (rf"\bar{{{letters['h']}}}({letters['y']})", self.orders.drift.expression)
            )
        strings = {
            "order": self.result.order,
            "formulas": self._definitions(formulas),
            "reduced": self._definitions(reduced),
            "constants": self._constants(),
            "transforms": self._transforms(),
            "factor": letters["delta" if change else "eps"],
            "drift": self._drift_letter(),
        }
        if self.is_polynomial:
            return render("polynomial.tex.jinja", **letters, **strings, **self._densities())
        return render("smooth.tex.jinja", **letters, **strings, **self._smooth_sections())

    def _drift_letter(self) -> str:
        return rf"\bar{{{self.letters['h']}}}" if self.result.change else self.letters["h"]

    def _definitions(self, pairs: list[tuple[str, sympy.Expr]]) -> str:
        return displays(
            (left, enclosed("=", self.set.expression(value), "")) for left, value in pairs
        )

    def _constants(self) -> str:
        definitions = self.orders.space.constants.definitions
        return self._definitions([(self.notation.doprint(c), v) for c, v in definitions.items()])

    def _beta_power(self, n: int) -> str:
        base = f"2{self.letters['beta']}"
        exponent = f"{abs(n)}/2" if n % 2 else str(abs(n) // 2)
        power = {1: rf"\sqrt{{{base}}}", 2: base}.get(abs(n), f"({base})^{{{exponent}}}")
        return rf"\frac{{1}}{{{power}}}" if n > 0 else power

    def _transform(self, i: int, expansion: Expansion, relation: str = "=") -> Equation:
        left = f"{self.letters['f']}_{{{i}}}"
        if i == 0 or not expansion:
            return left, [f"{relation} {self.decay if expansion else 0}"]
        pieces = self.set.expansion(expansion, self._beta_power)
        return left, enclosed(rf"{relation} {self.decay} \biggl[", pieces, r"\biggr]")

    def _transforms(self) -> str:
        order = self.result.order
        if self.is_polynomial:
            blocks = []
            for i in range(order + 1):
                self.progress(f"typesetting order {i} of {order}")
                blocks.append(displays([self._transform(i, self.orders.expansion(i))]))
            return "\n".join(blocks)
        first = [self._transform(0, self.orders.expansion(0))]
        if order:
            first.append(self._transform(1, to_expansion(self.orders.first_order())))
        if order < 2:
            return displays(first)
        explicit = list(self._unnormalised())
        return (
            displays(first)
            + "\n"
            + render(
                "orders.tex.jinja",
                **self.letters,
                drift=self._drift_letter(),
                decay=self.decay,
                words=isinstance(self.orders.drift, Rational),
                explicit=displays(explicit),
                first_implicit=len(explicit) + 1 if len(explicit) < order else None,
            ).strip()
        )

    def _unnormalised(self) -> Iterator[Equation]:
        for i in range(1, self.result.order + 1):
            if size(expansion := self.orders.expansion(i)) > MAX_WORD_TERMS:
                return
            pieces = self.set.expansion(expansion, self._beta_power)
            yield f"{self.letters['G']}_{{{i}}}({self.letters['x']})", enclosed("=", pieces, "")

    def _densities(self) -> dict[str, object]:
        equations: list[Equation] = []
        for i in range(self.result.order + 1):
            parts = invert(self.orders.expansion(i))
            if sum(map(len, parts)) > MAX_DENSITY_TERMS:
                break
            groups = {n + 1: total for n, total in enumerate(parts) if total}
            pieces = self.set.expansion(groups, lambda n: f"{self.letters['S']}_{{{n - 1}}}")
            pieces = enclosed(rf"= {self.letters['phi']} \biggl[", pieces, r"\biggr]")
            equations.append((f"{self.letters['p']}_{{{i}}}(t)", pieces if groups else ["= 0"]))
        implicit = len(equations) if len(equations) <= self.result.order else None
        return {
            "densities": "\n".join(displays([e]) for e in equations),
            "first_implicit": implicit,
        }

    def _smooth_sections(self) -> dict[str, object]:
        order, terms = self.result.order, self.result.terms
        integrands = short_time.integrands(terms, order)
        symbols = {
            (n, k): self.notation.named(f"{self.letters['I']}_{{{n},{k}}}") for n, k in integrands
        }
        expansions: list[Equation] = []
        for i, expansion in enumerate(short_time.exponentiate(symbols, terms, order)):
            if size(expansion) > MAX_SHORT_TIME_TERMS:
                break
            expansions.append(self._transform(i, expansion, r"\sim"))
        integrals = self._integrals(integrands)
        return {
            "area": self._definitions([(f"{self.letters['I']}_{{0,1}}", self.orders.area())]),
            "terms": terms,
            "short_time": "\n".join(displays([equation]) for equation in expansions[1:]),
            "first_implicit": len(expansions) if len(expansions) <= order else None,
            "integrals": displays(
                (self.notation.doprint(symbols[key]), integrals[key]) for key in integrands
            ),
        }

    def _integral(self, pieces: list[str], limits: str) -> list[str]:
        if len(pieces) > 1 or pieces[0].startswith("-"):
            pieces = enclosed(r"\Bigl(", pieces, r"\Bigr)")
        return enclosed(rf"= \int{limits}", pieces, rf"\,\mathrm{{d}}{self.letters['u']}")

    def _integrals(
        self, integrands: dict[tuple[int, int], short_time.Integrand]
    ) -> dict[tuple[int, int], list[str]]:
        """Each ``∫ v_{n,k}`` in terms of the drift and, while that stays short, in closed form."""
        space, limits = self.orders.space, "_{{{a}}}^{{{x}}}".format(**self.letters)
        assert isinstance(space, LinearSpace)
        primes = ["", "'", "''", *(f"^{{({j})}}" for j in range(3, self.result.terms))]
        h = [self.notation.named(self._drift_letter() + prime) for prime in primes]
        result, too_long = {}, self.result.order + 1
        for (n, k), integrand in integrands.items():
            self.progress(f"integrating short-time term {n} of {self.result.terms - 1}")
            total = {
                frozenset(pair for pair in zip(h, powers, strict=False) if pair[1]): coefficient
                for powers, coefficient in integrand.items()
            }
            result[n, k] = self._integral(self.set.sum(total), limits)
            if k >= too_long:
                continue
            if size(closed := short_time.antiderivative(space, integrand)) > MAX_INTEGRAL_TERMS:
                too_long = k
                continue
            pieces = self.set.expansion(to_expansion(elementary(expansion_expression(closed))), str)
            result[n, k] += enclosed(r"= \biggl[", pieces, rf"\biggr]{limits}")
        return result
