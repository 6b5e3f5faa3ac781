"""Filtering a batch of whole runs, which gives the mean and the variance of each step."""

from typing import NamedTuple

from epikol._data.types import Index, Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal import network
from epikol._fitting.methods.renewal import pools as pooling
from epikol._fitting.methods.renewal.equations import begin, correct, expect
from epikol._fitting.methods.renewal.lanes import (
    gather,
    maximum,
    rows,
    single,
    where,
    zeros,
)
from epikol._fitting.methods.renewal.parameters import Member


class Tape(NamedTuple):
    """What the filter found of a batch, in arrays (times, values, lanes).

    A mean is multiplied by its exposure, and a step where that is zero is left out.
    """

    inputs: Single
    exposures: Single
    outside: Single
    one: Single
    two: Single
    rates: Single
    moved: Single
    mixes: Single
    second: Single
    means: Single
    variances: Single
    surprises: Single
    state: Single
    pools: Single
    floors: Single

    @classmethod
    def of(cls, w: Member, steps: int) -> "Tape":
        (units, inputs), (stages, flows) = w.first.shape, w.gains.shape
        sizes = inputs, flows, 1, units, units, len(w.last), stages + flows, len(w.mixes), 1
        each = (zeros(steps, size) for size in (*sizes, flows, flows, flows))
        carried = (zeros(steps + 1, size) for size in (stages + flows, 1 + 3 * len(w.arrival)))
        return cls._make([*each, *carried, zeros(flows)])


@compiled
def load(values: Single, runs: Index, out: Single, first: int) -> None:
    """Copy these runs' `values` (runs, times, values) to `out`, from its value `first` on."""
    for t in range(values.shape[1]):
        for i in range(values.shape[2]):
            rows(out)[t, first + i] = gather(values[:, t], runs, i)


@compiled
def follow(w: Member, tape: Tape) -> None:
    """Filter the runs whose inputs, exposures and flows are on the tape."""
    (stages, flows), steps = w.gains.shape, len(tape.inputs)
    states, pools, floors = rows(tape.state), rows(tape.pools), rows(tape.floors)
    for i in range(pools.shape[1]):
        pools[0, i] = 1 if i < pooling.SHARE else 0
    for t in range(steps):
        inputs, rates, means = rows(tape.inputs)[t], rows(tape.rates)[t], rows(tape.means)[t]
        surprises, moved, begun = rows(tape.surprises)[t], rows(tape.moved)[t], single(0)
        if len(w.arrival):
            inputs[-2] = pools[t, pooling.SHARE]
            begun = pooling.arrived(w, t / (steps + 1))
        network.forward(w, inputs, rows(tape.one)[t], rows(tape.two)[t], rates)
        if t == 0:
            begin(w, rates, states[0])
        outside, mixes = rows(tape.outside)[t, 0], rows(tape.mixes)[t]
        second = expect(w, rates, outside, begun, states[t], pools[t], moved, mixes, means)
        for o in range(flows):
            mean, exposure = means[o], rows(tape.exposures)[t, o]
            for p in range(o):
                mean += w.links[o, p] * states[t + 1, stages + p]
            means[o] = mean = mean * exposure
            size = maximum(mean, 0)
            spread = rates[4 * flows + 3 + o] + rates[5 * flows + 3 + o] * size
            rows(tape.variances)[t, o] = spread * size + floors[o]
            surprises[o] = where(exposure > 0, states[t + 1, stages + o] - mean, 0)
        correct(w, rates, surprises, second, moved, pools[t], states[t + 1], pools[t + 1])
        rows(tape.second)[t, 0] = second
