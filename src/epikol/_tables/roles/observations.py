"""An observed epidemic from a table as an agency saves it: a row for each time."""

import datetime
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import listing, warn
from epikol._data.layout import Clock
from epikol._data.types import Array, Index
from epikol._files import limits
from epikol._tables.layouts.observed import long_table
from epikol._tables.layouts.sweeps import upright
from epikol._tables.layouts.time_column import check_order, date_columns
from epikol._tables.roles.selection import chosen, place_names, rows_of_variables
from epikol._tables.roles.withheld import UNBOUNDED, bounds, reported
from epikol._tables.sources.columns import as_text
from epikol._tables.sources.read import read_source
from epikol._tables.values import dates
from epikol._tables.values.calendar import part_of
from epikol._tables.values.keys import extended, group_ids, is_measure, repeats
from epikol._tables.values.names import is_row_numbers
from epikol._tables.values.periods import coded_weeks, names_periods, period_lengths
from epikol._tables.values.table import Source, Table
from epikol._tables.values.times import read_times, unit_of

_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?[-+]\d\d(:?\d\d)?$")


@dataclass(frozen=True)
class Keys:
    """What tells a table's rows apart, beside their time.

    Attributes:
        where: Only rows with one of these values in each of these columns are read.
        place: The column of places.
        spellings: The places that are known. A name that differs only in form is one of them.
        version: The column that says when a row was published.
    """

    where: Mapping[str, Sequence[str]] | None = None
    place: str | None = None
    spellings: Sequence[str] = ()
    version: str | None = None


@dataclass(frozen=True, eq=False)
class Observations:
    """The table in order of place, time and version. Its arrays have an entry for each row.

    Attributes:
        time: When each row was complete, on the table's `clock`. A week or a month is at its end.
        since: From when each row holds: the first day of its week or month, or else its time.
        length: The days of that week or month; 1 if the table names no period.
        dated: The date that the row bears. A numbered week or a month bears its `time`.
        values: Each column that was asked for, with NaN for no report and 0 for "<5".
        upper: The same, but just under 5 for "<5", and infinite for ">100".
        place: An index into `places`, or 0 if there are none.
        published: When the row was published, if the table says.
        sparse: Whether the series were rows, so that a gap in one version withdraws nothing.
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
    places: tuple[str, ...]
    place: Index
    published: Array | None
    sparse: bool


def read_observations(
    source: Source,
    domain: Domain,
    names: Sequence[str],
    time: str | None,
    start: datetime.date | None = None,
    unit: float = 1.0,
    keys: Keys | None = None,
    counts: Sequence[str] = (),
) -> Observations:
    """`names` are the columns that will be asked for; `time` is the time column, if it was named.

    For a model that counts in numbers, `start` is the date of its first time, and `unit` the days
    in one unit of its time. `counts` are those of the names that hold whole numbers.
    """
    keys = keys or Keys()
    apart = [name for name in (keys.place, keys.version) if name]
    wanted = list(dict.fromkeys([*names, *domain.controls, *apart]))
    counts = [*counts, "value", "metric_value"] if {*counts} == {*names} else counts
    table = upright(read_source(source, domain.layout, names, counts)).respelled(wanted)
    table = chosen(table, keys.where or {})
    table.check_filled(*map(table.require, apart))
    if keys.place:
        count = len(table.codes(keys.place)[1])
        limits.PLACES.check(count, f"{table.source}, with {count:,} names in {keys.place!r}")
    days = domain.time if domain.layout.clock.dates else None
    if days is None and start is not None:
        days = Clock(dates=True).read([start.isoformat()]) + (domain.time - domain.time[0]) * unit
    table, sparse = rows_of_variables(table, names, wanted)
    longs = [
        long_table(own, domain, names, wanted, time, days is not None)
        for own in bounds(table, names, apart)
    ]
    table, name, doubts = longs[0]
    for note in (*(f"left out {own}." for own in table.notes), *doubts):
        warn(f"{table.source}: {note}")
    clock, (ends, since, length, dated) = _times(table, name, domain, days, named=time is not None)
    places, place = place_names(table, keys.place, keys.spellings)
    published = _published(table, keys.version, domain, clock) if keys.version else None
    order = np.column_stack([place, ends, np.zeros(len(ends)) if published is None else published])
    slots = _ranks(order)
    read = [name, *(own for own in wanted if own in table.frame)]
    rows = _one_row_for_each_time(table, read, slots)
    if not clock.dates:
        first = rows[(order[rows][:, [0, 2]] == order[rows[0], [0, 2]]).all(axis=1)]
        check_order(table, name, ends[first], first)
    rows = rows[np.argsort(slots[rows])]
    values = {own: reported(table, own) for own in read[1:] if own not in apart}
    upper = {
        own: np.where(np.isnan(v), v, longs[-1][0].numbers(own, gaps=True))
        for own, v in values.items()
    }
    return Observations(
        table.take(rows),
        name,
        clock,
        ends[rows],
        since[rows],
        length[rows],
        dated[rows],
        {own: v[rows] for own, v in values.items()},
        {
            own: np.where((v == UNBOUNDED) & (v > values[own]), np.inf, v)[rows]
            for own, v in upper.items()
        },
        places,
        place[rows],
        None if published is None else published[rows],
        sparse,
    )


def _ranks(keys: Array) -> Index:
    """For each row, how many distinct rows come before it in order."""
    order, ranks = np.lexsort(keys.T[::-1]), np.zeros(len(keys), dtype=np.intp)
    ranks[order[1:]] = np.diff(keys[order], axis=0).any(axis=1).cumsum()
    return ranks


def _times(
    table: Table, name: str, domain: Domain, days: Array | None, named: bool
) -> tuple[Clock, Array]:
    """The table's clock, and the `time`, `since`, `length` and `dated` of each row."""
    by_day = days is None or np.diff(days).min() >= 1
    weekly = domain.time[-1] < 1e5 and (days is None or np.diff(days).min() < 28)
    if weekly and (weeks := coded_weeks(table, name)):
        table = _with_texts(table, name, weeks)
    elif by_day and table.is_text(name):  # a report belongs to the day on the agency's own clock
        table = _with_texts(table, name, [_ZONE.sub("", cell) for cell in table.codes(name)[1]])
    codes, values, layout = read_times(table, name, replace(domain.layout, clock=Clock()))
    since, lengths, dated = values, np.ones(len(values)), values
    if layout.clock.dates:
        since = np.floor(values) if by_day else values
        values = _completed(since, lengths := period_lengths(table, name, since), days)
        dated = values if names_periods(table, name) else since
    elif not named:
        _check_unit(table, name, layout.clock, domain)
    return layout.clock, np.array([values, since, lengths, dated])[:, codes]


def _with_texts(table: Table, name: str, texts: Sequence[str]) -> Table:
    return replace(table, frame=table.frame.assign(**{name: as_text(table.codes(name)[0], texts)}))


def _published(table: Table, name: str, domain: Domain, clock: Clock) -> Array:
    if clock.dates and (weeks := coded_weeks(table, name)):
        table = _with_texts(table, name, weeks)
    codes, values, layout = read_times(table, name, replace(domain.layout, clock=Clock()))
    if clock.dates and not layout.clock.dates and (days := dates.from_numbers(values)) is not None:
        return days[codes]
    if layout.clock.dates != clock.dates:
        kind = "dates" if clock.dates else "numbers"
        raise table.error(
            f"column {name!r} has {table.cell(name, 0)!r}, but the reports' times are {kind}. Give "
            f"{kind} there too, or name another column with as_of.",
            0,
        )
    whole = clock.dates and names_periods(table, name)  # a week's version may hold all that week
    return np.asarray(values + (period_lengths(table, name, values) - 1 if whole else 0))[codes]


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
        picks = ", ".join(f"{_key(n)} = {_text(table.cell(n, again[0]))}" for n in apart)
        remedy = (
            f"The table holds several series, told apart by column {' and '.join(kinds)}. Choose "
            f"one at the top of the setup, as in where = {{ {picks} }}. If they are places, add "
            "[places]."
        )
        if len(apart) == 1 and date_columns(table, apart):
            remedy = (
                f"The rows differ in {kinds[0]}. If that is when they were published, add "
                f"as_of = {_text(apart[0])} at the top of the setup."
            )
    raise table.error(f"{time} {table.cell(time, again[0])} has a second row. {remedy}", again[0])


def _text(text: str) -> str:
    """As TOML writes it."""
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)
