"""Tiers: a control climbs a ladder of levels as indicators pass thresholds, and comes down slowly.

They are modelled on Austin's stages (Duque et al. 2020, PNAS 117, 19873; Yang et al. 2021, Nat.
Commun. 12, 3767).
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np

from epikol._data.errors import InputError, counted, listing, suggestion
from epikol._data.policies.policy import Timetable, check_keys, read_numbers, read_scalars, steps_in
from epikol._data.types import Array, Index

Thresholds: TypeAlias = Mapping[str, tuple[float, ...]]
_ITEMS, _INDICATORS = "|", "/"  # within one cell of a table
MOST_TIERS = 20
_SPANS = ("every", "hold", "average", "delay")


@dataclass(frozen=True)
class Tiers:
    """A control is at the level of its tier.

    The rule goes up at once to the highest tier for which any indicator is above `up`. Otherwise,
    once `hold` has passed since its last change, it goes down one tier if all are below the `down`
    of the tier that it is in. The last four are lengths of time.

    Attributes:
        up: For each indicator, a threshold for each tier above the lowest. So has `down`.
        start: The name of the tier in force when the rule first looks.
        every: It looks only this often.
        average: It watches means over this long. Times before the first count as the first.
        delay: The newest value that it sees is this much older than the last.
    """

    reads_reports: ClassVar[bool] = True  # an observed column, before an output of its name

    levels: tuple[float, ...]
    watch: tuple[str, ...]
    up: Thresholds
    down: Thresholds
    names: tuple[str, ...]
    start: str
    every: float = 0.0
    hold: float = 0.0
    average: float = 0.0
    delay: float = 0.0

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Tiers":
        """From its keys, or from the cells of a table. By default, `down` is `up`."""
        check_keys(given, _KEYS, _KEYS[:3])
        levels, watch = _numbers(given["levels"], "levels"), _texts(given["watch"], "watch")
        if not 2 <= len(levels) <= MOST_TIERS:
            found = counted(len(levels), "level")
            raise InputError(f"has {found}. Give 2 to {MOST_TIERS}: one a tier, from the lowest.")
        up = read_thresholds(given["up"], "up", watch, len(levels))
        down = {**up, **read_thresholds(given.get("down", {}), "down", watch, len(levels))}
        for name in watch:
            if name not in up:
                raise InputError(f"has no up for {name!r}. Give its thresholds.")
            if np.greater(down[name], up[name]).any():
                raise InputError(f"has a down above its up for {name!r}. Lower it.")
        usual = [f"tier {number + 1}" for number in range(len(levels))]
        names = _texts(given.get("names", usual), "names")
        if len(names) != len(levels):
            found = counted(len(names), "name")
            raise InputError(f"has {found} for {len(levels)} levels. Give one for each.")
        if (start := str(given.get("start", names[0]))) not in names:
            raise InputError(f"has no tier {start!r} to start in. {suggestion(start, names)}")
        return cls(levels, watch, up, down, names, start, **read_scalars(given, _SPANS))

    @property
    def watched(self) -> tuple[str, ...]:
        return self.watch

    @property
    def low(self) -> float:
        return self.levels[0]

    @property
    def high(self) -> float:
        return self.levels[-1]

    @property
    def form(self) -> Hashable:
        """What rules must share to be run together."""
        return self.watch, self.names, self.start, *(getattr(self, key) for key in _SPANS)

    def cells(self) -> dict[str, Any]:
        """Its keys, as in a table."""

        def cell(items: Sequence[float | str]) -> str:
            texts = (own if isinstance(own, str) else repr(own).removesuffix(".0") for own in items)
            return f" {_ITEMS} ".join(texts)

        own = {key: getattr(self, key) for key in _KEYS}
        own |= {key: cell(own[key]) for key in ("levels", "watch", "names")}
        for key in ("up", "down"):
            own[key] = f" {_INDICATORS} ".join(cell(own[key][name]) for name in self.watch)
        return own

    def policy(self, rules: Sequence[Any], rows: Index, time: Array, first: int) -> "Climbing":
        """Rules of its form at work from the time of index `first`. Run i has `rules[rows[i]]`."""
        return Climbing(rules, rows, time, first)


class Climbing:
    """Tiers as a `Policy`.

    Attributes:
        course: Each run's tier, of shape (times, runs), as far as the runs have got.
    """

    def __init__(self, rules: Sequence[Tiers], rows: Index, time: Array, first: int) -> None:
        form, self._runs = rules[0], np.arange(len(rows))
        self._levels = np.array([rule.levels for rule in rules])[rows]
        up = np.array([[rule.up[name] for name in form.watch] for rule in rules])
        self._up = np.ascontiguousarray(up[rows].T)  # (tiers, indicators, runs) is summed quickest
        down = np.array([[(-np.inf, *rule.down[name]) for name in form.watch] for rule in rules])
        self._down, self._tier = down[rows], np.full(len(rows), form.names.index(form.start))
        self._back = 1 + steps_in(form.delay, time)
        self._span = max(steps_in(form.average, time), 1)
        self._times = Timetable(time, first, len(rows), form.every, form.hold)
        self.course = np.zeros((len(time), len(rows)), dtype=np.intp)

    def __call__(self, index: int, seen: Array, scheduled: Array) -> Array:
        if self._times.looks(index):
            last = index - self._back
            window = seen[max(last - self._span + 1, 0) : max(last + 1, 0)]
            mean = (window.sum(axis=0) + (self._span - len(window)) * seen[0]) / self._span
            called = np.greater(mean.T, self._up).any(axis=1).sum(axis=0)
            falls = (mean < self._down[self._runs, :, self._tier]).all(axis=1)
            falls &= self._times.held(index)
            tier = np.where(called > self._tier, called, self._tier - falls)
            self._times.change(index, tier != self._tier)
            self._tier = tier
        self.course[index] = self._tier
        return np.asarray(self._levels[self._runs, self._tier])


def read_thresholds(given: Any, key: str, watch: Sequence[str], tiers: int) -> Thresholds:
    """By indicator, or as one list if there is one indicator, or as the cell of a table."""
    if not isinstance(given, Mapping):
        parts = given.split(_INDICATORS) if isinstance(given, str) else [given]
        if len(parts) != len(watch):
            raise InputError(f"watches {listing(watch)}. Give {key} for each, by its name.")
        given = dict(zip(watch, parts, strict=True))
    found = {name: _numbers(values, key) for name, values in given.items()}
    for name, values in found.items():
        if name not in watch:
            hint = suggestion(str(name), watch)
            raise InputError(f"has {key} for {name!r}, which it does not watch. {hint}")
        if len(values) != tiers - 1:
            raise InputError(
                f"has {counted(len(values), 'threshold')} in {key} for {name!r}. Give "
                f"{tiers - 1}: one for each tier above the lowest."
            )
        if (np.diff(values) < 0).any():
            raise InputError(f"has {key} for {name!r} out of order. Give them from the lowest.")
    return {name: found[name] for name in watch if name in found}


def _numbers(given: Any, key: str) -> tuple[float, ...]:
    if isinstance(given, str):
        try:
            given = [float(part) for part in given.split(_ITEMS)]
        except ValueError:
            raise InputError(
                f"has {given!r} for {key!r}. Write it as in 0 | 2.5 | 1000, with decimal points."
            ) from None
    if (values := read_numbers(given, key)).ndim > 1:
        raise InputError(f"has lists within {key!r}. Give one list of numbers.")
    return tuple(values.ravel().tolist())


def _texts(given: Any, key: str) -> tuple[str, ...]:
    items = given if isinstance(given, list | tuple) else str(given).split(_ITEMS)
    texts = tuple(str(item).strip() for item in items)
    if not texts or len(set(texts)) < len(texts) or any(not t or _ITEMS in t for t in texts):
        raise InputError(f"has {given!r} for {key!r}. Give different names, none with {_ITEMS!r}.")
    return texts


_KEYS = tuple(field.name for field in fields(Tiers))
