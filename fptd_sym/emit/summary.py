"""The first orders as plain text, in the document's symbols, for docstrings and the terminal."""

from collections.abc import Iterator

import sympy

from ..model.names import BARRIER, TIME, X
from ..model.printing import prose
from ..symbolic.closed_forms import ClosedForms
from ..symbolic.inversion import gaussian_form
from ..symbolic.linear import LinearSpace
from ..symbolic.potential import Potential
from ..symbolic.result import Result, Setting
from ..symbolic.roots import PolynomialRoot
from ..symbolic.terms import DISTANCE, GAMMA, Expansion, size
from .letters import choose_letters
from .text import Writer, filled

_WIDTH = 92
_MAX_TERMS = 45  # in one order
_MAX_CHARACTERS = 900  # in one constant
_ELSEWHERE = "(see the LaTeX document)"


def wrapped(*terms: str) -> list[str]:
    return filled(list(terms), _WIDTH, " " * 6)


def first_terms(result: Result, highest: int) -> list[str]:
    """Lines that give the transform and the density, up to an order and while they are short."""
    return [line for terms in _Summary(result, highest).lines() for line in wrapped(*terms) or [""]]


def state_potential(potential: Potential) -> list[str]:
    """Write the lines that give the potential, and the two formulas that hold at all times."""
    letters = choose_letters(Setting(potential.model, None))
    image = " - image" * (len(potential.model.barriers) == 2)
    lines = [
        ["{y} =", prose(potential.change.forward), "has the noise dW and the drift"],
        ["{m} =", prose(potential.drift)],
        ["{V} = ({m}**2 + d{m}/d{y})/2 =", prose(potential.potential)],
        [""],
        ["With the distance {d} in {y}, and the area {A} under {m} from the barrier to the start:"],
        ["early: {p}(t) = exp(-{A} - {V}_0*t) * sum of ({b}_{n}*{S}_{n}(t; {d})" + image + ")"],
        ["late:  {p}(t) = exp(-{A}) * sum of {phi}_{n}({d})*{phi}_{n}'(0)*exp(-{lambda}_{n}*t)/2"],
        ["The document defines their terms. Each time takes the one whose error is smaller."],
    ]
    return [
        line for first, *rest in lines for line in wrapped(first.format(**letters), *rest) or [""]
    ]


class _Summary:
    def __init__(self, result: Result, highest: int) -> None:
        self.result = result
        self.highest = min(highest, result.order)
        self.letters = choose_letters(result)
        self.letters["h"] += "bar" * result.counts_whole_drift
        self.writer = Writer(self.text)
        self.printed: set[sympy.Basic] = set()
        self.names = {GAMMA: "gamma", DISTANCE: "d", X: "x", BARRIER: "a"}
        space = result.orders.space
        self.forms = ClosedForms(space) if isinstance(space, LinearSpace) else None

    def text(self, expression: sympy.Expr) -> str:
        self.printed |= expression.atoms()
        if isinstance(expression, PolynomialRoot):
            polynomial = self.text(expression.polynomial(sympy.Symbol(self.letters["z"])))
            return f"root {expression.args[0] + 1} of {polynomial}"
        names = {sympy.I: sympy.Symbol(self.letters["i"])}
        for symbol in expression.free_symbols:
            if symbol in self.names:
                names[symbol] = sympy.Symbol(self.letters[self.names[symbol]])
            elif symbol.is_Dummy:
                letter, _, index = symbol.name.replace(",", "_").partition("_")
                names[symbol] = sympy.Symbol(self.letters[letter] + f"_{index}" * bool(index))
        text = prose(expression.xreplace(names)).replace("expint(1, ", "E1(")
        return text if len(text) < _MAX_CHARACTERS else _ELSEWHERE

    def line(self, template: str) -> list[str]:
        return [template.format(**self.letters)]

    def lines(self) -> Iterator[list[str]]:
        """Each line as terms, between which it may break."""
        if change := self.result.change:
            forward, drift = prose(change.forward), self.text(self.result.orders.drift.expression)
            yield [
                self.line("{y} = ")[0] + forward,
                *self.line("has d{y} = {h}({y}) dt + dW, where"),
            ]
            yield [*self.line("{h}({y}) ="), drift]
            level = change.forward.xreplace({X: sympy.Symbol(self.letters["level"])})
            yield [*self.line("The barrier {level} becomes {a} ="), prose(level)]
            places = {"lower": "a barrier below the start", "upper": "a barrier above the start"}
            yield self.line(f"For {places.get(self.result.side or '', '{y} > {a}')}:")
        else:
            yield self.line("For sigma = 1 and a start x above the barrier {a}:")
        yield from self.barrier()
        yield from [[], self.series("E[exp(-{beta}*{tau})]", "f"), *self.transforms()]
        yield from [[], self.series("{p}(t)", "p"), *self.densities(), []]
        yield self.line("{d} = {x} - {a}, {gamma} = sqrt(2*{beta})")
        constants = (self.forms or self.result.orders.space).constants
        for symbol, value in constants.needed(self.printed).items():
            yield [self.text(symbol), "=", self.text(value)]
        if sympy.I in self.printed:
            yield self.line("{i} = sqrt(-1)")

    def barrier(self) -> Iterator[list[str]]:
        model, change = self.result.model, self.result.change
        if model.barriers:
            level = change.forward.xreplace({X: model.level}) if change else model.level
            yield [*self.line("{a} ="), self.text(level)]
        if model.moving and not change:
            yield self.line("The orders count powers of the drift as seen from the barrier,")
            yield [*self.line("{h}(x, t) ="), self.text(self.result.orders.drift.expression)]

    def series(self, left: str, letter: str) -> list[str]:
        def term(i: int) -> str:
            factor = (
                "" if self.result.counts_whole_drift or not i else "eps" + f"**{i}" * (i > 1) + "*"
            )
            return f"{factor}{{{letter}}}_{i}"

        order = self.result.order
        terms = [term(0), term(1), "...", term(order)] if order > 3 else map(term, range(order + 1))
        return self.line(f"{left} = {' + '.join(terms)}")

    def expansions(self) -> Iterator[tuple[int, Expansion]]:
        for i in range(1, (min(self.highest, 1) if self.forms else self.highest) + 1):
            expansion = self.forms.first_order() if self.forms else self.result.orders.expansion(i)
            if size(expansion) > _MAX_TERMS:
                return
            yield i, expansion

    def transforms(self) -> Iterator[list[str]]:
        yield self.line("{f}_0 = exp(-{gamma}*{d})")
        for i, expansion in self.expansions():
            terms = self.writer.terms((g, [(GAMMA, -n)]) for n, g in expansion.items())
            terms[0] = self.line(f"{{f}}_{i} = {{f}}_0*(")[0] + terms[0]
            yield [*terms[:-1], terms[-1] + ")"]

    def densities(self) -> Iterator[list[str]]:
        if self.forms:
            yield self.line("{p}_0(t, {d}) = {d}*exp(-{d}**2/(2*t))/sqrt(2*pi*t**3)")
            yield from self.first_density(self.forms) if self.highest else ()
            return
        phi, psi = sympy.Dummy("phi"), sympy.Dummy("psi")
        yield self.line("{p}_0 = {d}*{phi}/t")
        for i, expansion in self.expansions():
            groups = [
                (total, [(TIME, k), (function, 1)])
                for function, part in zip((phi, psi), gaussian_form(expansion), strict=True)
                for k, total in part.items()
            ]
            yield [*self.line(f"{{p}}_{i} ="), *self.writer.terms(groups)]
        yield self.line(
            "{phi} = exp(-{d}**2/(2*t))/sqrt(2*pi*t)"
            + ", {psi} = erfc({d}/sqrt(2*t))" * (psi in self.printed)
        )

    def first_density(self, forms: ClosedForms) -> Iterator[list[str]]:
        yield self.line(
            "{p}_1 = -{I}*{p}_0(t, {d}) + integral over {u} > 0 of "
            "({h}({a} + {u}) - {h}({x} + {u}))*{p}_0(t, {d} + 2*{u})"
        )
        area = forms.area(1)
        terms = self.writer.terms((total, []) for total in area.values())
        head = self.line("{I} = integral of {h} from {a} to {x}")
        yield [*head, "=", *terms] if size(area) <= _MAX_TERMS else head
