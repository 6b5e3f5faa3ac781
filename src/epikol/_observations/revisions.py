"""How the newest reports are usually revised, learned from a table's earlier versions.

A report's completeness at each age is its share of what it later became. A report that is still
young itself counts by what is known of its own age, as in the chain ladder (Mack 1993).
"""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._observations.rhythm import NEAR

_AGES, _DAYS = 6, 28  # revisions are followed for so many reports, and for at least so many days
_HALF_LIFE = 6  # of a version's weight, in reports and at least in weeks
_VERSIONS = 60  # the latest so many are looked at
_SMALL = 30  # a count of this size has half the weight of a large one
_MOST = 1.5  # a report that was more than this many times its final value was a mistake
_FEWEST = 3  # revisions that teach anything
_BORROWED = 4  # the spread of all places counts as so many of a place's own revisions


@dataclass(frozen=True, eq=False)
class Revisions:
    """What is expected of the reports of one version. Its arrays have shape (places, ages).

    Attributes:
        version: With `step`, what ages are counted from, and in.
        complete: The share of its final value that a report has; NaN where nothing is known.
        doubt: The standard deviation of that share's logarithm.
    """

    version: float
    step: float
    complete: Array
    doubt: Array

    def of(self, place: int, time: Array) -> tuple[Array, Array]:
        """The completeness and the doubt of a place's reports, by their times in the table."""
        ages = _ages(self.version, time, self.step).clip(0, self.complete.shape[1])
        return np.r_[self.complete[place], 1][ages], np.r_[self.doubt[place], 0][ages]


def _ages(version: float | Array, time: Array, step: float) -> Index:
    """Counted in reports. One that was published before it was over is as young as can be."""
    return np.floor((version - time) / step + NEAR).astype(np.intp).clip(0)


class Versions:
    """Every version of one column. The rows are in order of place, time and version."""

    def __init__(self, place: Index, time: Array, published: Array, values: Array) -> None:
        new = np.r_[True, (np.diff(place) != 0) | (np.diff(time) != 0)][: len(place)]
        self._versions, version = np.unique(published, return_inverse=True)
        self._place, self._time, self._first = place[new], time[new], version[new]
        self._keys = (new.cumsum() - 1) * len(self._versions) + version
        self._values = values

    def learn(self, as_of: float, places: int, day: float, rises: bool) -> Revisions | None:
        """From the versions up to `as_of` alone. With `rises`, of a total's rises."""
        now = int(np.searchsorted(self._versions, as_of, "right")) - 1
        cells = np.flatnonzero(self._first <= now)
        follows = np.r_[False, np.diff(self._place[cells]) == 0]
        if now < 1 or not follows.any():
            return None
        time, version = self._time[cells], float(self._versions[now])
        step = float(np.median(np.diff(time)[follows[1:]]))
        # Ages count from the newest report, however long after its time it is published.
        lag = max(int(_ages(version, time, step).min()), 0)
        count = lag + min(max(_AGES, int(np.ceil(_DAYS * day / step))), 10 * _DAYS)
        past = np.arange(max(now - _VERSIONS, 0), now)
        young = np.flatnonzero((time > self._versions[past[0]] - count * step) & (follows | ~rises))
        ages = _ages(self._versions[past, None], time[young], step)
        then, own = np.nonzero((ages < count) & (self._first[cells[young]] <= past[:, None]))
        ages, then, own = ages[then, own], past[then], young[own]
        later = np.searchsorted(self._versions, time[own] + (count - NEAR) * step).clip(0, now)
        old, new = (self._at(cells[own], v) for v in (then, later))
        if rises:
            old, new = old - self._at(cells[own - 1], then), new - self._at(cells[own - 1], later)
        grown = _ages(self._versions[later], time[own], step).clip(0, count)
        use = (new > 0) & (old >= 0) & (grown > ages)
        recency = 0.5 ** ((version - self._versions[then]) / (_HALF_LIFE * max(step, 7 * day)))
        complete, doubt = np.full((2, places, count), np.nan)
        pooled = np.ones(count + 1)
        for age in range(count - 1, -1, -1):
            if (rows := use & (ages == age)).sum() >= _FEWEST:
                shares = np.minimum(old[rows] / new[rows], _MOST) * pooled[grown[rows]]
                weights = (recency[rows] + 1e-12) * new[rows] / (new[rows] + _SMALL)
                pooled[age] = np.average(shares, weights=weights)
                complete[:, age], doubt[:, age] = _by_place(
                    shares, weights, new[rows], self._place[cells[own[rows]]], places
                )
        return Revisions(version, step, complete, np.nan_to_num(doubt))

    def _at(self, cells: Index, versions: Index) -> Array:
        """What had been published of each place and time by each version."""
        count = len(self._versions)
        rows = np.searchsorted(self._keys, cells * count + versions, "right") - 1
        published: Mask = (rows >= 0) & (self._keys[rows] // count == cells)
        return np.where(published, self._values[rows], np.nan)


def _by_place(
    shares: Array, weights: Array, counts: Array, place: Index, places: int
) -> tuple[Array, Array]:
    """Each place's mean share, shrunk to that of all; and the relative spread around it."""
    mean, weights = np.average(shares, weights=weights), weights / weights.max()
    total = np.bincount(place, weights, places) + 1e-100
    enough = total**2 / (np.bincount(place, weights**2, places) + 1e-100)  # the effective number
    enough = np.minimum(enough, 2 * total)  # old revisions and small counts say little
    own = np.bincount(place, weights * (shares - mean), places) / total
    spread = np.average((shares - mean) ** 2, weights=weights) + 1e-12
    left = np.average((shares - mean - own[place]) ** 2, weights=weights)
    usual = np.average(np.maximum(enough, 1), weights=total)
    within = min(left * usual / (usual - 1), spread) if usual > 1.5 else spread
    between = spread - within
    trust = enough * between / (enough * between + within + 1e-12)
    complete = mean + trust * own
    # The counts' own noise already holds the chance of which cases come late.
    chance = np.clip(complete * (1 - complete), 0, None)[place] / np.maximum(counts, 1)
    excess = (shares - complete[place]) ** 2 - chance
    local = np.bincount(place, weights * excess, places) / total
    variance = (enough * local + _BORROWED * np.average(excess, weights=weights)) / (
        enough + _BORROWED
    )
    variance = np.maximum(variance, 0) * (1 + 1 / max(weights.sum(), 1)) + between * (1 - trust)
    return complete, np.sqrt(np.log1p(variance / np.maximum(complete, 0.01) ** 2))
