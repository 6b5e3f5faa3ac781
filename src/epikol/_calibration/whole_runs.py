"""The likelihood of whole runs until today, for an epidemic whose controls do not drift.

A point has a number for each unknown, and then the random numbers of the emulator's run. So chance
and the emulator's own error are inferred along with the parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.interpolate import RBFInterpolator
from scipy.linalg import block_diag

from epikol._calibration.unknowns import Unknowns
from epikol._data import tuning
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Single
from epikol._fitting.fitted_past import FittedPast, packed
from epikol._fitting.rollout import rollout
from epikol._fitting.state import State
from epikol._fitting.surrogate import Surrogate
from epikol._observations.observation import Likelihood, ObservationParameters

_SMOOTH_WAVES = 32  # of a run's random numbers, which move its curves most
_KNOTS, _MOST_KNOTS = 40, 400  # for each unknown input, and in all
_LINEAR = 1e-3  # of an output's size: above this, curves are interpolated as logarithms


@dataclass(frozen=True, eq=False)
class WholeRuns:
    """`before` has each series as it was for an earlier posterior, if the sampler starts there."""

    unknowns: Unknowns
    before: Sequence[Likelihood] = ()

    @property
    def likelihoods(self) -> list[Likelihood]:
        return [*self.before, *self.unknowns.likelihoods]

    @property
    def smooth(self) -> bool:
        """Whether the model's curves, but for their errors, are smooth in some unknown inputs."""
        inputs = self.unknowns.unknowns[: self.unknowns.inputs]
        return not self.unknowns.model.stepping and {own.is_text for own in inputs} == {False}

    @property
    def replayed(self) -> Surrogate:
        """A model that cannot step is a kernel method, whose whole curves are made again."""
        assert isinstance(self.unknowns.model, Surrogate)
        return self.unknowns.model

    def directions(self) -> Array:
        """Orthonormal rows of which the observations say most: the unknowns, and slow waves."""
        model, count = self.unknowns.model, len(self.unknowns.unknowns)
        if not model.stepping:
            return np.eye(count + len(self.replayed.bands.modes))
        flows = model.stepping.dynamics.noises
        waves = dct(np.eye(self.unknowns.steps), axis=0, norm="ortho")
        slow = np.kron(waves[: max(_SMOOTH_WAVES // flows, 1)], np.eye(flows))
        return np.asarray(block_diag(np.eye(count + 1), slow))

    def run(self, points: Array, keep: bool = False) -> tuple[State | Single, Array]:
        """Today's state, which may `keep` its past, and the outputs (points, outputs, times)."""
        unknowns, count = self.unknowns, len(points)
        noise = points[:, len(unknowns.unknowns) :].astype(np.float32)
        if not (model := unknowns.model.stepping):
            return noise, self.replayed.mixed(self.scenarios(points), noise)[..., : unknowns.steps]
        values = unknowns.values(points)
        scaled = model.scaling.covariates(unknowns.covariates(values, count), count)
        start = model.initial(scaled, noise[:, 0].astype(float))
        chance = tuning.MORE_CHANCE * noise[:, 1:].reshape(count, unknowns.steps, -1).swapaxes(0, 1)
        found = rollout(
            model.dynamics,
            model.scaling,
            replace(start, effects=unknowns.effects(values, count)),
            unknowns.controls(values, count),
            chance,
            model.spread(),
        )
        state = found.state
        if keep:
            inputs = packed(scaled, state.discrepancy * model.spread(), found.applied, chance)
            past = FittedPast.of(inputs, found.applied.shape[1], scaled.shape[1])
            state = replace(state, past=past)
        return state, found.outputs.transpose(1, 2, 0)

    def scenarios(self, points: Array) -> Scenarios:
        """Each point's inputs, with today's controls held to the end."""
        unknowns, count, domain = self.unknowns, len(points), self.unknowns.model.domain
        values, later = unknowns.values(points), (0, len(domain.time) - unknowns.steps)
        held = np.pad(unknowns.controls(values, count), ((0, 0), (0, 0), later), mode="edge")
        schedules = dict(zip(domain.controls, held.swapaxes(0, 1), strict=True))
        covariates = unknowns.covariates(values, count)
        return Scenarios(domain.time, schedules, covariates, tuple(range(count)))

    def log_likelihood(self, points: Array, outputs: Array | None = None) -> Array:
        """Of the earlier reports, if any, and of today's. `outputs` stand in for the points'."""
        outputs = self.run(points)[1] if outputs is None else outputs
        observation_parameters = self.unknowns.observation_parameters(
            self.unknowns.values(points), len(points)
        )
        totals = [
            sum(
                through(*pair, outputs)[0] for pair in zip(own, observation_parameters, strict=True)
            )
            for own in (self.before, self.unknowns.likelihoods)
            if own
        ]
        return np.asarray(np.nan_to_num(totals, nan=-1e300, neginf=-1e300))


def through(
    likelihood: Likelihood, parameters: ObservationParameters, outputs: Array
) -> tuple[Array, ObservationParameters, Array]:
    """A series' log-likelihood in each run, its last parameters, and its shares on the way."""
    curves = outputs[:, likelihood.observation.output]
    if not parameters.drift_spread[0]:
        shares = parameters.share.share[:, None]
        logs = likelihood.log_densities(likelihood.moments(curves, parameters, shares))
        return logs.sum(axis=1), parameters, shares
    total, path = np.zeros(len(curves)), []
    for report, unshared in enumerate(likelihood.observation.unshared(curves, parameters).T):
        density, parameters, _, _ = likelihood.weigh(report, unshared, parameters, 0.0)
        total += density
        path.append(parameters.share.share)
    return total, parameters, np.column_stack(path)


def interpolated(runs: WholeRuns, points: Array) -> Callable[[Array], Array]:
    """A quick log-likelihood near these points, for a model whose every curve takes long.

    Such a curve is a smooth function of the few unknown inputs. So it is worked out at some hundred
    points, and read between them from polyharmonic splines (Duchon 1977).
    """
    unknowns = runs.unknowns
    model, count, rng = runs.replayed, unknowns.inputs, np.random.default_rng(0)
    times = np.flatnonzero(np.any([own.observation.needs for own in runs.likelihoods], axis=0))
    centre = points[:, :count].mean(axis=0)
    root = np.linalg.cholesky(np.cov(points[:, :count].T) + 1e-12 * np.eye(count))
    inverse = np.linalg.inv(root)
    knots = points[rng.permutation(len(points))[: min(_KNOTS * (count + 1), _MOST_KNOTS)]]
    knots[:, :count] += tuning.KNOTS_WIDER * rng.standard_normal((len(knots), count)) @ root.T
    mean = model.fitted.predictor(runs.scenarios(knots))
    mean, spread = mean[..., times], model.bands.spread_at(mean)[..., times]
    unit, modes = _LINEAR * model.invariants.sizes[:, None], model.bands.modes[..., times]
    spline = RBFInterpolator(
        (knots[:, :count] - centre) @ inverse.T,
        np.stack([np.arcsinh(mean / unit), spread], axis=1),
        kernel="cubic",
    )
    reach = np.abs(np.arcsinh(mean / unit)).max() + 1

    def log_likelihood(points: Array) -> Array:
        logs, spread = spline((points[:, :count] - centre) @ inverse.T).swapaxes(0, 1)
        errors = np.tensordot(points[:, len(unknowns.unknowns) :], modes, 1)
        mean = unit * np.sinh(logs.clip(-reach, reach))
        outputs = np.zeros((len(points), len(unit), unknowns.steps))
        outputs[..., times] = model.bands.scale.moved(mean, spread.clip(0) * errors).clip(
            model.invariants.lowest[:, times], model.invariants.highest[:, times]
        )
        return runs.log_likelihood(points, outputs)

    return log_likelihood
