"""How complete a report is at each age, learned one version after another.

A report's completeness is the product of the links between its ages, as in the chain ladder (Mack
1993). A link is learned from the latest versions, so it follows delays that lengthen in a wave. How
far to trust the result is learned from the errors that it made in earlier versions.

Arrays have the shape (places, ages), unless they say otherwise. Ages count in reports.
"""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data import tuning
from epikol._data.types import Array, Mask

_SMALL = 10  # a count of this size has half the weight of a large one
_MOST = 1.5  # a report that was more than this many times its next value was a mistake
_FEWEST = 3  # revisions that teach anything
# All places' noise counts as so many of a place's own revisions. Over the many links of daily
# reports, rare great corrections add up to something usual, so there it counts for far more.
_NOISY, _NOISY_DAILY = 2, 100
# Older reports that change by this much more than so many times their usual share were rescaled.
_SLIGHT, _TIMES_USUAL, _AT_FIRST = 0.02, 4, 0.06  # the last is usual until some have been seen
_ALIKE = 6  # a count is like its neighbours, give or take one over the root of this

# What is to come goes with this power of how far the newest reports fall short of their trend,
# and the shortfall of all places together has this share in that.
_SHORTFALL, _IN_COMMON = 0.4, 0.5
_NEWEST, _BACKLOG = 3, 0.4  # reports that show a shortfall; the most that its logarithm counts


@dataclass(frozen=True, eq=False)
class Development:
    """What is expected of the reports of one version, each at its own age and at every later one.

    Attributes:
        complete: Shape (places, weekdays, ages + 1). The report of age a follows row a % weekdays.
        moving: Likewise, the sum of the sizes of the revisions to come, up or down, as shares.
        known: For each age, whether enough revisions have been seen.
        noise: For each age, the variance of a single report's logarithm that its links imply.
    """

    complete: Array
    moving: Array
    known: Mask
    noise: Array

    def now(self, shares: Array) -> Array:
        """Of `complete` or `moving`, each report's at its present age."""
        ages = np.arange(shares.shape[2] - 1)
        return shares[:, ages % shares.shape[1], ages]

    def levels(self, values: Array, counts: bool) -> tuple[Array, Array]:
        """The size in proportion to which each report will grow, and the variance of that.

        A small count, or one of which little is in, says less of its size than its neighbours do
        (the credibility form of Bornhuetter and Ferguson's method).
        """
        complete, values = self.now(self.complete), np.maximum(values, 0)
        if not counts:
            return values / complete, 0 * values
        width, seen = max(self.complete.shape[1], 3), ~np.isnan(values)
        usual = (_ahead(np.where(seen, values, 0), width) + 0.5) / (
            _ahead(complete * seen, width) + 1e-9
        )
        precision = _ALIKE / usual + complete
        return (_ALIKE + values) / precision, (_ALIKE + values) / precision**2


def _ahead(values: Array, width: int) -> Array:
    """The sum over each age and the next older ones."""
    sums = np.pad(values, ((0, 0), (0, width)))[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(sums[:, :-width] - sums[:, width:])


class ChainLadder:
    """Running sums of the revisions seen so far, in which older ones fade."""

    def __init__(self, places: int, ages: int, days: float) -> None:
        """`days` is the time between reports. Daily ones have a pattern of weekdays."""
        self.period = 7 if abs(days - 1) < 0.01 else 1
        self._noisy = _NOISY_DAILY if self.period > 1 else _NOISY
        half_life = np.maximum(
            tuning.LINK_DAYS / days + tuning.LINK_DAYS_A_DAY * np.arange(ages), tuning.LINK_REPORTS
        )
        self._kept, self._turn = 0.5 ** (1 / half_life), 0
        self._seen = np.zeros(ages)
        self._squared_weights, self._gains, self._squares, self._sizes = np.zeros((4, places, ages))
        # By the weekday of the version: the same weights, and more lasting ones with their sizes.
        self._weights, self._lasting, self._pattern = np.zeros((3, places, self.period, ages))

    def rescaled(self, old: Array, new: Array) -> Array:
        """The factor (places, 1) by which a version changed even the older reports, or else 1.

        That is a new definition or a wrong file. As late reports, it would count once at each age.
        """
        use = (new > 0) & (old > 0)
        use &= use.cumsum(axis=1) > use.sum(axis=1, keepdims=True) // 2
        logs = np.sort(np.where(use, np.log(np.where(use, new / (old + ~use), 1)), np.inf), axis=1)
        count = use.sum(axis=1, keepdims=True)
        middle = np.take_along_axis(logs, count // 2, axis=1)
        weights = (self._weights.sum(axis=1) * use).sum(axis=1, keepdims=True)
        usual = ((self._sizes * use).sum(axis=1, keepdims=True) + _AT_FIRST) / (weights + 1)
        plain = (count < _FEWEST) | (np.abs(middle) < _SLIGHT + _TIMES_USUAL * usual)
        return np.exp(np.where(plain, 0, middle))

    def learn(self, old: Array, new: Array, weight: float) -> None:
        """From the reports of one version, and the same reports in the next."""
        use = (new > 0) & (old >= 0)
        new = np.where(use, new, 1)
        gains = np.where(use, 1 - np.minimum(old / new, _MOST), 0)
        weights = weight * use * new / (new + _SMALL)
        self._turn, self._seen = (self._turn + 1) % self.period, self._seen + use.sum(axis=0)
        self._squared_weights = self._squared_weights * self._kept**2 + weights**2
        self._gains = self._gains * self._kept + weights * gains
        self._squares = self._squares * self._kept + weights * gains**2
        self._sizes = self._sizes * self._kept + weights * np.abs(gains)
        slowly = 0.5 ** (1 / tuning.WEEKDAYS_DAYS)
        for sums, kept, added in (
            (self._weights, self._kept, weights),
            (self._lasting, slowly, weights),
            (self._pattern, slowly, weights * np.abs(gains)),
        ):
            sums *= kept
            sums[:, self._turn] += added

    def development(self, values: Array) -> Development:
        """What to expect of these reports of the latest version."""
        known, total = self._seen >= _FEWEST, self._weights.sum(axis=1) + 1e-12
        enough = total**2 / (self._squared_weights + 1e-12)  # the effective number of revisions
        own, pooled = self._gains / total, self._gains.sum(axis=0) / total.sum(axis=0)
        # Each place's mean is shrunk to that of all, as far as its noise explains the difference.
        freedom = (total - self._squared_weights / total).sum(axis=0)
        spread = (self._squares.sum(axis=0) / total.sum(axis=0) - pooled**2).clip(0)
        within = (self._squares - self._gains * own).sum(axis=0) / np.maximum(freedom, 1e-9)
        within = np.where(freedom > 0.2 * total.sum(axis=0), within.clip(0), spread)
        apart = (own - pooled) ** 2 - within / np.maximum(enough, 1)
        between = np.average(apart, axis=0, weights=total).clip(0)
        # One great correction makes a place noisy, and so moves neither its mean nor the others'.
        local = (self._squares / total - own**2).clip(0)
        local = (enough * local + self._noisy * within) / (enough + self._noisy)
        typical, unsure = (enough * between + noise + 1e-15 for noise in (within, local))
        pooled = np.average(own, axis=0, weights=total * typical / unsure)
        gains = pooled + enough * between / unsure * (own - pooled)
        usual = self._sizes.sum(axis=0) / total.sum(axis=0)
        sizes = (enough * self._sizes / total + tuning.BORROWED_LINKS * usual) / (
            enough + tuning.BORROWED_LINKS
        )
        factors = self._weekdays(total) * known
        links = (1 - gains[:, None] * factors).clip(0.01, _MOST)
        moving = np.maximum(sizes, np.abs(gains))[:, None] * factors
        complete = np.exp(_to_come(np.log(links)))
        weekly = np.mean(np.var(links, axis=1), axis=0)  # what the weekdays explain is no noise
        noise = (((within - weekly).clip(0) + between) * known)[::-1].cumsum()[::-1]
        found = Development(complete, -np.expm1(-_to_come(moving)), known, noise)
        if self.period == 1 or not known[: 21 + _NEWEST].all():
            return found
        backlog = np.exp(_SHORTFALL * _shortfall(values / found.now(complete)))[:, None, None]
        return replace(found, complete=1 / (1 + (1 / complete - 1) * backlog).clip(1 / _MOST))

    def _weekdays(self, total: Array) -> Array:
        """Factors (places, weekdays, ages) on the links, in the rows of `Development.complete`."""
        usual = self._pattern.sum(axis=1) / (self._lasting.sum(axis=1) + 1e-12)
        expected = self._lasting * usual[:, None]
        pooled = (self._pattern.sum(axis=0) + 1e-9) / (expected.sum(axis=0) + 1e-9)
        factors = (self._pattern + tuning.SHARED_PATTERN * pooled) / (
            expected + tuning.SHARED_PATTERN
        )
        factors /= (((factors * self._weights).sum(axis=1) + 1e-12) / total)[:, None]
        ages, rows = np.arange(len(self._seen)), np.arange(self.period)[:, None]
        return np.asarray(factors[:, (self._turn + 1 + ages - rows) % self.period, ages])


def _shortfall(finals: Array) -> Array:
    """How far the logarithm of each place's newest daily reports is below their trend.

    An epidemic seldom turns within days, so a sudden shortfall is mostly reports that are held up,
    as by a holiday. The links are too slow to follow that. Only the same weekdays are compared.
    """
    sums = finals[:, np.add.outer([0, 7, 21], range(_NEWEST))].clip(0).sum(axis=2)
    newest, before, first = np.log(np.vstack([sums, np.nansum(sums, axis=0)]) + _NEWEST * _SMALL).T
    short = np.nan_to_num(before + (before - first) / 2 - newest).clip(-_BACKLOG, _BACKLOG)
    return np.asarray(short[:-1] + _IN_COMMON * (short[-1] - short[:-1]))


def _to_come(steps: Array) -> Array:
    """The sums from each age on, with a last one of none."""
    return np.pad(steps[..., ::-1].cumsum(axis=-1)[..., ::-1], ((0, 0), (0, 0), (0, 1)))
