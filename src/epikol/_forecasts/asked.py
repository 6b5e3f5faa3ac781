"""What a user asks a model about: one source of scenarios, or several by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from epikol._data.domain import Domain, is_as_now
from epikol._data.errors import InputError
from epikol._data.join import join_scenarios
from epikol._data.scenarios import Scenarios
from epikol._forecasts.assumption import assumption_of
from epikol._forecasts.world import World
from epikol._tables.roles.as_now import as_now
from epikol._tables.roles.scenarios import Planned, ScenarioSource, read_scenarios

Asked: TypeAlias = ScenarioSource | Sequence[ScenarioSource]


def read_asked(world: World, source: Asked, domain: Domain) -> tuple[World, Scenarios]:
    """The scenarios, and the model under what any plan among them assumed.

    `domain` is the world's, as far as it is known. A list gives its sources' scenarios in turn, and
    a dictionary of plans or of dictionaries gives each the name of its key.
    """
    named = _by_name(source, domain)
    for plan in (
        own for _, own in named if not isinstance(own, Mapping) and isinstance(own, Planned)
    ):
        given = plan.problem.covariates
        lacking = {k: v for k, v in given.items() if isinstance(v, Mapping) and k in domain.inputs}
        world = world.assuming(assumption_of(lacking, domain, "The plan"))
        domain = world.narrowed(domain)
    parts = [read_scenarios(own, domain) for _, own in named]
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
    if isinstance(source, Mapping) and source and not source.keys() & set(domain.inputs):
        whole = (
            isinstance(v, Mapping | Planned | Scenarios) or is_as_now(v) for v in source.values()
        )
        if all(whole) and not any(isinstance(v, Mapping) and "watch" in v for v in source.values()):
            return list(source.items())
    return [(None, source)]
