"""A model of today of format 2 kept the random numbers of its past. They are run once, to a state.

Only `model.py` imports this.
"""

from dataclasses import replace

import numpy as np

from epikol._fitting.rollout import rollout
from epikol._fitting.state import State
from epikol._forecasts.world import World


def with_state(world: World) -> World:
    """The model with the states that its calibration fitted."""
    today, model = world.today, world.stepping
    if today is None or model is None or isinstance(today.state, State):
        return world
    rows, assumption = len(today), world.assumption
    noise = today.state.reshape(rows, today.steps, -1).swapaxes(0, 1)
    known = {name: [value] * rows for name, value in assumption.known.items()}
    values = {name: np.asarray(own) for name, own in {**known, **assumption.draws}.items()}
    # The first number of today's step also set the emulator's own error in the run that was fitted.
    start = model.initial(model.scaling.covariates(values, rows), noise[-1, :, 0].astype(float))
    found = rollout(model.dynamics, model.scaling, start, today.controls, noise, model.spread())
    outputs = np.ascontiguousarray(found.outputs.transpose(1, 2, 0))
    return replace(world, today=replace(today, outputs=outputs, state=found.state))
