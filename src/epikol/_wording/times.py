"""Times and lengths of time, in words."""

import datetime

import numpy as np

from epikol._data.layout import Calendar, Layout

_MONTHS = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)
_UNITS = ("hour", "day", "week", "month", "year")


def moment(layout: Layout, time: float) -> str:
    """A time within a sentence: `day 20`, `2024-03-01`."""
    text = layout.clock.describe(time)
    return f"{_time_name(layout)} {text}" if text == f"{time:.10g}" else text


def spelled_moment(layout: Layout, time: float, today: float | None = None) -> str:
    """`1 March 2024`; without its year if that is `today`'s. With no dates, as `moment`."""
    if not layout.clock.dated:
        return moment(layout, time)
    date, now = (layout.clock.describe(own) for own in (time, time if today is None else today))
    words = spelled_date(datetime.date.fromisoformat(date[:10]))
    words = words.removesuffix(f" {now[:4]}") if today is not None else words
    return f"{words} {date[11:16]}".strip()


def short_moment(layout: Layout, time: float) -> str:
    """`16 Nov`, for a narrow cell. With no dates, the time alone."""
    text = layout.clock.describe(time)
    if not layout.clock.dated:
        return text
    date = datetime.date.fromisoformat(text[:10])
    return f"{date.day}\xa0{_MONTHS[date.month - 1][:3]}"


def spelled_date(date: datetime.date) -> str:
    """`1 March 2024`, in English whatever the computer's language."""
    return f"{date.day}\xa0{_MONTHS[date.month - 1]} {date.year}"


def time_unit(layout: Layout) -> str:
    """What a length of 1 is: `day`, `week`, or else `time unit`."""
    if layout.clock.dates:
        return "day"
    if isinstance(layout.clock, Calendar) and layout.clock.unit in (1, 7):
        return "day" if layout.clock.unit == 1 else "week"
    names = (_time_name(layout), layout.clock.prefix, layout.clock.suffix)
    found = (name.strip().lower().removesuffix("s") for name in names)
    return next((name for name in found if name in _UNITS), "time unit")


def duration(layout: Layout, length: float) -> str:
    """`7 days`."""
    return f"{np.round(length, 6):g} {time_unit(layout)}{'s' * bool(length != 1)}"


def _time_name(layout: Layout) -> str:
    """The label of the time, if that is one word such as "day"."""
    words = layout.labels.called(layout.time).split()
    return words[0] if len(words) == 1 else layout.time
