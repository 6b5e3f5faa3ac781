"""How the newest reports will be revised, learned from a table's earlier versions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from epikol._data import tuning
from epikol._data.summaries import HUB_LEVELS
from epikol._data.types import Array, Index, Mask
from epikol._observations.chain_ladder import ChainLadder, Development
from epikol._observations.rhythm import NEAR

_AGES, _DAYS, _MOST_AGES = 6, 56, 280  # revisions are followed for so many reports, and days
_VERSIONS, _VERSIONS_DAYS = 60, 150  # the latest so many are looked at, and those of so many days
_EVERY = 3  # of daily versions before the last week, one in so many is tried; the rest add little
_GUESSED = 0.1  # the weight of a version that is only interpolated between two others
_SMALL = 30  # the error of a count of this size has half the weight of a large one's
_WORST = np.log(3)  # a larger error counts as this
_WILD, _ROUNDS = 2.5, 4  # and so does one of more deviations than this, in so many rounds
# So many weeks of one place's errors give their own shape half of the weight. A daily report's
# error is a sum of many revisions, and so is nearer to Student's t than a few weeks can show.
_SHAPE_WEEKS, _SHAPE_WEEKS_DAILY = 30, 1000


@dataclass(frozen=True, eq=False)
class Pending:
    """One place's reports of one column that may still change. Most arrays have one entry each.

    Attributes:
        dated: The date that each bears, in days since 1970; or its time, if there are no dates.
        since: The days from that to the latest version, and `step` those from one to the next.
        shown: The value in the latest version, or a running total's rise.
        totals: The running total's values, if it is one.
        age: Its column in `complete` and `moving`, which are one place's of a `Development`.
        level: The size in proportion to which it will grow, and `level_variance` that of a count.
        log_sd: The standard deviation of the logarithm of its final value, beyond a count's chance.
        shape: The quantiles at the hubs' levels of an error, in standard deviations.
        unit: One for counts. Else it is far below any value.
        falls: Whether any report was ever revised downwards.
    """

    dated: Array
    since: Array
    step: float
    shown: Array
    totals: Array | None
    age: Index
    complete: Array
    moving: Array
    level: Array
    level_variance: Array
    log_sd: Array
    shape: Array
    unit: float
    falls: bool

    def quantiles(self, after: float = np.inf) -> tuple[Array, Array]:
        """The dates and the quantiles (reports, levels) in the end, or so many days after each.

        A report that has had its version of that day is left out.
        """
        steps = np.floor((after - self.since) / self.step + NEAR)
        steps = steps.clip(0, self.complete.shape[1]).astype(np.intp)
        if self.totals is None:
            found = self._after(steps)
        else:  # the errors of a total's rises go together, so their quantiles add up
            due = (self._after(0 * steps + own) - self.shown[:, None] for own in steps)
            found = self.totals[:, None] + [own[: i + 1].sum(axis=0) for i, own in enumerate(due)]
        return self.dated[steps > 0], found[steps > 0]

    def _after(self, steps: Index) -> Array:
        row, last = self.age % len(self.complete), self.complete.shape[1] - 1
        now, then = (row, self.age), (row, np.minimum(self.age + steps, last))
        gain, moving = self.complete[then] - self.complete[now], self.moving[now]
        part = 1 - self.moving[then] / np.maximum(moving, 1e-12)
        size = np.maximum(self.shown + self.level * gain, 0) + self.unit
        chance = _chance(self.level, self.level_variance, gain, moving * part) / size**2
        spread = np.sqrt((self.log_sd * part**tuning.PARTLY) ** 2 + np.log1p(chance))
        found = size[:, None] * np.exp(spread[:, None] * self.shape) - self.unit
        least = np.minimum(self.shown, 0) if self.falls else self.shown
        return np.asarray(np.maximum(found, least[:, None]))


def _chance(level: Array, variance: Array, gain: Array, moving: Array) -> Array:
    """The variance of what a count will gain, from chance alone. Other values have none."""
    return np.asarray(level * moving * (variance > 0) + variance * gain**2)


@dataclass(frozen=True, eq=False)
class Revisions:
    """What is expected of the reports of one version. Its arrays have the shape (places, ages).

    Attributes:
        version: With `step`, what ages are counted from, and in.
        first: The age of the newest report, which is the first of the arrays' ages.
        day: One day on the table's clock.

    The others are as in `Pending`.
    """

    version: float
    step: float
    first: int
    day: float
    development: Development
    shown: Array
    totals: Array | None
    level: Array
    level_variance: Array
    log_sd: Array
    shape: Array
    unit: float
    falls: bool

    def of(self, place: int, time: Array) -> tuple[Array, Array]:
        """The completeness and the doubt of a place's reports, by their times in the table.

        The first is the share of its final value that a report has, or NaN if nothing is known.
        The second is the standard deviation of that share's logarithm.
        """
        own, ages = self.development, self._ages(time)
        complete = np.where(own.known, own.now(own.complete[[place]])[0], np.nan)
        return np.r_[complete, 1][ages], np.r_[self.log_sd[place] * own.known, 0][ages]

    def pending(self, place: int, time: Array, dated: Array, written: Array) -> Pending:
        """Of a place's reports. `dated` is on the table's clock, and `written` as in results."""
        own, ages = self.development, self._ages(time)
        moves = own.known & (own.moving[place, :, :-1].max(axis=0) > 0)
        reports = np.flatnonzero(np.r_[moves & ~np.isnan(self.shown[place]), False][ages])
        at = place, ages[reports]
        return Pending(
            written[reports],
            (self.version - dated[reports]) / self.day,
            self.step / self.day,
            self.shown[at],
            None if self.totals is None else self.totals[at],
            ages[reports],
            own.complete[place],
            own.moving[place],
            self.level[at],
            self.level_variance[at],
            self.log_sd[at],
            self.shape,
            self.unit,
            self.falls,
        )

    def _ages(self, time: Array) -> Index:
        return (_ages(self.version, time, self.step) - self.first).clip(0, self.log_sd.shape[1])


def _ages(version: float, time: Array, step: float) -> Index:
    """Counted in reports. One that was published before it was over has a negative age."""
    return np.floor((version - time) / step + NEAR).astype(np.intp)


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
        gaps = np.diff(self._time[cells])[np.diff(self._place[cells]) == 0]
        if now < 1 or not len(gaps):
            return None
        usual, version = float(np.median(gaps)), float(self._versions[now])
        step = float(gaps[np.abs(gaps / usual - 1) < 0.15].mean() if usual > 27 * day else usual)
        ages = _ages(version, self._time[cells], step)
        count = min(max(_AGES, int(np.ceil(_DAYS * day / step))), _MOST_AGES)
        back = min(max(_VERSIONS, _VERSIONS_DAYS * day / step), 2 * _MOST_AGES)
        back = int(min(back, (version - self._versions[0]) / step + 0.5))
        # Ages count from the newest report, however long after its time it is published.
        first, grid = int(ages.min()), np.full((places, back + count + 2), -1)
        young = ages - first < grid.shape[1]
        grid[self._place[cells[young]], ages[young] - first] = cells[young]
        totals = self._at(grid, now)
        latest = (_rises(totals) if rises else totals)[:, :-1]
        counts = bool((np.nan_to_num(latest) % 1 == 0).all())
        unit = 1.0 if counts else 1e-3 * float(np.nanmean(np.abs(latest)))
        ladder, errors = ChainLadder(places, count, step / day), list[_Errors]()
        old, old_weight, falls = None, 0.0, False
        for ago, values, weight in self._each(grid, now, step, back, count):
            new = (_rises(values) if rises else values)[:, :-1]
            if old is not None:
                factor = ladder.rescaled(old, new[:, 1:])
                ladder.learn(old * factor, new[:, 1:], min(weight, old_weight))
                for own in errors if (factor != 1).any() else ():
                    own.error[:] -= np.log(factor)
                falls |= bool((new[:, 1:] < old).any())
            old, old_weight = new[:, :-1], weight
            every = _EVERY if ladder.period > 1 and ago > 7 else 1
            if ago and weight == 1 and ago % every == 0:
                later = latest[:, ago : ago + count]
                errors.append(_errors(ladder.development(old), old, later, ago, unit, step / day))
                errors[-1].weight[:] *= every
        assert old is not None
        development = ladder.development(old)
        log_sd, shape = _revision_errors(development, errors)
        levels = development.levels(old, counts)
        shown = old, totals[:, :count] if rises else None
        return Revisions(
            version, step, first, day, development, *shown, *levels, log_sd, shape, unit, falls
        )

    def _each(
        self, grid: Index, now: int, step: float, back: int, count: int
    ) -> Iterator[tuple[int, Array, float]]:
        """So many steps ago, the newest reports (places, count + 2) of that time, and a weight."""
        versions = self._versions[: now + 1]
        for ago in range(back, -1, -1):
            cells, moment = grid[:, ago : ago + count + 2], versions[-1] - ago * step
            if abs(versions[nearest := np.abs(versions - moment).argmin()] - moment) <= step / 2:
                yield ago, self._at(cells, int(nearest)), 1.0
                continue
            after = int(np.searchsorted(versions, moment))
            share = (moment - versions[after - 1]) / (versions[after] - versions[after - 1])
            early, late = self._at(cells, after - 1), self._at(cells, after)
            yield ago, early + share * (late - early), _GUESSED

    def _at(self, cells: Index, version: int) -> Array:
        """What had been published of each place and time by this version."""
        count = len(self._versions)
        rows = np.searchsorted(self._keys, cells * count + version, "right") - 1
        published: Mask = (rows >= 0) & (self._keys[rows] // count == cells)
        return np.where(published, self._values[rows], np.nan)


def _rises(totals: Array) -> Array:
    return -np.diff(totals, append=np.nan)


class _Errors(NamedTuple):
    """How one earlier version's nowcast has done so far, in logarithms; each (places, ages)."""

    error: Array
    chance: Array
    moving: Array  # the size of the revisions, to which errors are in proportion
    weight: Array  # in weeks, since the errors of one week's versions are much the same


def _errors(
    own: Development, values: Array, later: Array, ago: int, unit: float, days: float
) -> _Errors:
    ages = np.arange(values.shape[1])
    then = slice(None), ages % own.complete.shape[1], np.minimum(ages + ago, len(ages))
    gain, moving = own.complete[then] - own.now(own.complete), own.now(own.moving)
    part = 1 - own.moving[then] / np.maximum(moving, 1e-12)
    level, variance = own.levels(values, unit == 1)
    size = np.maximum(values + level * gain, 0) + unit
    error = np.log((np.maximum(later, 0) + unit) / size)
    chance = np.log1p(_chance(level, variance, gain, moving * part) / size**2)
    weight = min(days / 7, 1) * 0.5 ** (ago / (tuning.ERRORS_WEEKS * max(7 / days, 1)))
    unknown = np.r_[0, (~own.known).cumsum()]  # an age that it had not seen yet was no fair test
    weight = weight * (unknown[then[2]] == unknown[:-1]) * (moving > 0)
    weight = weight * part * size / (size + _SMALL * (unit == 1))
    parts = np.array([error, chance, moving * part**tuning.PARTLY, weight], np.float32)
    return _Errors(*np.where(np.isnan(error), 0, parts))


def _revision_errors(own: Development, past: list[_Errors]) -> tuple[Array, Array]:
    """Each report's doubt, and the shape of the errors."""
    moving, usual = (
        own.now(own.moving),
        stdtrit(tuning.REVISIONS_FREEDOM, HUB_LEVELS) * np.sqrt(1 - 2 / tuning.REVISIONS_FREEDOM),
    )
    error, chance, sizes, weight = np.reshape(past, (-1, 4, *moving.shape)).swapaxes(0, 1)
    error = error.clip(-_WORST, _WORST)
    expected, weeks = (weight * sizes**2).sum(axis=0) + 1e-30, weight.sum(axis=0)
    implied = own.noise / np.maximum(np.mean(moving**2, axis=0), 1e-12)
    scale = np.full(error.shape, np.inf)
    for _ in range(_ROUNDS):  # for the square of the error, over that of the size of the revisions
        excess = (weight * (np.minimum(np.abs(error), _WILD * scale) ** 2 - chance)).sum(axis=0)
        pooled = excess.sum(axis=0) / expected.sum(axis=0)
        pooled = _blend(pooled, weeks.sum(axis=0), implied, tuning.IMPLIED_WEEKS)
        ratio = _blend(excess / expected, weeks, pooled, tuning.BORROWED_WEEKS)
        scale = np.sqrt(ratio * sizes**2 + chance)
    log_sd = np.minimum(moving * np.sqrt(ratio), _WORST)
    if not (use := (weight > 0) & (scale > 0)).any():
        return log_sd, usual
    found = np.quantile(
        error[use] / scale[use], HUB_LEVELS, weights=(weight * sizes)[use], method="inverted_cdf"
    )
    total = weeks[:, 0].sum()
    share = total / (total + (_SHAPE_WEEKS_DAILY if own.complete.shape[1] > 1 else _SHAPE_WEEKS))
    return log_sd, share * found + (1 - share) * usual


def _blend(own: Array, weight: Array, other: Array, borrowed: float) -> Array:
    return np.asarray((weight * own.clip(0) + borrowed * other) / (weight + borrowed))
