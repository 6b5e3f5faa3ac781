"""One step of the hidden epidemic, and the gradient of a whole run's likelihood.

These loops are compiled: in NumPy, the calls for one step would cost twenty times their arithmetic.
Arrays have the shape (values, lanes), and each lane is one run.

The network's outputs, the `rates`, are all positive. In order they are: three factors for the new
infections and for each flow (on two mixes of the state, and on what comes from outside); for each
flow a gain, and the two terms of its variance; the odds of leaving each later stage of the chain;
the rates of depletion, of protection and of waning; and the size of the chain at the start.
"""

import numpy as np

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.product import multiply

_ZERO, _ONE = np.float32(0), np.float32(1)
_MOST = np.float32(1e4)  # times the mean flow: a hidden state that blows up stays finite
_WILDEST = np.float32(100)  # squared standard deviations: one freak step does not set a variance


def rate_count(flows: int, stages: int) -> int:
    """How many rates a step takes."""
    return 6 * flows + stages + 6


def variance_rows(flows: int) -> slice:
    """Which of the rates are the terms of the variances."""
    return slice(4 * flows + 3, 6 * flows + 3)


@compiled
def expect(
    rates: Single,
    weights: Single,
    outside: Single,
    state: Single,
    well: Single,
    moved: Single,
    mixes: Single,
    means: Single,
) -> None:
    """From the `state` (the chain, then the flows), the `moved` state and the next flows' means."""
    flows, lanes = means.shape
    stages = len(state) - flows
    multiply(weights[:2], state, mixes[:2], False)
    for b in range(lanes):
        force = max(rates[0, b] * mixes[0, b] + rates[1, b] * mixes[1, b], _ZERO)
        moved[0, b] = min(well[b] * (force + rates[2, b] * outside[b]), _MOST)
    for i in range(1, stages):
        odds = rates[6 * flows + 2 + i]
        for b in range(lanes):
            moved[i, b] = (state[i, b] + odds[b] * state[i - 1, b]) / (_ONE + odds[b])
    for i in range(stages, stages + flows):
        for b in range(lanes):
            moved[i, b] = state[i, b]
    multiply(weights[2:], moved, mixes[2:], False)
    for o in range(flows):
        r, m = 3 * o + 3, 2 * o + 2
        for b in range(lanes):
            mixed = rates[r, b] * mixes[m, b] + rates[r + 1, b] * mixes[m + 1, b]
            means[o, b] = mixed + rates[r + 2, b] * outside[b]


@compiled
def correct(
    rates: Single,
    gains: Single,
    surprises: Single,
    moved: Single,
    well: Single,
    state: Single,
    still_well: Single,
) -> None:
    """The next chain and susceptible share, once the surprises are known."""
    (flows, lanes), stages = surprises.shape, len(gains)
    for i in range(stages):
        for b in range(lanes):
            state[i, b] = moved[i, b]
        for o in range(flows):
            gain = gains[i, o]
            for b in range(lanes):
                state[i, b] += gain * rates[3 * flows + 3 + o, b] * surprises[o, b]
        for b in range(lanes):
            state[i, b] = min(max(state[i, b], _ZERO), _MOST)
    r = 6 * flows + stages + 2
    for b in range(lanes):
        left = max(well[b] - rates[r, b] * state[0, b] + rates[r + 2, b], _ZERO)
        still_well[b] = left / (_ONE + rates[r + 1, b] + rates[r + 2, b])


@compiled
def likelihood(
    rates: Single,
    weights: Single,
    gains: Single,
    links: Single,
    start: Single,
    actual: Single,
    outside: Single,
    exposures: Single,
    floors: Single,
    means: Single,
    variances: Single,
) -> tuple[Single, Single, Single, Single, Single, Single]:
    """Filter some runs; then the gradients of the rates' logarithms and of the next five arguments.

    Here `rates`, `actual` and the arrays of the flows have the times as a first axis. `exposures`
    multiplies each mean, and a step where it is zero is left out. The gradients of the four
    matrices have the lanes as a last axis. The loss is a quasi-likelihood
    (Wedderburn 1974): a mean is not drawn towards where its variance would be convenient.
    """
    steps, flows, lanes = means.shape
    stages, kind = len(gains), np.float32
    state, well = (
        np.zeros((steps + 1, stages + flows, lanes), kind),
        np.ones((steps + 1, lanes), kind),
    )
    moved, mixes = np.empty_like(state), np.empty((steps, 2 * flows + 2, lanes), kind)
    surprises, at_rates = np.empty_like(means), np.zeros_like(rates)
    for b in range(lanes):
        for i in range(stages):
            state[0, i, b] = max(start[i, 0], _ZERO) * rates[0, -1, b]
        for t in range(steps):
            for o in range(flows):
                state[t, stages + o, b] = actual[t, o, b]
    for t in range(steps):
        mean, rate = means[t], rates[t]
        expect(rate, weights, outside[t], state[t], well[t], moved[t], mixes[t], mean)
        for o in range(flows):
            for p in range(o):
                for b in range(lanes):
                    mean[o, b] += links[o, p] * actual[t + 1, p, b]
            for b in range(lanes):
                mean[o, b] *= exposures[t, o, b]
                size = max(mean[o, b], _ZERO)
                plain = rate[4 * flows + 3 + o, b] * size
                square = rate[5 * flows + 3 + o, b] * size * size
                variances[t, o, b] = variance = plain + square + floors[o, b]
                surprise = actual[t + 1, o, b] - mean[o, b] if exposures[t, o, b] > 0 else _ZERO
                surprises[t, o, b] = surprise
                misfit = (_ONE - min(surprise * surprise / variance, _WILDEST)) / (
                    variance + variance
                )
                at_rates[t, 4 * flows + 3 + o, b] = misfit * plain
                at_rates[t, 5 * flows + 3 + o, b] = misfit * square
        correct(rate, gains, surprises[t], moved[t], well[t], state[t + 1], well[t + 1])

    at_weights, at_gains = (
        np.zeros((*weights.shape, lanes), kind),
        np.zeros((*gains.shape, lanes), kind),
    )
    at_links, at_outside = np.zeros((flows, flows, lanes), kind), np.zeros_like(outside)
    at_chain, at_well = np.zeros((stages, lanes), kind), np.zeros(lanes, kind)
    at_mixes, at_mean = np.empty_like(mixes[0]), np.empty(lanes, kind)
    at_moved = np.empty_like(at_chain)
    for t in range(steps - 1, -1, -1):
        rate, at_rate, mix, r = rates[t], at_rates[t], mixes[t], 6 * flows + stages + 2
        for b in range(lanes):  # the susceptible share
            slope = at_well[b] / (_ONE + rate[r + 1, b] + rate[r + 2, b])
            at_well[b] = slope if well[t + 1, b] > 0 else _ZERO
            at_rate[r, b] = -at_well[b] * rate[r, b] * state[t + 1, 0, b]
            at_rate[r + 1, b] = -slope * well[t + 1, b] * rate[r + 1, b]
            at_rate[r + 2, b] = (at_well[b] - slope * well[t + 1, b]) * rate[r + 2, b]
            at_chain[0, b] -= at_well[b] * rate[r, b]
        for i in range(stages):
            for b in range(lanes):
                inside = (state[t + 1, i, b] > 0) & (state[t + 1, i, b] < _MOST)
                at_moved[i, b] = at_chain[i, b] if inside else _ZERO
        for o in range(flows):  # the corrections, and the means
            g, r, m = 3 * flows + 3 + o, 3 * o + 3, 2 * o + 2
            at_mean[:] = 0
            for i in range(stages):
                gain = gains[i, o]
                for b in range(lanes):
                    at_mean[b] += at_moved[i, b] * gain * rate[g, b]
                    at_gains[i, o, b] += at_moved[i, b] * rate[g, b] * surprises[t, o, b]
            for b in range(lanes):
                at_rate[g, b] = at_mean[b] * surprises[t, o, b]
                at_mean[b] = -exposures[t, o, b] * (
                    at_mean[b] + surprises[t, o, b] / variances[t, o, b]
                )
            for k in range(2):
                for b in range(lanes):
                    at_mixes[m + k, b] = at_mean[b] * rate[r + k, b]
                    at_rate[r + k, b] = at_mixes[m + k, b] * mix[m + k, b]
            for b in range(lanes):
                at_outside[t, b] += at_mean[b] * rate[r + 2, b]
                at_rate[r + 2, b] = at_mean[b] * rate[r + 2, b] * outside[t, b]
            for p in range(o):
                for b in range(lanes):
                    at_links[o, p, b] += at_mean[b] * actual[t + 1, p, b]
        _unmix(weights, moved[t], at_mixes, 2, len(mix), at_weights, at_moved)
        for b in range(lanes):  # the new infections
            slope = at_moved[0, b] if moved[t, 0, b] < _MOST else _ZERO
            force = rate[0, b] * mix[0, b] + rate[1, b] * mix[1, b]
            at_well[b] += slope * (max(force, _ZERO) + rate[2, b] * outside[t, b])
            slope *= well[t, b]
            at_outside[t, b] += slope * rate[2, b]
            at_rate[2, b] = slope * rate[2, b] * outside[t, b]
            at_mean[b] = slope if force > 0 else _ZERO
        for k in range(2):
            for b in range(lanes):
                at_mixes[k, b] = at_mean[b] * rate[k, b]
                at_rate[k, b] = at_mixes[k, b] * mix[k, b]
        at_chain[0] = 0
        for i in range(1, stages):  # the chain
            r = 6 * flows + 2 + i
            for b in range(lanes):
                at_chain[i, b] = stays = at_moved[i, b] / (_ONE + rate[r, b])
                at_chain[i - 1, b] += stays * rate[r, b]
                at_rate[r, b] = stays * rate[r, b] * (state[t, i - 1, b] - moved[t, i, b])
        _unmix(weights, state[t], at_mixes, 0, 2, at_weights, at_chain)
    at_start = np.empty((stages, 1, lanes), kind)
    for i in range(stages):
        for b in range(lanes):
            at_rates[0, -1, b] += at_chain[i, b] * state[0, i, b]
            at_start[i, 0, b] = at_chain[i, b] * rates[0, -1, b]
    return at_rates, at_weights, at_gains, at_links, at_start, at_outside


@compiled
def _unmix(
    weights: Single,
    state: Single,
    at_mixes: Single,
    first: int,
    last: int,
    at_weights: Single,
    at_chain: Single,
) -> None:
    for row in range(first, last):
        for i in range(len(state)):
            for b in range(state.shape[1]):
                at_weights[row, i, b] += at_mixes[row, b] * state[i, b]
        for i in range(len(at_chain)):
            weight = weights[row, i]
            for b in range(state.shape[1]):
                at_chain[i, b] += weight * at_mixes[row, b]
