"""The formulas of a fit, as a family of laws: from the values of their names to a law's arguments.

The engine is quickest when few arguments vary from row to row. So each part of the drift and the
volatility that is free of the state becomes one argument, however many covariates it holds.
"""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ...errors import InputError
from ...exact.compiled import model_of
from ...exact.law import FirstExit, FirstPassage
from ...model.names import RESERVED, SIGMA, X
from ...model.parser import parse
from ...model.printing import formula
from ...model.reals import KINKED, derivative
from ...model.tokens import tokenize
from ..data.table import identifier
from .shape import divisors_of, factors_in, factors_of, has_exponent, kinks_of

Texts = Mapping[str, str | float]  # by the keyword of ``fit``
Values = Mapping[str, Any]  # numbers or arrays, by name

OWN = ("delay", "lapse")  # the arguments that are no law's
NODES = np.array([0.15, 0.5, 0.85])  # states that stand for a span, as shares of it
_FORMULAS = ("drift", "volatility")
_KEPT_FAMILIES = 32


def texts_of(given: Mapping[str, Any], headers: Iterable[str]) -> dict[str, str | float]:
    """What ``fit`` was given as text and floats, with headers spelled as a formula can."""
    texts = {
        role: _text(role, value, tuple(headers))
        for role, value in given.items()
        if value is not None or role in ("drift", "x0")
    }
    ends = [role for role in ("lower", "upper") if role in texts]
    if len(ends) == 1 or (ends and "barrier" in texts):
        raise InputError("give either barrier, or both lower and upper")
    if len(finite := [role for role in ends if texts[role] not in (-math.inf, math.inf)]) == 1:
        texts["barrier"] = {role: texts.pop(role) for role in ends}[finite[0]]
    if "lower" not in texts:
        texts.setdefault("barrier", 0.0)
    elif "reflect_at" in texts:
        raise InputError("reflect_at goes with one barrier; leave it out, or give barrier")
    for role, value in texts.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{role} must be finite, not {value}")
    model = model_of(texts["drift"], texts.get("volatility"))
    if "sigma" in texts and not model.has_sigma:
        raise InputError("sigma has no effect, as the volatility formula replaces it; leave it out")
    for name in {symbol.name for symbol in model.symbols} & texts.keys() - {*OWN}:
        raise InputError(f"{name} is an argument of the law; in a formula, use another name")
    if model.drift.has(SIGMA) or (model.volatility is not None and model.has_sigma):
        texts.setdefault("sigma", "sigma")
    return texts


def _text(role: str, value: Any, headers: tuple[str, ...]) -> str | float:
    if isinstance(value, sympy.Expr):
        return formula(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    if not isinstance(value, str):
        raise InputError(
            f"{role} must be a number or a formula, not {value!r:.60}; for a value in each row, "
            "put it into the data and give the column's name"
        )
    if value.strip().lstrip("+-").lower() in ("inf", "infinity"):
        return float(value)
    for header in sorted(headers, key=len, reverse=True):
        if header[:1].isalpha() and header != identifier(header) and not set(header) & set("+-*/^"):
            spelled = rf"(?<![\w.]){re.escape(header)}(?![\w.])"
            value = re.sub(spelled, identifier(header), value, flags=re.IGNORECASE)
    return value.strip()


def expressions_of(texts: Texts) -> dict[str, sympy.Expr]:
    """By role. In the drift and the volatility, ``sigma`` is replaced by what it stands for."""
    settings = {role: _setting(role, x) for role, x in texts.items() if role not in _FORMULAS}
    model = model_of(texts["drift"], texts.get("volatility"))
    formulas = {"drift": model.drift, "volatility": model.volatility}
    sigma = {SIGMA: settings.get("sigma", sympy.S.One)}
    return {role: f.xreplace(sigma) for role, f in formulas.items() if f is not None} | settings


def _setting(role: str, text: str | float) -> sympy.Expr:
    if not isinstance(text, str):
        return sympy.Rational(text)
    if text in RESERVED and text != "t":  # as in x0="x0"
        return sympy.Symbol(text)
    try:
        expression = parse(text)
    except InputError as problem:
        raise InputError(f"cannot read {role}: {problem}") from None
    if expression.has(X):
        hint = "; noise that depends on it goes into volatility" * (role == "sigma")
        raise InputError(f"{role} cannot hold the state x; use another name{hint}")
    return expression


def names_in(*expressions: sympy.Expr) -> list[str]:
    return sorted({symbol.name for e in expressions for symbol in e.free_symbols} - {"x"})


def names_as_written(texts: Texts) -> list[str]:
    """Those of all formulas, from left to right."""
    words = [t.text for text in texts.values() if isinstance(text, str) for t in tokenize(text)]
    return sorted(names_in(*expressions_of(texts).values()), key=words.index)


def compiled(expressions: Mapping[Any, sympy.Expr]) -> Callable[[Values], dict[Any, Any]]:
    """A function from the values of the names, ``x`` among them, to those of the expressions."""
    symbols = sorted(set().union(*(e.free_symbols for e in expressions.values())), key=str)
    # What is run is SymPy's print of a parsed tree, never the user's text.
    function = sympy.lambdify(symbols, list(expressions.values()), "numpy", dummify=True)

    def values_of(values: Values) -> dict[Any, Any]:
        with np.errstate(all="ignore"):
            found = function(*(np.float64(values[symbol.name]) for symbol in symbols))
        return {key: np.float64(x) for key, x in zip(expressions, found, strict=True)}

    return values_of


def span_of(settings: Values) -> tuple[Any, Any]:
    """The states between which a path makes its way."""
    begin, end = ("lower", "upper") if "upper" in settings else ("x0", "barrier")
    return settings[begin], settings[end]


def _law(drift: Any, volatility: Any, arguments: Values) -> Any:
    kind: Any = FirstPassage if "barrier" in arguments else FirstExit
    return kind(drift, volatility=volatility, **arguments)


def written_law(texts: Texts, values: Values) -> Any:
    """The law in the user's own formulas and names."""
    found = expressions_of(texts)
    settings = compiled({k: e for k, e in found.items() if k not in (*_FORMULAS, *OWN)})(values)
    model = model_of(texts["drift"], texts.get("volatility"))
    own = {symbol.name: values[symbol.name] for symbol in model.symbols}
    return _law(texts["drift"], texts.get("volatility"), own | settings)


class Family:
    """``fitted`` are the names that derivatives are taken in; ``varying`` differ between rows."""

    def __init__(self, texts: Texts, fitted: tuple[str, ...], varying: frozenset[str]) -> None:
        self.fitted = fitted
        self.expressions = found = expressions_of(texts)
        settings = {role: e for role, e in found.items() if role not in _FORMULAS}
        noise = "volatility" if "volatility" in found else "sigma"
        coefficients = {
            "drift": found.get("eps", 1) * found["drift"],
            "noise": found.get(noise, sympy.S.One),
        }
        self.noise_names = self.fitted_in(noise)
        self.settings, self.coefficients = compiled(settings), compiled(coefficients)
        sensitivities = _derivatives(settings | coefficients, fitted)
        self.sensitivities = compiled(sensitivities)
        self.is_linear = not {*names_in(*sensitivities.values())} & {*fitted}
        self.is_leaky = "barrier" in settings and coefficients["drift"].has(X)
        of_slope = [name for name in names_in(derivative(coefficients["drift"])) if name in fitted]
        # The one name that sets the leak, if there is such a one.
        is_plain = self.is_leaky and not coefficients["drift"].has(*KINKED)
        is_single = len(of_slope) == 1 and of_slope[0] not in varying
        self.leak = of_slope[0] if is_plain and is_single else None

        of_law = [e for role, e in (settings | coefficients).items() if role not in OWN]
        self.has_exponent = has_exponent(of_law, fitted)
        self.factors, self.divisors = factors_of(of_law, fitted), divisors_of(of_law, fitted)
        if self.is_leaky:  # a strong leak at the threshold is made up for by ever less noise
            self.factors |= factors_in(coefficients["noise"], fitted)
        self.kinks = kinks_of(found, fitted, varying)
        self.switches = compiled({kink: kink.argument for kink in self.kinks})
        self.roots = compiled({kink: kink.root for kink in self.kinks})
        # The likelihood is a staircase in these: they only say between which rows a jump lies.
        self.thresholds = {kink.name for kink in self.kinks if not kink.argument.has(X)}
        self.thresholds -= {name for (_, name), slope in sensitivities.items() if slope != 0}

        formulas, parts = min(
            (_lifted(found, _gathered), _lifted(found, _renamed)),
            key=lambda way: sum(bool(varying & {*names_in(part)}) for part in way[1].values()),
        )
        self._formulas = [formulas["drift"], formulas.get("volatility")]
        arguments = {k: e for k, e in (settings | parts).items() if k != "sigma" or k == noise}
        slopes = _derivatives(arguments, fitted)
        self.arguments, self.slopes = compiled(arguments), compiled(slopes)
        self.keys = tuple(dict.fromkeys(key for key, _ in slopes if key not in OWN))

    def fitted_in(self, role: str) -> list[str]:
        names = names_in(self.expressions.get(role, sympy.S.Zero))
        return [name for name in names if name in self.fitted]

    def law(self, arguments: Values) -> Any:
        drift, volatility = self._formulas
        return _law(drift, volatility, {k: x for k, x in arguments.items() if k not in OWN})


@lru_cache(maxsize=_KEPT_FAMILIES)
def family_of(
    texts: tuple[tuple[str, str | float], ...], fitted: tuple[str, ...], varying: frozenset[str]
) -> Family:
    """A study that fits one model to many subjects compiles it once."""
    return Family(dict(texts), fitted, varying)


Namer = Callable[[sympy.Expr], sympy.Expr]


def _lifted(
    expressions: Mapping[str, sympy.Expr], way: Callable[[sympy.Expr, Namer], sympy.Expr]
) -> tuple[dict[str, str], dict[str, sympy.Expr]]:
    """The formulas in new parameters, and what these stand for."""
    symbols: dict[sympy.Expr, sympy.Symbol] = {}

    def named(part: sympy.Expr) -> sympy.Expr:
        if part.is_number:
            return part
        factor, rest = part.as_coeff_Mul()
        return factor * symbols.setdefault(rest, sympy.Symbol(f"c{len(symbols)}"))

    roles = [role for role in _FORMULAS if role in expressions]
    formulas = {role: formula(way(expressions[role], named)) for role in roles}
    return formulas, {symbol.name: part for part, symbol in symbols.items()}


def _renamed(expression: sympy.Expr, named: Namer) -> sympy.Expr:
    return expression.xreplace({s: named(s) for s in map(sympy.Symbol, names_in(expression))})


def _gathered(expression: sympy.Expr, named: Namer) -> sympy.Expr:
    """``a + b*u - k*x - m*u*x`` becomes ``c0 + c1*x``."""
    if not expression.has(X):
        return named(expression)
    if not (expression.is_Add or expression.is_Mul):
        parts = [_gathered(part, named) for part in expression.args]
        return expression.func(*parts) if parts else expression
    factors: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(expression):
        factor, rest = term.as_independent(X, as_Add=False)
        factors[rest] = factors.get(rest, 0) + factor
    return sympy.Add(
        *(
            named(factor) * sympy.Mul(*(_gathered(f, named) for f in sympy.Mul.make_args(rest)))
            for rest, factor in factors.items()
        )
    )


def _derivatives(
    expressions: Mapping[str, sympy.Expr], fitted: tuple[str, ...]
) -> dict[tuple[str, str], sympy.Expr]:
    """Of each expression, in each fitted name that it holds."""
    pairs = (
        (key, name) for key, e in expressions.items() for name in names_in(e) if name in fitted
    )
    return {(key, name): derivative(expressions[key], sympy.Symbol(name)) for key, name in pairs}
