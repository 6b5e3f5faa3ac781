"""How the user names and writes runs and times, so that results come back the same way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epikol._data.errors import InputError
from epikol._data.labels import Labels
from epikol._data.types import Array

_DAY = 86_400  # seconds


@dataclass(frozen=True)
class Clock:
    """Converts between the user's kind of time and the numbers used inside.

    Attributes:
        dates: Whether times are dates. They are held as days since 1970-01-01, so that the same
            date is the same number in every table.
        prefix: The text before the number in labels such as "day 3".
        suffix: The text after it, as in "3 wk".
    """

    dates: bool = False
    prefix: str = ""
    suffix: str = ""

    def read(self, times: ArrayLike) -> Array:
        """The user's times as numbers, of shape (times,). Numbers stay as they are."""
        try:
            array = np.atleast_1d(np.asarray(times))
            if array.dtype.kind in "iuf":
                return array.astype(float)
            if self.dates:
                since = array.astype("M8[s]") - np.datetime64(0, "s")
                return np.asarray(since / np.timedelta64(_DAY, "s"))
            bare = [str(t).removeprefix(self.prefix).removesuffix(self.suffix) for t in array.flat]
            return np.array(bare, dtype=float)
        except (TypeError, ValueError):
            kind = "dates such as 2024-01-31" if self.dates else "numbers"
            raise InputError(f"Times must be {kind}, as they were in the runs.") from None

    def write(self, time: Array) -> NDArray[Any]:
        """Numbers as the user's kind of time, for a plot: datetime64 for dates, else numbers."""
        whole = np.array_equal(time, np.rint(time)) and np.abs(time).max(initial=0) < 2**53
        if not self.dates:
            return time.astype(np.int64) if whole else time
        seconds = np.rint(time * _DAY).astype(np.int64).astype("M8[s]")
        return seconds.astype("M8[D]") if whole else seconds

    def cells(self, time: Array) -> NDArray[Any]:
        """As `write`, for a table, where labels keep their words."""
        if self.prefix or self.suffix:
            return np.array([self.describe(t) for t in time], dtype=object)
        return self.write(time)

    def describe(self, time: float) -> str:
        """One time, for a message."""
        if self.dates and abs(time) < 1e9:
            return str(self.write(np.array([time], dtype=float))[0])
        return f"{self.prefix}{time:.10g}{self.suffix}"


@dataclass(frozen=True)
class Layout:
    """The names of the columns that are neither inputs nor outputs, and the kind of time.

    Attributes:
        keys: The columns that named the runs, which later tables may use in place of `run`.
        date_order: With `decimal` and `encoding`, what settles a later table that could be read
            in two ways.
        labels: What readers call the columns.
    """

    run: str = "run"
    time: str = "time"
    replicate: str = "replicate"
    clock: Clock = field(default_factory=Clock)
    keys: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    labels: Labels = field(default_factory=Labels)
