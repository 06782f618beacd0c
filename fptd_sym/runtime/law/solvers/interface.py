"""The contract that every solver meets. Nothing above this folder knows how an answer is found."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ...arrays import Array
from ..domain.parameters import ParameterSets
from ..numerics.accuracy import Work
from ..numerics.duals import Dual, plain
from ..numerics.grouping import equal_columns

# What can be asked. An answer holds logarithms at [row, case], and these are its rows:
Kind = Literal[
    "density",  # the density
    "masses",  # the chances to have arrived by t, and not to have
    "arrivals",  # the chances to have arrived by t, and to arrive later
    "chances",  # the chances ever to arrive, and never to; t is of no matter
]


class Request(NamedTuple):
    """With ``keys``, the answer is a ``Dual``: its directions are those arguments, and then t."""

    kind: Kind
    work: Work
    keys: tuple[str, ...] | None = None
    may_underflow: bool = False  # whether logarithms far below that of the least float are alike

    @property
    def is_for_ever(self) -> bool:
        """Whether the answer depends on what paths do after any time."""
        return self.kind in ("arrivals", "chances")

    def blank(self, *shape: int) -> Any:
        """An answer for cases of this shape that is yet to be filled in, and NaN until then."""
        value = np.full((1 if self.kind == "density" else 2, *shape), np.nan)
        if self.keys is None:
            return value
        return Dual(value, np.full((len(self.keys) + 1, *value.shape), np.nan))


class Solver(ABC):
    """The passage to one barrier. It has one parameter set for all cases, or one for each.

    Every value meets the target of the call's ``Work``; else ``AccuracyError`` is raised. Only a
    derivative that does not exist is NaN. No result depends on earlier calls.
    """

    sets: ParameterSets

    @abstractmethod
    def take(self, cases: Array) -> Self:
        """The solver for some of the cases."""

    def each(self, count: int) -> Iterator[tuple[Array, Self]]:
        """Among so many cases, those of each distinct set, and its solver."""
        return ((cases, self.take(cases[:1])) for cases in equal_columns(self.sets.table, count))

    def prepare(self, work: Work) -> None:
        """For a single set, do what every answer needs, so that a wrong model is refused early."""
        self.sets.check()

    @abstractmethod
    def answers(self, t: Array, request: Request) -> Any:
        """At a positive, finite time for each case. What is constant need not be a ``Dual``."""

    @abstractmethod
    def centre(self, work: Work) -> tuple[Array, Array] | None:
        """For each set, a log time in the bulk and a step from there that stays in it.

        None if no path arrives, or if the sets had better be asked one at a time.
        """

    @abstractmethod
    def moments(self, count: int, work: Work) -> Array:
        """[order from 1 on, set]: the mean, and central moments, among the paths that arrive.

        They are inf where they do not exist.
        """

    @abstractmethod
    def log_transform(self, s: Array, work: Work) -> Array:
        """``log E[exp(-sτ)]``, at a complex s other than 0 for each case."""

    @abstractmethod
    def decay_rate(self, work: Work) -> Array:
        """For each set, the limit of ``-log(density)/t``."""


class Never(Solver):
    """For a barrier that cannot be reached."""

    def __init__(self, sets: ParameterSets) -> None:
        self.sets = sets

    def take(self, cases: Array) -> Self:
        return type(self)(self.sets.take(cases))

    def answers(self, t: Array, request: Request) -> Any:
        result = plain(request.blank(len(t)))
        result[:] = -np.inf
        if request.kind in ("masses", "chances"):
            result[1] = 0
        return result

    def centre(self, work: Work) -> None:
        return None

    def moments(self, count: int, work: Work) -> Array:
        return np.zeros((count, self.sets.size))

    def log_transform(self, s: Array, work: Work) -> Array:
        return np.full(len(s), -np.inf + 0j)

    def decay_rate(self, work: Work) -> Array:
        return np.full(self.sets.size, np.inf)
