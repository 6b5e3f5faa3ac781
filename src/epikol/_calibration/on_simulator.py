"""Running draws of a posterior on the simulator: to check it, and to improve the emulator there."""

from dataclasses import replace

import numpy as np

from epikol._campaigns.high_fidelity import HighFidelity
from epikol._data.join import named_after
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.summaries import band
from epikol._data.types import Index
from epikol._fitting.state import State
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.world import World

_VERIFYING_SEED, _REFINING_SEED = 5_000_000_029, 6_000_000_001  # apart from all other runs
_RUNS, _REPORTS = 40, 25  # on the simulator, and noisy reports of each
_LEVEL, _INSIDE = 0.95, 0.75  # so many observations must lie in the range of that share of reports


def more_runs(simulator: HighFidelity, count: int, seed: int) -> Runs:
    """Runs of the posterior's draws. Their futures are those of earlier runs, as forecasts need."""
    model = simulator.world.base
    assert isinstance(model, Surrogate)
    rows = np.resize(np.random.default_rng(seed).permutation(len(model.runs)), count)
    futures = replace(model.runs.scenarios.take(rows), covariates={}, names=tuple(range(count)))
    if (world := simulator.world).measures:  # of which the simulator knows nothing
        futures = _after_pasts(world, futures, world.rows(count, seed))
        simulator = replace(simulator, world=World(model))
    return named_after(simulator.run(futures, range(1), seed + _REFINING_SEED), model.runs)


def _after_pasts(world: World, futures: Scenarios, rows: Index) -> Scenarios:
    """Each future with one row's covariates, and its past as the model got it."""
    today, count = world.today, len(rows)
    assert today
    past, controls = today.controls[rows], {}
    if isinstance(today.state, State) and today.state.past:
        past = today.state.past.take(rows).at(slice(None)).applied.transpose(1, 2, 0).astype(float)
    for i, name in enumerate(world.base.domain.controls):
        controls[name] = np.hstack([past[:, i], futures.controls[name][:, today.steps :]])
    known = {name: np.full(count, value) for name, value in world.assumption.known.items()}
    drawn = {name: values[rows] for name, values in world.assumption.draws.items()}
    return replace(futures, controls=controls, covariates=known | drawn)


def verify_posterior(simulator: HighFidelity, seed: int) -> World:
    """The model, with whether the simulator's runs of its draws lie around the observations."""
    world, today, domain = simulator.world, simulator.world.today, simulator.domain
    assert today
    assert today.checkpoint
    rows, rng = np.arange(_RUNS), np.random.default_rng(seed)
    last = {
        k: np.full((1, len(domain.time)), today.controls[:, i, -1].mean())
        for i, k in enumerate(domain.controls)
    }
    futures = Scenarios(domain.time, last, {}, (0,), domain.layout).take(0 * rows)
    draws = _after_pasts(world, replace(futures, names=tuple(rows.tolist())), rows)
    runs = replace(simulator, world=World(world.base)).run(draws, range(1), seed + _VERIFYING_SEED)
    none = np.zeros((len(runs), len(domain.time)))
    outputs = np.stack([runs.outputs.get(name, none) for name in domain.outputs], axis=1)
    made, messages = np.array([*map(int, runs.scenarios.names)]).repeat(_REPORTS), []
    for series, coming in zip(today.checkpoint.likelihoods, today.coming, strict=True):
        own, parameters = series.observation, coming.parameters.take(made)
        # Where a share drifts, its path is drawn anew.
        reports = own.draw(outputs[:, own.output].repeat(_REPORTS, 0), parameters, -np.inf, rng)
        low, high = band(reports, _LEVEL)
        if (inside := (low <= series.upper) & (series.values <= high)).mean() < _INSIDE:
            messages.append(
                f"On the simulator, {len(runs)} draws of the posterior come near only "
                f"{inside.sum()} of the {len(inside)} observations of {own.column!r}, so "
                "the emulator misleads there. Improve it with --refine, or check that this is the "
                "right study."
            )
    warnings = (*today.warnings, *runs.notes, *messages)
    return replace(world, today=replace(today, verified=not messages, warnings=warnings))
