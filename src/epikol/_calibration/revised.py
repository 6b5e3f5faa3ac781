"""What a new table changes in the reports that an old one had."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epikol._data import grid
from epikol._data.types import Array, Index
from epikol._observations.noise import Moments
from epikol._observations.observation import Evidence, Reporter

# Revisions are passed over while they, and their sum over the root of their number, are below this
# many standard deviations of a report's noise.
_SLIGHT = 0.5


class Pairs(NamedTuple):
    """The positions of the reports that two versions of a series both have."""

    old: Index
    new: Index


def pairs_of(old: Array, new: Array) -> Pairs:
    """From the times of their reports."""
    return Pairs(*np.intersect1d(old.round(6), new.round(6), return_indices=True)[1:])


def last_unchanged(
    old: Sequence[Evidence], new: Sequence[Evidence], reporters: Sequence[Reporter], time: Array
) -> int:
    """For how many of the model's first times the reports are as good as they were."""
    first = np.inf
    for then, now, reporter in zip(old, new, reporters, strict=True):
        before, after = then.observation, now.observation
        same = pairs_of(before.time, after.time)
        values = now.values[same.new]
        at = Moments(values, np.median(reporter.spread, keepdims=True), after.trials[same.new])
        moves = (values - then.values[same.old]) / np.sqrt(after.law.variance(at))
        sums = np.abs(moves.cumsum()) / np.sqrt(np.maximum((moves != 0).cumsum(), 1))
        changed = (np.maximum(np.abs(moves), sums) > _SLIGHT) | (
            (then.upper > then.values)[same.old] != (now.upper > now.values)[same.new]
        )
        unpaired = np.delete(before.time, same.old), np.delete(after.time, same.new)
        first = np.concatenate([after.time[same.new][changed], *unpaired]).min(initial=first)
    return int(np.searchsorted(time, first - grid.tolerance(time)))
