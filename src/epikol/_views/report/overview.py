"""A report of many places: an overview with the greatest risk first, and a briefing for each."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from epikol._data.errors import counted
from epikol._data.progress import progress
from epikol._data.summaries import band, quantile
from epikol._data.types import Array
from epikol._forecasts.reports import usual_horizon
from epikol._views.alarms import alarm_among
from epikol._views.report import pictures, plan_text, situation
from epikol._views.report.briefing import briefing
from epikol._views.report.findings import ReportFindings
from epikol._views.report.page import dateline, template
from epikol._views.report.record import record_sentence
from epikol._views.sheet import Sheet
from epikol._wording.numbers import chance, figure, number, ranged
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital, joined

_PER = 100_000
_NAMED = 5  # places, in a sentence
_WIDTH = 3.6  # inches, of a place's chart
_SMALL = 170, 60  # the width and the height of its small one, as in the template
_SHOWN = 3  # times the forecast's length: so much of the past is in a small chart


@dataclass(frozen=True, eq=False)
class _Entry:
    """One place in the overview.

    Attributes:
        scale: What makes its reports comparable with other places'.
        breaking: As now, the chance of breaking its likeliest limit; None if there is none.
        medians: Of its forecast, on the common scale.
        rise: The chance that its reports end higher than they are.
    """

    findings: ReportFindings
    scale: float
    breaking: float | None
    medians: Array
    rise: float | None

    @property
    def name(self) -> str:
        return str(self.findings.place.name)


def render_overview(
    places: Sequence[ReportFindings],
    common: Sequence[str],
    warnings: Mapping[str, Sequence[str]],
    left_out: Mapping[str, str],
    record: pd.DataFrame | None,
) -> str:
    """The `common` warnings are those of every place. Its own `warnings` are by its code."""
    first, written = places[0], datetime.date.today()
    words = replace(first.wording, spelled=True)
    entries = sorted(
        map(_entry, places), key=lambda own: (-round(own.breaking or 0, 2), -own.medians.mean())
    )
    top, pages = _common_top(entries), []
    with progress("Drawing each place", len(entries)) as advance:
        for entry in entries:
            pages.append(_page(entry, top, warnings[str(entry.findings.place.code)], written))
            advance(1)
    parts = _parts(entries, words, written)
    if warned := sum(bool(page["warnings"]) for page in pages):
        parts["How far to trust it"] += [f"Read the warnings on the pages of {warned} of them."]
    parts["How far to trust it"] += [record_sentence(record)] if record is not None else []
    headline = _headline(entries, words)
    return template("overview.html").render(
        title=first.request.title or headline,
        headline=headline,
        dateline=dateline(counted(len(entries), "place"), words.domain, written),
        alarm=alarm_among(common),
        parts={title: own for title, own in parts.items() if own},
        key=_key(entries, words, top),
        places=pages,
        warnings=common,
        left_out=left_out,
    )


def _entry(findings: ReportFindings) -> _Entry:
    size, row, reports = findings.place.size, findings.as_now, findings.reports
    assert row
    scale = _PER / size if size and reports and not reports[1].coming.size else 1.0
    shares = [own.share for own in row.standings if not own.certain]
    medians = scale * quantile(reports[1].values[0], 0.5) if reports else np.zeros(1)
    rise = situation.rise(findings.place, reports)
    return _Entry(findings, scale, 1 - min(shares) if shares else None, medians, rise and rise[0])


def _trusted(entries: Sequence[_Entry]) -> list[_Entry]:
    return [own for own in entries if own.findings.past and own.findings.past.fits]


def _series(entries: Sequence[_Entry], words: Wording) -> tuple[str, str]:
    """What the overview is about, and when its forecast ends."""
    for own in entries:
        if reports := own.findings.reports:
            end = own.findings.place.times(reports[1].dated)[-1]
            return situation.series_label(words, reports[0]), words.moment(end)
    return words.called(entries[0].findings.outputs[0]), words.end


def _headline(entries: Sequence[_Entry], words: Wording) -> str:
    trusted, (name, end) = _trusted(entries), _series(entries, words)
    if not trusted:
        return "The model does not explain the observations of any place"
    among = f"of {counted(len(trusted), 'place')}" + " with a usable forecast" * (
        len(trusted) < len(entries)
    )
    if trusted[0].breaking is not None:
        count = sum((own.breaking or 0) > 0.5 for own in trusted)
        where = f"{count or 'none'} {among}"
        return f"If nothing changes, a limit is more likely broken than kept in {where}"
    count = sum((own.rise or 0) > 0.5 for own in trusted)
    return f"By {end}, a rise in {name} is more likely than not in {count or 'none'} {among}"


def _parts(
    entries: Sequence[_Entry], words: Wording, written: datetime.date
) -> dict[str, list[str]]:
    past, trusted, name = entries[0].findings.past, _trusted(entries), _series(entries, words)[0]
    assert past
    order = (
        "chance of breaking a limit"
        if entries[0].breaking is not None
        else f"{name}{_per(entries)}"
    )
    highest = [own.name for own in trusted[: min(_NAMED, len(trusted) // 2)]]
    first = f"{joined(highest)} {'is' if len(highest) == 1 else 'are'} expected to be highest"
    pairs = ((own.findings.place, own.findings.reports) for own in entries)
    risen = [situation.risen(words, place, own[0]) for place, own in pairs if own]
    now = f"{capital(name)} rose over the last week in {sum(map(bool, risen))} of the places."
    weekly = words.domain.layout.clock.dated and any(own is not None for own in risen)
    failing = [own.name for own in entries if own not in trusted]
    trust = f"The model explains the reports of {len(trusted)} of {counted(len(entries), 'place')}."
    trust += f" Do not use its forecast for {joined(failing, 8)}." * bool(failing)
    return {
        "Where we are": [now] * weekly + [situation.freshness(words, past, written)],
        "If nothing changes": [f"{first} in {order}."] * bool(highest),
        "How far to trust it": [trust],
    }


def _per(entries: Sequence[_Entry]) -> str:
    return f" per {_PER:,}" if any(own.scale != 1 for own in entries) else ""


def _key(entries: Sequence[_Entry], words: Wording, top: float) -> str:
    name, end = _series(entries, words)
    order = "chance of breaking a limit" if entries[0].breaking is not None else "forecast"
    return (
        f"The highest {order} comes first. Every chart has the same dates, and the same scale from "
        f"0 to {figure(top)}. It shows {name}{_per(entries)}, then from today the forecast as now "
        f"with its range. Under it is the place's own count, today and on {end}."
    )


def _common_top(entries: Sequence[_Entry]) -> float:
    """It holds every report and median, since one place's widest band would flatten all others."""
    tops = [own.medians.max() for own in _trusted(entries)]
    for own in entries:
        if reports := own.findings.reports:
            time, values = own.findings.place.published(reports[0])
            tops.append(own.scale * values[time >= _span(own)[0]].max(initial=0))
    return float(f"{1.2 * max(tops, default=0) or 1:.2g}")


def _span(entry: _Entry) -> tuple[float, float]:
    domain = entry.findings.wording.domain
    assert domain.today is not None
    length = usual_horizon(entry.findings.subject.world)
    return max(domain.today - _SHOWN * length, domain.time[0]), domain.today + length


def _page(
    entry: _Entry, top: float, warnings: Sequence[str], written: datetime.date
) -> dict[str, Any]:
    findings, figures = entry.findings, []
    if reports := findings.reports:
        values = reports[1].values[0, :, -1]
        expected = ranged(float(quantile(values, 0.5)), *band(values, findings.level))
        figures = [f"{number(findings.place.published(reports[0])[1, -1])} → {expected}"]
    if entry.breaking is not None:
        figures.append(f"chance of breaking a limit: {chance(entry.breaking)}")
    elif entry.rise is not None:
        figures.append(f"chance of a rise: {chance(entry.rise).removeprefix('about ')}")
    sheet, opening = Sheet(Figure(), _WIDTH, findings.wording.labels), briefing(findings, written)
    return {
        "name": entry.name,
        "alarm": findings.alarm,
        "figures": figures,
        "briefing": opening,
        "dateline": dateline(entry.name, findings.wording.domain, written),
        "small": _small(entry, top),
        "chart": pictures.image(sheet, findings.alarm, pictures.outlook, findings),
        "ladders": plan_text.tiers(findings, findings.plan)
        if findings.plan and not opening.refused
        else [],
        "warnings": warnings,
    }


def _small(entry: _Entry, top: float) -> dict[str, str]:
    """The points of a small chart's lines. As images, 52 of them are slow to open."""
    place, (start, end), (width, height) = entry.findings.place, _span(entry), _SMALL

    def points(time: ArrayLike, values: ArrayLike) -> str:
        x = width * (np.asarray(time) - start) / (end - start)
        y = height * (1 - np.asarray(values) / top)
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))

    lines = {"today": points([place.world.domain.today or 0] * 2, [0, top])}
    if reports := entry.findings.reports:
        time, values = place.published(reports[0])
        ahead = np.r_[time[-1], place.times(reports[1].dated)]
        drawn = entry.scale * np.insert(reports[1].values[0], 0, values[-1], axis=1)
        lower, upper = band(drawn, entry.findings.level)
        lines["band"] = points(np.r_[ahead, ahead[::-1]], np.r_[upper, lower[::-1]])
        lines["past"] = points(time, entry.scale * values)
        lines["ahead"] = points(ahead, quantile(drawn, 0.5))
    return lines
