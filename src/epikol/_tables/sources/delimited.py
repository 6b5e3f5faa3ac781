"""Text files: finding the separator, then splitting the lines."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epikol._data.errors import InputError, counted
from epikol._files import limits
from epikol._tables.sources.cells import Cells, Row, gather, is_value, runs_across
from epikol._tables.sources.delimited_shape import Shape, marked, shape_with, split_rows
from epikol._tables.sources.netlogo import from_spreadsheet
from epikol._tables.values.names import naming
from epikol._tables.values.numerals import proven_mark

# In order of preference. Two spaces stand for two or more, one for any blank space.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_HEAD, _HEAD_LINES = 1 << 21, 1000  # the bytes and lines that show the shape of a table
_GLANCE = 1 << 16  # bytes
_QUOTED_ROW = re.compile(rb'^"((?:[^"\n]|"")*+)"[;,\t]*$', re.M)
_NETLOGO = re.compile(rb'^"?\[run number\]"?([,;\t])"?\d', re.M)


def read_delimited(data: bytes | mmap, source: str, keys: Sequence[str] = ()) -> tuple[Cells, str]:
    """The cells of UTF-8 text, and their separator. `keys` are columns that hold names."""
    shape, start = _shape(data, source)
    if _QUOTED_ROW.search(data[start : start + _GLANCE]):
        # A spreadsheet that expects another separator takes each row for a cell, and saves it so.
        inner = _QUOTED_ROW.sub(lambda row: row[1].replace(b'""', b'"'), bytes(data))
        other = _shape(inner, source)
        if other[0].merit.even and other[0].merit[:4] > shape.merit[:4]:
            data, (shape, start) = inner, other
    if found := _NETLOGO.search(data[:_GLANCE]):
        lines = (line.decode() for line in io.BytesIO(data))
        return from_spreadsheet(split_rows(lines, found[1].decode()), source), found[1].decode()
    end = len(data)
    while end > start and data[end - 1] == ord("\n"):
        end -= 1
    count = _line_ends(data, start, end) + 1
    limits.check_shape(count, len(shape.header), source)
    cells = split_quickly(data, start, end, count, shape, keys)
    return cells or _split_with_care(bytes(data), start, shape, source), shape.separator


def _shape(data: bytes | mmap, source: str) -> tuple[Shape, int]:
    """The shape of the table, and the byte at which its rows start."""
    pieces = data[:_HEAD].split(b"\n", _HEAD_LINES)
    whole = len(data) <= _HEAD and len(pieces) <= _HEAD_LINES
    head = pieces if whole else pieces[:-1] or pieces
    lines = [line.decode(errors="ignore") for line in head]
    limits.COLUMNS.check(max(map(lines[0].count, ",;\t|")), source)
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.I):
        lines[0] = ""
    options: Sequence[str] = (
        (stated[1],) if stated and stated[1].isascii() and stated[1] != '"' else _SEPARATORS
    )
    comments = {i: line for i, (line, hashed) in enumerate(marked(lines), 1) if hashed}
    text = "".join(lines)
    options = [o for o in options if o in text or (o.isspace() and "\t" in text)] or [","]
    shapes = [shape for option in options if (shape := shape_with(lines, comments, option))]
    if not shapes:
        raise InputError(f"{source}: there is no table in it. Give a header, and rows below it.")
    shape = max(shapes, key=lambda shape: shape.merit)
    if not shape.merit.named and not stated:
        shape = shape_with(lines, comments, "\0") or shape  # one column, which may hold commas
    return shape, sum(len(line) + 1 for line in head[: shape.line])


def _line_ends(data: bytes | mmap, start: int, end: int) -> int:
    """As `bytes.count`, which takes three times as long."""
    text, block = np.frombuffer(data, np.uint8)[start:end], 1 << 18
    return sum(int(np.count_nonzero(text[i : i + block] == 10)) for i in range(0, len(text), block))


def _split_with_care(data: bytes, start: int, shape: Shape, source: str) -> Cells:
    width, last_line = len(shape.header), data.count(b"\n") + 1
    least = max(i for i, name in enumerate(shape.header, 1) if name or i == 1)
    notes: list[str] = []

    def lines() -> Iterator[str]:
        file = io.BytesIO(data)
        file.seek(start)
        for line, hashed in marked(map(bytes.decode, file)):
            yield "\n" if hashed and not _is_named_row(line, shape) else line

    def rows() -> Iterator[tuple[int, Row]]:
        for line, row in split_rows(lines(), shape.separator, shape.line):
            if len(row) >= least and not any(row[width:]):
                yield line, row[:width]
            elif len(row) == 2 and is_value(row[1]) and runs_across(shape.header, "time"):
                yield line, row  # Vensim writes a constant once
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


def _is_named_row(line: str, shape: Shape) -> bool:
    """Whether a line that starts with "#" belongs to a run with a name such as "#3"."""
    row = next(split_rows([line], shape.separator))[1]
    whole = len(row) == len(shape.header) and any(map(is_value, row))
    return shape.hash_names and whole and not line.lstrip().startswith("# ")


def _is_remark(row: Row) -> bool:
    values = sum(map(is_value, row))
    return not values or (not is_value(row[0]) and (":" in row[0] or values < len(row) / 3))


_LONG = 1000  # rows; in a shorter table, each cell is looked at
# No code such as 06, and no seed too long for a float.
_PLAIN = re.compile(r"-?(0|[1-9]\d{0,11})(\.\d+)?([eE][-+]?\d+)?")


def split_quickly(
    data: bytes | mmap, start: int, end: int, count: int, shape: Shape, keys: Sequence[str] = ()
) -> Cells | None:
    """The cells, if each line is one whole row."""

    def holds(text: str) -> bool:
        first = data.find(text.encode()[-1:], start, end)  # one byte is found far faster than two
        return first >= 0 and data.find(text.encode(), max(first - 3, 0), end) >= 0

    separator, text = shape.separator, pa.py_buffer(data)[min(start, end) : end]
    if separator not in ("\t", ";", "|", ","):
        return None
    numeric = _plainly_numeric(shape) if count > _LONG else []
    names = naming(shape.header, keys)
    # Runs 1.1 and 1.10 would be one float, so names are whole numbers or else text.
    types = {i: pa.int64() if shape.header[i] in names else pa.float64() for i in numeric}
    for i in (i for i in numeric if shape.header[i] in names):
        if not all(row[i].isdecimal() for row in shape.rows):
            del types[i]
    columns = _arrow_columns(text, shape, types) if types else None
    padded = False
    if not columns or len(types) < len(columns):  # only text can hide a space or a comment
        padded = holds(" ") or (separator != "\t" and holds("\t")) or holds("\xa0")
        if holds("\n#") or (padded and holds(f'{separator} "')):
            return None
    columns = columns or _arrow_columns(text, shape, {})
    if not columns or len(columns[0]) != count:
        return None
    for i, column in enumerate(columns if padded else ()):
        if column.type == pa.string():
            trimmed = pc.utf8_trim_whitespace(column)
            columns[i] = pc.if_else(pc.equal(trimmed, ""), None, trimmed)
    return Cells(shape.header, columns, np.arange(shape.line + 1, shape.line + 1 + count))


def _plainly_numeric(shape: Shape) -> list[int]:
    """The columns whose first cells are numbers that can be read in one way only."""
    columns = list(zip(*shape.rows, strict=False))
    marks = {proven_mark(pa.array(column)) for column in columns} - {None}
    if marks != {"."} and (marks or shape.separator != ","):
        return []
    return [
        i
        for i, (name, column) in enumerate(zip(shape.header, columns, strict=False))
        if not is_value(name) and all(map(_PLAIN.fullmatch, column))
    ]


def _arrow_columns(text: Any, shape: Shape, numeric: dict[int, Any]) -> list[Any] | None:
    """The `numeric` columns as numbers, which is faster, and the rest as text; or None."""
    types = {str(i): numeric.get(i, pa.string()) for i in range(len(shape.header))}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=list(types)),
            pyarrow.csv.ParseOptions(delimiter=shape.separator),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], strings_can_be_null=True, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)
