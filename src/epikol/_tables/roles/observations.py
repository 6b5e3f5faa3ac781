"""An observed epidemic from a table as an agency saves it: a row for each time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epikol._data.errors import counted
from epikol._data.layout import Clock
from epikol._data.notices import Notice
from epikol._data.types import Array, Index, Mask
from epikol._files import limits
from epikol._tables.layouts.observed import VALUE_COLUMNS, long_table
from epikol._tables.layouts.sweeps import upright
from epikol._tables.layouts.time_column import check_order
from epikol._tables.layouts.triangle import from_triangle
from epikol._tables.roles import repeats, withheld
from epikol._tables.roles.repeats import Slots
from epikol._tables.roles.selection import chosen, place_names, rows_of_variables
from epikol._tables.roles.timing import Timing, report_times, versions_of
from epikol._tables.sources.read import read_source
from epikol._tables.values.table import Source, Table


@dataclass(frozen=True)
class Request:
    """What to read of a table.

    Attributes:
        columns: What each holds: a "count", a "rate", a "percent", a "concentration", any other
            "measurement", or a "number" that has no replicates. For "rows", the rows are counted.
        optional: Further columns of numbers, which the table may lack.
        where: Only rows with one of these values in each of these columns are read.
        spellings: The places that are known. A name that differs only in form is one of them.
        version: The column that says when a row was published, or with what delay.
        increments: Whether each version holds only what is new; None if that was not said.
    """

    columns: Mapping[str, str]
    optional: Sequence[str] = ()
    time: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    place: str | None = None
    spellings: Sequence[str] = ()
    version: str | None = None
    increments: bool | None = None

    @property
    def keys(self) -> list[str]:
        """The columns that tell apart the rows of one time."""
        return [name for name in (self.place, self.version) if name]

    def holding(self, *kinds: str) -> list[str]:
        """The columns of these kinds; and if all are, those that may hold them row by row."""
        names = [name for name, kind in self.columns.items() if kind in kinds]
        return [*names, *VALUE_COLUMNS] if len(names) == len(self.columns) else names


@dataclass(frozen=True, eq=False)
class Observations:
    """Each place, time and version once, in that order. Its arrays have an entry for each.

    Attributes:
        table: A row for each, for errors to name.
        time: When each was complete, on the table's `clock`. A week or a month is at its end.
        since: From when each holds: the first day of its week or month, or else its time.
        length: The days of that week or month; 1 if the table names no period.
        dated: The date that it bears. A numbered week or a month bears its `time`.
        values: Each column that was asked for, with NaN for no report and 0 for "<5".
        upper: The same, but just under 5 for "<5", and infinite for ">100".
        coded: For each column, the cells that hold a code for no report, or infinity.
        replicates: For each column, how many rows each value is the mean of.
        place: An index into `places`, or 0 if there are none.
        published: When it was published, if the table says.
        sparse: Whether the series were rows, so that a gap in one version withdraws nothing.
        notices: They do not name the file.
    """

    table: Table
    time_column: str
    clock: Clock
    time: Array
    since: Array
    length: Array
    dated: Array
    values: Mapping[str, Array]
    upper: Mapping[str, Array]
    coded: Mapping[str, Mask]
    replicates: Mapping[str, Index]
    places: tuple[str, ...]
    place: Index
    published: Array | None
    sparse: bool
    notices: tuple[Notice, ...]


def read_observations(source: Source | Table, request: Request, timing: Timing) -> Observations:
    """Cases are counted, increments are added up, and replicates are averaged."""
    names = [name for name, kind in request.columns.items() if kind != "rows"]
    cases = [name for name in request.columns if name not in names]
    table, request = _chosen(source, request, timing, names)
    longs, sparse = _long_tables(table, request, timing, names)
    table, time, notices = longs[0]
    clock, times = report_times(table, time, timing, named=request.time is not None)
    places, place = place_names(table, request.place, request.spellings)
    version = versions_of(table, request.version, timing.layout, clock, times[0])
    if request.increments and (future := _future(longs[-1][0], names, times[0], version)).any():
        longs = [(own[0].take(~future), *own[1:]) for own in longs]
        table, times, place, version = (
            longs[0][0],
            times[:, ~future],
            place[~future],
            version[~future],
        )
    slots, ids = repeats.slots_of(place, times[0], version, np.arange(len(place)))
    if not clock.dates and not cases:
        first = np.sort(slots.row[(slots.place == place[0]) & (slots.version == version[0])])
        check_order(table, time, times[0][first], first)
    read = [own for own in dict.fromkeys([*names, *request.optional]) if own in table.frame]
    cells = {own: _cells(table, longs[-1][0], own, notices) for own in read}
    rows = np.arange(len(ids))
    if len(slots.row) < len(rows) and not cases:
        rows = repeats.without_copies(table, names, ids)
    merged = {
        own: _merged(table, request, time, own, cells[own], rows, ids, notices) for own in read
    }
    for own in cases:
        count = np.bincount(ids, repeats.cases_in(table, own))
        merged[own] = np.array([count, count, 0 * count, 0 * count + 1])
    if request.version and request.increments is not False:
        for own in (own for own in names if request.columns[own] == "count"):
            repeats.check_versions(table, own, slots, merged[own][0], bool(request.increments))
    if summed := cases + (names if request.increments else []):
        slots, merged = _summed(table, slots, merged, summed)
    # An empty time has its row from a later one.
    time_of, since, length, dated = times[:, slots.row]
    back, table = time_of - slots.time, table.take(slots.row)
    made = {own: v[0] for own, v in merged.items() if own in summed or v[3].max() > 1}
    return Observations(
        replace(table, frame=table.frame.assign(**made)),
        time,
        clock,
        slots.time,
        since - back,
        length,
        dated - back,
        {own: v[0] for own, v in merged.items()},
        {own: v[1] for own, v in merged.items()},
        {own: v[2] > 0 for own, v in merged.items()},
        {own: v[3].astype(np.intp) for own, v in merged.items()},
        places,
        slots.place,
        slots.version if request.version else None,
        sparse,
        tuple(dict.fromkeys(notices)),
    )


def _chosen(
    source: Source | Table, request: Request, timing: Timing, names: Sequence[str]
) -> tuple[Table, Request]:
    """The rows that are asked for. A wide triangle's headers become the column of versions."""
    table = read_source(source, timing.layout, names, request.holding("count"))
    table = table.respelled(wanted := [*request.columns, *request.optional, *request.keys])
    lacking = any(name not in table.frame for name in names) and request.version not in table.frame
    if not (lacking and (found := from_triangle(table, names, bool(request.version)))):
        return chosen(upright(table).respelled(wanted), request.where), request
    if not request.version:
        raise table.error(
            "this has a column for each delay, as a reporting triangle does. Add "
            'as_of = "delay" and versions = "increments" at the top of the setup; or '
            'versions = "whole", if each column holds all that was known by then.'
        )
    return chosen(found[0], request.where), replace(request, version=found[1])


def _future(table: Table, names: Sequence[str], times: Array, version: Array) -> Mask:
    """The rows of a triangle that lie after its last date, if they are only filled with zeros."""
    later: Mask = version > times.max()
    filled = any(np.nan_to_num(withheld.reported(table, name)[later]).any() for name in names)
    return later & (not filled and len(np.unique(version[later])) > 1 and bool(names))


def _long_tables(
    table: Table, request: Request, timing: Timing, names: Sequence[str]
) -> tuple[list[tuple[Table, str, list[Notice]]], bool]:
    """That of the least values and, if there are bounds, the most; and whether series were rows."""
    apart = request.keys
    wanted = list(dict.fromkeys([*names, *request.optional, *apart]))
    table.check_filled(*map(table.require, apart))
    if request.place:
        count = len(table.codes(request.place)[1])
        limits.PLACES.check(count, f"{table.source}, with {count:,} names in {request.place!r}")
    table, sparse = rows_of_variables(table, names, wanted)
    table = withheld.in_percent(table, request.holding("percent"))
    table = withheld.with_undetected(table, request.holding("concentration"))
    parts = withheld.bounds(table, names, apart)
    longs = [
        long_table(own, timing.layout, names, wanted, request.time, timing.dated) for own in parts
    ]
    return longs, sparse


def _cells(least: Table, most: Table, name: str, notices: list[Notice]) -> Array:
    """For each row: the least and the most that its cell says, and whether that is only a code."""
    values = withheld.reported(least, name)
    infinite, codes = np.isinf(values), np.isin(values, withheld.CODES)
    for odd, what in (infinite, "is no number"), (codes, "is a code"):
        if len(rows := np.flatnonzero(odd)):
            text = (
                f"left out {counted(len(rows), 'cell')} of {name!r} as missing, the first at "
                f"{least.unit} {least.lines[rows[0]]}: {values[rows[0]]:.0f} {what}."
            )
            notices.append(Notice(text, "set aside", about=name))
    values = np.where(infinite | codes, np.nan, values)
    upper = np.where(np.isnan(values), np.nan, most.numbers(name, gaps=True))
    upper[(upper == withheld.UNBOUNDED) & (upper > values)] = np.inf
    return np.array([values, upper, infinite | codes])


def _merged(
    table: Table,
    request: Request,
    time: str,
    name: str,
    cells: Array,
    rows: Index,
    ids: Index,
    notices: list[Notice],
) -> Array:
    """The `_cells` of each slot, and how many of these rows they are the mean of."""
    count, kind = int(ids.max()) + 1, request.columns.get(name, "number")
    given = rows[~np.isnan(cells[0, rows])]
    found = np.full((4, count), np.nan)
    found[:2, ids[given]], sizes = cells[:2, given], np.bincount(ids[given], minlength=count)
    found[2], found[3] = (np.bincount(ids, cells[2], count) > 0) & (sizes == 0), 1
    if len(rows) == count:
        return found
    read = [
        time,
        *request.columns,
        *request.optional,
        *filter(None, [request.place, request.version]),
    ]
    if kind not in ("count", "number"):
        own = table.take(rows)
        notices += repeats.check_replicates(own, read, ids[rows], kind == "concentration")
        means = [np.bincount(ids[given], end[given], count) / sizes.clip(1) for end in cells[:2]]
        found[:2], found[3] = np.where(sizes > 1, means, found[:2]), sizes.clip(1)
    elif not request.holding("rows", "rate", "percent", "concentration", "measurement"):
        raise repeats.second_row(table.take(rows), read, ids[rows])
    elif (found[0, ids[given]] != cells[0, given]).any():  # beside cases or replicates, it agrees
        raise repeats.second_row(table.take(given), read, ids[given])
    return found


def _summed(
    table: Table, slots: Slots, merged: Mapping[str, Array], names: Sequence[str]
) -> tuple[Slots, dict[str, Array]]:
    """With the increments of these columns added up, and with zeros where nothing was new."""
    (full, given), found = repeats.with_empty_times(table, slots), {}
    for name, own in merged.items():
        empty = 0.0 if name in names else np.nan
        found[name] = np.tile([[empty], [empty], [0], [1]], len(full.row))
        found[name][:, given] = own
        if name in names:
            found[name][:2] = [repeats.added_up(full, end) for end in found[name][:2]]
    return full, found
