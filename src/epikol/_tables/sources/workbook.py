"""Excel workbooks, Covasim's among them."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from epikol._data.errors import InputError
from epikol._files import limits
from epikol._tables.sources.cells import SAMPLE, Cells, Row, find_header, gather


def read_sheets(data: bytes, source: str) -> dict[str, Cells]:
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
            sheets = {sheet.title: _cells(sheet, source) for sheet in visible}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive or sheet can fail in any way
        raise InputError(
            f"{source}: this is not an Excel workbook, or it is damaged. Save it as .xlsx or CSV."
        ) from error
    return {title: cells for title, cells in sheets.items() if cells}


def _cells(sheet: Any, source: str) -> Cells | None:
    rows = _rows(sheet, source)
    if not (head := list(islice(rows, SAMPLE))):
        return None
    index = find_header([row for _, row in head])
    header = head[index][1]
    body = chain(head[index + 1 :], rows)
    return gather(header, ((line, row[: len(header)]) for line, row in body), source)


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
