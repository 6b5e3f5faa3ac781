"""The kinds of noise in a report. Each gives densities, chances and draws of one law.

Every method takes the report's `Moments`, whose arrays broadcast against each other.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import betainc, gammaln, ndtr

from epikol._data.types import Array

_LEAST_MEAN = 0.02  # counts: a stray report does not rule out a run that has none
_LEAST_SQUARE = 1e-9  # of a dispersion: with this, a negative binomial is as good as Poisson's law


class Moments(NamedTuple):
    """What a run expects of a report.

    Attributes:
        spread: The dispersion of a count, or the standard deviation of a normal.
        doubt: The variance of the logarithm of `mean`, if that is not quite known.
    """

    mean: Array
    spread: Array
    trials: Array
    doubt: Array | float = 0.0


class Noise(Protocol):
    """The law of a report.

    Attributes:
        counts: Whether it takes whole numbers only.
        learned: What its spread is, if it has one to learn: a "dispersion", or an "sd".
    """

    counts: bool
    learned: str

    def variance(self, at: Moments) -> Array: ...

    def log_density(self, values: Array, at: Moments) -> Array: ...

    def at_most(self, values: Array, at: Moments) -> Array:
        """The chance of these values or less."""

    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        """Reports, given means that are known."""


class NegativeBinomial:
    """Counts that vary by the share `spread` of their mean, beyond Poisson's."""

    counts, learned = True, "dispersion"

    def variance(self, at: Moments) -> Array:
        mean, size = self._parameters(at)
        return mean + mean**2 / size

    def log_density(self, values: Array, at: Moments) -> Array:
        mean, size = self._parameters(at)
        ways = gammaln(values + size) - gammaln(size) - gammaln(values + 1)
        ratio = mean / size
        return np.asarray(ways + values * np.log(ratio) - (size + values) * np.log1p(ratio))

    def at_most(self, values: Array, at: Moments) -> Array:
        mean, size = self._parameters(at)
        chance = betainc(size, np.clip(values, 0, 1e300) + 1, size / (size + mean))
        return np.where(values < 0, 0.0, np.where(np.isinf(values), 1.0, chance))

    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        mean, size = np.broadcast_arrays(*self._parameters(at))
        return rng.poisson(np.minimum(rng.gamma(size, mean / size), 1e18)).astype(float)

    def _parameters(self, at: Moments) -> tuple[Array, Array]:
        square = np.maximum(at.spread**2 + at.doubt, _LEAST_SQUARE)
        return np.maximum(at.mean, _LEAST_MEAN), 1 / square


class Poisson(NegativeBinomial):
    """Counts with no spread of their own."""

    learned = ""


class Binomial:
    """So many of some trials. A chance that is in doubt counts as fewer trials (Kish 1965)."""

    counts, learned = True, ""

    def variance(self, at: Moments) -> Array:
        chance, worth = self._parameters(at)
        return at.trials * chance * (1 - chance) / worth

    def log_density(self, values: Array, at: Moments) -> Array:
        chance, worth = self._parameters(at)
        hits, misses = worth * values, worth * (at.trials - values)
        ways = gammaln(hits + misses + 1) - gammaln(hits + 1) - gammaln(misses + 1)
        return np.asarray(ways + hits * np.log(chance) + misses * np.log1p(-chance) + np.log(worth))

    def at_most(self, values: Array, at: Moments) -> Array:
        (chance, worth), hits = self._parameters(at), np.clip(values, 0, at.trials - 1)
        below = betainc(worth * (at.trials - hits), worth * (hits + 1), 1 - chance)
        return np.where(values < 0, 0.0, np.where(values >= at.trials, 1.0, below))

    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        return rng.binomial(at.trials.astype(np.int64), self._parameters(at)[0]).astype(float)

    def _parameters(self, at: Moments) -> tuple[Array, Array]:
        chance = np.clip(at.mean / at.trials, _LEAST_MEAN / 1e3 / at.trials, 1 - 1e-9)
        return chance, 1 / (1 + at.doubt * at.trials * chance / (1 - chance))


class Normal:
    """Measurements with the standard deviation `spread`."""

    counts, learned = False, "sd"

    def variance(self, at: Moments) -> Array:
        return np.asarray(at.spread**2 + at.doubt * at.mean**2)

    def log_density(self, values: Array, at: Moments) -> Array:
        variance = self.variance(at)
        return np.asarray(-((values - at.mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2)

    def at_most(self, values: Array, at: Moments) -> Array:
        return np.asarray(ndtr((values - at.mean) / np.sqrt(self.variance(at))))

    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        return np.asarray(rng.normal(at.mean, at.spread))


NOISES: dict[str, Noise] = {
    "negative_binomial": NegativeBinomial(),
    "poisson": Poisson(),
    "binomial": Binomial(),
    "normal": Normal(),
}
