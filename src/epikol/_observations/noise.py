"""The kinds of noise in a report. Each has its support, its scale, its prior and its law.

The methods take the report's `Moments`, whose arrays broadcast against each other.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln, ndtr

from epikol._data import tuning
from epikol._data.types import Array

_LEAST_SQUARE = 1e-9  # of a dispersion: with this, a negative binomial is as good as Poisson's law
_FARTHEST = 1e3  # likewise, no run is taken to expect less than a measurement over this


class Moments(NamedTuple):
    """What a run expects of a report.

    Attributes:
        spread: What the law calls `learned`.
        log_variance: The variance of the logarithm of `mean`, if that is not quite known.
    """

    mean: Array
    spread: Array
    trials: Array
    log_variance: Array | float = 0.0


class Noise(ABC):
    """The law of a report.

    Attributes:
        counts: Whether it takes whole numbers only. If not, values stay in the column's units.
        signed: Whether it takes negative numbers.
        positive: Whether it takes no zero, which then stands for too little to detect.
        of_trials: Whether it counts the hits among some trials, whatever the size of the place.
        rises: Whether a running total is fitted by its rises.
        learned: The name of its spread, if it has one. A setup may give one that is called "sd".
        in_units: Whether that spread is in the column's units, and not a share of the mean.
    """

    counts = signed = positive = of_trials = rises = in_units = False
    learned = ""

    def spread_prior(self, size: float) -> tuple[float, float] | None:
        """The ends of a log-uniform prior, where a large report would be of this size.

        A spread beyond the upper end would explain away any misfit.
        """
        return None

    @abstractmethod
    def variance(self, at: Moments) -> Array: ...

    @abstractmethod
    def log_density(self, values: Array, at: Moments) -> Array: ...

    @abstractmethod
    def at_most(self, values: Array, at: Moments) -> Array:
        """The chance of these values or less."""

    @abstractmethod
    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        """Reports, given means that are known."""

    def at_normals(self, at: Moments, normals: Array) -> Array:
        """Reports that rise with these standard normal numbers. For counts, this is rough."""
        return np.asarray(at.mean + np.sqrt(self.variance(at)) * normals)

    def surprise(self, value: float, at: Moments) -> tuple[Array, Array]:
        """How much higher a report puts the logarithm of its mean, and with what precision."""
        seen, expected = max(value, 0), at.mean.clip(1e-12)
        middle = (seen + expected) / 2
        return (seen - expected) / middle, middle**2 / self.variance(at._replace(mean=middle))

    def stray_density(self, value: float, at: Moments) -> Array:
        """The log density of a report that is simply wrong: a count is so by a factor."""
        mean = at.mean.clip(0) + 1
        scale = np.sqrt(self.variance(at)) / mean
        return np.asarray(_student(np.log((value + 1) / mean), scale) - np.log(value + 1))

    @staticmethod
    def stray_trust(squares: Array) -> Array:
        """What a wrong report's precision is worth, at these squares of standard errors."""
        return 3 / (2 * tuning.STRAY_SPREAD**2 + squares)


def _student(distance: Array, scale: Array) -> Array:
    """With two degrees of freedom, so that no one report can rule out all runs but a few."""
    scale = tuning.STRAY_SPREAD * scale
    return np.asarray(-1.5 * np.log(2 + (distance / scale) ** 2) - np.log(scale))


class NegativeBinomial(Noise):
    """Counts that vary by the share `spread` of their mean, beyond Poisson's."""

    counts, rises, learned = True, True, "dispersion"

    def spread_prior(self, size: float) -> tuple[float, float] | None:
        return 0.01, 0.5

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
        square = np.maximum(at.spread**2 + at.log_variance, _LEAST_SQUARE)
        return np.maximum(at.mean, tuning.LEAST_MEAN), 1 / square


class Poisson(NegativeBinomial):
    """Counts with no spread of their own."""

    rises, learned = False, ""

    def spread_prior(self, size: float) -> None:
        return None


class Binomial(Noise):
    """So many of some trials. A chance that is in doubt counts as fewer trials (Kish 1965)."""

    counts = of_trials = True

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
        chance = np.clip(at.mean / at.trials, tuning.LEAST_MEAN / 1e3 / at.trials, 1 - 1e-9)
        return chance, 1 / (1 + at.log_variance * at.trials * chance / (1 - chance))


class Normal(Noise):
    """Measurements with the standard deviation `spread`."""

    signed, in_units, learned = True, True, "sd"

    def spread_prior(self, size: float) -> tuple[float, float]:
        return 1e-5 * size, 0.2 * size

    def variance(self, at: Moments) -> Array:
        return np.asarray(at.spread**2 + at.log_variance * at.mean**2)

    def log_density(self, values: Array, at: Moments) -> Array:
        variance = self.variance(at)
        return np.asarray(-((values - at.mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2)

    def at_most(self, values: Array, at: Moments) -> Array:
        return np.asarray(ndtr((values - at.mean) / np.sqrt(self.variance(at))))

    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        return np.asarray(rng.normal(at.mean, at.spread))

    def stray_density(self, value: float, at: Moments) -> Array:
        return _student(value - at.mean, np.sqrt(self.variance(at)))


class LogNormal(Noise):
    """Measurements about their mean, whose logarithms have the standard deviation `spread`."""

    positive, rises, learned = True, True, "sd"

    def spread_prior(self, size: float) -> tuple[float, float]:
        return 0.02, 1.2  # from a nation's weekly rate, to single samples of one plant's sewage

    def variance(self, at: Moments) -> Array:
        return np.asarray(at.mean**2 * np.expm1(at.spread**2 + at.log_variance) + 1e-300)

    def log_density(self, values: Array, at: Moments) -> Array:
        distance, sd = self._distance(values, at)
        stretch = np.log(sd * np.sqrt(2 * np.pi)) + np.log(np.maximum(values, 1e-300))
        return np.asarray(-((distance / sd) ** 2) / 2 - stretch)

    def at_most(self, values: Array, at: Moments) -> Array:
        distance, sd = self._distance(values, at)
        return np.where(values > 0, ndtr(distance / sd), 0.0)

    def draw(self, at: Moments, rng: np.random.Generator) -> Array:
        shape = np.broadcast_shapes(np.shape(at.mean), np.shape(at.spread))
        return self.at_normals(at, rng.standard_normal(shape))

    def at_normals(self, at: Moments, normals: Array) -> Array:
        return np.asarray(np.maximum(at.mean, 0) * np.exp(at.spread * (normals - at.spread / 2)))

    def surprise(self, value: float, at: Moments) -> tuple[Array, Array]:
        distance, sd = self._distance(np.array(value), at)
        return distance, sd**-2

    def stray_density(self, value: float, at: Moments) -> Array:
        if value <= 0:  # below a limit, where what is weighed is a chance
            return np.zeros(np.shape(at.mean))
        return np.asarray(_student(*self._distance(np.array(value), at)) - np.log(value))

    def _distance(self, values: Array, at: Moments) -> tuple[Array, Array]:
        """From the median in the logarithm, and the standard deviation of that."""
        values = np.clip(values, 1e-150, 1e150)
        ratio = values / np.maximum(at.mean, values / _FARTHEST)
        return np.log(ratio) + at.spread**2 / 2, np.sqrt(at.spread**2 + at.log_variance)


class Percent(LogNormal):
    """The same, but no report to come is above 100."""

    def at_normals(self, at: Moments, normals: Array) -> Array:
        return np.minimum(super().at_normals(at, normals), 100)


NOISES: dict[str, Noise] = {
    "negative_binomial": NegativeBinomial(),
    "poisson": Poisson(),
    "binomial": Binomial(),
    "normal": Normal(),
    "log_normal": LogNormal(),
    "percent": Percent(),
}
# The noise of each kind of values, unless the setup names one.
USUAL = {
    "count": "negative_binomial",
    "rate": "log_normal",
    "percent": "percent",
    "concentration": "log_normal",
}


def named(attribute: str, value: object = True) -> str:
    """The kinds that have this attribute, as a setup names them."""
    return " or ".join(f'"{k}"' for k, law in NOISES.items() if getattr(law, attribute) == value)
