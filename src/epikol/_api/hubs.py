"""`to_hubverse`: a model's outputs, or the reports to come, in the form that a hub takes."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epikol._api.today import Calibrated, ManyPlaces, worlds_of
from epikol._builtin.defaults import FURTHEST
from epikol._data import grid
from epikol._data.checks import check_whole
from epikol._data.errors import InputError, listing, warn
from epikol._data.model import Model, check_model
from epikol._files.atomic import PathLike
from epikol._forecasts.asked import Asked, for_place, read_asked
from epikol._forecasts.reports import check_horizon, forecast_of
from epikol._forecasts.world import World
from epikol._observations.places import place_in, stored_setup
from epikol._observations.setup import Calibration
from epikol._tables.hubs.categories import CategoriesSource, read_categories
from epikol._tables.hubs.course import Course
from epikol._tables.hubs.derived import reach
from epikol._tables.hubs.output import asked_and_labels, outputs_table
from epikol._tables.hubs.reports import reports_table
from epikol._tables.hubs.request import HubRequest
from epikol._tables.values.names import match

_UNREPORTED = (
    "This forecasts the model's own outputs, without the noise of reports or a reported share. A "
    "hub scores reports: to forecast those, use `epikol forecast`, or reports=True."
)


def to_hubverse(
    model: Model,
    scenarios: Asked = None,
    *,
    tasks: PathLike | None = None,
    targets: Mapping[str, str | Sequence[str]] | None = None,
    every: float | str | None = None,
    seed: int = 0,
    start: datetime.date | str | None = None,
    reduce: Mapping[str, str] | None = None,
    horizon_one: datetime.date | str | None = None,
    task_ids: Mapping[str, object] | None = None,
    reports: bool | None = None,
    horizon: float | None = None,
    total: str | None = None,
    categories: CategoriesSource | None = None,
) -> pd.DataFrame:
    """Quantiles and samples, as a hubverse model-output table.

    A model of today gives a forecast, for the round that is open after its last report.

    Args:
        model: An emulator, or a model of today of one place or many.
        scenarios: As for `predict`. A table may also hold task columns, such as `location`.
        tasks: A hub's `tasks.json`, which then sets the columns, times, levels and samples.
        targets: The hub's name, or names, for an output or an observed column.
        every: Give outputs at this time step instead of the model's.
        seed: Fixes the samples.
        start: The date of the model's first time, if it counts days or weeks in numbers. A
            calibrated model has that of its setup.
        reduce: How daily values make the hub's weeks: by their "sum", by their "change" over the
            week, or by their "final" value.
        horizon_one: The last day of the hub's horizon 1, where `tasks` does not settle it.
        task_ids: Values for the hub's own columns, as in `{"location": "06"}`.
        reports: Whether to forecast what will be reported, as `forecast` does, and not the outputs.
            By default it does if what is asked for was observed.
        horizon: For reports: how far after today. By default, as far as the hub takes.
        total: For reports of many places: the hub's name for all of them together.
        categories: For reports: the thresholds of the hub's categories of change.
    """
    check_whole(seed, "seed", 0)
    check_horizon(horizon)
    request = HubRequest(tasks, targets or {}, start, reduce or {}, horizon_one, task_ids or {})
    for_reports = any(own is not None for own in (horizon, total, categories))
    if reports is None:
        reports = for_reports or (every is None and _asks_for_reports(model, request))
    if reports:
        if every is not None:
            raise InputError("Reports come at their own rhythm. Leave out --every.")
        return _reports(model, scenarios, request, horizon, seed, total, categories)
    if for_reports:
        raise InputError("horizon, total and categories are for reports. Give reports=True.")
    check_model(model)
    if isinstance(model, Calibrated):
        model = Calibrated(_far_enough(worlds_of(model), request, scenarios, None)[""])
    table = outputs_table(model, scenarios, request, every, seed)
    if request.hub and model.domain.today is not None:
        warn(_UNREPORTED)
    return table


def _far_enough(
    worlds: Mapping[str, World], request: HubRequest, scenarios: Asked, horizon: float | None
) -> dict[str, World]:
    """A model with no last time of its own goes as far as is asked, and as the hub takes."""
    domain, length = next(iter(worlds.values())).domain, horizon or 0
    if (today := request.timeline(domain, domain.time).today) is not None and request.hub:
        # A table may have rows for after the hub's last horizon.
        table = isinstance(scenarios, str | os.PathLike | pd.DataFrame)
        length = max(length, FURTHEST if table else reach(request.hub, today, FURTHEST))
    further = length > domain.time[-1] - (domain.today or 0)
    return {name: own.reaching(length) if further else own for name, own in worlds.items()}


def _setup(world: World) -> Calibration | None:
    routine = world.today.routine if world.today else None
    return stored_setup(routine.setup) if routine else None


def _asks_for_reports(model: object, request: HubRequest) -> bool:
    """It does if it names observed columns; or at a forecast hub, outputs reported as they are."""
    if not isinstance(model, Calibrated | ManyPlaces):
        return False
    if isinstance(model, ManyPlaces):
        return True
    if not (setup := _setup(worlds_of(model)[""])):
        return False
    outputs, columns = model.domain.outputs, [own.column for own in setup.observe]
    if any(name in columns and name not in outputs for name in request.targets):
        return True
    tasks = [task for own in request.hub.rounds for task in own.model_tasks] if request.hub else []
    known = {name for task in tasks for target in task.targets for name in target.names}
    asked = [*request.targets] or [name for name in (*outputs, *columns) if match(name, known)]
    plain = [own for own in setup.observe if not (own.reduce or own.per or own.trials)]
    alike = {*(own.of for own in plain), *({*columns} - {*outputs})}
    scenarios = any("scenario_id" in task.task_ids for task in tasks)
    return bool(tasks and asked) and not scenarios and not request.reduce and {*asked} <= alike


def _reports(
    model: Any,
    scenarios: Asked,
    request: HubRequest,
    horizon: float | None,
    seed: int,
    total: str | None,
    categories: CategoriesSource | None,
) -> pd.DataFrame:
    worlds = worlds_of(model)
    if total is not None and not isinstance(model, ManyPlaces):
        raise InputError("--total adds up many places, but there is one. Leave it out.")
    if categories is not None and not request.hub:
        raise InputError("--categories is for a hub's own targets. Add --tasks.")
    if request.start is not None and next(iter(worlds.values())).domain.layout.clock.dated:
        raise InputError("The model has dates of its own. Leave out --start.")
    first = next(iter((worlds := _far_enough(worlds, request, scenarios, horizon)).values()))
    domain, setup = first.domain, _setup(first)
    assert domain.today is not None
    assert first.today
    if first.today.real:
        warn("A rewound model has seen the reports that it forecasts. Do not submit this file.")
    for notice in model._places.missing(total) if isinstance(model, ManyPlaces) else ():  # noqa: SLF001
        warn(notice)
    thresholds = None if categories is None else read_categories(categories)
    request, line = _by_column(request, setup), request.timeline(domain, domain.time)
    asked, labels = scenarios, dict[str, Any]()
    if request.hub and for_place(scenarios, first) is scenarios:  # else each place has its own
        asked, labels = asked_and_labels(scenarios, domain, request.hub)
    inputs = read_asked(first, asked, domain)[1]
    # A peak needs the whole season.
    length = (domain.time[-1] - domain.today or None) if request.hub else horizon
    forecast = forecast_of(worlds, asked, length, seed, total)
    alone = first.today.routine.place if first.today.routine else None
    sizes = {k: place_in(setup, k or alone).size if setup else None for k in worlds}
    if total is not None:
        sizes[total] = sum(filter(None, sizes.values())) if all(sizes.values()) else None
    observed = setup.observe if setup else []
    pers = {own.column: 100.0 if own.values == "percent" else own.per for own in observed}

    def on_line(times: Any) -> Any:
        """The model's times as the hub's: dates, if there are any."""
        slope = (line.time[-1] - line.time[0]) / (domain.time[-1] - domain.time[0])
        return np.round(line.time[0] + slope * (times - domain.time[0]), 6)

    courses, rng = [], np.random.default_rng(seed)
    for place, columns in forecast.places.items():
        for own in (own for own in columns if len(own.dated)):
            coming = own.coming
            when, _, final, log_sd = coming.published[:, coming.published[0] < own.dated[0]]
            past = final * np.exp(log_sd * rng.standard_normal((own.values.shape[1], 1)))
            past = np.rint(past) if coming.whole else past
            time = np.append(when, own.dated)
            time = time if domain.layout.clock.dated else on_line(time)
            column = coming.observation.column
            about = coming.whole, sizes[place], pers.get(column)
            courses.append(Course(place or alone or "", column, time, past, own.values, *about))
    until = on_line(domain.today + horizon) + grid.tolerance(line.time) if horizon else np.inf
    return reports_table(courses, request, line, request.given(inputs, labels), thresholds, until)


def _by_column(request: HubRequest, setup: Calibration | None) -> HubRequest:
    """An output stands for the column that observes it, if only one does."""
    observed = setup.observe if setup else []
    names = {own.column: own.column for own in observed}
    for name in (
        name for name in dict.fromkeys([*request.targets, *request.reduce]) if name not in names
    ):
        columns = [own.column for own in observed if own.of == name]
        if len(columns) > 1:
            raise InputError(f"{name!r} is reported in {listing(columns)}. Name one of those.")
        if columns:
            warn(f"{name!r} is reported as {columns[0]!r}, so that is what is forecast.")
            names[name] = columns[0]
    targets = {names.get(name, name): own for name, own in request.targets.items()}
    for own in observed if not targets and request.hub else ():
        alone = sum(other.of == own.of for other in observed) == 1 and not own.reduce
        targets[own.column] = [own.column, *[own.of] * alone]
    reduce = {names.get(name, name): how for name, how in request.reduce.items()}
    return replace(request, targets=targets, reduce=reduce)
