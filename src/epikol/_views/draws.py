"""One scenario's single runs as plain values. They are made once, and all else is read off them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from epikol._analysis.agreement import ALIKE, VALUE_IN, agreement
from epikol._analysis.compare import REDUCTIONS
from epikol._analysis.stated import stated_runs
from epikol._data.domain import Domain, first_free
from epikol._data.join import join_scenarios
from epikol._data.notices import as_notice
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import counted_times, quantile, summary
from epikol._data.types import Array, Curves
from epikol._fitting.surrogate import mean_and_band
from epikol._forecasts.reports import draw_reports, usual_horizon
from epikol._forecasts.world import World
from epikol._plans.problem.definition import Problem
from epikol._plans.standing import Standing, standing
from epikol._views.analyses import COMPARISON
from epikol._views.models import alone, shares_of
from epikol._views.place import PlaceView


class Sampled(NamedTuple):
    """Values of shape (draws, times), at some of the model's times."""

    time: Array
    values: Array

    def course(self, level: float) -> Array:
        """The times, above the medians and the two ends of the band."""
        shares = [0.5, (1 - level) / 2, (1 + level) / 2]
        return np.vstack([self.time, quantile(self.values, shares)])


@dataclass(frozen=True, eq=False)
class Draws:
    """All that a page says of one scenario.

    Attributes:
        runs: The outputs and controls (draws, times), as the model counts them.
        reports: The next reports of each observed column, in the place's own units.
        standings: How it stands to each limit of the problem.
        judged: For each limit, the curves that it is about, in the place's own units.
        notices: Where it leaves what the model knows.
    """

    scenario: Scenarios
    runs: Curves
    reports: Mapping[str, Sampled]
    standings: tuple[Standing, ...]
    judged: tuple[Sampled, ...]
    notices: tuple[str, ...]


def draws_of(
    world: World, scenario: Scenarios, problem: Problem | None = None, horizon: float | None = None
) -> Draws:
    """One batch of runs. The reports go as far as `horizon`, or else as a usual forecast."""
    runs, place, reports = stated_runs(world, scenario), PlaceView(world), {}
    if world.today and world.today.coming:
        same = {name: values[None] for name, values in runs.items()} if world.stepping else None
        for own in draw_reports(world, scenario, horizon or usual_horizon(world), runs=same):
            if len(own.dated):
                column = own.coming.observation.column
                reports[column] = Sampled(place.times(own.dated), own.values[0])
    limits, end = (problem.limit, problem.horizon) if problem else ((), None)
    standings = tuple(standing(world, scenario, runs, limit, end) for limit in limits)
    scale = place.wording(spelled=False).scale
    judged = tuple(Sampled(own.time, scale(own.limit) * own.curves) for own in standings)
    return Draws(scenario, runs, reports, standings, judged, unlike_the_runs(world, scenario))


def unlike_the_runs(world: World, scenario: Scenarios) -> tuple[str, ...]:
    """The warnings that make a scenario's figures a guess."""
    notices = world.extrapolation(scenario)[1]
    return tuple(
        own for own in notices if as_notice(own).kind not in ("past is fixed", "new timing")
    )


def prediction_of(world: World, each: Sequence[Draws], level: float) -> Prediction:
    """What `predict` gives. Where that is a summary of these very runs, none is made again."""
    scenarios = join_scenarios([own.scenario for own in each])
    if not world.steps_from_today or any(own.notices for own in each):
        return world.predict(scenarios, level=level)
    found = {
        name: np.concatenate([mean_and_band(own.runs[name][None], level) for own in each])
        for name in each[0].runs
    }
    controls = {name: found.pop(name)[:, 0] for name in scenarios.controls}
    mean, lower, upper = ({name: v[:, i] for name, v in found.items()} for i in range(3))
    notices = world.extrapolation(scenarios)[1]
    return Prediction(
        replace(scenarios, controls=controls), mean, lower, upper, level, notices, world.past
    )


def goes_by_medians(world: World) -> bool:
    """Whether some runs may grow without a bound, and so pull a mean far above all the others."""
    return any(PlaceView(own).built_in for _, own in alone(world))


def is_falling(runs: Array, domain: Domain) -> bool:
    """Whether the middle run falls from today on, so that its highest value is no peak."""
    ahead = np.median(runs[:, max(first_free(domain) - 1, 0) :], axis=0)
    return domain.today is not None and bool(ahead.argmax() <= 1 and ahead[-1] < ahead[0])


def in_own_counts(table: pd.DataFrame, place: PlaceView) -> pd.DataFrame:
    """A table of `compare`, where its outputs are those of a simulated place."""
    scales = table["output"].map(place.scales).astype(float).fillna(1.0)
    scales = scales.mask(table["reduce"] == "time_of_peak", 1.0)
    counts = [*COMPARISON[3:], *(VALUE_IN + name for name, _ in alone(place.world) if name)]
    return table.assign(**{name: scales * table[name] for name in counts})


def with_medians(prediction: Prediction, runs: Sequence[Curves]) -> Prediction:
    """With the medians of each scenario's runs as its curves."""
    medians = {k: np.array([quantile(own[k], 0.5) for own in runs]) for k in prediction.outputs}
    return replace(prediction, outputs=medians)


def median_comparison(
    world: World, runs: Mapping[str, Curves], baseline: str, level: float
) -> pd.DataFrame:
    """The table of `compare` in medians. A difference's range is that of paired single runs."""
    time, shares, rows = counted_times(world.domain), [0.5, (1 - level) / 2, (1 + level) / 2], []
    for name, own in runs.items():
        for output, reduce in product(world.domain.outputs, REDUCTIONS):
            ours, theirs = (summary(one[output], reduce, time) for one in (own, runs[baseline]))
            figures, (_, low, high) = quantile(ours, shares), quantile(ours - theirs, shares)
            apart = figures[0] - quantile(theirs, 0.5)
            rows.append((name, output, reduce, *figures, apart, min(low, apart), max(high, apart)))
    table = pd.DataFrame(rows, columns=COMPARISON)
    if not (models := shares_of(world, runs[baseline])):
        return table
    keys = list(product(world.domain.outputs, REDUCTIONS))
    values = np.array([[summary(own[k], how, time) for k, how in keys] for own in runs.values()])
    each = {own.name: values[..., own.draws] for own in models}
    alike = agreement({name: np.arcsinh(own) for name, own in each.items()})[ALIKE]
    medians = {VALUE_IN + name: np.median(own, axis=2).ravel() for name, own in each.items()}
    return table.assign(**medians, **{ALIKE: alike})
