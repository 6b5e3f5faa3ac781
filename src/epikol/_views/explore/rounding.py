"""From a plan to sliders, with levels that a person would set and that still keep the limits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._plans.plan import Phase
from epikol._plans.problem.definition import Limit
from epikol._views.explore.limits import Standing, single_runs, standing
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.scenario import Scenario, Trigger, case_of

_MOST_WAYS = 3  # controls that are rounded up or down freely; further ones go with the last
_NOISE = 0.1  # of a step: a level this near to a round one is that one, whichever the way


def on_sliders(
    meeting: Meeting,
    scenario: Scenarios,
    phases: Mapping[str, Sequence[Phase]],
    covariates: list[Any],
) -> Scenario:
    """The first of the scenarios, unrounded. A control without `phases` has one for each change."""
    first, controls, starts, rules = meeting.first, [], [], list[Trigger | None]()
    for name in meeting.domain.controls:
        values, rule = scenario.controls[name][0], scenario.rules and scenario.rules[0].get(name)
        own = first + np.flatnonzero(np.diff(values[first:], prepend=np.nan))
        if rule:
            own = np.array(meeting.usual_starts(name))
        elif name in phases:
            own = np.abs(scenario.time - np.c_[[p.start for p in phases[name]]]).argmin(axis=1)
        starts.append(own.tolist())
        controls.append([rule.low] * len(own) if rule else values[own].tolist())
        rules.append(Trigger(**asdict(rule)) if rule else None)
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
    runs = single_runs(case := case_of(meeting, scenario))
    return [standing(case, runs, limit) for limit in limits]


def _candidates(meeting: Meeting, exact: Scenario) -> Iterator[Scenario]:
    """To the nearest step, then each control up or down; then the same with one more figure."""
    count = min(len(exact.controls), _MOST_WAYS)
    for finer, ways in product((0, 1), [(0,) * count, *product((1, -1), repeat=count)]):
        controls, rules = [], []
        for i, name in enumerate(meeting.domain.controls):
            how = meeting, name, ways[min(i, count - 1)], finer
            controls.append([_level(value, *how) for value in exact.controls[i]])
            if rule := exact.rule(i):
                levels = {"low": _level(rule.low, *how), "high": _level(rule.high, *how)}
                rule = rule.model_copy(update=levels)
            rules.append(rule)
        yield exact.model_copy(update={"controls": controls, "rules": rules})


def _level(value: float, meeting: Meeting, name: str, way: int, finer: int) -> float:
    """Round up (1), down (-1) or to the nearest (0). A level that the user named is left alone."""
    scale, allowed = meeting.scales[name], meeting.allowed(name)
    if value in (*allowed, *meeting.levels.get(name, ())) or scale.low == scale.high:
        return value
    decimals = scale.decimals + finer
    near = round(value + way * (0.5 - _NOISE) * 10.0**-decimals, decimals) + 0.0
    low, high = allowed or (scale.low, scale.high)
    if not low <= value <= high:
        return near
    return float(np.clip(near, *(allowed or map(scale.rounded, (low, high)))))
