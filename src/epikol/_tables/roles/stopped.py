"""Runs that stop before the last time, as many simulators' do once the epidemic is over."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epikol._data.errors import counted
from epikol._data.types import Array, Index, Mask
from epikol._tables.layouts.arrange import Arranged
from epikol._tables.values.keys import group_ids


@dataclass(frozen=True)
class Stops:
    """Where runs stop.

    Attributes:
        last: For each run, the index of its last time with any output.
        early: Which runs have outputs, but stop before the last time.
        over: Which of those stop just as the output `sign` reaches zero for good.
    """

    last: Index
    early: Mask
    over: Mask
    sign: str | None

    def advice(self, scoring: bool) -> str:
        """What to do about them. `scoring` is for runs that a model is scored on."""
        how = "epikol.read_runs(..., hold_last=True)" if scoring else "--hold-last"
        if not self.over.any():
            return f"If runs stop because the epidemic is over, keep their last rows with {how}."
        return (
            f"{self.ended()}, so the epidemic ended and nothing failed. Keep their last rows to "
            f"the end with {how}: without them, the model sees only the epidemics that went on."
        )

    def ended(self) -> str:
        count = int(self.over.sum())
        return f"{counted(count, 'run')} stop{'s' * (count == 1)} when {self.sign!r} reaches 0"


def find_stops(curves: dict[str, Array]) -> Stops:
    """From the outputs, each of shape (runs, times) with NaN where there is none."""
    count, times = next(iter(curves.values())).shape
    none = np.zeros(count, dtype=bool)
    if not any(np.isnan(values[:, -1]).any() for values in curves.values()):
        return Stops(np.full(count, times - 1), none, none, None)
    # A parameter that was not named as one may fill the rows of a run that has stopped.
    moving = {name: v for name, v in curves.items() if (np.abs(np.diff(v)) > 0).any()} or curves
    present = np.logical_or.reduce([~np.isnan(values) for values in moving.values()])
    last = times - 1 - present[:, ::-1].argmax(axis=1)
    early, runs = last < times - 1, np.arange(count)
    signs = {}
    for name, values in moving.items():
        was_there = np.logical_or.accumulate(values > 0, axis=1)
        if not (was_there[:, :-1] & (values[:, :-1] == 0) & (values[:, 1:] > 0)).any():
            signs[name] = early & (values[runs, last] == 0) & was_there[runs, last]
    sign = max(signs, key=lambda name: signs[name].sum(), default=None)
    return Stops(last, early, none if sign is None else signs[sign], sign)


def held_to_the_end(
    runs: Arranged, curves: dict[str, Array], last: Index, which: Mask
) -> tuple[Arranged, dict[str, Array]]:
    """With `which` runs as they were at their `last` time from then on."""
    after = which[:, None] & (np.arange(len(runs.time)) > last[:, None])
    at_last = np.arange(len(last)), last
    held = {name: np.where(after, v[at_last][:, None], v) for name, v in curves.items()}
    return runs.holding(after), held


def controls_of(runs: Arranged, names: Sequence[str], run: Sequence[str]) -> dict[str, Array]:
    """The controls. Those of a held run go on as in its longest replicate, so that it stays one.

    `run` are the columns that replicates share.
    """
    controls = {name: runs.control(name) for name in names}
    if runs.held is None or not controls or not run:
        return controls
    ids, held = group_ids(runs.table, run)[0][runs.first], runs.held
    order = np.lexsort((held.sum(axis=1), ids))
    longest = order[np.searchsorted(ids[order], ids)]
    alike = np.ones(len(ids), dtype=bool)
    for own in controls.values():
        alike &= (held | (own == own[longest])).all(axis=1)
        alike &= ~(held[:, 1:] & (np.diff(own) != 0)).any(axis=1)  # else the table gave them
    return {name: np.where(alike[:, None], own[longest], own) for name, own in controls.items()}
