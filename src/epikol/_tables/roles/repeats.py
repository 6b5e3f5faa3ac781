"""Rows of an agency's table that share a time: copies, replicates, single cases and increments."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epikol._data.errors import InputError, listing, quoted
from epikol._data.notices import Notice
from epikol._data.types import Array, Index, Mask
from epikol._files import limits
from epikol._files.settings import toml_key
from epikol._tables.layouts.time_column import date_columns
from epikol._tables.values.keys import extended, group_ids, is_measure, repeats
from epikol._tables.values.names import is_row_numbers
from epikol._tables.values.table import Table

_REPLICATE = re.compile(r"repl|(?<![a-z])(rep|run|id|well)(?![a-z])|sample|aliquot", re.I)
_NO = ("no", "false", "n", "f")
# Of reports with several versions, the share that must look like the other kind of versions, and
# the share of its largest version that a report must have lost in the end to look like increments.
_MOSTLY, _SHRUNK = 0.6, 0.6
_STRAY_DAYS, _STRAY_SHARE = 365, 0.1  # so few dates so far from all the others are mistyped


class Slots(NamedTuple):
    """Each place, time and version once, in that order, and a row of the table for each."""

    place: Index
    time: Array
    version: Array
    row: Index

    @property
    def opens(self) -> Mask:
        """Whether each is the first version of its place and time."""
        return np.append(True, (np.diff(self.place) != 0) | (np.diff(self.time) != 0))


def slots_of(place: Index, time: Array, version: Array, row: Index) -> tuple[Slots, Index]:
    """The distinct ones of these, and the slot of each."""
    order = np.lexsort((version, time, place))
    new = np.r_[True, np.diff([place[order], time[order], version[order]]).any(axis=0)]
    ids, first = np.empty(len(order), dtype=np.intp), order[new]
    ids[order] = new.cumsum() - 1
    return Slots(place[first], time[first], version[first], row[first]), ids


def cases_in(table: Table, name: str) -> Array:
    """The cases in each row of a line list: one, unless a column of this name says otherwise."""
    if name not in table.frame:
        return np.ones(len(table.frame))
    codes, cells = table.codes(name)
    sizes = np.zeros(1) if table.is_text(name) else table.numbers(name, gaps=True)
    if (sizes == 1).sum() > max(len(sizes) / 4, 1):
        return np.nan_to_num(sizes)  # how many, and not which
    words = [str(cell).casefold() for cell in cells]
    switch = {*words} <= {"0", "1", "0.0", "1.0"}
    yes = [word not in _NO and not (switch and word[0] == "0") for word in words]
    return np.array([*yes, 0], dtype=float)[codes]


def with_empty_times(table: Table, slots: Slots) -> tuple[Slots, Index]:
    """With a slot for each time at which a place had nothing new; and where the given ones went.

    A time is known to be empty from the first version that has both earlier and later times.
    """
    times, at = np.unique(slots.time, return_inverse=True)
    for gap in np.flatnonzero(np.diff(times) > _STRAY_DAYS):
        if min(early := (gap + 1) / len(times), 1 - early) <= _STRAY_SHARE:
            raise table.error(
                "this row lies more than a year from nearly all the others, and each day between "
                "them would count as a day with no cases. Correct its date, or remove it.",
                slots.row[np.argmax(at == gap + (early > 0.5))],
            )
    every, gaps, places = times, np.diff(times), int(slots.place.max()) + 1
    if len(gaps) and not (times % 1).any() and gaps.min() < 28:  # days or weeks, and not months
        step = np.gcd.reduce(gaps.astype(np.int64))
        limits.check_shape(int(gaps.sum() / step) * places, 4, table.source)
        every = np.arange(times[0], times[-1] + 1, step)
    first = np.full(len(every), np.inf)
    np.minimum.at(first, np.searchsorted(every, slots.time), slots.version)
    known = np.maximum(np.minimum.accumulate(first), np.minimum.accumulate(first[::-1])[::-1])
    # An empty time borrows the row of the next that has one, for what its date looks like.
    rows = slots.row[np.unique(at, return_index=True)[1]][np.searchsorted(times, every)]
    empty = (
        np.arange(places).repeat(len(every)),
        *(np.tile(a, places) for a in (every, known, rows)),
    )
    found, ids = slots_of(*(np.r_[own, more] for own, more in zip(slots, empty, strict=True)))
    return found, ids[: len(slots.row)]


def added_up(slots: Slots, values: Array) -> Array:
    """Each version of a report as the sum of its increments so far. NaN until it has one."""
    cell = slots.opens.cumsum() - 1
    rank, sums = np.arange(len(cell)) - np.flatnonzero(slots.opens)[cell], values.copy()
    for later in np.split(np.argsort(rank, kind="stable"), np.bincount(rank).cumsum()[:-1])[1:]:
        before, new = sums[later - 1], sums[later]
        sums[later] = np.where(np.isnan(before), new, before + np.where(np.isnan(new), 0, new))
    return sums


def check_versions(table: Table, name: str, slots: Slots, values: Array, increments: bool) -> None:
    """Refuse increments that are taken for whole reports, and the reverse."""
    given = ~np.isnan(values)
    slots = Slots(slots.place[given], slots.time[given], slots.version[given], slots.row[given])
    values = values[given]
    if not len(values):
        return
    starts = np.flatnonzero(slots.opens)
    ends, largest = np.r_[starts[1:], len(values)] - 1, np.maximum.reduceat(values, starts)
    telling = (ends - starts > increments) & (largest >= (10 if increments else 3))
    settled = np.minimum(values[ends], values[ends - 1]) >= 0.85 * largest
    unlike = settled if increments else values[ends] < _SHRUNK * largest
    if telling.sum() < 3 or unlike[telling].mean() < (0.9 if increments else _MOSTLY):
        return
    first = np.argmax(telling & unlike)
    shown = ", ".join(f"{value:.10g}" for value in values[starts[first] : ends[first] + 1][:5])
    raise table.error(
        f"the versions of this report of {name!r} are {shown}, and most others "
        + (
            "settle at their largest too. So each seems to hold the whole report, and their sum "
            'would count it many times. Remove versions = "increments" from the setup.'
            if increments
            else "shrink too. So each seems to hold only what is new, as in a reporting triangle. "
            'Add versions = "increments" at the top of the setup, or else versions = "whole".'
        ),
        slots.row[starts[first]],
    )


def without_copies(table: Table, names: Sequence[str], slots: Index) -> Index:
    """The rows, less any that is an exact copy. `names` are the columns that hold reports."""
    columns = [name for name in table.columns if not is_row_numbers(name) and name != table.part]
    rows = np.unique(group_ids(table, columns)[0], return_index=True)[1]
    sizes = np.bincount(slots)
    for name in names if len(np.unique(sizes)) > 2 or sizes.max() > 2 else ():
        if (table.numbers(name, gaps=True) == 1).mean() > 0.99:
            raise table.error(
                f"{name!r} is 1 in every row, and many rows have one time, as in a list of single "
                "cases. To count them, add count_rows = true to its [[observe]].",
                repeats(table, [], slots)[0],
            )
    return rows


def told_apart(table: Table, read: Sequence[str], slots: Index) -> list[str]:
    """The columns that show rows of one time to be of several series. `read` are those in use."""
    again = repeats(table, [], slots)
    free = [n for n in table.columns if n not in (*read, table.part) and not is_row_numbers(n)]
    # A region's name is a better thing to point at than its code or its latitude.
    few = [name for name in free if len(table.codes(name)[1]) <= len(slots) / 2]
    few.sort(key=lambda n: (is_measure(table, n), table.is_numeric(n), len(table.codes(n)[1])))
    alone = ([name] for name in few if not len(repeats(table, [name], slots)))
    apart = next(alone, None) if len(again) > len(slots) / 10 else []
    return extended(table, [], slots, few, 0.1) if apart is None else apart


def check_replicates(
    table: Table, read: Sequence[str], slots: Index, samples: bool
) -> list[Notice]:
    """Refuse to average what are several series. Those of `samples`, as from sites, may be."""
    apart = [name for name in told_apart(table, read, slots) if not _REPLICATE.search(name)]
    if apart and (not samples or date_columns(table, apart)):
        raise second_row(table, read, slots)
    return [
        Notice(
            f"rows of one time are averaged as replicates, though they differ in {name!r} "
            f"({listing(table.codes(name)[1], 4)}). If their levels differ, choose one with where "
            "at the top of the setup, or add [places].",
            "replicates",
            about=name,
        )
        for name in apart
    ]


def second_row(table: Table, read: Sequence[str], slots: Index) -> InputError:
    """The error for rows of one time that disagree. `read` is the time and the columns in use."""
    row, apart = repeats(table, [], slots)[0], told_apart(table, read, slots)
    remedy = (
        "Keep one row for each time: the later one of a total, or the sum of counts. If they are "
        'repeated measurements, add values = "concentration" to the [[observe]], for their mean.'
    )
    if apart:
        kinds = [f"{name!r} ({listing(table.codes(name)[1], 4)})" for name in apart]
        picks = ", ".join(f"{toml_key(n)} = {_text(table.cell(n, row))}" for n in apart)
        flags = [word for n in apart for word in ("--where", f"{n}={table.cell(n, row)}")]
        remedy = (
            f"The table holds several series, told apart by column {' and '.join(kinds)}. Choose "
            f"one at the top of the setup, as in where = {{ {picks} }}, or with {quoted(*flags)}. "
            "If they are places, add [places]."
        )
        if len(apart) == 1 and date_columns(table, apart):
            remedy = (
                f"The rows differ in {kinds[0]}. If that is when they were published, add "
                f"as_of = {_text(apart[0])} at the top of the setup."
            )
    return table.error(f"{read[0]} {table.cell(read[0], row)} has a second row. {remedy}", row)


def _text(text: str) -> str:
    """As TOML writes it."""
    return json.dumps(text, ensure_ascii=False)
