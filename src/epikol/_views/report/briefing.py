"""The first page of a report: what to do and from when, why, and how far to trust that."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epikol._analysis.stated import stated_runs
from epikol._data.domain import first_free
from epikol._data.errors import counted
from epikol._data.summaries import band
from epikol._data.types import Array
from epikol._plans.plan import Plan
from epikol._plans.results import TiersResult
from epikol._views.report import answer, situation, trust
from epikol._views.report.findings import ReportFindings
from epikol._views.report.plan_text import refusal
from epikol._views.report.subject import accepted
from epikol._wording.numbers import chance, figure, share
from epikol._wording.phrases import Wording, changes
from epikol._wording.sentences import capital, joined
from epikol._wording.times import duration

_MOST_LIMITS, _MOST_CONTROLS, _MOST_STEPS = 3, 3, 4
_LIKELY = 0.8  # a chance from which a headline may say "expect"
_SLIGHT = 0.03  # of a control's range: a smaller move is no change


@dataclass(frozen=True)
class Briefing:
    """`parts` has the sentences under each heading. A part that has no input is left out."""

    headline: str
    refused: bool
    caution: str
    parts: dict[str, list[str]]
    trust: list[str]


def briefing(findings: ReportFindings, written: datetime.date) -> Briefing:
    """From the same figures as the rest of the report."""
    plan, past, words = findings.plan, findings.past, replace(findings.wording, spelled=True)
    usable = past is None or past.fits
    parts: dict[str, list[str]] = {}
    if past:
        where = situation.where_we_are(words, findings.place, past)
        parts["Where we are"] = [*where, situation.freshness(words, past, written)]
    if past and usable:
        parts["If nothing changes"] = list(_as_now(findings, words))
    if plan and usable and accepted(plan):
        parts["What to do"] = list(_actions(findings, plan, words))
        parts["What it buys"] = [
            answer.of_limits(findings, plan, words),
            answer.of_changes(findings),
        ]
        parts["What waiting costs"] = list(_waiting(plan, words))
    elif plan and usable:
        parts["What to do"] = [
            f"{refusal(findings, plan)}, so what follows is not a recommendation.",
        ]
        if not plan.feasible and plan.verified is None and not findings.subject.as_found:
            nearest = [*_actions(findings, plan, words), answer.of_limits(findings, plan, words)]
            parts["What comes nearest"] = nearest
    elif usable and len(findings.rows) > bool(past):
        parts["What would change it" if past else "What to expect"] = [
            answer.of_scenarios(findings)
        ]
    parts["Since the last update"] = list(situation.since_last(words, findings.place))
    parts["What this assumes"] = list(answer.conditions(findings))
    kept = {title: [*filter(None, own)] for title, own in parts.items() if any(own)}
    refused = bool(findings.alarm or (plan and not accepted(plan)))
    headline, caution = _headline(findings, words), trust.caution(findings) * usable
    return Briefing(headline, refused, caution, kept, list(trust.in_brief(findings)))


def _headline(findings: ReportFindings, words: Wording) -> str:
    plan, past = findings.plan, findings.past
    if past and not past.fits:
        return "The model does not explain the observations"
    if findings.alarm:
        return "The emulator is not accurate enough to decide from"
    if plan is None and past:
        return _trend(findings, words)
    if plan is None and findings.subject.given:
        return f"What to expect in {counted(len(findings.prediction), 'scenario')}"
    if plan is None:
        return f"What to expect of {joined(map(words.called, findings.outputs), 4)}"
    if not accepted(plan):
        return refusal(findings, plan)
    if past:
        moves = list(_first_moves(findings, plan, words))
        return capital(joined(moves, _MOST_CONTROLS)) or "Nothing needs to change"
    controls = joined(map(words.called, words.domain.controls), _MOST_CONTROLS)
    if len(plan.limits) == 1:
        return f"A plan for {controls} that aims to keep {words.goal(plan.problem.limit[0])}"
    return f"A plan for {controls}" + (f" under {len(plan.limits)} limits" if plan.limits else "")


def _trend(findings: ReportFindings, words: Wording) -> str:
    """Whether the reports are likely to rise or to fall, where that is clear."""
    if not (outlook := situation.rise(findings.place, findings.reports)):
        return f"The outlook for {words.called(findings.outputs[0])}"
    assert findings.reports
    name, (odds, time) = situation.series_label(words, findings.reports[0]), outlook
    if 1 - _LIKELY < odds < _LIKELY:
        return f"{capital(name)} could be higher or lower by {words.moment(time)}"
    return f"Expect {name} to be {'higher' if odds > 0.5 else 'lower'} by {words.moment(time)}"


def _first_moves(findings: ReportFindings, plan: Plan, words: Wording) -> Iterator[str]:
    """For each control, its first real change from today's level."""
    today, domain = findings.subject.world.today, words.domain
    assert today
    time = domain.time[today.steps :]
    for i, (name, (low, high)) in enumerate(domain.controls.items()):
        called, start = words.called(name), words.moment(time[0])
        if isinstance(rule := plan.rules.get(name), TiersResult):
            tier = "" if findings.subject.as_found else f", starting in “{rule.tier_today}”"
            yield f"set {called} by tiers from {start}{tier}"
        elif rule:
            yield f"set {called} by a rule from {start}"
        else:
            levels = _levels(findings, name)
            moves = levels - today.controls[:, i, -1].mean()
            for k in np.flatnonzero(np.abs(moves) > _SLIGHT * (high - low))[:1]:
                verb = "raise" if moves[k] > 0 else "lower"
                verb = "set" if words.labels.level(name, levels[k]) else verb
                level = words.level(name, levels[k])
                yield f"{verb} {called} to {level} from {words.moment(time[k])}"


def _levels(findings: ReportFindings, control: str) -> Array:
    assert findings.subject.planned
    return findings.subject.planned.controls[control][0, first_free(findings.wording.domain) :]


def _as_now(findings: ReportFindings, words: Wording) -> Iterator[str]:
    row, plan, level = findings.as_now, findings.plan, findings.level
    assert row
    pairs = zip(plan.problem.limit if plan else (), row.standings, strict=True)
    risks = sorted(
        (pair for pair in pairs if pair[0].of in findings.outputs), key=lambda p: p[1].share
    )
    yield from (
        situation.risk(words, findings.place, limit, own, level)
        for limit, own in risks[:_MOST_LIMITS]
    )
    name, place, reports = findings.outputs[0], findings.place, findings.reports
    compared = findings.subject.given and len(findings.rows) > 1
    if reports and not reports[0].direct and not (plan and place.factor(reports[0])):
        yield situation.next_reports(words, *reports, level)
    if plan or not reports or place.factor(reports[0]) or compared:
        runs = stated_runs(findings.subject.world, row.scenario)
        yield situation.course(words, place, name, runs, level, total=name in findings.totals)
    yield "This is a guess: it lies outside what the emulator's runs covered." * row.doubtful


def _actions(findings: ReportFindings, plan: Plan, words: Wording) -> Iterator[str]:
    time = words.domain.time[first_free(words.domain) :]
    for name in list(words.domain.controls)[:_MOST_CONTROLS]:
        called, start = words.called(name), words.moment(time[0])
        if isinstance(rule := plan.rules.get(name), TiersResult):
            watched = joined(map(words.called, rule.watch))
            yield f"From {start}, set {called} by the table of tiers, which follows {watched}."
            if not findings.subject.as_found:
                sure = f", with a chance of {chance(rule.chance_today)}" * (rule.chance_today < 1)
                level = words.level(name, rule.levels[rule.names.index(rule.tier_today)])
                yield f"The tier now is “{rule.tier_today}” ({called} at {level}){sure}."
        elif rule:
            yield words.rule(name, rule)
        elif (now := _now(findings, name)) is not None and not np.ptp(
            np.r_[now, _levels(findings, name)]
        ):
            yield f"Leave {called} at {words.level(name, now[0])}."
        else:
            starts = changes(levels := _levels(findings, name))
            pairs = zip(words.levels(name, levels[starts]), time[starts], strict=True)
            first, *later = (f"{level} from {words.moment(own)}" for level, own in pairs)
            if len(later) > _MOST_STEPS:
                later[_MOST_STEPS - 1 :] = [f"{len(later) - _MOST_STEPS + 1} more changes"]
            yield f"Set {called} to {first}" + (f", then {joined(later)}." if later else ".")
            yield _level_now(findings, words, name)
    if (more := len(words.domain.controls) - _MOST_CONTROLS) > 0:
        yield f"The plan also sets {counted(more, 'other control')}."


def _now(findings: ReportFindings, control: str) -> Array | None:
    """Each draw's level today."""
    world = findings.subject.world
    index = list(world.domain.controls).index(control)
    return world.today.controls[:, index, -1] if world.today else None


def _level_now(findings: ReportFindings, words: Wording, control: str) -> str:
    if (levels := _now(findings, control)) is None:
        return ""
    if not np.ptp(levels):
        return f"It is now {words.level(control, levels[0])}."
    estimate = words.ranged(control, np.median(levels), *band(levels, findings.level))
    return f"It is now thought to be {estimate}."


def _waiting(plan: Plan, words: Wording) -> Iterator[str]:
    for own in sorted(plan.waiting, key=lambda own: own.wait):
        wait = f"After a wait of {duration(words.domain.layout, own.wait)}"
        if own.cost is None:
            yield f"{wait}, no plan keeps the limits."
            break
        if plan.cost is not None:
            more = own.cost - plan.cost
            size = share(abs(more / plan.cost)) if plan.cost > 0 else figure(abs(more))
            slight = abs(more) <= 0.01 * abs(plan.cost)
            change = "about the same" if slight else f"{size} {'more' if more > 0 else 'less'}"
            yield f"{wait}, the best plan costs {change}."
    if plan.last_start is not None and plan.last_start < words.domain.time[-2]:
        yield f"To keep the limits, a plan must start by {words.moment(plan.last_start)}."
