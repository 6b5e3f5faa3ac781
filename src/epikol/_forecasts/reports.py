"""Forecasts of what will be reported: single runs, and then the noise and share of each series."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data import grid
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._forecasts.today import Coming
from epikol._forecasts.world import FRESH_SEED, STEPPED_DRAWS, World



@dataclass(frozen=True, eq=False)
class DrawnReports:
    """Draws of one column's next reports, in its own units. Draw i of every place goes together.

    Attributes:
        coming: The column, with its past reports.
        horizon: The time of each report after today, in the model's units.
        dated: The date that each bears, in days since 1970; or its time, if there are no dates.
        values: Shape (scenarios, draws, reports).
    """

    coming: Coming
    horizon: Array
    dated: Array
    values: Array


def draw_reports(
    world: World, scenarios: Scenarios, horizon: float, draws: int = STEPPED_DRAWS, seed: int = FRESH_SEED
) -> list[DrawnReports]:
    """Of each column of a model of today, up to so long after today or to the model's last time."""
    today, time = world.today, world.domain.time
    assert today
    now, slack = time[today.steps - 1], grid.tolerance(time)
    steps = min(int(np.searchsorted(time, now + horizon - slack)) + 1, len(time))
    rows = world.rows(draws, seed)
    runs, found = world.runs(scenarios, draws, seed, rows, steps), []
    for position, coming in enumerate(today.coming):
        whole = coming.observation
        own = slice(int(np.searchsorted(whole.time, now + horizon + slack)))
        some = replace(
            whole, time=whole.time[own], weights=whole.weights[:steps, own], trials=whole.trials[own]
        )
        reporter, values = coming.reporter.take(rows), []
        for curves in runs[world.domain.outputs[whole.output]]:
            rng = np.random.default_rng([seed, today.stream, position])  # alike for all scenarios
            values.append(some.draw(curves[:, :steps], reporter, now, rng) * coming.units[own])
        published = np.array(values)
        if coming.base is not None:
            published = coming.base[own] + published.cumsum(axis=2)
        found.append(DrawnReports(coming, (some.time - now).round(9), coming.dated[own], published))
    return found
