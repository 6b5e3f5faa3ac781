"""One member's weights, with their loss and its gradient on batches of runs."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.types import Array, Index, Single
from epikol._fitting.methods.renewal.gradient import WILDEST, Slopes, add_up, gradient
from epikol._fitting.methods.renewal.lanes import WIDTH, zeros
from epikol._fitting.methods.renewal.parameters import Member, Weights, coupled
from epikol._fitting.methods.renewal.tape import Tape, follow, load


@dataclass(frozen=True, eq=False)
class Steps:
    """Every step of the runs, in arrays of shape (runs, patches, times, values).

    Attributes:
        pace: How many times faster than usual the chain starts out, as it must for weekly steps.
        second: What a second pool starts out as: a key of `train.SECOND`, or empty for none.
        controls: How many there are.
        dying: Whether many outbreaks die out while they are small.
        floors: The least variance of each flow, of shape (patches, flows).
    """

    pace: float
    second: str
    controls: int
    dying: bool
    inputs: Single
    flows: Single
    exposures: Single
    floors: Single


class Descent:
    """The weights and their gradients are each one flat array, of which the matrices are views.

    Attributes:
        cells: The positions of each matrix in those arrays.
    """

    def __init__(self, steps: Steps, weights: Weights) -> None:
        parts = [getattr(weights, field.name) for field in fields(weights)]
        self.values = np.concatenate([part.ravel() for part in parts])
        self.slopes, cuts = np.zeros_like(self.values), np.cumsum([p.size for p in parts])[:-1]
        self._by_lane = zeros(len(self.values))

        def matrices(flat: NDArray[Any]) -> Member:
            pairs = zip(np.split(flat, cuts), parts, strict=True)
            views: list[Any] = [own.reshape(part.shape + flat.shape[1:]) for own, part in pairs]
            return Member(*views)

        self.weights, self.at = matrices(self.values), matrices(self.slopes)
        self.cells, self._sums = matrices(np.arange(len(self.values))), matrices(self._by_lane)
        self.steps, self.tape = steps, Tape.of(self.weights, steps.inputs.shape[2])
        self._room = Slopes.of(self.tape)
        self.tape.outside[:], self.tape.floors[:] = 1, steps.floors[0, :, None]

    def follow(self, runs: Index, patches: Index) -> None:
        """Filter these patches of these runs, of which there is one for each lane."""
        steps, tape, count = self.steps, self.tape, len(self.steps.floors)
        for values, out, first in (
            (steps.inputs, tape.inputs, 0),
            (steps.exposures, tape.exposures, 0),
            (steps.flows, tape.state, len(self.weights.gains)),
        ):
            load(values.reshape(-1, *values.shape[2:]), runs * count + patches, out, first)
        if count > 1:
            coupling, others = coupled(self.weights.coupling)[patches], steps.flows[runs, :, :-1, 0]
            tape.outside[:, 0] = ((coupling[:, None, :-1] @ others)[:, 0] + coupling[:, -1:]).T
            tape.floors[:] = steps.floors[patches].T
        follow(self.weights, tape)

    def differentiate(self, runs: Index, patches: Index) -> None:
        """Set the gradients to those of the loss on these patches of these runs."""
        self.follow(runs, patches)
        gradient(self.weights, self.tape, self._room, self._sums)
        add_up(self._by_lane, self.slopes)
        if len(self.steps.floors) > 1:
            at_outside, others = self._room.outside[:, 0], self.steps.flows[runs, :, :-1, 0]
            by_lane = np.column_stack(
                [(others @ at_outside.T[..., None])[..., 0], at_outside.sum(axis=0)]
            )
            np.add.at(self.at.coupling, patches, by_lane * coupled(self.weights.coupling)[patches])

    def losses(self) -> Array:
        """Minus the log likelihood of each run, less a constant."""
        tape, found, (runs, patches) = self.tape, [], self.steps.flows.shape[:2]
        for batch in np.resize(np.arange(runs * patches), (-(-runs * patches // WIDTH), WIDTH)):
            self.follow(batch // patches, batch % patches)
            each = np.minimum(tape.surprises**2 / tape.variances, WILDEST) + np.log(tape.variances)
            found.append(np.sum(each / 2, axis=(0, 1), where=tape.exposures > 0, dtype=float))
        return np.asarray(np.concatenate(found)[: runs * patches].reshape(runs, -1).sum(axis=1))
