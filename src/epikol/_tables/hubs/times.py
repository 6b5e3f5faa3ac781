"""A model's times as a hub's horizons and target dates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from epikol._data.errors import InputError, listing
from epikol._data.layout import Clock, Layout
from epikol._data.types import Array, Index, Mask
from epikol._tables.hubs.config import ModelTask, Round, Value
from epikol._tables.hubs.conventions import DAYS, WEEK, as_days, horizon_zero, last_weekday, weekday
from epikol._tables.values.times import unit_of

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DATES = Clock(dates=True)
_ASK = (
    "tasks.json does not say which {0} is horizon 1, and hubs differ. Look it up in the hub's "
    "instructions, and give its last day, as in --horizon-one 2024-01-13."
)


@dataclass(frozen=True)
class Timeline:
    """A model's times, and what the user says of them.

    Attributes:
        horizon_one: The last day of the hub's horizon 1, or NaN.
        reduce: For a daily output, how its days make a week.
    """

    time: Array
    layout: Layout
    today: float | None
    horizon_one: float = np.nan
    reduce: Mapping[str, str] = field(default_factory=dict)

    @property
    def dated(self) -> bool:
        return self.layout.clock.dates

    @property
    def unit(self) -> str | None:
        """What the times count, if they tell."""
        clock = self.layout.clock
        return (
            "day" if clock.dates else unit_of(f"{clock.prefix} {clock.suffix} {self.layout.time}")
        )

    def starting(self, start: float, length: float | None = None) -> "Timeline":
        """The same times as dates, given the date of the first, and perhaps the days in a unit."""
        if self.dated:
            raise InputError("The model has dates of its own. Leave out --start.")
        if length is None and self.unit not in (None, "day", "week"):
            raise InputError(
                f"--start is for days or weeks, but the model counts {self.unit}s. Fit it on runs "
                "with dates."
            )
        length, first = length or DAYS[self.unit or "day"], self.time[0]
        return replace(
            self,
            time=start + length * (self.time - first),
            layout=replace(self.layout, clock=_DATES),
            today=None if self.today is None else start + length * (self.today - first),
        )


@dataclass(frozen=True)
class HubTimes:
    """The times that a hub takes of one output.

    Attributes:
        columns: The hub's time columns, with a value for each of `slots`.
        slots: The positions of those times among the model's.
        left: The times after today that the hub does not take.
    """

    columns: dict[str, Any]
    slots: Index
    notices: tuple[str, ...] = ()
    left: tuple[str, ...] = ()

    def take(self, kept: Mask) -> "HubTimes":
        """Only some of the slots."""
        columns = {name: [*compress(own, kept)] for name, own in self.columns.items()}
        return replace(self, columns=columns, slots=self.slots[kept])


@dataclass(frozen=True)
class Horizons:
    """How one task of a hub counts time.

    Attributes:
        allowed: The values of its time columns.
        origin: The round's date, or NaN.
        unit: What a horizon counts.
    """

    round: Round
    task: ModelTask
    allowed: Mapping[str, list[Value]]
    origin: float
    unit: str | None

    def place(self, line: Timeline, output: str) -> HubTimes:
        """Those of the model's times that the hub takes."""
        reduce, describe = line.reduce.get(output), line.layout.clock.describe
        notices = self._check_step(line, output)
        if line.dated:
            periods = self._weeks(line, reduce, notices) if self.unit == "week" else line.time
            periods = self._periods(periods)
            horizons = periods
            if "horizon" in self.allowed:
                horizons = (periods - self._zero(line)) / self._length
        else:
            periods = horizons = line.time - (line.today or 0)
            if self.allowed.keys() - {"horizon"}:
                periods = self._zero(line) + self._length * horizons
        columns = {}
        for name, values in self.allowed.items():
            keys: list[Any] = values if name == "horizon" else [*self._periods(as_days(values))]
            lookup = dict(zip(keys, values, strict=True))
            columns[name] = [
                lookup.get(key) for key in (horizons if name == "horizon" else periods)
            ]
        slots = [i for i, row in enumerate(zip(*columns.values(), strict=True)) if None not in row]
        if not slots:
            wanted = "; ".join(f"{k} {listing(values, 3)}" for k, values in self.allowed.items())
            raise InputError(
                f"none of the model's times, {describe(line.time[0])} to {describe(line.time[-1])}"
                f", is one that the hub takes ({wanted or 'it has no horizon'}). Fit on the hub's "
                "times."
            )
        others = np.delete(np.where(np.isnan(periods), -np.inf, line.time), slots)
        others = others[others > (-np.inf if line.today is None else line.today)]
        kept = {name: [own[i] for i in slots] for name, own in columns.items()}
        return HubTimes(kept, np.array(slots), tuple(notices), tuple(map(describe, others)))

    def ends(self, line: Timeline, output: str) -> Array:
        """For each time, the last day of the hub's week that it stands for, or else itself."""
        self._check_step(line, output)
        weekly = line.dated and self.unit == "week"
        return self._weeks(line, line.reduce.get(output), []) if weekly else line.time

    @property
    def _length(self) -> int:
        return WEEK if self.unit == "week" else 1

    def _periods(self, days: Array) -> Array:
        """Months go by their number, so that any of their days may stand for them."""
        if self.unit != "month":
            return days
        months = np.nan_to_num(days).astype(np.int64).astype("M8[D]").astype("M8[M]")
        return np.where(np.isnan(days), np.nan, months.astype(float))

    def _zero(self, line: Timeline) -> float:
        """The period that is horizon 0."""
        if self.unit not in DAYS:
            raise InputError("the hub gives this target no time_unit. Check tasks.json.")
        if np.isfinite(line.horizon_one):
            return float(self._periods(np.array([line.horizon_one]))[0]) - self._length
        if self.unit == "month":
            # The origin's month is horizon 0 if it is dated as the model's months are, by its
            # first or its last day.
            days = np.array([self.origin, line.time[0] if line.dated else self.origin])
            alike = any((self._periods(days + i) != self._periods(days)).all() for i in (-1, 1))
            zero = float(self._periods(days)[0]) if alike else np.nan
        else:
            zero = horizon_zero(self.round, self.task, self.origin, self._length)
            unlisted = np.isnan(zero) and last_weekday(self.task) is None
            if unlisted and line.dated and (line.time[0] - self.origin) % WEEK == WEEK - 1:
                zero = self.origin - 1  # the model's weeks show that the origin starts one
        if np.isnan(zero):
            raise InputError(_ASK.format(self.unit))
        return zero

    def _weeks(self, line: Timeline, reduce: str | None, notices: list[str]) -> Array:
        """The last day of the hub's week that each time stands for; NaN if it stands for none."""
        last = last_weekday(self.task)
        listed = self.allowed.keys() - {"horizon"}
        if last is None or (np.isfinite(line.horizon_one) and not listed):
            last = int(weekday(self._zero(line)))
        span = f"the hub's weeks run from {_WEEKDAYS[(last + 1) % WEEK]} to {_WEEKDAYS[last]}"
        if np.isfinite(line.horizon_one) and weekday(line.horizon_one) != last:
            raise InputError(f"{span}. Give --horizon-one the last day of one.")
        days = np.floor(line.time)
        left = (last - weekday(days)) % WEEK
        if reduce:
            before = {"final": 0, "sum": WEEK - 1, "change": WEEK}[reduce]
            return np.where((left == 0) & (days - before >= days[0]), days, np.nan)
        own = f"the model's are dated on {_WEEKDAYS[int(weekday(days[0]))]}s"
        if 1 < left[0] < WEEK - 2:
            raise InputError(f"{span}, but {own}. Date each of the hub's weeks by its last day.")
        if left[0]:
            like = "which are taken as their first days" if left[0] == WEEK - 1 else "a day off"
            notices.append(
                f"{span}, and {own}, {like}. {_DATES.describe(days[0])} stands for the week that "
                f"ends on {_DATES.describe(days[0] + left[0])}."
            )
        return np.asarray(days + left)

    def _check_step(self, line: Timeline, output: str) -> list[str]:
        """Each seventh day's cases are not a week's cases, and only the user knows what is."""
        unit, own, name = self.unit, line.unit, line.layout.time
        step = float(np.diff(line.time).mean())
        daily = unit == "week" and own in (None, "day") and abs(step - 1) < 1e-9
        if output in line.reduce:
            if not daily:
                raise InputError("--reduce makes a hub's weeks from a model's days. Leave it out.")
            if not line.dated:
                raise InputError("--reduce needs dates. Give the model's first with --start.")
            return []
        if unit not in DAYS:
            return []
        if line.dated:
            fits = abs(step / DAYS[unit] - 1) < 0.1
        else:
            fits = own in (None, unit) and abs(step - 1) < 1e-9
        if not fits:
            remedy = f"Fit on runs whose time counts {unit}s."
            if daily:
                remedy = (
                    f"Say how days make a week, as in --reduce {output}=sum, or change or final. "
                    "If its steps are weeks, name the runs' time column 'week' and fit again."
                )
            raise InputError(
                f"the hub's values are for one {unit} each, but the model's {name!r} goes in steps "
                f"of {step:g}{f' {own}' if own else ''}. {remedy}"
            )
        if line.today is not None and not line.dated:
            return [
                f"the model has no dates, so today is taken as horizon 0, and each step as a {unit}"
                ". To go by the calendar, give the date of its first time with --start."
            ]
        if own or name.lower() == "horizon":
            return []
        return [f"the model's {name!r} is taken to count {unit}s from the round's start."]
