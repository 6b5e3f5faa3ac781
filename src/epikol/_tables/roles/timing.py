"""When each row of an agency's table was complete, and when it was published."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epikol._data.layout import Clock, Layout
from epikol._data.types import Array
from epikol._tables.layouts.observed import serial_dates
from epikol._tables.sources.columns import as_text
from epikol._tables.values import dates
from epikol._tables.values.calendar import part_of
from epikol._tables.values.periods import coded_weeks, names_periods, period_lengths
from epikol._tables.values.table import Table
from epikol._tables.values.times import read_times, unit_of

_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? ?[-+]\d\d(:?\d\d)?$")
_DELAY = re.compile(r"(?<![a-z])(delay|lag)(?![a-z])", re.I)


@dataclass(frozen=True, eq=False)
class Timing:
    """The times that the table's are to be matched with.

    Attributes:
        dated: Whether a column of dates is better than one that counts.
        days: A model's times as dates, if it has any.
        coded: Whether a model counts in numbers so large that they look like 202403.
    """

    layout: Layout = field(default_factory=Layout)
    dated: bool = True
    days: Array | None = None
    coded: bool = False


def report_times(table: Table, name: str, timing: Timing, named: bool) -> tuple[Clock, Array]:
    """The table's clock, and the `time`, `since`, `length` and `dated` of each row."""
    days = timing.days
    by_day = days is None or np.diff(days).min() >= 1
    weekly = not timing.coded and (days is None or np.diff(days).min() < 28)
    if weekly and (weeks := coded_weeks(table, name)):
        table = _with_texts(table, name, weeks)
    elif timing.dated and (serials := serial_dates(table, name)):
        table = _with_texts(table, name, serials)
    elif by_day and table.is_text(name):  # a report belongs to the day on the agency's own clock
        table = _with_texts(table, name, [_ZONE.sub("", cell) for cell in table.codes(name)[1]])
    codes, values, layout = read_times(table, name, replace(timing.layout, clock=Clock()))
    since, lengths, dated = values, np.ones(len(values)), values
    if layout.clock.dates:
        since = np.floor(values) if by_day else values
        values = _completed(since, lengths := period_lengths(table, name, since), days)
        dated = values if names_periods(table, name) else since
    elif not named:
        _check_unit(table, name, layout.clock, timing.layout)
    return layout.clock, np.array([values, since, lengths, dated])[:, codes]


def _with_texts(table: Table, name: str, texts: Sequence[str]) -> Table:
    return replace(table, frame=table.frame.assign(**{name: as_text(table.codes(name)[0], texts)}))


def versions_of(table: Table, name: str | None, layout: Layout, clock: Clock, ends: Array) -> Array:
    """When each row was published, on the table's clock, by a column of dates or of delays."""
    if name is None:
        return np.zeros(len(table.frame))
    if _DELAY.search(name) and table.is_numeric(name):
        return ends + _delays(table, name, ends)
    if clock.dates and (weeks := coded_weeks(table, name)):
        table = _with_texts(table, name, weeks)
    codes, values, layout = read_times(table, name, replace(layout, clock=Clock()))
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


def _delays(table: Table, name: str, ends: Array) -> Array:
    """They count reports, unless their name gives a unit or they are all whole reports in days."""
    delays, gaps = table.numbers(name), np.diff(np.unique(ends))
    step = float(gaps.min()) if len(gaps) else 1.0
    unit = {"day": 1.0, "week": 7.0}.get(unit_of(name) or "") if ends.min() > 1e4 else None
    return delays * (unit or (step if (delays % step).any() else 1.0))


def _completed(first: Array, lengths: Array, days: Array | None) -> Array:
    """The last day of each period; or, if the model's `days` have one for each period, that one."""
    last = first + lengths - 1
    if days is None or lengths.max() == 1 or np.abs(np.diff(days).mean() / lengths - 1).max() > 0.1:
        return last
    own = days[np.minimum(np.searchsorted(days, first), len(days) - 1)]
    return np.where((first <= own) & (own <= last), own, last)


def _check_unit(table: Table, name: str, clock: Clock, layout: Layout) -> None:
    """Refuse to take week 3 for day 3."""
    theirs = unit_of(clock.prefix + clock.suffix) or part_of(name)
    own = unit_of(layout.clock.prefix + layout.clock.suffix) or part_of(layout.time)
    if theirs and own and theirs != own and not layout.clock.dates:
        raise table.error(
            f"column {name!r} counts {theirs}s, but the model counts {own}s. Give the times in "
            f"{own}s, or as dates with start in the setup."
        )
