"""From unknowns and reports to draws of the posterior, afresh or from an earlier checkpoint.

A drifting epidemic forgets its past, so a filter can follow it one report at a time. Without drift
every report bears on the same few unknowns, and the sampler moves whole runs.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from epikol._calibration.filter import Filter
from epikol._calibration.guesses import log_prior
from epikol._calibration.likelihood import last_unchanged
from epikol._calibration.pooling import PooledPrior, in_step
from epikol._calibration.posterior import Posterior
from epikol._calibration.resampling import resampled
from epikol._calibration.sampler import Sampler
from epikol._calibration.unknowns import Unknowns
from epikol._calibration.whole_runs import WholeRuns, interpolated, through
from epikol._data import grid, tuning
from epikol._data.progress import progress
from epikol._data.summaries import quantile
from epikol._data.types import Array
from epikol._fitting.fitted_past import FittedPast
from epikol._forecasts.belief import Belief
from epikol._forecasts.today import Checkpoint

_QUANTILES = [0.05, 0.5, 0.95]


def infer(
    unknowns: Unknowns,
    prior: PooledPrior,
    draws: int,
    particles: int,
    seed: int,
    earlier: Checkpoint | None = None,
    *,
    whole: bool = True,
) -> Posterior:
    """So many draws. A filter has so many particles, and `whole` is as in `Filter`."""
    if earlier and not _continues(earlier, unknowns):
        earlier = None
    if unknowns.drifts:
        filter = Filter(unknowns, seed, *prior.drift(unknowns), whole)
        return _filtered(filter, prior.shared, draws, particles, earlier)
    return _sampled(unknowns, prior.shared, draws, seed, earlier)


def _continues(earlier: Checkpoint, unknowns: Unknowns) -> bool:
    """Whether the new table goes on from the old one, with the same columns, past and priors."""
    if earlier.priors is None:
        return False
    old = dict(zip(earlier.names, earlier.priors, strict=True))
    priors = zip(unknowns.unknowns, unknowns.quartiles(), strict=True)
    steps, columns = (
        earlier.controls.shape[1],
        [own.observation.column for own in earlier.likelihoods],
    )
    return (
        steps <= unknowns.steps
        and all(
            np.allclose(old[k.name], v, atol=0) if k.name in old else k.since for k, v in priors
        )
        and columns == [own.observation.column for own in unknowns.likelihoods]
        and np.array_equal(earlier.controls, unknowns.usual_controls()[:, :steps])
    )


def _matched(earlier: Checkpoint, points: Array, unknowns: Unknowns, seed: int) -> Array:
    """The earlier points' unknowns in today's order, and any new one from its prior."""
    found = np.random.default_rng([seed, 1]).standard_normal((len(points), len(unknowns.names)))
    for i, name in enumerate(unknowns.names):
        if name in earlier.names:
            found[:, i] = points[:, earlier.names.index(name)]
    return found


def _filtered(
    filter: Filter,
    shared: Mapping[str, float],
    draws: int,
    particles: int,
    earlier: Checkpoint | None,
) -> Posterior:
    unknowns, belief, rewound = (
        filter.unknowns,
        None,
        round(tuning.REVISABLE * filter.unknowns.steps),
    )
    time, steps = unknowns.model.domain.time, unknowns.steps
    if earlier and isinstance(old := earlier.belief, Belief) and old.inputs:
        sure = last_unchanged(
            earlier.likelihoods, unknowns.likelihoods, old.observation_parameters, time
        )
        if sure >= old.state.steps:
            belief = replace(old, points=_matched(earlier, old.points, unknowns, filter.seed))
        # Reports that were revised this time may be so again.
        rewound = max(rewound, min(earlier.controls.shape[1] - sure, steps // 4))
    for likelihood in unknowns.likelihoods:
        if (open_ := np.isinf(likelihood.upper) | (likelihood.log_sd > 0))[-1]:
            first = likelihood.observation.time[len(open_) - np.argmin(np.r_[open_[::-1], False])]
            rewound = max(rewound, steps - int(np.searchsorted(time, first - grid.tolerance(time))))
    belief = belief or filter.start(particles)
    with progress("Following the reports", steps - belief.state.steps) as advance:
        kept = filter.update(belief, filter.last_stop(steps - rewound), advance)
        belief = filter.update(kept, steps, advance)
    belief = replace(belief, log_weights=belief.log_weights + log_prior(unknowns, belief))
    belief = filter.settled(belief, steps)
    rng = np.random.default_rng([filter.seed, 2])
    rows = resampled(belief.log_weights, rng, draws)
    # As far as their numbers allow, the members take the draws in turn, as they do in other runs.
    rows = rows[belief.state.member[rows].argsort(kind="stable")].reshape(unknowns.members, -1)
    rows = rng.permuted(rows, axis=1).T.ravel()
    order, points = in_step(unknowns, belief.points[rows], shared, filter.seed)
    chosen = belief.take(rows[order])
    genealogy, inputs = chosen.genealogy.since(0, slice(None)).T, chosen.inputs
    kinds = len(unknowns.model.domain.controls), chosen.state.covariates.shape[1]
    state = replace(
        chosen.state,
        effects=unknowns.effects(unknowns.values(points), draws, chosen.state.effects),
        past=FittedPast.of(inputs.since(0, slice(None)).swapaxes(1, 2), *kinds) if inputs else None,
    )
    outputs, drifts = len(unknowns.model.domain.outputs), len(unknowns.drifts)
    summaries = belief.findings.paths[:, :3].T
    paths = dict(zip(unknowns.drifts, summaries, strict=False))
    observation_parameters, shares = [], []
    for i, (parameters, likelihood) in enumerate(
        zip(chosen.observation_parameters, unknowns.likelihoods, strict=True)
    ):
        own, column = likelihood.observation, 2 * drifts + i
        unknown = unknowns.unknowns[unknowns.shares[i]] if i in unknowns.shares else None
        today = parameters.later(time[steps - 1] - own.time[-1]).share
        today = today.drawn(rng, unknown.ends if unknown else (0, np.inf))
        observation_parameters.append(replace(parameters, share=today))
        shares.append(today.share[:, None])
        if unknown:
            points[:, unknowns.shares[i]] = unknown.normals(np.exp(today.level))
        if parameters.drift_spread[0]:
            shares[-1] = np.exp(genealogy[:, outputs + column, filter.due[i] - 1])
        if unknowns.reports.series[i].asked.share_drift:
            paths[f"{own.column} share"] = np.exp(summaries[column])
    return Posterior(
        points,
        state,
        np.ascontiguousarray(genealogy[:, :outputs]),
        tuple(observation_parameters),
        tuple(shares),
        kept,
        {name: genealogy[:, outputs + i].copy() for i, name in enumerate(unknowns.drifts)},
        paths,
        belief.findings,
        drifted=np.ascontiguousarray(genealogy[:, outputs + drifts : outputs + 2 * drifts]),
    )


def _sampled(
    unknowns: Unknowns,
    shared: Mapping[str, float],
    draws: int,
    seed: int,
    earlier: Checkpoint | None,
) -> Posterior:
    runs, start, count = WholeRuns(unknowns), None, len(unknowns.unknowns)
    directions, rng = runs.directions(), np.random.default_rng([seed, unknowns.steps])
    if earlier and isinstance(old := earlier.belief, np.ndarray):
        runs, start = WholeRuns(unknowns, earlier.likelihoods), old.astype(float)
        known = _matched(earlier, start, unknowns, seed), start[:, len(earlier.names) :]
        later = rng.standard_normal((len(old), directions.shape[1] - count - known[1].shape[1]))
        start = np.hstack([*known, later])
    quick = partial(interpolated, runs) if runs.smooth else None
    walking = count if unknowns.model.stepping else 0
    shape = directions, draws, unknowns.members
    sampler = Sampler(
        runs.log_likelihood,
        *shape,
        seed + (start is not None) * unknowns.steps,
        quick,
        walking,
        start,
    )
    settled = sampler.run()
    points = in_step(unknowns, sampler.points, shared, seed)[1]
    (state, outputs), time = (
        runs.run(points, keep=True),
        unknowns.model.domain.time[: unknowns.steps],
    )
    observation_parameters, shares, paths = [], [], {}
    before = unknowns.observation_parameters(unknowns.values(points), draws)
    for likelihood, first in zip(unknowns.likelihoods, before, strict=True):
        own, (_, parameters, share) = likelihood.observation, through(likelihood, first, outputs)
        today = parameters.later(time[-1] - own.time[-1]).share.drawn(rng, (0, np.inf))
        observation_parameters.append(replace(parameters, share=today))
        shares.append(share)
        if parameters.drift_spread[0]:
            held = grid.latest(own.time, time) if len(own.time) > 1 else np.zeros(len(time), int)
            paths[f"{own.column} share"] = quantile(share, _QUANTILES)[:, held]
    return Posterior(
        points[:, :count],
        state,
        np.ascontiguousarray(outputs),
        tuple(observation_parameters),
        tuple(shares),
        points.astype(np.float32),
        paths=paths,
        innovations=points @ directions[count:].T,
        settled=settled,
    )
