"""The reports of one place and season, and what is to be said of their times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epikol._data import grid
from epikol._data.errors import counted
from epikol._data.types import Array
from epikol._observations.calendar import TableCalendar
from epikol._observations.series import Series


@dataclass(frozen=True, eq=False)
class Reports:
    """What was known of one place and season.

    Attributes:
        series: In the setup's order. Among many places, one that this place lacks is left out.
        today: The last observed time, on the model's clock. It may lie between the model's times.
        controls: The times and the values of each control whose past a column gives.
        notes: Warnings, for the caller to give. They do not name the place.
    """

    series: tuple[Series, ...]
    calendar: TableCalendar
    today: float
    controls: Mapping[str, tuple[Array, Array]]
    notes: tuple[str, ...]


def outside(
    ends: Array,
    time: Array,
    calendar: TableCalendar,
    earlier: Sequence[tuple[TableCalendar, float]],
) -> list[str]:
    """A line on the reports before the model's times, and one on those after.

    `earlier` has the calendar and the last time of each earlier season.
    """
    notes = []
    before = ends < time[0] - grid.tolerance(time)
    for own, last in earlier:
        within = own.times(calendar.days(ends))
        before &= (within < time[0] - grid.tolerance(time)) | (within > last)
    if before.any():
        notes.append(
            f"left out {counted(int(before.sum()), 'row')} from before "
            f"{calendar.describe(time[0])}, outside the model's times"
            f"{' and the earlier seasons' * bool(earlier)}."
        )
    if after := int((ends > time[-1] + grid.tolerance(time)).sum()):
        notes.append(
            f"left out {counted(after, 'row')} outside the model's times, which end at "
            f"{calendar.describe(time[-1])}, so the newest reports are not used and there is "
            f"no time left to forecast. Fit a model to runs that go on past "
            f"{calendar.describe(ends[-1])}{', or give a later start' * bool(calendar.start)}."
        )
    return notes


def next_time(time: Array, moment: float) -> float:
    """The first of the model's times that is not before this."""
    index = int(np.searchsorted(time, moment - grid.tolerance(time)))
    return float(time[min(index, len(time) - 1)])


def between_times(
    found: list[Series], today: float, time: Array, calendar: TableCalendar
) -> list[str]:
    """A note if today is none of the model's times."""
    following = next_time(time, today)
    if following - today <= grid.tolerance(time):
        return []
    remedy = ""
    if calendar.start is not None and all(np.ptp((s.time - today) % 1) < 1e-6 for s in found):
        start = calendar.describe(time[0] + today - following)
        remedy = f" If the reports are meant to fall on the model's times, write start = {start}."
    return [
        f"the reports fall between the model's times, so the model is read between its steps. The "
        f"last is of {calendar.describe(today)}, and today is the model's next time, "
        f"{calendar.describe(following)}.{remedy}"
    ]
