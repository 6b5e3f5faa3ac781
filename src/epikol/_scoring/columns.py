"""What the readers of forecasts and of reports share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.errors import suggestion
from epikol._data.layout import Layout
from epikol._data.types import Array
from epikol._tables.values.names import match, same_label
from epikol._tables.values.table import Table
from epikol._tables.values.times import read_times


def named(table: Table, names: str, taken: Iterable[str | None] = ()) -> str | None:
    """The first of these names that a column has, unless that column is taken."""
    free = [name for name in table.columns if name not in {*taken}]
    return next(filter(None, (match(name, free) for name in names.split())), None)


def distinct(table: Table, name: str) -> list[str]:
    """A column's values as text, in the order of their codes."""
    values = table.codes(name)[1].tolist()
    return [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]


def texts(table: Table, name: str | None, otherwise: str = "") -> NDArray[Any]:
    """Each row's value as text."""
    if name is None:
        return np.full(len(table.frame), otherwise, dtype=object)
    return np.array([*distinct(table, name), otherwise], dtype=object)[table.codes(name)[0]]


def times(table: Table, name: str, layout: Layout) -> tuple[Array, bool]:
    """Each row's time, and whether those are dates. A date's time of day is dropped."""
    codes, values, found = read_times(table, name, layout)
    return (np.floor(values) if found.clock.dates else values)[codes], found.clock.dates


def narrowed(table: Table, where: Mapping[str, Sequence[str]]) -> Table:
    """Only the rows that have one of the given values in each of these columns that it has."""
    for given, values in where.items():
        if (name := match(given, table.columns)) is None:
            continue
        known = distinct(table, name)
        for value in (value for value in values if same_label(value, known) is None):
            raise table.error(f"column {name!r} has no {value!r}. {suggestion(value, known)}")
        kept = [known.index(same_label(value, known) or "") for value in values]
        table = table.take(np.isin(table.codes(name)[0], kept))
    return replace(table, notes=())
