"""What each run makes of the share that is reported, from the reports so far.

The logarithm of the share is a level plus a path that tends back to zero. Given a run's outputs
that is nearly a linear model, so each run has a small Kalman filter for it, and need not guess it
(Rao-Blackwellisation; Doucet et al. 2000). A count corrects it as in a dynamic generalised linear
model (West, Harrison and Migon 1985).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from epikol._data.types import Array, Index


@dataclass(frozen=True, eq=False)
class ShareEstimate:
    """A normal distribution for each run. The `path` is as it was at the last report."""

    level: Array
    path: Array
    level_variance: Array
    covariance: Array
    path_variance: Array

    @classmethod
    def of(
        cls, share: Array, variance: float = 0.0, spread: Array | float = 0.0
    ) -> "ShareEstimate":
        """With this variance of the level's logarithm, and this spread of the path."""
        none = np.zeros(len(share))
        return cls(np.log(share), none, none + variance, none, none + np.square(spread))

    @property
    def logarithm(self) -> Array:
        return self.level + self.path

    @property
    def share(self) -> Array:
        return np.asarray(np.exp(self.logarithm))

    @property
    def variance(self) -> Array:
        """Of the share's logarithm."""
        return np.maximum(self.level_variance + 2 * self.covariance + self.path_variance, 0)

    def take(self, indices: Index) -> "ShareEstimate":
        return ShareEstimate(*(values[indices] for values in vars(self).values()))

    def later(self, left: Array, spread: Array) -> "ShareEstimate":
        """Once only the share `left` of the path is left. In the long run it has this spread."""
        variance = left**2 * self.path_variance + (1 - left**2) * spread**2
        return replace(
            self, path=left * self.path, covariance=left * self.covariance, path_variance=variance
        )

    def corrected(self, surprise: Array, precision: Array) -> "ShareEstimate":
        """After a report that puts the logarithm so much higher, with this precision."""
        level, path = self.level_variance + self.covariance, self.covariance + self.path_variance
        gain = precision / (1 + precision * self.variance)
        return ShareEstimate(
            self.level + gain * level * surprise,
            self.path + gain * path * surprise,
            self.level_variance - gain * level**2,
            self.covariance - gain * level * path,
            self.path_variance - gain * path**2,
        )

    def drawn(self, rng: np.random.Generator, ends: tuple[float, float]) -> "ShareEstimate":
        """One value for each run, with no doubt left, and with the level within these ends."""
        sd, (first, second) = np.sqrt(self.level_variance.clip(0)), rng.random((2, len(self.level)))
        low, high = self.chances_below(ends)
        shares = (low + (high - low) * first).clip(1e-12, 1 - 1e-12)
        level = (self.level + sd * ndtri(shares)).clip(*_logarithms(ends))
        slope = self.covariance / np.maximum(self.level_variance, 1e-300) * (sd > 0)
        left = np.sqrt((self.path_variance - slope * self.covariance).clip(0))
        path = self.path + slope * (level - self.level) + left * ndtri(second.clip(1e-12))
        return replace(ShareEstimate.of(np.exp(level)), path=path)

    def chances_below(self, shares: tuple[float, float]) -> Array:
        """That the level is below each of these; shape (2, runs)."""
        sd = np.sqrt(self.level_variance.clip(1e-18))
        return np.asarray(ndtr((_logarithms(shares)[:, None] - self.level) / sd))


def _logarithms(shares: tuple[float, float]) -> Array:
    return np.asarray(np.log(np.clip(shares, 1e-300, 1e300)))
