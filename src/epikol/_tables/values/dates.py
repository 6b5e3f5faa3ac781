"""Dates in their usual spellings."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, time, timedelta

import numpy as np

from epikol._data.types import Array

_EPOCH = datetime(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_TIME_OF_DAY = re.compile(
    r"[ T,]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?(?: ?(?:z|utc|gmt))?"
    r"(?: ?([-+]\d\d(?::?\d\d)?))?$",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)


def readings(texts: Sequence[str]) -> dict[str | None, Array]:
    """Days since 1970, NaN for what is no date: by "dmy" and "mdy" if they differ, else by None."""
    day_first, month_first = (_days([_parse(t, order) for t in texts]) for order in ("dmy", "mdy"))
    if np.array_equal(day_first, month_first, equal_nan=True):
        return {None: day_first}
    return {"dmy": day_first, "mdy": month_first}


def are_dates(texts: Iterable[str]) -> bool:
    """Whether all are dates, with the day or with the month first."""
    return any(np.isfinite(days).all() for days in readings(list(texts)).values())


def month_number(word: str) -> int | None:
    """The number of the month with this English name, or its first letters."""
    word = word.lower().removesuffix(".")
    months = (i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(word))
    return next(months, None) if len(word) > 2 else None


def from_numbers(values: Array) -> Array | None:
    """Days since 1970, if the numbers are dates as in 20240131, or as a spreadsheet counts them."""
    if values.min() >= 20_000 and values.max() < 80_000:
        return values - 25_569
    if values.min() >= 19_000_101 and values.max() < 22_000_101 and not (values % 1).any():
        days = _days([_parse(f"{value:.0f}", "dmy") for value in values])
        return None if np.isnan(days).any() else days
    return None


def _days(moments: list[datetime | None]) -> Array:
    # Local midnights are a day apart even when the clocks change; local hours are not an hour.
    if len({moment.time() for moment in moments if moment}) > 1:
        moments = [m.astimezone(UTC) if m and m.tzinfo and m.year > 1 else m for m in moments]
    day = timedelta(days=1)
    return np.array([(m.replace(tzinfo=None) - _EPOCH) / day if m else np.nan for m in moments])


def _parse(text: str, order: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    try:
        clock = time()
        if found := _TIME_OF_DAY.search(text):
            hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else found[1]
            zone = time.fromisoformat(f"00:00{found[5] or ''}").tzinfo
            clock = time(int(hour), int(found[2]), int(found[3] or 0), tzinfo=zone)
            text = text[: found.start()]
        return datetime.combine(datetime(*_fields(_WEEKDAY.sub("", text).lower(), order)), clock)
    except (ValueError, OverflowError):
        return None


def _fields(text: str, order: str) -> tuple[int, int, int]:
    """Year, month and day. A month or a quarter is its first day."""
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
        return int(found[1]), 3 * int(found[2]) - 2, 1
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    numbers, words = re.findall(r"\d+", text), re.findall(r"[a-z]+", text)
    if words and numbers:
        if len(words) > 1 or not (named := month_number(words[0])):
            raise ValueError(text)
        if len(numbers) == 1 and len(numbers[0]) == 4:
            return int(numbers[0]), named, 1
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _year(year), named, int(day)
    if re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", text):
        month, year = sorted(numbers, key=len)
        return int(year), int(month), 1
    if not re.fullmatch(r"\d+(\D) ?\d+\D ?\d+[.日]?", text) or ":" in text or "," in text:
        raise ValueError(text)
    if len(numbers[0]) == 4:
        year, month, day = numbers
    elif order == "dmy" or "." in text:  # nobody puts the month first between dots
        day, month, year = numbers
    else:
        month, day, year = numbers
    return _year(year), int(month), int(day)


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 69 else 1900)
