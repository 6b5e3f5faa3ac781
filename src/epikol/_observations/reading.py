"""From one place's column to its series, a step at a time, with a word on each."""

from dataclasses import dataclass, field, replace

import numpy as np

from epikol._data.errors import InputError, counted
from epikol._data.types import Array, Mask
from epikol._observations.calendar import TableCalendar
from epikol._observations.column import Column
from epikol._observations.rhythm import NEAR, Rhythm, rhythm_of, tick
from epikol._observations.series import Measure, Outlook, Publisher, Series
from epikol._observations.setup import Observe
from epikol._observations.totals import as_rises, slips
from epikol._observations.weekdays import NAMES, learn_week
from epikol._tables.values.table import Table

_ABSURD = 1e5  # times the most that any run could give
_HOPELESS = 0.05  # a report that is less complete than this says only that there are so many


class NoReports(InputError):
    """A column has nothing to fit."""


@dataclass(frozen=True)
class Output:
    """What the runs show of an output.

    Attributes:
        rising: Whether it never falls, as a running total does not.
        largest: Its largest size.
        rough: Whether it varies from one time to the next as counts of new events do.
    """

    rising: bool
    largest: float
    rough: bool = False


@dataclass(eq=False)
class Reading:
    """The reading of one column. `notes` gathers its warnings, and `words` what else to say.

    Attributes:
        column: Its reports, already with their stretches.
        total: Whether it is a running total.
        last: The season's last time.
        named_periods: Whether the table's times are weeks or months, and not just days.
    """

    measure: Measure
    output: Output
    table: Table
    column: Column
    total: bool
    last: float
    named_periods: bool
    notes: list[str] = field(default_factory=list)
    words: list[str] = field(default_factory=list)

    @property
    def asked(self) -> Observe:
        return self.measure.asked

    @property
    def calendar(self) -> TableCalendar:
        return self.measure.calendar

    @property
    def slack(self) -> float:
        return NEAR * float(self.measure.time[1] - self.measure.time[0])

    def series(self, index: int) -> Series:
        """`index` is the output's."""
        self._mark_incomplete()
        earlier = self.column.take(self.column.end < self.measure.time[0] - self.slack)
        self._keep_inside(begun=len(earlier) > 0)
        rhythm = rhythm_of(self.column.end, self.calendar, self._usual_stretch())
        self._drop_impossible()
        sure = self._follow_total(bool(earlier.value.any())) if self.total else None
        if self.asked.weekday:
            self._follow_week(rhythm)
        if self.asked.window:
            self._thin()
        self._require_reports()
        column, measure = self.column, self.measure
        # The weights of the reports to come are made only after the calibration.
        measure.check_size(len(rhythm.after(column.end[-1], measure.time[-1], self.calendar)))
        weights, counts = measure.weights(column.begin, column.end, column.trials)
        self._check_sizes(weights, counts)
        values, upper = self._counts(counts)
        base = None if sure is None else column.shown - np.cumsum(values / counts)
        label = float(column.end[-1] - column.dated[-1])
        trials, end = float(np.rint(np.median(column.trials[-4:]))), float(column.end[-1])
        plain = measure.reduce is None and measure.week is None and measure.scale == 1
        plain &= self.asked.share == 1 and not self.asked.delay and not self.asked.per
        return Series(
            self.asked,
            index,
            column.end,
            self.calendar.write(column.dated),
            values,
            upper,
            weights * column.complete,
            column.doubt,
            column.trials,
            plain and self.asked.noise != "binomial",
            Publisher(1 / counts, base),
            self._line(),
            Outlook(measure, rhythm, end, end, label, trials, sure),
            column.complete,
        )

    def _leave_out(self, reports: Mask, what: str, why: str) -> None:
        if reports.any():
            first = self.calendar.describe(self.column.dated[reports][0])
            self.notes.append(
                f"left out {counted(int(reports.sum()), what)} of {self.asked.column!r}, "
                f"{'the first ' * bool(reports.sum() > 1)}at {first}{why}"
            )
            self.column = self.column.take(~reports)

    def _require_reports(self) -> None:
        if not len(self.column):
            time, spell = self.measure.time, self.calendar.describe
            raise NoReports(
                f"{self.table.source}: {self.asked.column!r} has no observation within the "
                f"model's times, {spell(time[0])} to {spell(self.last)}. Check the dates."
            )

    def _usual_stretch(self) -> float:
        own = self.column.end[-1] - self.column.begin[-1]
        return float(own if self.measure.reduce else np.diff(self.measure.time[:2])[0])

    def _mark_incomplete(self) -> None:
        column = self.column
        newest = np.arange(len(column)) >= len(column) - (self.asked.incomplete or 0)
        rising = (np.isnan(column.complete) & newest) | (column.complete < _HOPELESS)
        known = ~rising & ~np.isnan(column.complete)
        self.column = replace(
            column,
            upper=np.where(rising, np.inf, column.upper),
            complete=np.where(known, column.complete, 1),
            doubt=np.where(known, column.doubt, 0),
        )

    def _keep_inside(self, begun: bool) -> None:
        """Rows that end outside the season are spoken of once, for all the columns."""
        column, time = self.column, self.measure.time
        self.column = column = column.take(
            (column.end >= time[0] - self.slack) & (column.end <= self.last + self.slack)
        )
        if reduce := self.measure.reduce:
            partial = column.begin < 2 * time[0] - time[1] - self.slack
            if reduce == "change":  # the model has no change before its first time
                partial |= column.end <= time[0] + self.slack
            if self.asked.window or begun:
                self.column = column.take(~partial)
            else:
                self._leave_out(partial, "observation", ", as partly outside the model's times.")
        self._require_reports()

    def _drop_impossible(self) -> None:
        column, name = self.column, self.asked.column
        if self.asked.noise == "binomial":
            most = column.trials if self.asked.per is None else column.trials * 0 + self.asked.per
            for row in column.row[~(column.value <= most)]:
                raise self.table.error(
                    f"{name!r} is above its trials, or they are missing. Correct it.", row
                )
            self.column = column.take(column.trials > 0)  # nobody was tested, so nothing was seen
        if self.asked.noise != "normal":
            why = ", as corrections of earlier reports."
            self._leave_out(self.column.value < 0, "negative count", why)
        if len(values := self.column.value) > 2:
            nines = np.isin(values, 10.0 ** np.arange(4, 11) - 1)
            codes = nines & (values > 30 * values[~nines].max(initial=0))
            self._leave_out(codes, "cell", ", since all nines are a code for a missing value.")
        self._require_reports()

    def _follow_total(self, begun: bool) -> tuple[float, float] | None:
        """Returns the latest sure total with its time, if the rises are what is to be fitted."""
        column = self.column = self.column.take(self.column.exact | np.isinf(self.column.upper))
        why = ": the total drops or leaps there, unlike those around it."
        self._leave_out(slips(column.value), "report", why)
        self._require_reports()
        if self.asked.noise != "negative_binomial":
            return None
        self.measure = replace(self.measure, reduce="change")
        column = as_rises(self.column)
        last = max(np.flatnonzero(column.exact), default=0)
        due = np.maximum(column.value, 0) * (1 / column.complete - 1)
        sure = float(column.end[last]), float(column.shown[last] + due[: last + 1].sum())
        # A total that had begun before the model's first time holds what the model does not.
        self.column = column.take(slice(int(begun), None))
        why = ": the total falls there, as after a revision. Its other rises are kept."
        self._leave_out(self.column.value < 0, "change", why)
        self._require_reports()
        return sure

    def _follow_week(self, rhythm: Rhythm) -> None:
        column, day = self.column, self.calendar.day
        days = self.calendar.days(column.end)
        if abs(rhythm.step / day - 1) > NEAR or (days % 1).any() or self.asked.window:
            self.notes.append(
                f"{self.asked.column!r} has no report for each day by itself, so weekday = true "
                "does nothing. Remove it."
            )
            return
        single = column.end - column.begin <= (7 if rhythm.days is not None else 1.5) * day
        week, cover = learn_week(
            days.astype(np.intp) + 3, column.value / column.complete, column.exact & single
        )
        begin = np.minimum(column.begin, column.end - cover * day)
        begin = np.where(np.isfinite(begin), begin.clip(self.measure.time[0] - day), begin)
        self.column = replace(column, begin=begin).take(cover > 0)
        self.measure = replace(self.measure, week=week)
        if week.closed.any() and self.calendar.dated:
            closed = " and ".join(f"{NAMES[own]}s" for own in np.flatnonzero(week.closed))
            self.words.append(f"none on {closed}" + ", which the next one covers" * week.caught_up)
        if np.ptp(week.factors) > 0.02:
            low, high = week.factors.min(), week.factors.max()
            self.words.append(f"factors for the days of the week from {low:.2f} to {high:.2f}")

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

    def _check_sizes(self, weights: Array, counts: Array) -> None:
        column, name, time = self.column, self.asked.column, self.measure.time
        short = np.median(column.end - column.begin) < 0.85 * np.diff(time).min()
        if self.asked.reduce in ("sum", "mean") and short:
            raise self.table.error(
                f"{name!r} is reported more often than the model steps. Add reports up."
            )
        share = self.asked.share_prior
        share = share if isinstance(share, float) else float(share.quantile(np.array([0.99]))[0])
        most = self.output.largest * share * np.abs(weights).sum(axis=0).max() + 1
        if self.asked.noise != "binomial":
            for row in column.row[np.abs(column.value) / _ABSURD > most / counts]:
                raise self.table.error(
                    f"{name!r} has {self.table.cell(name, row)}, but no run of the model comes "
                    f"near that: {self.asked.of!r} is at most {self.output.largest:.4g}. Correct "
                    "it, or empty the cell.",
                    row,
                )

    def _counts(self, counts: Array) -> tuple[Array, Array]:
        """The values and the upper ends, as the likelihood wants them."""
        column = self.column
        values, upper = column.value * counts, column.upper * counts
        if self.asked.noise == "normal":
            return values, upper
        values = np.where(
            column.exact, np.where(counts == 1, values, np.rint(values)), np.ceil(values)
        )
        return values, np.where(column.exact, values, np.maximum(np.floor(upper), values))

    def _line(self) -> str:
        asked, column, calendar = self.asked, self.column, self.calendar
        lengths = (column.end - column.begin)[np.isfinite(column.begin)]
        what = f"the value of {asked.of!r} at its {'date' if calendar.dated else 'time'}"
        if self.total:
            rises = ", fitted by its rises" * (self.measure.reduce is not None)
            what = f"the running total {asked.of!r}{rises}"
        elif asked.reduce:
            low, high = calendar.span(lengths.min()), calendar.span(lengths.max())
            over = high if low == high else f"{low.split()[0]} to {high}"
            leads = np.abs(column.begin + tick(self.measure.time, calendar) - column.dated)
            side = "from" if (leads <= self.slack).all() and high[:2] != "1 " else "up to"
            what = (
                f"the {asked.reduce.replace('change', 'rise')} of {asked.of!r} over the {over} "
                f"{side} its {'date' if calendar.dated else 'time'}"
            )
        if asked.per and asked.noise != "binomial":
            what += f", per {asked.per:,.10g} of {self.measure.people:,.0f} people"
        if asked.delay:
            what += ", delayed" + (f" by {calendar.span(m)}" if (m := asked.delay.mean) else "")
        first = column.end[0]
        if asked.reduce:
            first = column.begin[0] + tick(self.measure.time, calendar)
        when = f"from {calendar.describe(first)} to {calendar.describe(column.end[-1])}"
        words = [f"{asked.column!r}: {counted(len(column), 'report')} {when}, each {what}"]
        if rising := int(np.isinf(column.upper).sum()):
            words.append(f"{rising:,} known only as a least value")
        if withheld := int((~column.exact).sum()) - rising:
            words.append(f"{withheld:,} known only to be below a bound")
        if abs(column.complete[-1] - 1) > 0.005 or column.doubt[-1] > 0.005:
            words.append(
                f"by past revisions the newest is {100 * column.complete[-1]:.0f} % of its final "
                f"value, give or take {100 * column.complete[-1] * column.doubt[-1]:.0f}"
            )
        if calendar.start is not None and calendar.first != 0:
            words.append(f"start is the model's first time, {calendar.first:g}, and not its time 0")
        return "; ".join([*words, *self.words]) + "."
