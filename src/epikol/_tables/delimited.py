"""Text files: finding the separator, then splitting the lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epikol._data.errors import InputError, counted
from epikol._tables import limits
from epikol._tables.cells import SAMPLE, Cells, Row, filled, find_header, gather, is_value
from epikol._tables.names import usual

# In order of preference. Two spaces stand for two or more, one for any blank space.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_HEAD = 1 << 21  # bytes that hold the header and the rows that show its shape


class _Merit(NamedTuple):
    """How well a separator explains the first lines, the weightiest sign first."""

    timed: bool  # one name is a usual one for time
    even: bool  # most rows have a cell for each name
    named: bool  # there are several names
    rows: int  # how many rows fit and hold a number
    gapless: bool  # no name is missing between others


class _Shape(NamedTuple):
    separator: str
    header: Row
    line: int  # the last line of the header
    merit: _Merit
    hash_names: bool  # whether a row that starts with "#" may be data


def read_delimited(data: bytes, source: str) -> tuple[Cells, str]:
    """The cells of UTF-8 text, and their separator."""
    head = data[:_HEAD].decode(errors="ignore").split("\n")
    lines = head[:-1] if len(data) > _HEAD and len(head) > 1 else head
    limits.COLUMNS.check(max(map(lines[0].count, ",;\t|")), source)
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.I):
        lines[0] = ""
    options = (stated[1],) if stated and stated[1].isascii() and stated[1] != '"' else _SEPARATORS
    comments = {i: line for i, (line, hashed) in enumerate(_marked(lines), 1) if hashed}
    shapes = [shape for option in options if (shape := _shape(lines, comments, option))]
    if not shapes:
        raise InputError(f"{source}: there is no table in it. Give a header, and rows below it.")
    shape = max(shapes, key=lambda shape: shape.merit)
    if not shape.merit.named and not stated:
        shape = _shape(lines, comments, "\0") or shape  # one column, which may hold commas
    start = sum(len(line.encode()) + 1 for line in head[: shape.line])
    end = len(data)
    while end > start and data[end - 1] == ord("\n"):
        end -= 1
    count = data.count(b"\n", start, end) + 1
    limits.check_shape(count, len(shape.header), source)
    cells = _split_quickly(data, start, end, count, shape)
    return cells or _split_with_care(data, start, shape, source), shape.separator


def _marked(lines: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it starts with a "#" that is not within quotes."""
    quoted = False
    for line in lines:
        hashed = not quoted and line.lstrip().startswith("#")
        quoted ^= not hashed and line.count('"') % 2 == 1
        yield line, hashed


def _rows(lines: Iterable[str], separator: str, before: int = 0) -> Iterator[tuple[int, Row]]:
    """Each row that is not blank, with its line."""
    if separator == "  ":
        lines, separator = (re.sub(r"\s\s+|\t", "\t", line.strip()) for line in lines), "\t"
    elif separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        if any(row := [cell.strip() for cell in row]):
            yield before + reader.line_num, row


def _shape(lines: list[str], comments: dict[int, str], separator: str) -> _Shape | None:
    """How the first lines look when split at this separator."""
    for ignored in comments, {}:
        # A comment is not split, since a lone quote in it would swallow the next lines.
        kept = ("\n" if i in ignored else f"{line}\n" for i, line in enumerate(lines, 1))
        try:
            numbered = list(islice(_rows(kept, separator), SAMPLE))
        except csv.Error:
            return None
        if len(numbered) > 1:
            break
    if not numbered:
        return None
    index = find_header([row for _, row in numbered])
    line, header = numbered[index]
    body = [row for _, row in numbered[index + 1 :]]
    if line - 1 in comments and not usual("time", header):  # NumPy writes its header as a comment
        names = next(_rows([comments[line - 1].lstrip("# ")], separator), (0, []))[1]
        if len(names) == len(header) and (usual("time", names) or all(map(is_value, header))):
            line, header, body = line - 1, names, [header, *body]
    header = [header[0].removeprefix("# "), *header[1:]]
    body = [row for row in body if row != header]
    data = [row for row in body if any(map(is_value, row))]
    if _has_row_names(header, data or body, separator):
        header = ["", *header]
    fits = [not any(r[len(header) :]) and len(r) >= max(len(header) - 1, 2) for r in data or body]
    named = filled(header) > 1 and not all(map(is_value, header))
    even = named and sum(fits) >= 0.8 * len(fits)
    merit = _Merit(
        named and bool(usual("time", header)),
        even,
        named,
        sum(fits) if data else 0,
        "" not in header[1:-1],
    )
    hash_names = not ignored or not all(is_value(row[0]) for row in data)
    return _Shape(separator, header, line, merit, hash_names)


def _has_row_names(header: Row, rows: list[Row], separator: str) -> bool:
    """Whether each row starts with a name that has no header, as R writes them."""
    if any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    if separator == ",":  # here one cell too many is as likely to come from a decimal comma
        return len(rows) > 2 and names == [str(i + 1) for i in range(len(rows))]
    return len(set(names)) == len(rows)


def _split_quickly(data: bytes, start: int, end: int, count: int, shape: _Shape) -> Cells | None:
    """The cells, if each line is one whole row."""

    def holds(text: str) -> bool:
        first = data.find(text[-1].encode(), start, end)  # one byte is found far faster than two
        return first >= 0 and data.find(text.encode(), max(first - len(text), 0), end) >= 0

    separator, names = shape.separator, [str(i) for i in range(len(shape.header))]
    padded = holds(" ") or (separator != "\t" and holds("\t")) or holds("\xa0")
    if separator not in "\t;|," or holds("\n#") or (padded and holds(f'{separator} "')):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[min(start, end) : end]),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count:
        return None
    columns = table.columns
    if padded:
        trimmed = map(pc.utf8_trim_whitespace, columns)
        columns = [pc.if_else(pc.equal(column, ""), None, column) for column in trimmed]
    return Cells(shape.header, columns, np.arange(count) + shape.line + 1)


def _split_with_care(data: bytes, start: int, shape: _Shape, source: str) -> Cells:
    width, last_line = len(shape.header), data.count(b"\n") + 1
    least = max(i for i, name in enumerate(shape.header, 1) if name or i == 1)
    notes: list[str] = []

    def lines() -> Iterator[str]:
        file = io.BytesIO(data)
        file.seek(start)
        for line, hashed in _marked(map(bytes.decode, file)):
            yield "\n" if hashed and not _is_named_row(line, shape) else line

    def rows() -> Iterator[tuple[int, Row]]:
        for line, row in _rows(lines(), shape.separator, shape.line):
            if len(row) >= least and not any(row[width:]):
                yield line, row[:width]
            elif ["", *row] == shape.header:
                yield line, shape.header
            elif _is_remark(row):
                notes.append(f"line {line}, which holds a remark")
            elif line == last_line and len(row) < least:
                yield line, row[:-1]  # the writer was stopped, perhaps within a number
            else:
                raise InputError(
                    f"{source}, line {line}: this has {counted(len(row), 'cell')}, but the header "
                    f"has {width}. Give each column one cell, and put quotes around a cell that "
                    "holds the separator."
                )

    try:
        cells = gather(shape.header, rows(), source)
    except csv.Error:
        raise InputError(f"{source}: a cell never ends. Look for a quote left open.") from None
    return replace(cells, notes=tuple(notes[:5]))


def _is_named_row(line: str, shape: _Shape) -> bool:
    """Whether a line that starts with "#" belongs to a run with a name such as "#3"."""
    row = next(_rows([line], shape.separator))[1]
    whole = len(row) == len(shape.header) and any(map(is_value, row))
    return shape.hash_names and whole and not line.lstrip().startswith("# ")


def _is_remark(row: Row) -> bool:
    values = sum(map(is_value, row))
    return not values or (not is_value(row[0]) and (":" in row[0] or values < len(row) / 3))
