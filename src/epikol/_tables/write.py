"""Writing tables."""

import csv
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from epikol._data.errors import InputError
from epikol._files.atomic import PathLike, atomic_write, check_writable
from epikol._tables.values.formulas import guarded


def check_table_path(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a path that `write_table` would refuse, or an input."""
    check_writable(path, *inputs)
    if not Path(path).name.lower().endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"{path}: the ending picks the format. End it in .csv or .parquet.")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write CSV or Parquet, by the path's ending, whole or not at all. Numbers keep every bit."""
    check_table_path(path)
    ending = Path(path).suffix.lower()
    with atomic_write(path) as file:
        if ending == ".parquet":
            _write_parquet(frame, file)
        else:
            write_csv(frame, file, packed=ending == ".gz")


def _write_parquet(frame: pd.DataFrame, file: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    mixed = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "mixed-integer"]
    table = pa.Table.from_pandas(frame.astype(dict.fromkeys(mixed, str)), preserve_index=False)
    # The same type of text from every version of pandas, and the one that hubs expect.
    fields = [f.with_type(pa.string()) if f.type == pa.large_string() else f for f in table.schema]
    pq.write_table(table.cast(pa.schema(fields, table.schema.metadata)), file)


def write_csv(frame: pd.DataFrame, file: BinaryIO, *, packed: bool = False) -> None:
    """Write CSV in which no text can run as a formula in a spreadsheet."""
    columns: dict[str, Any] = {}
    texts = [str(name) for name in frame]
    for name, column in frame.items():
        if column.dtype.kind == "O":
            own = [value for value in column.unique() if isinstance(value, str)]
            texts += own
            if changes := {text: safe for text in own if (safe := guarded(text)) != text}:
                column = column.astype(object).map(lambda value: changes.get(value, value))
        columns[guarded(str(name))] = column
    # Unquoted, these would be taken for a comment or for the end of the line.
    quote = any(text.startswith("#") or "\r" in text for text in texts)
    pd.DataFrame(columns, copy=False).to_csv(
        file,
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if quote else csv.QUOTE_MINIMAL,
        compression={"method": "gzip", "mtime": 0, "filename": ""} if packed else None,
    )
