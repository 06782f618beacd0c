"""``derive``: from a formula to transforms, densities, a module and a document."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy

from .emit.files import check_name, default_name, is_generated, write_files
from .emit.latex import document_for
from .emit.loading import load
from .emit.plain import plain_source
from .emit.python import module_source
from .errors import whole_number
from .model.diffusion import Formula, read_model
from .model.lamperti import reduce_model
from .model.names import BARRIER, EPS, SIGMA, TIME, X
from .model.reals import differentiable
from .symbolic.limits import MAX_TERMS, check_size
from .symbolic.result import Progress, Result
from .symbolic.series import Orders
from .symbolic.terms import GAMMA

_NOTEBOOK_ORDERS = 4


def derive(
    drift: Formula,
    order: int = 4,
    *,
    volatility: Formula | None = None,
    terms: int = 6,
    progress: Progress | None = None,
) -> "Derivation":
    """Derive the first passage series of ``dX = eps*drift dt + sigma dW`` up to ``eps**order``.

    ``volatility`` replaces ``sigma``. ``terms`` is the number of powers of ``beta**(-1/2)`` in the
    short-time form of a drift that is no polynomial. ``progress`` receives a line for each step.
    Input is checked here; the work is done when a result is first asked for.

    >>> derive("mu", order=2).transform(1)
    -mu*(-barrier + x)*exp(-sqrt(2)*sqrt(beta)*(-barrier + x))
    """
    order, terms = whole_number("order", order, 0), whole_number("terms", terms, 1, MAX_TERMS)
    model = read_model(drift, volatility)
    reduced, change = reduce_model(model)
    check_size(reduced, order)
    given = [f for f in (drift, volatility) if isinstance(f, sympy.Expr)]
    own = {symbol.name: symbol for formula in given for symbol in formula.free_symbols}
    return Derivation(Result(model, change, Orders(reduced, order), terms), own, progress)


class Derivation:
    """The series of one model. Made by ``derive``."""

    def __init__(
        self, result: Result, own: Mapping[str, sympy.Symbol], progress: Progress | None
    ) -> None:
        self._result = result
        self._own = dict(own)
        self._progress = progress or (lambda _: None)
        self._sources: dict[bool, str] = {}
        self._module: ModuleType | None = None

    @property
    def order(self) -> int:
        return self._result.order

    @property
    def parameters(self) -> tuple[str, ...]:
        """The keyword arguments that the formulas add to the module's functions."""
        return self._result.model.parameters

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        """The symbols in ``transform`` and ``density``, by name; ``x`` is the start."""
        plain = [X, BARRIER, TIME, EPS, SIGMA, *self._result.model.symbols]
        own = self._own if "X" in self.parameters else {"x": self._own.get("X", X)} | self._own
        named = {symbol.name: own.get(symbol.name, symbol) for symbol in plain}
        return named | {self.laplace_variable.name: self.laplace_variable}

    @property
    def laplace_variable(self) -> sympy.Symbol:
        """``beta``, or ``s`` if a parameter is called ``beta``."""
        return self._result.fresh_symbol("beta", "s")

    def transform(self, i: int) -> sympy.Expr:
        """``f_i``, the coefficient of ``eps**i`` in the Laplace transform.

        It is for ``sigma = 1`` and ``x > barrier``; the modules cover the other cases.
        """
        return self._in_users_terms(self._result.orders.transform(self._index(i)))

    def density(self, i: int) -> sympy.Expr:
        """The inverse transform of ``f_i``: a closed form for a polynomial drift, else an integral.

        Order 1 is one real integral. Higher orders are contour integrals of the transform, which
        for a rational drift is made of iterated integrals.
        """
        return self._in_users_terms(self._result.orders.density(self._index(i)))

    def latex(self) -> str:
        """The transforms, as LaTeX that needs only amsmath."""
        return document_for(self._result, self._progress).transforms()

    def source(self, *, plain: bool = False) -> str:
        """The text of the NumPy module; with ``plain``, of the closed form and nothing else."""
        if plain not in self._sources:
            result = self._result
            text = plain_source(result) if plain else module_source(result, self._progress)
            self._sources[plain] = text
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
    ) -> tuple[Path, Path]:
        """Write ``out/name.py`` and ``out/name.tex``, and return their paths.

        Files that were not generated are replaced only with ``force``. ``plain`` is as in
        ``source``.
        """
        name = default_name(self._result.model, self.order) if name is None else name
        check_name(name)
        module, document = Path(out, f"{name}.py"), Path(out, f"{name}.tex")
        contents = {
            module: lambda: self.source(plain=plain).encode(),
            document: lambda: document_for(self._result, self._progress).source().encode(),
        }
        write_files(contents, lambda path: force or is_generated(path))
        return module, document

    def _index(self, i: int) -> int:
        return whole_number("the index of an order", i, 0, self.order)

    def _in_users_terms(self, expression: sympy.Expr) -> sympy.Expr:
        replacements = {GAMMA: sympy.sqrt(2 * self.laplace_variable)}
        if change := self._result.change:
            replacements |= {X: change.forward, BARRIER: change.forward.xreplace({X: BARRIER})}
        own = {sympy.Symbol(name): symbol for name, symbol in self.symbols.items()}
        return differentiable(expression.xreplace(replacements)).xreplace(own)

    def __repr__(self) -> str:
        model = self._result.model
        return ". ".join([f"<Derivation of order {self.order} for {model}", *model.notes]) + ">"

    def _repr_latex_(self) -> str:
        result, notes = self._result, list(self._result.model.notes)
        if self.order > _NOTEBOOK_ORDERS:
            result = replace(result, orders=Orders(result.orders.drift, _NOTEBOOK_ORDERS))
            notes.append(f"Orders {_NOTEBOOK_ORDERS + 1} to {self.order} are in latex()")
        transforms = document_for(result, self._progress).transforms()
        return transforms + " ".join(f"{note}." for note in notes)

    def __reduce__(self) -> tuple[Any, ...]:
        model = self._result.model
        return _restore, (
            model.drift_text,
            model.volatility_text,
            self.order,
            self._result.terms,
            self._own,
        )


def _restore(
    drift: str, volatility: str | None, order: int, terms: int, own: Mapping[str, sympy.Symbol]
) -> Derivation:
    return Derivation(derive(drift, order, volatility=volatility, terms=terms)._result, own, None)
