"""A reporting triangle with a column for each delay, to the long form."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epikol._files import limits
from epikol._tables.layouts.time_column import date_columns, time_column
from epikol._tables.values.names import match, unused
from epikol._tables.values.table import Table

# As value_3d, value_>4w, delay_3, cases.d3, lag 3+ or plain 3. R starts no name with a digit.
_HEADER = re.compile(
    r"(?:X(?=\d)|(?P<series>.*?))[_. ]*(?P<word>(?<![a-z])(?:delay|lag|d))?[_. =]*(?P<over>>)?"
    r"(?P<delay>\d+)[_ ]?(?P<unit>d|days?|w|weeks?)?(?:\+|_?plus)?",
    re.I,
)
_FEWEST = 3  # delays; two such names are as likely to be two kinds, as dose_1 and dose_2 are
_DELAY_COLUMNS = {"d": "delay_days", "w": "delay_weeks", "": "delay"}


def from_triangle(
    table: Table, names: Sequence[str] = (), sure: bool = False
) -> tuple[Table, str] | None:
    """The table with a row for each cell, and its new column of delays; or None if it is none.

    `names` are the series that were asked for. Unless one is `sure` of a triangle, its headers
    must speak of delays or its last columns must lack more and more rows, as ages would not.
    """
    groups: dict[str, dict[int, re.Match[str]]] = defaultdict(dict)
    for header in filter(None, map(_HEADER.fullmatch, table.columns)):
        groups[header["series"] or ""][int(header["delay"]) + bool(header["over"])] = header
    groups = {
        series: own
        for series, own in groups.items()
        if len(own) >= _FEWEST and min(own) <= 1 and (sure or _of_delays(table, own))
    }
    if not (headers := [header for own in groups.values() for header in own.values()]):
        return None
    spread = [header.string for header in headers]
    fixed = table.frame.drop(columns=spread)
    if not (sure or date_columns(table, [*fixed.columns]) or time_column(table, None, spread)):
        return None  # the headers are the times
    delays = sorted({delay for own in groups.values() for delay in own})
    limits.check_shape(len(fixed) * len(delays), fixed.shape[1] + len(groups) + 1, table.source)
    rows = np.arange(len(fixed)).repeat(len(delays))
    column = unused(_DELAY_COLUMNS[(headers[0]["unit"] or "")[:1].lower()], fixed.columns)
    frame = fixed.iloc[rows].reset_index(drop=True)
    frame[column] = np.tile(delays, len(fixed)) * 1.0
    absent = [name for name in names if name not in fixed]
    filled, lacking = np.zeros(len(rows), dtype=bool), np.full(len(fixed), np.nan)
    for series, own in groups.items():
        cells = [table.numbers(own[d].string, gaps=True) if d in own else lacking for d in delays]
        name = absent[0] if len(absent) == len(groups) == 1 else match(series, absent) or series
        frame[unused(name or "value", frame.columns)] = values = np.column_stack(cells).ravel()
        filled |= ~np.isnan(values)
    return replace(table, frame=frame, lines=table.lines[rows]).take(filled), column


def _of_delays(table: Table, headers: dict[int, re.Match[str]]) -> bool:
    first = headers[min(headers)]
    if first["word"] or first["unit"]:
        return min(headers) == 0  # lag_1, lag_2 and lag_3 are rather a series' own past
    empty = [(table.codes(headers[delay].string)[0] < 0).sum() for delay in sorted(headers)]
    return bool((np.diff(empty) > 0).all())
