"""What a user says of a hub's file, checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion
from epikol._data.layout import Calendar
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._files.atomic import PathLike
from epikol._tables.hubs.config import Hub, read_hub
from epikol._tables.hubs.conventions import as_days
from epikol._tables.hubs.tasks import Given
from epikol._tables.hubs.times import Timeline

_REDUCTIONS = ("sum", "change", "final")


@dataclass(frozen=True)
class HubRequest:
    """The arguments of `to_hubverse` of the same names."""

    tasks: PathLike | None
    targets: Mapping[str, str | Sequence[str]]
    start: object
    reduce: Mapping[str, str]
    horizon_one: object
    task_ids: Mapping[str, object]

    def __post_init__(self) -> None:
        if not all(isinstance(own, Mapping) for own in (self.targets, self.reduce, self.task_ids)):
            raise InputError('Give dictionaries, as in targets={"deaths": "inc death"}.')
        for how in (how for how in self.reduce.values() if how not in _REDUCTIONS):
            raise InputError(f"--reduce knows no {how!r}. {suggestion(str(how), _REDUCTIONS)}")
        if not self.hub and (self.reduce or self.horizon_one is not None):
            raise InputError("--reduce and --horizon-one are for a hub's weeks. Add --tasks.")
        if not self.hub and self.task_ids:
            raise InputError("--task-id fills in one of a hub's columns. Add --tasks.")
        rounds = self.hub.rounds if self.hub else ()
        columns = {name for own in rounds for task in own.model_tasks for name in task.task_ids}
        for name in (name for name in self.task_ids if name not in {*columns, "round_id"}):
            raise InputError(f"The hub has no column {name!r}. {suggestion(name, sorted(columns))}")

    @cached_property
    def hub(self) -> Hub | None:
        return None if self.tasks is None else read_hub(self.tasks)

    def names(self, own: Collection[str], noun: str) -> dict[str, list[str]]:
        """What the hub calls each of these outputs or columns."""
        for name in (name for name in (*self.targets, *self.reduce) if name not in own):
            raise InputError(f"The model has no {noun} {name!r}. {suggestion(name, own)}")
        given = {name: self.targets.get(name) or name for name in own}
        return {k: [*v] if isinstance(v, list | tuple) else [str(v)] for k, v in given.items()}

    def timeline(self, domain: Domain, time: Array) -> Timeline:
        """These times of the model, which start with its first, as dates if there are any."""
        clock = domain.layout.clock
        line = Timeline(time, replace(domain.layout, clock=clock.plain), domain.today)
        if self.start is not None:
            line = line.starting(_day(self.start, "--start"))
        elif isinstance(clock, Calendar):
            line = line.starting(clock.days(time)[0], clock.unit)
        one = np.nan if self.horizon_one is None else _day(self.horizon_one, "--horizon-one")
        return replace(line, horizon_one=one, reduce=self.reduce)

    def given(self, scenarios: Scenarios, labels: Given) -> Given:
        """Each scenario's value in the task columns. `labels` are those of its table."""
        ids = {name: np.full(len(scenarios), str(value)) for name, value in self.task_ids.items()}
        return {**scenarios.covariates, "scenario_id": np.array(scenarios.names), **labels, **ids}


def _day(value: object, flag: str) -> float:
    if np.isnan(day := as_days([value])[0]):
        raise InputError(f"{flag} {value} is no date. Write it as in 2024-01-13.")
    return float(day)
