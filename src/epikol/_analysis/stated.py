"""Bands, ranges and chances that a decision rests on. All come from one set of runs."""

from collections.abc import Sequence

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.summaries import band, counted_times, summary
from epikol._data.types import Array, Curves
from epikol._forecasts.world import FRESH_SEED, RESIDUAL_DRAWS, STEPPED_DRAWS, World


def stated_runs(world: World, scenario: Scenarios, seed: int = 0) -> Curves:
    """One scenario's outputs and controls, each (draws, times): the runs that judge a plan."""
    draws = STEPPED_DRAWS if world.stepping else RESIDUAL_DRAWS
    return {k: values[0] for k, values in world.runs(scenario, draws, seed + FRESH_SEED).items()}


def stated_figures(
    world: World,
    scenario: Scenarios,
    runs: Curves,
    keys: Sequence[tuple[str, str]],
    level: float,
    seed: int = 0,
) -> Array:
    """The mean and the two ends of the range, of shape (3, keys), from a scenario's `stated_runs`.

    Each key is an output and a reduction. A final value's range ends the prediction's band.
    """
    time = counted_times(world.domain)

    def summaries(own: Curves) -> Array:
        return np.array([summary(own[name], reduce, time) for name, reduce in keys])

    values = summaries(runs)
    figures = np.vstack([values.mean(axis=1), band(values, level, axis=1)])
    if world.extrapolation(scenario)[0].any():
        figures[0] = summaries(stated_runs(world.unwidened, scenario, seed)).mean(axis=1)
    if not world.steps_from_today:
        prediction = world.predict(scenario, level=level)
        for i, name in ((i, name) for i, (name, reduce) in enumerate(keys) if reduce == "final"):
            figures[1:, i] = prediction.lower[name][0, -1], prediction.upper[name][0, -1]
    return figures
