"""The first page of a report: what to do and from when, at what risk, and how far to trust that."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from epikol._data.domain import first_free
from epikol._data.errors import counted
from epikol._data.notices import as_notice, of_kind
from epikol._plans.plan import Plan
from epikol._views.alarms import cautions
from epikol._views.report import answer, mixture, orders, situation, trust
from epikol._views.report.findings import ReportFindings
from epikol._views.report.members import disagreement
from epikol._views.report.plan_text import refusal
from epikol._views.report.risks import Risk, asked_for, passing, risks
from epikol._views.report.subject import accepted
from epikol._wording.numbers import against, chance, figure, share
from epikol._wording.phrases import Wording
from epikol._wording.sentences import capital, joined
from epikol._wording.times import duration

_MOST_STEPS = 6
_SIMULATED = "limit in simulated counts"
AFTERWARDS = "still climbing", "growing at the end"  # notices of what follows a plan's end
_LIKELY, _LEANING = 0.8, 2 / 3  # chances from which a headline says "expect", or else "likelier"


class Chances(NamedTuple):
    """A table. Each row has what may happen, and under each heading a chance and a remark."""

    headings: list[str]
    rows: list[tuple[str, list[tuple[str, str]]]]


@dataclass(frozen=True)
class Briefing:
    """Its words, in the order in which they stand. A part that has no input is left out.

    Attributes:
        lead: What stands under the headline.
        chances: Of breaking each limit.
        steps: When, and what then changes, beyond what the headline says.
        parts: The sentences under each further heading.
    """

    headline: str
    refused: bool
    cautions: list[str]
    lead: str = ""
    chances: Chances | None = None
    trust: list[str] = field(default_factory=list)
    steps_title: str = ""
    steps: list[tuple[str, str]] = field(default_factory=list)
    parts: dict[str, list[str]] = field(default_factory=dict)


def briefing(findings: ReportFindings, notices: list[str], written: datetime.date) -> Briefing:
    """From the same figures as the rest of the report. `notices` are all of its warnings."""
    plan, words = findings.plan, findings.place.wording(spelled=True)
    cautions = [*filter(None, dict.fromkeys(_cautions(findings, words, notices, written)))]
    parts = {"Where we are": [*situation.where_we_are(findings, words)]}
    if not findings.usable:
        return Briefing("No advice can be given", True, cautions, parts=_filled(parts))
    found, ahead = risks(findings, words), situation.outlook(findings, words)
    lead = ""
    if ahead and findings.reported and not found:
        own = findings.reported
        lead = f"If nothing changes, expect {own.amount(ahead.amount)} "
        lead += f"{situation.when(own, words, ahead.time)}."
        lead += "" if ahead.rise is None else f" The chance of a rise is {chance(ahead.rise)}."
        lead += " No limit was set, so no measure is advised." * (not plan)
    if findings.place.rewound and not plan and len(findings.rows) > 1:
        lead = answer.of_scenarios(findings)
    steps = orders.steps(findings, plan, words) if plan else []
    headline, title = _headline(findings, words, steps), "What to do"
    asked = asked_for(plan.problem.limit[own.index] for own in found) if plan else ""
    asked = f"A risk of {asked} was asked for. " * bool(asked and plan and not plan.feasible)
    if plan and findings.subject.advised:
        if findings.subject.nearest:
            lead = (
                f"No plan keeps the limits. {asked}This one comes nearest, and is advised for now."
            )
        if findings.past and steps and not findings.alarm:
            title, steps = "Then", steps[1:]
        parts["The rule"] = [*orders.rules(findings, plan, words)]
        parts["What it buys"] = [] if findings.past else [answer.of_changes(findings)]
        parts["What would change the advice"] = [*_changing(findings, plan, words)]
    elif plan:
        title, lead = "What comes nearest", f"{asked}What follows is not a recommendation."
        steps = steps if plan.verified is None and not findings.subject.as_found else []
    elif len(findings.rows) > bool(findings.past) and not findings.place.rewound:
        heading = "What would change it" if findings.past else "What to expect"
        parts[heading] = [answer.of_scenarios(findings)]
    parts["What this assumes"] = [*answer.conditions(findings)]
    return Briefing(
        headline,
        bool(findings.alarm or (plan and not accepted(plan))),
        cautions,
        lead,
        _chances(findings, words, found),
        [
            *mixture.in_brief(findings, found),
            *trust.in_brief(findings),
            *disagreement(findings, words),
        ],
        title,
        _dated(words, steps),
        _filled(parts),
    )


def _filled(parts: dict[str, list[str]]) -> dict[str, list[str]]:
    return {title: [*filter(None, own)] for title, own in parts.items() if any(own)}


def _cautions(
    findings: ReportFindings, words: Wording, notices: list[str], written: datetime.date
) -> Iterator[str]:
    elsewhere = ["effect assumed", _SIMULATED, *AFTERWARDS]  # the page words these itself
    if not (findings.subject.given or (findings.plan and findings.plan.rules)):
        elsewhere.append("guess contradicted")  # no level is named but as a change from today's
    yield from cautions(
        (own for own in map(as_notice, notices) if own.kind not in elsewhere), findings.place
    )
    if of_kind(notices, _SIMULATED):
        yield "A limit was set for the simulated place. It is shown here scaled to this one."
    if findings.usable and findings.record and findings.record.too_sure:
        yield "Past forecasts were too sure, so expect more surprises than the ranges say."
    if findings.usable and not findings.place.rewound:
        yield from (*situation.surprises(findings), situation.thinness(findings, words))
    if findings.place.rewound and (end := findings.place.data_end) is not None:
        yield f"This is a look back, and no forecast: it uses the data up to {words.dated(end)}."
    else:
        yield situation.age(words, written)


def _headline(findings: ReportFindings, words: Wording, steps: list[orders.Step]) -> str:
    plan, past = findings.plan, findings.past
    if findings.alarm:
        return "The emulator is not accurate enough to decide from"
    if plan is None and findings.place.rewound:
        start = words.dated(words.domain.time[first_free(words.domain)])
        return f"What other measures from {start} would have done"
    if plan is None and past:
        return _trend(findings, words)
    if plan is None and findings.subject.given:
        return f"What to expect in {counted(len(findings.subject.scenarios), 'scenario')}"
    if plan is None:
        return f"What to expect of {joined(map(words.called, findings.outputs), 4)}"
    if not findings.subject.advised:
        return refusal(findings, plan)
    if findings.subject.nearest:
        first = (
            f"from {words.dated(steps[0].time)}, {steps[0].words}" if steps else "change nothing"
        )
        return f"To come nearest to the limits, {first}"
    if past and not steps:
        return f"Nothing needs to change before {orders.end(plan, words)}"
    if past:
        return f"From {words.dated(steps[0].time)}, {steps[0].words}"
    if len(plan.limits) == 1:
        return f"A plan that aims to keep {words.goal(plan.problem.limit[0])}"
    return "A plan" + (f" under {len(plan.limits)} limits" if plan.limits else "")


def _trend(findings: ReportFindings, words: Wording) -> str:
    """Whether the reports are likely to rise or to fall, where that is clear."""
    own, ahead = findings.reported, situation.outlook(findings, words)
    name = own.label if own else words.called(findings.outputs[0])
    if ahead is None or ahead.rise is None:
        return f"The outlook for {name}"
    if abs(ahead.rise - ahead.fall) < 2 * _LEANING - 1:
        return f"{capital(name)} could be higher or lower by {words.dated(ahead.time)}"
    if max(ahead.rise, ahead.fall) < _LIKELY:
        ways = ("rise", "fall") if ahead.rise > ahead.fall else ("fall", "rise")
        return f"A {ways[0]} in {name} by {words.dated(ahead.time)} is likelier than a {ways[1]}"
    way = "higher" if ahead.rise > ahead.fall else "lower"
    return f"Expect {name} to be {way} by {words.dated(ahead.time)}"


def _chances(findings: ReportFindings, words: Wording, found: list[Risk]) -> Chances | None:
    if not (found and findings.plan):
        return None
    guess = " (a guess)" * bool(findings.rows[0].draws.notices)
    name = "the nearest plan" if findings.subject.nearest else "the plan"
    name = name if findings.subject.advised else "the nearest attempt"
    headings = [f"with {name}{guess}"]
    if found[0].without:
        other = findings.as_now or findings.baseline
        name = findings.unchanged if findings.as_now else f"with “{other.name}”"
        headings.insert(0, name + " (a guess)" * bool(other.draws.notices))
    rows = []
    for own in found:
        when = passing(own, words, findings.level) if findings.past else None
        cells = [(against(own.kept, ""), "")]
        if own.without:
            cells.insert(0, (against(own.without.share, ""), when.middle if when else ""))
        rows.append((own.breach, cells))
    return Chances(headings, rows)


def _dated(words: Wording, steps: list[orders.Step]) -> list[tuple[str, str]]:
    start = words.domain.time[0]
    found = [
        ("From the start" if own.time == start else capital(words.moment(own.time)), own.words)
        for own in steps
    ]
    if len(found) > _MOST_STEPS:
        found[_MOST_STEPS - 1 :] = [("Later", f"{len(found) - _MOST_STEPS + 1} more changes")]
    return found


def _changing(findings: ReportFindings, plan: Plan, words: Wording) -> Iterator[str]:
    """What to watch for, what the plan leans on, what waiting costs, and what follows its end."""
    if sign := plan.signpost:
        column = findings.place.reported[sign.column]
        level = column.amount(figure(sign.above))
        report = f"{words.moment(sign.time)} report of {column.label}"
        yield f"Plan again if the {report} is above {level}."
    if relied := plan.relies_on:
        yield (
            f"If the effect of {words.called(relied.measure)} is "
            f"{'under' if relied.weaker else 'over'} {share(relied.beyond)}, the risk is "
            f"{against(relied.share)}."
        )
    yield from (own.sentence for own in findings.worth[:1])
    last = plan.last_start if (plan.last_start or 0) < words.domain.time[-2] else None
    for own in sorted(plan.waiting, key=lambda own: own.wait):
        wait = f"After a wait of {duration(words.domain.layout, own.wait)}"
        if own.cost is None:
            yield f"{wait}, no plan keeps the limits." * (last is None)
            break
        if plan.cost is not None:
            more = own.cost - plan.cost
            size = share(abs(more / plan.cost)) if plan.cost > 0 else figure(abs(more))
            slight = abs(more) <= 0.01 * abs(plan.cost)
            change = "about the same" if slight else f"{size} {'more' if more > 0 else 'less'}"
            yield f"{wait}, the best plan costs {change}."
    if last is not None:
        yield f"No plan that starts after {words.moment(last)} keeps the limits."
    if not relied:
        yield from answer.failures(findings, plan)
    if of_kind(plan.warnings, *AFTERWARDS):
        yield f"More may be needed after {orders.end(plan, words)}."
