"""An observed column as counts that are linear in an output, and the reports that are to come."""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from epikol._data.errors import counted
from epikol._data.types import Array, Mask
from epikol._files import limits
from epikol._observations.calendar import TableCalendar
from epikol._observations.column import RawReports
from epikol._observations.holidays import HolidayEffect
from epikol._observations.observe import Observe
from epikol._observations.revisions import Pending
from epikol._observations.rhythm import NEAR, Rhythm, tick, weigh
from epikol._observations.weekdays import Week

_DENSE = WeakValueDictionary[tuple[Any, ...], Array]()


def _shared(weights: csc_array) -> Array:
    """As one array for all the places that report alike, in memory and in a model's file."""
    parts = weights.data, weights.indices, weights.indptr
    if (found := _DENSE.get(key := (weights.shape, *(own.tobytes() for own in parts)))) is None:
        found = _DENSE.setdefault(key, weights.toarray("C"))
        found.flags.writeable = False
    return found


@dataclass(frozen=True, eq=False)
class Publisher:
    """From counts, of shape (..., reports), to a column's own units.

    Attributes:
        units: What one count is in each report; zero on a day that has a zero as a rule.
        base: For a running total, what is added to each sum of rises.
    """

    units: Array
    base: Array | None = None

    def __call__(self, draws: Array) -> Array:
        own = draws * self.units
        return own if self.base is None else self.base + own.cumsum(axis=-1)


@dataclass(frozen=True, eq=False)
class Ahead:
    """Reports that are still to come, complete and unrevised. The fields are those of a `Series`.

    Each has the weights of all that it covers. So it may reach back before today, and with a
    `window` the reports overlap. `odd` is as in an `Observation`.
    """

    time: Array
    dated: NDArray[Any]
    weights: Array
    trials: Array
    published: Publisher
    odd: Array | None


@dataclass(frozen=True, eq=False)
class Reporting:
    """How a column follows from its output in one place, whichever the report.

    Attributes:
        time: The model's times.
        reduce: As in the setup, but "change" for a total whose rises are fitted.
        scale: The place's size over the model's, if the reports grow with it.
        people: Of whom a rate is.
    """

    asked: Observe
    time: Array
    calendar: TableCalendar
    reduce: str | None
    scale: float
    people: float
    week: Week | None = None
    holidays: HolidayEffect | None = None

    def check_size(self, reports: int) -> None:
        """Refuse so many that their weights would fill the memory."""
        what = f"{self.asked.column!r}, with {reports:,} reports and {len(self.time):,} times"
        limits.REPORTS.check(len(self.time) * reports, what)

    def days(self, begin: Array, end: Array) -> tuple[Array, Array]:
        """The last day of each stretch, and how many it has. One with no beginning has one."""
        length = np.where(np.isfinite(begin), (end - begin) / self.calendar.day, 1)
        return np.floor(self.calendar.days(end)), np.rint(length).clip(1)

    def by_weekday(self, begin: Array, end: Array) -> Array:
        """The factor that the days of the week give each report."""
        if self.week is None:
            return np.ones(len(end))
        factors = self.week.over(self.calendar.weekdays(end), (end - begin) / self.calendar.day)
        return np.where(np.isfinite(begin), factors, 1)

    def by_holiday(self, begin: Array, end: Array) -> tuple[Array, Array]:
        """The factor that holidays give each report, and the sd of its logarithm."""
        if self.holidays is None:
            return np.ones(len(end)), np.zeros(len(end))
        factors, log_sds = self.holidays.over(*self.days(begin, end))
        return np.where(np.isfinite(begin), factors, 1), log_sds * np.isfinite(begin)

    def weights(
        self, begin: Array, end: Array, trials: Array, complete: Array | Mask
    ) -> tuple[csc_array, Array]:
        """Those of reports that are so complete, and how many counts one unit of the column is."""
        asked, law, ones = self.asked, self.asked.law, np.ones(len(end))
        self.check_size(len(end))
        times, reports, shares = weigh(self.time, begin, end, self.reduce, self.calendar.day)
        steps = np.bincount(reports, shares, len(end)) if self.reduce == "mean" else ones
        if asked.values in ("percent", "concentration") and self.reduce:
            # Neither grows with the time since the last sample.
            steps = np.where(np.isfinite(begin), (end - begin) / np.diff(self.time).mean(), 1)
        factors = complete * self.by_weekday(begin, end) * self.by_holiday(begin, end)[0]
        counts = steps * (self.people / asked.per if asked.per else 1)
        if law.of_trials:
            factors, counts = factors / steps, trials / asked.per if asked.per else ones
        elif law.counts:
            factors = factors * self.scale
        else:
            factors, counts = factors * self.scale / counts, ones
        shape = len(self.time), len(end)
        return csc_array((shares * factors[reports], (times, reports)), shape), np.asarray(counts)

    def describe(self, column: RawReports, total: bool, rising: bool) -> list[str]:
        """How these reports are read. They may be a running `total`, of a `rising` output."""
        asked, calendar, slack = self.asked, self.calendar, NEAR * (self.time[1] - self.time[0])
        lengths = (column.end - column.begin)[np.isfinite(column.begin)]
        what = f"the value of {asked.of!r} at its {'date' if calendar.dated else 'time'}"
        if total:
            rises = ", fitted by its rises" * (self.reduce is not None)
            what = f"the running total {'of ' * (not rising)}{asked.of!r}{rises}"
        elif asked.reduce:
            low, high = calendar.span(lengths.min()), calendar.span(lengths.max())
            over = high if low == high else f"{low.split()[0]} to {high}"
            leads = np.abs(column.begin + tick(self.time, calendar) - column.dated)
            side = "from" if (leads <= slack).all() and high[:2] != "1 " else "up to"
            what = (
                f"the {asked.reduce.replace('change', 'rise')} of {asked.of!r} over the {over} "
                f"{side} its {'date' if calendar.dated else 'time'}"
            )
        if asked.free_scale:
            what += f", as a {asked.values} on a scale that is learned"
        if asked.per and not asked.law.of_trials:
            what += f", per {asked.per:,.10g} of {self.people:,.0f} people"
        if asked.delay:
            what += ", delayed" + (f" by {calendar.span(m)}" if (m := asked.delay.mean) else "")
        first = column.end[0]
        if asked.reduce:
            first = column.begin[0] + tick(self.time, calendar)
        when = f"from {calendar.describe(first)} to {calendar.describe(column.end[-1])}"
        words = [f"{asked.column!r}: {counted(len(column), 'report')} {when}, each {what}"]
        if least := int(np.isinf(column.upper).sum()):
            words.append(f"{least:,} known only as a least value")
        if withheld := int((~column.exact).sum()) - least:
            words.append(f"{withheld:,} known only to be below a bound")
        if abs(column.complete[-1] - 1) > 0.005 or column.log_sd[-1] > 0.005:
            words.append(
                f"by past revisions the newest is {100 * column.complete[-1]:.0f} % of its final "
                f"value, give or take {100 * column.complete[-1] * column.log_sd[-1]:.0f}"
            )
        if calendar.start is not None and calendar.first != 0:
            words.append(f"start is the model's first time, {calendar.first:g}, and not its time 0")
        return words


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the reports to come follow on from.

    Attributes:
        last: The end of the latest report.
        label: How long before its end a report is dated.
        total: The time and the value of the latest total that is sure, if rises are fitted.
    """

    reporting: Reporting
    rhythm: Rhythm
    last: float
    today: float
    label: float
    trials: float
    total: tuple[float, float] | None

    def ahead(self, until: float) -> Ahead:
        own, calendar, week = self.reporting, self.reporting.calendar, self.reporting.week
        last = self.total[0] if self.total else self.last
        end = self.rhythm.after(last, min(until, own.time[-1]), calendar)
        silent = week.closed[calendar.weekdays(end)] if week else np.zeros(len(end), dtype=bool)
        coming = end > self.today + NEAR * self.rhythm.step
        previous = np.r_[last, end][:-1]
        # A report covers the time since the last that was made, and a total since the last known.
        made = ~silent & (coming | (self.total is None))
        begin = np.maximum.accumulate(np.r_[last, np.where(made, end, last)])[:-1]
        if own.asked.window:
            begin = end - own.asked.window
        elif not self.total and not (week.caught_up if week else own.reduce):
            begin = end - calendar.day
        first = (begin if own.asked.window else previous) + tick(own.time, calendar)
        dated = first if self.label >= 27 * calendar.day else end - self.label  # months differ
        trials = np.full(coming.sum(), self.trials)
        weights, counts = own.weights(begin[coming], end[coming], trials, ~silent[coming])
        base = np.full(len(trials), self.total[1]) if self.total else None
        log_sd = own.by_holiday(begin[coming], end[coming])[1]
        odd = np.array([end[coming], log_sd])[:, log_sd > 0] if log_sd.any() else None
        publisher = Publisher(~silent[coming] / counts, base)
        return Ahead(
            end[coming], calendar.write(dated[coming]), _shared(weights), trials, publisher, odd
        )


@dataclass(frozen=True)
class SetAside:
    """A cell that is not used as a report.

    Attributes:
        dated: The date that it bears, in days since 1970; or its time, if there are no dates.
        value: In the column's own units. NaN for a code such as -999.
        reason: "code", "negative", "slip" or "fall" of a total, or "partly outside" the times.
    """

    dated: float
    value: float
    reason: str


@dataclass(frozen=True, eq=False)
class Series:
    """What was reported, and how it follows from one output. Arrays have an entry for each report.

    Attributes:
        asked: As in the setup, with a prior for the share if its scale was left free.
        output: The index of that output.
        time: The end of what each report covers, on the model's clock; it begins after `begin`.
        dated: The date or time that it bears.
        values: A total is turned into its rises. Under a noise of counts, so is a rate into those.
        upper: The most that each can be: its value, 4 beside the value 0 for "<5", or infinity.
        sparse_weights: The expected values are `share * (curve @ weights)`; shape (times, reports).
            They hold the place's scale, the factors of weekdays and holidays, and `complete`.
        log_sd: A further standard deviation of the logarithm of each expected value.
        direct: Whether the values are the output's own.
        published: Turns values into the column's own units.
        reading: One line on how the column was read.
        complete: The share of its final value that each is expected to have.
        revision: The part of `log_sd` that is about that share.
        incomplete: Whether each is expected to change much yet.
        spread_prior: The ends of a log-uniform one for the noise's spread, if that is learned.
        size: The place's, to weigh the column by in a mean over places; zero if it adds up.
        pending: What the table's versions say of the reports that may still change.
    """

    asked: Observe
    output: int
    time: Array
    dated: NDArray[Any]
    values: Array
    upper: Array
    sparse_weights: csc_array
    log_sd: Array
    trials: Array
    direct: bool
    published: Publisher
    reading: str
    outlook: Outlook
    complete: Array
    revision: Array
    incomplete: Mask
    begin: Array
    set_aside: tuple[SetAside, ...]
    spread_prior: tuple[float, float] | None
    size: float
    pending: Pending | None = None

    @property
    def weights(self) -> Array:
        """As a full array. It is not kept, as years of days in many places would fill memory."""
        return np.asarray(self.sparse_weights.toarray("C"))

    def ahead(self, until: float) -> Ahead:
        """The reports after today, up to this time of the model or its last."""
        return self.outlook.ahead(until)

    def up_to(self, today: float) -> "Series":
        """The same, beside other series of which the latest ends at `today`."""
        return replace(self, outlook=replace(self.outlook, today=today))
