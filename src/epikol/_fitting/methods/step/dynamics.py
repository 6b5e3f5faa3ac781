"""Kernel steps as `Dynamics`, so that a filter can follow a simulator that has no chance in it."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Single
from epikol._fitting.discrepancy import Discrepancy
from epikol._fitting.inputs import Inputs
from epikol._fitting.invariants import Invariants
from epikol._fitting.methods.step.rollout import Step
from epikol._fitting.methods.step.state import StepState
from epikol._fitting.selection.ensemble import Ensemble
from epikol._fitting.state import State
from epikol._fitting.stepping import Stepping

_PROBE = 0.004  # a discrepancy to which runs still respond in proportion
_BEYOND = 0.3  # the discrepancy at full novelty, which is the largest that `renewal` takes
_BLOCK = 1024  # runs at once, so that their kernel values stay in the cache


@dataclass(frozen=True, eq=False)
class KernelSteps:
    """An average of steps. A run's hidden state has its last controls, and each step's memory.

    Runs differ only by the emulator's own error, which is a factor on every change.

    Attributes:
        shares: Shape (steps, outputs).
        offs: For each output, the scaled value of its gate when that is off.
    """

    steps: tuple[Step, ...]
    shares: Array
    invariants: Invariants
    offs: Array

    members, width, noises = 6, 96, 1  # the members are alike; the one number is the discrepancy's

    def start(self, state: State, controls: Array, noise: Single) -> State:
        inputs = Inputs(controls[:, :, None], state.covariates)
        own = [step.begun(inputs, self._times) for step in self.steps]
        outputs = self.invariants.settle(self._average(own))
        return replace(state, steps=1, outputs=outputs, hidden=_hidden(controls, own))

    def advance(
        self, state: State, controls: Array, noise: Single, factors: Array
    ) -> tuple[State, Array]:
        runs, kinds, times = len(state), controls.shape[1], len(noise)
        controls = np.dstack([state.hidden[:, :kinds], controls.repeat(runs // len(controls), 0)])
        factors = np.broadcast_to(factors, (times, runs))
        outputs, hidden = np.empty((times, *state.outputs.shape)), np.empty_like(state.hidden)
        for rows in (slice(i, i + _BLOCK) for i in range(0, runs, _BLOCK)):
            inputs, own = Inputs(controls[rows], state.covariates[rows]), []
            left, last = state.hidden[rows, kinds:].astype(float), state.outputs[rows]
            for step in self.steps:
                own.append(step.blank(inputs, self._times, state.steps - 1))
                left = own[-1].unpack(left)
            for t in range(times):
                for step, one in zip(self.steps, own, strict=True):
                    step.advance(one, factors[t, rows, None])
                values = self._gated(self._average(own), last, controls[rows, :, t : t + 2])
                outputs[t, rows] = last = self.invariants.following(values, last, state.steps + t)
            hidden[rows] = _hidden(controls[rows, :, -1], own)
        steps = state.steps + times
        return replace(state, steps=steps, outputs=outputs[-1].copy(), hidden=hidden), outputs

    @property
    def _times(self) -> int:
        return int(self.invariants.lowest.shape[1])

    def _average(self, states: list[StepState]) -> Array:
        values = [own.levels.decode(own.level) for own in states]
        return np.asarray(np.einsum("mo,mro->ro", self.shares, values))

    def _gated(self, values: Array, last: Array, controls: Array) -> Array:
        """`controls` has those of the time before, and of this time."""
        rules = self.invariants
        for i in np.flatnonzero(rules.gates >= 0):
            off = controls[:, rules.gates[i], 1 - rules.lags[i]] <= self.offs[i] + 1e-6
            values[off, i] = last[off, i] if rules.rising[i] or rules.falling[i] else 0
        return values


def _hidden(controls: Array, states: list[StepState]) -> Single:
    return np.hstack([controls, *(own.packed() for own in states)], dtype=np.float32)


def all_steps(predictor: object) -> bool:
    """Whether this is an average of kernel steps alone."""
    return isinstance(predictor, Ensemble) and all(isinstance(m, Step) for m in predictor.members)


def as_stepping(ensemble: Ensemble, scenarios: Scenarios, errors: Array) -> Stepping:
    """With the discrepancy that moves these scenarios' curves as far as their held-out `errors`."""
    scaling, rules = ensemble.scaling, ensemble.invariants
    levels = np.broadcast_to(rules.offs, (len(scaling.domain.controls), len(rules.offs)))
    offs = np.r_[scaling.controls(levels), [0 * rules.offs]][rules.gates, range(len(rules.offs))]
    steps = tuple(member for member in ensemble.members if isinstance(member, Step))
    model = Stepping(scaling, KernelSteps(steps, ensemble.shares, rules, offs), Discrepancy(_PROBE))
    noise = np.zeros(model.noise_shape(2), np.float32)
    noise[-1, 1] = 1
    moves = np.diff(model.run(*model.arguments(scenarios), noise)[0], axis=1)[:, 0]
    wrong, moved = (np.linalg.norm(own, axis=2) for own in (errors, moves))
    ratios = (wrong / np.where(moved > 0, moved, np.inf)).max(axis=1)
    # A band of 90 % is 1.645 deviations to each side.
    within = min(_PROBE * float(np.quantile(ratios, 0.9)) / 1.645, _BEYOND)
    return replace(model, discrepancy=Discrepancy(within, _BEYOND))
