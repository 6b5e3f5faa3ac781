"""An observed column as counts that are linear in an output, and the reports that are to come."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.types import Array
from epikol._files import limits
from epikol._observations.calendar import TableCalendar
from epikol._observations.rhythm import NEAR, Rhythm, tick, weigh
from epikol._observations.setup import Observe
from epikol._observations.weekdays import Week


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
    `window` the reports overlap.
    """

    time: Array
    dated: NDArray[Any]
    weights: Array
    trials: Array
    published: Publisher


@dataclass(frozen=True, eq=False)
class Measure:
    """How a column follows from its output in one place, whichever the report.

    Attributes:
        time: The model's times.
        reduce: As in the setup, but "change" for a total whose rises are fitted.
        scale: The place's size over the model's.
        people: Of whom a rate is.
    """

    asked: Observe
    time: Array
    calendar: TableCalendar
    reduce: str | None
    scale: float
    people: float
    week: Week | None = None

    def check_size(self, reports: int) -> None:
        """Refuse so many that their weights would fill the memory."""
        what = f"{self.asked.column!r}, with {reports:,} reports and {len(self.time):,} times"
        limits.REPORTS.check(len(self.time) * reports, what)

    def weights(self, begin: Array, end: Array, trials: Array) -> tuple[Array, Array]:
        """The weights of complete reports, and how many counts one of the column's units is."""
        asked, day = self.asked, self.calendar.day
        self.check_size(len(end))
        weights = weigh(self.time, begin, end, self.reduce, day)
        steps = weights.sum(axis=0) if self.reduce == "mean" else np.ones(len(end))
        if self.week:
            factors = self.week.over(self.calendar.weekdays(end), (end - begin) / day)
            weights *= np.where(np.isfinite(begin), factors, 1)
        if asked.noise == "binomial":  # the chance is the same in a place of any size
            return weights / steps, trials / asked.per if asked.per else np.ones(len(end))
        counts = steps * (self.people / asked.per if asked.per else 1)
        if asked.noise == "normal":  # its sd is in the column's own units
            return weights * self.scale / counts, np.ones(len(end))
        return weights * self.scale, counts


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the reports to come follow on from.

    Attributes:
        last: The end of the latest report.
        label: How long before its end a report is dated.
        total: The time and the value of the latest total that is sure, if rises are fitted.
    """

    measure: Measure
    rhythm: Rhythm
    last: float
    today: float
    label: float
    trials: float
    total: tuple[float, float] | None

    def ahead(self, until: float) -> Ahead:
        own, calendar, week = self.measure, self.measure.calendar, self.measure.week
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
        weights, counts = own.weights(begin[coming], end[coming], trials)
        base = np.full(len(trials), self.total[1]) if self.total else None
        publisher = Publisher(~silent[coming] / counts, base)
        return Ahead(
            end[coming], calendar.write(dated[coming]), weights * ~silent[coming], trials, publisher
        )


@dataclass(frozen=True, eq=False)
class Series:
    """What was reported, and how it follows from one output. Arrays have an entry for each report.

    Attributes:
        output: The index of that output.
        time: The end of what each report covers, on the model's clock.
        dated: The date or time that it bears.
        values: Counts: a rate is turned into one, and a total into its rise. Under normal noise
            they stay in the column's units.
        upper: The most that each can be: its value, 4 beside the value 0 for "<5", or infinity.
        weights: The expected values are `share * (curve @ weights)`; shape (times, reports). They
            hold the place's scale, the weekdays' factors and how complete each report should be.
        doubt: A further standard deviation of the logarithm of each expected value.
        direct: Whether the values are the output's own.
        published: Turns values into the column's own units.
        reading: One line on how the column was read.
        complete: The share of its final value that each is expected to have.
    """

    asked: Observe
    output: int
    time: Array
    dated: NDArray[Any]
    values: Array
    upper: Array
    weights: Array
    doubt: Array
    trials: Array
    direct: bool
    published: Publisher
    reading: str
    outlook: Outlook
    complete: Array | float = 1.0

    def ahead(self, until: float) -> Ahead:
        """The reports after today, up to this time of the model or its last."""
        return self.outlook.ahead(until)

    def up_to(self, today: float) -> "Series":
        """The same, beside other series of which the latest ends at `today`."""
        return replace(self, outlook=replace(self.outlook, today=today))
