"""The runs that a campaign is to make, each with its seed, and what becomes of them."""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index, Label

_SEEDS = 2**31 - 1  # R's integers end here, and some programs read a seed of 0 as "pick one".


@dataclass(frozen=True, eq=False)
class Task:
    """One run to make.

    Attributes:
        row: The scenario's position among those asked for.
        name: What the run column calls the scenario.
        scenario: The columns that the simulator gets: time, controls and covariates.
        digest: Stands for the scenario's values, wherever it came from.
    """

    row: int
    name: Label
    replicate: int
    seed: int
    scenario: dict[str, Any]
    digest: str


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run's outputs, each of shape (times,), or else why it failed, and what it printed."""

    outputs: Curves | None = None
    error: str = ""
    details: str = ""
    seconds: float = 0.0


def plan_tasks(scenarios: Scenarios, replicates: int, seed: int) -> list[Task]:
    """The first replicate of every scenario, then the second, and so on.

    A run's seed follows from `seed`, its scenario's values and its replicate, so that it is the
    same wherever the scenario stands in a table. No two runs get the same one, even if their
    scenarios are equal.
    """
    tables = [_columns(scenarios, row) for row in range(len(scenarios))]
    digests = [_digest(table) for table in tables]
    tries: dict[str, Iterator[int]] = defaultdict(itertools.count)
    tasks, used = [], set()
    for replicate in range(replicates):
        for row, (table, digest) in enumerate(zip(tables, digests, strict=True)):
            text = f"{seed} {digest} {replicate}"
            own = next(s for n in tries[text] if (s := _seed(f"{text} {n}")) not in used)
            used.add(own)
            tasks.append(Task(row, scenarios.names[row], replicate, own, table, digest))
    return tasks


def drawn_tasks(
    scenarios: Scenarios, draws: Index, seed: int, *, common: bool = True
) -> list[Task]:
    """One run of each scenario, whose seed follows from `seed` and its draw, not from its values.

    With `common`, scenarios of different names share the seed of a draw.
    """
    tasks = []
    for row, (name, draw) in enumerate(zip(scenarios.names, draws.tolist(), strict=True)):
        table, own = _columns(scenarios, row), "common" if common else f"run {name}"
        tasks.append(Task(row, name, draw, _seed(f"{seed} {own} {draw} 0"), table, _digest(table)))
    return tasks


def _columns(scenarios: Scenarios, row: int) -> dict[str, Any]:
    time = scenarios.time
    return {
        "time": time if (time % 1).any() else time.astype(np.int64),
        **{name: values[row] for name, values in scenarios.controls.items()},
        **{
            k: str(v[row]) if v.dtype.kind == "U" else float(v[row])
            for k, v in scenarios.covariates.items()
        },
    }


def _digest(columns: dict[str, Array]) -> str:
    """Twelve digits count, so that a scenario is still the same after a trip through CSV."""

    def cell(value: float | str) -> str:
        return repr(value) if isinstance(value, str) else f"{value + 0.0:.12g}"  # -0.0 becomes 0.0

    cells = {
        name: ",".join(map(cell, np.ravel(columns[name]).tolist())) for name in sorted(columns)
    }
    text = ";".join(f"{name}={own}" for name, own in cells.items())
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _seed(text: str) -> int:
    return 1 + int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big") % _SEEDS
