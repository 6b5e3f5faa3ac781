"""Writing tables."""

from pathlib import Path

import pandas as pd

from epikol._data.errors import InputError
from epikol._tables.atomic import PathLike, atomic_write, check_writable


def check_table_path(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any long work, a path that `write_table` would refuse, or an input."""
    check_writable(path, *inputs)
    if Path(path).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: the ending picks the format. End it in .csv or .parquet.")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write CSV or Parquet, by the path's ending, whole or not at all."""
    check_table_path(path)
    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".parquet":
            frame.to_parquet(file, index=False)
        else:
            frame.to_csv(file, index=False)
