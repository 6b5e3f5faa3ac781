"""Drawing the next value of a flow: whole, never negative, and with the mean and variance asked."""

import math

import numpy as np

from epikol._fitting.compiled import compiled

_FEW = 12.0  # a larger count is as good as continuous
_LONGEST_SEARCH = 2000


@compiled
def draw(mean: float, variance: float, noise: float, whole: bool) -> float:
    """A value with this mean and variance, which rises with the standard normal `noise`."""
    if mean <= 1e-9:
        return 0.0
    if whole and mean < _FEW:
        return _count(mean, variance, 0.5 * math.erfc(-noise / math.sqrt(2)))
    ninth = variance / (9 * mean * mean)
    if ninth < 0.05:  # gamma (Wilson and Hilferty 1931)
        root = max(1 - ninth + noise * math.sqrt(ninth), 0.0)
        value = mean * root * root * root
    else:
        spread = math.sqrt(math.log1p(9 * ninth))
        value = mean * math.exp(spread * (noise - spread / 2))
    return float(np.rint(value)) if whole else value


@compiled
def _count(mean: float, variance: float, share: float) -> float:
    """A quantile of the binomial or negative binomial, by the recursion of Panjer (1981)."""
    if variance < 0.99 * mean:
        trials = max(np.ceil(mean), np.rint(mean * mean / (mean - variance)))
        miss = max(1 - mean / trials, 1e-12)
        chance, a, b = math.exp(trials * math.log(miss)), 1 - 1 / miss, trials * (1 / miss - 1)
    else:
        ratio = max(variance / mean, 1.0001)
        chance, a, b = math.exp(math.log(ratio) * mean / (1 - ratio)), 1 - 1 / ratio, mean / ratio
    count, below = 0.0, chance
    while below < share and count < _LONGEST_SEARCH and a * count + b > 0:
        chance *= (a * count + b) / (count + 1)
        below, count = below + chance, count + 1
    return count
