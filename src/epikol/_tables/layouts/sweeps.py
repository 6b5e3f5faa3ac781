"""Sweeps as system dynamics programs export them: on their side, or with the runs side by side.

Vensim's forms are those of its manual's page on exporting sensitivity results.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epikol._data.types import Array
from epikol._files import limits
from epikol._tables.layouts.wide import timed_name
from epikol._tables.sources.cells import runs_across
from epikol._tables.sources.columns import as_text
from epikol._tables.values.names import is_row_numbers, unused, usual
from epikol._tables.values.table import Table

_RUN = r"(?:run|sim|simulation|trial|scenario|rep|replicate)[_. #]*(?P<run>\d+)"
_RUN_NAMES = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_RUN}(?:[_. :]+(?P<name>.+))?",  # Stella's Run 1: Sick
        rf"(?P<name>.+?)[_. :]+[\[(]?{_RUN}[\])]?",  # Sick (run 1)
        r"(?-i:S)(?P<run>\d+) (?P<name>.+)",  # Vensim's S1 Sick
        r"(?P<name>.+)\[s(?P<run>\d+)\]",  # Sick[s1]
        r"(?P<name>.+\[.+), ?s(?P<run>\d+)(?P<end>\])",  # Sick[north,s1]
        r"(?P<name>.+) : (?P<run>.+)",  # Sick : baseline
    )
]


def upright(table: Table) -> Table:
    """A table that has a row for each variable and its times or runs across, turned round."""
    corner, *across = table.columns
    if len(across) < 2 or not table.is_text(corner) or table.is_numeric(corner):
        return table
    if not runs_across(table.columns, "time"):
        if not runs_across(table.columns, "run"):
            return table
        timed = [cell for cell in table.codes(corner)[1] if re.search(r"^T\d+ |t\d+\]$", cell)]
        if len({both[1] for cell in timed if (both := timed_name(cell))}) < 2:
            return table
    names = table.labels(corner).tolist()
    for row in np.flatnonzero(pd.Index([corner, *names]).duplicated()):
        raise table.error(
            f"{names[row - 1]!r} has a second row. Give each run a file of its own, or put its "
            f"name after the variable's, as in '{names[row - 1]} : baseline'.",
            row - 1,
        )
    limits.COLUMNS.check(len(names), table.source)
    values = np.column_stack([table.numbers(name, gaps=True) for name in across])
    if usual("time", [corner]):  # among several runs, one with a single value has stopped
        for i in (i for i, name in enumerate(names) if not _run_and_name(name)):
            values[[i]] = _constants(values[[i]])
    frame = pd.DataFrame(values.T, columns=names)
    whole = all(name.isdecimal() for name in across)
    heads = np.array(across, dtype=float) if whole else as_text(np.arange(len(across)), across)
    frame.insert(0, corner, heads)
    return replace(table, frame=frame, lines=np.arange(len(across)) + 2, unit="column", part=None)


def from_side_by_side(table: Table, value: str, named: Sequence[str]) -> Table:
    """The long form of a table with columns for each run; any other table as it is.

    `value` names the variable if the headers do not. `named` are the columns that were asked for.
    """
    runs: dict[str, dict[str, str]] = defaultdict(dict)
    for header in table.columns:
        if both := _run_and_name(header):
            runs[both[0]][both[1]] = header
    spread = {header for own in runs.values() for header in own.values()}
    fixed = [name for name in table.columns if name not in spread and not is_row_numbers(name)]
    names = list(dict.fromkeys(name for own in runs.values() for name in own))
    shared = [name for name in names if all(name in own for own in runs.values())]
    # Beside other curves, S1 and S2 are more likely the susceptibles of two strains.
    unsure = not all(
        re.search("run|sim|trial|scenario|replicate", header, re.I) for header in spread
    )
    others = [name for name in fixed if name not in (*named, table.part)]
    if len(runs) < 2 or not shared or spread & {*named} or usual("run", fixed):
        return table
    if unsure and sum(len(table.codes(name)[1]) > 1 for name in others) > 1:
        return table
    count = len(table.frame)
    limits.check_shape(count * len(runs), len(fixed) + len(names) + 1, table.source)
    rows = np.tile(np.arange(count), len(runs))
    frame = table.frame[fixed].iloc[rows].reset_index(drop=True)
    numbers = all(run.isdecimal() and str(int(run)) == run and len(run) < 10 for run in runs)
    each = np.arange(len(runs)).repeat(count)
    frame["run"] = np.array([*runs], dtype=int)[each] if numbers else as_text(each, [*runs])
    lacking = np.full(count, np.nan)
    for name in names:
        curves = [
            table.numbers(r[name], gaps=True) if name in r else lacking for r in runs.values()
        ]
        frame[unused(name or value, frame.columns)] = _constants(np.array(curves)).ravel()
    return replace(table, frame=frame, lines=table.lines[rows])


def _run_and_name(header: str) -> tuple[str, str] | None:
    if not (found := next(filter(None, (form.fullmatch(header) for form in _RUN_NAMES)), None)):
        return None
    return found["run"], (found["name"] or "") + found.groupdict().get("end", "")


def _constants(curves: Array) -> Array:
    """One variable, of shape (runs, times). Vensim writes a constant at the first time only."""
    return curves[:, :1].repeat(curves.shape[1], 1) if np.isnan(curves[:, 1:]).all() else curves
