"""From one place's column to its series, a step at a time, with a word on each."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csc_array

from epikol._data import tuning
from epikol._data.errors import InputError, counted
from epikol._data.notices import Notice, name_of, time_of
from epikol._data.types import Array, Mask
from epikol._observations.calendar import TableCalendar
from epikol._observations.column import RawReports, as_rises, no_reports, slips
from epikol._observations.holidays import HolidayEffect
from epikol._observations.observe import Observe
from epikol._observations.revisions import Pending
from epikol._observations.rhythm import NEAR, Rhythm, rhythm_of
from epikol._observations.scale import Output, detection_limits, spread_prior, with_scale
from epikol._observations.series import Outlook, Publisher, Reporting, Series, SetAside
from epikol._observations.weekdays import NAMES, Week, learn_week
from epikol._tables.values.table import Table

_ABSURD = 1e5  # times the most that any run could give
_NEWEST = 3  # if one of so many last reports is set aside, that bears on the advice
_SET_ASIDE = {
    "partly outside": ("observation", ", as partly outside the model's times."),
    "negative": ("negative count", ", as corrections of earlier reports."),
    "code": ("cell", ", since all nines are a code for a missing value."),
    "slip": ("report", ": the total drops or leaps there, unlike those around it."),
    "fall": ("change", ": the total falls there, as after a revision. Its other rises are kept."),
}


class NoReports(InputError):
    """A column has nothing to fit."""


@dataclass(eq=False)
class SeriesBuilder:
    """The reading of one column. `notes` gathers its warnings, and `words` what else to say.

    Attributes:
        column: Its reports, already with their stretches.
        total: Whether it is a running total.
        last: The season's last time.
        named_periods: Whether the table's times are weeks or months, and not just days.
    """

    reporting: Reporting
    output: Output
    table: Table
    column: RawReports
    total: bool
    last: float
    named_periods: bool
    notes: list[Notice] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    words: list[str] = field(default_factory=list)
    pending: Pending | None = None

    @property
    def asked(self) -> Observe:
        return self.reporting.asked

    @property
    def calendar(self) -> TableCalendar:
        return self.reporting.calendar

    @property
    def slack(self) -> float:
        return NEAR * float(self.reporting.time[1] - self.reporting.time[0])

    def series(self, index: int) -> Series:
        """`index` is the output's."""
        self._mark_incomplete()
        earlier = self.column.take(self.column.end < self.reporting.time[0] - self.slack)
        self._keep_inside(begun=len(earlier) > 0)
        rhythm = rhythm_of(self.column.end, self.calendar, self._usual_stretch())
        self._drop_impossible()
        sure = self._follow_total(bool(earlier.value.any())) if self.total else None
        if self.asked.weekday:
            self._follow_week(rhythm)
        self._follow_holidays()
        if self.asked.window:
            self._thin()
        self._require_reports()
        column, reporting, asked = self.column, self.reporting, self.asked
        # The weights of the reports to come are made only after the calibration.
        time, end = reporting.time, float(column.end[-1])
        reporting.check_size(len(rhythm.after(end, time[-1], self.calendar)))
        weights, counts = reporting.weights(
            column.begin, column.end, column.trials, column.complete
        )
        self._check_sizes(weights, counts)
        values, upper, few = self._in_support(counts)
        base = None if sure is None else column.shown - np.cumsum(values / counts)
        label, trials = end - float(column.dated[-1]), float(np.rint(np.median(column.trials[-4:])))
        plain = reporting.reduce is None and reporting.week is None and reporting.scale == 1
        plain &= asked.share == 1 and not (asked.delay or asked.per or reporting.holidays)
        scaled = with_scale(asked, self.output, weights, upper)
        holiday = reporting.by_holiday(column.begin, column.end)[1]
        return Series(
            scaled,
            index,
            column.end,
            self.calendar.write(column.dated),
            values,
            upper,
            weights,
            np.sqrt(column.log_sd**2 + holiday**2 + few**2),
            column.trials,
            plain and not asked.law.of_trials,
            Publisher(1 / counts, base),
            "; ".join([*reporting.describe(column, self.total, self.output.rising), *self.words])
            + ".",
            Outlook(reporting, rhythm, end, end, label, trials, sure),
            column.complete,
            column.log_sd,
            np.isinf(upper) | (np.hypot(column.complete - 1, column.log_sd) > tuning.SETTLED),
            column.begin,
            tuple(sorted(self.set_aside, key=lambda own: own.dated)),
            spread_prior(scaled, self.output, weights, upper, column.complete),
            reporting.people * (asked.per is not None or asked.values != "count"),
            self.pending,
        )

    def _leave_out(self, reports: Mask, reason: str) -> None:
        if not reports.any():
            return
        column, name, (what, why) = self.column, self.asked.column, _SET_ASIDE[reason]
        first, last = (self.calendar.describe(own) for own in column.dated[reports][[0, -1]])
        text = (
            f"left out {counted(int(reports.sum()), what)} of {name!r}, "
            f"{'the first ' * bool(reports.sum() > 1)}at {first}{why}"
        )
        notice = Notice(text, "set aside", about=name)
        if reports[-_NEWEST:].any() and reason != "partly outside":
            words = (
                "The report of ",
                name_of(name),
                " for ",
                time_of(last),
                " cannot be right, and was not used.",
            )
            notice = Notice(text, "set aside", "caution", name, words)
        self.notes.append(notice)
        dated = self.calendar.days(column.dated) if self.calendar.dated else column.dated
        pairs = zip(dated[reports].tolist(), column.shown[reports].tolist(), strict=True)
        self.set_aside += [SetAside(*pair, reason) for pair in pairs]
        self.column = column.take(~reports)

    def _require_reports(self) -> None:
        if not len(self.column):
            time, spell = self.reporting.time, self.calendar.describe
            raise NoReports(
                f"{self.table.source}: {self.asked.column!r} has no observation within the "
                f"model's times, {spell(time[0])} to {spell(self.last)}. Check the dates."
            )

    def _usual_stretch(self) -> float:
        own = self.column.end[-1] - self.column.begin[-1]
        return float(own if self.reporting.reduce else np.diff(self.reporting.time[:2])[0])

    def _mark_incomplete(self) -> None:
        column = self.column
        newest = np.arange(len(column)) >= len(column) - (self.asked.incomplete or 0)
        rising = (np.isnan(column.complete) & newest) | (column.complete < tuning.HOPELESS)
        known = ~rising & ~np.isnan(column.complete)
        self.column = replace(
            column,
            upper=np.where(rising, np.inf, column.upper),
            complete=np.where(known, column.complete, 1),
            log_sd=np.where(known, column.log_sd, 0),
        )

    def _keep_inside(self, begun: bool) -> None:
        """Rows that end outside the season are spoken of once, for all the columns."""
        column, time = self.column, self.reporting.time
        self.column = column = column.take(
            (column.end >= time[0] - self.slack) & (column.end <= self.last + self.slack)
        )
        if reduce := self.reporting.reduce:
            partial = column.begin < 2 * time[0] - time[1] - self.slack
            if reduce == "change":  # the model has no change before its first time
                partial |= column.end <= time[0] + self.slack
            if self.asked.window or begun:
                self.column = column.take(~partial)
            else:
                self._leave_out(partial, "partly outside")
        self._require_reports()

    def _drop_impossible(self) -> None:
        column, name = self.column, self.asked.column
        if self.asked.law.of_trials:
            most = column.trials if self.asked.per is None else column.trials * 0 + self.asked.per
            for row in column.row[~(column.value <= most)]:
                raise self.table.error(
                    f"{name!r} is above its trials, or they are missing. Correct it.", row
                )
            self.column = column.take(column.trials > 0)  # nobody was tested, so nothing was seen
        for reason in "negative", "code":
            self._leave_out(no_reports(self.column.value, self.asked.law)[reason], reason)
        for row in column.row[column.value > 100] if self.asked.values == "percent" else ():
            raise self.table.error(
                f'{name!r} is above 100 percent. Correct it, or write values = "rate".', row
            )
        self._require_reports()

    def _follow_total(self, begun: bool) -> tuple[float, float] | None:
        """Returns the latest sure total with its time, if the rises are what is to be fitted."""
        column = self.column = self.column.take(self.column.exact | np.isinf(self.column.upper))
        self._leave_out(slips(column.value), "slip")
        self._require_reports()
        if self.output.rising and not self.asked.law.rises:
            return None
        self.reporting = replace(self.reporting, reduce="change" if self.output.rising else "sum")
        column = as_rises(self.column)
        last = max(np.flatnonzero(column.exact), default=0)
        due = np.maximum(column.value, 0) * (1 / column.complete - 1)
        sure = float(column.end[last]), float(column.shown[last] + due[: last + 1].sum())
        # A total that had begun before the model's first time holds what the model does not.
        self.column = column.take(slice(int(begun or not self.output.rising), None))
        self._leave_out(self.column.value < 0, "fall")
        self._require_reports()
        return sure

    def _follow_week(self, rhythm: Rhythm) -> None:
        column, day = self.column, self.calendar.day
        days = self.calendar.days(column.end)
        if abs(rhythm.step / day - 1) > NEAR or (days % 1).any() or self.asked.window:
            text = (
                f"{self.asked.column!r} has no report for each day by itself, so weekday = true "
                "does nothing. Remove it."
            )
            self.notes.append(Notice(text, "unused key", about=self.asked.column))
            return
        single = column.end - column.begin <= (7 if rhythm.days is not None else 1.5) * day
        usable, values = column.exact & single, column.value / column.complete
        if self.calendar.region:  # a holiday teaches nothing of its weekday, nor does the day after
            off = self.calendar.holidays(column.end) & (self.calendar.weekdays(column.end) < 5)
            usable &= ~(off | (np.r_[False, off[:-1]] & (values > 0)))
        week, cover = learn_week(days.astype(np.intp) + 3, values, usable)
        begin = np.minimum(column.begin, column.end - cover * day)
        begin = np.where(np.isfinite(begin), begin.clip(self.reporting.time[0] - day), begin)
        self.column = replace(column, begin=begin).take(cover > 0)
        self.reporting = replace(self.reporting, week=week)
        if week.closed.any() and self.calendar.dated:
            closed = " and ".join(f"{NAMES[own]}s" for own in np.flatnonzero(week.closed))
            self.words.append(f"none on {closed}" + ", which the next one covers" * week.caught_up)
        if np.ptp(week.factors) > 0.02:
            low, high = week.factors.min(), week.factors.max()
            self.words.append(f"factors for the days of the week from {low:.2f} to {high:.2f}")

    def _follow_holidays(self) -> None:
        column, own, region = self.column, self.reporting, self.calendar.region
        rate = self.asked.values in ("count", "rate") and not self.asked.law.of_trials
        if region is None or not rate or not len(column):
            return
        flow = bool(own.reduce or self.output.rough or own.week)
        usable = column.exact & np.isfinite(column.begin) & (column.complete > 0.5)
        values = column.value / column.complete / own.by_weekday(column.begin, column.end)
        last, length = own.days(column.begin, column.end)
        if own.reduce == "mean":
            values = values * length
        effect = HolidayEffect.prior(region, own.week or Week(), flow)
        effect = effect.learned(last, length, values.clip(0), usable)
        self.reporting = replace(own, holidays=effect)
        self.words.append(f"a public holiday has about {100 * effect.kept:.0f} % of its reports")

    def _thin(self) -> None:
        """Keep reports that do not overlap, counted back from the newest."""
        kept, edge = [], np.inf
        for index in range(len(self.column) - 1, -1, -1):
            if self.column.end[index] <= edge + self.slack:
                kept.append(index)
                edge = self.column.begin[index]
        if len(kept) < len(self.column):
            self.words.append(f"{len(self.column) - len(kept):,} that overlap these are not used")
        self.column = self.column.take(np.array(kept[::-1], dtype=np.intp))

    def _check_sizes(self, weights: csc_array, counts: Array) -> None:
        column, name, time = self.column, self.asked.column, self.reporting.time
        short = np.median(column.end - column.begin) < 0.85 * np.diff(time).min()
        if self.asked.reduce in ("sum", "mean") and short:
            raise self.table.error(
                f"{name!r} is reported more often than the model steps. Add reports up."
            )
        if self.asked.law.of_trials or self.asked.free_scale:
            return
        share = self.asked.share_prior
        share = share if isinstance(share, float) else float(share.quantile(np.array([0.99]))[0])
        most = self.output.largest * share * abs(weights).sum(axis=0).max() + 1
        for row in column.row[np.abs(column.value) / _ABSURD > most / counts]:
            raise self.table.error(
                f"{name!r} has {self.table.cell(name, row)}, but no run of the model comes "
                f"near that: {self.asked.of!r} is at most {self.output.largest:.4g}. Correct "
                "it, or empty the cell.",
                row,
            )

    def _in_support(self, counts: Array) -> tuple[Array, Array, Array]:
        """The values and the upper ends as the noise takes them, and the log sd of small rates."""
        column, law = self.column, self.asked.law
        values, upper, none = column.value * counts, column.upper * counts, np.zeros(len(column))
        if law.counts:
            whole = np.where(counts == 1, values, np.rint(values))
            values = np.where(column.exact, whole, np.ceil(values))
            return values, np.where(column.exact, values, np.maximum(np.floor(upper), values)), none
        if not law.positive:
            return values, upper, none
        if not upper.any():
            raise NoReports(
                f"{self.table.source}: {self.asked.column!r} is zero throughout, which shows no "
                "scale. Write the limit of detection in place of a zero, as in <0.005."
            )
        limits, zeros = detection_limits(values, upper), upper == 0
        if zeros.any():
            self.words.append(f"{counted(int(zeros.sum()), 'zero')} taken as too little to detect")
        # A rate that is often zero is of few cases, and its least value is about one of them.
        few = (zeros.cumsum() > 1) & (self.asked.values in ("rate", "percent"))
        return values, np.where(zeros, limits, upper), np.sqrt(limits / (values + limits)) * few
