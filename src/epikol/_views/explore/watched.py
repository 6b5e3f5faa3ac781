"""The charts that are not of an output: the reports to come, and what tiers see."""

from typing import Any

import numpy as np

from epikol._analysis.stated import stated_runs
from epikol._data.domain import Domain, indicators
from epikol._data.past import FittedReports
from epikol._data.policies.tiers import Tiers
from epikol._data.summaries import band, quantile
from epikol._data.types import Array
from epikol._forecasts.reports import draw_reports
from epikol._views.alarms import alarm_of
from epikol._views.explore.meeting import LEVEL, Meeting
from epikol._views.explore.scenario import Case
from epikol._views.place import PlaceView
from epikol._views.tiers import indicator, indicator_now, indicator_title
from epikol._views.transmission import transmission_of


def written(domain: Domain, time: Array) -> list[Any]:
    """Times, as the page takes them."""
    clock = domain.layout.clock.plain
    return list(clock.write(time).astype(str if clock.dates else float).tolist())


def observed(meeting: Meeting, series: FittedReports) -> dict[str, Any]:
    """One column: as published, with the times of its reports to come; or else as it was fitted."""
    place, domain = PlaceView(meeting.world), meeting.domain
    time, values = place.published(series)
    kept = ~place.reported[series.column].set_aside & (time >= domain.time[0])
    coming = None if series.direct else place.coming(series)
    return {
        "column": series.column,
        "label": indicator_title(meeting.world, None, series.column),
        "of": domain.outputs.index(series.of),
        "direct": series.direct,
        "time": written(domain, time[kept]),
        "values": values[kept].tolist(),
        "ahead": written(domain, place.times(coming.dated)) if coming else [],
    }


def transmission(meeting: Meeting) -> dict[str, Any] | None:
    """Rt until today."""
    alarm = alarm_of(meeting.world)
    if (alarm and alarm.silences) or not (own := transmission_of(meeting.world, LEVEL)):
        return None
    shown = own.time >= meeting.domain.time[0]
    curve = dict(zip(("mean", "lower", "upper"), own.rt[:, shown].tolist(), strict=True))
    return curve | {"time": written(meeting.domain, own.time[shown]), "words": own.sentence}


def reports(case: Case) -> list[dict[str, Any] | None]:
    """As `forecast` gives them, for each column that is not on its output's scale."""
    world, place = case.world, PlaceView(case.world)
    comings = (
        [place.coming(own) for own in world.past.observed if not own.direct] if world.past else []
    )
    drawn = draw_reports(world, case.scenario, np.ptp(world.domain.time)) if any(comings) else []
    values = {id(own.coming): own.values[0] for own in drawn if len(own.dated)}
    return [
        _curve(quantile(own, 0.5), own) if (own := values.get(id(coming))) is not None else None
        for coming in comings
    ]


def choices(meeting: Meeting) -> list[dict[str, Any]]:
    """What tiers may watch, each with a `usual` value near which new thresholds are put."""
    world, found = meeting.world, []
    latest = (
        {c.observation.column: c.published[1, -1] for c in world.today.coming}
        if world.today
        else {}
    )
    for name in indicators(meeting.domain):
        if name in latest:
            usual = latest[name]
        elif world.today:
            usual = world.today.outputs[:, meeting.domain.outputs.index(name), -1].mean()
        else:
            usual = np.median(meeting.usual_values[name])
        label = indicator_title(world, None, name)
        found.append({"name": name, "label": label, "usual": abs(float(usual)) or 1.0})
    return found


def seen(meeting: Meeting, case: Case) -> list[dict[str, Any] | None]:
    """For each of the `choices`, what the first tiers that watch it see of it, if any do."""
    own = case.scenario.rules[0].values() if case.scenario.rules else ()
    ladders, world = [rule for rule in own if isinstance(rule, Tiers)], case.world
    runs, found = stated_runs(world, case.scenario) if ladders else {}, list[Any]()
    for name in indicators(meeting.domain):
        if not (rule := next((own for own in ladders if name in own.watch), None)):
            found.append(None)
            continue
        values = indicator(world, rule, name, runs)
        steps = zip(rule.names[1:], rule.up[name], rule.down[name], strict=True)
        words = indicator_now(world, rule, name, runs)
        found.append(_curve(values.mean(axis=0), values) | {"steps": list(steps), "words": words})
    return found


def _curve(middle: Array, draws: Array) -> dict[str, Any]:
    lower, upper = band(draws, LEVEL).tolist()
    return {"mean": middle.tolist(), "lower": lower, "upper": upper}
