"""Finding the column of times, which may be split over several: a year with a week, say."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.errors import quoted
from epikol._data.types import Array, Index
from epikol._tables.sources.columns import as_text
from epikol._tables.values import dates
from epikol._tables.values.calendar import YEARS, part_of, starts_again
from epikol._tables.values.keys import first_rows, group_ids
from epikol._tables.values.names import fold, match, usual
from epikol._tables.values.table import Table
from epikol._tables.values.times import LABEL

_WITHIN_A_YEAR = {"day": 366, "week": 53, "month": 12, "quarter": 4}  # the finest first
_SEASON = re.compile(r"(\d{4}) ?[-/_–] ?(\d\d|\d{4})")


def time_column(table: Table, given: str | None, taken: Sequence[str]) -> str | None:
    """The column of times: the one given, one with a usual name, or the only one of dates."""
    free = [name for name in table.columns if name not in taken]
    if given is not None:
        return match(given, free)
    found = usual("time", free)
    date = next((name for name in found if "date" in fold(name) and table.is_text(name)), None)
    if date and len(found) > 1 and _is_part_of_date(table, found[0], date):
        return date
    if found and part_of(found[0]) not in ("month", "year"):
        return found[0]
    if not found and len(dated := date_columns(table, free)) == 1:
        return dated[0]
    parts = _parts(free)
    for part in _WITHIN_A_YEAR if found or {"year", "season"} & {*parts} else ["week"]:
        name = parts.get(part)
        if name and group_ids(table, [*found[:1], name])[1] > group_ids(table, found[:1])[1]:
            return name
    return found[0] if found else None


def date_columns(table: Table, names: Sequence[str]) -> list[str]:
    """Those of the columns that hold dates, and more than one."""
    texts = {name: table.codes(name)[1] for name in names if table.is_text(name)}
    return [name for name, own in texts.items() if len(own) > 1 and dates.are_dates(own[:5])]


def _is_part_of_date(table: Table, name: str, date: str) -> bool:
    """Whether a column called day or time is the day of the week or month, or the time of day."""
    if not table.is_numeric(name):
        return not any(LABEL.fullmatch(c) or dates.are_dates([c]) for c in table.codes(name)[1][:5])
    values, (codes, cells) = table.numbers(name, gaps=True), table.codes(date)
    if not ((values >= 1) & (values <= 31)).all():
        return False
    options = (
        pd.to_datetime(days, unit="D", errors="coerce")
        for days in dates.readings(cells.tolist()).values()
    )
    return any((o.day.to_numpy()[codes] == values).all() and o.month.nunique() > 1 for o in options)


def _parts(names: Sequence[str]) -> dict[str | None, str]:
    return {part_of(name): name for name in reversed(names)}


def with_years(table: Table, time: str, taken: Sequence[str], keys: Sequence[str] | None) -> Table:
    """The table with its year joined to a time that counts weeks, months or days within the year.

    Given the `keys` that tell runs apart, this is done only if the count starts again within a run.
    Otherwise dates are what is wanted, so it is done wherever it can be.
    """
    part, parts = part_of(time), _parts([name for name in table.columns if name not in taken])
    year = parts.get("year") or (parts.get("season") if part == "week" else None)
    if part not in _WITHIN_A_YEAR or year is None:
        return table
    used = [year, *filter(None, [parts.get("month") if part == "day" else None]), time]
    if any(not len(table.codes(name)[1]) for name in used):
        return table
    seasons = bool(_SEASON.fullmatch(str(table.codes(year)[1][0])))
    if seasons != (part_of(year) == "season") and not (seasons and part == "week"):
        return table  # the season 2023 may start or end in that year
    ids, count = group_ids(table, used)
    first = first_rows(ids, count)
    fields = np.array([_numbers(table, name, first) for name in used])
    if seasons:
        fields[0] += fields[-1] < _first_week(fields[0], fields[-1])
    known = ~np.isnan(fields).any(axis=0)
    years, *_, within = whole = fields[:, known]
    if (
        known.mean() < 0.5
        or (whole % 1).any()
        or not YEARS[0] <= years.min() <= years.max() <= YEARS[1]
        or within.max() > (31 if len(used) > 2 else _WITHIN_A_YEAR[part])
    ):
        return table
    # A day beside a year alone may as well count from the start of the outbreak.
    unsure = part == "day" and len(used) == 2 and not re.search("doy|year", fold(time))
    if keys is not None or unsure:
        periods = (fields[0] * 12 + fields[1] if len(used) > 2 else fields[0])[ids]
        if not _falls(group_ids(table, keys or [])[0], periods, fields[-1][ids]):
            return table
    for name, own in zip(used, fields, strict=True):
        for row in first[np.isnan(own) & ~np.isnan(fields).all(axis=0)]:
            raise table.not_a_number(name, row)
    texts = np.full(count, "", dtype=object)
    texts[known] = [_written(part, *own) for own in whole.T.astype(int).tolist()]
    frame = table.frame.drop(columns=used[:-1]).assign(**{time: as_text(ids, texts.tolist())})
    return replace(table, frame=frame)


def check_order(table: Table, name: str, times: Array, rows: Index) -> None:
    """Refuse weeks or months that go on past New Year, which sorting would put out of order.

    `times` are those of one run, at these rows. The rows' order shows it, or a year or a date does.
    """
    if times.min() not in (0, 1):
        return
    others = [own for own in table.columns if own != name]
    signs: dict[str | None, Any] = {None: rows}
    signs |= {own: _numbers(table, own, rows) for own in others if part_of(own) == "year"}
    for own in date_columns(table, others) if part_of(name) else ():
        codes, cells = table.codes(own)
        readings = dates.readings(cells[codes[rows]].tolist()).values()
        signs[own] = min(readings, key=lambda days: np.isnan(days).sum())
    for column, sign in reversed(signs.items()):
        order = np.lexsort((times, sign))
        if (again := starts_again(times[order], name)) is not None:
            remedy = (
                f"Take the dates for the time, with {quoted('--time', column)}."
                if column and not part_of(column)
                else "Add a column 'year' with years such as 2024, or give dates, or count on."
            )
            raise table.error(
                f"{name} goes from {times[order[again - 1]]:g} to {times[order[again]]:g}, so it "
                f"starts again and cannot put the rows in order. {remedy}",
                rows[order[again]],
            )


def _numbers(table: Table, name: str, rows: Index) -> Array:
    """A part's number at these rows, also from W05, Q1, March or a season's 2022/23; else NaN."""
    codes, cells = table.codes(name)
    numbers = cells.astype(float) if not table.is_text(name) else [*map(_number, cells)]
    return np.append(numbers, np.nan)[codes[rows]]


def _number(cell: str) -> float:
    if found := _SEASON.fullmatch(cell):
        return float(found[1]) if (int(found[1]) + 1 - int(found[2])) % 100 == 0 else np.nan
    if found := LABEL.fullmatch(cell):
        return float(found[2])
    return dates.month_number(cell) or np.nan


def _first_week(seasons: Array, weeks: Array) -> float:
    """The week with which a season starts, given its weeks in the order of the rows."""
    for season in np.unique(seasons):
        own = weeks[seasons == season]
        if (again := starts_again(own, "week")) is not None:
            return float(own[0] if own[again] < own[again - 1] else own[-1])
    return 27  # a season that spans two years starts in the second half of the first


def _falls(runs: Index, periods: Array, within: Array) -> bool:
    """Whether in any run a new period starts no higher than the one before it ended."""
    order = np.lexsort((within, periods, runs))
    later = (np.diff(runs[order]) == 0) & (np.diff(periods[order]) > 0)
    return bool((later & (np.diff(within[order]) <= 0)).any())


def _written(part: str, year: int, *numbers: int) -> str:
    if part == "day" and len(numbers) == 1:
        return str(np.datetime64(f"{year}-01-01") + (numbers[0] - 1))
    if part == "quarter":
        return f"{year}Q{numbers[0]}"
    return f"{year}-{'W' * (part == 'week')}" + "-".join(f"{number:02}" for number in numbers)
