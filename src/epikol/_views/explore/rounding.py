"""From a plan to sliders, with levels that a person would set and that still keep the limits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from epikol._analysis.stated import stated_runs
from epikol._data.policies.trigger import Trigger
from epikol._data.rules import Rule
from epikol._data.scenarios import Scenarios
from epikol._plans.problem.definition import Limit
from epikol._plans.results import Phase
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.scenario import Scenario, case_of
from epikol._views.standing import Standing, standing
from epikol._wording.phrases import changes

_MOST_WAYS = 3  # controls that are rounded up or down freely; further ones go with the last
# Levels are moved by so much of a step before they are rounded. Under a half, so that a level that
# is all but round stays where it is.
_LEANS = (0.2, 0.4)


def on_sliders(
    meeting: Meeting,
    scenario: Scenarios,
    phases: Mapping[str, Sequence[Phase]],
    covariates: list[Any],
) -> Scenario:
    """The first of the scenarios, unrounded. A control without `phases` has one for each change."""
    first, starts, rules = meeting.first, [], list[Rule | None]()
    controls: list[list[float | None]] = []
    for name in meeting.domain.controls:
        values, rule = scenario.controls[name][0], scenario.rules and scenario.rules[0].get(name)
        own = first + changes(values[first:])
        if rule:
            own = np.array(meeting.usual_starts(name))
        elif name in phases:
            own = np.abs(scenario.time - np.c_[[p.start for p in phases[name]]]).argmin(axis=1)
        starts.append(own.tolist())
        levels = [None if np.isnan(level) else float(level) for level in values[own]]
        controls.append([rule.low] * len(own) if rule else levels)
        rules.append(rule or None)
    return Scenario(controls=controls, covariates=covariates, starts=starts, rules=rules)


def rounded(meeting: Meeting, exact: Scenario, limits: Sequence[Limit]) -> tuple[Scenario, bool]:
    """The roundest scenario that meets each limit that the exact one meets, and whether one does.

    A plan sits on its limits, so the nearest round levels often break one.
    """
    candidates = list(_candidates(meeting, exact))
    if candidates[0] == exact or not limits:
        return candidates[0], True
    wanted = _standings(meeting, exact, limits)
    for i, candidate in enumerate(candidates):
        if candidate not in candidates[:i]:
            found = _standings(meeting, candidate, limits)
            if all(own.met >= best.met for own, best in zip(found, wanted, strict=True)):
                return candidate, True
    return candidates[0], False


def _standings(meeting: Meeting, scenario: Scenario, limits: Sequence[Limit]) -> list[Standing]:
    case = case_of(meeting, scenario)
    runs = stated_runs(case.world, case.scenario)
    return [standing(case.world, case.scenario, runs, limit) for limit in limits]


def _candidates(meeting: Meeting, exact: Scenario) -> Iterator[Scenario]:
    """To the nearest step, then with each control leaning up or down; then one figure finer."""
    count = min(len(exact.controls), _MOST_WAYS)
    all_ways = [ways for lean in (0, *_LEANS) for ways in product((lean, -lean), repeat=count)]
    for finer, ways, thresholds in product((0, 1), all_ways, (True, False)):
        controls, rules = [], []
        for i, name in enumerate(meeting.domain.controls):
            how = meeting, name, ways[min(i, count - 1)], finer
            controls.append([None if v is None else _level(v, *how) for v in exact.controls[i]])
            if isinstance(rule := exact.rule(i), Trigger):
                update: dict[str, Any] = {
                    "low": _level(rule.low, *how),
                    "high": _level(rule.high, *how),
                }
                update |= round_thresholds(meeting, name, rule) if thresholds else {}
                rule = replace(rule, **update)
            rules.append(rule)
        yield exact.model_copy(update={"controls": controls, "rules": rules})


def round_thresholds(meeting: Meeting, name: str, rule: Trigger) -> dict[str, Any]:
    """The thresholds of a control's rule; or nothing, if the problem set either."""
    given = meeting.problem and meeting.problem.controls[name]
    if given and (given.on, given.off) != (None, None):
        return {}
    scale = meeting.scales[rule.watch]
    least = scale.low if scale.log else -np.inf
    return {"on": scale.rounded(max(rule.on, least)), "off": scale.rounded(max(rule.off, least))}


def _level(value: float, meeting: Meeting, name: str, lean: float, finer: int) -> float:
    """Rounded to `finer` more decimals than its slider has, unless the user named this level."""
    scale, allowed = meeting.scales[name], meeting.allowed(name)
    if value in (*allowed, *meeting.levels.get(name, ())) or scale.low == scale.high:
        return value
    decimals = scale.decimals + finer
    near = round(value + lean * 10.0**-decimals, decimals) + 0.0
    low, high = allowed or (scale.low, scale.high)
    if not low <= value <= high:
        return near
    return float(np.clip(near, *(allowed or map(scale.rounded, (low, high)))))
