"""The gradient of the loss on a batch of whole runs.

The loss is a quasi-likelihood (Wedderburn 1974): a mean is not drawn towards where its variance
would be convenient. A name that begins with `at` is a gradient; for a rate, that of its logarithm.
"""

from typing import NamedTuple

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal import network
from epikol._fitting.methods.renewal import pools as pooling
from epikol._fitting.methods.renewal.equations import MOST, of_pools
from epikol._fitting.methods.renewal.lanes import (
    maximum,
    minimum,
    rows,
    single,
    total,
    where,
    zeros,
)
from epikol._fitting.methods.renewal.parameters import Member
from epikol._fitting.methods.renewal.product import add_outer
from epikol._fitting.methods.renewal.tape import Tape

WILDEST = 100  # squared standard deviations: one freak step does not set a variance
_AT_ONCE = 16  # steps whose gradients are added to the weights', while they are still in the cache


class Slopes(NamedTuple):
    """Room for gradients: the first eight for a few times, and `outside` for all."""

    one: Single
    two: Single
    rates: Single
    mixes: Single
    corrected: Single
    pushes: Single
    means: Single
    contacts: Single
    outside: Single
    chain: Single
    moved: Single
    pools: Single

    @classmethod
    def of(cls, tape: Tape) -> "Slopes":
        flows, stages = len(tape.floors), tape.state.shape[1] - len(tape.floors)
        sizes = [own.shape[1] for own in (tape.one, tape.two, tape.rates, tape.mixes)]
        few = (zeros(_AT_ONCE, size) for size in (*sizes, stages, flows, flows, 1))
        carried = map(zeros, (stages, stages, tape.pools.shape[1]))
        return cls._make([*few, zeros(len(tape.outside), 1), *carried])


@compiled
def gradient(w: Member, tape: Tape, at: Slopes, sums: Member) -> None:
    """Add each lane's gradient to `sums`, from a tape that `follow` has filled.

    The coupling is left out.
    """
    (stages, flows), at_chain, at_pools = w.gains.shape, rows(at.chain), rows(at.pools)
    for carried in at_chain, at_pools:
        for i in range(len(carried)):
            carried[i] = 0
    for t in range(len(tape.inputs) - 1, -1, -1):
        slot, first_size = t % _AT_ONCE, of_pools(w) + pooling.FIRST_SIZE
        at_rates, at_one = rows(at.rates)[slot], rows(at.one)[slot]
        _step_back(w, tape, t, at)
        for i in range(stages if t == 0 else 0):
            at_rates[first_size] += at_chain[i] * rows(tape.state)[0, i]
            rows(sums.start)[i, 0] += at_chain[i] * rows(tape.rates)[0, first_size]
        one, two = rows(tape.one)[t], rows(tape.two)[t]
        network.backward(w, one, two, at_rates, at_one, rows(at.two)[slot])
        rows(at.contacts)[slot, 0] = network.at_contacts(w, rows(tape.inputs)[t], at_rates)
        if len(w.arrival):
            at_imports = at_rates[of_pools(w) + pooling.IMPORTS]
            pooling.arrived_back(w, t / len(tape.state), at_imports, rows(sums.arrival))
            slope = at_pools[pooling.SHARE]
            for i in range(len(at_one)):
                slope += w.first[i, -2] * at_one[i]
            for i in range(len(at_rates)):
                slope += w.direct[i, -2] * at_rates[i]
            at_pools[pooling.SHARE] = slope
        if slot == 0:
            _add_to_weights(tape, t, min(len(tape.inputs) - t, _AT_ONCE), at, sums)
    for o in range(flows):
        for p in range(o, flows):
            rows(sums.links)[o, p] = 0


@compiled
def _add_to_weights(tape: Tape, t: int, count: int, at: Slopes, sums: Member) -> None:
    inputs, at_rates, at_mixes = (
        rows(tape.inputs)[t:],
        rows(at.rates)[:count],
        rows(at.mixes)[:count],
    )
    add_outer(rows(at.one)[:count], inputs, rows(sums.first))
    add_outer(rows(at.two)[:count], rows(tape.one)[t:], rows(sums.second))
    add_outer(at_rates, rows(tape.two)[t:], rows(sums.last))
    add_outer(at_rates, inputs, rows(sums.direct))
    add_outer(rows(at.contacts)[:count], inputs, rows(sums.effects))
    add_outer(rows(at.corrected)[:count], rows(at.pushes), rows(sums.gains))
    add_outer(at_mixes, rows(tape.state)[t:], rows(sums.mixes)[:2])
    add_outer(at_mixes[:, 2:], rows(tape.moved)[t:], rows(sums.mixes)[2:])
    add_outer(
        rows(at.means)[:count], rows(tape.state)[t + 1 :, len(sums.gains) :], rows(sums.links)
    )


@compiled
def add_up(sums: Single, out: Single) -> None:
    """Move the sums (values, lanes) to `out` (values,), and leave zeros."""
    for i in range(len(out)):
        out[i], rows(sums)[i] = total(rows(sums)[i]), 0


@compiled
def _step_back(w: Member, tape: Tape, t: int, at: Slopes) -> None:
    """From the gradients of the next chain and pools, those of this step's, and of its rates."""
    slot, at_chain, at_moved, at_pools = (
        t % _AT_ONCE,
        rows(at.chain),
        rows(at.moved),
        rows(at.pools),
    )
    (stages, flows), rates, at_rates = w.gains.shape, rows(tape.rates)[t], rows(at.rates)[slot]
    state, after, moved = rows(tape.state)[t], rows(tape.state)[t + 1], rows(tape.moved)[t]
    mixes, at_mixes, pools = rows(tape.mixes)[t], rows(at.mixes)[slot], rows(tape.pools)[t]
    own, at_own, outside = rates[of_pools(w) :], at_rates[of_pools(w) :], rows(tape.outside)[t, 0]
    for i in range(len(at_own)):
        at_own[i] = 0
    second, left = rows(tape.second)[t, 0], rows(tape.pools)[t + 1]
    at_expected, at_new, at_second = pooling.use_up_back(
        own, pools, moved[0], after[0], second, left, at_own, at_pools
    )
    at_chain[0] += at_new
    at_corrected, at_outside = rows(at.corrected)[slot], single(0)
    for i in range(stages):
        at_moved[i] = at_corrected[i] = where((after[i] > 0) & (after[i] < MOST), at_chain[i], 0)
    for o in range(flows):
        g, r, m = 3 * flows + 3 + o, 3 * o + 3, 2 * o + 2
        surprise, precision = rows(tape.surprises)[t, o], 1 / rows(tape.variances)[t, o]
        size, at_surprise = maximum(rows(tape.means)[t, o], 0), single(0)
        misfit = (1 - minimum(surprise * surprise * precision, WILDEST)) * 0.5 * precision * size
        at_rates[g + flows] = misfit * rates[g + flows]
        at_rates[g + 2 * flows] = misfit * rates[g + 2 * flows] * size
        for i in range(stages):
            at_surprise += w.gains[i, o] * at_corrected[i]
        rows(at.pushes)[slot, o] = push = rates[g] * surprise
        at_rates[g] = at_surprise * push
        at_mean = -rows(tape.exposures)[t, o] * (at_surprise * rates[g] + surprise * precision)
        rows(at.means)[slot, o] = at_mean
        for k in range(2):
            at_mixes[m + k] = at_mean * rates[r + k]
            at_rates[r + k] = at_mixes[m + k] * mixes[m + k]
        at_outside += at_mean * rates[r + 2]
        at_rates[r + 2] = at_mean * rates[r + 2] * outside
        for i in range(stages):
            at_moved[i] += w.mixes[m, i] * at_mixes[m] + w.mixes[m + 1, i] * at_mixes[m + 1]
    force, begun = maximum(rates[0] * mixes[0] + rates[1] * mixes[1], 0), single(0)
    if len(w.arrival):
        begun = pooling.arrived(w, t / len(tape.state))
    at_new = where(moved[0] < MOST, at_moved[0] + at_expected, 0)
    at_force, at_imported = pooling.infections_back(
        own, pools, force, rates[2] * outside, begun, at_new, at_second, at_own, at_pools
    )
    rows(at.outside)[t, 0] = at_outside + at_imported * rates[2]
    at_rates[2] = at_imported * rates[2] * outside
    for k in range(2):
        at_mixes[k] = where(force > 0, at_force, 0) * rates[k]
        at_rates[k] = at_mixes[k] * mixes[k]
    for i in range(stages):
        at_chain[i] = w.mixes[0, i] * at_mixes[0] + w.mixes[1, i] * at_mixes[1]
    for i in range(1, stages):
        r = 6 * flows + 2 + i
        stays = at_moved[i] / (1 + rates[r])
        at_chain[i] += stays
        at_chain[i - 1] += stays * rates[r]
        at_rates[r] = stays * rates[r] * (state[i - 1] - moved[i])
