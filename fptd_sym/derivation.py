"""``derive``: from a formula to transforms, densities, a module and a document."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy

from .emit.files import check_name, default_name, is_generated, write_files
from .emit.latex import Document
from .emit.loading import load
from .emit.python import module_source
from .errors import whole_number
from .model.diffusion import Formula, read_model
from .model.lamperti import reduce_model
from .model.names import BARRIER, EPS, SIGMA, TIME, X
from .symbolic.limits import MAX_TERMS, check_size
from .symbolic.result import Progress, Result
from .symbolic.series import Orders
from .symbolic.terms import GAMMA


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
        """The inverse transform of ``f_i``: a closed form for polynomials, else one integral."""
        return self._in_users_terms(self._result.orders.density(self._index(i)))

    def latex(self) -> str:
        """The transforms, as LaTeX that needs only amsmath."""
        return Document(self._result, self._progress).transforms()

    def source(self) -> str:
        """The text of the NumPy module."""
        return self._source

    def module(self) -> ModuleType:
        """The module, without touching the disk."""
        return load(self._source)

    def write(
        self,
        out: str | os.PathLike[str] = "generated",
        name: str | None = None,
        *,
        force: bool = False,
    ) -> tuple[Path, Path]:
        """Write ``out/name.py`` and ``out/name.tex``, and return their paths.

        Files that were not generated are replaced only with ``force``.
        """
        name = default_name(self._result.model, self.order) if name is None else name
        check_name(name)
        module, document = Path(out, f"{name}.py"), Path(out, f"{name}.tex")
        contents = {
            module: lambda: self._source.encode(),
            document: lambda: Document(self._result, self._progress).source().encode(),
        }
        write_files(contents, lambda path: force or is_generated(path))
        return module, document

    @cached_property
    def _source(self) -> str:
        return module_source(self._result, self._progress)

    def _index(self, i: int) -> int:
        return whole_number("the index of an order", i, 0, self.order)

    def _in_users_terms(self, expression: sympy.Expr) -> sympy.Expr:
        replacements = {GAMMA: sympy.sqrt(2 * self.laplace_variable)}
        if change := self._result.change:
            replacements |= {X: change.forward, BARRIER: change.forward.xreplace({X: BARRIER})}
        own = {sympy.Symbol(name): symbol for name, symbol in self.symbols.items()}
        return expression.xreplace(replacements).xreplace(own)

    def __repr__(self) -> str:
        return f"<Derivation of order {self.order} for {self._result.model}>"

    def _repr_latex_(self) -> str:
        result = self._result
        if self.order <= 4:
            return self.latex()
        start = Result(result.model, result.change, Orders(result.orders.drift, 4), result.terms)
        more = f"Orders 5 to {self.order} are in latex()."
        return Document(start, self._progress).transforms() + more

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
