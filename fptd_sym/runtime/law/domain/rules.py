"""Arguments that follow from others: by a formula, or by a draw for each trial."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array

DELAY = "+t"  # the key of the rule that says what is added to the time
ENDLESS = 1e9  # in a distribution's coordinate, this stands for its end
NUMPY_ZERO = np.float64(0)  # turns Python's numbers, which raise on a division by 0, into NumPy's


class Distribution(Protocol):
    """The value rises with a standard coordinate y, in which the log density is smooth.

    It is a named tuple of its parameters, each of which has an entry for each case or one for all.
    """

    @property
    def limits(self) -> tuple[Any, Any]:
        """Of y."""

    def window(self, reach: float) -> tuple[Any, Any]:
        """The y that leave out as much as a normal distribution does beyond so many deviations."""

    def value(self, y: Any) -> Any: ...

    def place(self, value: Any) -> Any:
        """The inverse of ``value``; beyond the limits, where that is out of reach."""

    def log_density(self, y: Any) -> Any: ...

    def quantile(self, share: Array) -> Array:
        """Of y."""

    def faults(self) -> Iterator[tuple[Any, str]]:
        """Where its parameters are wrong, and why."""


class Rule(NamedTuple):
    key: str  # the argument that it gives
    inputs: tuple[str, ...]
    make: Callable[..., Any]  # of the inputs: the value, or a ``Distribution``
    is_random: bool = False
    text: str = ""  # as the user gave it: ``x0="z*a"``
    is_kinked: bool = False

    def of(self, columns: Mapping[str, Any]) -> Any:
        return self.make(*(columns[key] + NUMPY_ZERO for key in self.inputs))


FIXED_DELAY = Rule(DELAY, ("delay",), lambda delay: delay)

# Where to take a distribution, in its standard coordinate.
Placing = Callable[[Rule, Distribution], Any]


def centrally(rule: Rule, distribution: Distribution) -> Any:
    return sum(distribution.window(1.0)) / 2


def resolved(
    columns: Mapping[str, Any], rules: tuple[Rule, ...], placing: Placing = centrally
) -> dict[str, Any]:
    """With the value of each rule."""
    result = dict(columns)
    for rule in rules:
        made = rule.of(result)
        result[rule.key] = made.value(placing(rule, made)) if rule.is_random else made
    return result
