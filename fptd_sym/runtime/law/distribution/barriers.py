"""Make the laws of one barrier and of two from a model's formulas and the user's arguments."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import shape_of
from ...errors import InputError
from ..domain.parameters import ParameterSets
from ..domain.process import Formulas
from ..domain.rules import FIXED_DELAY, Rule, resolved
from ..numerics.accuracy import Work
from ..solvers.interface import Solver
from ..solvers.layers import Choice
from .arguments import check_spaces, check_values, checked_arguments, checked_rtol, columns_of
from .curves import Curves
from .laws import Law
from .reach import check_reach, check_rules
from .sampling import source_of, uniforms

OPTIONAL = ("reflect_at", "delay", "rtol")  # None stands for leaving them out


class Plan(NamedTuple):
    """All of a law but its numbers."""

    formulas: Formulas
    maker: partial[Any]  # what it is pickled and shown as: a call that only lacks the numbers
    choose: Choice
    rules: tuple[Rule, ...] = ()


class PassageLaw(Law):
    """The time to reach one barrier."""

    def __init__(self, plan: Plan, given: Mapping[str, Any]) -> None:
        has_wall = given.get("reflect_at") is not None
        has_wall |= any(rule.key == "reflect_at" for rule in plan.rules)
        side = ParameterSets(plan.formulas, {}, "barrier", None, "natural")
        if has_wall and "reflect_at" not in plan.formulas.names:
            side = side._replace(wall="reflect_at", far="reflecting")
        super().__init__(*law_parts(plan, given, [side]))


class ExitLaw(Law):
    """The time to reach either of two barriers."""

    def __init__(self, plan: Plan, given: Mapping[str, Any]) -> None:
        for name in {"lower", "upper"} & set(plan.formulas.names):
            raise InputError(
                f"{name} is one of the barriers; give the parameter another name, such as level"
            )
        pairs = ("lower", "upper"), ("upper", "lower")
        sides = [ParameterSets(plan.formulas, {}, *pair, "absorbing") for pair in pairs]
        super().__init__(*law_parts(plan, given, sides))

    @property
    def lower(self) -> Law:
        """The time to leave at ``lower``. Paths that leave at ``upper`` never arrive."""
        return self._side(0, "lower")

    @property
    def upper(self) -> Law:
        """The time to leave at ``upper``. Paths that leave at ``lower`` never arrive."""
        return self._side(1, "upper")

    def sample(
        self, size: int | tuple[int, ...] | None = None, random_state: Any = None
    ) -> tuple[Any, Any]:
        """Times, as from ``rvs``, and whether each path left at ``upper``."""
        source = source_of(random_state)
        law, delay = self._trials(source, size)
        times = law._sampled(uniforms(source, size, self._shape))
        lower, upper = (law._with(Curves((side,))).logpdf(times) for side in law._curves.sides)
        with np.errstate(all="ignore"):
            chance = 1 / (1 + np.exp(lower - upper))
        return times + delay, (uniforms(source, size, self._shape) < chance)[()]

    def _side(self, k: int, name: str) -> Law:
        curves, recipe = Curves(self._curves.sides[k : k + 1]), partial(getattr, self, name)
        return Law(curves, self._arguments, self._target, recipe, lambda: f"{self!r}.{name}")


def law_parts(
    plan: Plan, given: Mapping[str, Any], sides: list[ParameterSets]
) -> tuple[Curves, Mapping[str, Any], float, Callable[[], Law], Callable[[], str]]:
    """``sides`` lack only their columns and rules."""
    formulas, maker, choose, rules = plan
    given = {key: x for key, x in given.items() if x is not None or key not in OPTIONAL}
    rtol = given.pop("rtol", None)
    if "delay" in given and "delay" not in formulas.names:
        rules = (FIXED_DELAY, *rules)
    states = ("x0", sides[0].barrier, *filter(None, [sides[0].wall]))
    arguments = checked_arguments(formulas, states, given, rules)
    shape, target = shape_of(arguments), checked_rtol(rtol, bool(formulas.motion))
    columns = columns_of(arguments, shape)
    sides = [side._replace(columns=columns, rules=rules) for side in sides]
    with np.errstate(all="ignore"):
        if rules or formulas.motion:
            check_rules(sides[0], shape)
        check_values(resolved(arguments, (*rules, *formulas.rules)), states)
        solvers = tuple(map(choose, sides))
        for solver in solvers if 0 not in shape else ():
            check_model(solver, shape, Work(target=target))
    whole = choose(sides[0]._replace(is_either=True)) if formulas.motion and sides[1:] else None
    recipe = partial(maker, **arguments, **{} if rtol is None else {"rtol": target})

    def text() -> str:
        keywords = (f"{name}={value!r}" for name, value in recipe.keywords.items())
        return f"{recipe.func.__name__}({', '.join([*map(repr, recipe.args), *keywords])})"

    return Curves(solvers, whole=whole), arguments, target, recipe, text


def check_model(solver: Solver, shape: tuple[int, ...], work: Work) -> None:
    """One that is singular where it must not be is refused here, and not at its first use."""
    if any(rule.is_random for rule in solver.sets.rules):
        check_reach(solver.sets, shape)
    if shape:
        check_spaces(solver.sets.central(), shape)
    else:
        solver.prepare(work)
