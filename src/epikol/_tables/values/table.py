"""One table, with where it came from, so that an error can name the place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data.errors import InputError, suggestion
from epikol._data.types import Array, Index, Mask
from epikol._files.atomic import PathLike
from epikol._tables.values.names import match, usual
from epikol._tables.values.numerals import Parsed, Style, parse

Source: TypeAlias = PathLike | pd.DataFrame

_SWITCH = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}

_LONGEST_CYCLE = 10_000


@dataclass(frozen=True)
class Table:
    """A data frame, and the place that each of its rows came from.

    Attributes:
        frame: Columns of plain numbers, or categories of text, which `numbers` can read.
        lines: The number of each row in its file.
        unit: What that number counts: "line" or "row".
        notes: What was left out.
        part: The added column that tells joined files or sheets apart, if there is one.
        origins: The file that each value of that column stands for.
    """

    frame: pd.DataFrame
    source: str
    lines: Index
    unit: str = "row"
    style: Style = field(default_factory=Style)
    notes: tuple[str, ...] = ()
    part: str | None = None
    origins: Mapping[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self.frame.columns)

    def error(self, message: str, row: int | np.integer[Any] | None = None) -> InputError:
        """An error about this table, or about one row of it."""
        if row is None:
            return InputError(f"{self.source}: {message}")
        return InputError(f"{self.origin(row)}, {self.unit} {self.lines[row]}: {message}")

    def origin(self, row: int | np.integer[Any]) -> str:
        """The file that a row came from."""
        return (
            self.origins.get(self.cell(self.part, row), self.source) if self.part else self.source
        )

    def cell(self, name: str, row: int | np.integer[Any]) -> str:
        """One cell, for a message."""
        value = self.frame[name].iloc[int(row)]
        return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)

    def take(self, rows: Index | Mask, *notes: str) -> Table:
        """Only these rows; `notes` say what that leaves out."""
        frame = self.frame.iloc[rows].reset_index(drop=True)
        for name in filter(self.is_text, self.columns):
            frame[name] = frame[name].cat.remove_unused_categories()
        return replace(self, frame=frame, lines=self.lines[rows], notes=(*self.notes, *notes))

    def respelled(self, names: Iterable[str]) -> Table:
        """With these spellings for the columns that differ from them just in case and spacing."""
        names = list(names)
        free = [column for column in self.columns if column not in names]
        renames = {match(name, free): name for name in names if name not in self.frame}
        return replace(
            self, frame=self.frame.set_axis([renames.get(c, c) for c in self.columns], axis=1)
        )

    def require(self, name: str) -> str:
        """The column of this name, whatever its case and spacing."""
        if name in self.frame:
            return name
        if (found := match(name, self.columns)) is None:
            raise self.error(f"there is no column {name!r}. {suggestion(name, self.columns)}")
        return found

    def find(self, role: str, given: str | None, taken: Iterable[str]) -> str | None:
        """The run, time or replicate column: the one given, or the first of its usual names."""
        if given is not None:
            return self.require(given)
        return next(iter(usual(role, set(self.columns) - set(taken))), None)

    def is_text(self, name: str) -> bool:
        """Whether a column is held as text, be it words or numbers in another spelling."""
        return isinstance(self.frame[name].dtype, pd.CategoricalDtype)

    def is_numeric(self, name: str) -> bool:
        """Whether a column is at least half numbers, so that a word in it is a mistake."""
        if not self.is_text(name):
            return True
        parsed, codes = self._parse(name), self.codes(name)[0]
        counts = np.bincount(codes[codes >= 0], minlength=len(parsed.values))
        numbers = counts[~np.isnan(parsed.values)].sum()
        return bool(numbers >= max(counts[parsed.text].sum(), 1))

    def codes(self, name: str) -> tuple[Index, NDArray[Any]]:
        """For each row the number of its value, or -1 if it is empty; and those values."""
        if name not in self._codes:
            column = self.frame[name]
            if self.is_text(name):
                codes, values = column.cat.codes.to_numpy(), column.cat.categories.to_numpy()
            else:
                codes, values = factorized(column.to_numpy())
            self._codes[name] = codes.astype(np.intp, copy=False), np.asarray(values)
        return self._codes[name]

    def numbers(self, name: str, *, gaps: bool = False) -> Array:
        """A column of finite numbers. With `gaps`, NaN stands for any missing or infinite one."""
        name = self.require(name)
        values = (
            self.parsed_numbers(name)
            if self.is_text(name)
            else self.frame[name].to_numpy(dtype=float)
        )
        if (finite := np.isfinite(values)).all():
            return values
        if gaps:
            return np.where(finite, values, np.nan)
        raise self.not_a_number(name, int(np.argmin(finite)))

    def to_keep(self, values: Array) -> Array:
        """One of its columns as an array to hand on. It is copied unless it was read from text."""
        if self.unit == "line":
            with suppress(ValueError):  # Arrow's own memory is for reading only
                (own := values.view()).flags.writeable = True
                return own
        return values.copy()

    def not_a_number(self, name: str, row: int | np.integer[Any], remedy: str = "") -> InputError:
        """The error for a cell that should hold a number."""
        found = f"has {self.cell(name, row)!r}" if self.cell(name, row) else "is empty"
        return self.error(f"column {name!r} {found}. {remedy or 'Put a finite number there.'}", row)

    def labels(self, name: str, rows: Index | slice = slice(None)) -> NDArray[Any]:
        """A column that names things, at these rows. Whole numbers are integers."""
        codes, values = self.codes(name := self.require(name))
        if len(empty := np.flatnonzero(codes[rows] < 0)):
            row = np.arange(len(codes))[rows].flat[empty[0]]
            raise self.error(f"column {name!r} is empty. Fill it in.", row)
        if values.dtype.kind == "f" and (np.abs(values) < 2**53).all() and not (values % 1).any():
            values = values.astype(np.int64)
        return values[codes[rows]]

    def check_filled(self, *names: str) -> None:
        """Refuse an empty cell in these columns."""
        for name in names:
            if self.codes(name)[0].min() < 0:
                self.labels(name)

    def parsed_numbers(self, name: str, remedy: str = "") -> Array:
        """A column of text as numbers, with NaN where it has none."""
        parsed, (codes, texts) = self._parse(name), self.codes(name)
        if parsed.text.any() and all(text.lower() in _SWITCH for text in texts):
            return np.array([*(_SWITCH[text.lower()] for text in texts), np.nan])[codes]
        if len(words := np.flatnonzero(np.append(parsed.text, False)[codes])):
            raise self.not_a_number(name, words[0], remedy)
        if len(unclear := np.flatnonzero(np.append(parsed.ambiguous, False)[codes])):
            raise self.error(
                f"column {name!r} has {self.cell(name, unclear[0])!r}, and nothing shows whether "
                "that mark sets off decimals or thousands. Name the decimal mark with --decimal . "
                "or --decimal ,",
                unclear[0],
            )
        return np.append(parsed.values, np.nan)[codes]

    def _parse(self, name: str) -> Parsed:
        if name not in self._parsed:
            self._parsed[name] = parse(self.codes(name)[1].tolist(), self.style)
        return self._parsed[name]

    @cached_property
    def _codes(self) -> dict[str, tuple[Index, NDArray[Any]]]:
        return {}

    @cached_property
    def _parsed(self) -> dict[str, Parsed]:
        return {}


def factorized(values: NDArray[Any]) -> tuple[Index, NDArray[Any]]:
    """As `pandas.factorize`, and faster for values that repeat as a run's name or its times do."""
    again = np.flatnonzero(values[1:_LONGEST_CYCLE] == values[:1]) + 1
    if len(again) and again[0] > 1 and (values[again[0] :] == values[: -again[0]]).all():
        codes, distinct = pd.factorize(values[: again[0]])
        return np.tile(codes, -(-len(values) // len(codes)))[: len(values)], distinct
    changes = values[1:] != values[:-1]
    if np.count_nonzero(changes) >= len(values) // 4:
        return pd.factorize(values)
    starts = np.append(0, np.flatnonzero(changes) + 1)
    codes, distinct = pd.factorize(values[starts])
    return codes.repeat(np.diff(starts, append=len(values))), distinct
