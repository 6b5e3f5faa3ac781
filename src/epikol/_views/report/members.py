"""The two members of a combined forecast: the epidemic model, and the forecaster of past waves."""

from collections.abc import Iterator

import numpy as np

from epikol._forecasts.combination import MEMBERS, CombinedColumn
from epikol._views.report.findings import ReportFindings
from epikol._wording.numbers import share
from epikol._wording.phrases import Wording

_WEEKS = 4
_HEARD = 0.2  # a member with less weight than this hardly moves the forecast
_APART = 1.5  # a factor between the two medians from which a committee is told of it


def members(findings: ReportFindings, words: Wording) -> list[list[str]]:
    """For each of the first weeks: its end, each member's median report, and the weight."""
    if not (own := _column(findings)):
        return []
    weeks = zip(
        findings.place.times(own.dated),
        *(own.medians[k] for k in MEMBERS),
        own.weights,
        strict=True,
    )
    return [
        [words.moment(time), _rough(ours), _rough(theirs), share(weight)]
        for time, ours, theirs, weight in weeks
    ][:_WEEKS]


def disagreement(findings: ReportFindings, words: Wording) -> Iterator[str]:
    """A sentence, if the two are far apart in the last of those weeks, and both count."""
    if own := _column(findings):
        rows = members(findings, words)
        logs = own.logs(np.array([own.medians[name][len(rows) - 1] for name in MEMBERS]))
        if np.ptp(logs) > np.log(_APART) and _HEARD <= own.weights[len(rows) - 1] <= 1 - _HEARD:
            when, ours, theirs, _ = rows[-1]
            unchanged = ", if nothing changes" * bool(findings.plan)
            yield f"Its two methods disagree: {ours} or {theirs} in the week to {when}{unchanged}."


def _column(findings: ReportFindings) -> CombinedColumn | None:
    today, about = findings.subject.world.today, findings.reported
    if not (today and today.combination and about and findings.usable) or today.real:
        return None
    return next((own for own in today.combination.columns if own.column == about.column), None)


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
