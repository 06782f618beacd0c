"""Which names are columns and which are fitted, and the vector that holds the fitted values."""

import math
import numbers
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...errors import InputError
from ...model.tokens import tokenize
from ...runtime.arrays import Array
from ..data.observations import Observations
from ..data.selection import matching
from ..data.table import Table, identifier, listed
from .texts import Texts, names_in, reading_of, spreads_of

MAX_PARAMETERS = 500
_RANGES = {"delay": (0, math.inf), "lapse": (0, 1)}  # whose ends a fit may rest on


@dataclass(frozen=True)
class Parameters:
    """A name with one value for each group has several places in the vector."""

    places: dict[str, Array]
    per: dict[str, str]  # the key of such a name's groups
    labels: list[str]

    def values(self, point: Array, data: Observations) -> dict[str, Any]:
        """Of every name in the formulas: a number, or one for each row."""
        return data.covariates | {name: point[self.index(name, data)] for name in self.places}

    def index(self, name: str, data: Observations) -> Any:
        return self.places[name][data.groups[self.per[name]] if name in self.per else 0]

    def spread(self, by_name: Array) -> Array:
        """The vector that has each name's value in all its places."""
        return np.repeat(by_name, [len(places) for places in self.places.values()])

    def name_at(self, place: int) -> str:
        return next(name for name, places in self.places.items() if place in places)

    def among(self, names: Collection[str]) -> Array:
        """Whether each place belongs to one of these names."""
        return self.spread(np.array([name in names for name in self.places], bool))

    def spelled(self, point: Array) -> str:
        return listed([f"{name} = {x:.4g}" for name, x in zip(self.labels, point, strict=True)])

    def addressed(self, given: Any, role: str) -> Iterator[tuple[str, Array, Any]]:
        """The entries of an argument such as ``guess``, with their places; single groups last."""
        for key, value in sorted(by_name(given, role).items(), key=lambda pair: "[" in pair[0]):
            if not len(places := self._places_of(key)):
                known = listed(list(dict.fromkeys([*self.places, *self.labels])))
                raise InputError(f"{role} names {key}, which is not fitted; these are: {known}")
            yield key, places, value

    def _places_of(self, key: str) -> Array:
        name, _, group = key.removesuffix("]").partition("[")
        places = self.places.get(_spelled(name), np.empty(0, int))
        if not group:
            return places
        groups = [self.labels[k].removesuffix("]").partition("[")[2] for k in places]
        if group in groups:
            return places[[groups.index(group)]]
        return places[matching([x.replace(", ", ",") for x in groups], group.replace(", ", ","))]


def parameters_of(
    fitted: Collection[str], per: Mapping[str, str], levels: Mapping[str, list[str]]
) -> Parameters:
    places, labels = {}, list[str]()
    for name in fitted:
        own = [f"{name}[{level}]" for level in levels[per[name]]] if name in per else [name]
        places[name] = len(labels) + np.arange(len(own))
        labels += own
    if len(labels) > MAX_PARAMETERS:
        raise InputError(
            f"there are {len(labels):,} parameters to fit, and the limit is {MAX_PARAMETERS}; put "
            "a column of measurements into a formula instead of per, or fit the groups one by one"
        )
    return Parameters(places, dict(per), labels)


def by_name(given: Any, role: str) -> dict[str, Any]:
    """A dictionary argument, with its keys spelled as the parser does: λ as lambda."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f"{role} must be a dictionary by name, not {given!r:.60}")
    return {_spelled(key.strip()): value for key, value in given.items()}


def _spelled(key: str) -> str:
    try:
        tokens = tokenize(key)
    except InputError:
        return key
    return tokens[0].text if len(tokens) == 2 else key


def sort_names(
    table: Table, names: list[str], taken: Collection[int], per: Collection[str]
) -> tuple[dict[str, int], list[str]]:
    """The column of each covariate, and the names that are fitted. ``taken`` have other roles."""
    for name in per:
        if name not in names:
            raise InputError(f"per names {name}, which is in no formula; they hold {listed(names)}")
    covariates = {}
    for name in names:
        if name in per or (column := table.find(name)) is None or column in taken:
            continue
        if len(name) == 1 and identifier(header := table.headers[column]) != name:
            if identifier(header) in names:  # both spellings are in use, so they differ on purpose
                continue
            raise InputError(
                f"{name} is ambiguous, as there is a column {header!r}; write {identifier(header)} "
                "for that column, or choose another name for a parameter to be fitted"
            )
        covariates[name] = column
    return covariates, [name for name in names if name not in covariates]


def point_of(parameters: Parameters, given: Any, role: str, low: Array, high: Array) -> Array:
    """The values of ``guess`` or ``fixed``, and NaN where there is none."""
    point = np.full(len(parameters.labels), np.nan)
    for key, places, value in parameters.addressed(given, role):
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"{role} must give {key} a finite number, not {value!r:.60}")
        point[places] = value
    for k in np.flatnonzero((point < low) | (point > high)):
        raise InputError(
            f"{role} gives {parameters.labels[k]} the value {point[k]:g}, but it must lie between "
            f"its bounds, {low[k]:g} and {high[k]:g}"
        )
    return point


def bounds_of(parameters: Parameters, bounds: Any, texts: Texts) -> tuple[Array, Array]:
    """Those that were given, within those that a delay, a share and a spread have by nature."""
    low, high = (np.full(len(parameters.labels), end) for end in (-np.inf, np.inf))
    for key, places, pair in parameters.addressed(bounds, "bounds"):
        low[places], high[places] = _ends(key, pair)
    is_spread = parameters.among(spreads_of(texts))
    for k in np.flatnonzero(is_spread & (high <= 0)):
        raise InputError(f"{parameters.labels[k]} is a spread, so its upper bound must be positive")
    low[is_spread], reading = low[is_spread].clip(0), reading_of(texts)
    least_draws = {symbol: draw.least for symbol, draw in reading.draws.items()}
    for role, ends in _RANGES.items():
        expression = reading.expressions.get(role, sympy.S.Zero).xreplace(least_draws)
        names = names_in(expression)
        if len(names) != 1 or names[0] not in parameters.places:
            continue
        name, places = sympy.Symbol(names[0]), parameters.places[names[0]]
        if (slope := expression.diff(name)).is_number and slope:
            offset = float(expression.subs(name, 0))
            least, most = sorted((end - offset) / float(slope) for end in ends)
            low[places], high[places] = low[places].clip(least), high[places].clip(None, most)
            if (low[places] >= high[places]).any():
                raise InputError(
                    f"the bounds of {name} leave the {role} no room from {ends[0]} to {ends[1]}"
                )
    return low, high


def _ends(key: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = [pair] if isinstance(pair, str) else pair
        ends = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        raise InputError(
            f"the bounds of {key} must be a pair such as (0, 5) or (0, None), not {pair!r:.60}"
        ) from None
    if not ends[0] < ends[1]:
        raise InputError(
            f"the lower bound of {key} must be below the upper one, not {pair!r:.60}; to hold "
            "a parameter at one value, use fixed"
        )
    return ends
