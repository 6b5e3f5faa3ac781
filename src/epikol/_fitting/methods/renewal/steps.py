"""The compiled steps of a renewal model's runs.

A block of one member's runs is taken through all its times at once, so that its state stays in the
cache. Inside, arrays have the shape (..., values, lanes), and a lane is a run.
"""

from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Index, Mask, Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.chance import draw
from epikol._fitting.methods.renewal.equations import correct, expect
from epikol._fitting.methods.renewal.features import Constants, update
from epikol._fitting.methods.renewal.network import Layers, forward
from epikol._fitting.methods.renewal.parameters import LANES


class Learned(NamedTuple):
    first: Single
    second: Single
    last: Single
    direct: Single
    mixes: Single
    gains: Single
    links: Single
    start: Single
    coupling: Single
    lowest: np.float32
    highest: np.float32


class Rules(NamedTuple):
    """The first eight are for each flow, the others for each output."""

    modelled: Index
    origin: Array
    unit: Array
    size: Array
    whole: Mask
    gates: Index
    lags: Index
    offs: Array
    lowest: Array
    highest: Array
    rising: Mask
    falling: Mask
    quanta: Array
    derived: Index
    formulas: Array
    extinction: int


@compiled
def advance(
    w: Learned,
    known: Constants,
    rules: Rules,
    blocks: Index,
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
    """Fill in `outputs` (times + 1, runs, outputs) after its first row, and the last `hidden`."""
    (patches, flows), stages, kind = known.floors.shape, w.gains.shape[1], np.float32
    units, count = (w.first.shape[1], LANES), w.first.shape[2]
    one, two = np.empty(units, kind), np.empty(units, kind)
    rates = np.empty((w.last.shape[1], LANES), kind)
    means, surprises = np.empty((flows, LANES), kind), np.empty((flows, LANES), kind)
    moved, mixes = np.empty((stages + flows, LANES), kind), np.empty((2 * flows + 2, LANES), kind)
    after, outside = np.empty((controls.shape[1], LANES), kind), np.empty((patches, LANES), kind)
    block, ends = (
        np.empty((before.shape[1], LANES), kind),
        np.cumsum(patches * np.array([count, flows, stages + flows, 1])),
    )
    all_rows = block[: ends[0]].reshape(patches, count, LANES)
    recent = block[ends[0] : ends[1]].reshape(patches, flows, LANES)
    states = block[ends[1] : ends[2]].reshape(patches, stages + flows, LANES)
    wells, now, quiet = block[ends[2] : ends[3]], block[ends[3] : -1], block[-1]
    first_covariate = count - 1 - patches * (patches > 1) - len(covariates)
    bounds = np.empty((2, outputs.shape[2]))
    for j in range(len(blocks)):
        m, runs = members[j], blocks[j]
        scenario, drawn_by = runs // (len(before) // len(controls)), runs % noise.shape[1]
        layers = Layers(w.first[m], w.second[m], w.last[m], w.direct[m], w.lowest, w.highest)
        for b in range(LANES):
            for i in range(len(block)):
                block[i, b] = before[runs[b], i]
            for s in range(patches):
                for i in range(len(covariates)):
                    all_rows[s, first_covariate + i, b] = covariates[i, runs[b]]
        for t in range(len(noise)):
            time, last, values, numbers = first + t, outputs[t], outputs[t + 1], noise[t]
            factor = factors[min(t, len(factors) - 1)]
            for c in range(len(after)):
                for b in range(LANES):
                    after[c, b] = controls[scenario[b], c, t]
            _surroundings(w.coupling[m], rules, states, stages, outside, quiet)
            for s in range(patches):
                state, well, rows = states[s], wells[s], all_rows[s]
                update(known, s, time, after, state[stages:], recent[s], rows)
                forward(layers, rows, one, two, rates)
                if time == 0:
                    for i in range(stages):
                        for b in range(LANES):
                            state[i, b] = max(w.start[m, i, 0], np.float32(0)) * rates[-1, b]
                expect(rates, w.mixes[m], outside[s], state, well, moved, mixes, means)
                for o in range(flows):
                    f = s * flows + o
                    for p in range(o):
                        link = w.links[m, o, p]
                        for b in range(LANES):
                            means[o, b] += link * state[stages + p, b]
                    _gate(rules, f, now, after, quiet, means[o])
                    out, whole = rules.modelled[f], rules.whole[f]
                    size, unit = rules.size[f], rules.unit[f]
                    low, high = rules.lowest[out, time + 1], rules.highest[out, time + 1]
                    total, origin = rules.rising[out] or rules.falling[out], rules.origin[f]
                    for b in range(LANES):
                        run, mean = runs[b], means[o, b]
                        spread = rates[4 * flows + 3 + o, b] + rates[5 * flows + 3 + o, b] * mean
                        own, base = mean * factor[run] * size, last[run, out] if total else origin
                        number = numbers[drawn_by[b], f]
                        drawn = base + unit * draw(own, spread * own * size, number, whole)
                        values[run, out] = value = min(max(drawn, low), high)
                        state[stages + o, b] = flow = max((value - base) / (unit * size), 0.0)
                        surprises[o, b] = flow - mean if value == drawn else 0.0
                correct(rates, w.gains[m], surprises, moved, well, state, well)
            for c in range(len(after)):
                for b in range(LANES):
                    now[c, b] = after[c, b]
            if len(rules.derived):
                _derive(rules, time + 1, runs, last, values, bounds[0], bounds[1])
        for b in range(LANES):
            for i in range(len(block)):
                hidden[runs[b], i] = block[i, b]


@compiled
def _surroundings(
    coupling: Single, rules: Rules, state: Single, stages: int, outside: Single, quiet: Single
) -> None:
    """What each patch gets from outside, and for how long each run has had no flow of its own."""
    patches, flows = len(state), state.shape[1] - stages
    for b in range(LANES):
        quiet[b] += 1
    for s in range(patches):
        outside[s] = coupling[s, -1]
        for other in range(patches):
            weight = coupling[s, other]
            for b in range(LANES):
                outside[s, b] += weight * state[other, stages, b]
        for o in range(flows if rules.extinction else 0):
            if rules.gates[s * flows + o] < 0:
                for b in range(LANES):
                    quiet[b] = 0 if state[s, stages + o, b] > 0 else quiet[b]


@compiled
def _gate(rules: Rules, f: int, now: Single, after: Single, quiet: Single, means: Single) -> None:
    """A flow goes with its gate, if it has one. Any other stops once the epidemic has died out."""
    if rules.gates[f] >= 0:
        acting, off = (now if rules.lags[f] else after)[rules.gates[f]], np.float32(rules.offs[f])
        for b in range(LANES):
            means[b] *= max(acting[b] - off, np.float32(0))
    elif rules.extinction:
        for b in range(LANES):
            means[b] = means[b] if quiet[b] < rules.extinction else 0


@compiled
def _derive(
    rules: Rules, time: int, runs: Index, before: Array, values: Array, low: Array, high: Array
) -> None:
    """Fill in the derived outputs of these runs in `values` (runs, outputs).

    Where one would pass a bound, the outputs that were drawn last give way. If they cannot, the run
    stands still, which keeps every sum.
    """
    count = values.shape[1]
    for b, run in enumerate(runs):
        if b and run == runs[b - 1]:
            break
        now, last = values[run], before[run]
        for o in range(count):
            low[o] = max(rules.lowest[o, time], last[o] if rules.rising[o] else -np.inf)
            high[o] = min(rules.highest[o, time], last[o] if rules.falling[o] else np.inf)
        attempts = len(rules.modelled) + 2
        while attempts and not _balanced(rules, time, last, low, high, now):
            attempts -= 1
        for o in range(0 if attempts else count):
            now[o] = min(max(last[o], low[o]), high[o])


@compiled
def _balanced(rules: Rules, time: int, last: Array, low: Array, high: Array, now: Array) -> bool:
    """Whether the derived outputs keep their bounds. If not, the others are moved to help."""
    modelled, kept = rules.modelled, True
    for d in range(len(rules.derived)):
        o, formula = rules.derived[d], rules.formulas[d]
        value = formula[-1]
        for k in range(len(modelled)):
            value += formula[k] * now[modelled[k]]
        for k in range(len(last)):
            value += formula[len(modelled) + k] * last[k]
        value = _rounded(value, rules.quanta[o])
        now[o] = min(max(value, low[o]), high[o])
        lack = now[o] - value
        if rules.lowest[o, time] < rules.highest[o, time] and abs(lack) > 1e-9 * abs(value):
            kept = False
            for k in range(len(modelled) - 1, -1, -1):
                m = modelled[k]
                if formula[k] != 0:
                    new = min(
                        max(_rounded(now[m] + lack / formula[k], rules.quanta[m]), low[m]), high[m]
                    )
                    lack -= formula[k] * (new - now[m])
                    now[m] = new
    return kept


@compiled
def _rounded(value: float, quantum: float) -> float:
    return float(np.rint(value / quantum) * quantum) if quantum > 0 else value
