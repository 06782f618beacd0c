"""Tables that are in memory: a data frame, a mapping of columns, a record array, or times alone."""

from collections.abc import Collection, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from .cells import TEXT, label
from .columns import Column
from .table import UNNAMED, Body, Table, check_length, listed

_EXACT = 2**53  # larger whole numbers, such as identifiers, would merge as floats


def table_in_memory(data: Any) -> Table:
    if hasattr(type(data), "collect"):
        raise InputError("the data frame is lazy; call its collect() first")
    names = getattr(getattr(data, "dtype", None), "names", None)
    if isinstance(data, Mapping | pd.DataFrame):
        pairs = list(data.items())
    elif names or hasattr(type(data), "columns"):
        pairs = [(name, data[name]) for name in names or data.columns]
    else:
        pairs = [(getattr(data, "name", None) or UNNAMED, data)]
        column_of("data", data)  # what is no array must not be blamed for lacking a column
    headers = tuple(str(name).strip() for name, _ in pairs)

    def read(used: Collection[int]) -> Body:
        columns = {k: column_of(headers[k], pairs[k][1]) for k in used}
        if len(lengths := {len(x.rows): x.header for x in columns.values()}) > 1:
            sizes = listed([f"{header!r} has {length}" for length, header in lengths.items()])
            raise InputError(f"the columns must be equally long, but {sizes}")
        return Body(columns, np.zeros(max(lengths), bool), {}, [])

    index = data.index.names if isinstance(data, pd.DataFrame | pd.Series) else ()
    return Table(headers, read, index=tuple(str(name) for name in index if name is not None))


def column_of(header: str, given: Any) -> Column:
    if isinstance(given, Sized) and getattr(given, "shape", None) != ():
        check_length(len(given))
    order: Any = getattr(getattr(given, "dtype", None), "categories", None)  # of pandas or Polars
    try:
        rows = np.arange(len(cells := np.asarray(given)), dtype=np.int32)
        is_masked = np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else False
        is_numeric = cells.dtype.kind in "biuf"
        is_large = is_numeric and ((abs(cells) >= _EXACT) & np.isfinite(cells)).any()
        if cells.ndim != 1:
            raise ValueError
        if order is None and is_numeric and not is_large:
            # 0.1 in single precision is to equal 0.1.
            cells = cells.astype(str) if cells.dtype.kind == "f" and cells.itemsize < 8 else cells
            return Column(header, np.where(is_masked, np.nan, cells.astype(float)), rows, rows)
        # As one array, a list would be all text or all floats; and a gap makes floats of any.
        is_altered = isinstance(given, list | tuple) or (
            is_large and not np.ma.isMaskedArray(given)
        )
        values = pd.Series(list(given), dtype=object) if is_altered else pd.Series(cells)
        is_ordered = isinstance(order, Sized) and len(order) > 0
        found = pd.Categorical(values, list(order)) if is_ordered else None
        codes, distinct = pd.factorize(values) if found is None else (found.codes, found.categories)
    except (TypeError, ValueError):  # no sequence, or one of sequences
        shown = " ".join(repr(given).split())
        raise InputError(
            f"{header!r} must hold one value for each row, not {shown:.60}; give a path, a data "
            "frame, a mapping of columns, or an array of times"
        ) from None
    texts = [str(x) if isinstance(x, bool) else label(x) for x in distinct]
    codes = np.where(is_masked | (codes < 0), len(texts), codes.astype(np.int32))
    return Column(header, np.array([*texts, ""], TEXT), codes, rows, is_ordered=is_ordered)
