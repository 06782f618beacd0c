"""Wrap a solver in a layer for each rule of its parameter sets."""

from functools import partial

from ...domain.parameters import ParameterSets
from ...domain.rules import DELAY
from ..interface import Solver
from ..layers import Choice, Delayed, Derived
from .delay import RandomDelay
from .mixture import Mixture, NormalDrift, has_normal_drift
from .tabulated import Tabulated


def with_rules(choose: Choice, sets: ParameterSets, is_inside: bool = False) -> Solver:
    """``choose`` is for sets without rules. Only the outermost mixture is tabulated."""
    if not sets.rules:
        return choose(sets)
    rule = sets.rules[0]
    rest = partial(with_rules, choose, is_inside=is_inside)
    if rule.key == DELAY:
        return RandomDelay(sets, rest) if rule.is_random else Delayed(sets, rest)
    if not rule.is_random:
        return Derived(sets, rest)
    kind = NormalDrift if has_normal_drift(sets) else Mixture
    mixture = kind(sets, partial(with_rules, choose, is_inside=True))
    return mixture if is_inside else Tabulated(mixture)
