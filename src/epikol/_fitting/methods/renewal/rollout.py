"""Runs of a renewal model under way.

One compiled call takes all runs a step further, in blocks of one member's runs that stay in the
cache. Inside, arrays have the shape (blocks, ..., values, lanes).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from epikol._data.types import Array, Index, Mask, Single
from epikol._fitting.compiled import compiled
from epikol._fitting.inputs import Inputs
from epikol._fitting.methods.renewal.chance import draw
from epikol._fitting.methods.renewal.equations import correct, expect
from epikol._fitting.methods.renewal.features import Constants, constants, first_rows, update
from epikol._fitting.methods.renewal.network import Layers, forward
from epikol._fitting.methods.renewal.parameters import LANES, Parameters, coupled


class _Learned(NamedTuple):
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


class _Rules(NamedTuple):
    """The first eight are for each flow, the others for each output."""

    modelled: Index
    origin: Array
    unit: Array
    size: Array
    whole: Mask
    levers: Index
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


class _Runs(NamedTuple):
    """`quiet` counts the steps since the last flow."""

    rows: Single
    recent: Single
    state: Single
    well: Single
    controls: Single
    quiet: Single


class Epidemics:
    """The `State` of a renewal model."""

    def __init__(
        self, model: Parameters, covariates: Array, controls: Array, noise: Single
    ) -> None:
        flows, rules, w, own = model.flows, model.invariants, model.weights, model.flows.modelled
        ranks = (ndtr(noise[:, 0]) * (len(model.first_errors) - 1e-3)).astype(np.intp)
        first = model.first_values(Inputs(controls[:, :, None], covariates))
        self.outputs = np.ascontiguousarray(rules.settle(first + model.first_errors[ranks]))

        def blocked(values: Array) -> Single:
            count = values.shape[1]
            by_member = values.reshape(len(values) // model.width, LANES, model.members, count)
            blocks = np.ascontiguousarray(by_member.transpose(0, 2, 3, 1), dtype=np.float32)
            return blocks.reshape(len(values) // LANES, count, LANES)

        strands, count = model.features.floors.shape
        amounts = blocked(flows.encode(self.outputs[:, :, None])[..., 0])
        amounts = amounts.reshape(-1, strands, count, LANES)
        chain = np.zeros((*amounts.shape[:2], w.gains.shape[1], LANES), np.float32)
        self._runs = _Runs(
            first_rows(model.features, blocked(covariates), blocked(controls)),
            amounts,
            np.concatenate([chain, amounts], axis=2),
            np.ones((*amounts.shape[:2], LANES), np.float32),
            blocked(controls),
            np.zeros((len(amounts), LANES), np.float32),
        )
        ends = np.float32(model.lowest_rate), np.float32(model.highest_rate)
        self._learned = _Learned(
            w.first,
            w.second,
            w.last,
            w.direct,
            w.mixes,
            w.gains,
            w.links,
            w.start,
            coupled(w.coupling),
            *ends,
        )
        self._rules = _Rules(
            own,
            flows.origin,
            flows.unit,
            flows.size,
            flows.whole,
            rules.levers[own],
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
        self._known, self._time = constants(model.features), 0

    def step(self, controls: Array, noise: Single, tilt: Array) -> None:
        before, self.outputs = self.outputs, self.outputs.copy()
        inputs = np.ascontiguousarray(controls), noise, np.exp(tilt)
        _advance(
            self._learned, self._known, self._rules, self._runs, self._time, *inputs, self.outputs
        )
        self._time += 1
        if len(self._rules.derived):
            _derive(self._rules, self._time, before, self.outputs)


@compiled
def _advance(
    w: _Learned,
    known: Constants,
    rules: _Rules,
    runs: _Runs,
    time: int,
    controls: Array,
    noise: Single,
    tilts: Array,
    outputs: Array,
) -> None:
    """Draw the modelled `outputs` (runs, outputs) of the next time, in place."""
    blocks, strands, flows, _ = runs.recent.shape
    members, stages, kind = len(w.first), w.gains.shape[1], np.float32
    hidden, heads = (w.first.shape[1], LANES), (w.last.shape[1], LANES)
    one, two = np.empty(hidden, kind), np.empty(hidden, kind)
    rates = np.empty(heads, kind)
    means, surprises = np.empty((flows, LANES), kind), np.empty((flows, LANES), kind)
    moved, mixes = np.empty((stages + flows, LANES), kind), np.empty((2 * flows + 2, LANES), kind)
    after, outside = np.empty_like(runs.controls[0]), np.empty((strands, LANES), kind)
    for j in range(blocks):
        m, now = j % members, runs.controls[j]
        first_run = (j - m) * LANES + m  # the others follow at steps of `members`
        layers = Layers(w.first[m], w.second[m], w.last[m], w.direct[m], w.lowest, w.highest)
        for c in range(len(after)):
            for b in range(LANES):
                after[c, b] = controls[first_run + b * members, c]
        _surroundings(w.coupling[m], rules, runs.state[j], stages, outside, runs.quiet[j])
        for s in range(strands):
            state, well, rows = runs.state[j, s], runs.well[j, s], runs.rows[j, s]
            update(known, s, time, after, state[stages:], runs.recent[j, s], rows)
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
                _lever(rules, f, now, after, runs.quiet[j], means[o])
                out, whole = rules.modelled[f], rules.whole[f]
                size, unit = rules.size[f], rules.unit[f]
                low, high = rules.lowest[out, time + 1], rules.highest[out, time + 1]
                total, origin = rules.rising[out] or rules.falling[out], rules.origin[f]
                for b in range(LANES):
                    run, mean = first_run + b * members, means[o, b]
                    spread = rates[4 * flows + 3 + o, b] + rates[5 * flows + 3 + o, b] * mean
                    tilted, base = mean * tilts[run] * size, outputs[run, out] if total else origin
                    drawn = base + unit * draw(tilted, spread * tilted * size, noise[run, f], whole)
                    outputs[run, out] = value = min(max(drawn, low), high)
                    state[stages + o, b] = flow = max((value - base) / (unit * size), 0.0)
                    surprises[o, b] = flow - mean if value == drawn else 0.0
            correct(rates, w.gains[m], surprises, moved, well, state, well)
        for c in range(len(after)):
            for b in range(LANES):
                now[c, b] = after[c, b]


@compiled
def _surroundings(
    coupling: Single, rules: _Rules, state: Single, stages: int, outside: Single, quiet: Single
) -> None:
    """What each strand gets from outside, and for how long each run has had no flow of its own."""
    strands, flows = len(state), state.shape[1] - stages
    for b in range(LANES):
        quiet[b] += 1
    for s in range(strands):
        outside[s] = coupling[s, -1]
        for other in range(strands):
            weight = coupling[s, other]
            for b in range(LANES):
                outside[s, b] += weight * state[other, stages, b]
        for o in range(flows if rules.extinction else 0):
            if rules.levers[s * flows + o] < 0:
                for b in range(LANES):
                    quiet[b] = 0 if state[s, stages + o, b] > 0 else quiet[b]


@compiled
def _lever(rules: _Rules, f: int, now: Single, after: Single, quiet: Single, means: Single) -> None:
    """A flow goes with its lever, if it has one. Any other stops once the epidemic has died out."""
    if rules.levers[f] >= 0:
        acting, off = (now if rules.lags[f] else after)[rules.levers[f]], np.float32(rules.offs[f])
        for b in range(LANES):
            means[b] *= max(acting[b] - off, np.float32(0))
    elif rules.extinction:
        for b in range(LANES):
            means[b] = means[b] if quiet[b] < rules.extinction else 0


@compiled
def _derive(rules: _Rules, time: int, before: Array, values: Array) -> None:
    """Fill in the derived outputs of `values` (runs, outputs).

    Where one would pass a bound, the outputs that were drawn last give way. If they cannot, the run
    stands still, which keeps every sum.
    """
    count = values.shape[1]
    low, high = np.empty(count), np.empty(count)
    for run in range(len(values)):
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
def _balanced(rules: _Rules, time: int, last: Array, low: Array, high: Array, now: Array) -> bool:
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
