"""The stochastic differential equation that a user's formulas describe."""

import numbers
from dataclasses import dataclass
from typing import TypeAlias

import sympy

from ..errors import InputError
from .names import FUNCTIONS, SIGMA, X, python_name
from .parser import parse
from .printing import formula
from .reals import KINKED, real_form
from .tokens import tokenize

Formula: TypeAlias = str | float | sympy.Expr


@dataclass(frozen=True)
class Model:
    """``dX = eps*drift dt + volatility dW``; without a volatility, ``sigma dW``."""

    drift: sympy.Expr
    volatility: sympy.Expr | None
    drift_text: str
    volatility_text: str | None

    @property
    def noise(self) -> sympy.Expr:
        """The coefficient of ``dW``."""
        return SIGMA if self.volatility is None else self.volatility

    @property
    def has_sigma(self) -> bool:
        return self.drift.has(SIGMA) or self.noise.has(SIGMA)

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The parameters in alphabetical order, without ``sigma``."""
        free = self.drift.free_symbols | self.noise.free_symbols
        return tuple(sorted((s for s in free if s.name not in ("x", "sigma")), key=str))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The keyword arguments that stand for ``symbols``."""
        return tuple(python_name(symbol.name) for symbol in self.symbols)

    @property
    def arguments(self) -> tuple[str, ...]:
        """Every keyword argument that it takes to complete the model."""
        return ("x0", "barrier", "eps", *["sigma"] * self.has_sigma, *self.parameters)

    @property
    def notes(self) -> list[str]:
        """A reminder, in case the user meant one of the parameters as the state."""
        if self.drift.has(X):
            return []
        return ["The drift has no x, so it is constant; the state must be called x"]

    def __str__(self) -> str:
        noise = formula(self.noise)
        noise = f"({noise})" if self.noise.is_Add else noise
        return f"dX = eps*({formula(self.drift)}) dt + {noise} dW"


def read_model(drift: Formula, volatility: Formula | None = None) -> Model:
    """Given formulas as text, numbers or SymPy expressions, return the model."""
    texts = {"drift": text_of(drift, "drift")}
    if volatility is not None:
        texts["volatility"] = text_of(volatility, "volatility")
    names: set[str] = set()
    parsed = {}
    role = "drift"
    try:
        for role in texts:
            names |= {token.text for token in tokenize(texts[role])}
        for role in texts:
            parsed[role] = parse(texts[role], "x" if "x" in names else "X")
    except InputError as problem:
        raise InputError(f"cannot read the {role}: {problem}") from None
    if parsed.get("volatility") == 0:
        raise InputError("the volatility is zero; a first passage density needs noise")
    return Model(parsed["drift"], parsed.get("volatility"), texts["drift"], texts.get("volatility"))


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
        return type(part).__name__ in FUNCTIONS or isinstance(part, KINKED)
    plain = part.is_Add or part.is_Mul or part.is_Pow or part.is_Rational or part.is_Float
    return bool(plain or part in (sympy.pi, sympy.E))
