"""Text files: finding the separator, then splitting the lines."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from mmap import mmap

import numpy as np

from epikol._data.errors import InputError, counted
from epikol._files import limits
from epikol._tables.sources.cells import SAMPLE, Cells, Row, gather, is_value, runs_across
from epikol._tables.sources.delimited_quick import split_quickly
from epikol._tables.sources.delimited_shape import Shape, marked, shape_with, split_rows
from epikol._tables.sources.netlogo import from_spreadsheet
from epikol._tables.values.names import match

# In order of preference. Two spaces stand for two or more, one for any blank space.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_HEAD, _HEAD_LINES = 1 << 21, 1000  # the bytes and lines that show the shape of a table
_GLANCE = 1 << 16  # bytes
_QUOTED_ROW = re.compile(rb'^"((?:[^"\n]|"")*+)"[;,\t]*$', re.M)
_NETLOGO = re.compile(rb'^"?\[run number\]"?([,;\t])"?\d', re.M)


def read_delimited(
    data: bytes | mmap, source: str, names: Sequence[str] = (), keys: Sequence[str] = ()
) -> tuple[Cells, str]:
    """The cells of UTF-8 text, and their separator.

    `names` are columns to look for, and `keys` columns that hold names.
    """
    shape, start = _shape(data, source, names)
    if _QUOTED_ROW.search(data[start : start + _GLANCE]):
        # A spreadsheet that expects another separator takes each row for a cell, and saves it so.
        inner = _QUOTED_ROW.sub(lambda row: row[1].replace(b'""', b'"'), bytes(data))
        other = _shape(inner, source, names)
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


def _shape(data: bytes | mmap, source: str, names: Sequence[str]) -> tuple[Shape, int]:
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
    shapes = [shape for option in options if (shape := shape_with(lines, comments, option, names))]
    if not shapes:
        raise InputError(f"{source}: there is no table in it. Give a header, and rows below it.")
    shape = max((own for own in shapes if not _cuts_names(own, shapes)), key=lambda own: own.merit)
    if not shape.merit.named and not stated:  # one column, which may hold commas
        shape = shape_with(lines, comments, "\0", names) or shape
    if not shape.merit.even:
        shape = _one_column(lines, names, shape)
    return shape, sum(len(line) + 1 for line in head[: shape.line])


def _cuts_names(shape: Shape, others: Sequence[Shape]) -> bool:
    """Whether it splits at spaces that are only within names, as in "week ending"."""
    exact = shape.rows and all(len(row) == len(shape.header) for row in shape.rows)
    return (
        shape.separator.startswith(" ")
        and not exact
        and any(
            own.line == shape.line and own.merit.even and own.merit.rows
            for own in others
            if not own.separator.startswith(" ")
        )
    )


def _one_column(lines: list[str], names: Sequence[str], shape: Shape) -> Shape:
    """The shape of a column under one of the names, which nothing else sets apart from a title."""
    for number, line in enumerate(lines[:SAMPLE], 1):
        bare = line.rstrip(",;\t")
        if match(name := bare.strip('" '), names):
            after = line[len(bare) :]
            header = [name, *[""] * len(after)]
            return shape._replace(separator=after[:1] or "\0", header=header, line=number, rows=[])
    return shape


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
