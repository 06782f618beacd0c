"""Turn a result into LaTeX: the transforms alone, or a whole document."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import sympy

from ..model.drifts import Polynomial, Rational
from ..model.names import BARRIER, X
from ..symbolic.closed_forms import ClosedForms
from ..symbolic.inversion import gaussian_form, start_derivative
from ..symbolic.linear import LinearSpace
from ..symbolic.result import Progress, Result
from ..symbolic.terms import Constants, Expansion, size
from .notation import Notation
from .templates import render
from .typesetting import Typesetter, displays, enclosed

# Formulas with more terms than this are given by the exact rule that produces them.
MAX_TERMS = 150
MAX_WORD_TERMS = 60  # iterated integrals are wide, and no factor shortens them
MAX_AREA_TERMS = 10
MAX_SQUARED_TERMS = 3  # in a drift, for its square to have so short an integral

Equation = tuple[str, list[str]]


def document_for(result: Result, progress: Progress) -> "Document":
    is_polynomial = isinstance(result.orders.drift, Polynomial)
    return (PolynomialDocument if is_polynomial else SmoothDocument)(result, progress)


class Document(ABC):
    """What the documents of all drifts share. Each object makes one text."""

    template: str

    def __init__(self, result: Result, progress: Progress) -> None:
        self.result = result
        self.orders = result.orders
        self.progress = progress
        self.constants: Constants = result.orders.space.constants
        self.notation = Notation(result)
        self.set = Typesetter(self.notation)
        self.letters = letters = self.notation.letters
        # The user's own start and barrier, which X and BARRIER are not after a change of state.
        self.start, self.level = self.notation.named("x"), self.notation.named(letters["level"])
        self.decay = r"\mathrm{{e}}^{{-{gamma} {d}}}".format(**letters)
        self.factor = letters["delta" if result.counts_whole_drift else "eps"]
        self.drift = rf"\bar{{{letters['h']}}}" if result.counts_whole_drift else letters["h"]

    @abstractmethod
    def orders_text(self) -> str:
        """Displays that define every ``f_i``."""

    @abstractmethod
    def sections(self) -> dict[str, object]:
        """What the template needs for the sections after the transforms."""

    def transforms(self) -> str:
        """Displays that define every ``f_i`` and every letter in them; they need only amsmath."""
        head, orders = render("symbols.tex.jinja", **self.letters).strip(), self.orders_text()
        parts = [self._definitions(self._change_of_state()), head, self._constants(), orders]
        return "\n".join(filter(None, parts)) + "\n"

    def source(self, exact: str) -> str:
        """Return a document that compiles with pdflatex, and ends with the exact sections."""
        model, change, letters = self.result.model, self.result.change, self.letters
        own = {X: self.start}
        time, holds = ", t" * model.has_time, self.result.holds
        formulas = [(f"{letters['h']}(x{time})", model.drift.xreplace(own))]
        reduced = self._change_of_state()
        if model.volatility is not None:
            formulas.append((r"\sigma(x)", model.noise.xreplace(own)))
        if self.result.counts_whole_drift:
            reduced.append((f"{self.drift}({letters['x']}{time})", self.orders.drift.expression))
        return render(
            self.template,
            **letters,
            time=time,
            exact=exact,
            side=self.result.side,
            has_change=bool(change),
            has_volatility=model.volatility is not None,
            holds="" if holds == sympy.true else self.notation.doprint(holds.xreplace(own)),
            moves=bool(model.moving),
            barrier=self._definitions(
                [(letters["B"] + "(t)" * bool(model.moving), each.place) for each in model.barriers]
            ),
            order=self.result.order,
            factor=self.factor,
            drift=self.drift,
            decay=self.decay,
            formulas=self._definitions(formulas),
            reduced=self._definitions(reduced),
            transforms=self.orders_text(),
            **self.sections(),
            # Last, when it is known which are used.
            constants=(constants := self._constants()),
            roots="{root}" in constants,
        )

    def _definitions(self, pairs: list[tuple[str, sympy.Expr]]) -> str:
        return displays(
            (left, enclosed("=", self.set.expression(value), "")) for left, value in pairs
        )

    def _constants(self) -> str:
        used = self.constants.needed(self.notation.printed)
        own = {}
        if (change := self.result.change) and isinstance(self.orders.drift, Polynomial):
            own = {BARRIER: change.forward.xreplace({X: self.level})}
        return self._definitions(
            [(self.notation.doprint(c), value.xreplace(own)) for c, value in used.items()]
        )

    def _change_of_state(self) -> list[tuple[str, sympy.Expr]]:
        """Define the changed start and barrier by the user's own."""
        if not (change := self.result.change):
            return []
        ends = {"y": self.start, "a": self.level}
        return [(self.letters[key], change.forward.xreplace({X: x})) for key, x in ends.items()]

    def _by_gamma(self, expansion: Expansion) -> list[str]:
        gamma = self.letters["gamma"]
        return self.set.series((total, _power(gamma, -n)) for n, total in expansion.items())

    def _transform(self, i: int, expansion: Expansion) -> Equation:
        left = f"{self.letters['f']}_{{{i}}}"
        if i == 0 or not expansion:
            return left, [f"= {self.decay if expansion else 0}"]
        return left, enclosed(rf"= {self.decay} \biggl[", self._by_gamma(expansion), r"\biggr]")


class PolynomialDocument(Document):
    template = "polynomial.tex.jinja"

    def __init__(self, result: Result, progress: Progress) -> None:
        super().__init__(result, progress)
        self.expansions: list[Expansion] = []
        for i in range(result.order + 1):
            progress(f"expanding order {i} of {result.order}")
            self.expansions.append(self.orders.expansion(i))

    def orders_text(self) -> str:
        blocks = []
        for i, expansion in enumerate(self.expansions):
            self.progress(f"typesetting order {i} of {self.result.order}")
            blocks.append(displays([self._transform(i, expansion)]))
        return "\n".join(blocks)

    def sections(self) -> dict[str, object]:
        densities = list(self._densities())
        return {
            "top": max(n for expansion in self.expansions for n in expansion),
            "last_top": max(self.expansions[-1], default=0),
            "whole": displays(self._whole()),
            "densities": "\n".join(displays([equation]) for equation in densities),
            "first_implicit": len(densities) if len(densities) <= self.result.order else None,
            "slopes": displays(self._slopes()),
        }

    def _whole(self) -> Iterator[Equation]:
        """The coefficients of the whole truncation."""
        if sum(map(size, self.expansions)) > MAX_TERMS:
            return
        for n in sorted({n for expansion in self.expansions for n in expansion}):
            groups = [
                (g[n], _power(self.factor, i)) for i, g in enumerate(self.expansions) if n in g
            ]
            yield f"{self.letters['C']}_{{{n}}}", enclosed("=", self.set.series(groups), "")

    def _densities(self) -> Iterator[Equation]:
        for i, expansion in enumerate(self.expansions):
            parts = gaussian_form(expansion)
            if sum(map(size, parts)) > MAX_TERMS:
                return
            groups = [
                (total, f"{_power('t', k)} {self.letters[letter]}".strip())
                for letter, part in zip(("phi", "psi"), parts, strict=True)
                for k, total in part.items()
            ]
            yield f"{self.letters['p']}_{{{i}}}", enclosed("=", self.set.series(groups), "")

    def _slopes(self) -> Iterator[Equation]:
        """The coefficients of η."""
        if size(self.expansions[-1]) > MAX_TERMS:
            return
        for n, total in start_derivative(self.expansions[-1]).items():
            yield f"{self.letters['l']}_{{{n}}}", enclosed("=", self.set.series([(total, "")]), "")


class SmoothDocument(Document):
    template = "smooth.tex.jinja"

    def __init__(self, result: Result, progress: Progress) -> None:
        super().__init__(result, progress)
        assert isinstance(self.orders.space, LinearSpace)
        self.forms = ClosedForms(self.orders.space)
        self.constants = self.forms.constants

    def orders_text(self) -> str:
        order, first = self.result.order, [self._transform(0, self.orders.expansion(0))]
        if order:
            first.append(self._transform(1, self.forms.first_order()))
        if order < 2:
            return displays(first)
        explicit = list(self._unnormalised())
        rest = render(
            "orders.tex.jinja",
            **self.letters,
            drift=self.drift,
            decay=self.decay,
            words=isinstance(self.orders.drift, Rational),
            explicit=displays(explicit),
            first_implicit=len(explicit) + 1 if len(explicit) < order else None,
        )
        return displays(first) + "\n" + rest.strip()

    def _unnormalised(self) -> Iterator[Equation]:
        for i in range(1, self.result.order + 1):
            self.progress(f"typesetting order {i} of {self.result.order}")
            if size(raw := self.orders.expansion(i)) > MAX_TERMS:
                return
            if size(expansion := self.forms.tidy(raw)) > MAX_WORD_TERMS:
                return
            left = f"{self.letters['G']}_{{{i}}}({self.letters['x']})"
            yield left, enclosed("=", self._by_gamma(expansion), "")

    def sections(self) -> dict[str, object]:
        def area(power: int, expansion: Expansion) -> str:
            left = r"\int_{{{a}}}^{{{x}}} {0}({u}){1}\,\mathrm{{d}}{u}".format(
                self.drift, "^{2}" * (power == 2), **self.letters
            )
            return displays([(left, enclosed("=", self._by_gamma(expansion), ""))])

        if not self.result.order:
            return {}
        square = self.forms.area(2) if len(self.forms.space.drift) <= MAX_SQUARED_TERMS else {}
        return {
            "terms": self.result.terms,
            "area": area(1, self.forms.area(1)),
            "square": area(2, square) if 0 < size(square) <= MAX_AREA_TERMS else "",
        }


def _power(letter: str, n: int) -> str:
    return "" if n == 0 else letter if n == 1 else f"{{{letter}}}^{{{n}}}"
