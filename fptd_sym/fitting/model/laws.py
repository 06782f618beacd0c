"""The fitted law at given values of the columns, from the plain data that a result stores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...runtime.arrays import Array
from ..data.columns import Column
from ..data.frames import column_of
from ..data.selection import compared, matching
from ..data.table import identifier, listed, loosely
from .family import written_law


def law_at(model: Mapping[str, Any], params: Mapping[str, float], given: Mapping[str, Any]) -> Any:
    per, indicators = model["per"], model["indicators"]
    known = [name for name in model["covariates"] if name not in indicators]
    known += [header for headers, _ in model["factors"].values() for header in headers]
    known += [part[0] for parts in indicators.values() for part in parts]
    for key in (key for key in given if loosely(key) not in map(loosely, known)):
        raise InputError(
            f"{key} is no covariate of this fit; it has {listed([*dict.fromkeys(known)])}"
        )
    given = {loosely(key): value for key, value in given.items()}

    def value_of(header: str) -> Any:
        if loosely(header) not in given:
            raise InputError(f"the law depends on {header}; call law({identifier(header)}=...)")
        return given[loosely(header)]

    def of_name(name: str) -> Any:
        if name in per:
            headers, levels = model["factors"][per[name]]
            places = _places(headers, levels, [value_of(header) for header in headers])
            return np.array([params[f"{name}[{','.join(level)}]"] for level in levels])[places]
        if name in indicators:
            parts = [_holds(value_of(part[0]), *part) for part in indicators[name]]
            return np.prod(np.broadcast_arrays(*parts), axis=0)
        return params[name] if name in params else _numbers(name, value_of(name))

    return written_law(model["texts"], of_name)


def _column(header: str, value: Any) -> Column:
    """Of a single value, or of an array of any shape."""
    is_flat = np.ndim(value) == 1
    return column_of(header, value if is_flat else np.ravel(value) if np.ndim(value) else [value])


def _places(headers: list[str], levels: list[list[str]], values: list[Any]) -> Array:
    """Among the levels, of the groups that have these values in the columns."""
    columns = []
    for k, (header, value) in enumerate(zip(headers, values, strict=True)):
        known = list(dict.fromkeys(level[k] for level in levels))
        labels, codes = _column(header, value).labels()
        labels += [""] * bool((codes < 0).any())
        found = [[known.index(x)] if x in known else matching(known, x) for x in labels]
        for text in (text for text, own in zip(labels, found, strict=True) if len(own) != 1):
            raise InputError(f"{header} is never {text!r} in the data, only {listed(known)}")
        columns.append(np.array([known[own[0]] for own in found])[codes].reshape(np.shape(value)))
    columns = list(np.broadcast_arrays(*columns))
    wanted = pd.MultiIndex.from_arrays([column.ravel() for column in columns])
    places = pd.MultiIndex.from_tuples(list(map(tuple, levels))).get_indexer(wanted)
    for labels in wanted[places < 0][:1]:
        raise InputError(f"{listed(headers)} are never {listed(labels)} together in the data")
    return places.reshape(columns[0].shape)


def _holds(value: Any, header: str, sign: str, text: str, labels: list[str] | None) -> Array:
    return compared(_column(header, value), sign, text, labels).reshape(np.shape(value))


def _numbers(name: str, value: Any) -> Array:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array, not {value!r:.60}") from None
