"""Rules that switch a control on and off as an output crosses two thresholds.

On and off thresholds are as in Ferguson et al. (2020, Imperial College Report 9). The running mean
and the least length of a spell are as in Yang et al. (2021, Nat. Commun. 12, 3767).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from epikol._data import grid
from epikol._data.checks import numbers
from epikol._data.errors import InputError, suggestion
from epikol._data.types import Array, Index


@dataclass(frozen=True)
class Rule:
    """A control is `high` from when `watch` is above `on` until it is below `off`, else `low`.

    The rule starts off. At each time it sees `watch` up to the time before. The last three are
    lengths of time, in days if times are dates; 0 means one time step.

    Attributes:
        every: It looks only this often.
        hold: A change lasts at least this long.
        average: It watches the mean over this long.
    """

    watch: str
    on: float
    off: float
    low: float
    high: float
    every: float = 0.0
    hold: float = 0.0
    average: float = 0.0


KEYS = tuple(field.name for field in fields(Rule))


def read_rule(control: str, given: Mapping[str, Any], outputs: Sequence[str]) -> Rule:
    """A rule from its keys. The `outputs` may be unknown, and then empty."""
    place = f"The rule for {control!r}"
    for key in (key for key in given if key not in KEYS):
        raise InputError(f"{place} has no key {key!r}. {suggestion(str(key), KEYS)}")
    for key in (key for key in KEYS[:5] if key not in given):
        raise InputError(f"{place} lacks {key!r}. Give watch, on, off, low and high.")
    values = {key: numbers(given[key], f"{place}: {key}") for key in given if key != "watch"}
    for key in (key for key, value in values.items() if value.ndim):
        raise InputError(f"{place} has several values for {key!r}. Give one number.")
    rule = Rule(str(given["watch"]), **{key: float(value) for key, value in values.items()})
    if outputs and rule.watch not in outputs:
        hint = suggestion(rule.watch, outputs)
        raise InputError(f"{place} watches {rule.watch!r}, which is no output. {hint}")
    if rule.off > rule.on:
        raise InputError(f"{place} has off ({rule.off:g}) above on ({rule.on:g}). Swap them.")
    if min(rule.every, rule.hold, rule.average) < 0:
        raise InputError(f"{place} has a length of time below zero. Make it positive.")
    return rule


class Switches:
    """One control's rules at work, in many runs at once. A run whose rule is None is left alone."""

    def __init__(self, rules: Sequence[Rule | None], rows: Index, time: Array, first: int) -> None:
        """`rows` says which of the rules each run has. They act from the time of index `first`."""
        self._ruled = np.array([rule is not None for rule in rules])[rows]
        columns = np.array([[getattr(rule, key, 0.0) for key in KEYS[1:]] for rule in rules])[
            rows
        ].T
        self._up, self._down, self._low, self._high, self._every, self._hold, average = columns
        self._time, self._first, self._slack = time, first, grid.tolerance(time)
        self._span = np.maximum(np.rint(average / np.diff(time).mean()), 1).astype(np.intp)
        self._sums = np.zeros((len(time), len(rows)))
        self._on, self._changed = np.zeros(len(rows), dtype=bool), np.full(len(rows), -np.inf)
        self._due, self._runs = (
            np.full(len(rows), time[min(first, len(time) - 1)]),
            np.arange(len(rows)),
        )

    def decide(self, index: int, seen: Array | None, control: Array) -> None:
        """Set `control` for this time, given what was `seen` at the time before. Call in order."""
        now = self._time[index] + self._slack
        if seen is not None:
            self._sums[index] = self._sums[index - 1] + seen
        if index < self._first:
            return
        looks = now >= self._due
        self._due = self._due + looks * self._every
        if seen is not None:
            start = np.maximum(index - self._span, 0)
            mean = (self._sums[index] - self._sums[start, self._runs]) / (index - start)
            mean = np.where(self._span == 1, seen, mean)  # without the rounding of the sums
            flips = np.where(self._on, mean < self._down, mean > self._up)
            flips &= looks & (now - self._changed >= self._hold)
            self._on, self._changed = (
                self._on ^ flips,
                np.where(flips, self._time[index], self._changed),
            )
        np.copyto(control, np.where(self._on, self._high, self._low), where=self._ruled)
