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
from .model.lamperti import reduce_model
from .model.names import BARRIER, EPS, NAMED_BARRIER, SIGMA, TIME, X
from .model.reals import differentiable
from .symbolic.limits import MAX_TERMS, check_size
from .symbolic.potential import Potential, derive_potential
from .symbolic.result import Progress, Result, Setting
from .symbolic.roots import with_complex_roots
from .symbolic.series import Orders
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
        self._results: dict[int, Result] = {}
        self._sources: dict[bool, str] = {}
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

    def transform(self, i: int) -> sympy.Expr:
        """``f_i``, the coefficient of ``eps**i`` in the Laplace transform.

        It is for ``sigma = 1`` and ``x > barrier``; the modules cover the other cases. With a
        volatility or a moving barrier the orders hold eps themselves, and are simply added.
        """
        result = self._holding(i)
        return self._in_users_terms(result, result.orders.transform(int(i)))

    def density(self, i: int) -> sympy.Expr:
        """The inverse transform of ``f_i``: a closed form for a polynomial drift, else an integral.

        Order 1 is one real integral. Higher orders are contour integrals of the transform, which
        for a rational drift is made of iterated integrals.
        """
        result = self._holding(i)
        return self._in_users_terms(result, result.orders.density(int(i)))

    def latex(self) -> str:
        """The transforms, or the equations of all orders, as LaTeX that needs only amsmath."""
        if self._order == "all":
            return law_latex(self._model, whole=False)
        return document_for(self._result, self._progress).transforms()

    def source(self, *, plain: bool = False, language: str | None = None) -> str:
        """Return the text of the NumPy module.

        With ``plain`` it is short: the closed form of a series or, for all orders, the formula for
        all times. ``language`` writes that formula in "numpy", "jax", "r" or "stan".
        """
        chosen = self._choose_language(plain, language)
        if chosen:
            return all_times_source(self._potential, chosen, default_name(self._model, "all"))
        if plain not in self._sources:
            self._sources[plain] = plain_source(self._result) if plain else self._full_source()
        return self._sources[plain]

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
    ) -> tuple[Path, Path]:
        """Write the code as ``out/name.py`` and the document as ``out/name.tex``; return the paths.

        Files that were not generated are replaced only with ``force``. ``plain`` and ``language``
        are as in ``source``; R and Stan have suffixes of their own.
        """
        chosen = self._choose_language(plain, language)
        name = default_name(self._model, self.order) if name is None else name
        check_name(name, chosen)
        code = Path(out, name + (chosen.suffix if chosen else ".py"))
        document = Path(out, f"{name}.tex")
        if chosen:
            contents = {
                code: lambda: all_times_source(self._potential, chosen, name).encode(),
                document: lambda: all_times_latex(self._potential, whole=True).encode(),
            }
        else:
            contents = {
                code: lambda: self.source(plain=plain).encode(),
                document: lambda: self._document().encode(),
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

    def _series(self, order: int) -> Result:
        if order not in self._results:
            reduced, change = reduce_model(self._model)
            check_size(reduced, order)
            self._results[order] = Result(self._model, change, Orders(reduced, order), self._terms)
        return self._results[order]

    def _holding(self, i: int) -> Result:
        """A series that has the order i."""
        highest = None if self._order == "all" else self._order
        i = whole_number("the index of an order", i, 0, highest)
        try:
            return self._series(i if highest is None else highest)
        except InputError as problem:
            reason = str(problem).replace(WAY_OUT, "Its module() needs no such terms")
            raise InputError(f"there is no term of order {i}: {reason}") from None

    def _full_source(self) -> str:
        if self._order == "all":
            return law_source(self._model)
        return module_source(self._result, self._progress)

    def _document(self) -> str:
        if self._order == "all":
            return law_latex(self._model, whole=True)
        return document_for(self._result, self._progress).source()

    def _in_users_terms(self, result: Result, expression: sympy.Expr) -> sympy.Expr:
        expression = with_complex_roots(expression, result.orders.drift.expression)
        replacements = {GAMMA: sympy.sqrt(2 * self.laplace_variable)}
        state = result.change.forward if result.change else X
        replacements |= {X: state, BARRIER: state.xreplace({X: self._model.level})}
        own = {sympy.Symbol(name): symbol for name, symbol in self.symbols.items()}
        own[NAMED_BARRIER] = own.get(BARRIER, BARRIER)
        return differentiable(expression.xreplace(replacements)).xreplace(own)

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
