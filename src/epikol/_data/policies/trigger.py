"""A rule that switches a control on and off as an output crosses two thresholds.

On and off thresholds are as in Ferguson et al. (2020, Imperial College Report 9). The running mean
and the least length of a spell are as in Yang et al. (2021, Nat. Commun. 12, 3767).
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from epikol._data.errors import InputError
from epikol._data.policies.policy import Policy, Timetable, check_keys, read_scalars, steps_in
from epikol._data.types import Array, Index


@dataclass(frozen=True)
class Trigger:
    """A control is `high` from when `watch` is above `on` until it is below `off`, else `low`.

    The rule starts off. At each time it sees `watch` up to the time before. The last three are
    lengths of time, in days if times are dates; 0 means one time step.

    Attributes:
        every: It looks only this often.
        hold: A change lasts at least this long.
        average: It watches the mean over this long.
    """

    reads_reports: ClassVar[bool] = False

    watch: str
    on: float
    off: float
    low: float
    high: float
    every: float = 0.0
    hold: float = 0.0
    average: float = 0.0

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Trigger":
        """From its keys, or from the cells of a table."""
        check_keys(given, _KEYS, _KEYS[:5])
        rule = cls(str(given["watch"]), **read_scalars(given, _KEYS[1:]))
        if rule.off > rule.on:
            raise InputError(f"has off ({rule.off:g}) above on ({rule.on:g}). Swap them.")
        return rule

    @property
    def watched(self) -> tuple[str, ...]:
        return (self.watch,)

    @property
    def form(self) -> Hashable:
        """What rules must share to be run together."""
        return self.watch, self.every, self.hold, self.average

    def cells(self) -> dict[str, Any]:
        """Its keys, as in a table."""
        return {key: getattr(self, key) for key in _KEYS}

    def policy(self, rules: Sequence[Any], rows: Index, time: Array, first: int) -> Policy:
        """Rules of its form at work from the time of index `first`. Run i has `rules[rows[i]]`."""
        up, down, low, high = np.array([(r.on, r.off, r.low, r.high) for r in rules])[rows].T
        times = Timetable(time, first, len(rows), self.every, self.hold)
        span, on = max(steps_in(self.average, time), 1), np.zeros(len(rows), dtype=bool)

        def level(index: int, seen: Array, scheduled: Array) -> Array:
            if times.looks(index) and index:
                mean = seen[max(index - span, 0) : index, :, 0].mean(axis=0)
                flips = np.where(on, mean < down, mean > up) & times.held(index)
                on[flips] ^= True
                times.change(index, flips)
            return np.asarray(np.where(on, high, low))

        return level


_KEYS = tuple(field.name for field in fields(Trigger))
