"""A table as text, from a text file or a sheet: finding its header, and dropping other rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epikol._data.types import Index, Mask
from epikol._files import limits
from epikol._tables.values.names import match, usual
from epikol._tables.values.numerals import MISSING, has

Row: TypeAlias = list[str]

SAMPLE = 200  # rows in which the header is looked for
_VALUE = r"^[-+−]?[.,]?\d"
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)


@dataclass(frozen=True)
class Cells:
    """Columns of trimmed text under a header.

    Attributes:
        columns: Arrow arrays, null where a cell is empty. Some may be numbers already.
        lines: The line of the file, or the row of the sheet, that each row came from.
        parts: For each row, how many times the header was repeated above it, if it ever was.
    """

    header: Row
    columns: list[Any]
    lines: Index
    notes: tuple[str, ...] = ()
    parts: Index | None = None

    def row(self, index: int) -> Row:
        """The text of one row."""
        return [str(c[index].as_py()) if c[index].is_valid else "" for c in self.columns]


def is_value(cell: str) -> bool:
    """Whether a cell starts as a number or a date does."""
    return bool(re.match(_VALUE, cell))


def runs_across(header: Row, role: str) -> bool:
    """Whether a header is the word for the "time" or the "run", and then only their values."""
    return len(header) > 2 and bool(usual(role, header[:1])) and all(map(is_value, header[1:]))


def filled(row: Row) -> int:
    """How many cells are not empty."""
    return len(row) - row.count("")


def find_header(rows: Sequence[Row], names: Sequence[str]) -> int:
    """Which of a table's first rows holds the names: titles may be above it, and units below."""
    counts = [filled(row) for row in rows]
    data = [count for count, row in zip(counts, rows, strict=True) if any(map(is_value, row))]
    width = sorted(data)[len(data) // 2] if data else max(counts)
    full = [i for i, count in enumerate(counts) if count >= max(width - 1, min(width, 2))]
    words = [i for i in full if not any(map(is_value, rows[i]))]

    def likeness(i: int) -> tuple[int, int, int]:
        known = sum(bool(usual(role, rows[i])) for role in ("run", "time", "replicate"))
        above_data = i + 1 < len(rows) and any(map(is_value, rows[i + 1]))
        return known, len(set(rows[i]) - {""}), above_data and not _like_units(rows[i])

    timed = {i: rows[i].index(found[0]) for i in words if (found := usual("time", rows[i]))}
    # "days" right below "time" is its unit.
    if heads := [
        i for i in timed if timed.get(i - 1) != timed[i] or likeness(i)[:2] > likeness(i - 1)[:2]
    ]:
        return max(heads, key=likeness)
    leading = [i for i, j in zip(full, words, strict=False) if i == j and i + 1 < len(rows)]
    if len(leading) == len(rows) - 1:  # nothing but words, so nothing sets a title apart
        return full[0]
    # A first row such as "North, n/a" is all words too, but has none of the names looked for.
    named = [i for i in leading if any(match(name, rows[i]) for name in names)]
    return max(named or leading, key=likeness, default=full[0])


def _like_units(row: Row) -> bool:
    return any(cell in ("%", "-") or cell.startswith(("(", "[")) for cell in row)


def gather(header: Row, rows: Iterable[tuple[int, Row]], source: object) -> Cells:
    """Numbered rows, none longer than the header, as columns."""
    chunks: list[list[Any]] = [[] for _ in header]
    lines: list[Index] = [np.zeros(0, dtype=np.intp)]
    rows, count = iter(rows), 0
    while batch := list(islice(rows, 1 + 200_000 // len(header))):
        limits.check_shape(count := count + len(batch), len(header), source)
        lines.append(np.array([line for line, _ in batch]))
        columns = zip_longest(header, *(row for _, row in batch), fillvalue="")
        for chunk, column in zip(chunks, columns, strict=True):
            chunk.append(pa.array([cell or None for cell in column[1:]], pa.string()))
    return Cells(header, [pa.chunked_array(c, pa.string()) for c in chunks], np.concatenate(lines))


def tidy(cells: Cells, unit: str) -> Cells:
    """Without empty rows, repeated headers, remarks, units and totals. `unit` is what a row is."""
    repeats = _repeated_headers(cells)
    empty, remarks = _sparse_rows(cells)
    other = repeats | empty | remarks
    kept: Any = np.flatnonzero(~other) if other.any() else range(len(other))
    dropped = {int(row): "a remark" for row in np.flatnonzero(remarks)[:5]}
    if len(kept) > 1:
        first, second = cells.row(kept[0]), cells.row(kept[1])
        if _is_rule(first):
            kept = kept[1:]
        elif _is_units(first, second):
            dropped[kept[0]], kept = "units", kept[1:]
    if len(kept) > 2 and _is_total(cells.row(kept[-1]), cells.row(kept[-2])):
        dropped[kept[-1]], kept = "totals", kept[:-1]
    if len(kept) > 2 and usual("time", cells.header[:1]):
        # Stella's tables end, or start, with the stocks alone and a word for their time.
        if cells.row(kept[-1])[0] == "Final":
            dropped[kept[-1]], kept = "'Final' for a time", kept[:-1]
        if cells.row(kept[0])[0] == "Initial":
            dropped[kept[0]], kept = "'Initial' for a time", kept[1:]
    if len(kept) == len(cells.lines):
        return cells
    kept = np.asarray(kept, dtype=np.intp)
    notes = [f"{unit} {cells.lines[row]}, which holds {what}" for row, what in dropped.items()]
    return replace(
        cells,
        columns=[column.take(kept) for column in cells.columns],
        lines=cells.lines[kept],
        notes=(*cells.notes, *notes),
        parts=np.cumsum(repeats.astype(np.intp))[kept] if repeats.any() else None,
    )


def _repeated_headers(cells: Cells) -> Mask:
    same = np.full(len(cells.lines), filled(cells.header) > 0)
    for name, column in zip(cells.header, cells.columns, strict=True):
        if column.type != pa.string():
            same[:] = False
        elif name and same.any():
            same &= np.asarray(pc.equal(column, name).fill_null(False), dtype=bool)
    return same


def _sparse_rows(cells: Cells) -> tuple[Mask, Mask]:
    """The rows with nothing in them, and those with only some words in the first cell."""
    first, *others = cells.columns
    bare = np.full(len(cells.lines), all(column.null_count for column in others))
    if not bare.any():
        return bare, bare
    for column in others:
        bare &= np.asarray(column.is_null(), dtype=bool)
    empty = bare & np.asarray(first.is_null(), dtype=bool)
    if all(column.null_count == len(column) for column in others):
        return empty, np.zeros_like(empty)
    first = first.cast(pa.string())
    # One word alone may name a run that failed.
    return empty, bare & ~has(first, _VALUE) & has(first, r"[\s:#`]")


def _is_rule(row: Row) -> bool:
    return bool(re.fullmatch(r"[-=:+ ]{3,}", "".join(row)))


def _is_units(row: Row, following: Row) -> bool:
    above_values = [cell for cell, below in zip(row, following, strict=True) if is_value(below)]
    words = [cell for cell in above_values if cell.lower() not in MISSING]
    failed_run = not words and row[0] not in ("", "-")
    return len(above_values) > 1 and not failed_run and not any(map(is_value, row))


def _is_total(row: Row, previous: Row) -> bool:
    """A scenario may be called "total" too, but then its row looks like the others."""
    first = next(i for i, cell in enumerate(row) if cell)
    odd = filled(row) < filled(previous) or is_value(previous[first])
    return bool(_TOTAL.fullmatch(row[first])) and row[first] != previous[first] and odd
