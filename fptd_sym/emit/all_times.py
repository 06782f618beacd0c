"""Write the formula for all times as a file of NumPy, JAX, R or Stan."""

import math
import re
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from ..model.diffusion import Model
from ..model.names import BARRIER, EPS, NAMED_BARRIER, SIGMA, X, python_name
from ..model.printing import imports_of
from ..symbolic.potential import Potential
from ..symbolic.terms import DISTANCE
from .example import EXAMPLE_TIMES, law_arguments, value_at
from .languages import LANGUAGES, Language
from .summary import wrapped
from .templates import render

_WIDTH = 100
_START = sympy.Symbol("x0")
_DEFAULTS = {"barrier": 0.0, "eps": 1.0, "sigma": 1.0}


class Number(NamedTuple):
    """A tuned number, which every language gets from here. See benchmarks/all_times_study.py."""

    name: str
    value: object
    reason: str


_ONE_BARRIER = (
    Number("NODES", (60, 44), "of the fine and the coarse grid for the modes"),
    Number("FALL", 14, "of the area on the way to L, which exp(-2*that) of the paths get past"),
    Number("FARTHEST", 50, "L for a drift that fades, in its own lengths"),
)
_TWO_BARRIERS = (
    Number("NODES", (48, 40), "of the fine and the coarse grid for the modes"),
    Number("STRETCH", 0.1, "makes the nodes lopsided, so that no two modes are twins"),
)
_SHARED = (
    Number("EARLY_NODES", (32, 26), "of the grids for the b[n]; more would magnify rounding"),
    Number("TERMS", 14, "of the early formula; more would not widen its range"),
    Number("GOOD", 1e-8, "an error so small that the other formula is not tried"),
    Number("REFUSED", 1e-4, "the largest estimated error of a value that is returned"),
    Number("ROUNDING", 1e-14, "of a sum, against the sizes of its terms"),
    Number("WINDOW", 36, "e-folds below its top at which an integrand is cut"),
    Number("HUGE", 300, "the largest exponent that is taken, which keeps products finite"),
    Number("NEVER", 1e30, "the time that stands for infinity"),
)
_BLOCK = Number("BLOCK", 1024, "times in one pass, which bounds the memory")


@dataclass(frozen=True)
class Formula:
    """One of the model's formulas, as text in the file's language."""

    name: str
    variables: str
    body: str
    meaning: str
    uses: tuple[str, ...]  # the arguments in the body

    def lay_out(self, pattern: str, comment: str | None = None) -> str:
        """Fill a line with this formula and, after a comment sign, its meaning.

        A body that is too long for the line goes into brackets, and breaks before its signs.
        """
        indent = pattern[: len(pattern) - len(pattern.lstrip())]
        line = pattern.format(name=self.name, variables=self.variables, body=self.body)
        remark = f"{comment} {self.meaning}" if comment and self.meaning else ""
        if len(whole := f"{line}  {remark}".rstrip()) <= _WIDTH:
            return whole
        if len(line) > _WIDTH:
            glued, inside = re.sub(r"([-+]) ", "\\1\0", self.body), indent + " " * 4
            lines = textwrap.wrap(
                glued, _WIDTH - len(inside), break_long_words=False, break_on_hyphens=False
            )
            body = "".join(f"\n{inside}{each}" for each in lines).replace("\0", " ")
            line = pattern.format(
                name=self.name, variables=self.variables, body=f"({body}\n{indent})"
            )
        return f"{indent}{remark}\n{line}" if remark else line


def all_times_source(potential: Potential, language: Language, name: str) -> str:
    """Return the text of the file. R and Stan put ``name`` into the names of their functions."""
    model, names = potential.model, name_arguments(potential.model, language)
    arguments, is_two = [*names.values()], len(model.barriers) == 2
    formulas = _list_formulas(potential, language, names)
    imports = imports_of(*(each.body for each in formulas)) if language.suffix == ".py" else {}
    numbers = (_TWO_BARRIERS if is_two else _ONE_BARRIER) + _SHARED
    drawn = [symbol for symbol in names if model.drift.has(symbol) and symbol != SIGMA]
    return render(
        language.template,
        name=name,
        equation=wrapped(str(model)),
        example=choose_example(model, language),
        times=choose_times(potential),
        unknowns=[names[symbol] for symbol in drawn or [EPS]],
        two=is_two,
        arguments=arguments,
        defaults=_DEFAULTS,
        own={word: language.choose_name(word, arguments) for word in ("at_upper", "p", "N")},
        numbers=numbers + (_BLOCK,) * language.works_in_blocks,
        formulas=formulas,
        guards=[each.name for each in formulas if each.name.startswith("guard")],
        rules=_word_rules(model),
        has_sigma=model.has_sigma,
        has_area=potential.area is not None,
        has_ends=not is_two and bool(potential.guards or potential.change.bounded),
        is_bounded=potential.change.bounded,
        is_regular=potential.is_regular,
        imports={module: ", ".join(sorted(found)) for module, found in sorted(imports.items())},
    )


def name_arguments(model: Model, language: Language) -> dict[sympy.Symbol, str]:
    """Map the start and the model's symbols to the names of the arguments, in their order."""
    own = [symbol for symbol in model.symbols if symbol != NAMED_BARRIER]
    barrier = [NAMED_BARRIER if model.barriers else BARRIER] * model.takes_barrier
    symbols = [_START, *barrier, EPS, *[SIGMA] * model.has_sigma, *own]
    names: dict[sympy.Symbol, str] = {}
    for symbol in symbols:
        others = [other.name for other in symbols if other != symbol]
        names[symbol] = language.choose_name(symbol.name, [*others, *names.values()])
    return names


def choose_example(model: Model, language: Language) -> dict[str, float]:
    """Return valid values for all arguments, under their names in the language."""
    values = law_arguments(model)
    return {
        name: values[python_name(x.name)] for x, name in name_arguments(model, language).items()
    }


def choose_times(potential: Potential) -> str:
    """List times for a first call. They are early ones, unless the model is regular everywhere."""
    model, unit = potential.model, 1.0
    if not potential.is_regular:
        given = law_arguments(model)
        values = {
            x: sympy.Float(given[name])
            for x, name in name_arguments(model, LANGUAGES["numpy"]).items()
        }
        state = potential.change.forward.xreplace(values)
        ends = (value_at(state, value_at(x.xreplace(values), 0)) for x in (_START, model.level))
        square = (next(ends) - next(ends)) ** 2
        unit = 10.0 ** (math.floor(math.log10(square)) - 1) if square > 0 else unit
    return ", ".join(f"{unit * t:g}" for t in EXAMPLE_TIMES)


def _word_rules(model: Model) -> dict[str, str]:
    """Word what a call is told if its arguments break a rule. Each template has the conditions."""
    start = "between the barriers" if len(model.barriers) == 2 else "off the barrier"
    noise = "sigma > 0 and " * model.has_sigma
    return {
        "order": f"the arguments must be finite, with {noise}x0 {start}",
        "regular": "for these arguments a formula is singular between x0 and a barrier, or on one",
        "remedy": "If that is meant, derive with --order all and without --plain or --language",
    }


def _list_formulas(
    potential: Potential, language: Language, names: dict[sympy.Symbol, str]
) -> list[Formula]:
    model, change = potential.model, potential.change
    y, d = (language.choose_name(letter, names.values()) for letter in "yd")

    def formula(name: str, variables: str, value: sympy.Expr, meaning: str = "") -> Formula:
        body = language.text(value, names | {X: variables.split(",")[0], DISTANCE: d})
        uses = tuple(own for symbol, own in names.items() if value.has(symbol))
        return Formula(name, variables, body, meaning, uses)

    ends = [(each.keyword, each.place) for each in model.barriers] or [("barrier", BARRIER)]
    found = [
        *(formula(name, "", place) for name, place in [("x0", _START), *ends]),
        formula("y", "x", change.forward, "the state with unit noise"),
        formula("x", y, change.inverse),
        formula("h", "x", potential.drift, "the drift of y"),
        formula("V", "x", potential.potential),
    ]
    if potential.area is not None:
        found.append(formula("area", f"x, {d}", potential.area, f"under h, from y(x) on by {d}"))
    for k, guard in enumerate(potential.guards):
        found.append(formula(f"guard{k + 1}", "x", guard, "h may be singular where this is 0"))
    return found
