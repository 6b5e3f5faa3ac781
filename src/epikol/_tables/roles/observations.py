"""An observed epidemic from a table as an agency saves it: a row for each time."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import InputError, counted, listing, warn
from epikol._data.layout import Clock
from epikol._data.types import Array, Index
from epikol._tables.layouts.reshape import from_variables, variable_column
from epikol._tables.layouts.sweeps import upright
from epikol._tables.layouts.time_column import check_order, date_columns, time_column, with_years
from epikol._tables.layouts.wide import from_wide
from epikol._tables.sources.columns import as_text
from epikol._tables.sources.read import read_source
from epikol._tables.values import dates
from epikol._tables.values.calendar import names_dates, part_of
from epikol._tables.values.keys import extended, group_ids, is_measure, repeats
from epikol._tables.values.names import fold, is_row_numbers, unused, usual
from epikol._tables.values.periods import period_lengths
from epikol._tables.values.table import Source, Table
from epikol._tables.values.times import read_times, unit_of

_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?[-+]\d\d(:?\d\d)?$")


@dataclass(frozen=True, eq=False)
class Observations:
    """The table in order of time, and the time of each of its rows on its own clock.

    Attributes:
        time: When each row was complete, which for a week or a month is at its end.
        since: From when each row holds: the first day of its week or month, or else its time.
    """

    table: Table
    time: Array
    clock: Clock
    since: Array


def read_observations(
    source: Source,
    domain: Domain,
    names: Sequence[str],
    time: str | None,
    start: datetime.date | None = None,
    unit: float = 1.0,
) -> Observations:
    """`names` are the columns that will be asked for; `time` is the time column, if it was named.

    For a model that counts in numbers, `start` is the date of its first time, and `unit` the days
    in one unit of its time.
    """
    wanted = list(dict.fromkeys([*names, *domain.controls]))
    table = upright(read_source(source, domain.layout, names)).respelled(wanted)
    days = domain.time if domain.layout.clock.dates else None
    if days is None and start is not None:
        days = Clock(dates=True).read([start.isoformat()]) + (domain.time - domain.time[0]) * unit
    table, name = _long_table(table, domain, names, wanted, time, days is not None)
    for note in table.notes:
        warn(f"{table.source}: left out {note}.")
    by_day = days is None or np.diff(days).min() >= 1
    if by_day and table.is_text(name):  # a report belongs to the day on the agency's own clock
        local = as_text(table.codes(name)[0], table.codes(name)[1].tolist(), _without_zone)
        table = replace(table, frame=table.frame.assign(**{name: local}))
    codes, values, layout = read_times(table, name, replace(domain.layout, clock=Clock()))
    since = values
    if layout.clock.dates:
        since = np.floor(values) if by_day else values
        values = _completed(since, period_lengths(table, name, since), days)
    elif time is None:
        _check_unit(table, name, layout.clock, domain)
    slots = np.unique(values, return_inverse=True)[1][codes]
    read = [name, *(own for own in wanted if own in table.frame)]
    rows = _one_row_for_each_time(table, read, slots)
    if not layout.clock.dates:
        check_order(table, name, values[codes][rows], rows)
    rows = rows[np.argsort(slots[rows])]
    return Observations(table.take(rows), values[codes][rows], layout.clock, since[codes][rows])


def _long_table(
    table: Table,
    domain: Domain,
    names: Sequence[str],
    wanted: Sequence[str],
    time: str | None,
    dated: bool,
) -> tuple[Table, str]:
    """The table with a column for each series and a time in each row, and its time column."""
    absent = [name for name in dict.fromkeys(names) if name not in table.frame]
    name = table.require(time) if time else _time_column(table, domain, wanted, dated)
    if name is None:
        plain = len(absent) == 1 and not variable_column(table, table.columns, absent)
        name = unused("time", table.columns)
        if not (wide := from_wide(table, name, absent[0] if plain else "value", wanted)):
            raise table.error(
                f"there is no one time or date column among {listing(table.columns)}. Name it "
                'with time = "NAME" at the top of the setup.'
            )
        table = wide.respelled(wanted)
    table = with_years(table, name, wanted, [] if time and not dated else None)
    if (timeless := table.codes(name)[0] < 0).any() and not timeless.all():
        place = f"{table.unit} {table.lines[timeless][0]}"
        note = f"{counted(int(timeless.sum()), 'row')} with no {name}, the first at {place}"
        table = table.take(~timeless, note)
    if any(own not in table.frame for own in names):
        table = _from_variables(table, name, wanted)
    for own in map(table.require, names):
        try:
            table.numbers(own, gaps=True)
        except InputError as error:  # such as <5, for a count that was withheld
            remedy = "Put a number there, or empty the cell if nothing is known."
            raise InputError(str(error).replace("Put a finite number there.", remedy)) from None
    return table, name


def _time_column(table: Table, domain: Domain, wanted: Sequence[str], dated: bool) -> str | None:
    own = time_column(table, domain.layout.time, wanted)
    found = own or time_column(table, None, wanted)
    free = [name for name in table.columns if name not in wanted]
    named = [name for name in free if names_dates(name) and _has_dates(table, name)]
    full = [
        name for name in dict.fromkeys([*named, *date_columns(table, free)]) if not part_of(name)
    ]
    if found in full or not full:
        return found
    if found and not dated and table.is_numeric(found) and part_of(found) in (None, "day"):
        return found  # it counts as the model does
    # Of a week's first and last day, the last is when its report is complete.
    best = usual("time", full)[:1] or [name for name in full if "end" in fold(name)] or full
    return best[0] if len(best) == 1 else found if found and part_of(found) else None


def _has_dates(table: Table, name: str) -> bool:
    cells = table.codes(name)[1]
    if len(cells) < 2:
        return False
    if table.is_text(name):
        return dates.are_dates(cells[:5])
    return dates.from_numbers(cells.astype(float)) is not None


def _from_variables(table: Table, time: str, wanted: Sequence[str]) -> Table:
    """With a column for each series that the table keeps in rows, under a column of their names."""
    free = [name for name in table.columns if name not in (time, *wanted)]
    if (variable := variable_column(table, free, wanted)) is None:
        return table
    # A column such as metric_value is the value, whatever other numbers there are.
    values = [name for name in free if name != variable and fold(name).endswith("value")]
    if len(values) == 1 and not usual("value", free):
        table = replace(table, frame=table.frame.rename(columns={values[0]: "value"}))
    return from_variables(table, time, [], wanted, only=False)


def _without_zone(text: str) -> str:
    return _ZONE.sub("", text)


def _completed(first: Array, lengths: Array, days: Array | None) -> Array:
    """The last day of each period; or, if the model's `days` have one for each period, that one."""
    last = first + lengths - 1
    if days is None or lengths.max() == 1 or np.abs(np.diff(days).mean() / lengths - 1).max() > 0.1:
        return last
    own = days[np.minimum(np.searchsorted(days, first), len(days) - 1)]
    return np.where((first <= own) & (own <= last), own, last)


def _check_unit(table: Table, name: str, clock: Clock, domain: Domain) -> None:
    """Refuse to take week 3 for day 3."""
    layout = domain.layout
    theirs = unit_of(clock.prefix + clock.suffix) or part_of(name)
    own = unit_of(layout.clock.prefix + layout.clock.suffix) or part_of(layout.time)
    if theirs and own and theirs != own and not layout.clock.dates:
        raise table.error(
            f"column {name!r} counts {theirs}s, but the model counts {own}s. Give the times in "
            f"{own}s, or as dates with start in the setup."
        )


def _one_row_for_each_time(table: Table, read: Sequence[str], slots: Index) -> Index:
    """The rows, without any that is an exact copy. `read` is the time and the columns in use."""
    if not len(repeats(table, [], slots)):
        return np.arange(len(slots))
    columns = [name for name in table.columns if not is_row_numbers(name) and name != table.part]
    rows = np.unique(group_ids(table, columns)[0], return_index=True)[1]
    table, slots, time = table.take(rows), slots[rows], read[0]
    if not len(again := repeats(table, [], slots)):
        return rows
    # A region's name is a better thing to point at than its code or its latitude.
    few = [n for n in columns if n not in read and len(table.codes(n)[1]) <= len(slots) / 2]
    few.sort(key=lambda n: (is_measure(table, n), table.is_numeric(n), len(table.codes(n)[1])))
    alone = ([name] for name in few if not len(repeats(table, [name], slots)))
    apart = next(alone, None) if len(again) > len(slots) / 10 else []
    apart = extended(table, [], slots, few, 0.1) if apart is None else apart
    remedy = "Keep one row for each time: the later one of a total, or the sum of counts."
    if apart:
        kinds = [f"{name!r} ({listing(table.codes(name)[1], 4)})" for name in apart]
        remedy = (
            f"The table holds several series, told apart by column {' and '.join(kinds)}. Keep "
            "the rows of one, or add them up."
        )
    raise table.error(f"{time} {table.cell(time, again[0])} has a second row. {remedy}", again[0])
