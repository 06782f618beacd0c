"""Check that a distribution is one, and stays where its argument can be."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..domain.parameters import ParameterSets
from ..domain.rules import DELAY, ENDLESS, Distribution, Rule, centrally, resolved
from .arguments import at_index

# Each distribution is tried alone at these places, in case a formula bends it.
TRIED_PLACES = np.array([-ENDLESS, -4, -2, -1, 0.25, 0.5, 0.75, 1, 2, 4, ENDLESS])
LIKELY_REACH = 6.0  # standard deviations, within which the formulas must be defined
WITH_ENDS = "give it ends that keep it inside, with uniform(low, high) or beta(p, q, low, high)"
POSITIVE = "keep it positive, with lognormal(mean of log, sd of log) or uniform(low, high)"


def check_rules(sets: ParameterSets, shape: tuple[int, ...]) -> None:
    """Every formula has a value, and every distribution valid parameters."""
    columns = sets.columns
    for rule in sets.all_rules:
        faults = [*rule.of(columns).faults()] if rule.is_random else []
        for wrong, reason in faults:
            refuse_first(wrong, f"{rule.text} is no distribution: {reason}", shape)
        columns = resolved(columns, (rule,))
        may_be_infinite = rule.key == sets.wall or (rule.key == sets.barrier and sets.wall)
        wrong = np.isnan(columns[rule.key]) | (np.isinf(columns[rule.key]) & (not may_be_infinite))
        refuse_first(wrong, f"{rule.text} has no finite value; check its parameters", shape)


def check_reach(sets: ParameterSets, shape: tuple[int, ...]) -> None:
    """Each distribution alone, and then all at their ends together."""
    random = [rule for rule in sets.rules if rule.is_random]
    trials = [{rule: TRIED_PLACES} for rule in random]
    if len(random) > 1:
        corners = np.array([*itertools.product((-ENDLESS, ENDLESS), repeat=len(random))])
        trials.append(dict(zip(random, corners.T, strict=True)))
    centre = resolved(sets.columns, sets.all_rules)
    for places in trials:

        def placing(rule: Rule, drawn: Distribution, places: dict[Rule, Array] = places) -> Any:
            return places[rule][:, None] if rule in places else centrally(rule, drawn)

        subject = " together with ".join(rule.text for rule in places)
        for wrong, reason in trespasses(
            sets, resolved(sets.columns, sets.all_rules, placing), centre
        ):
            refuse_first(np.atleast_2d(wrong).any(axis=0), f"{subject} {reason}", shape)
    for rule, side in itertools.product(random if sets.formulas.guards else (), (0, 1)):
        check_space(sets, rule, side)


def trespasses(
    sets: ParameterSets, values: Mapping[str, Any], centre: Mapping[str, Any]
) -> Iterator[tuple[Any, str]]:
    """Where the values have crossed a line that those at the centre keep to, and which."""

    def noise(at: Mapping[str, Any]) -> Any:
        return sets.formulas.coefficients(at["x0"], *map(at.get, sets.formulas.names))[1]

    yield values.get(DELAY, 0) < 0, f"reaches a negative delay; {POSITIVE}"
    yield values.get("sigma", 1) < 0, f"reaches a negative sigma; {POSITIVE}"
    outwards = np.sign(centre["x0"] - centre[sets.barrier])
    for key, sign in ((sets.barrier, 1), (sets.wall, -1)):
        if key is not None:
            is_past = sign * outwards * (values["x0"] - values[key]) < 0
            yield is_past, f"reaches where x0 is past {key}; {WITH_ENDS}"
    is_negative = noise(values) * np.sign(noise(centre)) < 0
    yield is_negative, f"reaches where the volatility changes its sign; {POSITIVE}"


def check_space(sets: ParameterSets, drawn: Rule, side: int) -> None:
    def placing(rule: Rule, distribution: Distribution) -> Any:
        if rule is drawn:
            return distribution.window(LIKELY_REACH)[side]
        return centrally(rule, distribution)

    extreme = sets.without_rules(resolved(sets.columns, sets.all_rules, placing))
    try:
        if np.isfinite(extreme.columns[sets.barrier]).all():
            extreme.check()
    except InputError as problem:
        raise InputError(f"{drawn.text} reaches too far: {problem}. Or {WITH_ENDS}") from None


def refuse_first(wrong: Any, message: str, shape: tuple[int, ...]) -> None:
    if np.any(wrong):
        where = at_index(int(np.argmax(wrong)), shape) if np.size(wrong) > 1 else ""
        raise InputError(message + where)
