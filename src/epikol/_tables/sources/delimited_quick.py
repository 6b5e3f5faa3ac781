"""Text files in which each line is one whole row, split by Arrow."""

import re
from collections import defaultdict
from collections.abc import Sequence
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epikol._data.types import Mask
from epikol._tables.sources.cells import Cells, is_value
from epikol._tables.sources.delimited_shape import Shape
from epikol._tables.values.names import naming
from epikol._tables.values.numerals import proven_mark

_LONG = 1000  # rows; in a shorter table, each cell is looked at
# No code such as 06, and no seed too long for a float.
_PLAIN = re.compile(r"-?(0|[1-9]\d{0,11})(\.\d+)?([eE][-+]?\d+)?")
# Bytes parsed at once. Arrow then uses the same memory again for each, where a whole large file
# would need it all fresh from the system, which costs more than the parsing does.
_SLAB = 1 << 24


def split_quickly(
    data: bytes | mmap, start: int, end: int, count: int, shape: Shape, keys: Sequence[str] = ()
) -> Cells | None:
    """The cells, if each line is one whole row."""

    def holds(text: str) -> bool:
        first = data.find(text.encode()[-1:], start, end)  # one byte is found far faster than two
        return first >= 0 and data.find(text.encode(), max(first - 3, 0), end) >= 0

    separator, span = shape.separator, (start, end)
    if separator not in ("\t", ";", "|", ","):
        return None
    numeric = _plainly_numeric(shape) if count > _LONG else []
    names = naming(shape.header, keys)
    # Runs 1.1 and 1.10 would be one float, so names are whole numbers or else text.
    types = {i: pa.int64() if shape.header[i] in names else pa.float64() for i in numeric}
    for i in (i for i in numeric if shape.header[i] in names):
        if not all(row[i].isdecimal() for row in shape.rows):
            del types[i]
    columns = _arrow_columns(data, span, count, shape, types) if types else None
    padded = False
    if not columns or len(types) < len(columns):  # only text can hide a space or a comment
        padded = holds(" ") or (separator != "\t" and holds("\t")) or holds("\xa0")
        if holds("\n#") or (padded and holds(f'{separator} "')):
            return None
    columns = columns or _arrow_columns(data, span, count, shape, {})
    if not columns:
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


def _arrow_columns(
    data: bytes | mmap, span: tuple[int, int], count: int, shape: Shape, numeric: dict[int, Any]
) -> list[Any] | None:
    """The `numeric` columns in their types, which is faster, and the rest as text.

    None unless there are `count` rows, and each fits those types.
    """
    types = {str(i): numeric.get(i, pa.string()) for i in range(len(shape.header))}
    options = (
        pyarrow.csv.ReadOptions(column_names=list(types)),
        pyarrow.csv.ParseOptions(delimiter=shape.separator),
        pyarrow.csv.ConvertOptions(
            column_types=types, null_values=[""], strings_can_be_null=True, check_utf8=False
        ),
    )
    numbers = {i: np.empty(count, kind.to_pandas_dtype()) for i, kind in numeric.items()}
    texts: dict[int, list[Any]] = {i: [] for i in range(len(types)) if i not in numeric}
    empty: dict[int, Mask] = defaultdict(lambda: np.zeros(count, dtype=bool))
    (start, end), done = span, 0
    while start < end:
        stop = data.find(b"\n", min(start + _SLAB, end), end) + 1 or end
        try:
            slab = pyarrow.csv.read_csv(pa.BufferReader(pa.py_buffer(data)[start:stop]), *options)
        except pa.ArrowInvalid:
            return None
        rows = slice(done, done := done + len(slab))
        for i, chunks in texts.items():
            chunks += slab.column(i).chunks
        for i, values in numbers.items():
            if (column := slab.column(i)).null_count:
                empty[i][rows], column = column.is_null(), column.fill_null(0)
            np.concatenate([values[:0], *(c.to_numpy() for c in column.chunks)], out=values[rows])
        start = stop
    if done != count:
        return None
    columns = {i: pa.chunked_array(chunks, pa.string()) for i, chunks in texts.items()}
    columns |= {i: pa.chunked_array([pa.array(v, mask=empty.get(i))]) for i, v in numbers.items()}
    return [columns[i] for i in range(len(types))]
