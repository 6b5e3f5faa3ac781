"""Starting runs of a renewal model, and handing their state to the compiled steps.

A run's hidden state has, for each patch, the network's rows, the recent flows, the chain with the
last flows, and the pools; then the controls, and the steps since the last flow.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from epikol._data.types import Array, Index, Single
from epikol._fitting.inputs import Inputs
from epikol._fitting.methods.renewal.derived import Rules
from epikol._fitting.methods.renewal.features import constants, covariate_rows, first_rows
from epikol._fitting.methods.renewal.lanes import WIDTH
from epikol._fitting.methods.renewal.parameters import Member, Parameters, coupled
from epikol._fitting.methods.renewal.steps import Block, advance
from epikol._fitting.state import State


class Stepper:
    """A model's parameters in the form that compiled code takes."""

    def __init__(self, model: Parameters) -> None:
        flows, rules, w, own = model.flows, model.invariants, model.weights, model.flows.modelled
        self._model, self._known = model, constants(model.features)
        parts = vars(replace(w, coupling=coupled(w.coupling))).values()
        ends = np.float32(model.lowest_rate), np.float32(model.highest_rate)
        self._members = [Member._make([*own, *ends]) for own in zip(*parts, strict=True)]
        self._spare: list[Block] = []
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

    def __getstate__(self) -> dict[str, object]:
        """The parts of a block that was copied would no longer be views of each other."""
        return vars(self) | {"_spare": []}

    def start(self, state: State, controls: Array, noise: Single) -> State:
        model, runs = self._model, len(state)
        ranks = (ndtr(noise[:, 0]) * (len(model.first_errors) - 1e-3)).astype(np.intp)
        # The runs of a scenario mostly follow each other, and start alike.
        new = np.r_[True, np.diff(np.hstack([controls, state.covariates]), axis=0).any(axis=1)]
        first = model.first_values(Inputs(controls[new, :, None], state.covariates[new]))
        first = first[new.cumsum() - 1]
        outputs = np.ascontiguousarray(model.invariants.settle(first + model.first_errors[ranks]))
        patches = len(model.features.floors)
        amounts = model.flows.encode(outputs[:, :, None]).reshape(runs, patches, -1)
        rows = first_rows(model.features, state.covariates, controls, model.pools)
        chain = np.zeros((runs, patches, model.weights.gains.shape[1]))
        pools = np.tile([1, 1, 0, 0] if model.pools > 1 else [1], (runs, patches))
        parts = rows, amounts, np.dstack([chain, amounts]), pools, controls
        flat = [part.reshape(runs, -1) for part in (*parts, np.zeros(runs))]
        return replace(state, steps=1, outputs=outputs, hidden=np.hstack(flat, dtype=np.float32))

    def advance(
        self, state: State, controls: Array, noise: Single, factors: Array
    ) -> tuple[State, Array]:
        outputs = np.empty((len(noise) + 1, *state.outputs.shape))
        outputs[0], hidden = state.outputs, np.empty(state.hidden.shape, np.float32)
        covariates = covariate_rows(self._model.features, state.covariates)
        given = [*map(np.ascontiguousarray, (state.hidden, covariates, controls, noise, factors))]
        rest: list[Any] = [state.steps - 1, *given, hidden, outputs]
        try:  # each thread takes a block of its own
            block = self._spare.pop()
        except IndexError:
            block = Block.of(self._members[0], controls.shape[1], outputs.shape[2])
        blocks = _blocks(state.member.astype(np.intp).tobytes(), self._model.members)
        for member, runs in zip(self._members, blocks, strict=True):
            advance(member, self._known, self._rules, block, runs, *rest)
        self._spare.append(block)
        steps = state.steps + len(noise)
        return replace(state, steps=steps, outputs=outputs[-1].copy(), hidden=hidden), outputs[1:]


@lru_cache(8)  # under a rule, the same runs come back at every time
def _blocks(packed: bytes, members: int) -> list[Index]:
    """For each member, its runs (blocks, lanes). A block that is not full repeats its last run."""
    member = np.frombuffer(packed, np.intp)
    own = (np.flatnonzero(member == one) for one in range(members))
    return [
        np.append(runs, runs[-1:].repeat(-len(runs) % WIDTH)).reshape(-1, WIDTH) for runs in own
    ]
