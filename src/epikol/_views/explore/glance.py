"""One scenario in all places at once, each in its own counts and under its own limits."""

from dataclasses import replace
from typing import Any

from epikol._api.today import emulator_of
from epikol._data.errors import InputError
from epikol._data.summaries import quantile
from epikol._files.settings import validate
from epikol._plans.problem.definition import Limit
from epikol._plans.standing import standing
from epikol._views.alarms import alarm_of
from epikol._views.draws import draws_of
from epikol._views.explore.answers import Limited
from epikol._views.explore.meeting import LEVEL, Meeting
from epikol._views.explore.opening import Opening
from epikol._views.explore.scenario import Scenario, case_of, is_adjustable
from epikol._views.explore.usual import as_now_scenario
from epikol._views.place import PlaceView
from epikol._views.report.situation import standing_of
from epikol._views.reported import Reported
from epikol._wording.numbers import against, estimate, number
from epikol._wording.sentences import capital


def glance(opening: Opening, meeting: Meeting, body: Any) -> dict[str, Any]:
    """A table with a row for each place, the one most at risk first.

    A control that is as now in the place on the page stays as now in each of the others.
    """
    asked, choice = validate(Limited, body, "The request"), opening.choice
    if not (choice and choice.names and meeting.world.today):
        raise InputError("This model has only one place.")
    time, today, rows = meeting.domain.time, meeting.world.today, []
    rewind = meeting.domain.layout.clock.describe(time[today.steps]) if today.real else None
    for index, name in enumerate(choice.names):
        world = choice.world(index, rewind).reaching(time[-1] - time[today.steps - 1])
        own = replace(meeting, emulator=emulator_of(world), world=world)
        rows.append(
            {"place": index, "name": name} | _row(own, meeting, asked.scenario, asked.limits)
        )
    words, column = meeting.wording, _column(meeting, asked.limits)
    headings = [f"Newest {column.label}", f"Expected {words.on(time[-1])}"]
    if peak := _peak(asked.limits):
        end = words.early_end(meeting.horizon) or words.end
        headings[1] = f"Expected peak of {words.called(peak.of)} by {end}"
    for limit in asked.limits:
        headings += [capital(f"limit on {words.quantity(limit)}"), "Chance of breaking it"]
    return {"headings": headings, "rows": sorted(rows, key=lambda row: row.pop("kept"))}


def _peak(limits: list[Limit]) -> Limit | None:
    """Beside a limit on a peak, the last day's value would mislead."""
    return next((own for own in limits if own.reduce == "peak" and own.power == 1), None)


def _column(meeting: Meeting, limits: list[Limit]) -> Reported:
    every = PlaceView(meeting.world).reported
    named = (own for limit in limits for own in every.values() if limit.of in (own.column, own.of))
    return next(named, next(iter(every.values())))


def _row(own: Meeting, shown: Meeting, scenario: Scenario, limits: list[Limit]) -> dict[str, Any]:
    if (alarm := alarm_of(own.world)) and alarm.silences:
        return {"cells": [], "flag": alarm.flag, "kept": 2.0}
    case, time = case_of(own, _carried(scenario, shown, own)), own.domain.time
    draws = draws_of(case.world, case.scenario, horizon=time[-1] - time[0])
    column = PlaceView(own.world).reported.get(_column(shown, limits).column)
    cells, kept = ["", ""], 1.0
    now = column and standing_of(column, own.wording, LEVEL)
    if column and now and (ahead := draws.reports.get(column.column)):
        cells = [now[0].text, estimate(*ahead.course(LEVEL)[1:, -1])]
    for limit in limits:
        found = standing(case.world, case.scenario, draws.runs, limit, own.horizon)
        scale = own.wording.scale(found.limit)
        if limit is _peak(limits):
            shares = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]
            cells[1] = estimate(*quantile(scale * found.curves.max(axis=1), shares))
        cells += [number(scale * found.bound[0]), against(found.share)]
        kept = min(kept, found.share)
    flag = "has stopped reporting" if column and column.stopped else "a guess" * bool(draws.notices)
    return {"cells": cells, "flag": flag, "kept": kept}


def _carried(scenario: Scenario, shown: Meeting, own: Meeting) -> Scenario:
    here, there = as_now_scenario(shown), as_now_scenario(own)
    assert here.starts
    assert there.starts
    controls, starts = [*scenario.controls], [*(scenario.starts or ())]
    for i in range(len(starts)):
        if (controls[i], starts[i]) == (here.controls[i], here.starts[i]):
            controls[i], starts[i] = there.controls[i], there.starts[i]
    effects = [
        effect if is_adjustable(own.world, name) else None
        for name, effect in zip(own.domain.controls, scenario.effects or (), strict=False)
    ]
    update = {"controls": controls, "starts": starts or None, "effects": effects or None}
    return scenario.model_copy(update=update)
