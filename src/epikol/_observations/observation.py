"""From an output to the law of its reports: their density and their draws, by the same code."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._observations.delays import delayed
from epikol._observations.noise import NOISES, Moments, Noise
from epikol._observations.share import ShareEstimate


@dataclass(frozen=True, eq=False)
class ObservationParameters:
    """How a series is reported in each of some runs. Every array has the shape (runs,).

    Attributes:
        spread: That of the noise, as in `Moments`.
        delay: A place among the observation's delays, which may lie between two.
        drift_spread: The standard deviation of the path of the share's logarithm, in the long run.
        half_life: That of the path, in the model's units.
    """

    share: ShareEstimate
    spread: Array
    delay: Array
    drift_spread: Array
    half_life: Array

    def take(self, indices: Index) -> "ObservationParameters":
        arrays = self.spread, self.delay, self.drift_spread, self.half_life
        return ObservationParameters(self.share.take(indices), *(own[indices] for own in arrays))

    def later(self, gap: float) -> "ObservationParameters":
        """After so much time without a report."""
        if not self.drift_spread[0]:
            return self
        left = np.exp2(-gap / self.half_life)
        return replace(self, share=self.share.later(left, self.drift_spread))


@dataclass(frozen=True, eq=False)
class Observation:
    """How some reports of one column follow from one output.

    Attributes:
        output: Its position among the model's.
        noise: A key of `NOISES`.
        time: The end of what each report covers.
        weights: Without a delay, reports expect the share of `curve @ weights`; (times, reports).
        trials: For binomial noise, the number behind each report; else ones.
        delays: The chance of each lag, for each delay that a run may have; (delays, lags).
        odd: The times of coming reports whose factor is uncertain, as on holidays, above the sd
            of its logarithm; (2, such reports).
    """

    column: str
    output: int
    noise: str
    time: Array
    weights: Array
    trials: Array
    delays: Array
    odd: Array | None = None

    @property
    def law(self) -> Noise:
        return NOISES[self.noise]

    @cached_property
    def _delayed(self) -> Array:
        return delayed(self.weights * self.trials, self.delays)

    @property
    def needs(self) -> Mask:
        """Whether some report depends on the output at each time."""
        return np.asarray(self._delayed.any(axis=(0, 2)))

    @cached_property
    def first_steps(self) -> Index:
        """For each report, the first step of the output that it depends on."""
        return np.asarray(self._delayed.any(axis=0).argmax(axis=0))

    @cached_property
    def first_step(self) -> int:
        """No report depends on the output before it."""
        return max(int(self.weights.any(axis=1).argmax()) - self.delays.shape[1] + 1, 0)

    def unshared(
        self,
        curves: Array,
        parameters: ObservationParameters,
        reports: slice = slice(None),
        first: int = 0,
    ) -> Array:
        """What these reports (runs, reports) would expect with a share of one.

        `curves` (runs, times) has the output from the step `first` on.
        """
        curves, first = curves[:, max(self.first_step - first, 0) :], max(first, self.first_step)
        weights = self._delayed[:, first : first + curves.shape[1], reports]
        options = curves[:, : weights.shape[1]] @ weights
        if len(options) == 1:
            return np.asarray(options[0])
        below, runs = parameters.delay.astype(int).clip(0, len(options) - 2), np.arange(len(curves))
        low, high = options[below, runs], options[below + 1, runs]
        return np.asarray(low + (parameters.delay - below)[:, None] * (high - low))

    def shares(
        self, parameters: ObservationParameters, since: float, rng: np.random.Generator
    ) -> Array:
        """That of each report (runs, reports), for runs whose shares were known at `since`."""
        path = parameters.share.path
        paths = np.empty((len(path), len(self.time)))
        for i, gap in enumerate(np.diff(self.time, prepend=since).clip(0)):
            left = np.exp2(-gap / parameters.half_life)
            step = parameters.drift_spread * np.sqrt(1 - left**2) * rng.standard_normal(len(path))
            paths[:, i] = path = left * path + step
        if self.odd is not None:
            _, reports, known = np.intersect1d(self.time, self.odd[0], return_indices=True)
            sd = self.odd[1, known]
            paths[:, reports] += sd * (rng.standard_normal((len(path), len(sd))) - sd / 2)
        return np.asarray(np.exp(parameters.share.level[:, None] + paths))

    def draw(
        self,
        curves: Array,
        parameters: ObservationParameters,
        since: float,
        rng: np.random.Generator,
    ) -> Array:
        """All the reports (runs, reports), for runs whose shares were known at the time `since`."""
        means = self.shares(parameters, since, rng) * self.unshared(curves, parameters)
        return self.law.draw(Moments(means, parameters.spread[:, None], self.trials), rng)


class Weighed(NamedTuple):
    """What one report says of each run. `stray` is the chance that it is simply wrong."""

    log_density: Array
    parameters: ObservationParameters
    expected: Moments
    stray: Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Reports that have come. Every array has the shape (reports,).

    Attributes:
        upper: A report that is not known exactly lies from its value up to this.
        log_sd: The standard deviation of the logarithm of each report's later revision.
    """

    observation: Observation
    values: Array
    upper: Array
    log_sd: Array

    def __len__(self) -> int:
        return len(self.values)

    def moments(self, curves: Array, parameters: ObservationParameters, shares: Array) -> Moments:
        """Of all reports (runs, reports), with these shares (runs, reports or 1)."""
        own = self.observation
        means = shares * own.unshared(curves, parameters)
        log_variance = self.log_sd**2 if self.log_sd.any() else 0.0
        return Moments(means, parameters.spread[:, None], own.trials, log_variance)

    def log_densities(self, at: Moments, reports: slice = slice(None)) -> Array:
        """Shape (runs, reports), from the moments of these reports."""
        law, values, upper = self.observation.law, self.values[reports], self.upper[reports]
        found = law.log_density(values, at)
        if (inexact := upper > values).any():
            some = Moments(*(np.broadcast_to(own, found.shape)[:, inexact] for own in at))
            below = law.at_most(values[inexact] - law.counts, some)
            found[:, inexact] = np.log(np.maximum(law.at_most(upper[inexact], some) - below, 1e-17))
        return found

    def chances(self, at: Moments, shares: Array, reports: slice = slice(None)) -> Array:
        """Of a report below each of these, with ties split by `shares` (Dunn and Smyth 1996)."""
        law, values, upper = self.observation.law, self.values[reports], self.upper[reports]
        below = law.at_most(values - law.counts, at)
        return below + shares * (law.at_most(upper, at) - below)

    def weigh(
        self, report: int, unshared: Array, parameters: ObservationParameters, stray: float
    ) -> Weighed:
        """The next report in order, given what it would expect with a share of one (runs,).

        With the chance `stray` a report is simply wrong.
        """
        own, value, one = self.observation, self.values[report], slice(report, report + 1)
        parameters = parameters.later(own.time[report] - own.time[max(report - 1, 0)])
        share, log_variance = parameters.share, self.log_sd[report] ** 2
        mean, trials = share.share * unshared, own.trials[one]
        at = Moments(mean, parameters.spread, trials, share.variance + log_variance)
        column = Moments(
            mean[:, None], at.spread[:, None], trials, np.asarray(at.log_variance)[:, None]
        )
        density, wrong = self.log_densities(column, one)[:, 0], np.zeros(len(mean))
        if stray:
            other = np.log(stray) + own.law.stray_density(value, at)
            density = np.logaddexp(density, other)
            wrong = np.exp(other - density)
        if self.upper[report] == value and (share.level_variance[0] or share.path_variance[0]):
            surprise, precision = own.law.surprise(value, at._replace(log_variance=log_variance))
            trust = 1 - wrong + wrong * own.law.stray_trust(surprise**2 * precision)
            parameters = replace(parameters, share=share.corrected(surprise, trust * precision))
        return Weighed(density, parameters, at, wrong)
