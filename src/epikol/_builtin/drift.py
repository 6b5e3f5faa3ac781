"""The hidden paths on log R. Each is an autoregression, in units of its own long-run sd."""

from functools import cache, lru_cache

import numpy as np
from scipy.linalg import toeplitz

from epikol._builtin.defaults import HALF_LIVES, WAVE_HALF_LIFE, WAVE_PERIOD
from epikol._data.types import Array

QUICK, SLOW = (0.5 ** (1 / own) for own in HALF_LIVES)
# The wave overshoots, as when people meet less while cases are high, and more after they fall.
_KEPT = 0.5 ** (1 / WAVE_HALF_LIFE)
WAVE = 2 * _KEPT * float(np.cos(2 * np.pi / WAVE_PERIOD)), -(_KEPT**2)


def _wave_response(days: int) -> Array:
    found = [0.0, 1.0]
    for _ in range(days - 1):
        found.append(WAVE[0] * found[-1] + WAVE[1] * found[-2])
    return np.array(found[1:])


# The sd of each path's shock in a day.
SHOCKS = (
    float(np.sqrt(1 - QUICK**2)),
    float(np.sqrt(1 - SLOW**2)),
    float(1 / np.linalg.norm(_wave_response(2000))),
)


@cache
def responses(days: int) -> Array:
    """Shape (paths, days, days): each path is this times standard normal shocks."""
    since = np.arange(days)
    kernels = QUICK**since, SLOW**since, _wave_response(days)
    found = np.array([np.tril(toeplitz(own)) for own in kernels]) * np.array(SHOCKS)[:, None, None]
    found[:2, :, 0] = kernels[:2]  # these two start anywhere in their long-run range
    return np.asarray(found)


@lru_cache(8)
def covariances(days: int) -> Array:
    """Shape (paths, days, days): that of each path between any two days."""
    return np.array([own @ own.T for own in responses(days)])


def covariance_of_jumps(variances: Array) -> Array:
    """That of log R between any two days, from jumps of the slow path with these variances."""
    left = SLOW ** np.arange(len(variances))
    so_far = np.cumsum(variances / left**2)
    found: Array = np.minimum.outer(so_far, so_far)
    found *= np.outer(left, left)
    return found


def told_of_jumps(information: Array, pulls: Array) -> tuple[Array, Array]:
    """The information and the pull on a jump on each day, from those on each day's log R."""
    left = SLOW ** np.arange(len(pulls))
    pairs = left * (2 * (np.triu(information) @ left) - information.diagonal() * left)
    return pairs[::-1].cumsum()[::-1] / left**2, (pulls * left)[::-1].cumsum()[::-1] / left
