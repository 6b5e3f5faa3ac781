"""The reports of one place and season, and what is to be said of their times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epikol._data import grid
from epikol._data.errors import counted
from epikol._data.notices import Notice, name_of, time_of
from epikol._data.types import Array
from epikol._observations.calendar import TableCalendar
from epikol._observations.places import Place
from epikol._observations.series import Series

_MISSED, _SILENT_DAYS = 2, 5  # a column has stopped if it lacks so many reports, over so long


@dataclass(frozen=True, eq=False)
class Reports:
    """What was known of one place and season.

    Attributes:
        series: In the setup's order. Among many places, one that this place lacks is left out.
        today: The last observed time, on the model's clock. It may lie between the model's times.
        controls: The times and the values of each control whose past a column gives.
        notes: For the caller to give: those of the whole file, and then the place's. They name
            neither.
    """

    series: tuple[Series, ...]
    calendar: TableCalendar
    today: float
    controls: Mapping[str, tuple[Array, Array]]
    notes: tuple[Notice, ...]
    place: Place


def outside(
    ends: Array,
    time: Array,
    calendar: TableCalendar,
    earlier: Sequence[tuple[TableCalendar, float]],
) -> list[Notice]:
    """A line on the reports before the model's times, and one on those after.

    `earlier` has the calendar and the last time of each earlier season.
    """
    notes = []
    before = ends < time[0] - grid.tolerance(time)
    for own, last in earlier:
        within = own.times(calendar.days(ends))
        before &= (within < time[0] - grid.tolerance(time)) | (within > last)
    if before.any():
        text = (
            f"left out {counted(int(before.sum()), 'row')} from before "
            f"{calendar.describe(time[0])}, outside the model's times"
            f"{' and the earlier seasons' * bool(earlier)}."
        )
        notes.append(Notice(text, "before the start"))
    if after := int((ends > time[-1] + grid.tolerance(time)).sum()):
        text = (
            f"left out {counted(after, 'row')} outside the model's times, which end at "
            f"{calendar.describe(time[-1])}, so the newest reports are not used and there is "
            f"no time left to forecast. Fit a model to runs that go on past "
            f"{calendar.describe(ends[-1])}{', or give a later start' * bool(calendar.start)}."
        )
        words = (
            "The model ends ",
            time_of(calendar.describe(time[-1]), "at"),
            ", so later reports were not used.",
        )
        notes.append(Notice(text, "past the end", "caution", committee=words))
    return notes


def next_time(time: Array, moment: float) -> float:
    """The first of the model's times that is not before this."""
    index = int(np.searchsorted(time, moment - grid.tolerance(time)))
    return float(time[min(index, len(time) - 1)])


def between_times(
    found: list[Series], today: float, time: Array, calendar: TableCalendar
) -> list[Notice]:
    """A note if today is none of the model's times."""
    following = next_time(time, today)
    if following - today <= grid.tolerance(time):
        return []
    remedy = ""
    if calendar.start is not None and all(np.ptp((s.time - today) % 1) < 1e-6 for s in found):
        start = calendar.describe(time[0] + today - following)
        remedy = f" If the reports are meant to fall on the model's times, write start = {start}."
    text = (
        f"the reports fall between the model's times, so the model is read between its steps. The "
        f"last is of {calendar.describe(today)}, and today is the model's next time, "
        f"{calendar.describe(following)}.{remedy}"
    )
    return [Notice(text, "between times")]


def stopped(found: Sequence[Series], today: float, calendar: TableCalendar) -> list[Notice]:
    """A notice for each column whose reports have ceased, while those of another go on."""
    notes = []
    for series in found:
        name, last = series.asked.column, float(series.time[-1])
        missed = len(series.outlook.rhythm.after(last, today, calendar))
        if missed >= _MISSED and today - last >= _SILENT_DAYS * calendar.day:
            when = calendar.describe(last)
            text = (
                f"{name!r} has no report after {when}, though others go on to "
                f"{calendar.describe(today)}. Since then it is only inferred from those. Check "
                "that its feed still works."
            )
            words = (
                name_of(name),
                " has not been reported since ",
                time_of(when),
                ", so its level now is an estimate.",
            )
            notes.append(Notice(text, "stopped", "caution", name, words))
    return notes
