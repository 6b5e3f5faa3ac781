"""One step of the hidden epidemic, in training and in a sampled run alike.

The network's outputs, the `rates`, are all positive. In order they are: three factors for the new
infections and for each flow (on two mixes of the state, and on what comes from outside); for each
flow a gain, and the two terms of its variance; the odds of leaving each later stage of the chain;
and those of the pools, which `pools.py` names.
"""

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.functions import clip
from epikol._fitting.methods.renewal.lanes import Lanes, Rows, maximum, minimum, single
from epikol._fitting.methods.renewal.parameters import Member
from epikol._fitting.methods.renewal.pools import FIRST_SIZE, infections, use_up

MOST = 1e4  # times the mean flow: a hidden state that blows up stays finite


def variance_rows(flows: int) -> slice:
    """Which of the rates are the terms of the variances."""
    return slice(4 * flows + 3, 6 * flows + 3)


@compiled
def of_pools(w: Member) -> int:
    """Where the rates of the pools begin."""
    stages, flows = w.gains.shape
    return int(6 * flows + stages + 2)


@compiled
def begin(w: Member, rates: Rows, state: Rows) -> None:
    """Fill in the chain at the first time."""
    for i in range(len(w.start)):
        state[i] = max(w.start[i, 0], 0) * rates[of_pools(w) + FIRST_SIZE]


@compiled
def expect(
    w: Member,
    rates: Rows,
    outside: Lanes,
    begun: Lanes,
    state: Rows,
    pools: Rows,
    moved: Rows,
    mixes: Rows,
    means: Rows,
) -> Lanes:
    """From the `state` (the chain, then the flows), the `moved` state and the next flows' means.

    It returns the second kind's share of the new infections.
    """
    stages, flows = w.gains.shape
    mixes[0], mixes[1] = _mix(w.mixes, 0, state), _mix(w.mixes, 1, state)
    force = maximum(rates[0] * mixes[0] + rates[1] * mixes[1], 0)
    new, second = infections(rates[of_pools(w) :], pools, force, rates[2] * outside, begun)
    moved[0] = minimum(new, MOST)
    for i in range(1, stages):
        odds = rates[6 * flows + 2 + i]
        moved[i] = (state[i] + odds * state[i - 1]) / (1 + odds)
    for i in range(stages, stages + flows):
        moved[i] = state[i]
    for o in range(flows):
        r, m = 3 * o + 3, 2 * o + 2
        mixes[m], mixes[m + 1] = _mix(w.mixes, m, moved), _mix(w.mixes, m + 1, moved)
        means[o] = rates[r] * mixes[m] + rates[r + 1] * mixes[m + 1] + rates[r + 2] * outside
    return second


@compiled
def correct(
    w: Member,
    rates: Rows,
    surprises: Rows,
    second: Lanes,
    moved: Rows,
    pools: Rows,
    state: Rows,
    pools_after: Rows,
) -> None:
    """The next chain and pools, once the surprises are known."""
    stages, flows = w.gains.shape
    for i in range(stages):
        value = moved[i]
        for o in range(flows):
            value += w.gains[i, o] * (rates[3 * flows + 3 + o] * surprises[o])
        state[i] = clip(value, 0, MOST)
    use_up(rates[of_pools(w) :], pools, moved[0], state[0], second, pools_after)


@compiled
def _mix(weights: Single, row: int, state: Rows) -> Lanes:
    found = single(0)
    for i in range(len(state) - 1, -1, -1):  # the first is the last to be known
        found += weights[row, i] * state[i]
    return found
