"""Where the sliders stand when no plan says so."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epikol._data.types import Array
from epikol._views.explore.meeting import Meeting
from epikol._views.explore.rounding import round_thresholds
from epikol._views.explore.scenario import Range, Scenario
from epikol._views.outcomes import typical_inputs

_UNCUT = 0.99  # draws that span less of their range than this were cut to the runs


def usual_scenario(meeting: Meeting) -> Scenario:
    """Each control at its level of today or else its median in the runs, as far as is allowed."""
    typical, today, space = typical_inputs(meeting.emulator), meeting.world.today, meeting.space
    controls, starts, rules = [], [], []
    for i, name in enumerate(meeting.domain.controls):
        level = float(np.median(today.controls[:, i, -1]) if today else typical[name])
        level = meeting.scales[name].rounded(level)
        if options := meeting.levels.get(name):
            level = options[np.abs(np.subtract(options, level)).argmin()]
        if allowed := meeting.allowed(name):
            level = float(np.clip(level, *allowed))
        starts.append(meeting.usual_starts(name))
        controls.append([level] * len(starts[-1]))
        rule = None
        if space and (trigger := space.triggers.get(name)):
            point = np.full(space.width, 0.5)  # middling thresholds, and the strictest level
            rule = trigger.rule(point)
            high = trigger.bounds[1] if trigger.control.high is None else rule.high
            rule = replace(rule, high=high, **round_thresholds(meeting, name, rule))
        rules.append(rule)
    given = space.covariates if space else {}
    return Scenario(
        controls=controls, covariates=usual_covariates(meeting, given), starts=starts, rules=rules
    )


def usual_covariates(
    meeting: Meeting, given: Mapping[str, Any]
) -> list[float | str | Range | None]:
    """What the model assumes comes first, then what is given, then the middle of the runs."""
    typical, assumed = typical_inputs(meeting.emulator), meeting.world.assumption
    found: list[float | str | Range | None] = []
    for name in meeting.covariates:
        scale = meeting.scales.get(name)
        if name in assumed.draws:
            found.append(_as_range(assumed.draws[name], assumed.words[name]))
        elif (value := assumed.known.get(name, given.get(name))) is not None:
            found.append(float(value) if scale else str(value))
        else:
            found.append(scale.rounded(float(typical[name])) if scale else typical[name])
    return found


def _as_range(draws: Array, words: str) -> Range | None:
    """A uniform distribution as the ends that its words give, unless it was cut to the runs."""
    match words.split():
        case ["from", low, "to", high]:
            ends = float(low), float(high)
            if np.ptp(draws) > _UNCUT * (ends[1] - ends[0]):
                return Range(min=ends[0], max=ends[1])
    return None
