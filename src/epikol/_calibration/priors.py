"""One unknown number, and its prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from epikol._data import tuning
from epikol._data.types import Array
from epikol._files.distributions import Distribution
from epikol._fitting.uncertainty.novelty import SLACK
from epikol._observations.share import ShareEstimate

_GRID = np.linspace(-6, 6, 481)


class LogUniform(NamedTuple):
    """Even in the logarithm."""

    low: float
    high: float


@dataclass(frozen=True)
class Unknown:
    """One number to infer, as a function of a standard normal one.

    Attributes:
        prior: A distribution, or texts that are equally likely.
        edges: What sets its edge on each side: the "runs", its "prior", or nature.
        nuisance: Whether the usual notices pass it over, as one of noise or with its own.
        since: The first step at which it acts.
        may_grow: Whether it may take a larger value at any time.
        centre: With `width`, where other places and seasons put its normal score under `prior`.
    """

    name: str
    prior: Distribution | LogUniform | tuple[str, ...]
    edges: tuple[str, str] = ("prior", "prior")
    nuisance: bool = False
    since: int = 0
    may_grow: bool = False
    centre: float = 0.0
    width: float = 1.0

    @property
    def is_text(self) -> bool:
        return not isinstance(self.prior, Distribution | LogUniform)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the most that its prior allows."""
        low, high = self.values(np.array([-np.inf, np.inf])).tolist()
        return low, high

    def scores(self, normals: Array) -> Array:
        """Those under `prior`."""
        return self.centre + self.width * normals

    def values(self, normals: Array) -> NDArray[Any]:
        shares, prior = ndtr(self.scores(normals)), self.prior
        if isinstance(prior, Distribution):
            return prior.quantile(shares)
        if isinstance(prior, LogUniform):
            return np.asarray(prior.low * np.exp(np.log(prior.high / prior.low) * shares))
        picks = np.minimum(shares * len(prior), len(prior) - 1).astype(int)
        return np.asarray(np.array(prior)[picks])

    def normals(self, values: Array) -> Array:
        """The reverse of `values`."""
        return np.asarray(np.interp(values, self.values(_GRID), _GRID))

    def tracked(self, normals: Array, drift_spread: Array | float = 0.0) -> ShareEstimate:
        """A share's prior as a mixture of normals, each of which a particle then corrects."""
        variance = np.log(self.values(ndtri(np.linspace(0.01, 0.99, 99)))).var()
        middles = self.values(np.sqrt(1 - tuning.TRACKED) * normals)
        return ShareEstimate.of(middles, tuning.TRACKED * float(variance), drift_spread)

    def as_tracked(self) -> tuple[float, float]:
        """The mean and the standard deviation of its normal number under that mixture."""
        rng = np.random.default_rng(0)
        drawn = self.tracked(ndtri(np.linspace(0, 1, 4002)[1:-1])).drawn(rng, self.ends)
        normals = self.normals(drawn.share)
        return float(normals.mean()), float(normals.std())


def edges_of(prior: Distribution, low: float, high: float) -> tuple[str, str]:
    """What bounds a prior within runs from `low` to `high`."""
    near, (least, most) = SLACK * (high - low), prior.quantile(np.array([0.0, 1.0]))
    lower = "runs" if least <= low + near else "prior"
    return "" if abs(least) < near else lower, "runs" if most >= high - near else "prior"


def like_the_runs(values: Array) -> Distribution | LogUniform:
    """Even over the range of these values, or in their logarithm if they were chosen so."""
    low, middle, high = np.quantile(values, [0, 0.5, 1]).tolist()
    if low > 0 and high > 4 * low and middle < (np.sqrt(low * high) + (low + high) / 2) / 2:
        return LogUniform(low, high)
    return Distribution(min=low, max=high)


def long_run(sd: Array | float, half_life: Array | float) -> Array:
    """The spread that a drift comes to, from that of its change in one unit of time."""
    return np.asarray(sd / np.sqrt(-np.expm1(-2 * np.log(2) / half_life)))
