"""One column of a table, week by week and place by place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epikol._data.types import Array, Index

WEEK = 7
FULL_WEEK = 0.8  # the share of its counts that a week needs
_MOST_WEEKS = 13 * 53  # of history
_IMPLAUSIBLE_ZERO = 25  # counts in the weeks before, after which a zero is a missing report
_SMALL_SHARE = 0.02  # of a place's usual rate: it plays the part of one count


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays have the shape (places, weeks), with NaN where there is no report.

    Attributes:
        values: What each report is expected to read in the end.
        last: The date of the last week, in days since 1970.
        counts: Whether the values are counts, as opposed to rates or percents.
        log_sd: The standard deviation of the logarithm of each value's later revision.
        sizes: Each place's population.
    """

    values: Array
    last: float
    counts: bool
    log_sd: Array | None = None
    sizes: Array | None = None

    @property
    def dates(self) -> Array:
        return self.last - WEEK * np.arange(self.values.shape[1], dtype=float)[::-1]

    @cached_property
    def unit(self) -> Array:
        """What is added to each place's values (places, 1) before their logarithm is taken."""
        found = np.ones((len(self.values), 1))
        for place, own in enumerate(() if self.counts else self.values):
            if len(positive := own[own > 0]):
                step = np.diff(np.unique(np.r_[0, positive])).min()  # as the values are rounded
                usual = np.median(positive)
                found[place] = max(min(step, usual / 4), _SMALL_SHARE * usual)
        return found

    @cached_property
    def logs(self) -> Array:
        """log(1 + value / unit). A negative report, or a sudden zero, counts as none."""
        scaled = np.where(self.values >= 0, self.values, np.nan) / self.unit
        before = carried(np.where(scaled > 0, scaled, np.nan))
        usual = np.minimum(lagged(before, 1), lagged(before, 2))
        # Zeros that go on for a month are believed.
        lasting = np.all([lagged(scaled, weeks, np.nan) == 0 for weeks in range(1, 4)], axis=0)
        return np.log1p(
            np.where((scaled == 0) & (usual > _IMPLAUSIBLE_ZERO) & ~lasting, np.nan, scaled)
        )

    def aligned(self, last: float, weeks: int) -> Array:
        """The logarithms in so many weeks, of which the last is the one nearest this date."""
        own = np.arange(-weeks, 0) + self.values.shape[1] + round((last - self.last) / WEEK)
        inside = (own >= 0) & (own < self.values.shape[1])
        return np.where(inside, self.logs[:, own * inside], np.nan)


def by_week(
    place: Index, dates: Array, values: Array, shape: tuple[int, int], last: float
) -> Array:
    """The mean of each place's values in each of the weeks that end at `last`."""
    given = np.isfinite(values)
    total, count = (
        _sums(place[given], dates[given], own[given], shape, last) for own in (values, given * 1.0)
    )
    return np.where(count, total / count.clip(1), np.nan)


def _sums(place: Index, dates: Array, values: Array, shape: tuple[int, int], last: float) -> Array:
    week = shape[1] - 1 - np.floor((last - dates) / WEEK).astype(int)
    kept = (week >= 0) & (week < shape[1])
    cell = place[kept] * shape[1] + week[kept]
    return np.bincount(cell, values[kept], shape[0] * shape[1]).reshape(shape).astype(float)


def lagged(values: Array, weeks: int, fill: float | None = None) -> Array:
    """Each week's value of so many weeks before. Before the first, `fill` or else the first."""
    source = np.arange(values.shape[-1]) - weeks
    found = values[..., source.clip(0, values.shape[-1] - 1)]
    if fill is not None:
        found[..., (source < 0) | (source >= len(source))] = fill
    return found


def latest(values: Array) -> Index:
    """For each week, that of the last report; 0 before the first."""
    weeks = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    return np.maximum.accumulate(weeks, axis=-1)


def carried(values: Array) -> Array:
    """With each gap filled by the report before it."""
    return np.take_along_axis(values, latest(values), axis=-1)


def weekly_panel(
    place: Index, dates: Array, values: Array, places: int, last: float, counts: bool
) -> tuple[Panel, int] | None:
    """The weeks that end at `last`, and how many reports one has; None if that is less than one.

    A week holds that many times the mean of its reports. Of counts, it may lack one in five.
    """
    gaps = np.diff(dates)[np.diff(place) == 0]
    if not len(gaps) or np.median(gaps) > WEEK + 1:
        return None
    shape = places, min(int((last - dates.min()) // WEEK) + 1, _MOST_WEEKS)
    sizes = _sums(place, dates, np.isfinite(values) * 1.0, shape, last)
    reports = int(np.median(sizes[sizes > 0])) if sizes.any() else 1
    means = by_week(place, dates, values, shape, last)
    if counts:
        means[sizes < FULL_WEEK * reports] = np.nan
    return Panel(reports * means, last, counts), reports
