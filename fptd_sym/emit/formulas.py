"""A model's formulas as source, which builds the ``Formulas`` record of the true law's engine."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ..model.coefficients import Motion, coefficients_of, motion_of
from ..model.diffusion import Barrier, Model
from ..model.names import TIME, X
from ..model.printing import code
from ..model.reals import real_form
from ..model.spellings import sided
from .templates import render

_LONG = 200  # characters of a formula, from which its repeated parts are named


@dataclass(frozen=True)
class FormulasSource:
    """It needs the names Any, Formulas, Guard, Motion and _side, and those of its expressions."""

    coefficients: str  # defines _coefficients, and any other spellings of them
    record: str  # defines _FORMULAS
    rules: tuple[str, ...]  # the arguments of a Rule for each barrier that is a formula without t
    expressions: tuple[str, ...]


class _Source:
    """Prints functions, and keeps the code of every expression in them."""

    def __init__(self) -> None:
        self.expressions: list[str] = []
        self.functions: list[str] = []

    def listed(self, *expressions: sympy.Expr) -> str:
        self.expressions += (printed := [*map(code, expressions)])
        return ", ".join(printed)

    def short(self, symbols: Sequence[sympy.Symbol], *results: sympy.Expr) -> str:
        """A lambda, which gives a list unless there is one result."""
        body = self.listed(*results)
        return (
            f"lambda {', '.join(map(code, symbols))}: {body if len(results) == 1 else f'[{body}]'}"
        )

    def define(
        self,
        name: str,
        summary: str,
        symbols: Sequence[sympy.Symbol],
        results: Sequence[sympy.Expr],
    ) -> None:
        shared: list[tuple[sympy.Symbol, sympy.Expr]] = []
        if max(len(code(each)) for each in results) > _LONG:
            shared, results = sympy.cse(results, sympy.numbered_symbols("_part"), order="none")
        text = render(
            "coefficients.py.jinja",
            name=name,
            summary=summary,
            signature=", ".join(f"{code(symbol)}: Any" for symbol in symbols),
            shared=[(symbol.name, self.listed(part)) for symbol, part in shared],
            coefficients=[self.listed(each) for each in results],
        )
        self.functions.append(text)


def formulas_source(model: Model) -> FormulasSource:
    found, source = coefficients_of(model), _Source()
    values = found.symbols
    summary = "The drift, the volatility, and the volatility's derivative."
    source.define("_coefficients", summary, (X, *values), found.near)
    if found.far:
        summary = "The same with like terms collected, so that they cannot cancel at large x."
        source.define("_far_coefficients", summary, (X, *values), found.far)
    guards = [
        (
            source.short((X, *values), guard.expression),
            guard.polynomial and source.short(values, *guard.polynomial),
        )
        for guard in found.guards
    ]
    record = render(
        "formulas.py.jinja",
        equation=ascii(str(model)),
        names=repr(tuple(map(code, values))),
        guards=guards,
        switches=[source.short(values, part) for part in found.switches],
        kinked=repr(tuple(map(code, found.kinked))),
        has_far=bool(found.far),
        may_cancel=found.may_cancel,
        is_polynomial=found.is_polynomial,
        is_uniform=not found.noise.has(X),
        has_steps=found.has_steps,
        is_closed=found.is_closed,
        shifts=repr(tuple(map(code, found.shifts))),
        motion=_motion(motion_of(model, found.guards), source) if model.has_time else None,
        remarks=ascii(tuple(model.notes)),
    )
    rules = tuple(_rule(barrier, source) for barrier in model.standing)
    return FormulasSource("\n\n".join(source.functions), record, rules, tuple(source.expressions))


def _rule(barrier: Barrier, source: _Source) -> str:
    symbols = sorted(barrier.place.free_symbols, key=str)
    function = source.short(symbols, sided(real_form(barrier.place)))
    text = f"{barrier.keyword}={barrier.text!r}"
    return f"{barrier.keyword!r}, {tuple(map(code, symbols))}, {function}, text={text!a}"


def _motion(motion: Motion, source: _Source) -> dict[str, object]:
    values = (TIME, *motion.symbols)
    summary = "The drift, the volatility, and the volatility's derivatives in x and in t."
    source.define("_moving_coefficients", summary, (X, *values), motion.coefficients)
    from_marks = {motion.coefficients: "_moving_coefficients"}
    for each in motion.from_marks:
        if each not in from_marks:
            from_marks[each] = name = f"_coefficients_from_{len(from_marks)}"
            source.define(name, "The same, as seen from a kink or a pole.", (X, *values), each)
    for keyword, path in motion.barriers.items():
        source.define(f"_{keyword}", "Where that barrier is, and its speed.", values, path)
    return {
        "from_marks": [*map(from_marks.get, motion.from_marks)],
        "names": repr(tuple(map(code, motion.symbols))),
        "barriers": [*motion.barriers],
        "marks": [source.short(values, *path) for path in motion.marks],
        "breaks": [source.short(values, part) for part in motion.breaks],
    }
