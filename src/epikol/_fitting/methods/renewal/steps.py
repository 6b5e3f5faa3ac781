"""The compiled steps of a renewal model's runs.

A block of one member's runs is taken through all its times at once, so that its state stays in the
cache.
"""

from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Index, Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.chance import draw
from epikol._fitting.methods.renewal.derived import Rules, derive
from epikol._fitting.methods.renewal.equations import begin, correct, expect
from epikol._fitting.methods.renewal.features import Constants, update
from epikol._fitting.methods.renewal.functions import clip
from epikol._fitting.methods.renewal.lanes import (
    WIDTH,
    Lanes,
    double,
    gather,
    maximum,
    prefetch,
    rows,
    scatter,
    single,
    where,
    zeros,
)
from epikol._fitting.methods.renewal.network import forward
from epikol._fitting.methods.renewal.parameters import Member
from epikol._fitting.methods.renewal.pools import SHARE, arrived


class Block(NamedTuple):
    """Room for runs that are computed together. The six parts after `hidden` are views of it."""

    hidden: Single
    inputs: Single
    recent: Single
    states: Single
    pools: Single
    now: Single
    quiet: Single
    after: Single
    outside: Single
    one: Single
    two: Single
    rates: Single
    moved: Single
    mixes: Single
    means: Single
    surprises: Single
    outputs: Array
    shared: Index
    bounds: Array

    @classmethod
    def of(cls, w: Member, controls: int, outputs: int) -> "Block":
        (units, inputs), (stages, flows), patches = w.first.shape, w.gains.shape, len(w.coupling)
        each = inputs, flows, stages + flows, 1 + 3 * len(w.arrival)
        ends = np.cumsum([*(patches * size for size in each), controls, 1])
        *own, now, quiet = np.split(hidden := zeros(ends[-1]), ends[:-1])
        sizes = controls, patches, units, units, len(w.last), stages + flows, len(w.mixes)
        views = [*(part.reshape(patches, -1, WIDTH) for part in own), now, quiet]
        room = np.zeros((outputs, WIDTH)), np.zeros((2, WIDTH), np.intp), np.zeros((2, outputs))
        return cls._make([hidden, *views, *map(zeros, (*sizes, flows, flows)), *room])


@compiled
def advance(
    w: Member,
    known: Constants,
    rules: Rules,
    block: Block,
    members: Index,
    first: int,
    before: Single,
    covariates: Single,
    controls: Array,
    noise: Single,
    factors: Array,
    hidden: Single,
    outputs: Array,
) -> None:
    """Fill in `outputs` (times + 1, runs, outputs) after its first row, and the last `hidden`.

    It does so for the runs in `members` (blocks, lanes), which are those of the member `w`.
    """
    inputs, patches, after = rows(block.inputs), len(block.inputs), rows(block.after)
    last_covariate = inputs.shape[1] - 1 - patches * (patches > 1) - len(w.arrival)
    scenario, drawn_by, last = block.shared[0], block.shared[1], rows(block.outputs)
    for j in range(len(members)):
        runs = members[j]
        for b in range(WIDTH):
            scenario[b] = runs[b] // (len(before) // len(controls))
            drawn_by[b] = runs[b] % noise.shape[1]
        for i in range(len(block.hidden)):
            rows(block.hidden)[i] = gather(before, runs, i)
        for s in range(patches):
            for i in range(covariates.shape[1]):
                inputs[s, last_covariate - covariates.shape[1] + i] = gather(covariates, runs, i)
        for o in range(len(last)):
            last[o] = gather(outputs[0], runs, o)
        factor = single(gather(factors.T, runs, 0))
        for t in range(len(noise)):
            if 0 < t < len(factors):
                factor = single(gather(factors.T, runs, t))
            for c in range(len(after)):
                after[c] = single(gather(controls[:, c], scenario, t))
            prefetch(outputs[t + 1], runs, 0)
            _step(w, known, rules, block, first + t, noise[t], factor)
            for o in rules.modelled:
                scatter(outputs[t + 1], runs, o, last[o])
            if len(rules.derived):
                derive(rules, first + t + 1, runs, outputs[t], outputs[t + 1], block.bounds)
                for o in range(len(last)):
                    last[o] = gather(outputs[t + 1], runs, o)
        for i in range(len(block.hidden)):
            scatter(hidden, runs, i, rows(block.hidden)[i])


@compiled
def _step(
    w: Member, known: Constants, rules: Rules, block: Block, time: int, noise: Single, factor: Lanes
) -> None:
    (stages, flows), rates, means = w.gains.shape, rows(block.rates), rows(block.means)
    moved, surprises, outputs = rows(block.moved), rows(block.surprises), rows(block.outputs)
    now, after, begun = rows(block.now), rows(block.after), single(0)
    quiet = _surroundings(w, rules, block)
    for s in range(len(block.states)):
        state, pools, inputs = rows(block.states)[s], rows(block.pools)[s], rows(block.inputs)[s]
        update(known, s, time, after, state[stages:], rows(block.recent)[s], inputs)
        if len(w.arrival):
            inputs[-2], begun = pools[SHARE], arrived(w, time * float(known.share))
        forward(w, inputs, rows(block.one), rows(block.two), rates)
        if time == 0:
            begin(w, rates, state)
        outside = rows(block.outside)[s]
        second = expect(w, rates, outside, begun, state, pools, moved, rows(block.mixes), means)
        for o in range(flows):
            f, mean = s * flows + o, means[o]
            for p in range(o):
                mean += w.links[o, p] * state[stages + p]
            # A flow goes with its gate, if it has one. Any other stops once the epidemic has.
            if rules.gates[f] >= 0:
                mean *= maximum(
                    (now if rules.lags[f] else after)[rules.gates[f]] - rules.offs[f], 0
                )
            elif rules.extinction:
                mean = where(quiet < rules.extinction, mean, 0)
            out, size, unit = rules.modelled[f], rules.size[f], rules.unit[f]
            spread = rates[4 * flows + 3 + o] + rates[5 * flows + 3 + o] * mean
            own, number = mean * (factor * size), gather(noise, block.shared[1], f)
            base = (
                outputs[out] if rules.rising[out] or rules.falling[out] else double(rules.origin[f])
            )
            drawn = base + unit * double(draw(own, spread * own * size, number, rules.whole[f]))
            value = clip(drawn, rules.lowest[out, time + 1], rules.highest[out, time + 1])
            state[stages + o] = flow = maximum(single((value - base) * (1 / (unit * size))), 0)
            outputs[out], surprises[o] = value, where(value == drawn, flow - mean, 0)
        correct(w, rates, surprises, second, moved, pools, state, pools)
    for c in range(len(after)):
        now[c] = after[c]


@compiled
def _surroundings(w: Member, rules: Rules, block: Block) -> Lanes:
    """Fill in what each patch gets from outside. It gives for how long a run has had no flow."""
    (stages, flows), states, quiet = w.gains.shape, rows(block.states), rows(block.quiet)[0] + 1
    for s in range(len(states)):
        outside = single(w.coupling[s, -1])
        for other in range(len(states)):
            outside += w.coupling[s, other] * states[other, stages]
        rows(block.outside)[s] = outside
        for o in range(flows if rules.extinction else 0):
            if rules.gates[s * flows + o] < 0:
                quiet = where(states[s, stages + o] > 0, 0, quiet)
    rows(block.quiet)[0] = quiet
    return quiet
