"""Make the laws of one barrier and of two from a model's formulas and the user's arguments."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...arrays import shape_of
from ...errors import InputError
from ..domain.parameters import ParameterSets
from ..domain.process import Formulas
from ..numerics.accuracy import Work
from ..solvers.choice import AnySets
from .arguments import (
    check_exit,
    check_spaces,
    check_wall,
    checked_arguments,
    checked_rtol,
    columns_of,
)
from .curves import Curves
from .laws import Law
from .sampling import source_of, uniforms

# What a law is pickled and shown as: a function, and the arguments that come before the numbers.
Maker = partial[Any]


class PassageLaw(Law):
    """The time to reach one barrier."""

    def __init__(
        self, formulas: Formulas, maker: Maker, x0: Any, barrier: Any, given: Mapping[str, Any]
    ) -> None:
        states, given = {"x0": x0, "barrier": barrier}, dict(given)
        if (
            "reflect_at" not in formulas.names
            and (wall := given.pop("reflect_at", None)) is not None
        ):
            states["reflect_at"] = wall
        rtol = given.pop("rtol", None)
        arguments = checked_arguments(formulas, states, given)
        sets = ParameterSets(
            formulas, columns_of(arguments, shape_of(arguments)), "barrier", None, "natural"
        )
        if "reflect_at" in states:
            check_wall(arguments)
            sets = sets._replace(wall="reflect_at", far="reflecting")
        super().__init__(*law_parts([sets], arguments, maker, rtol))


class ExitLaw(Law):
    """The time to reach either of two barriers."""

    def __init__(
        self,
        formulas: Formulas,
        maker: Maker,
        x0: Any,
        lower: Any,
        upper: Any,
        given: Mapping[str, Any],
    ) -> None:
        for name in {"lower", "upper"} & set(formulas.names):
            raise InputError(
                f"{name} is one of the barriers; give the parameter another name, such as level"
            )
        given = dict(given)
        rtol = given.pop("rtol", None)
        arguments = checked_arguments(formulas, {"x0": x0, "lower": lower, "upper": upper}, given)
        check_exit(arguments)
        columns = columns_of(arguments, shape_of(arguments))
        sides = [
            ParameterSets(formulas, columns, *pair, "absorbing")
            for pair in (("lower", "upper"), ("upper", "lower"))
        ]
        super().__init__(*law_parts(sides, arguments, maker, rtol))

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
        times = self._sampled(uniforms(source, size, self._shape))
        with np.errstate(all="ignore"):
            chance = 1 / (1 + np.exp(self.lower.logpdf(times) - self.upper.logpdf(times)))
        return times, (uniforms(source, size, self._shape) < chance)[()]

    def _side(self, k: int, name: str) -> Law:
        curves, recipe = Curves(self._curves.sides[k : k + 1]), partial(getattr, self, name)
        return Law(curves, self._arguments, self._target, recipe, lambda: f"{self!r}.{name}")


def law_parts(
    sides: list[ParameterSets], arguments: Mapping[str, Any], maker: Maker, rtol: Any
) -> tuple[Curves, Mapping[str, Any], float, Maker, Callable[[], str]]:
    """A model that is singular where it must not be is refused here, and not at its first use."""
    solvers, shape, target = tuple(map(AnySets, sides)), shape_of(arguments), checked_rtol(rtol)
    with np.errstate(all="ignore"):
        for solver in solvers:
            if not shape:
                solver.chosen(Work(target=target))
            elif 0 not in shape:
                check_spaces(solver.sets, shape)
    recipe = partial(maker, **arguments, **{} if rtol is None else {"rtol": target})

    def text() -> str:
        keywords = (f"{name}={value!r}" for name, value in recipe.keywords.items())
        return f"{recipe.func.__name__}({', '.join([*map(repr, recipe.args), *keywords])})"

    return Curves(solvers), arguments, target, recipe, text
