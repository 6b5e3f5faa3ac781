"""A guess at all the switches of a rule on the kernel steps, to spare replay most of its runs."""

import numpy as np

from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._fitting.methods.step.rollout import Step
from epikol._fitting.rollout import Decide
from epikol._fitting.selection.ensemble import Ensemble
from epikol._fitting.surrogate import Surrogate


def can_look_ahead(model: Surrogate) -> bool:
    predictor = model.fitted.predictor
    return isinstance(predictor, Ensemble) and any(isinstance(m, Step) for m in predictor.members)


def look_ahead(model: Surrogate, scenarios: Scenarios, errors: Array, decide: Decide) -> Array:
    """The controls (runs, controls, times) of runs with these of the stored errors.

    It is only a guess, as it leaves out any member that does not step, and most invariants.
    """
    ensemble, bands, quanta = model.fitted.predictor, model.bands, model.invariants.quanta
    assert isinstance(ensemble, Ensemble)
    inputs, steps = ensemble.scaling(scenarios), [isinstance(m, Step) for m in ensemble.members]
    shares = ensemble.shares[steps] + 1e-9
    shares /= shares.sum(axis=0)
    controls, roots = np.stack(list(scenarios.controls.values()), axis=1), np.zeros(errors.shape)
    decide(0, roots[..., 0], controls[:, :, 0])  # replay knows the first values, and fills them in
    members = (member.states(inputs) for member in ensemble.members if isinstance(member, Step))
    for t, states in zip(range(controls.shape[2] - 1), zip(*members, strict=True), strict=False):
        own = np.array([state.levels.decode(state.level) for state in states])
        mean = np.einsum("mo,mro->ro", shares, own)[..., None]
        roots[..., [t]], moves = bands.scale.encode(mean), np.zeros(mean.shape)
        for i, spread in enumerate(bands.spreads):
            if spread is not None:
                moves[:, i, 0] = spread.at_time(roots[:, i], t) * errors[:, i, t]
        seen, unit = bands.scale.moved(mean, moves)[..., 0], np.where(quanta > 0, quanta, 1)
        decide(
            t + 1, np.where(quanta > 0, np.rint(seen / unit) * unit, seen), controls[:, :, t + 1]
        )
        for state in states:
            state.controls[t + 1] = ensemble.scaling.controls(controls[:, :, [t + 1]])[..., 0]
    return controls
