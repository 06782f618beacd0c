"""Turn the arguments that are given as text into the rules that solvers follow, outermost first."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
import sympy

from ..errors import InputError
from ..model.names import python_name
from ..model.printing import code, numpy_function
from ..model.reals import KINKED, real_form
from ..model.settings import Setting, check_draws, read_setting
from ..model.spellings import sided
from ..runtime.law.domain.process import Formulas
from ..runtime.law.domain.rules import DELAY, FIXED_DELAY, Rule
from ..runtime.law.numerics.rounding import _side
from ..runtime.law.solvers.mixtures.families import Beta, CutNormal, Lognormal, Normal, Uniform

_FAMILIES = {"normal": Normal, "lognormal": Lognormal, "uniform": Uniform, "beta": Beta}
_KEPT_RULES = 64


@lru_cache(maxsize=_KEPT_RULES)
def rules_of(
    formulas: Formulas, states: tuple[str, ...], texts: tuple[tuple[str, str], ...]
) -> tuple[Rule, ...]:
    """``texts`` holds pairs of a keyword and its text."""
    settings = {name: read_setting(name, text) for name, text in texts}
    check_draws(settings)
    moving = {rule.key for rule in formulas.rules}
    for name, setting in settings.items():
        for other in moving & {symbol.name for symbol in setting.symbols}:
            raise InputError(f"{name} cannot be a formula of {other}, which moves; write that out")
    labels = {name: f"{name}={text!r}" for name, text in texts}
    _skip_aliases(
        settings,
        labels,
        {*formulas.names, *states, *(formulas.motion.names if formulas.motion else ())},
    )
    is_delay = {name: name == "delay" and name not in formulas.names for name in settings}
    rules = [
        rule
        for name, setting in settings.items()
        for rule in _rules(name, setting, labels[name], is_delay[name])
    ]
    return _ordered(rules, formulas)


def _skip_aliases(settings: dict[str, Setting], labels: dict[str, str], used: set[str]) -> None:
    """With ``delay="t0"`` and a distribution for ``t0`` alone, that is the delay's own."""
    uses = [python_name(x.name) for setting in settings.values() for x in setting.symbols]
    for name, setting in list(settings.items()):
        if setting.family is None and setting.formulas[0].is_Symbol and name in settings:
            other = python_name(setting.formulas[0].name)
            is_private = uses.count(other) == 1 and other not in {name, "delay", *used}
            if is_private and other in settings and settings[other].family:
                settings[name], labels[name] = settings.pop(other), labels[other]


def _rules(name: str, setting: Setting, label: str, is_delay: bool) -> Iterator[Rule]:
    """A distribution's parameters are arguments of their own, which no formula can name."""
    if setting.family is None:
        yield _formula_rule(name, setting.formulas[0], label)
        yield from [FIXED_DELAY._replace(text=label)] if is_delay else []
        return
    inputs = tuple(f"{name}.{k}" for k in range(len(setting.formulas)))
    for key, formula in zip(inputs, setting.formulas, strict=True):
        yield _formula_rule(key, formula, label)
    family = CutNormal if is_delay and setting.family == "normal" else _FAMILIES[setting.family]
    yield Rule(DELAY if is_delay else name, inputs, family, is_random=True, text=label)


def _formula_rule(key: str, formula: sympy.Expr, label: str) -> Rule:
    symbols = sorted(formula.free_symbols, key=str)
    function = numpy_function(symbols, sided(real_form(formula)), _side=_side)
    make = function if symbols else partial(np.float64, function())
    return Rule(key, tuple(map(code, symbols)), make, text=label, is_kinked=formula.has(*KINKED))


def _ordered(rules: list[Rule], formulas: Formulas) -> tuple[Rule, ...]:
    """Each after those that it needs. Else formulas go first, as they are then evaluated least
    often; then the delay, which can use a table; and last a drift that may have a closed form."""

    def rank(rule: Rule) -> tuple[bool, ...]:
        is_formula = not rule.is_random and rule.key != DELAY
        return not is_formula, rule.key != DELAY, rule.key in formulas.shifts, rule.make is Normal

    ordered = []
    while rules:
        pending = {rule.key for rule in rules}
        if not (ready := [rule for rule in rules if pending.isdisjoint(rule.inputs)]):
            listed = " and ".join(dict.fromkeys(rule.text for rule in rules))
            raise InputError(
                f"{listed} cannot be worked out, as an argument is given in terms of itself; "
                "give the parameter another name"
            )
        ordered.append(min(ready, key=rank))
        rules.remove(ordered[-1])
    return tuple(ordered)
