"""Peaks and totals of several scenarios, and how well their differences are known."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from epikol._analysis.agreement import agreement
from epikol._analysis.models import any_world
from epikol._analysis.stated import stated_figures, stated_runs
from epikol._campaigns.study import Setup
from epikol._data.checks import check_level, check_whole
from epikol._data.domain import AS_IT_WAS
from epikol._data.errors import InputError, suggestion
from epikol._data.labels import with_labels
from epikol._data.layout import Clock
from epikol._data.model import Model
from epikol._data.progress import progress
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import band, counted_times, quantile, summary
from epikol._data.types import Array, Curves, Index, Label, Mask
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.asked import Asked, read_asked, with_baseline
from epikol._forecasts.mixture import MixedWorld
from epikol._forecasts.notices import issue_notices, size_notices, table_notices
from epikol._forecasts.pooled import pooled_interval
from epikol._forecasts.world import STEPPED_DRAWS, World

REDUCTIONS = ("peak", "time_of_peak", "final", "sum")
# Draws of the uncertain covariates, and runs in all: on a stepping model, on any other emulator or
# built-in equation, and on a user's simulator.
_STEPPED, _BANKED, _SIMULATED = (64, STEPPED_DRAWS), (128, 1024), (16, 64)
_MORE_DRAWS = 5
_DATES = {"date": "value", "date_lower": "lower", "date_upper": "upper"}
_ROUNDING = 1e-12


def compare(
    model: Model,
    scenarios: Asked = None,
    *,
    baseline: Label | None = None,
    level: float = 0.9,
    seed: int = 0,
) -> pd.DataFrame:
    """Each scenario's peaks, their times, final values and totals, beside a baseline's.

    For a model of today, only the times after today count, as in a plan.

    Args:
        model: An emulator, calibrated or not, or a study.
        scenarios: As for `predict`: schedules, rules and plans, or several in a list or by name.
        baseline: The name of the scenario to compare with. By default, the first. A model of today
            also takes "as now", and for a rewound one the default is "as it was".
        level: The share that each interval holds.
        seed: Fixes the single runs.

    Returns:
        A row for each `run`, `output` and `reduce`. `value` is the mean over single runs, and
        `lower` to `upper` holds the share `level` of them. `difference` is `value` minus the
        baseline's. `difference_lower` to `difference_upper` says how well that expected difference
        is known: it covers the emulator's own error and any uncertain covariates, but not chance.
        If times have dates, a peak's is also in `date`, `date_lower` and `date_upper`.
        A mixture adds each model's mean as `value_in_NAME`, and whether they are `ranked_alike`.
    """
    check_level(level)
    check_whole(seed, "seed", 0)
    world = any_world(model)
    world, inputs = read_asked(world, scenarios, world.domain)
    inputs = with_baseline(world, inputs, baseline := usual_baseline(world, baseline))
    base = baseline_row(inputs, baseline)
    notices = issue_notices(world, (*size_notices(world), *world.extrapolation(inputs)[1]))
    table = comparison(world, inputs, base, level, seed)
    table.attrs |= table_notices(world, notices)
    return table


def usual_baseline(world: World, baseline: Label | None) -> Label | None:
    """The one given, or for a rewound model what really happened."""
    return AS_IT_WAS if baseline is None and world.today and world.today.real else baseline


def baseline_row(scenarios: Scenarios, baseline: Label | None) -> int:
    """The position of the scenario with this name."""
    names = [str(name) for name in scenarios.names]
    if baseline is not None and str(baseline) not in names:
        hint = suggestion(str(baseline), names)
        raise InputError(f"There is no scenario {str(baseline)!r} to be the baseline. {hint}")
    return 0 if baseline is None else names.index(str(baseline))


def comparison(
    world: World,
    scenarios: Scenarios,
    base: int,
    level: float,
    seed: int,
    stated: Sequence[Curves] | None = None,
) -> pd.DataFrame:
    """As `compare`, with the baseline's position, and perhaps each scenario's `stated_runs`."""
    time = counted_times(world.domain)
    keys = [(output, reduce) for output in world.domain.outputs for reduce in REDUCTIONS]

    def summaries(read: Callable[[Array], Array], runs: Curves) -> Array:
        curves = {name: read(runs[name][0]) for name in world.domain.outputs}
        return np.array([summary(curves[name], reduce, time) for name, reduce in keys])

    def figures(row: int, own: _Paired) -> Array:
        """The mean and the ends of the range, of shape (3, keys)."""
        if not isinstance(world.base, Mechanism):  # more runs of a simulator would cost too much
            return np.vstack([own.values.mean(axis=1), band(own.values, level, axis=1)])
        scenario = scenarios.take([row])
        runs = stated[row] if stated else stated_runs(world, scenario, seed)
        return stated_figures(world, scenario, runs, keys, level, seed)

    parts = world.parts if isinstance(world, MixedWorld) else {}
    asked: list[Any] = [(own.world, own.asked(scenarios), own.curves) for own in parts.values()]
    paired = [
        _paired(model, inputs, base, level, seed, partial(summaries, read))
        for model, inputs, read in asked or [(world, scenarios, np.asarray)]
    ]
    each, ranges, frames = [], [], []
    with progress("Comparing", len(scenarios)) as advance:
        for row, found in enumerate(zip(*paired, strict=True)):
            each.append(found)
            ranges.append(figures(row, found[0]))
            advance(1)
    for name, found, (value, lower, upper) in zip(scenarios.names, each, ranges, strict=True):
        same, baseline = np.all([own.same for own in found], axis=0), ranges[base][0]
        value = np.where(same & np.isclose(value, baseline), baseline, value)
        difference = value - baseline
        if parts:
            intervals = [own.interval(own.difference) for own in found]
            least, _, most = pooled_interval(
                intervals, [own.weight for own in parts.values()], level
            )
            least, most = np.minimum(least, difference), np.maximum(most, difference)
        else:
            least, _, most = found[0].interval(difference)
        frames.append(
            pd.DataFrame(keys, columns=["output", "reduce"]).assign(
                value=value,
                lower=lower,
                upper=upper,
                difference=difference,
                difference_lower=least,
                difference_upper=most,
            )
        )
        frames[-1].insert(0, "run", name)
    table, clock = pd.concat(frames, ignore_index=True), world.domain.layout.clock
    timed = table[table["reduce"] == "time_of_peak"]
    for name, column in _DATES.items() if clock.dated else ():
        days = np.rint(clock.days(timed[column].to_numpy()))
        table[name] = pd.Series(Clock(dates=True).write(days), timed.index)
    if parts:
        values = {name: np.array([own[i].values for own in each]) for i, name in enumerate(parts)}
        table = table.assign(**agreement(values))
    return with_labels(table, world.domain.layout.labels)


class _Paired(NamedTuple):
    """One scenario's `values` (keys, runs) in one model, beside the baseline's in the same runs.

    Attributes:
        margins: How far below and above itself the expected difference may be.
        ends: Those of the runs' differences, if it is known to lie between them.
    """

    values: Array
    same: Mask
    difference: Array
    margins: tuple[Array, Array]
    ends: Array | None

    def interval(self, difference: Array) -> Array:
        """Its lower end, the difference itself, and its upper end."""
        below, above = self.margins
        if self.ends is not None:
            below = np.minimum(below, np.maximum(difference - self.ends[0], 0))
            above = np.minimum(above, np.maximum(self.ends[1] - difference, 0))
        return np.array([difference - below, difference, difference + above])


def _paired(
    world: World,
    scenarios: Scenarios,
    base: int,
    level: float,
    seed: int,
    summaries: Callable[[Curves], Array],
) -> Iterator[_Paired]:
    """Of each scenario in turn."""
    members = world.stepping.dynamics.members if world.stepping else 1
    inflations, unseen = np.ones(len(scenarios)), 0.0
    quick = world.base if isinstance(world.base, Mechanism) else None
    if quick and world.stepping:
        unseen = quick.unseen
        own_error, novelty = world.stepping.discrepancy, world.novelty(scenarios)[0].max(axis=1)
        inflations = own_error.parts(own_error.inflation, np.maximum(novelty, novelty[base]))[0]
    rows, groups = _layout(world, members, seed)

    def values(row: int) -> Array:
        return summaries(world.runs(scenarios.take([row]), len(rows), seed, rows))

    theirs, tails = values(base), [(1 - level) / 2, (1 + level) / 2]
    for row in range(len(scenarios)):
        own = theirs if row == base else values(row)
        same = np.isclose(own, theirs, rtol=_ROUNDING, atol=0).all(axis=1)
        own = np.where(np.reshape(same, (-1, 1)), theirs, own)
        cells = (own - theirs).reshape(len(own), -1, groups, members)
        below, above = _margins(cells, tails[1], inflations[row], unseen)
        if quick and not world.stepping:
            spread = np.hypot(*(_within(v.reshape(cells.shape)) for v in (own, theirs)))
            share = quick.own_share(world.typical(scenarios.take([row, base])))
            error = stats.norm.ppf(tails[1]) * spread * share * ~same
            below, above = np.hypot(below, error), np.hypot(above, error)
        # With no emulator's error, an expected difference lies among those of paired runs.
        # Margins around the mean of skewed runs need not.
        ends = quantile(own - theirs, tails, axis=1) if world.stepping and members == 1 else None
        yield _Paired(own, np.asarray(same), (own - theirs).mean(axis=1), (below, above), ends)


def _layout(world: World, members: int, seed: int) -> tuple[Index, int]:
    """The row of each run, in the order (replicates, groups, members), and the number of groups."""
    groups, count = _STEPPED if world.stepping else _BANKED
    if isinstance(world.base, Setup):
        groups, count = (
            _SIMULATED if world.base.stochastic else (groups, groups if world.uncertain else 1)
        )
    elif world.stepping and members == 1:  # the runs that members would share go to more draws
        groups *= _MORE_DRAWS
    groups = groups if world.uncertain else 1
    # A row of a calibrated model belongs to one member; any other serves them all.
    each = members if world.today else 1
    first = groups * int(np.random.default_rng(seed).integers(max(world.size // each // groups, 1)))
    cells = each * (first + np.arange(groups))[:, None] + np.arange(members) % each
    return np.resize(cells % world.size, count), groups


def _margins(cells: Array, tail: float, inflation: float, unseen: float) -> tuple[Array, Array]:
    """How far below and above its mean an expected difference may be.

    `cells` has the shape (keys, replicates, groups, members). Each group is one draw of the
    uncertain covariates, and each member one version of the emulator. All members may be off by
    the share `unseen` of the variance between runs.
    """
    keys, replicates, groups, members = cells.shape
    chance = _within(cells) ** 2 / replicates  # in the mean of one cell
    left, freedom = chance / (groups * members), max((replicates - 1) * groups, 1)
    if members > 1:
        spread = cells.mean(axis=(1, 2)).var(axis=1, ddof=1) - chance / groups
        left = left + inflation**2 * np.maximum(spread, 0) + unseen * replicates * chance
        freedom = members - 1
    own, means = stats.t.ppf(tail, freedom) * np.sqrt(left), cells.mean(axis=1)
    apart = (means - means.mean(axis=1, keepdims=True)).reshape(keys, -1)
    whole = apart.var(axis=1)
    real = np.sqrt(np.maximum(whole - chance, 0) / np.where(whole > 0, whole, 1))
    below, above = real * quantile(apart, [1 - tail, tail], axis=1)
    return np.hypot(own, np.minimum(below, 0)), np.hypot(own, np.maximum(above, 0))


def _within(cells: Array) -> Array:
    """The spread between the replicates of one cell."""
    if cells.shape[1] == 1:
        return np.zeros(len(cells))
    return np.asarray(np.sqrt(cells.var(axis=1, ddof=1).mean(axis=(1, 2))))
