"""Taking runs on from any state. A run that is split at any time equals the whole run."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from epikol._data.domain import Domain
from epikol._data.types import Array, Single
from epikol._fitting.drift import Drift
from epikol._fitting.effects import Effects
from epikol._fitting.inputs import Scaling
from epikol._fitting.state import Dynamics, State

# Sets the controls (runs, controls) in place, in the user's units, from the time's index and the
# outputs (runs, outputs) at the time before. At the first time, those are the first values.
Decide: TypeAlias = Callable[[int, Array, Array], None]


class Rollout(NamedTuple):
    """Where some runs have got to, and what happened on the way.

    Attributes:
        stretches: The outputs (times, runs, outputs), in one or more stretches of time.
        given: The controls (rows, controls, times) as the schedule or the policy set them.
        applied: The model's own, with the drift and the measures, as the dynamics got them.
        paths: Those of the drifts (runs, drifts, times), if there are any and none was fitted.
    """

    state: State
    stretches: list[Array]
    given: Array
    applied: Array
    paths: Array | None

    @property
    def outputs(self) -> Array:
        return self.stretches[0] if len(self.stretches) == 1 else np.concatenate(self.stretches)


def drifted(given: Array, domain: Domain, drift: Drift, paths: Array | None) -> Array:
    """The controls that drift (runs, drifts, times). A path stays within its control's range."""
    low, high = np.array([*domain.controls.values()])[drift.controls].T[..., None]
    assert paths is not None
    own = given[:, drift.controls]
    return np.asarray((own + paths).clip(np.minimum(low, own), np.maximum(high, own)))


def applied_controls(
    given: Array, domain: Domain, drift: Drift | None, paths: Array | None, effects: Effects | None
) -> tuple[Effects | None, Array]:
    """What the dynamics get of the given controls and measures (runs, values, times).

    The drifts' `paths` (runs, drifts, times) come first. The measures then cut what is left of
    transmission, and come back in their new state.
    """
    levels, orders = np.split(given, [len(domain.controls)], axis=1)
    if drift:
        levels = levels.copy()
        levels[:, drift.controls] = drifted(given, domain, drift, paths)
    return effects.applied(levels, orders) if effects else (None, levels)


def rollout(
    dynamics: Dynamics,
    scaling: Scaling,
    state: State,
    controls: Array,
    noise: Single,
    spread: Array,
    decide: Decide | None = None,
) -> Rollout:
    """Run on for as many times as `noise` has.

    Args:
        dynamics: With `scaling`, the emulator.
        scaling: Of the inputs.
        state: It is left as it is.
        controls: Shape (rows, controls, times), in the user's units. The runs share the rows, in
            equal stretches.
        noise: Standard normal, of shape (times, draws, values): the dynamics' values, and then one
            for each drift. Run i takes those of draw i % draws.
        spread: Of the emulator's own error: one number, or of shape (rows, times).
        decide: Sets controls as the runs go.
    """
    if state.past and state.steps < state.past.steps:
        return _repeated(dynamics, scaling, state, controls, noise, spread, decide)
    runs, first, times, drift = len(state), state.steps, len(noise), state.drift
    effects, kinds, paths = state.effects, len(scaling.domain.controls), None
    if decide or drift or effects:
        controls = controls.repeat(runs // len(controls), axis=0)
    applied = controls[:, :kinds].copy() if drift or effects else controls
    if drift:
        drift, paths = drift.advance(first, noise[:, :, dynamics.noises :])
        paths = paths.transpose(1, 2, 0)
    spread = np.atleast_2d(spread).T
    spread = spread[:1] if (spread == spread[:1]).all() else spread
    factors = np.exp(spread.repeat(runs // spread.shape[1], axis=1) * state.discrepancy)

    def started(scaled: Array) -> State:
        numbers = np.tile(noise[0], (runs // noise.shape[1], 1))
        return dynamics.start(state, scaled[..., 0].repeat(runs // len(scaled), 0), numbers)

    # Without a policy, all but a first time are taken in one go.
    starts = range(times) if decide else sorted({0, min(int(first == 0), times - 1)})
    outputs = []
    for begin, end in zip(starts, [*starts[1:], times], strict=True):
        own = slice(begin, end)
        if decide:
            seen = state if state.steps else started(scaling.controls(controls[:, :kinds, :1]))
            decide(state.steps, seen.outputs, controls[:, :, begin])
        if drift or effects:
            moved = None if paths is None else paths[..., own]
            effects, applied[:, :, own] = applied_controls(
                controls[:, :, own], scaling.domain, drift, moved, effects
            )
        scaled = scaling.controls(applied[:, :, own])
        if state.steps:
            state, found = dynamics.advance(
                state, scaled, noise[own], factors[own] if len(factors) > 1 else factors
            )
        else:
            state = started(scaled)
            found = state.outputs[None]
        outputs.append(found)
    return Rollout(replace(state, drift=drift, effects=effects), outputs, controls, applied, paths)


def _repeated(
    dynamics: Dynamics,
    scaling: Scaling,
    state: State,
    controls: Array,
    noise: Single,
    spread: Array,
    decide: Decide | None,
) -> Rollout:
    """Of rewound runs, which keep the drift and the chance that were fitted, as far as those go."""
    past, first = state.past, state.steps
    assert past
    assert past.rest is not None
    controls = controls.repeat(len(state) // len(controls), axis=0)
    fitted, outputs, applied = min(past.steps - first, len(noise)), [], []
    for t in range(fitted):
        if decide:
            decide(state.steps, state.outputs, controls[:, :, t])
        then, own = past.at(first + t), np.s_[past.draws, :, first + t, None]
        paths = None if past.paths is None else past.paths[own]
        effects, levels = applied_controls(
            controls[:, :, t, None], scaling.domain, state.drift, paths, state.effects
        )
        applied.append(levels + past.rest[own])
        covariates, error = then.covariates.astype(float), then.error[:, 0].astype(float)
        bare = State(state.steps, covariates, state.member, error, state.outputs, state.hidden)
        numbers = then.noise[None].astype("f4")
        found = rollout(dynamics, scaling, bare, applied[-1], numbers, np.ones(1))
        new = found.state
        state = replace(
            state, steps=new.steps, outputs=new.outputs, hidden=new.hidden, effects=effects
        )
        outputs += found.stretches
    if fitted < len(noise):
        spread = spread[:, fitted:] if np.ndim(spread) == 2 else spread
        later = controls[..., fitted:], noise[fitted:], spread, decide
        found = rollout(dynamics, scaling, state, *later)
        state, controls[..., fitted:] = found.state, found.given
        outputs, applied = outputs + found.stretches, [*applied, found.applied]
    return Rollout(state, outputs, controls, np.concatenate(applied, axis=2), None)
