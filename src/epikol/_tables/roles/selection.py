"""The rows of an agency's table that are asked for, and the place of each."""

from collections.abc import Mapping, Sequence

import numpy as np

from epikol._data.errors import listing, suggestion
from epikol._data.types import Index
from epikol._tables.layouts.reshape import variable_column
from epikol._tables.values.names import match, same_label
from epikol._tables.values.table import Table


def texts_of(table: Table, name: str) -> list[str]:
    """A column's distinct values as text, in the order of its codes."""
    cells = table.codes(name)[1].tolist()
    return [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells]


def chosen(table: Table, where: Mapping[str, Sequence[str]]) -> Table:
    """Only the rows that have one of these values in each of these columns."""
    for given, values in where.items():
        texts, found = texts_of(table, name := table.require(given)), []
        if not values:
            raise table.error(f"where gives no value for {name!r}. Choose from: {listing(texts)}.")
        for value in values:
            if (own := same_label(value, texts)) is None:
                raise table.error(f"no row has {name} = {value!r}. {suggestion(value, texts)}")
            found.append(texts.index(own))
        table = table.take(np.isin(table.codes(name)[0], found))
    return table


def rows_of_variables(
    table: Table, names: Sequence[str], wanted: Sequence[str]
) -> tuple[Table, bool]:
    """If the series are rows, only those that are wanted; and whether they are rows."""
    absent = [name for name in names if name not in table.frame]
    free = [name for name in table.columns if name not in wanted]
    if not absent or (variable := variable_column(table, free, absent)) is None:
        return table, False
    codes, cells = table.codes(variable)
    found = [match(cell, wanted) for cell in cells]
    if not {*absent} <= {*found}:
        return table, True  # the error is to list them all
    return table.take(np.array([*map(bool, found), True])[codes]), True


def place_names(
    table: Table, name: str | None, spellings: Sequence[str]
) -> tuple[tuple[str, ...], Index]:
    """The places in order, each under its known spelling if it has one; and each row's."""
    if name is None:
        return (), np.zeros(len(table.frame), dtype=np.intp)
    known = set(spellings)
    texts = [t if t in known else same_label(t, spellings) or t for t in texts_of(table, name)]
    places, index = np.unique(texts, return_inverse=True)
    return tuple(places.tolist()), index[table.codes(name)[0]]
