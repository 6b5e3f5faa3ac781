"""Runs of a simulator that agree with the reports, to verify a plan that starts from today.

A simulator cannot start from today's state. So it repeats the past of a draw of the posterior, and
the run is kept with a chance that follows the likelihood of the latest reports, by rejection
sampling. The posterior has used those reports already, so the likelihood is taken relative to that
of the emulator's own repeats of the same draw. The runs that are kept then have the posterior's
parameters and a present state that fits the reports, and they count alike.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from epikol._campaigns.high_fidelity import HighFidelity
from epikol._data.join import join_runs
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index
from epikol._fitting.rollout import applied_controls
from epikol._fitting.state import State
from epikol._fitting.surrogate import Surrogate
from epikol._observations.share import ShareEstimate

_REPEATS, _PILOT = 48, 96  # of each draw on the emulator; draws that settle the tempering
_LATEST, _FEWEST_REPORTS = 1 / 3, 3  # of the past: older reports say little more of today's state
_STRAY = 0.01  # the chance that a report is simply wrong
_POWERS = 0.7 ** np.arange(30)  # of the likelihood, to try in turn
_CAPS = np.geomspace(0.5, 50, 100)  # a run whose weight reaches the cap is sure to be kept
_UNCUT = 0.5, 0.9  # of the weights, below the cap: at least, and enough
_WANTED = 0.2  # of the runs, to be kept
_LEAST_KEPT, _PATIENCE = 1 / 12, 100  # a share of the runs, once there are so many


class TooFewAgree(Exception):
    """So few runs agree with the reports that no more are worth making."""


class FromToday:
    """Makes runs until enough agree.

    Attributes:
        power: That of the likelihood. Below 1, the runs that are kept vary more than they should.
        made: How many runs were made, and `agreed` how many of them were kept.
    """

    def __init__(self, simulator: HighFidelity, scenario: Scenarios, seed: int) -> None:
        assert simulator.world.today
        self._simulator, self._world = simulator, simulator.world
        self._today, self._scenario, self._seed = simulator.world.today, scenario, seed
        self.made, self.agreed = 0, 0
        self._draws: list[int] = []
        self._parts: list[Runs] = []
        pilot = self._repeats(np.arange(_PILOT))
        self.power, self._cap, self._rate = _tempering(pilot)

    def run(self, wanted: range) -> Runs:
        """These of the runs that are kept, in order. Any that failed is left out, with a note."""
        while self.agreed < wanted.stop:
            rate = (self.agreed + 10 * self._rate) / (self.made + 10)
            more = min(math.ceil((wanted.stop - self.agreed) / rate), _PATIENCE)
            self._screen(np.arange(self.made, self.made + more))
            if self.made >= _PATIENCE and self.agreed < min(_LEAST_KEPT * self.made, wanted.stop):
                raise TooFewAgree
        draws = np.array(self._draws[wanted.start : wanted.stop])
        if self._scenario.rules:
            return self._simulated(self._scenario, draws)
        runs = join_runs(self._parts)
        kept = runs.take(np.isin(runs.replicates or (), draws))
        self._parts = [replace(runs, notes=())]
        return kept

    def _screen(self, draws: Index) -> None:
        """No rule acts on the past, so a run need not be replayed to tell whether it agrees."""
        runs = self._simulated(replace(self._scenario, rules=()), draws)
        done, chances = (
            np.isin(draws, runs.replicates or ()),
            np.full(len(draws), self._rate * self._cap),
        )
        own = self._log_likelihood(runs.outputs, self.rows(draws[done]))
        logs = np.column_stack([own, self._repeats(draws[done])])
        chances[done] = (_REPEATS + 1) * softmax(self.power * logs, axis=1)[:, 0]
        luck = np.random.default_rng([self._seed, 2]).random(draws.max() + 1)[draws]
        self._draws += draws[luck * self._cap < chances].tolist()
        self._parts.append(runs)
        self.made, self.agreed = self.made + len(draws), len(self._draws)

    def rows(self, draws: Index) -> Index:
        """The row of the model of today that each run repeats."""
        shares = np.random.default_rng([self._seed, 1]).random(draws.max() + 1)[draws]
        return np.asarray((shares * len(self._today)).astype(np.intp))

    def _simulated(self, scenario: Scenarios, draws: Index) -> Runs:
        rows = self.rows(draws)
        singles, paths = self._world.singles(scenario, rows[None]), self._paths(draws)
        return self._simulator.each(
            singles,
            draws,
            self._seed,
            self._world.steering(singles, rows, draws, self._seed),
            lambda some, own: self._applied(some, rows[own], paths[own]),
        )

    def _paths(self, draws: Index) -> Array:
        """Each run's drifts after today, of shape (runs, drifts, times)."""
        today, times = self._today, len(self._scenario.time)
        if not (drift := getattr(today.state, "drift", None)):
            return np.empty((len(draws), 0, 0))
        rng, shape = (
            np.random.default_rng([self._seed, 3]),
            (times - today.steps, len(today.applied)),
        )
        noise = rng.standard_normal((draws.max() + 1, *shape))[draws].swapaxes(0, 1)
        paths = drift.take(self.rows(draws)).advance(today.steps, noise)[1]
        return np.asarray(paths.transpose(1, 2, 0))

    def _applied(self, given: Scenarios, rows: Index, paths: Array) -> Scenarios:
        """The simulator's own controls, with each run's drift and its effects of the measures."""
        today, domain = self._today, self._world.base.domain
        state = today.state.take(rows) if isinstance(today.state, State) else None
        if not (state and (state.drift or state.effects)):
            return given
        past, coming = np.split(np.stack([*given.controls.values()], axis=1), [today.steps], axis=2)
        first = state.effects and replace(
            state.effects,
            felt=past[:, len(domain.controls) :, 0],
            fresh=np.ones(state.effects.size.shape),
        )
        past = applied_controls(past, domain, None, None, first)[1]
        coming = applied_controls(coming, domain, state.drift, paths, state.effects)[1]
        levels = np.concatenate([past, coming], axis=2).swapaxes(0, 1)
        controls = dict(zip(domain.controls, levels, strict=True))
        for name, applied in today.applied.items():
            controls[name][:, : today.steps] = applied[rows]
        return replace(given, controls=controls)

    def _repeats(self, draws: Index) -> Array:
        """The log likelihood (draws, repeats) of the emulator's runs from the first time."""
        rows, base = self.rows(draws), self._world.base
        assert isinstance(base, Surrogate)
        singles = self._world.singles(replace(self._scenario, rules=()), rows[None])
        singles = self._applied(singles, rows, self._paths(draws))
        if model := base.stepping:
            (controls, start), noise = model.arguments(singles), model.noise(_REPEATS, self._seed)
            runs = base.named(model.run(controls[..., : self._today.steps], start, noise)[0])
        else:
            runs = base.sample(singles, _REPEATS, seed=self._seed)
        flat = {name: np.concatenate(values[:, :_REPEATS]) for name, values in runs.items()}
        return self._log_likelihood(flat, rows.repeat(_REPEATS)).reshape(-1, _REPEATS)

    def _log_likelihood(self, curves: Curves, rows: Index) -> Array:
        """Of the latest reports. A share that drifts is not told by the draw, and is filtered."""
        today, total = self._today, np.zeros(len(rows))
        assert today.checkpoint
        start, now = self._scenario.time[[0, today.steps - 1]]
        for likelihood, coming, past in zip(
            today.checkpoint.likelihoods, today.coming, today.observed, strict=True
        ):
            own, parameters = likelihood.observation, coming.parameters.take(rows)
            share = ShareEstimate.of(np.exp(parameters.share.level), 0, parameters.drift_spread)
            parameters = replace(parameters, share=share)
            first = int(np.searchsorted(own.time, now - _LATEST * (now - start)))
            unshared = own.unshared(curves[past.of][:, : today.steps], parameters)
            for report in range(
                max(min(first, len(likelihood) - _FEWEST_REPORTS), 0), len(likelihood)
            ):
                weighed = likelihood.weigh(report, unshared[:, report], parameters, _STRAY)
                total, parameters = total + weighed.log_density, weighed.parameters
        return total


def _tempering(logs: Array) -> tuple[float, float, float]:
    """The highest power and cap that keep enough of the emulator's own runs; and the share kept."""
    for power in _POWERS.tolist():
        weights = _REPEATS * softmax(power * logs, axis=1)
        uncut = np.minimum(weights, _CAPS[:, None, None]).mean(axis=(1, 2))
        allowed = (uncut / _CAPS >= _WANTED) & (uncut <= _UNCUT[1])
        best = max(int(allowed.sum()) - 1, 0)
        if uncut[best] >= _UNCUT[0] and uncut[best] / _CAPS[best] >= _WANTED:
            break
    return power, float(_CAPS[best]), float(uncut[best] / _CAPS[best])
