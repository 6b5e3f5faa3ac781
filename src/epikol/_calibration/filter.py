"""A particle filter that carries a drifting epidemic through its reports.

Particles are run on to the next reports, weighed by them, and resampled when few count (Gordon,
Salmond and Smith 1993). Four things keep them from collapsing: a report may be simply wrong; a
surprising step is taken again, with more particles and a drift that may have grown; a report that
would still leave too few is tempered; and the fixed unknowns are spread out again after each
resampling. Random numbers go by the step, so a filter that is resumed equals one that is not.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from epikol._calibration.resampling import (
    effective_share,
    jittered,
    normalised,
    resampled,
    tempered,
    with_points,
)
from epikol._calibration.unknowns import Unknowns, Values
from epikol._data import grid, tuning
from epikol._data.progress import Advance
from epikol._data.summaries import quantile
from epikol._data.types import Array, Index
from epikol._fitting.fitted_past import packed
from epikol._fitting.rollout import drifted, rollout
from epikol._forecasts.belief import Belief, Findings
from epikol._forecasts.genealogy import Genealogy
from epikol._observations.noise import Moments
from epikol._observations.observation import Likelihood
from epikol._observations.share import ShareEstimate

_SAMPLE = 192  # particles behind each figure of the findings
_PRUNED = 16  # times, after which the pasts that no particle has any more are dropped


@dataclass(frozen=True, eq=False)
class Filter:
    """One place's filter.

    Attributes:
        course: What the drifts tend back to; shape (times, drifts).
        calm: A factor on the drifts' steps, below 1 where `course` already tells much of them.
        whole: Whether it keeps what the checks and a rewinding need, which a summary does not.
    """

    unknowns: Unknowns
    seed: int
    course: Array
    calm: Array
    whole: bool = True

    def start(self, count: int) -> Belief:
        """So many particles from the priors, before the first time."""
        unknowns, model, rng = self.unknowns, self.unknowns.model.stepping, self._rng(0, 0)
        assert model
        points = rng.standard_normal((count, len(unknowns.unknowns)))
        values = unknowns.values(points)
        observation_parameters = list(unknowns.observation_parameters(values, count))
        for i, at in unknowns.shares.items():
            first = np.sqrt(observation_parameters[i].share.path_variance)
            share = unknowns.unknowns[at].tracked(points[:, at], first)
            observation_parameters[i] = replace(observation_parameters[i], share=share)
        covariates = model.scaling.covariates(unknowns.covariates(values, count), count)
        drift = unknowns.drift(
            values, rng.standard_normal((count, len(unknowns.drifts))), self.course
        )
        state = replace(model.initial(covariates, rng.standard_normal(count)), drift=drift)
        state = replace(state, effects=unknowns.effects(values, count))
        return Belief(
            points,
            np.zeros(count),
            state,
            tuple(observation_parameters),
            Genealogy(),
            Findings.none(2 * len(unknowns.drifts) + len(observation_parameters)),
            Genealogy() if self.whole else None,
        )

    def update(self, belief: Belief, until: int, advance: Advance = lambda _: None) -> Belief:
        """The belief once `until` times are past, with all the reports that they complete."""
        unknowns, first = self.unknowns, belief.state.steps
        changes, stops = [own.since for own in unknowns.unknowns], self._stops
        values: Values = unknowns.values(belief.points)
        for stop in stops[(first < stops) & (stops <= until)].tolist():
            step = belief.state.steps
            if step and effective_share(belief.log_weights) < tuning.RESAMPLE_BELOW:
                belief, values = self._resampled(belief, len(belief), 2)
            if step and step in changes:
                belief, values = self._with_new_levels(belief)
            before, belief = belief, self._weighed(self._moved(belief, values, stop))
            if step and _surprised(belief.findings, len(before.findings.reports)):
                belief, values = self._again(before, stop)
            if stop - len(belief.findings.paths) >= 1.5 * unknowns.lately:
                belief = self.settled(belief, stop - unknowns.lately)
            advance(stop - step)
        return belief

    def last_stop(self, steps: int) -> int:
        """The last that is not after so many times: there, stopping changes nothing."""
        return int(self._stops[self._stops <= steps].max(initial=0))

    def settled(self, belief: Belief, until: int) -> Belief:
        """With the paths before this step summed up for good.

        Later reports say little more of them, but leave ever fewer different pasts (fixed-lag
        smoothing; Kitagawa 1996).
        """
        done = len(belief.findings.paths)
        rows = resampled(belief.log_weights, self._rng(until, 3), 4 * _SAMPLE)
        outputs = len(self.unknowns.model.domain.outputs)
        paths = belief.genealogy.since(done, slice(outputs, None), rows)[: until - done]
        mean = paths.mean(axis=2)
        bands = quantile(paths, [0.05, 0.5, 0.95], axis=2) if self.whole else [mean] * 3
        found = np.array([*bands, mean])
        paths = np.concatenate([belief.findings.paths, found.swapaxes(0, 1)])
        belief = belief.pruned() if until // _PRUNED > done // _PRUNED else belief
        return replace(belief, findings=replace(belief.findings, paths=paths))

    @cached_property
    def due(self) -> list[Index]:
        """For each report, how many times are past when it is complete."""
        time = self.unknowns.model.domain.time
        ends = (own.observation.time - grid.tolerance(time) for own in self.unknowns.likelihoods)
        return [np.searchsorted(time, own) + 1 for own in ends]

    @cached_property
    def _stops(self) -> Index:
        changes = [own.since for own in self.unknowns.unknowns]
        return np.unique(np.concatenate([*self.due, changes, [self.unknowns.steps]]).astype(int))

    @cached_property
    def _sizes(self) -> list[int]:
        return [i for i, own in enumerate(self.unknowns.unknowns) if own.may_grow]

    def _rng(self, step: int, use: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, step, use])

    def _moved(self, belief: Belief, values: Values, until: int) -> Belief:
        model, state, count = self.unknowns.model.stepping, belief.state, len(belief)
        assert model
        drift = state.drift
        assert drift
        steps, width = slice(state.steps, until), model.dynamics.noises + len(drift.controls)
        noise = np.array(
            [self._rng(t, 1).standard_normal((count, width), "f4") for t in range(until)[steps]]
        )
        calmed = replace(drift, course=self.course, sd=drift.sd * self.calm[steps].mean(axis=0))
        controls = self.unknowns.controls(values, count, steps)
        state = replace(state, drift=calmed)
        found = rollout(model.dynamics, model.scaling, state, controls, noise, model.spread())
        assert found.state.drift
        shares = np.array([own.share.logarithm for own in belief.observation_parameters])
        parts = (
            found.outputs.swapaxes(1, 2),
            found.applied[:, drift.controls].T,
            drifted(controls, model.scaling.domain, drift, found.paths).T,
            np.broadcast_to(shares, (len(noise), *shares.shape)),
        )
        state = replace(found.state, drift=replace(found.state.drift, sd=drift.sd))
        genealogy = belief.genealogy.extended(np.concatenate(parts, axis=1))
        if not belief.inputs:
            return replace(belief, state=state, genealogy=genealogy)
        inputs = packed(
            state.covariates,
            state.discrepancy * model.spread(),
            found.applied,
            noise[..., : model.dynamics.noises],
        )
        extended = belief.inputs.extended(inputs.swapaxes(1, 2))
        return replace(belief, state=state, genealogy=genealogy, inputs=extended)

    def _weighed(self, belief: Belief, odds: Array | float = 0.0, copies: int = 1) -> Belief:
        """By the reports that are now due, and by `odds`, a logarithm that is tempered alike.

        There are so many `copies` times the usual number of particles.
        """
        unknowns, steps = self.unknowns, belief.state.steps
        gains, observation_parameters, rows = (
            np.zeros(len(belief)) + odds,
            list(belief.observation_parameters),
            [],
        )
        weights = normalised(belief.log_weights + odds)
        for i, (likelihood, due) in enumerate(zip(unknowns.likelihoods, self.due, strict=True)):
            own, before = likelihood.observation, observation_parameters[i].share
            for report in np.flatnonzero(due == steps).tolist():
                first, one = int(own.first_steps[report]), slice(report, report + 1)
                curves = belief.genealogy.since(min(first, steps - 1), own.output).T
                unshared = own.unshared(
                    curves, observation_parameters[i], one, min(first, steps - 1)
                )[:, 0]
                found = likelihood.weigh(report, unshared, observation_parameters[i], tuning.STRAY)
                gains, observation_parameters[i] = gains + found.log_density, found.parameters
                gains -= np.log1p(tuning.STRAY) * (
                    likelihood.upper[report] == likelihood.values[report]
                )
                density = weights * np.exp(found.log_density - found.log_density.max()) + 1e-300
                chance = _chance(likelihood, one, found.expected, weights) if self.whole else 0.5
                rows.append([i, chance, found.stray @ density / density.sum()])
            if i in unknowns.shares and observation_parameters[i].share is not before:
                ends = unknowns.unknowns[unknowns.shares[i]].ends
                gains += -_inside(before, ends) + _inside(observation_parameters[i].share, ends)
        gains = np.fmax(gains, -1e300)
        power = tempered(belief.log_weights, gains, tuning.LEAST_EFFECTIVE / copies)
        logs = belief.log_weights + power * gains
        joint = gains - odds + np.log(weights + 1e-300)  # SciPy's logsumexp is far slower
        predictive = joint.max() + np.log(np.exp(joint - joint.max()).sum())
        step = [steps, min(copies * effective_share(logs), 1), power, predictive]
        findings = replace(
            belief.findings,
            reports=np.vstack([belief.findings.reports, *rows]),
            steps=np.vstack([belief.findings.steps, step]),
        )
        shares = [own.share.logarithm for own in observation_parameters]
        genealogy = belief.genealogy.amended(slice(-len(shares), None), np.array(shares))
        return replace(
            belief,
            log_weights=logs,
            observation_parameters=tuple(observation_parameters),
            genealogy=genealogy,
            findings=findings,
        )

    def _resampled(self, belief: Belief, count: int, use: int) -> tuple[Belief, Values]:
        rng = self._rng(belief.state.steps, use)
        belief = belief.take(resampled(belief.log_weights, rng, count))
        return jittered(belief, self.unknowns, rng)

    def _with_new_levels(self, belief: Belief) -> tuple[Belief, Values]:
        """No report has yet said anything of a level that begins now."""
        step, points = belief.state.steps, belief.points.copy()
        new = [i for i, own in enumerate(self.unknowns.unknowns) if own.since == step]
        points[:, new] = self._rng(step, 4).standard_normal((len(points), len(new)))
        return with_points(belief, points, self.unknowns)

    def _again(self, before: Belief, until: int) -> tuple[Belief, Values]:
        """The step to `until` once more, with many more particles.

        After a long calm none could follow a lockdown, so half of them try a larger drift. Their
        odds make up for how unlikely that is.
        """
        copies = tuning.SURPRISE_PARTICLES
        belief = self._resampled(before, copies * len(before), 6)[0]
        rng, points = self._rng(belief.state.steps, 5), belief.points.copy()
        rows = rng.random(len(points)) < 0.5
        own = np.flatnonzero(rows)[:, None], np.array(self._sizes, dtype=np.intp)
        points[own] = np.maximum(points[own], rng.standard_normal(points[own].shape))
        odds = np.log(2 * np.where(rows, tuning.GROWN, 1 - tuning.GROWN)) * bool(self._sizes)
        moved = self._moved(*with_points(belief, points, self.unknowns), until)
        return self._resampled(self._weighed(moved, odds, copies), len(before), 7)


@lru_cache(4)  # what is so after one report is so before the next, unless there was a resampling
def _inside(share: ShareEstimate, ends: tuple[float, float]) -> Array:
    """The logarithm of the chance that the share lies within its prior's range."""
    low, high = share.chances_below(ends)
    return np.asarray(np.log(np.maximum(high - low, 1e-30)))


def _chance(likelihood: Likelihood, report: slice, expected: Moments, weights: Array) -> float:
    """That of a lower report, by some of the particles."""
    at = Moments(*(np.broadcast_to(own, weights.shape)[:_SAMPLE] for own in expected))
    chances = likelihood.chances(at, np.array(0.5), report)
    return float(np.average(chances, weights=weights[:_SAMPLE] + 1e-300))


def _surprised(findings: Findings, first: int) -> bool:
    """Whether the last weighing was tempered, or set aside a report from the `first` on."""
    return bool(findings.steps[-1, 2] < 1 or (findings.reports[first:, 2] > 0.5).any())
