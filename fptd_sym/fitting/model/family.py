"""The formulas of a fit, as a family of laws: from the values of their names to a law's arguments.

The search also looks at the formulas themselves. It sees each draw at its centre.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ...exact.compiled import model_of
from ...exact.law import FirstExit, FirstPassage
from ...model.names import TIME, X
from ...model.printing import formula
from ...model.reals import KINKED, derivative
from ...runtime.law.domain.process import AT_START
from .lifting import lifted
from .shape import divisors_of, factors_in, factors_of, has_exponent, kinks_of
from .texts import FORMULAS, OWN, Reading, Texts, expressions_of, names_in, reading_of, spreads_of

Values = Mapping[str, Any]  # numbers or arrays, by name

NODES = np.array([0.15, 0.5, 0.85])  # states that stand for a span, as shares of it
_KEPT_FAMILIES = 32


def compiled(expressions: Mapping[Any, sympy.Expr]) -> Callable[[Values], dict[Any, Any]]:
    """A function from the values of the names, ``x`` among them, to those of the expressions.

    Without a value for ``t`` they are taken at the start.
    """
    symbols = sorted(set().union(*(e.free_symbols for e in expressions.values())), key=str)
    # What is run is SymPy's print of a parsed tree, never the user's text.
    function = sympy.lambdify(symbols, list(expressions.values()), ["scipy", "numpy"], dummify=True)

    def values_of(values: Values) -> dict[Any, Any]:
        values = {"t": AT_START, **values}
        with np.errstate(all="ignore"):
            found = function(*(np.float64(values[symbol.name]) for symbol in symbols))
        return {key: np.float64(x) for key, x in zip(expressions, found, strict=True)}

    return values_of


def span_of(settings: Values) -> tuple[Any, Any]:
    """The states between which a path makes its way."""
    begin, end = ("lower", "upper") if "upper" in settings else ("x0", "barrier")
    return settings[begin], settings[end]


def _law(arguments: Values) -> Any:
    kind: Any = FirstPassage if "barrier" in arguments else FirstExit
    return kind(**arguments)


def written_law(
    texts: Texts, value_of: Callable[[str], Any], without: tuple[str, ...] = OWN
) -> Any:
    """The law in the user's own formulas and names, which ``value_of`` gives."""
    reading, model = reading_of(texts), model_of(texts["drift"], texts.get("volatility"))
    settings = {k: e for k, e in reading.expressions.items() if k not in (*FORMULAS, *without)}
    written = {key: e for key, e in settings.items() if e.has(TIME, *reading.draws)}
    numbers = {key: e for key, e in settings.items() if key not in written}
    found = compiled(numbers)({name: value_of(name) for name in names_in(*numbers.values())})
    used = *model.symbols, *written.values()
    found |= {name: value_of(name) for name in reading.names(*used)}
    found |= {key: formula(e) for key, e in written.items()}
    found |= {symbol.name: str(draw) for symbol, draw in reading.needed(*used).items()}
    return _law(found | {key: texts.get(key) for key in FORMULAS})


class Family:
    """``fitted`` are the names that derivatives are taken in; ``varying`` differ between rows."""

    def __init__(self, texts: Texts, fitted: tuple[str, ...], varying: frozenset[str]) -> None:
        self.texts, self.fitted, reading = texts, fitted, reading_of(texts)
        self.expressions = found = expressions_of(texts)
        settings = {role: e for role, e in found.items() if role not in FORMULAS}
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
        self.has_time = any(each.has(TIME) for each in found.values())
        self.is_leaky = "barrier" in settings and coefficients["drift"].has(X) and not self.has_time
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

        self.spreads = [name for name in spreads_of(texts) if name in fitted]
        self.has_draws = bool(reading.draws)
        self.shapes, self.deviations = map(compiled, (_shapes(reading), _deviations(reading)))

        self._texts, arguments = lifted(reading, varying)
        slopes = _derivatives(arguments, fitted)
        self.arguments, self.slopes = compiled(arguments), compiled(slopes)
        self.keys = tuple(dict.fromkeys(key for key, _ in slopes if key not in OWN))

    def fitted_in(self, role: str) -> list[str]:
        names = names_in(self.expressions.get(role, sympy.S.Zero))
        return [name for name in names if name in self.fitted]

    def law(self, arguments: Values) -> Any:
        return _law({k: x for k, x in arguments.items() if k not in OWN} | self._texts)


@lru_cache(maxsize=_KEPT_FAMILIES)
def family_of(
    texts: tuple[tuple[str, str | float], ...], fitted: tuple[str, ...], varying: frozenset[str]
) -> Family:
    """A study that fits one model to many subjects compiles it once."""
    return Family(dict(texts), fitted, varying)


def _shapes(reading: Reading) -> dict[Any, sympy.Expr]:
    """The parameters of distributions that are neither a place nor a spread."""
    found = (each for draw in reading.draws.values() for each in draw.formulas[:-2])
    return dict(enumerate(map(reading.central, found)))


def _deviations(reading: Reading) -> dict[tuple[sympy.Symbol, str], sympy.Expr]:
    """How far one standard deviation of each draw moves each formula and setting."""
    found = dict(reading.expressions)
    found["drift"] *= found.pop("eps", 1)
    result = {}
    for index, (symbol, draw) in enumerate(reading.draws.items()):
        later = Reading({}, dict([*reading.draws.items()][index + 1 :]))
        for role, expression in found.items():
            if (expression := later.central(expression)).has(symbol):
                slope = sympy.sqrt(derivative(expression, symbol) ** 2)
                result[symbol, role] = reading.central(slope * draw.deviation)
    return result


def _derivatives(
    expressions: Mapping[str, sympy.Expr], fitted: tuple[str, ...]
) -> dict[tuple[str, str], sympy.Expr]:
    """Of each expression, in each fitted name that it holds."""
    pairs = (
        (key, name) for key, e in expressions.items() for name in names_in(e) if name in fitted
    )
    return {(key, name): derivative(expressions[key], sympy.Symbol(name)) for key, name in pairs}
