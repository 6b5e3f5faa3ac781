"""Starting runs of a renewal model, and handing their state to the compiled steps.

A run's hidden state has, for each patch, the network's rows, the recent flows, the chain with the
last flows, and the susceptible share; then the controls, and the steps since the last flow.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from epikol._data.types import Array, Index, Single
from epikol._fitting.inputs import Inputs
from epikol._fitting.methods.renewal.features import constants, covariate_rows, first_rows
from epikol._fitting.methods.renewal.parameters import LANES, Parameters, coupled
from epikol._fitting.methods.renewal.steps import Learned, Rules, advance
from epikol._fitting.state import State


class Stepper:
    """A model's parameters in the form that compiled code takes."""

    def __init__(self, model: Parameters) -> None:
        flows, rules, w, own = model.flows, model.invariants, model.weights, model.flows.modelled
        self._model, self._known = model, constants(model.features)
        self._learned = Learned(
            w.first,
            w.second,
            w.last,
            w.direct,
            w.mixes,
            w.gains,
            w.links,
            w.start,
            coupled(w.coupling),
            np.float32(model.lowest_rate),
            np.float32(model.highest_rate),
        )
        self._rules = Rules(
            own,
            flows.origin,
            flows.unit,
            flows.size,
            flows.whole,
            rules.gates[own],
            rules.lags[own],
            model.offs,
            np.maximum(rules.lowest, -model.reach[:, None]),
            np.minimum(rules.highest, model.reach[:, None]),
            rules.rising,
            rules.falling,
            rules.quanta,
            flows.derived,
            np.ascontiguousarray(flows.formulas),
            model.extinction,
        )

    def start(self, state: State, controls: Array, noise: Single) -> State:
        model, runs = self._model, len(state)
        ranks = (ndtr(noise[:, 0]) * (len(model.first_errors) - 1e-3)).astype(np.intp)
        first = model.first_values(Inputs(controls[:, :, None], state.covariates))
        outputs = np.ascontiguousarray(model.invariants.settle(first + model.first_errors[ranks]))
        patches = len(model.features.floors)
        amounts = model.flows.encode(outputs[:, :, None]).reshape(runs, patches, -1)
        lanes = (own.T[None].astype(np.float32) for own in (state.covariates, controls))
        rows = first_rows(model.features, *lanes)[0].transpose(2, 0, 1)
        chain = np.zeros((runs, patches, model.weights.gains.shape[1]))
        parts = rows, amounts, np.dstack([chain, amounts]), np.ones((runs, patches)), controls
        flat = [part.reshape(runs, -1) for part in (*parts, np.zeros(runs))]
        return replace(state, steps=1, outputs=outputs, hidden=np.hstack(flat, dtype=np.float32))

    def advance(
        self, state: State, controls: Array, noise: Single, factors: Array
    ) -> tuple[State, Array]:
        outputs = np.empty((len(noise) + 1, *state.outputs.shape))
        outputs[0], hidden = state.outputs, np.empty_like(state.hidden)
        covariates = covariate_rows(self._model.features, state.covariates.T.astype(np.float32))
        advance(
            self._learned,
            self._known,
            self._rules,
            *_blocks(state.member.astype(np.intp).tobytes(), self._model.members),
            state.steps - 1,
            np.ascontiguousarray(state.hidden),
            np.ascontiguousarray(covariates, dtype=np.float32),
            np.ascontiguousarray(controls),
            np.ascontiguousarray(noise),
            np.ascontiguousarray(factors),
            hidden,
            outputs,
        )
        steps = state.steps + len(noise)
        return replace(state, steps=steps, outputs=outputs[-1].copy(), hidden=hidden), outputs[1:]


@lru_cache(8)  # under a rule, the same runs come back at every time
def _blocks(packed: bytes, members: int) -> tuple[Index, Index]:
    """The runs (blocks, lanes) that are computed together, and each block's member.

    A block that is not full repeats some of its runs.
    """
    member = np.frombuffer(packed, np.intp)
    own = [np.flatnonzero(member == one) for one in range(members)]
    runs = np.concatenate([np.r_[rows, rows[-1:].repeat(-len(rows) % LANES)] for rows in own])
    runs = runs.reshape(-1, LANES)
    return runs, member[runs[:, 0]]
