"""The stochastic differential equation that a user's formulas describe."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple, TypeAlias

import sympy

from ..errors import InputError
from .names import BARRIER, FUNCTIONS, NAMED_BARRIER, SIGMA, SPECIAL, TIME, X, python_name
from .parser import parse
from .printing import formula
from .reals import KINKED, real_form
from .settings import refuse_draws
from .tokens import tokenize

Formula: TypeAlias = str | float | sympy.Expr


class Barrier(NamedTuple):
    """One that is given as a formula. That may name the barrier's own keyword, as a number."""

    keyword: str
    place: sympy.Expr
    text: str

    @property
    def names_itself(self) -> bool:
        return any(symbol.name == self.keyword for symbol in self.place.free_symbols)


@dataclass(frozen=True)
class Model:
    """``dX = eps*drift dt + volatility dW``; without a volatility, ``sigma dW``."""

    drift: sympy.Expr
    volatility: sympy.Expr | None
    drift_text: str
    volatility_text: str | None
    barriers: tuple[Barrier, ...] = ()

    @property
    def noise(self) -> sympy.Expr:
        """The coefficient of ``dW``."""
        return SIGMA if self.volatility is None else self.volatility

    @property
    def formulas(self) -> tuple[sympy.Expr, ...]:
        return self.drift, self.noise, *(barrier.place for barrier in self.barriers)

    @property
    def has_sigma(self) -> bool:
        return any(each.has(SIGMA) for each in self.formulas)

    @property
    def has_time(self) -> bool:
        return any(each.has(TIME) for each in self.formulas)

    @property
    def moving(self) -> tuple[Barrier, ...]:
        return tuple(barrier for barrier in self.barriers if barrier.place.has(TIME))

    @property
    def standing(self) -> tuple[Barrier, ...]:
        return tuple(barrier for barrier in self.barriers if not barrier.place.has(TIME))

    @property
    def level(self) -> sympy.Expr:
        """Of a single barrier, at the start."""
        return self.barriers[0].place.xreplace({TIME: sympy.S.Zero}) if self.barriers else BARRIER

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The parameters in alphabetical order, without ``sigma``."""
        free = set().union(*(each.free_symbols for each in self.formulas))
        return tuple(sorted(free - {X, SIGMA, TIME}, key=str))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The keyword arguments that stand for ``symbols``, other than ``barrier``."""
        return tuple(python_name(x.name) for x in self.symbols if x != NAMED_BARRIER)

    @property
    def takes_barrier(self) -> bool:
        return not self.barriers or NAMED_BARRIER in self.symbols

    @property
    def arguments(self) -> tuple[str, ...]:
        """Every keyword argument that it takes to complete the model."""
        barrier, sigma = ["barrier"] * self.takes_barrier, ["sigma"] * self.has_sigma
        return ("x0", *barrier, "eps", *sigma, *self.parameters)

    @property
    def notes(self) -> list[str]:
        """A reminder, in case the user meant one of the parameters as the state."""
        if self.drift.has(X, TIME):
            return []
        return ["The drift has no x, so it is constant; the state must be called x"]

    def __str__(self) -> str:
        noise = formula(self.noise)
        noise = f"({noise})" if self.noise.is_Add else noise
        barriers = "".join(f", {each.keyword} = {formula(each.place)}" for each in self.barriers)
        return f"dX = eps*({formula(self.drift)}) dt + {noise} dW{barriers}"


def read_model(drift: Formula, volatility: Formula | None = None, **barriers: Formula) -> Model:
    """Given formulas as text, numbers or SymPy expressions, return the model."""
    texts = {"drift": text_of(drift, "drift")}
    if volatility is not None:
        texts["volatility"] = text_of(volatility, "volatility")
    names: set[str] = set()
    parsed = {}
    role = "drift"
    try:
        for role in texts:
            refuse_draws(texts[role])
            names |= {token.text for token in tokenize(texts[role])}
        for role in texts:
            parsed[role] = parse(texts[role], "x" if "x" in names else "X", ("t",))
    except InputError as problem:
        raise InputError(f"cannot read the {role}: {problem}") from None
    if parsed.get("volatility") == 0:
        raise InputError("the volatility is zero; a first passage density needs noise")
    formulas = parsed["drift"], parsed.get("volatility"), texts["drift"], texts.get("volatility")
    return Model(*formulas, _read_barriers(barriers))


def _read_barriers(given: Mapping[str, Formula]) -> tuple[Barrier, ...]:
    """One may be written in terms of the other, as in ``lower="-upper"``."""
    found = {}
    for keyword, each in given.items():
        text = text_of(each, keyword)
        try:
            refuse_draws(text)
            place = parse(text, allowed=("t", keyword)).xreplace({BARRIER: NAMED_BARRIER})
        except InputError as problem:
            raise InputError(f"cannot read {keyword}={text!r:.80}: {problem}") from None
        if place.has(X):
            raise InputError(f"{keyword} cannot depend on the state x; the time is called t")
        found[keyword] = Barrier(keyword, place, text)
    for keyword, other in permutations(found, 2):
        place = found[keyword].place.xreplace({sympy.Symbol(other): found[other].place})
        found[keyword] = found[keyword]._replace(place=place)
    return tuple(found.values())


def moving_barriers(given: Mapping[str, Any]) -> dict[str, Formula]:
    """Of a law's barriers, those that are formulas of time, or of one that is."""
    names = {key: _names_in(value) for key, value in given.items()}
    moving = {key for key in given if "t" in names[key]}
    return {key: value for key, value in given.items() if key in moving or names[key] & moving}


def _names_in(value: Any) -> set[str]:
    if isinstance(value, sympy.Expr):
        return {symbol.name for symbol in value.free_symbols}
    return set(re.findall(r"[A-Za-z][A-Za-z0-9_]*", value)) if isinstance(value, str) else set()


def text_of(given: Formula, role: str) -> str:
    if isinstance(given, str):
        return given
    if isinstance(given, numbers.Real) and not isinstance(given, bool | sympy.Basic):
        given = sympy.Float(given) if isinstance(given, float) else sympy.Rational(str(given))
    if not isinstance(given, sympy.Expr):
        raise InputError(
            f"the {role} must be text such as 'theta - x' or a SymPy expression, "
            f"not {type(given).__name__}"
        )
    for part in sympy.preorder_traversal(real_form(given)):
        if not _is_readable(part):
            raise InputError(
                f"the {role} contains {part}, which is not supported; use real numbers, symbols "
                "with plain names, arithmetic and elementary functions"
            )
    return formula(given)


def _is_readable(part: sympy.Basic) -> bool:
    """Whether the printed form of one node parses back to that node."""
    if type(part) is sympy.Symbol:
        try:
            return bool(parse(part.name).is_Symbol)
        except InputError:
            return part.name.isidentifier()  # reserved: the parser will say why
    if part.is_Function:
        return type(part).__name__ in FUNCTIONS | SPECIAL or isinstance(part, KINKED)
    plain = part.is_Add or part.is_Mul or part.is_Pow or part.is_Rational or part.is_Float
    return bool(plain or part in (sympy.pi, sympy.E))
