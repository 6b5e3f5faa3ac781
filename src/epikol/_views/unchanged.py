"""The forecast of a calibrated model in which every control stays where it is today."""

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index
from epikol._forecasts.world import USUAL_DRAWS, World

_DRAWS = 4 * USUAL_DRAWS
_HALVINGS = 4  # into 16 groups of draws, whose levels keep nearly all of the posterior's spread


def unchanged(world: World, rows: Index | None = None) -> Scenarios:
    """Today's levels as a scenario: the median of these rows of the posterior, or of all."""
    today = _levels(world) if rows is None else _levels(world)[rows]
    medians = np.quantile(today, 0.5, axis=0, method="nearest")
    return world.domain.scenarios(dict(zip(world.domain.controls, medians, strict=True)))


def unchanged_runs(world: World) -> Curves:
    """Single runs, each output and control of shape (draws, times).

    A level that is not known goes with the other unknowns, so one value for all runs would give a
    false fan. Draws with like levels go on together, at their own.
    """
    levels, members = _levels(world), world.stepping.dynamics.members if world.stepping else 1
    groups = [np.arange(min(_DRAWS, world.size)).reshape(-1, members)]  # a row keeps its member
    unknown = np.flatnonzero(np.ptp(levels, axis=0))
    for control in np.resize(unknown, _HALVINGS if len(unknown) else 0):
        ordered = (np.take_along_axis(g, levels[g, control].argsort(axis=0), 0) for g in groups)
        groups = [half for group in ordered for half in np.array_split(group, 2)]
    parts = [
        world.runs(unchanged(world, rows), len(rows), seed, rows)
        for seed, rows in enumerate(map(np.ravel, groups))
    ]
    return {name: np.concatenate([part[name][0] for part in parts]) for name in parts[0]}


def _levels(world: World) -> Array:
    assert world.today
    return world.today.controls[:, :, -1]
