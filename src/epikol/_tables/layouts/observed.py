"""An agency's table in its long form: a column for each series, and a time in each row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epikol._data.errors import counted, listing, suggestion
from epikol._data.layout import Clock, Layout
from epikol._data.notices import Notice
from epikol._data.types import Array
from epikol._tables.layouts.reshape import from_variables, variable_column
from epikol._tables.layouts.time_column import date_columns, time_column, with_years
from epikol._tables.layouts.wide import from_wide
from epikol._tables.values import dates
from epikol._tables.values.calendar import names_dates, names_weeks, part_of
from epikol._tables.values.keys import first_rows
from epikol._tables.values.names import fold, match, unused, usual
from epikol._tables.values.periods import coded_weeks
from epikol._tables.values.table import Table

VALUE_COLUMNS = ("value", "metric_value", "observation", "oracle_value")  # where series are rows
_SERIALS = 36_526, 73_051  # 1 January 2000 and 2100


def long_table(
    table: Table,
    layout: Layout,
    names: Sequence[str],
    wanted: Sequence[str],
    time: str | None,
    dated: bool,
) -> tuple[Table, str, list[Notice]]:
    """The table with a column for each series and a time in each row; that column; and notices."""
    absent = [name for name in dict.fromkeys(names) if name not in table.frame]
    name = table.require(time) if time else _time_column(table, layout, wanted, dated)
    remarks = [] if time or name is None else _other_dates(table, name, wanted)
    if name is None:
        plain = len(absent) == 1 and not variable_column(table, table.columns, absent)
        name = unused("time", table.columns)
        if not (wide := from_wide(table, name, absent[0] if plain else "value", wanted)):
            raise table.error(
                f"there is no one time or date column among {listing(table.columns)}. Name it "
                'with time = "NAME" at the top of the setup.'
            )
        if plain and absent[0] in wide.frame and not any(absent[0] in c for c in table.columns):
            remarks.append(
                f"nothing in it is called {absent[0]!r}, so the numbers under its dates are taken "
                f"for that. Check that they are, and say so in a column with {absent[0]!r} in "
                "each row."
            )
        table = wide.respelled(wanted)
    table = with_years(table, name, wanted, [] if time and not dated else None)
    if (timeless := table.codes(name)[0] < 0).any() and not timeless.all():
        place = f"{table.unit} {table.lines[timeless][0]}"
        note = f"{counted(int(timeless.sum()), 'row')} with no {name}, the first at {place}"
        table = table.take(~timeless, note)
    if any(own not in table.frame for own in names):
        table = _from_variables(table, name, wanted)
    for own in (own for own in names if own not in table.frame):
        hint = suggestion(own, table.columns)
        if len(np.unique(np.bincount(table.codes(name)[0] + 1)[1:])) > 3:
            hint += " If each row is one case, add count_rows = true to its [[observe]]."
        raise table.error(f"there is no column {own!r}. {hint}")
    notices = [Notice(f"left out {own}.", "left out") for own in table.notes]
    return table, name, [*notices, *(Notice(own, "reading") for own in remarks)]


def _time_column(table: Table, layout: Layout, wanted: Sequence[str], dated: bool) -> str | None:
    own = time_column(table, layout.time, wanted)
    found, full = own or time_column(table, None, wanted), _full_dates(table, wanted)
    if found in full or not full:
        return found or _coded_times(table, wanted, dated)
    if found and not dated and table.is_numeric(found) and part_of(found) in (None, "day"):
        return found  # it counts as the model does
    # Of a week's first and last day, the last is when its report is complete.
    best = usual("time", full)[:1] or [name for name in full if "end" in fold(name)] or full
    return best[0] if len(best) == 1 else found if found and part_of(found) else None


def _full_dates(table: Table, wanted: Sequence[str]) -> list[str]:
    free = [name for name in table.columns if name not in wanted]
    named = [name for name in free if names_dates(name) and _has_dates(table, name)]
    return [n for n in dict.fromkeys([*named, *date_columns(table, free)]) if not part_of(n)]


def serial_dates(table: Table, name: str) -> list[str] | None:
    """A column's values as dates, if they are days of this century as a spreadsheet counts them."""
    cells = table.codes(name)[1]
    if (
        table.is_text(name)
        or not len(cells)
        or not _SERIALS[0] <= cells.min() <= cells.max() < _SERIALS[1]
    ):
        return None
    days = dates.from_numbers(cells.astype(float))
    return None if days is None else Clock(dates=True).write(days).astype(str).tolist()


def _coded_times(table: Table, wanted: Sequence[str], dated: bool) -> str | None:
    """The only column of codes such as 202403, whatever it is called; or of a week's serials."""
    free = [name for name in table.columns if name not in wanted and len(table.codes(name)[1]) > 2]
    found = [name for name in free if coded_weeks(table, name)]
    found = found or [n for n in free if dated and names_weeks(n) and serial_dates(table, n)]
    return found[0] if len(found) == 1 else None


def _other_dates(table: Table, time: str, wanted: Sequence[str]) -> list[str]:
    """A remark if another column has other dates, but for the first day of the same week."""
    if time not in (full := _full_dates(table, wanted)):
        return []

    def days(name: str) -> Array:
        codes, cells = table.codes(name)
        options = dates.readings(
            [table.cell(name, row) for row in first_rows(codes, len(cells) + 1)[:-1]]
        )
        return np.append(min(options.values(), key=lambda v: np.isnan(v).sum()), np.nan)[codes]

    gaps = {name: np.floor(days(time)) - np.floor(days(name)) for name in full if name != time}
    if others := [name for name, gap in gaps.items() if not ((gap == 0).all() or (gap == 6).all())]:
        return [
            f"the reports are dated by {time!r}, and not by {listing(others)}. Say which is right "
            f'at the top of the setup, as in time = "{others[0]}".'
        ]
    return []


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
    values = values or [name for name in free if match(name, VALUE_COLUMNS)]
    if len(values) == 1 and not usual("value", free):
        table = replace(table, frame=table.frame.rename(columns={values[0]: "value"}))
    return from_variables(table, time, [], wanted, only=False)
