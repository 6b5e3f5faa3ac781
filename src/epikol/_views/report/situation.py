"""Where an epidemic stands and where it is going, in dated sentences. They need no plan."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epikol._data.changes import changes_of_kind, side_of
from epikol._data.errors import counted
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._views.report.findings import ReportFindings
from epikol._views.reported import Level, Reported, rounded
from epikol._wording.numbers import Ranged, estimate, known
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital

_MOST_SERIES, _BESIDE_A_PLAN = 6, 2  # Rt counts as one
_WEEK = 7  # days
_OLD = 14  # days from the data to the briefing: a weekly table that is a week late is not yet old
_FEW_REPORTS, _FEW_DAYS = 5, 21  # with fewer of either, a trend is hardly told from noise
_SHARES = (np.arange(20) + 0.5) / 20  # quantiles that stand for an incomplete report's final value


class Outlook(NamedTuple):
    """The last report of the forecast as now.

    Attributes:
        amount: Its median and range, as words.
        rise: The chance that it is above the newest usable report; None if that says nothing.
        fall: The chance that it is below. Small counts may well be just the same.
    """

    time: float
    amount: Ranged
    rise: float | None
    fall: float


def outlook(findings: ReportFindings, words: Wording) -> Outlook | None:
    """Of the column that the briefing is about."""
    own, row = findings.reported, findings.as_now
    if findings.place.rewound:
        return None
    if not (own and row and (drawn := row.draws.reports.get(own.column))):
        return None
    k = max(int(np.searchsorted(drawn.time, findings.subject.usual_end, "right")) - 1, 0)
    time = float(drawn.time[k])
    last, rise, fall = drawn.values[:, k], None, 0.0
    if own.week:
        last = drawn.values[:, (drawn.time > time - own.week + 1e-6) & (drawn.time <= time)].mean(1)
    if (now := own.level(np.inf, _SHARES)) and not (own.running or own.stopped):
        before = now.quantiles[:, None]
        rise, fall = float((last > before).mean()), float((last < before).mean())
    return Outlook(time, estimate(*quantile(last, _shares(findings.level))), rise, fall)


def when(own: Reported, words: Wording, time: float) -> str:
    """`on 3 March`, or of daily counts `a day in the week to 3 March`."""
    return f"a day in the week to {words.moment(time)}" if own.week else words.on(time)


def where_we_are(findings: ReportFindings, words: Wording) -> Iterator[str]:
    """The newest usable level of each column, beside that of a week before."""
    every = sorted(findings.place.reported.values(), key=lambda own: own is not findings.reported)
    said: list[tuple[str, str]] = []
    most = _BESIDE_A_PLAN if findings.plan else _MOST_SERIES
    for own in every[: most - bool(findings.transmission)]:
        if not (found := standing_of(own, words, findings.level)):
            continue
        now, before, way = found
        week = before and (own.week or np.isclose(now.time - before.time, _WEEK * words.day))
        back = " a week before" if week else f" {words.on(before.time)}" if before else ""
        dates = f" {when(own, words, now.time)}", back
        at, back = ("", "") if dates in said and not own.week else dates  # they are said once
        said.append(dates)
        text = f"{capital(own.label)}: {own.amount(now.text)}{at}"
        text += f" once late reports are in ({rounded(now.so_far)} so far)" * now.estimated
        if before:
            then = f"about {before.text.middle}" if before.estimated else before.text
            change = {1: "up from", -1: "down from"}.get(way, "against")
            text += f", {change} {then}{back}"
        yield f"{text}."
    if findings.transmission:
        yield findings.transmission.sentence


def standing_of(
    own: Reported, words: Wording, level: float
) -> tuple[Level, Level | None, int] | None:
    """The newest level, that of about a week before, and whether it rose (1) or fell (-1)."""
    if not (now := own.level(np.inf, _shares(level))):
        return None
    back = now.time - max(_WEEK * words.day, 1e-5)
    first = own.time[own.usable[0]]
    if first > back and not own.week and first < now.time:  # in a first week
        back = first
    if not (before := own.level(back, _shares(level))):
        return now, None, 0
    (_, low, high), then = now.quantiles, before.quantiles[0]
    return now, before, 0 if now.text == before.text else int(low > then) - int(high < then)


def _shares(level: float) -> Array:
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def age(words: Wording, written: datetime.date) -> str:
    """A caution, if the data are old."""
    clock, today = words.domain.layout.clock, words.domain.today
    if today is None or not clock.dated:
        return ""
    days = (written - datetime.date.fromisoformat(clock.describe(today)[:10])).days
    return f"The data are {counted(days, 'day')} old." * (days > _OLD)


def thinness(findings: ReportFindings, words: Wording) -> str:
    """A caution, if there are too few reports to tell a trend from noise."""
    if not (own := findings.reported):
        return ""
    count, days = len(own.usable), np.ptp(own.time) / (words.day or np.nan)
    thin = f"This rests on only {counted(count, 'report')}. Next week's may change it much."
    return thin * bool(count < _FEW_REPORTS or days < _FEW_DAYS)


def surprises(findings: ReportFindings) -> Iterator[str]:
    """A caution, if the newest report is sound and fell outside the last forecast's range."""
    own, today = findings.reported, findings.subject.world.today
    for change in changes_of_kind(today.changes if today else (), "came"):
        if own and own.column == change.about and not (own.set_aside | own.incomplete)[-1]:
            value, *ends = (change.figures[key] for key in ("value", "lower", "upper"))
            _, lower, upper = known(change.figures["median"], *ends)
            if (side := side_of(value, *ends)) != "within":
                yield (
                    f"The newest report of {own.label} came in {side} the last forecast's range, "
                    f"{lower} to {upper}."
                )
