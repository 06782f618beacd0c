"""The parameter sets of a law, and how an interval moves with them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..numerics.duals import Dual, chained, plain, seeded, slopes_of, with_value
from .interval import FIRST_ZERO, Ends, Far, Interval, check_ends, find_space, spans_of
from .process import Formulas, Process
from .rules import Rule, resolved

PROBED_SHARES = np.array([0.13, 0.53, 0.89])  # of the way from the barrier to the start
# An end that a unit of a parameter moves by so many times its distance comes in from infinity, as
# that of s + b*x does at b = 0. No path gets there, and a mesh that followed it would lose digits.
RACING = 1e6


class ParameterSets(NamedTuple):
    """Each column has an entry for each set, or one that all share.

    With ``rules``, some of the arguments of the process have yet to be found from the columns.
    """

    formulas: Formulas
    columns: dict[str, Any]
    barrier: str  # the keyword of the barrier
    wall: str | None  # and of the far boundary
    far: Far
    rules: tuple[Rule, ...] = ()
    is_either: bool = False  # whether the paths that leave at the other barrier arrive too

    @property
    def size(self) -> int:
        return max(map(len, self.columns.values()), default=1)

    @property
    def all_rules(self) -> tuple[Rule, ...]:
        return *self.rules, *self.formulas.rules

    def take(self, which: Any) -> "ParameterSets":
        columns = {key: x[which] if len(x) > 1 else x for key, x in self.columns.items()}
        return self._replace(columns=columns)

    @property
    def table(self) -> Array:
        """[argument, set], of those that may differ."""
        return np.array([x for x in self.columns.values() if len(x) > 1]).reshape(-1, self.size)

    def moving(self, keys: tuple[str, ...], units: Any, count: int) -> "ParameterSets":
        """Of ``count`` directions, the k-th moves the k-th key by its unit. "" moves nothing."""
        pairs = ((k, key) for k, key in enumerate(keys) if key)
        duals = {
            key: seeded(self.columns[key] + 0 * units[k], k, count, units[k]) for k, key in pairs
        }
        return self._replace(columns=self.columns | duals)

    def settled(self, values: Mapping[str, Any]) -> "ParameterSets":
        """With these values in place of their rules, and without the columns for those."""
        rules = tuple(rule for rule in self.rules if rule.key not in values)
        needed = {"x0", self.barrier, self.wall, *self.formulas.names}
        needed.update(*(rule.inputs for rule in (*rules, *self.formulas.rules)))
        columns = {key: plain(x) for key, x in {**self.columns, **values}.items() if key in needed}
        return self._replace(columns=columns, rules=rules)

    def without_rules(self, values: Mapping[str, Any]) -> "ParameterSets":
        """With the values of all rules, as from ``resolved``, and with their derivatives."""
        keys = self.settled(values).columns
        return self._replace(columns={key: values[key] + np.zeros(1) for key in keys}, rules=())

    def central(self) -> "ParameterSets":
        """With every distribution at its centre, and frozen at the start."""
        rules = self.all_rules
        return self.without_rules(resolved(self.columns, rules)) if rules else self

    def process(self) -> Process:
        zero = np.zeros((self.size, 1))
        values = (self.columns[name][:, None] + zero for name in self.formulas.names)
        return Process(self.formulas, tuple(values))

    def ends(self) -> Ends:
        zero = np.zeros(self.size)
        barrier, start = self.columns[self.barrier] + zero, self.columns["x0"] + zero
        if self.wall is None:
            wall = np.inf * np.sign(start - barrier)
        else:
            wall = self.columns[self.wall] + zero
        return Ends(barrier, start, wall, self.far, (self.barrier, "x0", self.wall or ""))

    def check(self) -> None:
        """Raise ``InputError`` if a model is singular where it must not be."""
        process, ends = self.process(), self.ends()
        check_ends(process, ends, find_space(process, ends))

    def units(self, keys: tuple[str, ...]) -> Array:
        """[key, set]: a marked change of each argument, against which derivatives are judged.

        For a state that is the distance to cross. For a parameter it is its own size; or, if that
        is near 0, what changes the drift and the noise on the way markedly.
        """
        barrier, start = (x[:, None] for x in self.central().ends()[:2])
        distance, result = abs(start - barrier), np.ones((len(keys), self.size))
        process = self.moving(keys, result, len(keys)).central().process()
        drift, noise, _ = process.at(barrier + (start - barrier) * PROBED_SHARES)
        pull = drift / noise / noise * distance
        effects = abs(slopes_of(pull, 2)) / (1 + abs(pull)) + abs(slopes_of(noise, 2)) / abs(noise)
        result /= np.fmax.reduce(effects, axis=-1, initial=1)
        for row, key in zip(result, keys, strict=True):
            if key in ("", "x0", self.barrier, self.wall):
                row[:] = distance[:, 0]
            else:
                row[:] = np.maximum(row, abs(self.columns[key]))
        return result


def joined_sets(parts: list[ParameterSets]) -> ParameterSets:
    zeros = [np.zeros(part.size) for part in parts]
    columns = {
        key: np.concatenate([x.columns[key] + zero for x, zero in zip(parts, zeros, strict=True)])
        for key in parts[0].columns
    }
    return parts[0]._replace(columns=columns)


def moving_interval(
    interval: Interval, sets: ParameterSets, keys: tuple[str, ...], units: Array
) -> Interval:
    """With derivatives. Kinks and singular ends move with the parameters, and panels with them."""
    moving, sources = sets.moving(keys, units, len(keys)), interval.sources
    process = moving.process()
    marks = Dual(interval.marks, np.zeros((len(keys), *sources.shape)))
    for source in np.unique(sources):
        if source < FIRST_ZERO:
            slopes = slopes_of(moving.ends()[source], 2)
        else:  # by the implicit function theorem
            function, x = sets.formulas.guards[source - FIRST_ZERO].function, marks.value[..., None]
            change = slopes_of(function(x, *process.values), 3)
            steepness = function(seeded(x, 0, 1), *interval.process.values).slopes
            slopes = chained(change, -1 / steepness)[..., 0]
        marks.slopes += np.where(sources == source, slopes, 0)
    if interval.singular[1]:
        way = abs(marks.value[-1] - marks.value[0])
        marks.slopes[:, -1] *= abs(marks.slopes[:, -1]) < RACING * way
    spans = with_value(spans_of(marks, interval.start, interval.is_bounded), interval.spans)
    return interval._replace(process=process, marks=marks, spans=spans)
