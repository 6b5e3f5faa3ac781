"""A scenario as the page sends it, checked and turned into the library's.

Inputs come as lists in the order of `setup`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.stats import rankdata

from epikol._data.errors import InputError, counted
from epikol._data.notices import as_notice
from epikol._data.policies.tiers import Tiers
from epikol._data.rules import Rule, read_rule
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._files.settings import Section
from epikol._fitting.state import State
from epikol._fitting.uncertainty.novelty import SLACK
from epikol._forecasts.assumption import Assumption, assumption_of
from epikol._forecasts.world import World
from epikol._views.explore.meeting import Meeting
from epikol._wording.numbers import figure
from epikol._wording.phrases import Wording

_LARGEST = 1e15
Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]


class TypedRange(Section):
    """A covariate that is equally likely to be anywhere between two values."""

    min: Number
    max: Number


def _rule(given: Any) -> Any:
    """From its keys. What it watches is checked later, against the model."""
    if not isinstance(given, Mapping):
        return given
    rule = read_rule("a control", given, ())
    if max(abs(rule.low), abs(rule.high)) > _LARGEST:
        raise ValueError(f"low or high is too large. Make both less than {_LARGEST:g}.")
    if isinstance(rule, Tiers) and np.abs(rule.levels).max() > _LARGEST:
        raise ValueError(f"a level is too large. Make each less than {_LARGEST:g}.")
    return rule


class Scenario(Section):
    """What the sliders say.

    Attributes:
        controls: Each control's level in each of its phases. None is as now.
        covariates: None stands for the draws that the model assumes.
        starts: For each control, the index of each phase's first time. By default phases are equal.
        rules: For each control, None or the rule that takes the place of its phases.
        effects: For each control, None or the range that a measure's effect is taken to have.
    """

    name: str = Field(default="scenario", min_length=1, max_length=100)
    controls: list[list[Number | None]]
    covariates: list[Number | str | TypedRange | None]
    starts: list[list[int]] | None = None
    rules: list[Annotated[Rule, BeforeValidator(_rule)] | None] | None = None
    effects: list[TypedRange | None] | None = None

    def rule(self, index: int) -> Rule | None:
        return self.rules[index] if self.rules else None

    @property
    def unknowns(self) -> list[TypedRange | str | None]:
        """Equal for two scenarios whose single runs draw the same covariates."""
        return [
            value
            if value is None or (isinstance(value, TypedRange) and value.min < value.max)
            else ""
            for value in self.covariates
        ]


class Case(NamedTuple):
    """One scenario, the model under that scenario's ranges, and what was cut from those."""

    world: World
    scenario: Scenarios
    cuts: tuple[str, ...]

    def warnings(self, notices: Sequence[str], words: Wording) -> list[str]:
        """The cuts, and the warnings of its prediction in a committee's words."""
        guesses = (own for own in map(as_notice, notices) if own.kind != "past is fixed")
        return [*self.cuts, *(words.told(own.committee) or own for own in guesses)]


def case_of(meeting: Meeting, asked: Scenario) -> Case:
    """Check a scenario against the model."""
    domain = meeting.domain
    for key in ("controls", "starts", "rules", "effects"):
        if (given := getattr(asked, key)) is not None:
            check_count(given, len(domain.controls), key, "control")
    check_count(asked.covariates, len(meeting.covariates), "covariates", "covariate")
    world, values, cuts = _covariates(meeting, asked)
    schedules = {name: _schedule(meeting, asked, i, name) for i, name in enumerate(domain.controls)}
    values |= {name: asked.rule(i) or 0.0 for i, name in enumerate(domain.controls)}
    scenario = world.domain.scenarios(values)
    controls = {
        name: scenario.controls[name] if asked.rule(i) else schedules[name][None]
        for i, name in enumerate(domain.controls)
    }
    cuts += tuple(_stray_tiers(meeting, asked))
    return Case(world, replace(scenario, controls=controls, names=(asked.name,)), cuts)


def with_effects(world: World, ranges: Sequence[TypedRange | None] | None) -> World:
    """With some measures' effects spread evenly over these ranges. Each draw keeps its rank."""
    given = {k: own for k, own in zip(world.domain.controls, ranges or (), strict=False) if own}
    if not (given and world.today):
        return world
    state = world.today.state
    for name, own in given.items():
        if not is_adjustable(world, name):
            raise InputError(f"The effect of {name!r} cannot be set here. Set it in the setup.")
        if not -1 < own.min <= own.max < 1:
            raise InputError(
                f"Give the effect of {name!r} from its least to its most, below 100 %."
            )
        assert isinstance(state, State)
        assert state.effects
        size, k = state.effects.size.copy(), list(world.measures).index(name)
        size[:, k] = own.min + (own.max - own.min) * (rankdata(size[:, k], "ordinal") - 0.5) / len(
            size
        )
        state = replace(state, effects=replace(state.effects, size=size))
    return replace(world, today=replace(world.today, state=state))


def is_adjustable(world: World, name: str) -> bool:
    """Whether it is a measure that is not in force. Another's effect is part of today's fit."""
    if not world.today or name not in world.measures or world.today.real:
        return False
    return not world.today.controls[:, list(world.domain.controls).index(name), -1].any()


def _stray_tiers(meeting: Meeting, asked: Scenario) -> Iterator[str]:
    """A prediction's own warnings look only at a rule's lowest and highest tier."""
    for i, (name, (low, high)) in enumerate(meeting.domain.controls.items()):
        if isinstance(rule := asked.rule(i), Tiers):
            for tier, level in list(zip(rule.names, rule.levels, strict=True))[1:-1]:
                if max(low - level, level - high) > SLACK * (high - low):
                    covered = f"the runs cover only {figure(low)} to {figure(high)}"
                    yield f"{name!r} is {level:g} in the tier {tier!r}, but {covered}."


def check_count(values: Sequence[object], count: int, key: str, noun: str) -> None:
    if len(values) != count:
        raise InputError(
            f"The request has {len(values)} under {key!r}, but the model has "
            f"{counted(count, noun)}. Give one for each."
        )


def _schedule(meeting: Meeting, asked: Scenario, index: int, name: str) -> Array:
    levels, first, times = asked.controls[index], meeting.first, len(meeting.domain.time)
    most = times - first if asked.starts else meeting.most_phases
    if not 1 <= len(levels) <= most:
        raise InputError(f"{name!r} has {counted(len(levels), 'phase')}. Give it from 1 to {most}.")
    starts = asked.starts[index] if asked.starts else meeting.equal_starts(len(levels))
    rising = starts == sorted(set(starts))
    if len(starts) != len(levels) or not rising or starts[0] != first or starts[-1] >= times:
        raise InputError(
            f"The starts of {name!r} do not suit its phases. Give one for each, rising from "
            f"{first} to at most {times - 1}."
        )
    future = np.repeat(np.array(levels, dtype=float), np.diff([*starts, times]))
    if not (today := meeting.world.today) and None in levels:
        raise InputError(f"{name!r} lacks a level. Only a model of today can go on as now.")
    return np.concatenate([today.controls[:, index].mean(axis=0), future]) if today else future


def _covariates(meeting: Meeting, asked: Scenario) -> tuple[World, dict[str, Any], tuple[str, ...]]:
    """The model under the ranges, the values of the other covariates, and what was cut."""
    if meeting.world.today:
        return with_effects(meeting.world, asked.effects), {}, ()
    assumed, domain = meeting.world.assumption, meeting.domain
    values: dict[str, Any] = {}
    draws, ranges, cuts = {}, {}, []
    for name, value in zip(meeting.covariates, asked.covariates, strict=True):
        if value is None:
            if name not in assumed.draws:
                raise InputError(f"The model assumes nothing of {name!r}. Give it a value.")
            draws[name] = assumed.draws[name]
        elif not isinstance(value, TypedRange):
            values[name] = value
        elif name in domain.categories:
            raise InputError(f"{name!r} is text, so it has no range. Give it one value.")
        elif value.min == value.max:
            values[name] = value.min
        else:
            ranges[name], cut = _within_runs(meeting, name, value)
            cuts += cut
    kept = Assumption({}, draws, {name: assumed.words[name] for name in draws})
    assumption = kept | assumption_of(ranges, domain, "The request") if ranges else kept
    return World(meeting.world.base, assumption), values, tuple(cuts)


def _within_runs(
    meeting: Meeting, name: str, asked: TypedRange
) -> tuple[dict[str, float], list[str]]:
    """A range is cut to the runs, as everywhere. Here the warning must reach one page alone."""
    scale = meeting.scales[name]
    low, high = max(asked.min, scale.low), min(asked.max, scale.high)
    found = (
        f"{name!r} is from {asked.min:g} to {asked.max:g}, but the runs cover only "
        f"{scale.rounded(scale.low):g} to {scale.rounded(scale.high):g}."
    )
    if asked.min > asked.max:
        raise InputError(f"The range of {name!r} ends below its start. Swap the two.")
    if low >= high:
        raise InputError(f"{found} Keep it within that range, or add runs that cover it.")
    beyond = max(low - asked.min, asked.max - high) > SLACK * (scale.high - scale.low)
    cut = f"{found} The rest is left out of every curve and figure. Add runs that cover it."
    return {"min": low, "max": high}, [cut] if beyond else []
