"""Runs from long tables."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.join import join_runs
from epikol._data.layout import Layout
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._tables.table import Source, Table, read_table


def read_runs(
    source: Source | Sequence[Source],
    *,
    controls: Sequence[str] = (),
    outputs: Sequence[str] = (),
    covariates: Sequence[str] = (),
    run: str | None = None,
    time: str | None = None,
    replicate: str | None = None,
) -> Runs:
    """Read runs from a long table: one row per run and time.

    Args:
        source: A CSV or Parquet file, a data frame, or several of them.
        controls: The columns of inputs that change over time.
        outputs: The columns to learn; by default every other numeric column.
        covariates: The columns of inputs that are fixed within a run.
        run: The column that names the run; by default found by its usual names.
        time: The time column, likewise.
        replicate: The column that tells runs of one scenario apart, likewise.
    """
    names = [[n] if isinstance(n, str) else list(n) for n in (controls, outputs, covariates)]
    sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else source
    if not sources:
        raise InputError("There are no runs. Give at least one table.")
    return join_runs(
        [
            _read(read_table(one), names[0], names[1], names[2], run, time, replicate)
            for one in sources
        ]
    )


def read_runs_like(source: Source | Sequence[Source], domain: Domain) -> Runs:
    """Read runs with the columns of a model, to score it on."""
    return read_runs(
        source,
        controls=list(domain.controls),
        outputs=domain.outputs,
        covariates=[*domain.covariates, *domain.categories],
        time=domain.layout.time,
    )


def _read(
    table: Table,
    controls: list[str],
    outputs: list[str],
    covariates: list[str],
    run: str | None,
    time: str | None,
    replicate: str | None,
) -> Runs:
    named = [table.require(name) for name in (*controls, *outputs, *covariates)]
    run, time = table.find("run", run, named), table.find("time", time, named)
    replicate = table.find("replicate", replicate, named)
    if time is None:
        raise table.error("there is no time column. Name it with --time.")
    keys = [name for name in (run, replicate) if name is not None]
    used = [*named, *keys, time]
    for name in used:
        if used.count(name) > 1:
            raise table.error(f"column {name!r} is given two roles. Name it once.")
    outputs = outputs or [c for c in table.frame.columns if c not in used and table.is_numeric(c)]
    if not outputs:
        raise table.error("no column is left to be an output. Add one, or name it with --output.")

    rows, times = _arrange(table, keys, time)
    first = rows[:, 0]
    layout = Layout(run or "run", time, replicate or "replicate")
    scenarios = Scenarios(
        times,
        {name: table.numbers(name)[rows] for name in controls},
        {name: _covariate(table, name, rows) for name in covariates},
        tuple(table.labels(run)[first].tolist()) if run else (0,) * len(rows),
        layout,
    )
    runs = Runs(scenarios, {name: table.numbers(name)[rows] for name in outputs})
    if replicate is None:
        return runs
    return replace(runs, replicates=tuple(table.labels(replicate)[first].tolist()))


def _arrange(table: Table, keys: list[str], time: str) -> tuple[Index, Array]:
    """The row of each run at each time, of shape (runs, times), and those times."""
    for key in keys:
        table.labels(key)
    ids = np.zeros(len(table.frame), dtype=np.intp)
    if keys:
        ids += table.frame.groupby(keys, sort=False).ngroup().to_numpy()
    times, slots = np.unique(table.numbers(time), return_inverse=True)

    def name_of(row: int) -> str:
        return ", ".join(f"{key} {table.frame[key].iloc[row]}" for key in keys) or "the run"

    if len(twice := np.flatnonzero(pd.Index(ids * len(times) + slots).duplicated())):
        row = int(twice[0])
        raise table.error(
            f"{name_of(row)} has {time} {times[slots[row]]:g} twice. Remove one row, or name the "
            "columns that tell runs apart with --run and --replicate.",
            row,
        )
    if len(short := np.flatnonzero(np.bincount(ids) < len(times))):
        own = np.flatnonzero(ids == short[0])
        missing = np.delete(times, slots[own])[0]
        raise table.error(
            f"{name_of(own[0])} has no row at {time} {missing:g}. Add it, or remove the run."
        )
    if len(times) < 2:
        raise table.error(f"column {time!r} has one value only. Give at least two times per run.")
    if (gap := grid.first_uneven_step(times)) is not None:
        raise table.error(
            f"{time} jumps from {times[gap]:g} to {times[gap + 1]:g}. Give times in even steps."
        )
    return np.lexsort((slots, ids)).reshape(-1, len(times)), times


def _covariate(table: Table, name: str, rows: Index) -> NDArray[Any]:
    column = table.numbers(name) if table.is_numeric(name) else table.labels(name).astype(str)
    values = column[rows]
    if (changed := values != values[:, :1]).any():
        raise table.error(
            f"covariate {name!r} changes within a run. If it should, name it with --control.",
            int(rows[changed][0]),
        )
    return values[:, 0]
