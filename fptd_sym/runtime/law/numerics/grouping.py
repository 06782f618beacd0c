"""Find the equal columns of a table, so that what they have in common is computed once."""

import numpy as np

from ...arrays import Array


def distinct_columns(table: Array) -> tuple[Array, Array]:
    """One column of each group of equal ones, and the group that each column is in."""
    table = table[(table != table[:, :1]).any(axis=1)]
    if not len(table):
        return np.zeros(1, np.intp), np.zeros(table.shape[1], np.intp)
    order = np.lexsort(table) if len(table) > 1 else table[0].argsort()
    is_new = np.append(True, (table[:, order[1:]] != table[:, order[:-1]]).any(axis=0))
    owner = np.empty(len(order), np.intp)
    owner[order] = is_new.cumsum() - 1
    return order[is_new], owner


def equal_columns(table: Array, count: int) -> list[Array]:
    """The indices in each group of ``count`` columns. A single column stands for them all."""
    if table.shape[1] == 1 or not count:
        return [np.arange(count)] if count else []
    owner = distinct_columns(table)[1]
    return np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])
