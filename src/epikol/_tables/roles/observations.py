"""An observed epidemic from a table as an agency saves it: a row for each time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import listing
from epikol._data.layout import Clock
from epikol._data.types import Array
from epikol._tables.layouts.time_column import time_column
from epikol._tables.sources.read import read_source
from epikol._tables.values.keys import repeats
from epikol._tables.values.table import Source, Table
from epikol._tables.values.times import read_times


@dataclass(frozen=True, eq=False)
class Observations:
    """The table in order of time, and the time of each of its rows on its own clock."""

    table: Table
    time: Array
    clock: Clock


def read_observations(
    source: Source, domain: Domain, names: Sequence[str], time: str | None
) -> Observations:
    """`names` are the columns that will be asked for; `time` is the time column, if it was named."""
    table = read_source(source, domain.layout, names).respelled([*names, *domain.controls])
    name = table.require(time) if time else time_column(table, domain.layout.time, names)
    name = name or time_column(table, None, [*names, *domain.controls])
    if name is None:
        raise table.error(
            f'there is no time or date column among {listing(table.columns)}. Name it with time = "NAME" '
            "at the top of the setup."
        )
    codes, values, layout = read_times(table, name, replace(domain.layout, clock=Clock()))
    if layout.clock.dates and not (domain.layout.clock.dates and (domain.time % 1).any()):
        values = np.floor(values)  # a report made at six in the evening is that day's
    slots = np.unique(values, return_inverse=True)[1][codes]
    if len(again := repeats(table, [], slots)):
        others = [own for own in table.columns if own not in (name, *names)]
        apart = [
            own
            for own in others
            if table.codes(own)[0].min() >= 0 and not len(repeats(table, [own], slots))
        ]
        apart.sort(key=lambda own: (len(table.codes(own)[1]), not table.is_text(own)))
        remedy = "Keep one row for each time."
        if apart and len(table.codes(apart[0])[1]) < len(slots):
            kinds = listing(table.codes(apart[0])[1], 4)
            remedy = (
                f"Column {apart[0]!r} tells several series apart ({kinds}). Keep the rows of one."
            )
        raise table.error(
            f"{name} {table.cell(name, again[0])} has a second row. {remedy}", again[0]
        )
    order = np.argsort(slots)
    return Observations(table.take(order), values[codes][order], layout.clock)
