"""Where the sliders stand when no plan says so."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epikol._data.policies.trigger import Trigger
from epikol._data.types import Array
from epikol._plans.problem.settled import levels_as_now
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.scales import AxisScale
from epikol._views.explore.scenario import Scenario, TypedRange
from epikol._views.place import PlaceView
from epikol._views.typical import typical_inputs
from epikol._wording.phrases import changes, is_uniform


def usual_scenario(meeting: Meeting) -> Scenario:
    """Each control as now, or else at its usual level."""
    space = meeting.space
    controls, starts, rules = list[list[float | None]](), [], []
    for name in meeting.domain.controls:
        level = as_now(meeting, name) if meeting.world.today else usual_level(meeting, name)
        starts.append(meeting.usual_starts(name))
        controls.append([level] * len(starts[-1]))
        if name in meeting.world.measures:  # what has been announced is as now too
            now = levels_as_now(meeting.world)[name].round(9)
            starts[-1] = sorted(
                {*starts[-1], *(meeting.first + changes(now[meeting.first :])).tolist()}
            )
            controls[-1] = now[starts[-1]].tolist()
        rule = None
        if space and (trigger := space.rules.get(name)):
            point = np.full(space.width, 0.5)  # middling thresholds, and the strictest level
            rule = trigger.rule(point)
            if isinstance(rule, Trigger):
                high = trigger.control.bounds[1] if trigger.control.high is None else rule.high
                rule = replace(rule, high=high)
        rules.append(rule)
    given = space.covariates if space else {}
    return Scenario(
        controls=controls, covariates=usual_covariates(meeting, given), starts=starts, rules=rules
    )


def as_now_scenario(meeting: Meeting) -> Scenario:
    """For a model of today, with none of a problem's rules."""
    return usual_scenario(meeting).model_copy(
        update={"rules": [None] * len(meeting.domain.controls)}
    )


def as_now(meeting: Meeting, name: str) -> float | None:
    """A control's level today; None if each draw has its own."""
    levels, rewound = _today(meeting, name), PlaceView(meeting.world).rewound and meeting.runs
    return None if np.ptp(levels) or rewound else float(levels[0])


def usual_level(meeting: Meeting, name: str) -> float:
    """Its median today or else in the runs, as a person would set it and the problem allows."""
    usual = np.median(_today(meeting, name)) if meeting.world.today else None
    level = float(typical_inputs(meeting.emulator)[name] if usual is None else usual)
    level = meeting.scales[name].rounded(level)
    if options := meeting.levels.get(name):
        level = options[np.abs(np.subtract(options, level)).argmin()]
    allowed = meeting.allowed(name)
    return float(np.clip(level, *allowed)) if allowed and usual is None else level


def _today(meeting: Meeting, name: str) -> Array:
    assert meeting.world.today
    return meeting.world.today.controls[:, list(meeting.domain.controls).index(name), -1]


def usual_covariates(
    meeting: Meeting, given: Mapping[str, Any]
) -> list[float | str | TypedRange | None]:
    """What the model assumes comes first, then what is given, then the middle of the runs."""
    typical, assumed = typical_inputs(meeting.emulator), meeting.world.assumption
    found: list[float | str | TypedRange | None] = []
    for name in meeting.covariates:
        scale = meeting.scales.get(name)
        if name in assumed.draws:
            found.append(_as_range(assumed.draws[name], scale) if scale else None)
        elif (value := assumed.known.get(name, given.get(name))) is not None:
            found.append(float(value) if scale else str(value))
        else:
            found.append(scale.rounded(float(typical[name])) if scale else typical[name])
    return found


def _as_range(draws: Array, scale: AxisScale) -> TypedRange | None:
    """A uniform distribution as its ends, if those are round, and it was not cut to the runs."""
    if not (np.ptp(draws) and is_uniform(draws)):
        return None
    ends, gap = np.array([draws.min(), draws.max()]), np.ptp(draws) / (len(draws) - 2)
    typed = ends.round(-int(np.ceil(np.log10(4 * gap))))
    near = ((typed - ends) * [-1, 1] >= 0) & (np.abs(typed - ends) <= gap)
    edges = np.array([scale.low, scale.high])
    near &= (typed == edges) | (np.abs(ends - edges) > gap)
    return TypedRange(min=float(typed[0]), max=float(typed[1])) if near.all() else None
