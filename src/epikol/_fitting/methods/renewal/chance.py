"""Drawing the next value of a flow: whole, never negative, and with the mean and variance asked."""

from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.functions import exp, log, normal_share
from epikol._fitting.methods.renewal.lanes import (
    Lanes,
    anywhere,
    ceil,
    maximum,
    minimum,
    rint,
    single,
    sqrt,
    where,
)

_FEW = 12.0  # a larger count is as good as continuous
_LONGEST_SEARCH = 2000
_SURE = 1 - 4e-6  # single precision cannot add chances up any closer to one
_POISSON = 1e-3  # with a variance within this share of the mean, rounding would exceed the gain


@compiled
def draw(mean: Lanes, variance: Lanes, noise: Lanes, whole: bool) -> Lanes:
    """A value with this mean and variance, which rises with the standard normal `noise`."""
    some = mean > 1e-9
    ninth = where(some, variance / mean / (9 * mean), 0)
    root = maximum(1 - ninth + noise * sqrt(ninth), 0)
    value = mean * root * root * root  # gamma (Wilson and Hilferty 1931)
    if anywhere((ninth >= 0.05) & (mean >= _FEW * whole)):
        spread = sqrt(log(1 + 9 * ninth))
        value = where(ninth < 0.05, value, mean * exp(spread * (noise - 0.5 * spread)))
    if whole:
        value, few = rint(value), some & (mean < _FEW)
        if anywhere(few):
            share = where(few, minimum(normal_share(noise), _SURE), 0)
            value = where(few, _count(mean, variance, share), value)
    return where(some, value, 0)


@compiled
def _count(mean: Lanes, variance: Lanes, share: Lanes) -> Lanes:
    """A quantile of the binomial or negative binomial, by the recursion of Panjer (1981)."""
    narrow = variance < 0.99 * mean
    trials = maximum(ceil(mean), rint(mean * mean / (mean - variance)))
    # The variance over the mean. Below 1 it is the chance of a miss.
    ratio = where(narrow, maximum(1 - mean / trials, 1e-3), maximum(variance / mean, 1 + _POISSON))
    mean = where(narrow, trials * (1 - ratio), mean)
    chance, a, b = exp(log(ratio) * mean / (1 - ratio)), 1 - 1 / ratio, mean / ratio
    count, below = single(0), chance
    for so_many in range(_LONGEST_SEARCH):
        factor = a * so_many + b
        more = (below < share) & (factor > 1e-4 * b) & (chance > 0)
        if not anywhere(more):
            break
        chance = where(more, chance * (factor * (1 / (so_many + 1))), 0)
        below, count = below + chance, where(more, count + 1, count)
    return count
