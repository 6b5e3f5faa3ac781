"""Any kind of file, or a data frame, as a `Table`. The content tells the kind, not the name."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epikol._data.errors import InputError, listing, warn
from epikol._data.layout import Layout
from epikol._files import limits
from epikol._files.decode import as_utf8, mapped, read_bytes, unpacked
from epikol._tables.sources.cells import Cells, tidy
from epikol._tables.sources.columns import as_text, from_cells, from_frame
from epikol._tables.sources.delimited import read_delimited
from epikol._tables.sources.stack import stack
from epikol._tables.sources.workbook import read_sheets
from epikol._tables.values.names import fold, is_row_numbers, match, unused, usual
from epikol._tables.values.numerals import Style
from epikol._tables.values.table import Source, Table

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel file",
    b"\xfd7zXZ": "packed with xz",
    b"BZh9": "packed with bzip2",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"X\n\0\0": "an R data file",
    b"RDX": "an R data file",
    b"\x80": "a pickle",
}


def read_source(
    source: Source | Table,
    layout: Layout | None = None,
    names: Sequence[str] = (),
    counts: Sequence[str] = (),
) -> Table:
    """The table, read as `layout` says where it is ambiguous.

    `names` are columns to look for, and `counts` are those that hold whole numbers.
    """
    if isinstance(source, Table):
        return source
    layout = layout or Layout()
    style, keys = Style(given=layout.decimal, counts=tuple(counts)), layout.keys
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, "The data frame", style)
    elif not isinstance(source, str | PathLike):
        raise InputError(f"A table must be a path or a data frame, not {type(source).__name__}.")
    elif (text := mapped(source)) is not None:
        cells, separator = read_delimited(text, str(source), names, [*keys, *counts])
        del text
        table = _from_cells(cells, str(source), "line", replace(style, separator=separator), keys)
    else:
        name = str(source)
        data = unpacked(read_bytes(source), name)
        for start, kind in _UNREAD.items():
            if data.startswith(start):
                raise InputError(f"{name}: this is {kind}. Save it as CSV, Parquet or .xlsx.")
        if data.startswith(b"PAR1"):
            table = _from_frame(_parquet(data, name), name, style)
        elif data.startswith(b"PK\x03\x04"):
            table = _from_sheets(read_sheets(data, name, names), name, style, names, keys)
        else:
            data = as_utf8(data, name, layout.encoding, "Name its code page with --encoding.")
            if data[:100].lstrip().startswith((b"{", b"[{", b"[\n")):
                table = _from_covasim_json(data, name, style, names)
            else:
                cells, separator = read_delimited(data, name, names, [*keys, *counts])
                del data
                table = _from_cells(cells, name, "line", replace(style, separator=separator), keys)
    if table.frame.empty:
        raise table.error("there are no rows below the header. Check that it is the whole file.")
    return table


def _from_frame(frame: pd.DataFrame, source: str, style: Style) -> Table:
    limits.check_shape(*frame.shape, source)
    frame, style = from_frame(frame, source, style)
    return Table(frame, source, np.arange(len(frame)) + 1, "row", style)


def _from_cells(cells: Cells, source: str, unit: str, style: Style, keys: Sequence[str]) -> Table:
    cells = tidy(cells, unit)
    frame, style = from_cells(cells, source, style, keys)
    part = None
    if cells.parts is not None:
        part = unused("part", frame.columns)
        frame[part] = cells.parts + 1
    return Table(frame, source, cells.lines, unit, style, cells.notes, part)


def _parquet(data: bytes, source: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(data))
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        limits.check_shape(sum(group.num_rows for group in groups), about.num_columns, source)
        chunks = [group.column(i) for group in groups for i in range(about.num_columns)]
        limits.CELLS.check(sum(chunk.num_values for chunk in chunks), source)
        size = sum(chunk.total_uncompressed_size for chunk in chunks)
        limits.UNPACKED.for_packed(len(data)).check(size, source)
        # As dictionaries, since one long text repeated on every row takes no room in the file.
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=about.schema.names)
        frame: pd.DataFrame = file.read().to_pandas()
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{source}: this Parquet file is cut short or damaged. Copy it again."
        ) from error
    return frame


def _from_sheets(
    sheets: dict[str, Cells], source: str, style: Style, names: Sequence[str], keys: Sequence[str]
) -> Table:
    """The sheet that looks most like the table, joined with any that have the same header."""
    if not sheets:
        raise InputError(f"{source}: there is no table in it. Give a header, and rows below it.")
    parameters = {}
    if "Results" in sheets and len(getattr(sheets.get("Parameters"), "columns", ())) == 2:
        labels, values = sheets.pop("Parameters").columns
        parameters = dict(zip(map(str, labels.to_pylist()), values.to_pylist(), strict=True))

    def likeness(cells: Cells) -> tuple[int, bool, int]:
        named = sum(match(name, cells.header) is not None for name in names)
        return named, bool(usual("time", cells.header)), len(cells.lines) * len(cells.header)

    header = {*map(fold, max(sheets.values(), key=likeness).header)}
    titles = [title for title, cells in sheets.items() if {*map(fold, cells.header)} == header]
    tables = [_from_cells(sheets[t], f"{source}, sheet {t!r}", "row", style, keys) for t in titles]
    table = stack(tables, titles, "sheet", source)
    if len(titles) > 1:
        warn(
            f"{source}: sheets {listing(titles)} have the same header, and were read as one table."
        )
    if others := [title for title in sheets if title not in titles]:
        table = replace(table, notes=(*table.notes, f"other sheets: {listing(others)}"))
    return _with_parameters(table, parameters, names)


def _from_covasim_json(data: bytes, source: str, style: Style, names: Sequence[str]) -> Table:
    limits.WORKBOOK.check(len(data), source)
    try:
        content = json.loads(data)
        results = content["results"]
        times = len(results["t"])
        curves = {
            name: list(values.values()) if isinstance(values, dict) else values
            for name, values in results.items()
            if isinstance(values, list | dict)
            and len(values) == times
            and name != "timeseries_keys"
        }
        parameters = {**content.get("pars", {}), **content.get("parameters", {})}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{source}: this is JSON, but not the results of one Covasim run. Save the runs as CSV."
        ) from None
    return _with_parameters(_from_frame(pd.DataFrame(curves), source, style), parameters, names)


def _with_parameters(table: Table, parameters: Mapping[str, Any], names: Sequence[str]) -> Table:
    """With a column for each of Covasim's parameters that was asked for."""
    added = {}
    for name in names:
        if not match(name, table.columns) and (key := match(name, parameters)):
            codes = np.zeros(len(table.frame), dtype=int)
            value = parameters[key]
            added[name] = as_text(codes, ["" if value is None else value])
    return replace(table, frame=table.frame.assign(**added)) if added else table


def read_table(source: Source) -> Table:
    """The table in a data frame or a file, with numbers in any spelling as numbers in its frame."""
    table = read_source(source)
    columns: dict[str, Any] = {name: table.frame[name] for name in table.columns}
    for name in filter(table.is_text, table.columns):
        with suppress(InputError):  # words stay words
            columns[name] = table.parsed_numbers(name)
    if len(columns) > 1 and is_row_numbers(table.columns[0]):
        del columns[table.columns[0]]
    return replace(table, frame=pd.DataFrame(columns))
