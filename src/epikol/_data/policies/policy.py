"""What every policy does, and what those that react have in common."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from epikol._data import grid
from epikol._data.checks import numbers
from epikol._data.errors import InputError, suggestion
from epikol._data.types import Array, Mask

_MOST_STEPS = 10_000


class Policy(Protocol):
    """One control's policy at work, in many runs at once."""

    def __call__(self, index: int, seen: Array, scheduled: Array) -> Array:
        """The level (runs,) at the time of this index. It is called for each time, in order.

        `seen` (times, runs, indicators) has what it watches, up to the time before. At the first
        time it has the first values. `scheduled` is the level that the scenario gives.
        """


class Timetable:
    """When a rule looks, and whether each run's last change has been held for long enough."""

    def __init__(self, time: Array, first: int, runs: int, every: float, hold: float) -> None:
        self._time, self._slack, self._every, self._hold = time, grid.tolerance(time), every, hold
        self._due, self._changed = time[min(first, len(time) - 1)], np.full(runs, -np.inf)

    def looks(self, index: int) -> bool:
        """Ask once for each time from the rule's first, in order."""
        looks = bool(self._time[index] + self._slack >= self._due)
        self._due += looks * self._every
        return looks

    def held(self, index: int) -> Mask:
        return np.asarray(self._time[index] + self._slack - self._changed >= self._hold)

    def change(self, index: int, runs: Mask) -> None:
        self._changed[runs] = self._time[index]


def steps_in(length: float, time: Array) -> int:
    """A length of time, in the nearest number of time steps."""
    if (steps := length / np.diff(time).mean()) > _MOST_STEPS:
        raise InputError(
            f"A rule looks back over {length:g}, which is past the limit of {_MOST_STEPS:,} time "
            "steps. Give its average and its delay in the model's unit of time."
        )
    return int(np.rint(steps))


def check_keys(given: Mapping[str, Any], keys: Sequence[str], needed: Sequence[str]) -> None:
    """Refuse a key that this kind of rule does not have, and the lack of one that it needs."""
    for key in (key for key in given if key not in keys):
        raise InputError(f"has no key {key!r}. {suggestion(str(key), keys)}")
    for key in (key for key in needed if key not in given):
        raise InputError(f"lacks {key!r}. Give {', '.join(needed[:-1])} and {needed[-1]}.")


def read_numbers(value: Any, key: str) -> Array:
    try:
        return numbers(value, key)
    except InputError:
        raise InputError(f"has {value!r} for {key!r}. Give finite numbers.") from None


def read_scalars(given: Mapping[str, Any], keys: Sequence[str]) -> dict[str, float]:
    """Those of the keys that are given, each as one number."""
    values = {key: read_numbers(given[key], key) for key in keys if key in given}
    for key, value in values.items():
        if value.ndim:
            raise InputError(f"has several values for {key!r}. Give one number.")
        if key in ("every", "hold", "average", "delay") and value < 0:
            raise InputError("has a length of time below zero. Make it positive.")
    return {key: float(value) for key, value in values.items()}
