"""How the user names and writes runs and times, so that results come back the same way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epikol._data.errors import InputError
from epikol._data.types import Array


@dataclass(frozen=True)
class Clock:
    """Converts between the user's kind of time and the numbers used inside."""

    def read(self, times: ArrayLike) -> Array:
        """The user's times as numbers, of shape (times,)."""
        try:
            return np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError):
            raise InputError("Times must be numbers, as they were in the runs.") from None

    def write(self, time: Array) -> NDArray[Any]:
        """Numbers as the user's kind of time, for a table or a plot."""
        whole = np.array_equal(time, np.rint(time)) and np.abs(time).max() < 2**53
        return time.astype(np.int64) if whole else time

    def describe(self, time: float) -> str:
        """One time, for a message."""
        return f"{time:.10g}"


@dataclass(frozen=True)
class Layout:
    """The names of the columns that are neither inputs nor outputs, and the kind of time."""

    run: str = "run"
    time: str = "time"
    replicate: str = "replicate"
    clock: Clock = field(default_factory=Clock)
