"""The delay from an output to its report, as the chance of each number of steps."""

import numpy as np
from scipy.special import gammaincinv

from epikol._data.types import Array

_POINTS = 400  # of a delay's distribution, which stand for it
_LONGEST = 0.995  # of delays: the rest are taken to be no longer
LEARNED_SPREAD = 0.5  # the standard deviation of a learned delay, over its mean


def delay_chances(means: Array, sds: Array) -> Array:
    """Shape (delays, lags), for gamma distributions with these moments, in steps.

    Each delay is shared between the two whole lags beside it, which keeps the mean.
    """
    shares = np.minimum((np.arange(_POINTS) + 0.5) / _POINTS, _LONGEST)
    shapes = (means / np.maximum(sds, 1e-3 * means))[:, None] ** 2
    delays = gammaincinv(shapes, shares) * means[:, None] / shapes
    lags = np.arange(np.ceil(delays.max()) + 1)
    return np.asarray((1 - np.abs(delays[..., None] - lags)).clip(0).mean(axis=1))


def delayed(weights: Array, chances: Array) -> Array:
    """Weights (delays, times, reports), from those without delay (times, reports).

    Before the first time, an output is taken to have been as it was then.
    """
    found = np.zeros((len(chances), *weights.shape))
    for lag, chance in enumerate(chances.T):
        found[:, : max(len(weights) - lag, 0)] += chance[:, None, None] * weights[lag:]
        found[:, 0] += chance[:, None] * weights[:lag].sum(axis=0)
    return found
