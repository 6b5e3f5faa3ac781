"""Excel workbooks, Covasim's among them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from epikol._data.errors import InputError
from epikol._files import limits
from epikol._tables.sources.cells import SAMPLE, Cells, Row, find_header, gather
from epikol._tables.sources.delimited import read_delimited
from epikol._tables.sources.netlogo import from_spreadsheet, is_spreadsheet


def read_sheets(data: bytes, source: str, names: Sequence[str]) -> dict[str, Cells]:
    """The cells of each visible sheet that has any."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_archive(archive, len(data), limits.WORKBOOK, source)
            if archive.testzip():  # a member that is larger than it says fails here
                raise zipfile.BadZipFile
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = {sheet.title: _cells(sheet, source, names) for sheet in visible}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive or sheet can fail in any way
        raise InputError(
            f"{source}: this is not an Excel workbook, or it is damaged. Save it as .xlsx or CSV."
        ) from error
    return {title: cells for title, cells in sheets.items() if cells}


def _cells(sheet: Any, source: str, names: Sequence[str]) -> Cells | None:
    rows = _rows(sheet, source)
    if not (head := list(islice(rows, SAMPLE))):
        return None
    if is_spreadsheet([row for _, row in head]):
        return from_spreadsheet(chain(head, rows), source)
    if _holds_lines([row for _, row in head]):
        lines = {line: row[0].replace("\n", " ") for line, row in chain(head, rows)}
        text = "\n".join(lines.get(line, "") for line in range(1, max(lines) + 1))
        with suppress(InputError):  # a sheet of notes
            return read_delimited(f"{text}\n".encode(), source)[0]
        return None
    index = find_header([row for _, row in head], names)
    header = head[index][1]
    body = chain(head[index + 1 :], rows)
    return gather(header, ((line, row[: len(header)]) for line, row in body), source)


def _holds_lines(rows: list[Row]) -> bool:
    """Whether the rows of a text file were opened as one cell each. "2,5" alone is a number."""
    split = [row for row in rows if len(re.findall("[,;\t]", row[0])) > 1]
    return len(split) > len(rows) / 2 and not any(any(row[1:]) for row in rows)


def _rows(sheet: Any, source: str) -> Iterator[tuple[int, Row]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.ROWS.check(line, source)
        limits.CELLS.check(count := count + len(values), source)
        if values.count(None) < len(values):
            row = ["" if value is None else str(value).strip() for value in values]
            if any(row):
                yield line, row
