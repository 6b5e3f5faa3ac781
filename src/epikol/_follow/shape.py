"""What tells a bare table's rows apart: dates, versions, places and other groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from epikol._data.errors import InputError, listing, quoted
from epikol._data.layout import Clock, Layout
from epikol._data.types import Array, Index
from epikol._follow.asked import Asked
from epikol._follow.vocabulary import (
    COUNTRY,
    DELAY,
    NAME,
    NO_REPORT,
    ONSET,
    PLACE,
    PUBLISHED,
    SIZE,
    WHOLE,
    meaning_of,
    says,
)
from epikol._tables.layouts.observed import long_table
from epikol._tables.layouts.time_column import date_columns
from epikol._tables.roles.selection import chosen, texts_of
from epikol._tables.values.calendar import names_dates, part_of
from epikol._tables.values.keys import extended, group_ids, is_measure, repeats
from epikol._tables.values.names import is_row_numbers, match, usual
from epikol._tables.values.table import Table
from epikol._tables.values.times import read_times

_ODD_ROWS = 0.02  # the share of rows that may break a pattern, as copies and slips do
_FILLED = 0.8  # a line list's date with more gaps than this leaves would lose too many cases
_NO_NAME = r"type|level|resolution|\bcod|\bid\b"  # of a column about places
_OF_A_PERSON = r"\b(id|age|alter|eta|edad|sex|sesso|sexe|sexo|gender|geschlecht|outcome)\b"


@dataclass(frozen=True, eq=False)
class Shape:
    """A table's keys.

    Attributes:
        table: The chosen rows, with one column of times.
        wide: Whether the dates were the headers, so that the table itself has no such column.
        variable: The column that names each row's series, if the series are rows.
        numbers: The columns of quantities.
        repeated: Whether rows share all their keys, as cases or replicates do.
    """

    table: Table
    time: str
    wide: bool
    published: str | None
    places: str | None
    where: Mapping[str, Sequence[str]]
    variable: str | None
    numbers: Sequence[str]
    repeated: bool = False
    line_list: bool = False


def shape_of(table: Table, asked: Asked, layout: Layout) -> Shape:
    """It stops, with the flag to add, where it cannot tell."""
    whole = table = chosen(table, asked.where)
    time, published = _dates(table, asked, layout)
    table, time = _long(table, time, layout, asked)
    free = [n for n in table.columns if n not in (time, published) and not is_row_numbers(n)]
    free = [n for n in free if len(table.codes(n)[1]) and not part_of(n) and n != table.part]
    named = {match(name, free) for name in asked.columns}
    free = [n for n in free if n in named or not _is_date(table, n)]
    numbers = [n for n in free if _is_quantity(table, n) or (n in named and table.is_numeric(n))]
    labels = [n for n in free if n not in numbers and len(table.codes(n)[1]) > 1]
    places = table.require(asked.places) if asked.places else None
    wide = time not in whole.frame
    shape = Shape(table, time, wide, published, places, asked.where, None, numbers)
    slots = group_ids(table, [*filter(None, [time, published, places])])[0]
    if _is_line_list(shape, asked, labels, slots):
        return _with_its_place(replace(shape, line_list=True, repeated=True))
    if variable := next((n for n in labels if _names_series(table, n, asked)), None):
        slots = group_ids(table, [*filter(None, [time, published, places, variable])])[0]
    labels = [n for n in labels if n not in (variable, places)]
    return _with_its_place(_grouped(replace(shape, variable=variable), labels, slots))


def _with_its_place(shape: Shape) -> Shape:
    """If every row names the same place, that is chosen, so that the briefing names it."""
    table = shape.table
    steady = {
        name: texts[0]
        for name in table.columns
        if says(PLACE, name) and not says(_NO_NAME, name) and table.is_text(name)
        if len(texts := texts_of(table, name)) == 1 and table.codes(name)[0].min() >= 0
        if not any(map(str.isdigit, texts[0]))
    }
    if shape.places or not steady or {*steady} & {match(n, table.columns) for n in shape.where}:
        return shape
    name = min(steady, key=lambda own: (says(COUNTRY, own), not says(NAME, own)))
    return replace(shape, where={**shape.where, name: [steady[name]]})


def _is_date(table: Table, name: str) -> bool:
    return bool(date_columns(table, [name])) or (names_dates(name) and not says("to date", name))


def _is_quantity(table: Table, name: str) -> bool:
    """Not so the code of a region, though it is a number."""
    if table.is_text(name) and any(c[:1] in "<>≤≥" or c[-1:] == "%" for c in table.codes(name)[1]):
        return not says(_OF_A_PERSON, name)
    coded = says(PLACE, name) and meaning_of(name).subject in (None, "other")
    return is_measure(table, name) and (not coded or says(SIZE, name))


def _days(table: Table, name: str, layout: Layout) -> Array:
    """Each row's date, or NaN."""
    filled = table.codes(name)[0] >= 0
    codes, values, _ = read_times(table.take(filled), name, replace(layout, clock=Clock()))
    days = np.full(len(filled), np.nan)
    days[filled] = np.floor(values[codes])
    return days


def _dates(table: Table, asked: Asked, layout: Layout) -> tuple[str | None, str | None]:
    """The column of the reports' dates, if there are several to choose from; and that of versions.

    A version is never before its report, and follows it by a time that varies.
    """
    time, published = (own and table.require(own) for own in (asked.time, asked.published))
    names = [n for n in table.columns if len(table.codes(n)[1]) > 1 and _is_date(table, n)]
    names = [n for n in names if not says(NO_REPORT, n)] or names
    delays = [n for n in table.columns if says(DELAY, n) and table.is_numeric(n)]
    if not published and len(names) < 2 and len(delays) == 1:
        published = delays[0]
    if published or not names:
        others = [n for n in names if n != published]
        return time or (others[0] if len(others) == 1 else None), published
    if len({*names, *filter(None, [time])}) == 1:  # the reports' times may be numbered weeks
        weeks = [n for n in table.columns if part_of(n) == "week"]
        versions = weeks and not time and says(PUBLISHED, names[0])
        if versions and group_ids(table, [*weeks, *names])[1] > 2 * group_ids(table, names)[1]:
            return weeks[0], names[0]
        return time or (names[0] if len(date_columns(table, table.columns)) > 1 else None), None
    days = {n: _days(table, n, layout) for n in dict.fromkeys([*filter(None, [time]), *names])}
    days = {n: own for n, own in days.items() if n == time or np.isfinite(own).mean() >= _FILLED}
    pairs = []
    for first, second in permutations(days, 2):
        lags = (days[second] - days[first])[np.isfinite(days[second] - days[first])]
        if time in (None, first) and len(lags) and (lags < 0).mean() <= _ODD_ROWS and np.ptp(lags):
            pairs.append((first, second))
    if not pairs:  # as a week's first and last day, between which the reader chooses
        return time or (next(iter(days)) if len(days) == 1 else None), None
    firsts = [n for n in dict(pairs) if n not in {second for _, second in pairs}]
    firsts = [n for n in dict(pairs) if says(ONSET, n)] or firsts or [*dict(pairs)]
    if len(firsts) > 1:
        raise table.error(
            f"the reports could be dated by {listing(firsts)}. Say which, as in "
            f"{quoted('--time', firsts[0])}."
        )
    later = [second for first, second in pairs if first == firsts[0]]
    later = [n for n in later if np.isfinite(days[n]).all()]
    named = [n for n in later if says(PUBLISHED, n)]
    lone = [n for n in later if meaning_of(n).subject is None and len(later) == 1]
    return firsts[0], next(iter(named or lone), None)


def _long(table: Table, time: str | None, layout: Layout, asked: Asked) -> tuple[Table, str]:
    taken = [table.require(asked.published)] if asked.published else []
    try:
        return long_table(table, layout, [], taken, time, True)[:2]
    except InputError:
        if time:
            raise
    likely = next(iter(date_columns(table, table.columns) or table.columns))
    raise table.error(
        f"it is not clear which of {listing(table.columns)} holds the dates. Say which, as in "
        f"{quoted('--time', likely)}."
    )


def _is_line_list(shape: Shape, asked: Asked, labels: Sequence[str], slots: Index) -> bool:
    """No column counts anything, and dates come again and again."""
    table = shape.table
    if any(own.form == "rows" for own in asked.columns.values()):
        return True
    counting = [
        name
        for name in shape.numbers
        if meaning_of(name).subject != "other"
        and not says(_OF_A_PERSON, name)
        and not {*texts_of(table, name)} <= {"0", "1"}
    ]
    if counting or len(repeats(table, [], slots)) <= _ODD_ROWS * len(slots):
        return False
    # Small places report only zeros and ones, but each just once for a date.
    places = [name for name in labels if says(PLACE, name)]
    return not (shape.numbers and places and not len(repeats(table, places, slots)))


def _names_series(table: Table, name: str, asked: Asked) -> bool:
    """Whether its values are the names of series, as "cases" and "deaths" are."""
    texts = texts_of(table, name)
    if {*texts} & {*asked.columns}:
        return True
    subjects = {meaning_of(text).subject for text in texts[:100]} - {None, "other"}
    return bool(usual("variable", [name])) or (len(subjects) > 1 and not says(PLACE, name))


def _grouped(shape: Shape, labels: Sequence[str], slots: Index) -> Shape:
    """With its places, and the rows of the whole where there are other groups as well."""
    table, most = shape.table, _ODD_ROWS * len(slots)
    if len(repeats(table, [], slots)) <= most:
        return shape
    few = [name for name in labels if len(table.codes(name)[1]) <= len(slots) / 2]
    # The finest places first, and of a name and a code the name, unless a hub would want the code.
    few.sort(
        key=lambda n: (
            not says(PLACE, n),
            -len(table.codes(n)[1]),
            says(COUNTRY, n),
            n != "location",
            table.is_numeric(n),
        )
    )
    keys = extended(table, [], slots, few, _ODD_ROWS)
    shape = replace(shape, repeated=len(repeats(table, keys, slots)) > most)
    if not shape.places and keys and says(PLACE, keys[0]):
        shape, keys = replace(shape, places=keys[0]), keys[1:]
    where = dict(shape.where)
    for name in keys:
        texts = texts_of(table, name)
        if whole := [text for text in texts if says(WHOLE, text)]:
            where[name] = whole[:1]
        elif shape.places or len(keys) > 1:
            apart = f" Or follow each by itself, with {quoted('--places', name)}." * (
                not shape.places
            )
            raise table.error(
                f"the rows are also split by {name!r}: {listing(texts, 6)}. Choose one, as in "
                f"{quoted('--where', f'{name}={texts[0]}')}.{apart}"
            )
        else:
            shape = replace(shape, places=name)
    return replace(shape, table=chosen(table, where), where=where)
