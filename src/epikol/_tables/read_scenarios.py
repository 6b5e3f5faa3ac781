"""Scenarios for a model, from a table or from arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, warn
from epikol._data.join import check_same_times
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._tables.table import Source, Table, read_table

ScenarioSource: TypeAlias = Scenarios | Runs | Mapping[str, Any] | Source


def read_scenarios(source: ScenarioSource, domain: Domain) -> Scenarios:
    """Scenarios at the domain's times, with each of its inputs."""
    if isinstance(source, Runs):
        source = source.scenarios
    if isinstance(source, Scenarios):
        check_same_times(source.time, domain, "The scenarios")
        checked = domain.scenarios({**source.controls, **source.covariates})
        return replace(checked, names=source.names, layout=source.layout)
    if isinstance(source, Mapping):
        return domain.scenarios(source)
    return _from_table(read_table(source), domain)


def _from_table(table: Table, domain: Domain) -> Scenarios:
    layout, taken = domain.layout, list(domain.inputs)
    run, time = (
        name if name in table.frame else table.find(role, None, taken)
        for role, name in (("run", layout.run), ("time", layout.time))
    )
    if time is None:
        raise table.error(f"there is no time column. Add one named {layout.time!r}.")
    ids, names = pd.factorize(table.labels(run) if run else np.zeros(len(table.frame), dtype=int))
    columns = {
        name: table.labels(name).astype(str) if name in domain.categories else table.numbers(name)
        for name in domain.inputs
    }
    times = table.numbers(time)
    _check_horizon(table, domain, times)
    order = np.lexsort((times, ids))
    own_rows = np.split(order, np.flatnonzero(np.diff(ids[order])) + 1)
    rows = np.array([_rows_in_force(table, domain, times, own, columns) for own in own_rows])
    values = {name: column[rows] for name, column in columns.items()}
    try:
        scenarios = domain.scenarios(
            {name: v if name in domain.controls else v[:, 0] for name, v in values.items()}
        )
    except InputError as error:
        raise table.error(str(error)) from None
    own_layout = replace(layout, run=run or layout.run, time=time)
    return replace(scenarios, names=tuple(names.tolist()), layout=own_layout)


def _check_horizon(table: Table, domain: Domain, times: Array) -> None:
    last = domain.time[-1]
    if len(late := np.flatnonzero(times > last + grid.tolerance(domain.time))):
        raise table.error(
            f"time {times[late[0]]:g} is past the model's last time, {last:g}. Remove the row, or "
            "fit on longer runs.",
            int(late[0]),
        )


def _rows_in_force(
    table: Table, domain: Domain, times: Array, own: Index, columns: Mapping[str, Any]
) -> Index:
    """Of one scenario's rows, sorted by time, the one that holds at each of the model's times."""
    slack = grid.tolerance(domain.time)
    if times[own[0]] > domain.time[0] + slack:
        raise table.error(
            f"the scenario starts at time {times[own[0]]:g}. Add a row at {domain.time[0]:g}.",
            int(own[0]),
        )
    for name, column in columns.items():
        for row in own[1:][column[own[1:]] != column[own[:-1]]]:
            if name not in domain.controls:
                raise table.error(f"covariate {name!r} changes within a scenario. Fix it.", row)
            if np.count_nonzero(times[own] == times[row]) > 1:
                raise table.error(
                    f"{name!r} has two values at time {times[row]:g}. Remove one row, or tell the "
                    "scenarios apart in a 'run' column.",
                    row,
                )
            if times[row] > domain.time[0] and np.abs(domain.time - times[row]).min() > slack:
                warn(
                    f"{table.source}: {name!r} changes at time {times[row]:g}, between the model's "
                    "times. The change takes effect at the next one."
                )
    return own[np.searchsorted(times[own], domain.time + slack, side="right") - 1]
