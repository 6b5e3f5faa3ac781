"""Tables with a column for each time, to the long form."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epikol._files import limits
from epikol._tables.layouts.reshape import variable_column
from epikol._tables.sources.columns import as_text
from epikol._tables.values import dates
from epikol._tables.values.calendar import numbered
from epikol._tables.values.names import fold, is_row_numbers, match, unused, usual
from epikol._tables.values.table import Table
from epikol._tables.values.times import LABEL, unit_of

_NUMBER, _WORD = r"(?P<time>\d+(?:\.\d+)?)", r"(?:t|time|day|week|month|year|step)[_ =]?"
_TIMED_NAMES = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_WORD}{_NUMBER}[_. :]+(?P<name>\D.*)",  # Vensim's T1 Sick
        rf"(?P<name>.+?) ?[\[(](?:{_WORD})?{_NUMBER}[\])]",  # Sick[t1]
        rf"(?P<name>.+\[.+), ?t{_NUMBER}(?P<end>\])",  # Sick[north,t1]
        rf"(?P<name>.+?)[_. ](?:{_WORD})?_?{_NUMBER}",  # Sick_1
    )
]
_FEWEST = 3  # times; two such names are as likely to be two kinds, as dose_1 and dose_2 are


def from_wide(table: Table, time: str, value: str, named: Sequence[str]) -> Table | None:
    """The long form of a table with a column for each time, or None if it is not one.

    `time` and `value` name the new columns, unless the headers do, as I_0, I_1, u_0, u_1.
    `named` are the columns and variables that the user asked for.
    """
    groups = _time_headers([name for name in table.columns if name not in named], named)
    if not groups:
        return None
    if match(value, table.columns) or "" not in groups:
        value = unused("value", table.columns)
    spread = {name for headers in groups.values() for name in headers.values()}
    fixed = [name for name in table.columns if name not in spread]
    for name in filter(table.is_text, fixed[:2] if len(table.frame) > 2 else ()):
        last = table.cell(name, -1)
        if fold(last) in ("total", "grandtotal") and (table.frame[name] == last).sum() == 1:
            note = f"{table.unit} {table.lines[-1]}, which holds totals"
            table = table.take(np.arange(len(table.frame) - 1), note)
    times = max(([*own] for own in groups.values()), key=len)
    count = len(table.frame)
    limits.check_shape(count * len(times), len(fixed) + len(groups) + 1, table.source)
    frame = table.frame[fixed]
    if not usual("run", fixed) and not variable_column(table, fixed, []):
        # Each row is a run, whether or not a column names it.
        texts = [
            name for name in fixed if table.is_text(name) and len(table.codes(name)[1]) == count
        ]
        if not any(map(table.is_text, fixed)) or (texts and is_row_numbers(texts[0])):
            frame = frame.assign(run=frame[texts[0]] if texts else np.arange(count))
    frame = frame.iloc[np.arange(count).repeat(len(times))].reset_index(drop=True)
    frame[time] = as_text(np.tile(np.arange(len(times)), count), times)
    lacking = np.full(count, np.nan)
    for stub, own in groups.items():
        curves = [table.numbers(own[t], gaps=True) if t in own else lacking for t in times]
        frame[stub or value] = np.column_stack(curves).ravel()
    style = replace(table.style, separator=",") if "," not in "".join(times) else table.style
    return replace(table, frame=frame, lines=table.lines.repeat(len(times)), style=style)


def timed_name(header: str) -> tuple[str, str] | None:
    """The variable and the time in a header that holds both."""
    found = next(filter(None, (pattern.fullmatch(header) for pattern in _TIMED_NAMES)), None)
    return (found["name"] + found.groupdict().get("end", ""), found["time"]) if found else None


def _time_headers(names: list[str], named: Sequence[str]) -> dict[str, dict[str, str]]:
    """For each variable that the headers name ("" if none), the column of each time."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        bare = re.sub(r"^X(?=\d)", "", name)  # R starts no name with a digit
        if bare != name and re.fullmatch(r"\d\d?\.\d\d?\.\d+", bare):
            bare = bare.replace(".", "/")
        label = LABEL.fullmatch(bare)
        words = (label[1] or "") + (label[3] or "") if label else ""
        timed = usual("time", [words]) or (len(fold(words)) > 1 and unit_of(words))
        dated = dates.are_dates([bare]) or numbered([bare], weeks=True)
        if timed or dated or re.fullmatch(r"-?\d+([.,]\d+)?", bare):
            groups[""][bare] = name
        elif both := timed_name(name):
            groups[both[0]][both[1]] = name
        elif label and not label[3] and (stub := match(words, named)):  # I0, I1, with --output I
            groups[stub][label[2]] = name
    if len(groups[""]) > 1:
        return {"": groups[""]}
    stub, longest = max(groups.items(), key=lambda group: len(group[1]))
    if len(longest) < (2 if match(stub, named) else _FEWEST):
        return {}
    # A variable may lack a time or two, as a flow lacks the first.
    least = max(len(longest) - 2, min(len(longest), _FEWEST + 1))
    return {
        stub: own
        for stub, own in groups.items()
        if own.keys() <= longest.keys() and len(own) >= least
    }
