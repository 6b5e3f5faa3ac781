"""Runs with the same inputs are replicates, unless a column of text says that they are not."""

from collections.abc import Sequence

import numpy as np

from epikol._data.errors import listing, quoted, warn
from epikol._data.types import Index
from epikol._tables.layouts.arrange import Arranged
from epikol._tables.values.keys import other_names
from epikol._tables.values.names import fold, usual


def refuse_strata(
    runs: Arranged,
    groups: Index,
    taken: Sequence[str],
    replicate: Sequence[str],
    named: Sequence[str],
) -> None:
    """Refuse a column, such as an age group, whose values come again in one scenario after another.

    `groups` gives each run's scenario. A column that the user `named` with --run gets a warning.
    """
    table, scenarios = runs.table, int(groups.max()) + 1
    if scenarios in (1, len(groups)):
        return
    labels = [name for name in usual("run", table.columns) if not fold(name).startswith("scenario")]
    labels += [*usual("replicate", table.columns), *replicate, table.part or ""]
    for name in other_names(table, [*taken, *labels]):
        codes, texts = table.codes(name)
        own = codes[runs.first]
        pairs = np.unique([groups, own], axis=1)
        mixed = np.bincount(pairs[0]) > 1
        recurs = np.unique(pairs[1], return_counts=True)[1] > 1
        if mixed.mean() <= 0.5 or recurs.mean() <= 0.5:
            continue
        if ((codes[runs.rows] != own[:, None]) & (runs.rows >= 0)).any():
            continue
        kinds = texts[np.unique(own[own >= 0])]
        message = (
            f"runs with the same inputs differ in {name!r} ({listing(kinds, 4)}), so they may not "
            f"be replicates. If it is an input or a part of the population, add "
            f"{quoted('--covariate', name)}. If it says what a row counts, name each quantity "
            "with --output."
        )
        chance = [table.codes(key)[0][runs.first] for key in replicate]
        alone = np.unique([groups, own, *chance], axis=1).shape[1] == len(groups)
        needed = np.unique([groups, *chance], axis=1).shape[1] < len(groups)
        if alone and needed and name not in named:
            flag = quoted("--replicate", name)
            raise table.error(f"{message} If the runs differ only by chance, add {flag}.")
        warn(f"{table.source}: {message}")
