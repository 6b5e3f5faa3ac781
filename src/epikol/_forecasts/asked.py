"""What a user asks a model about: one source of scenarios, or several by name."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epikol._data import grid
from epikol._data.domain import AS_NOW, Domain, is_as_now
from epikol._data.errors import InputError, listing
from epikol._data.join import join_scenarios
from epikol._data.scenarios import Scenarios
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.assumption import assumption_of
from epikol._forecasts.world import World
from epikol._tables.roles.as_now import as_now
from epikol._tables.roles.scenarios import Planned, ScenarioSource, read_scenarios
from epikol._tables.roles.selection import chosen, texts_of
from epikol._tables.sources.read import read_source
from epikol._tables.values.names import same_label
from epikol._tables.values.table import Table

Asked: TypeAlias = ScenarioSource | Sequence[ScenarioSource]
PLACE = "place"
_FURTHER = 371  # days past its last time for which a table may have rows


def read_asked(world: World, source: Asked, domain: Domain) -> tuple[World, Scenarios]:
    """The scenarios, and the model under what any plan among them assumed.

    `domain` is the world's, as far as it is known. A list gives its sources' scenarios in turn, and
    a dictionary of plans or of dictionaries gives each the name of its key.
    """
    named = [(name, for_place(own, world)) for name, own in _by_name(source, domain)]
    for plan in (
        own for _, own in named if not isinstance(own, Mapping) and isinstance(own, Planned)
    ):
        given = plan.problem.covariates
        lacking = {k: v for k, v in given.items() if isinstance(v, Mapping) and k in domain.inputs}
        world = world.assuming(assumption_of(lacking, domain, "The plan"))
        domain = world.narrowed(domain)
    parts = [_read(own, world, domain) for _, own in named]
    if len(parts) == 1 and named[0][0] is None:
        return world, parts[0]
    names: list[Any] = []
    for (name, own), part in zip(named, parts, strict=True):
        if name is None and isinstance(own, Planned):
            name = "plan"
        own_names = list(part.names) if name is None else [name]
        if name is not None and len(part) > 1:
            own_names = [f"{name} {label}" for label in part.names]
        for label in own_names:
            spare = f"{label} {len(names)}" if isinstance(label, str) else len(names)
            names.append(spare if label in names else label)
    return world, replace(join_scenarios(parts), names=tuple(names))


def for_place(source: Any, world: World) -> Any:
    """A place's own part of a plan for many places, or of a table with a column `place`."""
    routine = world.today.routine if world.today else None
    name = routine.place if routine else None
    if isinstance(source, Planned) and (plans := getattr(source, "places", None)):
        if name in getattr(source, "not_planned", ()):
            return AS_NOW
        if name not in plans:
            raise InputError(f"The plan is for {listing(plans)}. Give a model of one of them.")
        return plans[name]
    if not (routine and name and isinstance(source, str | os.PathLike | pd.DataFrame)):
        return source
    if is_as_now(source):
        return source
    table = read_source(source, world.domain.layout, world.domain.inputs)
    if PLACE not in table.frame or PLACE in world.domain.inputs:
        return source
    if not any(same_label(own, [name, *routine.followed]) for own in texts_of(table, PLACE)):
        return source  # it names scenarios, and not these places
    if world.today and not world.today.fits and same_label(name, texts_of(table, PLACE)) is None:
        return AS_NOW  # a plan leaves out a place whose reports the model does not explain
    table = chosen(table, {PLACE: [name]})
    return replace(table, frame=table.frame.drop(columns=PLACE))


def _read(source: Any, world: World, domain: Domain) -> Scenarios:
    """For a model without a last time, a plan or a table may end anywhere. Its last levels stay."""
    endless = isinstance(world.base, Mechanism) and world.base.endless and world.today
    if endless and isinstance(source, Planned) and source.prediction.time[0] == domain.time[0]:
        own = source.prediction.scenarios
    elif endless and isinstance(source, str | os.PathLike | pd.DataFrame | Table):
        time = domain.time[0] + np.arange(len(domain.time) + _FURTHER)
        own = read_scenarios(source, replace(domain, time=time))  # type: ignore[arg-type]
    else:
        return read_scenarios(source, domain)
    at = grid.latest(own.time, domain.time)
    controls = {name: values[:, at] for name, values in own.controls.items()}
    return read_scenarios(replace(own, time=domain.time, controls=controls), domain)


def with_baseline(world: World, scenarios: Scenarios, baseline: object) -> Scenarios:
    """With the scenario "as now" first, if that is to be the baseline and is not among them."""
    if not is_as_now(baseline) or baseline in scenarios.names:
        return scenarios
    first = replace(as_now(world.domain), names=(str(baseline),), layout=scenarios.layout)
    return join_scenarios([first, scenarios])


def _by_name(source: Any, domain: Domain) -> list[tuple[Any, Any]]:
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("There are no scenarios. Give at least one.")
        return [pair for own in source for pair in _by_name(own, domain)]
    if isinstance(source, Mapping) and source:  # a scenario may have the name of its measure
        inputs = {*domain.inputs}
        if all(isinstance(v, Mapping) and v and v.keys() <= inputs for v in source.values()):
            return list(source.items())
    if isinstance(source, Mapping) and source and not source.keys() & set(domain.inputs):
        whole = (
            isinstance(v, Mapping | Planned | Scenarios) or is_as_now(v) for v in source.values()
        )
        if all(whole) and not any(isinstance(v, Mapping) and "watch" in v for v in source.values()):
            return list(source.items())
    return [(None, source)]
