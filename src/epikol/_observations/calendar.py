"""From the observations' clock to the model's times, and back."""

import datetime
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.layout import Clock
from epikol._data.notices import Phrase, time_of
from epikol._data.types import Array, Index, Mask
from epikol._observations.holidays import are_holidays
from epikol._observations.setup import Calibration
from epikol._tables.roles.observations import Observations

_DATES = Clock(dates=True)


@dataclass(frozen=True)
class TableCalendar:
    """How dates, as days since 1970, map to a model's times.

    Attributes:
        start: The date of the model's `first` time. None if there are no dates, or the model's own.
        unit: The days in one unit of the model's time.
        clock: The model's own.
        region: Whose public holidays count, if any.
    """

    start: float | None
    first: float
    unit: float
    clock: Clock = field(default_factory=Clock)
    region: str | None = None

    @property
    def dated(self) -> bool:
        """Whether the model's times have dates."""
        return self.start is not None or self.clock.dates

    @property
    def day(self) -> float:
        """One day, in the model's units."""
        return 1 / self.unit

    def times(self, days: Array) -> Array:
        return days if self.start is None else self.first + (days - self.start) / self.unit

    def days(self, times: Array) -> Array:
        """The reverse of `times`. Without dates, the days since the model's time 0."""
        since = times * self.unit if self.start is None else (times - self.first) * self.unit
        return np.round(since + (self.start or 0), 6)

    def weekdays(self, times: Array) -> Index:
        """From 0 for Monday to 6 for Sunday. Without dates, some day is taken for a Monday."""
        return (np.floor(self.days(times)).astype(np.intp) + 3) % 7

    def holidays(self, times: Array) -> Mask:
        """Whether each time, past or future, falls on a public holiday."""
        return are_holidays(self.region, self.days(times))

    def write(self, times: Array) -> NDArray[Any]:
        """As dates if there are any, and else as numbers."""
        return _DATES.write(self.days(times)) if self.dated else self.clock.write(times)

    def describe(self, time: float) -> str:
        """One time, for a message."""
        if self.dated:
            return _DATES.describe(float(self.days(np.array(time))))
        return ("" if self.clock.prefix or self.clock.suffix else "time ") + self.clock.describe(
            time
        )

    def between(self, first: float, last: float) -> Phrase:
        """`from time 3 to 9`, or the same with dates."""
        end = self.describe(last) if self.dated else self.clock.describe(last)
        return "from ", time_of(self.describe(first)), " to ", time_of(end)

    def span(self, length: float) -> str:
        """A length of time, for a message."""
        number, noun = (length * self.unit, "day") if self.dated else (length, "time unit")
        return f"{number:.4g} {noun}{'' if f'{number:.4g}' == '1' else 's'}"

    def moment(self, value: float | datetime.date, place: str) -> float:
        """One time that a setup gives."""
        if not isinstance(value, datetime.date):
            return self.first + value if self.clock.dates else value
        if not self.dated:
            raise InputError(
                f"{place}: {value} is a date, but the model counts in numbers. Add start."
            )
        return float(self.times(np.array(days_of(value))))


def calendar_of(
    setup: Calibration, seen: Observations, domain: Domain, place: str
) -> TableCalendar:
    """That of the setup's own season."""
    clock, source, first = domain.layout.clock, seen.table.source, float(domain.time[0])
    if clock.dates and not seen.clock.dates:
        raise InputError(f"{source}: the model's times are dates, but these are not. Give dates.")
    if seen.clock.dates and not clock.dates and setup.start is None:
        raise InputError(
            f"{place}: {source} has dates, but the model counts in numbers. Add the date of its "
            "first time, as in start = 2020-02-01."
        )
    if clock.dates and setup.start is not None and days_of(setup.start) != first:
        raise InputError(f"{place}, at start: the model has dates of its own. Remove start.")
    if setup.earlier and not seen.clock.dates:
        raise InputError(f"{place}, at earlier: {source} has no dates. Give dates, or remove this.")
    if clock.dates:
        return TableCalendar(None, first, 1.0, clock, setup.holidays)
    if setup.holidays and setup.start is None:
        raise InputError(
            f"{place}, at holidays: nothing has a date. Add that of the model's first time, as in "
            "start = 2020-02-01."
        )
    start = None if setup.start is None else days_of(setup.start)
    return TableCalendar(start, first, setup.unit, clock, setup.holidays)


def days_of(date: datetime.date) -> float:
    return float((date - datetime.date(1970, 1, 1)).days)
