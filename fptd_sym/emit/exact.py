"""Write a model's exact transform, mean and hit probability, for the document and the terminal."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import sympy

from ..errors import InputError
from ..model.names import BARRIER, NAMED_BARRIER
from ..model.printing import prose
from ..symbolic.exact import ExactFormulas, ExactSolutions
from ..symbolic.families import BETA, Z
from ..symbolic.means import V, W
from ..symbolic.result import Setting
from ..symbolic.signs import Case, Side
from ..symbolic.tails import U
from .letters import choose_letters
from .notation import Notation, RoomyNotation
from .summary import wrapped
from .templates import render
from .typesetting import Typesetter, displays, enclosed, fits

_VARIABLES = {Z: "z", U: "u", V: "v", W: "w"}
_MAX_NAMES = 12  # for the parts of one long formula
_NAMED_SIZES = range(5, 22)  # symbols in a part that is worth a name and still fits a line
_MAX_CHARACTERS = 400  # of a formula on the terminal


@dataclass(frozen=True)
class _Found:
    """What a model has of the exact formulas, for one side. A list of cases may be empty."""

    solutions: ExactSolutions | None
    mean: list[Case]
    chance: list[Case]
    scale: sympy.Expr | None  # the density that both follow from


@lru_cache(maxsize=1)  # the terminal follows the document
def _find(exact: ExactFormulas, side: Side) -> _Found:
    solutions, mean, chance, scale = None, [], [], None
    with suppress(InputError):
        solutions = exact.solutions
    with suppress(InputError):
        densities = exact.densities
        mean = densities.mean(side, everywhere=False)
        scale = densities.scale_density
        # A case is left out if it only repeats the general integral.
        if len(exact.model.barriers) == 2:
            mean, chance = _keep_closed(mean), _keep_closed(densities.hit_probability(side))
        elif len(mean) > 1:
            mean = mean[:-1] + _keep_closed(mean[-1:])
    return _Found(solutions, mean, chance, scale)


def _keep_closed(cases: list[Case]) -> list[Case]:
    return [(value, case) for value, case in cases if not value.has(sympy.Integral)]


def _cases_of(value: sympy.Expr) -> list[Case]:
    cases = value.args if isinstance(value, sympy.Piecewise) else [(value, sympy.true)]
    return [(each, condition) for each, condition in cases if each is not sympy.nan]


def _used_indices(solutions: ExactSolutions, *used: sympy.Expr) -> dict[sympy.Symbol, sympy.Expr]:
    return {x: value for x, value in solutions.indices.items() if any(f.has(x) for f in used)}


def _word_condition(condition: sympy.Basic, show: Callable[[sympy.Basic], str], text: str) -> str:
    """Write a condition with the words "and" and "or", each put into the format ``text``."""
    if isinstance(condition, sympy.And | sympy.Or):
        word = text.format(" and " if isinstance(condition, sympy.And) else ", or ")
        parts = ((each, _word_condition(each, show, text)) for each in condition.args)
        return word.join(f"({own})" if isinstance(each, sympy.Or) else own for each, own in parts)
    if condition.rhs == 0 and condition.lhs.could_extract_minus_sign():
        condition = condition.reversed.func(-condition.lhs, 0, evaluate=False)
    return show(condition)


def exact_sections(exact: ExactFormulas, side: Side) -> str:
    """Return the document's sections on the exact formulas that the model has, if any."""
    found, page = _find(exact, side), _Page(RoomyNotation(Setting(exact.model, None)))
    letters, is_two = page.notation.letters, len(exact.model.barriers) == 2
    mean = rf"\mathrm{{E}}[{letters['tau']}]"
    return render(
        "exact.tex.jinja",
        **letters,
        side=side,
        two=is_two,
        transform=found.solutions and page.state_solutions(found.solutions, side, is_two),
        scale=found.scale is not None and page.state((f"{letters['s']}(x)", found.scale)),
        chance=page.state((rf"\mathrm{{P}}(\mathrm{{{side}}})", found.chance)),
        mean=page.state((mean, found.mean)),
        has_gamma=any(x.has(sympy.uppergamma, sympy.lowergamma) for x, _ in found.mean),
    )


class _Page:
    """Typesets cases, and names the parts of a formula that is too long for a line."""

    def __init__(self, notation: Notation) -> None:
        self.notation, self.typesetter = notation, Typesetter(notation)
        letters = notation.letters
        own = {symbol: letters[key] for symbol, key in (_VARIABLES | {BETA: "beta"}).items()}
        own[NAMED_BARRIER] = r"\mathit{barrier}"
        for symbol, latex in own.items():
            notation.define(symbol, latex)
        self.count = 0

    def state(self, *equations: tuple[str, sympy.Expr | list[Case]]) -> str:
        """Return a display of the equations, followed by the parts that they had to name."""
        lines = []
        parts: dict[sympy.Expr, sympy.Symbol] = {}
        for left, right in equations:
            for k, (value, case) in enumerate(
                right if isinstance(right, list) else _cases_of(right)
            ):
                pieces = enclosed("=", self.typesetter.expression(self._shorten(value, parts)), "")
                if case != sympy.true:
                    word = r"\quad\text{else if }" if k else r"\quad\text{if }"
                    pieces.append(word + self.word(case))
                lines.append(
                    (left, pieces + [r"\quad\text{otherwise}"] * (k > 0 and case == sympy.true))
                )
        for part, name in parts.items():
            lines.append(
                (self.notation.doprint(name), enclosed("=", self.typesetter.expression(part), ""))
            )
        return displays(lines)

    def word(self, condition: sympy.Basic) -> str:
        """Write a condition."""
        return _word_condition(condition, self.notation.doprint, r"\text{{{}}}")

    def state_solutions(self, found: ExactSolutions, side: Side, is_two: bool) -> dict[str, object]:
        """Return what the template needs of the exact transform."""
        letters = self.notation.letters
        function, argument = letters["F"], letters["z"]
        if is_two:
            own = [found.at_small, found.at_large]
            lines = [(f"{function}_{k}({argument})", each.u) for k, each in enumerate(own, 1)]
            continua = []
        else:
            own, cases = zip(*found.choose(side), strict=True)
            shown = [*cases[:-1], sympy.true]
            lines = [(f"{function}({argument})", [*zip((x.u for x in own), shown, strict=True)])]
            differ = len({each.continuum for each in own}) > 1
            continua = [
                (self.notation.doprint(each.continuum), self.word(case) if differ else "")
                for each, case in zip(own, cases, strict=True)
                if each.continuum is not None
            ]
        indices = _used_indices(found, *(each.u for each in own))
        named = ((self.notation.doprint(symbol), value) for symbol, value in indices.items())
        return {
            "functions": found.functions,
            "definitions": self.state(*lines, (f"{argument}(x)", found.argument), *named),
            "holds": "" if found.holds == sympy.true else self.word(found.holds),
            "continua": [*dict.fromkeys(continua)],
        }

    def _shorten(self, value: sympy.Expr, parts: dict[sympy.Expr, sympy.Symbol]) -> sympy.Expr:
        """Name the parts that save the most room, until each term of the sum fits a line."""
        for part, name in parts.items():
            value = value.xreplace({part: name})
        for _ in range(_MAX_NAMES):
            wide = [x for x in sympy.Add.make_args(value) if not fits(self.notation.doprint(x))]
            savings: Counter[sympy.Expr] = Counter()
            for part in (part for term in wide for part in _list_parts(term)):
                if (size := _count_symbols(part)) in _NAMED_SIZES:
                    savings[part] += size - 2
            if not savings:
                break
            best = max(savings, key=lambda part: (savings[part], sympy.default_sort_key(part)))
            parts[best] = self._name(best, parts)
            value = value.xreplace({best: parts[best]})
        return value

    def _name(self, part: sympy.Expr, parts: dict[sympy.Expr, sympy.Symbol]) -> sympy.Symbol:
        """Make a symbol for a part, which shows the variables of integration that it holds."""
        for inner, name in reversed(parts.items()):
            part = part.xreplace({name: inner})
        letters, self.count = self.notation.letters, self.count + 1
        held = ", ".join(letters[key] for x, key in _VARIABLES.items() if x in part.free_symbols)
        return self.notation.named(f"{letters['K']}_{{{self.count}}}" + f"({held})" * bool(held))


def _list_parts(term: sympy.Expr) -> Iterator[sympy.Expr]:
    inner = (part for each in term.args for part in sympy.preorder_traversal(each))
    return (part for part in inner if isinstance(part, sympy.Expr))


def _count_symbols(part: sympy.Expr) -> int:
    return sum(not each.args for each in sympy.preorder_traversal(part))


def exact_lines(exact: ExactFormulas, side: Side) -> list[str]:
    """Return lines of plain text for the exact formulas that the model has, if any."""
    found, letters = _find(exact, side), choose_letters(Setting(exact.model, None))
    own = _VARIABLES | {BETA: "beta", BARRIER: "a"}
    names = {symbol: sympy.Symbol(letters[key]) for symbol, key in own.items()}
    if found.solutions:
        for symbol in found.solutions.indices:
            names[symbol] = sympy.Symbol(symbol.name.replace("alpha", letters["alpha"]))

    def show(expression: sympy.Basic) -> str:
        text = prose(expression.xreplace(names))
        return text if len(text) <= _MAX_CHARACTERS else "(see the LaTeX document)"

    def state(left: str, cases: list[Case]) -> Iterator[str]:
        for k, (value, case) in enumerate(cases):
            words = "" if case == sympy.true else f" if {_word_condition(case, show, '{}')}"
            words = words or " otherwise" * (k > 0)
            yield from wrapped(f"{left.format(**letters)} =", show(value) + words)

    is_two, lines = len(exact.model.barriers) == 2, []
    if found.solutions and is_two:
        lines.append(f"The document has the transform, in {found.solutions.functions}.")
    elif found.solutions:
        cases = [(each.u, case) for each, case in found.solutions.choose(side)]
        lines.append("E[exp(-{beta}*{tau})] = {F}({z}(x))/{F}({z}({a}))".format(**letters))
        lines += [
            *state("{F}({z})", cases),
            *state("{z}(x)", [(found.solutions.argument, sympy.true)]),
        ]
        for symbol, value in _used_indices(found.solutions, *(u for u, _ in cases)).items():
            lines += state(names[symbol].name, _cases_of(value))
    lines += [*state(f"P({side})", found.chance), *state("E[{tau}]", found.mean)]
    place = {"lower": "below", "upper": "above"}[side]
    where = "" if is_two else f", for a barrier {letters['a']} {place} the start x"
    return ["", f"Exactly{where}:", *lines] if lines else []
