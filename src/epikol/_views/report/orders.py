"""What a plan asks for, as dated changes from what is in force."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epikol._data.domain import first_free
from epikol._plans.plan import Plan
from epikol._plans.problem.settled import horizon_end
from epikol._plans.results import Order, TiersResult
from epikol._plans.sizes import stock_scales, with_real_levels
from epikol._views.report.findings import ReportFindings
from epikol._wording.numbers import chance, share
from epikol._wording.phrases import Wording
from epikol._wording.sentences import joined
from epikol._wording.times import short_moment

_SMALL, _LARGE = 0.15, 0.4  # of a control's range: a change that is called little, or sharp
_SAME = 0.005  # of its range
_ON_OR_OFF = {None, "on", "off", "yes", "no"}
_WEEK = 7  # days to the next briefing

Part = tuple[str, str]


class Step(NamedTuple):
    """All that changes at one time. Each part is a form of words, and the name to put in it.

    The parts that are `due` start later, but need so much notice that they must be decided now.
    """

    time: float
    parts: tuple[Part, ...]
    due: tuple[Part, ...] = ()

    @property
    def words(self) -> str:
        """`bring in masks and a curfew; lift the ban`."""
        forms: dict[str, list[str]] = {}
        for form, name in self.parts:
            forms.setdefault(form, []).append(name + " (decide now)" * ((form, name) in self.due))
        return "; ".join(form.replace("{}", _listed(own), 1) for form, own in forms.items())


def steps(findings: ReportFindings, plan: Plan, words: Wording) -> list[Step]:
    """In the order of time. Rules begin at once."""
    plan = with_real_levels(plan)
    start = float(words.domain.time[min(first_free(words.domain), len(words.domain.time) - 1)])
    found, due = [], set()
    for own in moves(findings, plan):
        found.append((own.time, *_phrase(findings, plan, words, own)))
        control = plan.problem.controls.get(own.control)
        if findings.past and control and control.notice and own.time > start:
            left = own.time - control.notice - start
            if left < max(_WEEK * words.day - 1e-6, 1e-6):
                due.add(found[-1])
    for name, rule in plan.rules.items():
        how = "tiers" if isinstance(rule, TiersResult) else "a rule"
        if isinstance(rule, TiersResult) and findings.past and not findings.subject.as_found:
            how += f", starting in “{rule.tier_today}”"
        found.append((start, "set {} by " + how.replace("{}", "{ }"), words.called(name)))
    return [
        Step(time, parts, tuple(part for part in parts if (time, *part) in due))
        for time in sorted({own[0] for own in found})
        for parts in [tuple((form, name) for own, form, name in found if own == time)]
    ]


def end(plan: Plan, words: Wording) -> str:
    """Its last date."""
    return words.dated(words.domain.time[horizon_end(words.domain, plan.problem.horizon) - 1])


def calendar(findings: ReportFindings, plan: Plan, words: Wording) -> dict[str, tuple[str, str]]:
    """For each of its measures, the first order and the later ones, as for a narrow column.

    It is empty if the plan has a rule, or moves a control that is no measure.
    """
    measures, found = findings.subject.world.measures, {}
    if plan.rules or any(own.control not in measures for own in plan.changes):
        return {}
    for name in (own for own in plan.phases if own in measures):
        said = ["keep"] * bool(plan.in_force.get(name))
        for own in (own for own in plan.changes if own.control == name):
            verb = {0.0: "lift", 1.0: "from"}.get(own.after, f"{share(own.after)} from")
            gap = "\xa0" if said else " "
            said.append(f"{verb}{gap}{short_moment(words.domain.layout, own.time)}")
        found[name] = "".join(said[:1]), ", ".join(said[1:])
    return found


def rules(findings: ReportFindings, plan: Plan, words: Wording) -> Iterator[str]:
    """What the steps leave unsaid of each rule."""
    for name, rule in plan.rules.items():
        if not isinstance(rule, TiersResult):
            yield words.rule(name, rule)
        elif findings.past and not findings.subject.as_found and rule.chance_today < 1:
            yield f"The chance that “{rule.tier_today}” applies now is {chance(rule.chance_today)}."


def moves(findings: ReportFindings, plan: Plan) -> Iterator[Order]:
    """Each change of a control that has no rule. Before the model's start, a level is NaN."""
    yield from plan.changes
    for name, phases in () if findings.past else plan.phases.items():
        before = math.nan
        for own in phases:
            if own.value != before and (own.value or before > 0 or not is_switch(findings, name)):
                yield Order(name, own.start, before, own.value)
            before = own.value


def is_switch(findings: ReportFindings, name: str) -> bool:
    """Whether it is in force or not, and its levels have no names that say more."""
    if name in findings.subject.world.measures:
        return True
    named = {findings.wording.labels.level(name, level) for level in (0, 1)}
    levels = findings.rows[0].draws.runs[name][0]
    whole = findings.wording.domain.controls[name] == (0, 1) and np.isin(levels, (0, 1)).all()
    return bool(whole and {own and own.casefold() for own in named} <= _ON_OR_OFF)


def _phrase(findings: ReportFindings, plan: Plan, words: Wording, move: Order) -> tuple[str, str]:
    """A form of words, and the name to put in it."""
    name, before, after, called = move.control, move.before, move.after, words.called(move.control)
    if is_switch(findings, name):
        if before > 0:  # what is in force is known to the reader
            called = re.sub(r"^an? ", "the ", called)
        if after in (0, 1):
            return "bring in {}" if after else "lift {}", called
        verb = "ease" if after < before else "tighten" if before > 0 else "bring in"
        return f"{verb} {{}} to {share(after)} of full strength", called
    if findings.place.built_in:  # its control is the cut itself
        if not after:
            return "end the cut in {}", "transmission"
        if after < 0:
            return f"allow {share(-after)} more {{}} than today", "transmission"
        verb = "deepen" if after > before else "ease"
        return f"{verb} the cut in {{}} to {share(after)}" if before else (
            f"cut {{}} by {share(after)}"
        ), "transmission"
    if named := words.labels.level(name, after):
        old = words.labels.level(name, before)
        return (
            "{}",
            f"move {called} from “{old}” to “{named}”" if old else f"put {called} at “{named}”",
        )
    if math.isnan(before):
        return "{}", f"hold {called} at {words.level(name, after)}"
    verb = "raise" if after > before else "lower"
    ends = words.domain.controls[name]
    counted = name in stock_scales(plan) or (
        name in words.labels.units and not findings.place.sized
    )
    if findings.past and not counted:
        now = plan.in_force.get(name, math.nan)
        if beside := beside_now(now, after, ends, findings.place.cuts(name)):
            return "{}", f"{verb} {called} {beside}"
    size = abs(after - before) / np.ptp(ends)
    much = " a little" if size < _SMALL else " sharply" if size > _LARGE else ""
    old, new = words.levels(name, np.array([float(f"{own:.2g}") for own in (before, after)]))
    old, new = words.levels(name, np.array([before, after])) if old == new else (old, new)
    return "{}", f"{verb} {called}{much} from {old} to {new}"


def beside_now(now: float, level: float, ends: tuple[float, float], cuts: bool | None) -> str:
    """A level without a unit means nothing by itself, so it is told as a change from today's.

    The control lies between the `ends`, and `cuts` is as `PlaceView.cuts` has it.
    """
    low, high = ends
    if abs(level - now) <= _SAME * (high - low):
        return "to today's level"
    if not min(now, level, low) >= 0 or math.isnan(now):
        return ""
    if cuts is not None and now != cuts:
        left = (1 - level) / (1 - now) if cuts else level / now
        return f"so that transmission is {_off(left)} today's"
    if not level:
        return "to zero"
    if now < _SMALL * high:  # a multiple of next to nothing says little
        return f"to {share(level / high)} of its highest level"
    return f"to {_off(level / now)} today's level"


def _off(ratio: float) -> str:
    """`40 % below`, or `2.5 times`."""
    if ratio >= 2:
        return f"{ratio:.1f} times"
    return f"{share(abs(ratio - 1))} {'above' if ratio > 1 else 'below'}"


def _listed(names: list[str]) -> str:
    """With a comma before the last too, if the names have an "and" of their own."""
    if len(names) > 1 and any(" and " in own or ", " in own for own in names):
        return f"{', '.join(names[:-1])}, and {names[-1]}"
    return joined(names, len(names))
