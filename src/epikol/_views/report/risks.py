"""The chance of breaking each limit, with the plan and without it, in the place's own counts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from epikol._data.labels import Labels
from epikol._data.summaries import band
from epikol._plans.problem.definition import Limit
from epikol._plans.problem.judge import limit_value
from epikol._plans.standing import Standing
from epikol._views.report.findings import ReportFindings
from epikol._wording.numbers import Ranged, exact, figure, share
from epikol._wording.phrases import Wording, changes
from epikol._wording.sentences import joined

_FEWEST_PASSING = 0.2  # of the runs: when fewer pass a limit, their dates are not worth giving


@dataclass(frozen=True, eq=False)
class Risk:
    """One limit on which chance bears.

    Attributes:
        index: Its position in the problem.
        title: What it is on, as above a chart.
        bound: In the place's own counts, as words.
        breach: What breaking it means, as in `beds above 250 by 3 March 2025`.
        kept: The share of runs that keep it under the plan, as the plan's own table has it.
        without: How the scenario that the plan is set against stands to it, if there is one.
    """

    index: int
    title: str
    bound: str
    breach: str
    kept: float
    without: Standing | None


def risks(findings: ReportFindings, words: Wording) -> list[Risk]:
    """The one most at risk without the plan comes first."""
    if not (plan := findings.plan):
        return []
    other = findings.as_now or (findings.baseline if findings.subject.given else None)
    found = []
    for i, own in enumerate(findings.rows[0].draws.standings):
        if not own.certain:
            without = other.draws.standings[i] if other and other is not findings.rows[0] else None
            said = _words(findings, words, own)
            found.append(Risk(i, *said, plan.limits[i].share, without))
    return sorted(found, key=lambda own: round(own.without.share if own.without else own.kept, 2))


def asked_for(limits: Iterable[Limit]) -> str:
    """`at most 10 %`, if all these limits allow the same risk."""
    asked = {(own.confidence, own.models) for own in limits}
    confidence, models = asked.pop() if len(asked) == 1 else (None, "")
    each = " in each model" * (models == "each")
    return f"at most {share(1 - confidence)}{each}" if confidence else ""


def passing(risk: Risk, words: Wording, level: float) -> Ranged | None:
    """When a ceiling would be passed without the plan, if that is at all likely."""
    own = risk.without
    if not own or own.passing is None or 1 - own.share < _FEWEST_PASSING:
        return None
    if np.median(own.passing) == own.time[0]:
        return Ranged("at once")
    grid, ends = words.domain.time, [np.median(own.passing), *band(own.passing, level)]
    likely, first, last = (words.moment(grid[np.abs(grid - time).argmin()]) for time in ends)
    return Ranged(f"around {likely}", first, last)


def _words(findings: ReportFindings, words: Wording, own: Standing) -> tuple[str, str, str]:
    """The title, the bound and the breach."""
    place, limit, name = findings.place, own.limit, own.limit.of
    factor = words.scale(limit)
    value, column = limit_value(limit, words.domain), place.judged_by(limit)
    if limit.observed:  # an output's unit is not that of a column of the same name
        unit = {name: column.unit} if column and column.unit else {}
        words = replace(words, other_labels=Labels(words.labels.texts, unit))
    digits, bound = exact if factor == 1 else figure, words.bound(limit, value)
    later = (
        f"{digits(factor * own.bound[k])} from {words.moment(own.time[k])}"
        for k in changes(own.bound)[1:]
    )
    bound += f" ({joined(later)})" if np.ptp(own.bound) else ""
    return words.labels.titled(name), bound, breach(words, limit, bound, words.dated(own.time[-1]))


def breach(words: Wording, limit: Limit, bound: str, end: str) -> str:
    """What it means to break a limit that holds until the `end`."""
    if limit.power == 1 and limit.reduce in ("peak", "final") and limit.max is not None:
        on = "by" if limit.reduce == "peak" else words.preposition
        return f"{words.called(limit.of)} above {bound} {on} {end}"
    sides = ("after", "before") if limit.reduce == "time_below" else ("above", "below")
    return f"{words.quantity(limit).removeprefix('the ')} {sides[limit.max is None]} {bound}"
