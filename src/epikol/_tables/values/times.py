"""The time column: numbers, dates or labels, to numbers and a clock."""

import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np

from epikol._data import grid
from epikol._data.errors import InputError
from epikol._data.layout import Calendar, Clock, Layout
from epikol._data.types import Array, Index
from epikol._files import limits
from epikol._tables.values import calendar, dates
from epikol._tables.values.keys import first_rows
from epikol._tables.values.names import fold
from epikol._tables.values.periods import first_days
from epikol._tables.values.table import Table

LABEL = re.compile(r"([^\W\d_]+[ _.=]*)?(-?\d+(?:\.\d+)?)( ?[^\W\d_]+(?: ahead)?)?")
_UNITS = {
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "w wk wks week weeks",
    "month": "mo month months",
    "year": "y yr yrs year years",
}
_NOISE = 0.06  # of a step: twelfths of a year, written to two decimals, are off by 0.04


def unit_of(words: str) -> str | None:
    """The unit of time that a label's words or a column's name state, if any."""
    own = re.findall(r"[a-z]+", words.lower())
    return next((unit for unit, names in _UNITS.items() if {*own} & {*names.split()}), None)


def read_times(
    table: Table, name: str, layout: Layout, model: Array | None = None
) -> tuple[Index, Array, Layout]:
    """For each row the number of its time; those times; and `layout` with their clock.

    With the times of a `model`, the column must be of the kind that its layout has.
    """
    if model is not None and isinstance(own := layout.clock, Calendar):
        dated = holds_dates(table, name)
        like = replace(layout, clock=Clock(dates=True) if dated else own.plain)
        codes, values, _ = read_times(table, name, like, own.days(model) if dated else model)
        if dated:
            return codes, own.times(values, model), layout
        return codes, values, replace(layout, time=name)
    codes, cells = table.codes(name)
    limits.TIMES.check(len(cells) if table.is_text(name) else 0, table.source)
    table.check_filled(name)
    plain = not table.is_text(name) and np.isfinite(cells).all()
    sample = codes[:0] if plain else first_rows(codes, len(cells))
    order = layout.date_order
    if (periods := first_days(table, name, cells, layout, model)) is not None:
        values, clock = periods, Clock(dates=True)
    elif table.is_numeric(name):
        values, clock = cells.astype(float) if plain else table.numbers(name)[sample], Clock()
        named = calendar.names_dates(name) or (model is not None and layout.clock.dates)
        days = dates.from_numbers(values) if named or values.min() > 1e7 else None
        if days is not None and (model is None or layout.clock.dates):
            values, clock = days, Clock(dates=True)
    elif labelled := _labels(table, name, cells.tolist(), sample):
        values, clock = labelled
    else:
        values, order = _dates(table, name, cells.tolist(), sample, order, model)
        clock = Clock(dates=True)
    if model is None:
        return codes, values, replace(layout, time=name, clock=clock, date_order=order)
    wanted = layout.clock
    units = {unit_of(c.prefix + c.suffix) for c in (clock, wanted)}
    if clock.dates != wanted.dates or len(units - {None}) > 1:
        raise table.error(
            f"column {name!r} has {table.cell(name, 0)!r}, but the runs' times go from "
            f"{wanted.describe(model[0])} to {wanted.describe(model[-1])}. Write times that way.",
            0,
        )
    return codes, _onto(values, model), replace(layout, time=name)


def holds_dates(table: Table, name: str) -> bool:
    """Whether a time column has dates or weeks of the calendar, and not a count of days."""
    cells = table.codes(name)[1]
    if table.is_numeric(name):
        return bool(np.nanmin(table.numbers(name, gaps=True), initial=np.inf) > 1e5)
    return not all(map(LABEL.fullmatch, cells)) or dates.are_dates(cells[:1])


def read_time(value: object, flag: str, layout: Layout, times: Array) -> float:
    """One time that the user gave, of the kind of the table's `times`."""
    clock = layout.clock
    try:
        week = calendar.numbered([str(value).strip()], calendar.names_weeks(layout.time))
        if clock.dates and week:
            starts = list(calendar.week_starts(*week, layout.time).values())
            days = next((own for own in starts if (own[0] - times[0]) % 7 == 0), starts[0])
        elif clock.dates:
            options = dates.readings([str(value).strip()])
            days = options.get(layout.date_order, options.get(None, np.array([np.nan])))
        else:
            days = clock.read(str(value).strip())
    except InputError:
        days = np.array([np.nan])
    if not np.isfinite(days[0]):
        kind = "a date such as 2024-01-31" if clock.dates else "a number"
        raise InputError(f"{flag} {value} is not one of these runs' times. Give {kind}.")
    return float(days[0])


def _labels(table: Table, name: str, cells: list[str], rows: Index) -> tuple[Array, Clock] | None:
    found = [LABEL.fullmatch(cell) for cell in cells]
    if (
        sum(map(bool, found)) <= len(cells) / 2
        or np.isfinite([*dates.readings(cells[:1]).values()]).any()
    ):
        return None
    words = [(f[1] or "", f[3] or "") if f else ("", "") for f in found]
    prefix, suffix = Counter(words).most_common(1)[0][0]
    kinds = [unit_of(" ".join(own)) or fold("".join(own)) for own in [(prefix, suffix), *words]]
    for cell, own, kind, row in zip(cells, found, kinds[1:], rows, strict=True):
        if not own or kind != kinds[0]:
            raise table.error(
                f"column {name!r} has {cell!r} among times such as '{prefix}1{suffix}'. Write all "
                "times in one way, with the year if they are dates.",
                row,
            )
    return np.array([float(f[2]) for f in found if f]), Clock(prefix=prefix, suffix=suffix)


def _dates(
    table: Table, name: str, cells: list[str], rows: Index, order: str | None, model: Array | None
) -> tuple[Array, str | None]:
    options = dates.readings(cells)
    valid = {key: days for key, days in options.items() if not np.isnan(days).any()}
    if not valid:
        bad = min((np.flatnonzero(np.isnan(days)) for days in options.values()), key=len)
        raise table.error(
            f"column {name!r} has {table.cell(name, rows[bad].min())!r}, which is not a time like "
            "the others. Write numbers, or dates such as 2024-01-31.",
            rows[bad].min(),
        )
    if model is not None:
        valid = {key: days for key, days in valid.items() if days.min() == model[0]} or valid
    if order in valid and order is not None:
        return valid[order], order
    if len(valid) > 1 and model is None:
        even = {k: v for k, v in valid.items() if grid.first_uneven_step(np.unique(v)) is None}
        valid = even or valid
    if len(valid) > 1:
        row = rows[valid["dmy"] != valid["mdy"]].min()
        raise table.error(
            f"column {name!r} has {table.cell(name, row)!r}, and nothing shows whether the day or "
            "the month comes first. Say which with --date-order dmy or --date-order mdy.",
            row,
        )
    settled, days = valid.popitem()
    return days, settled or order


def _onto(values: Array, time: Array) -> Array:
    """With each value that is one of the times, but for rounding, replaced by that time."""
    if len(time) < 2:
        return values
    nearest = time[np.searchsorted((time[1:] + time[:-1]) / 2, values)]
    off = np.abs(values - nearest) / np.diff(time).min()
    rounded = np.any([values == np.round(nearest, places) for places in range(1, 5)], axis=0)
    return np.where((off <= 1e-3) | (rounded & (off <= _NOISE)), nearest, values)


def distinct_times(values: Array, counts: Index, per_run: int) -> tuple[Index, Array]:
    """For each value the number of its time, and those times, rising.

    Values that differ only by rounding are one time, spelled as most of the `counts` rows have it.
    `per_run` is the most rows that a run has.
    """
    order = np.argsort(values)
    gaps = np.diff(values[order])
    # Of the widest gaps, which are the steps, the median: a mistyped time does not move it.
    step = (
        np.quantile(np.sort(gaps)[-max(per_run - 1, 1) :], 0.5, method="lower") if len(gaps) else 0
    )
    slots = np.empty(len(values), dtype=np.intp)
    slots[order] = np.append(0, np.cumsum(gaps > 0.01 * step))
    by_count = np.lexsort((values, counts, slots))
    return slots, values[by_count[np.append(np.diff(slots[by_count]) > 0, True)]]


def uneven_step(times: Array, clock: Clock) -> int | None:
    """The index of the first odd step. Only months and rounding excuse a small difference."""
    if (index := grid.first_uneven_step(times)) is not None:
        return index
    steps = np.diff(times)
    noise = np.abs(times - np.linspace(times[0], times[-1], len(times))).max()
    months = steps.min() >= 28 and np.ptp(steps) <= 3
    # Steps of a 52nd of a year, say, written as whole dates.
    whole_dates = clock.dates and not (times % 1).any() and np.ptp(steps) <= 1 and noise < 1
    if months or whole_dates or noise <= steps.mean() * (_NOISE if (times % 1).any() else 1e-4):
        return None
    return int(np.abs(steps - np.median(steps)).argmax())


def snapped(times: Array, clock: Clock) -> Array:
    """The even grid that the times are, but for rounding; or the times, if there is none."""
    index = np.arange(len(times), dtype=float)
    step = float(times[-1] - times[0]) / (len(times) - 1)
    noise = np.abs(times - times[0] - step * index).max()
    if not (times % 1).any() or noise > _NOISE * step or (clock.dates and step > 27):
        return times  # months are uneven by nature
    decimals = 11 - int(np.floor(np.log10(step)))  # as in grid.spaced
    if noise < 1e-10 * step:
        return np.round(times, decimals)
    for most in 1, 12, 100, 1_000, 100_000:  # the simplest fractions that explain the times
        start, simple = (float(Fraction(v).limit_denominator(most)) for v in (times[0], step))
        if np.abs(times - start - simple * index).max() <= min(3 * noise, _NOISE * step):
            return np.round(start + simple * index, decimals)
    return np.round(float(times[0]) + step * index, decimals)


def every_step(time: Array, clock: Clock, every: object) -> Array:
    """Times from the first to the last at another step: a number, or "2 weeks" or "1 month"."""
    found = re.fullmatch(r"\s*([-+]?[\d.]+(?:e[-+]?\d+)?)?\s*([a-z]*)\s*", str(every).lower())
    unit = unit_of(found[2]) if found else None
    try:
        if not found or not found[0].strip() or (found[2] and not unit):
            raise ValueError(every)
        step = float(found[1] or 1)
    except ValueError:
        raise InputError(f"--every {every} is not a time step. Give a number.") from None
    if unit is None or (not clock.dates and unit == unit_of(clock.prefix + clock.suffix)):
        return grid.spaced(time[0], time[-1], step)
    if isinstance(clock, Calendar):
        return clock.times(every_step(clock.days(time), Clock(dates=True), every), time)
    if not clock.dates:
        raise InputError(f"--every {every}: the model's times are not dates. Give a bare number.")
    if days := {"hour": 1 / 24, "day": 1, "week": 7}.get(unit):
        return grid.spaced(time[0], time[-1], step * days)
    months = step * (12 if unit == "year" else 1)
    if months < 1 or months % 1:
        raise InputError(f"--every {every} is not a whole number of months. Give days instead.")
    first, last = clock.write(time[[0, -1]]).astype("M8[M]")
    starts = np.arange(first, last + 1)[:: int(min(months, 1e6))]
    begin, final = clock.read(starts), clock.read(starts + 1) - 1
    at = (
        final
        if time[0] == final[0]
        else np.minimum(begin + time[0] - begin[0], final + time[0] % 1)
    )
    return np.asarray(at[at <= time[-1]])
