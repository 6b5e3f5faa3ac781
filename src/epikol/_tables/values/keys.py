"""Which rows belong to one run or scenario, and what it is called."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epikol._data.errors import InputError, listing
from epikol._data.types import Index, Label
from epikol._tables.values.names import fold, is_row_numbers, usual
from epikol._tables.values.table import Table, factorized

_CODES = ("location", "locationid", "fips", "geovalue", "regionid", "zip", "zipcode", "postcode")


def group_ids(table: Table, keys: Sequence[str]) -> tuple[Index, int]:
    """For each row the number of its group, in order of appearance; and how many there are."""
    ids, count = np.zeros(len(table.frame), dtype=np.intp), 1
    for key in keys:
        codes, values = table.codes(key)
        if count == 1 and codes.min() >= 0:
            ids, count = codes, len(values)
        else:
            ids, distinct = factorized(ids * (len(values) + 1) + codes)
            count = len(distinct)
    return ids, count


def first_rows(ids: Index, count: int) -> Index:
    """The first row of each group."""
    starts = np.append(0, np.flatnonzero(ids[1:] != ids[:-1]) + 1)
    rows = np.zeros(count, dtype=np.intp)
    rows[ids[starts[::-1]]] = starts[::-1]
    return rows


def repeats(table: Table, keys: Sequence[str], slots: Index) -> Index:
    """The rows whose keys and time an earlier row has too."""
    cells: Index = group_ids(table, keys)[0] * (slots.max() + 1) + slots
    if (np.diff(cells) > 0).all():
        return cells[:0]
    return np.flatnonzero(pd.Index(cells).duplicated())


def extended(
    table: Table, keys: Sequence[str], slots: Index, candidates: Sequence[str], share: float = 0
) -> list[str]:
    """The keys, and each candidate that tells apart more than this share of the rows."""
    keys = list(keys)
    left = len(repeats(table, keys, slots)) if {*candidates} - {*keys} else 0
    for name in candidates:
        if left and name not in keys:
            fewer = len(repeats(table, [*keys, name], slots))
            if left - fewer > share * len(slots):
                keys, left = [*keys, name], fewer
    return keys


def other_names(table: Table, taken: Sequence[str]) -> list[str]:
    """The columns of text that could name runs, though nothing says that they do."""
    free = [name for name in table.columns if name not in taken and not is_row_numbers(name)]
    times = usual("time", free)
    return [name for name in free if name not in times and not is_measure(table, name)]


def is_measure(table: Table, name: str) -> bool:
    """Whether a column holds quantities, not words or codes such as 06."""
    if fold(name) in _CODES or not table.is_numeric(name):
        return False
    return not table.is_text(name) or not any(
        re.fullmatch(r"0\d+", c) for c in table.codes(name)[1]
    )


def describe(table: Table, keys: Sequence[str], row: int | np.intp, otherwise: str) -> str:
    """The run that a row belongs to, for a message."""
    return ", ".join(f"{key} {table.cell(key, row)}" for key in keys) or otherwise


def twice(
    table: Table, keys: Sequence[str], time: str, slots: Index, taken: Sequence[str]
) -> InputError:
    """The error for runs that have a time more than once."""
    rows = repeats(table, keys, slots)
    run = describe(table, keys, rows[0], "the table")
    start = f"{run} has {time} {table.cell(time, rows[0])} twice."
    free = [name for name in table.columns if name not in taken and not is_row_numbers(name)]
    few = [name for name in free if len(table.codes(name)[1]) <= len(slots) / (slots.max() + 1)]
    found = extended(table, keys, slots, sorted(few, key=table.is_numeric), 0.01)
    if len(rows) > len(slots) / 10 and not len(repeats(table, found, slots)):
        remedy = (
            f"The rows differ in {listing(found[len(keys) :])}. Name each with --covariate if it "
            "is an input, or with --run (repeated, for all the columns that name a run)."
        )
    else:
        remedy = (
            "Remove one row, or name the columns that tell runs apart with --run and --replicate."
        )
    return table.error(f"{start} {remedy}", rows[0])


def twins(table: Table, key: str) -> list[tuple[int, int]]:
    """The codes of pairs of names that differ only in case or spacing."""
    seen: dict[str, int] = {}
    texts = table.codes(key)[1] if table.is_text(key) and key != table.part else ()
    bare = (re.sub(r"(?<!\d)[\s_]+|[\s_]+(?!\d)", "", text.casefold()) for text in texts)
    return [(first, i) for i, text in enumerate(bare) if (first := seen.setdefault(text, i)) != i]


def names_of(table: Table, keys: Sequence[str], rows: Index) -> tuple[Label, ...]:
    """What the runs at these rows are called: by their key, or by all their keys joined."""
    columns = [table.labels(key, rows).tolist() for key in keys]
    if len(columns) > 1:
        return tuple(" / ".join(map(str, parts)) for parts in zip(*columns, strict=True))
    return tuple(columns[0]) if columns else (0,) * len(rows)


def natural_order(table: Table, keys: Sequence[str], rows: Index) -> Index:
    """The order of these rows by their keys, with "run 2" before "run 10". Files keep theirs."""

    def natural(text: str) -> tuple[list[tuple[int, str]], str]:
        pieces = re.split(r"(\d+)", text.casefold())
        bare = [p.lstrip("0") if i % 2 else p for i, p in enumerate(pieces)]
        return [(len(p) if i % 2 else 0, p) for i, p in enumerate(bare)], text

    ranks = [np.zeros(len(rows))]
    for key in sorted(keys, key=lambda key: key != table.part):
        codes, values = table.codes(key)
        if key == table.part:
            values = np.arange(len(values))
        elif table.is_text(key):
            values = np.argsort(sorted(range(len(values)), key=lambda i: natural(values[i])))
        ranks.append(values[codes[rows]])
    return np.lexsort(ranks[::-1])
