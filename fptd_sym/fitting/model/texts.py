"""Read the formulas and distributions that a fit is given."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sympy

from ...errors import InputError
from ...exact.compiled import model_of
from ...model.names import RESERVED, SIGMA, TIME
from ...model.parser import parse
from ...model.printing import formula
from ...model.settings import (
    Setting,
    check_constant,
    check_draws,
    is_distribution,
    read_setting,
)
from ...model.tokens import tokenize
from ..data.table import identifier, listed
from .barrier_names import BARRIERS, write_out_barriers
from .draws import Draw

# By the keyword of ``fit``. An entry of ``vary`` has its name after the sign VARIES.
Texts = Mapping[str, str | float]

VARIES = "~"
OWN = ("delay", "lapse")  # the arguments that the likelihood applies itself, unless they are drawn
FORMULAS = ("drift", "volatility")
_KEPT_READINGS = 32


class Reading(NamedTuple):
    """A setting that is a distribution is the drawn name of its own keyword."""

    expressions: dict[str, sympy.Expr]  # by keyword
    draws: dict[sympy.Symbol, Draw]  # each holds only earlier ones

    def central(self, expression: sympy.Expr) -> sympy.Expr:
        """With every draw at its centre."""
        for symbol, draw in reversed(self.draws.items()):
            expression = expression.xreplace({symbol: draw.centre})
        return expression

    def needed(self, *expressions: sympy.Expr) -> dict[sympy.Symbol, Draw]:
        """The draws that these depend on."""
        used, found = set().union(*(each.free_symbols for each in expressions)), {}
        for symbol, draw in reversed(self.draws.items()):
            if symbol in used:
                found[symbol] = draw
                used = used.union(*(each.free_symbols for each in draw.formulas))
        return found

    def names(self, *expressions: sympy.Expr) -> list[str]:
        """The parameters and covariates that these depend on."""
        draws = self.needed(*expressions)
        found = names_in(*expressions, *(each for draw in draws.values() for each in draw.formulas))
        return [name for name in found if sympy.Symbol(name) not in draws]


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
    if not ends:
        texts.setdefault("barrier", 0.0)
    texts |= write_out_barriers({key: x for key, x in texts.items() if key not in FORMULAS})
    if len(finite := [role for role in ends if texts[role] not in (-math.inf, math.inf)]) == 1:
        texts["barrier"] = {role: texts.pop(role) for role in ends}[finite[0]]
    if "lower" in texts and "reflect_at" in texts:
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
    _check_draws(texts)
    return texts


def _text(role: str, value: Any, headers: tuple[str, ...]) -> str | float:
    if isinstance(value, sympy.Expr):
        return formula(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    if not isinstance(value, str) and not role.startswith(VARIES):
        raise InputError(
            f"{role} must be a number or a formula, not {value!r:.60}; for a value in each row, "
            "put it into the data and give the column's name"
        )
    if not isinstance(value, str):
        return f"<{type(value).__name__}>"  # which is refused as no distribution
    if value.strip().lstrip("+-").lower() in ("inf", "infinity"):
        return float(value)
    for header in sorted(headers, key=len, reverse=True):
        if header[:1].isalpha() and header != identifier(header) and not set(header) & set("+-*/^"):
            spelled = rf"(?<![\w.]){re.escape(header)}(?![\w.])"
            value = re.sub(spelled, identifier(header), value, flags=re.IGNORECASE)
    return value.strip()


def reading_of(texts: Texts) -> Reading:
    return _reading(tuple(texts.items()))


@lru_cache(maxsize=_KEPT_READINGS)
def _reading(pairs: tuple[tuple[str, str | float], ...]) -> Reading:
    """In the drift and the volatility, ``sigma`` is replaced by what it stands for."""
    texts = dict(pairs)
    settings = {key: _setting(key, x) for key, x in pairs if key not in FORMULAS}
    draws = {
        sympy.Symbol(key.removeprefix(VARIES)): Draw(setting.family, setting.formulas)
        for key, setting in settings.items()
        if setting.family
    }
    found = {
        key: sympy.Symbol(key) if setting.family else setting.formulas[0]
        for key, setting in settings.items()
        if not key.startswith(VARIES)
    }
    # Results of format 3 hold a moving barrier's name where later ones hold its formula.
    moving = {sympy.Symbol(key): e for key, e in found.items() if e.has(TIME)}
    found = {key: e.xreplace(moving) if key in BARRIERS else e for key, e in found.items()}
    model = model_of(texts["drift"], texts.get("volatility"))
    formulas = {"drift": model.drift, "volatility": model.volatility}
    sigma = {SIGMA: found.get("sigma", sympy.S.One)}
    found = {key: f.xreplace(sigma) for key, f in formulas.items() if f is not None} | found
    return Reading(found, _ordered(draws))


def _setting(key: str, text: str | float) -> Setting:
    role = key.removeprefix(VARIES)
    if isinstance(text, str) and is_distribution(role, text):
        return read_setting(role, text)
    if key != role:
        raise InputError(
            f"vary must give {role} a distribution such as 'normal(mu, sv)', not {text!r:.60}; "
            "for a formula or a number, write that in its place"
        )
    if not isinstance(text, str):
        return Setting(None, (sympy.Rational(text),))
    if text in RESERVED and text != "t":  # as in x0="x0"
        return Setting(None, (sympy.Symbol(text),))
    try:
        expression = parse(text, allowed=("t",))
    except InputError as problem:
        raise InputError(f"cannot read {role}: {problem}") from None
    check_constant(role, expression.xreplace({TIME: sympy.Dummy()} if role in BARRIERS else {}))
    if expression.has(TIME) and expression.has(sympy.Symbol(role)):
        raise InputError(f"{role} is given in terms of itself; rename the parameter")
    return Setting(None, (expression,))


def _ordered(draws: dict[sympy.Symbol, Draw]) -> dict[sympy.Symbol, Draw]:
    ordered: dict[sympy.Symbol, Draw] = {}
    while pending := [symbol for symbol in draws if symbol not in ordered]:
        ready = [x for x in pending if not any(f.has(*pending) for f in draws[x].formulas)]
        if not ready:
            raise InputError(
                f"the distribution of {pending[0]} is given in terms of itself; give the parameter "
                "another name"
            )
        ordered |= {symbol: draws[symbol] for symbol in ready}
    return ordered


def _check_draws(texts: Texts) -> None:
    reading = reading_of(texts)
    check_draws({x.name: draw for x, draw in reading.draws.items()})
    if reading.needed(reading.expressions.get("lapse", sympy.S.Zero)):
        raise InputError("lapse cannot vary between trials, as only its mean would matter")
    used = reading.needed(*reading.expressions.values())
    for name in (key.removeprefix(VARIES) for key in texts if key.startswith(VARIES)):
        is_taken = name in texts and name not in OWN and texts[name] != name
        if is_taken or (name in texts and sympy.Symbol(name) not in used):
            raise InputError(f"{name} is an argument of its own; give it the distribution directly")
        if sympy.Symbol(name) not in used:
            known = listed(reading.names(*reading.expressions.values()))
            raise InputError(f"vary names {name}, which is in no formula; they hold {known}")


def expressions_of(texts: Texts) -> dict[str, sympy.Expr]:
    """By keyword, with every draw at its centre."""
    reading = reading_of(texts)
    return {key: reading.central(e) for key, e in reading.expressions.items()}


def names_in(*expressions: sympy.Expr) -> list[str]:
    return sorted({symbol.name for e in expressions for symbol in e.free_symbols} - {"x", "t"})


def names_as_written(texts: Texts) -> list[str]:
    """The parameters and covariates, from left to right."""
    words = [word for text in texts.values() if isinstance(text, str) for word in words_in(text)]
    reading = reading_of(texts)
    return sorted(reading.names(*reading.expressions.values()), key=words.index)


def words_in(text: str) -> list[str]:
    return [token.text for token in tokenize(text)]


def spreads_of(texts: Texts) -> list[str]:
    """The names whose value 0 leaves a draw out."""
    reading = reading_of(texts)
    found = (
        draw.spread_name({*names_in(*draw.formulas)} - {*names_in(*reading.expressions.values())})
        for draw in reading.draws.values()
    )
    return [name for name in found if name and sympy.Symbol(name) not in reading.draws]
