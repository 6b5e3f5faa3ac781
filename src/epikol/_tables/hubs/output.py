"""Predictions as hubverse model output: task columns, output_type, output_type_id, value."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data.checks import check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError, suggestion, warn
from epikol._data.layout import Calendar
from epikol._data.model import Model, check_model
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import HUB_LEVELS
from epikol._files import limits
from epikol._files.atomic import PathLike
from epikol._tables.hubs.config import Allowed, Hub, OutputType, read_hub
from epikol._tables.hubs.conventions import as_days
from epikol._tables.hubs.draws import Draws
from epikol._tables.hubs.rows import hub_frame, output_ids
from epikol._tables.hubs.tasks import Block, Form, fitted_round
from epikol._tables.hubs.times import HubTimes, Timeline
from epikol._tables.roles.scenarios import Planned, ScenarioSource, read_scenarios, scenario_table
from epikol._tables.values.times import every_step

_REDUCTIONS = ("sum", "change", "final")
_UNREPORTED = (
    "This forecasts the model's own outputs, without the noise of reports or a reported share. A "
    "hub scores reports, so check that the output stands for what it counts."
)


def to_hubverse(
    model: Model,
    scenarios: ScenarioSource,
    *,
    tasks: PathLike | None = None,
    targets: Mapping[str, str] | None = None,
    every: float | str | None = None,
    seed: int = 0,
    start: datetime.date | str | None = None,
    reduce: Mapping[str, str] | None = None,
    horizon_one: datetime.date | str | None = None,
) -> pd.DataFrame:
    """Quantiles and samples of single runs, as a hubverse model-output table.

    A calibrated model gives a forecast, whose horizons count from today.

    Args:
        model: An emulator.
        scenarios: As for `predict`. A table may also hold task columns, such as `location`.
        tasks: A hub's `tasks.json`, which then sets the columns, times, levels and samples.
        targets: The hub's name for an output, where it has another.
        every: Give results at this time step instead of the model's.
        seed: Fixes the samples.
        start: The date of the model's first time, if it counts days or weeks in numbers. A
            calibrated model has that of its setup.
        reduce: How a daily output makes the hub's weeks: by its "sum", by its "change" over the
            week, or by its "final" value.
        horizon_one: The last day of the hub's horizon 1, where `tasks` does not settle it.
    """
    check_model(model)
    check_whole(seed, "seed", 0)
    domain, hub = model.domain, None if tasks is None else read_hub(tasks)
    targets, reduce = targets or {}, reduce or {}
    for name in (name for name in (*targets, *reduce) if name not in domain.outputs):
        raise InputError(f"The model has no output {name!r}. {suggestion(name, domain.outputs)}")
    for how in (how for how in reduce.values() if how not in _REDUCTIONS):
        raise InputError(f"--reduce knows no {how!r}. {suggestion(str(how), _REDUCTIONS)}")
    if hub and every is not None:
        raise InputError("A hub's tasks set the times. Leave out --every or --tasks.")
    if not hub and (reduce or horizon_one is not None):
        raise InputError("--reduce and --horizon-one are for a hub's weeks. Add --tasks.")

    clock = domain.layout.clock
    time = domain.time if every is None else _every(domain, every)
    line = Timeline(time, replace(domain.layout, clock=clock.plain), domain.today, reduce=reduce)
    if start is not None:
        line = line.starting(_day(start, "--start"))
    elif isinstance(clock, Calendar):
        line = line.starting(clock.days(time)[0], clock.unit)
    if horizon_one is not None:
        line = replace(line, horizon_one=_day(horizon_one, "--horizon-one"))
    asked, labels = _read(scenarios, domain, hub)
    draws = Draws(model, asked, time, seed, reduce)
    names = {name: targets.get(name, name) for name in domain.outputs}
    if hub is None:
        form = _plain_form(draws.scenarios, line, names)
    else:
        form = fitted_round(hub, tasks, draws.scenarios, line, labels, names)
        if domain.today is not None:
            warn(_UNREPORTED)
    kinds = [(block, kind) for block in form.blocks for kind in block.kinds.items()]
    size = sum(len(block.times.slots) * len(output_ids(*kind)) for block, kind in kinds)
    limits.ROWS.check(size * len(draws.scenarios), "The hubverse table")
    draws.warn_of_doubts()
    return hub_frame(form, draws)


def _every(domain: Domain, every: float | str) -> NDArray[np.float64]:
    """A forecast's steps count from today."""
    time = domain.time if domain.today is None else domain.time[domain.time >= domain.today]
    own = every_step(time if len(time) > 1 else domain.time, domain.layout.clock, every)
    return np.union1d(domain.time[:1], own)


def _day(value: object, flag: str) -> float:
    if np.isnan(day := as_days([value])[0]):
        raise InputError(f"{flag} {value} is no date. Write it as in 2024-01-13.")
    return float(day)


def _read(source: Any, domain: Domain, hub: Hub | None) -> tuple[Any, dict[str, NDArray[Any]]]:
    """What to ask the model, and the values of the hub's columns that a table has."""
    if hub and isinstance(source, str | os.PathLike | pd.DataFrame):
        columns = [name for r in hub.rounds for task in r.model_tasks for name in task.task_ids]
        return scenario_table(source, domain, [*dict.fromkeys([*columns, "round_id"])])
    if isinstance(source, Mapping):
        named = source and source.keys().isdisjoint(domain.inputs)
        return source if named else read_scenarios(source, domain), {}
    # A plan brings what it assumed of the covariates, which only the model can take in.
    whole = isinstance(source, list | tuple | Planned)
    return source if whole else read_scenarios(source, domain), {}


def _plain_form(scenarios: Scenarios, line: Timeline, targets: Mapping[str, str]) -> Form:
    if len(set(targets.values())) < len(targets):
        raise InputError("Two outputs have the same target. Give each a name of its own.")
    ids: dict[str, list[Any]] = {"scenario_id": [str(name) for name in scenarios.names]}
    if len(set(ids["scenario_id"])) < len(scenarios):
        raise InputError("Two scenarios have the same name. Give each a name of its own.")
    clock, today = line.layout.clock, line.today
    slots = np.flatnonzero(line.time > (-np.inf if today is None else today))
    if not len(slots):
        raise InputError("The model has no time after today to forecast. Fit on longer runs.")
    if not line.dated:
        times = {"horizon": clock.write(np.round(line.time[slots] - (today or 0), 9))}
    elif today is None:
        times = {"target_date": clock.write(line.time)}
    else:
        ids["origin_date"] = [clock.describe(today)] * len(scenarios)
        times = {"horizon": np.arange(len(slots)) + 1, "target_date": clock.write(line.time[slots])}
    kinds = {
        "quantile": OutputType(output_type_id=Allowed(required=[*HUB_LEVELS])),
        "sample": OutputType(),
    }
    blocks = [
        Block(name, {"target": own}, ids, HubTimes(times, slots), kinds)
        for name, own in targets.items()
    ]
    return Form([*ids, "target", *times], blocks)
