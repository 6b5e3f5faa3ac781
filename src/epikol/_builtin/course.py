"""The fitted past of one place: each draw's infections, and what follows from them."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from epikol._builtin.defaults import LASTING_HALF_LIFE, WINDOW
from epikol._builtin.model import Builtin
from epikol._builtin.signals import Stretch
from epikol._data.types import Array, Index, Single

# Days before the window are fitted in stretches of its length, whose edges are not used.
MARGIN = 21
KEPT = WINDOW - 2 * MARGIN


@dataclass(frozen=True, eq=False)
class Course:
    """As an array, it is the outputs (draws, outputs, times), which it makes when they are needed.

    Attributes:
        usual: The mean log infections of each day, from as long before the first time as a run
            remembers; and `apart` (draws, days), so many of each day's `step` that each draw is
            from that. A byte is enough for it.
        delays: The model's table, and `rows` (draws, outputs) each draw's place in it.
        gains: Of each output today (draws, outputs): from delayed infections to its own units.
        errors: The part of the logarithm of those that fades into the past.
        drifted: The mean logarithm of each gain (outputs, times), less today's.
        log_r: Its mean and sd at each time; shape (2, times).
        reached: The last time whose infections the reports say much of.
        earlier: By a digest, each stretch before the window; or once it is fitted, the times that
            it serves, with the mean and the sd of log R.
    """

    usual: Array
    step: Array
    apart: Any
    delays: Array
    rows: Index
    gains: Single
    errors: Single
    drifted: Array
    log_r: Array
    reached: float
    earlier: dict[str, Stretch | Array] = field(default_factory=dict)

    @property
    def infections(self) -> Array:
        """Shape (draws, days)."""
        return np.asarray(np.exp(self.usual + self.step * self.apart))

    def past_gains(self, rows: slice = slice(None)) -> Single:
        """Shape (draws, outputs, times)."""
        faded = np.exp2(np.arange(1 - self.drifted.shape[1], 1) / LASTING_HALF_LIFE) - 1
        logs = self.drifted.astype("f4") + self.errors[rows, :, None] * faded.astype("f4")
        return np.asarray(np.multiply(np.exp(logs, out=logs), self.gains[rows, :, None], out=logs))

    def delayed(self, rows: slice = slice(None)) -> Single:
        """The outputs without their gains."""
        from epikol._builtin.equation import delay_all

        infections = _infections(self.usual, self.step, self.apart[rows])
        found = np.empty((len(infections), *self.drifted.shape), np.float32)
        delays = self.delays.astype("f4")
        delay_all(infections, delays, np.ascontiguousarray(self.rows[rows], np.intp), found)
        return found

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.drifted.shape

    def __len__(self) -> int:
        return len(self.apart)

    def __getitem__(self, index: Any) -> Single:
        return np.asarray(_outputs(self)[index])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(_outputs(self), dtype, copy=copy)

    def since(self, step: int) -> Single:
        """The outputs (draws, outputs, times) from that step on, which may count from the end."""
        drifted = self.drifted[:, step:]
        days = np.s_[..., 1 - self.delays.shape[2] - drifted.shape[1] :]
        parts = {k: getattr(self, k)[days] for k in ("usual", "step", "apart")}
        lately = replace(self, drifted=drifted, **parts)
        return np.asarray(lately.delayed() * lately.past_gains())

    def knowing(self, old: "Course") -> "Course":
        """With the stretches that an earlier course has fitted to the same reports."""
        return replace(
            self, earlier={k: old.earlier.get(k, own) for k, own in self.earlier.items()}
        )

    def whole_log_r(self, model: Builtin) -> Array:
        """The times since the first reports, and the mean and sd of log R; shape (3, times)."""
        from epikol._builtin.posterior import log_r_of

        for key, own in self.earlier.items():
            if isinstance(own, Stretch):
                found = np.vstack([own.first + np.arange(len(own)), log_r_of(model, own)])
                self.earlier[key] = found[:, MARGIN * (not own.opens) : len(own) - MARGIN]
        parts: list[Any] = [*self.earlier.values()]
        window = np.vstack([model.first + np.arange(self.log_r.shape[1]), self.log_r])
        served = np.hstack([np.empty((3, 0)), *parts])
        served = served[:, served[0] < model.first + MARGIN]
        return np.hstack([served, window[:, ~np.isin(window[0], served[0])]])


@dataclass(frozen=True, eq=False)
class Hidden:
    """As an array, it is what the runs carry on from today (draws, values).

    Most of that is the infections of the last `lags` days, which it shares with a `Course`.
    """

    first: Single
    usual: Array
    step: Array
    apart: Any
    lags: int

    def take(self, indices: Index | slice, axis: int = 0) -> Single:
        days = slice(-self.lags, None)
        lately = _infections(self.usual[days], self.step[days], self.apart[indices, days])
        return np.hstack([self.first[indices], lately])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.take(slice(None)), dtype)


def _infections(usual: Array, step: Array, apart: Any) -> Single:
    logs = np.multiply(apart, step, dtype="f4", order="C")
    logs += usual.astype("f4")
    return np.asarray(np.exp(logs, out=logs))


@lru_cache(64)  # each takes a few megabytes, which thousands of places could not keep
def _outputs(course: Course) -> Single:
    found = course.delayed()
    found *= course.past_gains()
    return found
