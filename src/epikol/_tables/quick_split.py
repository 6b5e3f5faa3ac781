"""Splitting a regular text file with Arrow, which is fast and reads numbers exactly."""

import re
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epikol._tables.cells import Cells, is_value
from epikol._tables.numerals import proven_mark
from epikol._tables.shape import Shape

_LONG = 1000  # rows; in a shorter table, each cell is looked at
# No code such as 06, and no seed too long for a float.
_PLAIN = re.compile(r"-?(0|[1-9]\d{0,11})(\.\d+)?([eE][-+]?\d+)?")


def split_quickly(
    data: bytes | mmap, start: int, end: int, count: int, shape: Shape
) -> Cells | None:
    """The cells, if each line is one whole row."""

    def holds(text: str) -> bool:
        first = data.find(text.encode()[-1:], start, end)  # one byte is found far faster than two
        return first >= 0 and data.find(text.encode(), max(first - 3, 0), end) >= 0

    separator, text = shape.separator, pa.py_buffer(data)[min(start, end) : end]
    if separator not in ("\t", ";", "|", ","):
        return None
    numeric = _plainly_numeric(shape) if count > _LONG else []
    columns = _arrow_columns(text, shape, numeric) if numeric else None
    padded = False
    if not columns or len(numeric) < len(columns):  # only text can hide a space or a comment
        padded = holds(" ") or (separator != "\t" and holds("\t")) or holds("\xa0")
        if holds("\n#") or (padded and holds(f'{separator} "')):
            return None
    columns = columns or _arrow_columns(text, shape, [])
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


def _arrow_columns(text: Any, shape: Shape, numeric: list[int]) -> list[Any] | None:
    """The `numeric` columns as numbers, which is faster, and the rest as text; or None."""
    types = {
        str(i): pa.float64() if i in numeric else pa.string() for i in range(len(shape.header))
    }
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
