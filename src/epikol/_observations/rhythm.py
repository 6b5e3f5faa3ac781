"""When reports come, what stretch of time each covers, and how that weighs the model's times."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from epikol._data import grid
from epikol._data.types import Array, Index, Mask
from epikol._observations.calendar import TableCalendar
from epikol._observations.column import RawReports
from epikol._observations.observe import Observe

NEAR = 1e-6  # of a day or a step: what is closer is the same
_MONTHS = 0.12  # calendar months differ by this share of their length
_RUN = 3  # so many equal gaps in a row are a rhythm, and not reports that are missing
_RECENT = 56  # the days that show on which days of the week reports come now

Entries: TypeAlias = tuple[Index, Index, Array]  # of a sparse array: times, reports and weights


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The usual time between reports; and their days of the week, if they skip some each week."""

    step: float
    days: Mask | None = None

    def after(self, last: float, until: float, calendar: TableCalendar) -> Array:
        """The times of the reports to come."""
        step = calendar.day if self.days is not None else self.step
        count = int((until - last) / step + NEAR)
        if (months := self._months(last, count + 2, calendar)) is not None:
            return months[months <= until + NEAR * step]
        times = last + step * np.arange(1, count + 1.0)
        return times if self.days is None else times[self.days[calendar.weekdays(times)]]

    def _months(self, last: float, count: int, calendar: TableCalendar) -> Array | None:
        days = self.step * calendar.unit
        months = round(days / 30.44)
        if not calendar.dated or not months or abs(days - 30.44 * months) > 2.5 or not days % 7:
            return None
        # Counted from the next day, so that the end of one month leads to the ends of the others.
        following = (calendar.days(np.array(last)) + 1).astype(np.int64).astype("M8[D]")
        month = following.astype("M8[M]")
        later = (month + months * np.arange(1, count + 1)).astype("M8[D]")
        return calendar.times((later + (following - month) - 1).astype(np.int64).astype(float))


def rhythm_of(at: Array, calendar: TableCalendar, otherwise: float) -> Rhythm:
    """That of the newest reports. One report alone has the step `otherwise`."""
    if len(at) < 2:
        return Rhythm(otherwise)
    recent = at[at >= at[-1] - _RECENT * calendar.day]
    return Rhythm(float(_usual(np.diff(at))[-1]), _weekly_pattern(recent, calendar))


def tick(time: Array, calendar: TableCalendar) -> float:
    """How long one date or time stands for: a day, or the model's step if that is shorter."""
    step = float(time[1] - time[0])
    return min(step, calendar.day) if calendar.dated else min(step, 1.0)


def with_stretches(
    column: RawReports, asked: Observe, time: Array, calendar: TableCalendar, period: Array | None
) -> tuple[RawReports, int]:
    """The column with the `begin` and `end` of each report, and how many reports are missing.

    `period` is the length of each row's week or month, if the table's times name them.
    """
    small, missing = tick(time, calendar), 0
    if period is not None and asked.dated == "end":
        column = replace(column, end=column.dated)
    shifted = asked.dated == "start" and period is None
    if asked.window or period is not None:
        lengths = np.full(len(column), asked.window) if asked.window else np.asarray(period)
    elif len(column) < 2:
        lengths = np.full(len(column), np.nan if asked.reduce else time[1] - time[0])
    elif shifted:
        lengths, missing = lengths_from_starts(column.end, calendar)
    else:
        lengths, missing = _stretches(column.end, calendar)
        lengths = _whole_months(column.end, lengths, calendar, firsts=False)
    end = column.end + lengths - small if shifted else column.end
    begin = end - (lengths if asked.reduce else calendar.day)
    return replace(column, begin=begin, end=end), missing if asked.reduce else 0


def lengths_from_starts(at: Array, calendar: TableCalendar) -> tuple[Array, int]:
    """How long each of two or more reports covers from its time on, and how many are missing."""
    lengths, missing = _stretches(-at[::-1], calendar)
    return _whole_months(at, lengths[::-1], calendar, firsts=True), missing


def _whole_months(at: Array, lengths: Array, calendar: TableCalendar, firsts: bool) -> Array:
    """The lengths of the months, if reports are monthly, at their last days or their `firsts`."""
    days = (calendar.days(at) + (not firsts)).astype(np.int64).astype("M8[D]")
    months = days.astype("M8[M]")
    monthly = np.abs(lengths * calendar.unit - 29.5).max() <= 1.5
    if not (calendar.dated and monthly and (months == days).all()):
        return lengths
    other = (months + (1 if firsts else -1)).astype("M8[D]")
    return np.asarray(np.abs((other - days).astype(float)) * calendar.day)


def _stretches(at: Array, calendar: TableCalendar) -> tuple[Array, int]:
    """How long each of two or more reports covers up to its time, and how many are missing.

    That is the time since the last one, but for a gap in a steady rhythm: a report is missing
    there, and the next covers no more than usual.
    """
    gaps = np.diff(at)
    if (days := _weekly_pattern(at, calendar)) is not None:
        back = np.array([1 + np.argmax(days[(own - np.arange(1, 8)) % 7]) for own in range(7)])
        lengths = np.minimum(back[calendar.weekdays(at)] * calendar.day, np.r_[np.inf, gaps])
        return lengths, int((gaps > lengths[1:] * (1 + NEAR)).sum())
    usual = _usual(gaps)
    multiple = np.rint(gaps / usual)
    slack = np.where(usual * calendar.unit >= 28, _MONTHS, NEAR) * multiple
    whole = np.abs(gaps / usual - multiple) <= slack
    skips = whole & (multiple > 1) & (np.mean(whole & (multiple == 1)) >= 0.5)
    lengths = np.where(skips, gaps / np.maximum(multiple, 1), gaps)
    return np.r_[lengths[0], lengths], int((multiple[skips] - 1).sum())


def _usual(gaps: Array) -> Array:
    """At each gap, that of the latest run of equal ones; or the median, if there is no run."""
    same = np.abs(np.diff(gaps)) <= NEAR * gaps[1:]
    starts = np.flatnonzero(np.convolve(np.r_[same, 0], np.ones(_RUN - 1), "valid") == _RUN - 1)
    if not len(starts):
        return np.full(len(gaps), np.sort(gaps)[(len(gaps) - 1) // 2])
    return gaps[starts[np.maximum(np.searchsorted(starts, np.arange(len(gaps)), "right") - 1, 0)]]


def _weekly_pattern(at: Array, calendar: TableCalendar) -> Mask | None:
    """The days of the week with reports, if there are two to six that nearly always have one."""
    days = calendar.days(at)
    if (days % 1).any() or not 13 <= days[-1] - days[0] <= 7 * len(at):
        return None
    every = calendar.weekdays(at[0] + calendar.day * np.arange(days[-1] - days[0] + 1))
    shares = np.bincount(calendar.weekdays(at), minlength=7) / np.bincount(every, minlength=7)
    usual = shares > 0.5
    return usual if 1 < usual.sum() < 7 and (np.abs(shares - 0.5) >= 0.25).all() else None


def weigh(time: Array, begin: Array, end: Array, reduce: str | None, day: float) -> Entries:
    """How much of a curve at each time is in each report. Entries of one cell add up.

    The curve's value at a time is what happened in the step up to it. A "change" that begins at
    minus infinity is the total itself. With no `reduce`, a report is the curve at its end, plus
    that at each earlier `day` that it covers.
    """
    if reduce in ("sum", "mean"):
        edges = np.r_[2 * time[0] - time[1], time]
        first, last = (np.searchsorted(time, own).clip(0, len(time) - 1) for own in (begin, end))
        reports, within = _each(last - first + 1)
        steps = first[reports] + within
        low, high = edges[steps], edges[steps + 1]
        shares = (np.minimum(high, end[reports]) - np.maximum(low, begin[reports])) / (high - low)
        return steps, reports, np.round(shares.clip(0, 1), 9)
    if reduce == "change":
        # A stretch that begins before the first time is taken to have risen as fast until then.
        since = np.where(np.isfinite(begin), np.maximum(begin, time[0]), -np.inf)
        longer = np.divide(end - begin, end - since, out=np.ones(len(end)), where=begin < since)
        reports, at = np.tile(np.arange(len(end)), 2), np.r_[end, since]
        return _at(time, reports, at, np.r_[longer, -longer * np.isfinite(begin)])
    reports, back = _each(np.rint((end - begin) / day).clip(1).astype(np.intp))
    return _at(time, reports, end[reports] - back * day, np.ones(len(back)))


def _each(counts: Index) -> tuple[Index, Index]:
    """Each report so many times, and a number from zero for each of these."""
    reports = np.arange(len(counts)).repeat(counts)
    return reports, np.arange(len(reports)) - (counts.cumsum() - counts)[reports]


def _at(time: Array, reports: Index, at: Array, weights: Array) -> Entries:
    """The entries that read a curve linearly between its times."""
    left: Index = np.minimum(grid.latest(time, at), len(time) - 2)
    share = np.round((at - time[left]) / (time[left + 1] - time[left]), 9).clip(0, 1)
    return (
        np.r_[left, left + 1],
        np.r_[reports, reports],
        np.r_[1 - share, share] * np.tile(weights, 2),
    )
