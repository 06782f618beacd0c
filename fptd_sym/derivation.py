"""``derive``: from a formula to transforms, densities, a module and a document."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import sympy

from .emit.all_times import all_times_source
from .emit.all_times_latex import all_times_latex
from .emit.exact import exact_sections
from .emit.files import check_name, default_name, is_generated, write_files
from .emit.languages import Language, find_language
from .emit.latex import document_for
from .emit.law import law_latex, law_source
from .emit.loading import load
from .emit.plain import plain_source
from .emit.python import module_source
from .errors import InputError, whole_number
from .model.diffusion import Formula, Model, read_model
from .model.drifts import WAY_OUT
from .model.names import BARRIER, EPS, NAMED_BARRIER, SIGMA, TIME, X
from .model.reals import differentiable
from .symbolic.exact import ExactFormulas
from .symbolic.families import BETA
from .symbolic.limits import MAX_TERMS
from .symbolic.potential import Potential, derive_potential
from .symbolic.result import Progress, Result, Setting, derive_series
from .symbolic.roots import with_complex_roots
from .symbolic.series import Orders
from .symbolic.signs import Side, check_side, piecewise
from .symbolic.terms import GAMMA

_NOTEBOOK_ORDERS = 4


def derive(
    drift: Formula,
    order: int | Literal["all"] = 4,
    *,
    volatility: Formula | None = None,
    barrier: Formula | None = None,
    lower: Formula | None = None,
    upper: Formula | None = None,
    terms: int = 6,
    progress: Progress | None = None,
) -> "Derivation":
    """Derive the first passage series of ``dX = eps*drift dt + sigma dW`` up to ``eps**order``.

    With ``order="all"`` the module gives the true law, for any formula. ``volatility`` replaces
    ``sigma``. ``barrier``, or ``lower`` and ``upper``, are formulas that replace the argument
    ``barrier``. Any formula may hold the time ``t``. ``terms`` is the number of powers of
    ``beta**(-1/2)`` in the short-time form of a drift that is no polynomial. ``progress`` receives
    a line for each step. Input is checked here; the work is done when a result is first asked for.

    >>> derive("mu", order=2).transform(1)
    -mu*(-barrier + x)*exp(-sqrt(2)*sqrt(beta)*(-barrier + x))
    """
    if not (isinstance(order, str) and order == "all"):
        order = whole_number("order", order, 0, otherwise='"all"')
    terms = whole_number("terms", terms, 1, MAX_TERMS)
    ends = {"barrier": barrier, "lower": lower, "upper": upper}
    barriers = {keyword: place for keyword, place in ends.items() if place is not None}
    if [*barriers] not in ([], ["barrier"], ["lower", "upper"]):
        raise InputError(
            f"give either barrier, or both lower and upper; got {' and '.join(barriers)}"
        )
    given = [f for f in (drift, volatility, *barriers.values()) if isinstance(f, sympy.Expr)]
    own = {symbol.name: symbol for formula in given for symbol in formula.free_symbols}
    return Derivation(read_model(drift, volatility, **barriers), order, terms, own, progress)


class Derivation:
    """The series of one model, up to an order or with all of them. Made by ``derive``."""

    def __init__(
        self,
        model: Model,
        order: int | Literal["all"],
        terms: int,
        own: Mapping[str, sympy.Symbol],
        progress: Progress | None,
    ) -> None:
        self._model, self._order, self._terms = model, order, terms
        self._own = dict(own)
        self._progress = progress or (lambda _: None)
        self._results: dict[tuple[int, Side | None], Result] = {}
        self._sources: dict[bool, str] = {}
        self._exact = ExactFormulas(model)
        self._module: ModuleType | None = None
        if order != "all":
            self._series(order)

    @property
    def order(self) -> Any:
        """A whole number, or ``"all"``."""
        return self._order

    @property
    def parameters(self) -> tuple[str, ...]:
        """The keyword arguments that the formulas add to the module's functions."""
        return self._model.parameters

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        """The symbols in ``transform`` and ``density``, by name; ``x`` is the start."""
        model = self._model
        parameters = (sympy.Symbol(symbol.name) for symbol in model.symbols)
        plain = [X, *[BARRIER] * model.takes_barrier, TIME, EPS, SIGMA, *parameters]
        own = self._own if "X" in self.parameters else {"x": self._own.get("X", X)} | self._own
        named = {symbol.name: own.get(symbol.name, symbol) for symbol in plain}
        return named | {self.laplace_variable.name: self.laplace_variable}

    @property
    def laplace_variable(self) -> sympy.Symbol:
        """``beta``, or ``s`` if a parameter is called ``beta``."""
        return Setting(self._model, None).fresh_symbol("beta", "s")

    def transform(self, i: int, side: Side | None = None) -> sympy.Expr:
        """Return ``f_i``, the coefficient of ``eps**i`` in the Laplace transform.

        With ``side``, it is in the user's own terms, for a barrier that is "lower" or "upper" than
        the start. Without, it is for ``sigma = 1`` and ``x > barrier``. With a volatility or a
        moving barrier the orders hold eps themselves, and are simply added.
        """
        result = self._holding(i, side)
        return self._in_users_terms(result, result.orders.transform(int(i)))

    def density(self, i: int, side: Side | None = None) -> sympy.Expr:
        """Return the inverse of ``f_i``: a closed form for a polynomial drift, else an integral.

        Order 1 is one real integral. Higher orders are contour integrals of the transform, which
        for a rational drift is made of iterated integrals.
        """
        result = self._holding(i, side)
        return self._in_users_terms(result, result.orders.density(int(i)))

    def exact_transform(self, side: Side = "lower") -> sympy.Expr:
        """Return ``E[exp(-beta*tau)]`` in special functions, for the barrier on this side.

        With two barriers, paths that leave by the other count as 0. A model whose potential is of
        no known family raises InputError.

        >>> derive("mu").exact_transform("upper").subs({"eps": 1, "sigma": 1, "x": 0}).simplify()
        exp(barrier*(mu - sqrt(2*beta + mu**2)))
        """
        side = check_side(side)
        transform = self._exact.solutions.transform(side)
        return self._with_own_symbols(transform.xreplace({BETA: self.laplace_variable}))

    def mean(self, side: Side = "lower") -> sympy.Expr:
        """Return the mean time, as integrals that are closed as far as they can be.

        With one barrier it is for paths that surely arrive; with two, for leaving by either.
        """
        return self._with_own_symbols(piecewise(self._exact.densities.mean(check_side(side))))

    def hit_probability(self, side: Side = "lower") -> sympy.Expr:
        """Return the chance to leave by the barrier on this side, for a model with two."""
        cases = self._exact.densities.hit_probability(check_side(side))
        return self._with_own_symbols(piecewise(cases))

    def latex(self, side: Side | None = None) -> str:
        """Return the transforms, or the equations of all orders, as LaTeX for amsmath."""
        side = None if side is None else check_side(side)
        if self._order == "all":
            return law_latex(self._model)
        return document_for(self._series(self._order, side), self._progress).transforms()

    def source(self, *, plain: bool = False, language: str | None = None) -> str:
        """Return the text of the NumPy module.

        With ``plain`` it is short: the closed form of a series or, for all orders, the formula for
        all times. ``language`` writes that formula in "numpy", "jax", "r" or "stan".
        """
        chosen = self._choose_language(plain, language)
        return self._write_code(plain, chosen, default_name(self._model, self._order))

    def module(self) -> ModuleType:
        """The module, without touching the disk."""
        self._module = self._module or load(self.source())
        return self._module

    def write(
        self,
        out: str | os.PathLike[str] = "generated",
        name: str | None = None,
        *,
        force: bool = False,
        plain: bool = False,
        language: str | None = None,
        side: Side | None = None,
    ) -> tuple[Path, Path]:
        """Write the code as ``out/name.py`` and the document as ``out/name.tex``; return the paths.

        Files that were not generated are replaced only with ``force``. ``plain`` and ``language``
        are as in ``source``; R and Stan have suffixes of their own. ``side`` is that of the
        barrier in the document; the code serves both.
        """
        chosen = self._choose_language(plain, language)
        name = default_name(self._model, self.order) if name is None else name
        check_name(name, chosen)
        code = Path(out, name + (chosen.suffix if chosen else ".py"))
        document = Path(out, f"{name}.tex")
        side = None if side is None else check_side(side)
        contents = {
            code: lambda: self._write_code(plain, chosen, name).encode(),
            document: lambda: self._write_document(chosen, side).encode(),
        }
        write_files(contents, lambda path: force or is_generated(path))
        return code, document

    def _choose_language(self, plain: bool, language: str | None) -> Language | None:
        """Return the language of the formula for all times, or None if that is not asked for."""
        if language is None:
            return find_language("numpy") if plain and self._order == "all" else None
        return find_language(language, self._order)

    @cached_property
    def _potential(self) -> Potential:
        return derive_potential(self._model)

    @property
    def _result(self) -> Result:
        """Of a truncated series."""
        return self._series(self.order)

    def _series(self, order: int, side: Side | None = None) -> Result:
        if (order, side) not in self._results:
            self._results[order, side] = derive_series(self._model, order, self._terms, side)
        return self._results[order, side]

    def _holding(self, i: int, side: Side | None) -> Result:
        """A series that has the order i."""
        highest = None if self._order == "all" else self._order
        i = whole_number("the index of an order", i, 0, highest)
        side = None if side is None else check_side(side)
        try:
            return self._series(i if highest is None else highest, side)
        except InputError as problem:
            reason = str(problem).replace(WAY_OUT, "Its module() needs no such terms")
            raise InputError(f"there is no term of order {i}: {reason}") from None

    def _write_code(self, plain: bool, language: Language | None, name: str) -> str:
        if language:
            return all_times_source(self._potential, language, name)
        if plain not in self._sources:
            if self._order == "all":
                self._sources[plain] = law_source(self._model)
            elif plain:
                self._sources[plain] = plain_source(self._result)
            else:
                self._sources[plain] = module_source(self._result, self._progress)
        return self._sources[plain]

    def _write_document(self, language: Language | None, side: Side | None) -> str:
        exact = exact_sections(self._exact, side or "lower")
        if language:
            return all_times_latex(self._potential, exact)
        if self._order == "all":
            return law_latex(self._model, exact)
        return document_for(self._series(self._order, side), self._progress).source(exact)

    def _in_users_terms(self, result: Result, expression: sympy.Expr) -> sympy.Expr:
        if result.side and not (self._model.volatility is not None or self._model.moving):
            expression = expression.xreplace({EPS: 1})  # which the unit drift has taken in
        expression = with_complex_roots(expression, result.orders.drift.expression)
        replacements = {GAMMA: sympy.sqrt(2 * self.laplace_variable)}
        state = result.change.forward if result.change else X
        replacements |= {X: state, BARRIER: state.xreplace({X: self._model.level})}
        expression = differentiable(expression.xreplace(replacements))
        return self._with_own_symbols(piecewise([(expression, result.holds)]))

    def _with_own_symbols(self, expression: sympy.Expr) -> sympy.Expr:
        """Replace the model's symbols by those that the user gave."""
        own = {sympy.Symbol(name): symbol for name, symbol in self.symbols.items()}
        own[NAMED_BARRIER] = own.get(BARRIER, BARRIER)
        return expression.xreplace({key: value for key, value in own.items() if key != value})

    def __repr__(self) -> str:
        model = self._model
        return ". ".join([f"<Derivation of order {self.order} for {model}", *model.notes]) + ">"

    def _repr_latex_(self) -> str:
        notes = list(self._model.notes)
        if self._order == "all":
            return self.latex() + " ".join(f"{note}." for note in notes)
        result = self._result
        if self.order > _NOTEBOOK_ORDERS:
            result = replace(result, orders=Orders(result.orders.drift, _NOTEBOOK_ORDERS))
            notes.append(f"Orders {_NOTEBOOK_ORDERS + 1} to {self.order} are in latex()")
        transforms = document_for(result, self._progress).transforms()
        return transforms + " ".join(f"{note}." for note in notes)

    def __reduce__(self) -> tuple[Any, ...]:
        model = self._model
        return _restore, (
            model.drift_text,
            model.volatility_text,
            self.order,
            self._terms,
            self._own,
            {barrier.keyword: barrier.text for barrier in model.barriers},
        )


def _restore(
    drift: str,
    volatility: str | None,
    order: Any,
    terms: int,
    own: Mapping[str, sympy.Symbol],
    barriers: Mapping[str, str] | None = None,
) -> Derivation:
    return Derivation(read_model(drift, volatility, **barriers or {}), order, terms, own, None)
