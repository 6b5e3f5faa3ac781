"""Inputs from a second table, joined to the runs on the columns that name the scenario."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.errors import listing
from epikol._data.types import Index
from epikol._tables.layouts.arrange import Arranged, categories
from epikol._tables.layouts.schedules import held
from epikol._tables.layouts.time_column import time_column, with_years
from epikol._tables.values.keys import describe, first_rows, group_ids, is_measure, repeats
from epikol._tables.values.names import is_row_numbers, match, same_label, usual
from epikol._tables.values.table import Table
from epikol._tables.values.times import read_times


def join_columns(table: Table, inputs: Table, named: Sequence[str], time: str) -> dict[str, str]:
    """For each column of the runs that says which inputs a run had, its column in `inputs`.

    `named` are the columns that the user gave as keys or covariates.
    """
    keys = {*named, *usual("run", table.columns), *usual("replicate", table.columns)}
    times = {time, *usual("time", table.columns)}
    pairs = {
        name: found
        for name in table.columns
        if name not in times and not is_row_numbers(name) and (found := match(name, inputs.columns))
        if name in keys or not is_measure(table, name)
    }
    own = [*usual("run", table.columns), *filter(None, [table.part])]
    theirs = [*usual("run", inputs.columns), *filter(None, [match("file", inputs.columns)])]
    if not pairs and own and theirs:
        pairs = {own[0]: theirs[0]}
    if not pairs and (theirs or any(len(table.codes(name)[1]) > 1 for name in own)):
        raise inputs.error(
            f"no column says which runs of {table.source} a row is for. Give both tables a column "
            f"of the same name, such as {(own or theirs)[0]!r}."
        )
    return pairs


def joined_inputs(
    runs: Arranged,
    inputs: Table,
    pairs: dict[str, str],
    controls: Sequence[str],
    covariates: Sequence[str],
    texts: Sequence[str],
) -> dict[str, NDArray[Any]]:
    """The values of these inputs for each run. `texts` are the covariates known to be text."""
    keys, taken = list(pairs.values()), [*pairs.values(), *controls, *covariates]
    inputs.check_filled(*keys)
    ids, count = group_ids(inputs, keys)
    time = time_column(inputs, runs.layout.time, taken) or time_column(inputs, None, taken)
    codes, values = np.zeros(len(ids), dtype=np.intp), runs.time[:1]
    if time:
        inputs = with_years(inputs, time, taken, None if runs.layout.clock.dates else keys)
        codes, values, _ = read_times(inputs, time, runs.layout, runs.time)
    if len(again := repeats(inputs, keys, np.unique(values, return_inverse=True)[1][codes])):
        when = f" at {time} {inputs.cell(time, again[0])}" if time else ""
        raise inputs.error(
            f"{describe(inputs, keys, again[0], 'the scenario')} has a second row{when}. Remove "
            f"it, or add a {'column that the runs have too' if time else 'time column'}.",
            again[0],
        )
    everywhere = np.arange(len(ids))
    columns = {
        name: inputs.numbers(name)
        if name in controls or (name not in texts and is_measure(inputs, name))
        else categories(inputs, name, everywhere)
        for name in (*controls, *covariates)
    }
    scenarios = _scenario_of_each_run(runs, inputs, pairs, first_rows(ids, count))
    result = held(inputs, keys, ids, values[codes], columns, controls, runs.time, runs.layout.clock)
    return {name: values[scenarios] for name, values in result.items()}


def _scenario_of_each_run(
    runs: Arranged, inputs: Table, pairs: dict[str, str], first: Index
) -> Index:
    table, own, theirs = runs.table, [], []
    for name, column in pairs.items():
        codes = table.codes(name)[0][runs.rows]
        if (changed := codes != codes[:, :1]).any():
            raise table.error(
                f"column {name!r} is in {inputs.source} too, but changes within a run. Rename it "
                "in one of the tables.",
                runs.rows[changed][0],
            )
        known = inputs.labels(column, first).astype(str).tolist()
        labels = table.labels(name, runs.first).astype(str).tolist()
        exact = set(known)
        spelled = {
            label: label if label in exact else _spelled(label, table, name, exact)
            for label in set(labels)
        }
        # Where the runs tell 1.10 from 1.1, one row of inputs does not serve for both.
        spelled = {k: v if v == k or v not in spelled else None for k, v in spelled.items()}
        own.append([spelled[label] for label in labels])
        theirs.append(known)
    if not pairs:
        return np.zeros(len(runs.first), dtype=np.intp)
    numbers = {key: number for number, key in enumerate(zip(*theirs, strict=True))}
    found = np.array([numbers.get(key, -1) for key in zip(*own, strict=True)])
    if found.min() < 0:
        wanted = describe(table, list(pairs), runs.first[found.argmin()], "")
        has = listing(" / ".join(key) for key in numbers)
        raise inputs.error(f"there is no row for {wanted}, only for {has}. Add one.")
    return found


def _spelled(label: str, table: Table, name: str, known: set[str]) -> str | None:
    """A run's label as the inputs spell it. A file goes by its path, name or stem too."""
    options = []
    if name == table.part and label in table.origins:
        path = Path(table.origins[label])
        options = [str(path), path.name, path.stem, path.name.partition(".")[0]]
    return next((option for option in options if option in known), None) or same_label(label, known)
