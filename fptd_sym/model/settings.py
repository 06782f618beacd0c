"""Read a law's arguments that are given as text: formulas of further parameters, and draws."""

import difflib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import sympy

from ..errors import InputError
from .names import BRACKETED, FUNCTIONS, TIME, X
from .parser import parse

# The parameters of each distribution.
DISTRIBUTIONS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean of log", "sd of log"),
    "uniform": ("low", "high"),
    "beta": ("p", "q", "low", "high"),
}
MAX_DRAWS = 4

_CALL = re.compile(r"\s*([A-Za-z][\w.]*)\s*\((.*)\)\s*", re.DOTALL)
_NESTED_DRAW = re.compile(rf"\b({'|'.join(DISTRIBUTIONS)})\s*\([^()]*(\(.*\))?[^()]*,")
_GROUP_EFFECT = re.compile(r"\(\s*[^()|]+\|\s*[A-Za-z_][^()|]*\)")
# Distributions of one parameter. With more, the comma gives them away.
_OTHER_DRAWS = {"exponential", "expon", "halfnormal", "rayleigh", "poisson", "bernoulli", "chi2"}
_KNOWN = ", ".join(f"{name}({', '.join(names)})" for name, names in DISTRIBUTIONS.items())


@dataclass(frozen=True)
class Setting:
    """A formula, or a distribution and the formulas of its parameters."""

    family: str | None
    formulas: tuple[sympy.Expr, ...]

    @property
    def symbols(self) -> list[sympy.Symbol]:
        return sorted(set().union(*(each.free_symbols for each in self.formulas)), key=str)


def read_setting(name: str, text: str) -> Setting:
    """The argument ``name``, given as text.

    >>> read_setting("x0", "uniform(z - sz/2, z + sz/2)")
    Setting(family='uniform', formulas=(-sz/2 + z, sz/2 + z))
    """
    with _reading(name, text):
        family, parts = _split(text)
        formulas = tuple(parse(part, allowed=("t",)) for part in parts)
    for formula in formulas:
        check_constant(name, formula)
    return Setting(family, formulas)


def check_constant(name: str, formula: sympy.Expr) -> None:
    """Refuse the state and the time in the value of an argument."""
    if name in ("lower", "upper") and formula.has(TIME):
        raise InputError(
            f"{name} moves, which needs FirstExit and a formula that is no distribution"
        )
    for symbol, meaning in ((X, "the state x"), (TIME, "the time t")):
        if formula.has(symbol):
            remedy = f"write that formula in place of {name}"
            if name == "sigma":
                remedy = "such a formula goes into volatility="
            elif name in ("x0", "barrier", "lower", "upper", "reflect_at", "delay", "lapse"):
                remedy = "if that is a parameter, give it another name"
            raise InputError(f"{name} cannot depend on {meaning}; {remedy}")


def is_distribution(name: str, text: str) -> bool:
    with _reading(name, text):
        return _split(text)[0] is not None


def names_a_distribution(text: str) -> bool:
    """Tell whether a text has the look of a known distribution, without reading its formulas."""
    match = _CALL.fullmatch(text)
    return match is not None and match[1].lower() in DISTRIBUTIONS


@contextmanager
def _reading(name: str, text: str) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        raise InputError(f"cannot read {name}={text!r:.80}: {problem}") from None


def check_draws(settings: Mapping[str, Setting]) -> None:
    drawn = [name for name, setting in settings.items() if setting.family]
    if len(drawn) > MAX_DRAWS:
        raise InputError(
            f"{drawn[MAX_DRAWS]} cannot vary too, since at most {MAX_DRAWS} arguments can and "
            f"{', '.join(drawn[:MAX_DRAWS])} do; give the one that matters least a single value"
        )


def refuse_draws(text: str) -> None:
    """In what must be a plain formula."""
    _refuse_group_effects(text)
    _refuse_nested(text)


def _refuse_group_effects(text: str) -> None:
    if match := _GROUP_EFFECT.search(text):
        raise InputError(
            f"{match[0]} is an effect of groups, which formulas do not have. For a value in each "
            "group use per in fit; for a hierarchical model give fptd_sym.Likelihood to PyMC"
        )


def _split(text: str) -> tuple[str | None, list[str]]:
    """The distribution, if it is one, and the formulas."""
    _refuse_group_effects(text)
    match = _CALL.fullmatch(text)
    parts = _at_commas(match[2]) if match else None
    if match and parts and match[1] not in FUNCTIONS | BRACKETED:
        family = match[1].lower()
        if family in DISTRIBUTIONS and len(parts) == len(DISTRIBUTIONS[family]):
            for part in parts:
                _refuse_nested(part)
            return family, parts
        is_product = family == "beta" and len(parts) == 1
        if family in DISTRIBUTIONS and not is_product:
            raise InputError(f"write {family}({', '.join(DISTRIBUTIONS[family])})")
        if len(parts) > 1 or family in _OTHER_DRAWS:
            close = difflib.get_close_matches(family, DISTRIBUTIONS, 1)
            guess = "".join(f" (did you mean {name}?)" for name in close)
            raise InputError(f"unknown distribution {match[1]}{guess}; these are known: {_KNOWN}")
    _refuse_nested(text)
    return None, [text]


def _refuse_nested(text: str) -> None:
    if match := _NESTED_DRAW.search(text):
        raise InputError(
            f"a distribution must stand alone; write a name such as u in place of {match[1]}(...), "
            f'and give u="{match[1]}(...)" to a law, or to fit through vary. A module takes none, '
            "even with --order all"
        )


def _at_commas(text: str) -> list[str] | None:
    """Split outside of brackets. None if a bracket closes that did not open here."""
    parts, depth = [""], 0
    for char in text:
        depth += (char in "([{") - (char in ")]}")
        if depth < 0:
            return None
        if char == "," and not depth:
            parts.append("")
        else:
            parts[-1] += char
    return parts
