"""One table, with where it came from, so that an error can name the place."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data.errors import InputError, suggestion
from epikol._data.types import Array
from epikol._tables.atomic import PathLike

Source: TypeAlias = PathLike | pd.DataFrame

USUAL_NAMES = {
    "run": ("run", "run_id", "scenario", "scenario_id", "sim", "simulation", "trial"),
    "time": ("time", "t", "day", "days", "week", "step"),
    "replicate": ("replicate", "rep", "seed", "sample"),
}


@dataclass(frozen=True)
class Table:
    """A data frame, the name of its file, and whether its rows are lines of text."""

    frame: pd.DataFrame
    source: str
    is_text: bool = False

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error about this table, or about one row of it."""
        place = "" if row is None else f", line {row + 2}" if self.is_text else f", row {row + 1}"
        return InputError(f"{self.source}{place}: {message}")

    def require(self, name: str) -> str:
        """The name, if there is such a column."""
        if name not in self.frame:
            raise self.error(f"there is no column {name!r}. {suggestion(name, self.frame.columns)}")
        return name

    def find(self, role: str, given: str | None, taken: list[str]) -> str | None:
        """The run, time or replicate column: the one given, or the first of its usual names."""
        if given is not None:
            return self.require(given)
        columns = {name.casefold(): name for name in self.frame.columns if name not in taken}
        return next((columns[name] for name in USUAL_NAMES[role] if name in columns), None)

    def numbers(self, name: str) -> Array:
        """A column of finite numbers."""
        column = self.frame[self.require(name)]
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            cell = column.iloc[bad[0]]
            found = "is empty" if pd.isna(cell) else f"has {str(cell)!r}"
            raise self.error(f"column {name!r} {found}. Put a finite number there.", int(bad[0]))
        return values

    def labels(self, name: str) -> NDArray[Any]:
        """A column that names things."""
        column = self.frame[self.require(name)]
        if len(empty := np.flatnonzero(column.isna())):
            raise self.error(f"column {name!r} is empty. Fill it in.", int(empty[0]))
        return column.to_numpy()

    def is_numeric(self, name: str) -> bool:
        """Whether most of a column is numbers, so that text in it is a mistake."""
        return bool(pd.to_numeric(self.frame[name], errors="coerce").notna().mean() > 0.5)


def read_table(source: Source) -> Table:
    """A data frame, or the CSV or Parquet file at a path."""
    if isinstance(source, pd.DataFrame):
        table = Table(source.rename(columns=str), "The data frame")
    else:
        is_text = Path(source).suffix.lower() != ".parquet"
        try:
            frame = pd.read_csv(source, low_memory=False) if is_text else pd.read_parquet(source)
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{source}: cannot be read ({reason}). Check the path.") from None
        except ValueError as error:
            raise InputError(
                f"{source}: not a table ({error}). Save it as CSV or Parquet."
            ) from None
        table = Table(frame, str(source), is_text)
    if table.frame.empty:
        raise table.error("there are no rows. Give one row per run and time.")
    return table
