"""Plain signs in the reports of something that the setup does not say, each with the line to add.

Nothing here changes how a column is read. The thresholds are high, so that an alarm is worth
heeding; `benchmarks/agency_tables.py` measures how often they are false.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage, special

from epikol._data import tuning
from epikol._data.notices import Gravity, Notice, Part, name_of, of_kind
from epikol._data.types import Array, Mask
from epikol._observations.column import CUMULATIVE, RawReports, as_rises, is_running, slips
from epikol._observations.reading import SeriesBuilder
from epikol._observations.rhythm import NEAR, tick
from epikol._observations.weekdays import NAMES, learn_week

_NEW = re.compile(r"(?<![a-z])(new|daily|weekly|incident|incidence)(?![a-z])", re.I)
_TOTAL = re.compile(r"tot|gesamt|insgesamt|so.?far|to.?date|kumul|acumul", re.I)
_ENDS = re.compile(r"(?<![a-z])(end|ending|ended|last|to)(?![a-z])|End", re.I)
_NOISE, _PLAUSIBLE = 0.1, 0.02  # new counts vary so much; and so likely, they may never fall


class Sign(Notice):
    """`add` has the keys of the column's `[[observe]]` that answer it, if that is plain."""

    add: Mapping[str, Any]

    def __new__(
        cls,
        text: str,
        kind: str = "other",
        gravity: Gravity = "note",
        about: str = "",
        committee: str | Sequence[Part] = (),
        add: Mapping[str, Any] | None = None,
    ) -> Self:
        self = super().__new__(cls, text, kind, gravity, about, committee)
        self.add = add or {}
        return self


class _Found(NamedTuple):
    kind: str
    text: str
    add: Mapping[str, Any] | None = None
    grave: bool = True


# The words before a column's name, and those after it.
_MISREAD = "The reports of ", " may have been misread, and the forecast would then be wrong."
_COMMITTEE = {
    "fractions": _MISREAD,
    "running total": _MISREAD,
    "new counts": _MISREAD,
    "stretch": _MISREAD,
    "window": _MISREAD,
    "dated": ("The reports of ", " may be nearly a week newer than they were taken to be."),
    "incomplete": (
        "The newest reports of ",
        " fall suddenly. If they are only incomplete, the forecast is too low.",
    ),
}


def signs(builder: SeriesBuilder, time_column: str, daily_rows: bool) -> list[Sign]:
    """Those of a column as it was before its reading. `daily_rows` is true of the table."""
    found, name = _signs(builder, time_column, daily_rows), builder.asked.column
    around = [_COMMITTEE.get(own.kind) if own.grave else None for own in found]
    words = [(own[0], name_of(name), own[1]) if own else () for own in around]
    return [
        Sign(f"{name!r} {own.text}", own.kind, "caution" if said else "note", name, said, own.add)
        for own, said in zip(found, words, strict=True)
    ]


def beside_findings(read: Sequence[str], found: Sequence[str]) -> tuple[str, ...]:
    """The notes of reading a table, and then what a calibration found.

    A broken feed gets no hint that its reports are incomplete, as following that would silence
    the alarm.
    """
    broken = {own.about for own in of_kind(found, "newest set aside") if own.gravity == "alarm"}
    misleading = [own for own in of_kind(read, "incomplete") if own.about in broken]
    return (*(own for own in read if own not in misleading), *found)


def _signs(builder: SeriesBuilder, time_column: str, daily_rows: bool) -> list[_Found]:
    column, time, law = builder.column, builder.reporting.time, builder.asked.law
    inside = (column.end >= time[0] - builder.slack) & (column.end <= builder.last + builder.slack)
    column = column.take(inside & column.exact & (column.value >= 0))
    if len(column) < 2:
        return []
    found = [] if daily_rows or _ENDS.search(time_column) else [*_dated(builder, column)]
    if law.counts and (unclear := [*_rates(builder, column), *_totals(builder, column)]):
        return found + unclear  # what the column counts is in doubt, so its pattern says nothing
    if builder.total:
        found += _new_counts(builder, column) if law.counts else ()
        column = as_rises(column.take(~slips(column.value))).take(slice(1, None))
        column = column.take(column.value >= 0)
    if law.counts and not law.of_trials and not builder.asked.per:
        weekly = [*_weekdays(builder, column)]
        found += [*(weekly or _window(builder, column)), *_incomplete(builder, column)]
    return found


def _dated(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    """Weeks are named after their Monday or Sunday, and a Sunday may be either end."""
    asked, calendar, time = builder.asked, builder.calendar, builder.reporting.time
    days = calendar.weekdays(column.end)
    week = np.abs((column.end - column.begin) * calendar.unit - 7) < NEAR
    if asked.dated or builder.named_periods or not (calendar.dated and asked.reduce and week.all()):
        return
    if np.ptp(days) or days[0] not in (0, 6):
        return
    # Whoever chose start so that it opens the first week has shown how the weeks go.
    opening = time[0] - tick(time, calendar) * (asked.reduce != "change")
    if abs(column.begin[0] - opening) > builder.slack:
        yield _Found(
            "dated",
            f"is dated on {NAMES[days[0]]}s, which are taken for the last days of its weeks. If "
            'they are the first, add dated = "start" to its [[observe]]. If not, add '
            'dated = "end".',
            {"dated": "start"} if days[0] == 0 else None,
            grave=bool(days[0] == 0),  # a Sunday is more often the last day
        )
    else:
        builder.words.append('if these dates are the first days of weeks, add dated = "start"')


def _rates(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    fractions = column.value[np.abs(column.value - np.rint(column.value)) > NEAR]
    if builder.asked.per or builder.asked.reduce == "mean" or not len(fractions):
        return
    found = f"has fractions such as {fractions[-1]:.6g}, which are not counts."
    thousands = (np.abs(fractions * 1000 - np.rint(fractions * 1000)) < NEAR).all()
    thousands &= (np.abs(fractions * 100 - np.rint(fractions * 100)) > NEAR).any()
    point = " If the point sets off thousands, give --decimal ," * bool(thousands)
    if len(fractions) < len(column) / 4:
        if thousands and fractions.max() < np.median(column.value) / 30:
            yield _Found("fractions", found + point)
    elif builder.asked.law.of_trials:
        remedy = "If it is a percentage of the trials, add per = 100 to its [[observe]]."
        yield _Found("fractions", f"{found} {remedy}", {"per": 100})
    else:
        yield _Found(
            "fractions",
            f'{found} If it is a rate, add values = "rate" to its [[observe]], or per = 100_000 '
            'and its population. If it is a weekly mean, add reduce = "mean" and window = 7. Other '
            f'values are "percent" and "concentration".{point}',
        )


def _chance_of_no_fall(values: Array, steps: Mask) -> float:
    """New counts fall now and then by chance, unless they grow by more than their noise."""
    both = np.maximum(values[1:] + values[:-1], 1)
    chances = special.ndtr(np.abs(np.diff(values)) / both / np.sqrt(1 / both + _NOISE**2 / 2))
    return float(np.prod(chances[steps]))


def _new_counts(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    """New counts that grow fast never fall either, so the numbers alone cannot tell."""
    asked, values = builder.asked, column.value
    if asked.cumulative or CUMULATIVE.search(asked.column) or _TOTAL.search(asked.column):
        return
    if _chance_of_no_fall(values, values[1:] > 0) > _PLAUSIBLE:
        yield _Found(
            "new counts",
            "is taken for a running total, but new counts that keep rising would look the same. If "
            'each report is what is new since the last, add reduce = "change" to its [[observe]]. '
            "If it is a total, add cumulative = true.",
        )


def _totals(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    """Whether the column and its output agree on being running totals."""
    asked, values, rising = builder.asked, column.value, builder.output.rising
    rises, step = np.diff(values), float(np.diff(builder.reporting.time[:2])[0])
    cumulative = bool(CUMULATIVE.search(asked.column))
    named_new = bool(_NEW.search(asked.column)) and not cumulative
    events = named_new or builder.output.rough
    if asked.cumulative:
        if len(values) > 4 and not is_running(values):
            yield _Found("new counts", "often falls, unlike a running total. Remove cumulative.")
        return
    steady = (rises >= 0).all() and _chance_of_no_fall(values, rises > 0) < tuning.FALSE_SIGN
    if rising and asked.reduce is None:
        if named_new or (len(values) > 2 and not builder.total) or (rises < 0).sum() > 3:
            why = "has the name of new counts" if named_new else "often falls"
            yield _Found(
                "new counts",
                f"{why}, but {asked.of!r} is a running total. If each report is what is new since "
                'the last, add reduce = "change" to its [[observe]].',
                {"reduce": "change"},
            )
    elif rising and asked.reduce in ("sum", "mean") and not asked.window:
        yield _Found(
            "new counts",
            f"is read as a {asked.reduce} of {asked.of!r}, which is a running total. If each "
            'report is what is new since the last, write reduce = "change".',
            {"reduce": "change"},
        )
    elif (cumulative and is_running(values)) or (steady and (asked.reduce or builder.output.rough)):
        remedy = "add cumulative = true to its [[observe]]" + ", and no reduce" * bool(asked.reduce)
        if _is_daily(builder, column, 2) and not cumulative:
            remedy += '. If each value covers seven days, add reduce = "sum" and window = 7'
        if not asked.window and asked.cumulative is None and not asked.count_rows:
            text = f"never falls, as if it were a running total. If it is one, {remedy}."
            yield _Found("running total", text, {"cumulative": True} if cumulative else None)
    elif asked.reduce is None and events and np.diff(column.end).min() >= 2 * step:
        yield _Found(
            "stretch",
            f"comes every {builder.calendar.span(np.diff(column.end).min())}, but is taken for "
            f"{asked.of!r} over {builder.calendar.span(step)} only. If it counts all since the "
            'last report, add reduce = "sum" to its [[observe]].',
            {"reduce": "sum"},
        )


def _is_daily(builder: SeriesBuilder, column: RawReports, fewest: int) -> bool:
    days = builder.calendar.days(column.end)
    return len(days) >= fewest and not (days % 1).any() and np.median(np.diff(days)) == 1


def _weekdays(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    asked = builder.asked
    if asked.weekday is not None or asked.window or not _is_daily(builder, column, 14):
        return
    days = builder.calendar.days(column.end).astype(np.intp) + 3
    week, cover = learn_week(days, column.value, np.ones(len(days), dtype=bool))
    remedy = "Add weekday = true to its [[observe]], or weekday = false if that is real."
    add = {"weekday": True}
    names = NAMES if builder.calendar.dated else ("one day of each week",) * 7
    plural = "s" * builder.calendar.dated
    closed = " and ".join(dict.fromkeys(names[day] + plural for day in np.flatnonzero(week.closed)))
    if (week.closed[days % 7] & (cover == 0)).sum() >= 2:
        yield _Found("weekday", f"is as a rule zero on {closed}. {remedy}", add)
    elif week.closed.any() and not (asked.reduce or builder.total):
        after = np.flatnonzero(cover[1:-1] > 1) + 1
        around = (column.value[after - 1] + column.value[after + 1]) / 2
        if column.value[after].sum() > 1.6 * around.sum() + 20:
            text = f"has no reports on {closed}, and the next one seems to cover those. {remedy}"
            yield _Found("weekday", text, add)
    elif (
        week.chance < tuning.FALSE_SIGN and week.factors.max() > tuning.UNEVEN * week.factors.min()
    ):
        yield _Found(
            "weekday",
            f"is low on {names[int(week.factors.argmin())]}{plural}, at "
            f"{100 * week.factors.min():.0f} % of the week's mean. {remedy}",
            add,
        )


def _window(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    asked, values = builder.asked, column.value
    if asked.window or builder.total or builder.output.rising > bool(asked.reduce):
        return
    events = bool(builder.output.rough or asked.reduce or _NEW.search(asked.column))
    daily = np.diff(builder.calendar.days(column.end)) == 1
    if _is_daily(builder, column, 14) and looks_summed(values, daily, events):
        kind = "mean" if (values % 1).any() else "change" if builder.output.rising else "sum"
        yield _Found(
            "window",
            "is too smooth for counts of single days. If each value covers the last seven, add "
            f'reduce = "{kind}" and window = {7 * builder.calendar.day:g} to its [[observe]].',
            {"reduce": kind, "window": 7 * builder.calendar.day},
        )


def looks_summed(values: Array, daily: Mask | None = None, events: bool = True) -> bool:
    """Sums over seven days are too smooth for counts, and each change is undone a week later.

    `daily` says which values follow the last by a day, and `events` that they are no level.
    """
    if (values >= 5).sum() < 14:
        return False
    daily = np.ones(len(values) - 1, dtype=bool) if daily is None else daily
    bends = np.diff(np.sqrt(values + 3 / 8), 2)[daily[1:] & daily[:-1] & (values[1:-1] >= 5)]
    # Poisson counts give these a variance of 6 / 4, and overlap, so that each counts half.
    smooth = special.chdtr(len(bends) / 2, (bends**2).sum() / 3) < tuning.FALSE_SIGN
    return bool(
        (smooth and events) or (daily.all() and _odds_of_sums(values, events) > tuning.WINDOW_ODDS)
    )


def _odds_of_sums(values: Array, counts_events: bool) -> float:
    """The log odds of sums over seven days against single days, by Whittle's likelihood.

    The changes of such sums have no power at the week's frequencies. Those of counts have most
    at the highest, and those of a level, such as beds in use, have as much at each.
    """
    changes = np.diff(np.log(values + 5))
    rest = changes - ndimage.uniform_filter1d(changes, 7, mode="reflect")
    scaled = rest / (ndimage.uniform_filter1d(np.abs(rest), 21, mode="reflect") + 1e-9)
    angles = 2 * np.pi * np.fft.rfftfreq(len(scaled))
    fast = angles > 0.6  # slower waves are the epidemic's own
    power, angles = np.abs(np.fft.rfft(scaled))[fast] ** 2 + 1e-12, angles[fast]
    kept = (1 - np.sin(3.5 * angles) / (7 * np.sin(angles / 2))) ** 2  # by taking the trend off

    def likelihood(spectrum: Array) -> float:
        spectrum = spectrum * kept
        return float(-np.log(spectrum * np.mean(power / spectrum)).sum())

    floors = (0.05,) if counts_events else (0.05, 0.5, 10)
    single = max(likelihood(np.sin(angles / 2) ** 2 + floor) for floor in floors)
    return likelihood(np.sin(3.5 * angles) ** 2 + 0.05 + 4 / len(values)) - single


def _incomplete(builder: SeriesBuilder, column: RawReports) -> Iterator[_Found]:
    """The last report is far below its like of a week before, or else the report before it."""
    asked = builder.asked
    if asked.incomplete is not None or len(column) < 6 or not np.isnan(column.complete[-1]):
        return
    days = column.end[-1] - builder.calendar.day * np.arange(2)
    if builder.calendar.holidays(days).any():
        return
    daily = _is_daily(builder, column, 18) and not asked.window
    lengths = column.end - column.begin
    values = column.value if daily else column.value * lengths[-1] / lengths
    before = np.arange(len(column)) - 1
    if daily:
        before = np.searchsorted(column.end, column.end - 7 * builder.calendar.day - builder.slack)
    alike = np.flatnonzero(
        (before >= 0)
        & (column.end - column.end[before] >= 7 * daily * builder.calendar.day - builder.slack)
    )
    alike = alike[values[before[alike]] > 0]
    if len(alike) < 5 or alike[-1] < len(column) - 1:
        return
    then, now = values[before[alike]], values[alike]
    growth = np.log((now + 0.5) / (then + 0.5))
    past = growth[-25:-4] if daily else growth[-11:-1]
    usual = float(np.median(past[-10:] if daily else past[-3:]))
    spread = np.maximum(1.4826 * np.median(np.abs(past - usual)), np.sqrt(2 / then + 0.01))
    # Growth may have just ended, so only a fall counts.
    falls = min(usual, 0) - growth
    last_two = (falls[-1] / spread[-1] + falls[-2] / spread[-2]) / np.sqrt(2) * daily
    plain = falls[-1] > -np.log(tuning.DROP) and then[-1] >= 10
    if plain and max(falls[-1] / spread[-1], last_two) > tuning.SUDDEN:
        count = int(np.argmin(np.r_[(growth - usual < -spread * 0.7)[:-15:-1], False]))
        yield _Found(
            "incomplete",
            f"falls suddenly at its end, to {now[-1]:,.6g} where about "
            f"{then[-1] * np.exp(usual):,.0f} was due. If the last reports will still rise, add "
            f"incomplete = {count} to its [[observe]]. If they are final, add incomplete = 0.",
            {"incomplete": count},
        )
