"""The most likely epidemic behind some reports, and a normal distribution about it.

Given the log infections of all days, the renewal equation gives log R, and the delays give the log
of each expected report. About any epidemic both are nearly linear, which makes the reports a
regression on the drift's shocks. So each round solves that regression, and moves the epidemic to
its solution: an iterated extended Kalman smoother (Bell 1994), in the form of a Gaussian process.
The sizes of the drift and of the noise are learned on the way from the marginal likelihood, by the
average-information method (Gilmour, Thompson and Cullis 1995).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from epikol._builtin import defaults
from epikol._builtin.drift import SHOCKS, covariance_of_jumps, covariances, told_of_jumps
from epikol._builtin.lags import usual_row
from epikol._builtin.model import Builtin
from epikol._builtin.precision import Noise, Precision, inverse, precision_of
from epikol._builtin.reporting import KINDS, Reporting
from epikol._builtin.signals import Stretch
from epikol._data.types import Array, Mask
from epikol._regression.parallel import on_one_thread

_ROUNDS, _WARM = 40, 3  # at most; and before any size is learned
_SETTLED, _LARGEST_STEP = 0.02, 1.0  # of log infections in one round
_LARGEST_JUMP = 4.0  # of log R; where too few people are left for the reports, jumps would run away
_FIRST_SD = 3.0  # of the log infections of the first day
_USUAL_IMMUNE, _SCARCE = 0.6, 0.9  # shares: the most that defaults may imply; where the log ends
_ENDEMIC = 0.05  # the quantile of a stretch's infections that is taken to go on for ever
# Priors so much wider are tried if a size is so many of its sd's above its prior, or this share of
# the reports count for less. They are kept if they leave less than this share of the misfit.
_BOLD, _UNUSUAL, _STRAINED, _BETTER = 3.0, 2.0, 0.1, 0.65
_BOLD_FIRST = 12  # rounds in which, under those priors, only the epidemic may move


@dataclass(frozen=True, eq=False)
class Regression:
    """The reports as a linear model. It has `days` from before the first in view, up to today.

    Attributes:
        infections: Their logarithms on each day, about which all is linear.
        known: What log R would be with no drift, and with each term at its prior's mean.
        slopes: Takes changes of log infections (days) to those of log R. It is lower triangular.
        design: Takes changes of log R to those of the working reports; shape (reports, days).
        terms: How log R goes with each standard normal term; shape (days, terms).
        direct: How the reports do, besides; shape (reports, terms).
        residuals: The working reports, less what they would be with all terms and shocks at zero.
        noises: For each column, the covariance of its reports' noise of each kind, at size one.
        rest: Its rows, and the covariance of all its other noise.
        jumps: The variance of a jump on each day, and `jump_rate` its chance on a day to come.
        chance: The variance of each day's log infections, by the chance of who infects whom.
        sizes: The logarithms of the sd of each path and kind of noise.
        wrong: The reports that were set aside.
        strain: Above one if the priors seem too narrow for these reports.
        at: The terms about which all is linear.
        pull: How log R falls with the log infections of earlier days, if people run short.
        offspring: The variance of a day's infections over their mean, on their scale here.
    """

    infections: Array
    log_r: Array
    known: Array
    slopes: Array
    design: Array
    terms: Array
    direct: Array
    residuals: Array
    noises: list[Array]
    rest: Noise
    jumps: Array
    jump_rate: float
    chance: Array
    sizes: Array
    wrong: Mask
    strain: float
    at: Array
    pull: Array | None
    offspring: float

    @property
    def spread(self) -> Array:
        """Takes changes of log R to those of log infections."""
        return np.asarray(dtrtri(self.slopes.T, lower=False)[0].T)

    @cached_property
    def by_terms(self) -> Array:
        return np.asarray(self.design @ self.terms + self.direct)

    def noise(self, sizes: Array) -> Noise:
        """The covariance of the reports' own noise."""
        variances = np.exp(2 * sizes[len(SHOCKS) :]).reshape(-1, KINDS)
        each = zip(self.rest, self.noises, variances, strict=True)
        return [(rows, rest + np.tensordot(own, kinds, 1)) for (rows, rest), kinds, own in each]

    @cached_property
    def by_all(self) -> Array:
        """How the reports go with each day's log R, and then with the terms."""
        return np.hstack([self.design, self.by_terms])

    def prior(self, variances: Array, of_terms: Array | float = 1.0) -> Array:
        """The covariance of those, if the paths and the terms have these variances."""
        days, terms = self.terms.shape
        found = np.diag(np.r_[self.chance, of_terms + np.zeros(terms)])
        found[:days, :days] += np.tensordot(variances, covariances(days), 1)
        found[:days, :days] += covariance_of_jumps(self.jumps)
        return found

    def marginal(self) -> tuple[Noise, Array, Array]:
        """The parts of the reports' covariance, with its own sizes."""
        variances = np.exp(2 * self.sizes[: len(SHOCKS)])
        return self.noise(self.sizes), self.by_all, self.prior(variances)


class Estimate(NamedTuple):
    """What a round starts from. The fields are as in `Regression`, and `Reporting.distrust`."""

    infections: Array
    terms: Array
    sizes: Array
    jumps: Array
    jump_rate: float
    distrust: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """The last round's estimate. Its large matrices are made anew, to spare memory."""

    smoother: "Smoother"
    estimate: Estimate
    size_covariance: Array

    @property
    def regression(self) -> Regression:
        return _regression_of(self)


@lru_cache(16)
@on_one_thread()
def _regression_of(fit: Fit) -> Regression:
    return fit.smoother.regression(*fit.estimate)


@lru_cache(8)
def _renewing(chances: tuple[float, ...], waning: float, days: int) -> tuple[Array, Array]:
    """From each day's infections to the force of infection, and to the immunity, of later days."""
    generation = np.tril(toeplitz(np.r_[0, chances, np.zeros(days)][:days]))
    generation[1:, 0] = 1 - generation[1:, 1:].sum(axis=1)
    return generation, np.tril(toeplitz(np.exp(-np.arange(days) / waning)), -1)


@on_one_thread()
def smoothed(model: Builtin, stretch: Stretch) -> Fit:
    """An outbreak that is unlike the usual ones, as in a closed school, gets wider priors."""
    found = (usual := Smoother(model, stretch)).fit()
    if found.regression.strain < 1:
        return found
    other = (bold := Smoother(model, stretch, _BOLD)).fit()
    return other if bold.reporting.misfit() < _BETTER * usual.reporting.misfit() else found


class Smoother:
    """The fit of one stretch.

    The terms are: each measure's effect, the holidays', the infections behind a report, the
    lasting level, the first infections, each output's delay, and the level of each later column.
    """

    def __init__(self, model: Builtin, stretch: Stretch, bold: float = 1.0) -> None:
        """The priors of the drift and of the delays are `bold` times as wide as usual."""
        self.model, self.stretch, disease = model, stretch, model.disease
        self.reporting = reporting = Reporting(model, stretch, bold)
        self.lead, self.days = reporting.lead, reporting.lead + len(stretch)
        self._lags = tuple(usual_row(model.generation)), disease.waning, self.days
        waning = _renewing(*self._lags)[1]
        padding = (0, 0), (self.lead, 0)
        self.inputs = np.vstack(
            [np.pad(stretch.strengths, padding, "edge"), np.pad(stretch.holidays[None], padding)]
        ).T
        self.effects = np.vstack([stretch.effects, defaults.HOLIDAY])
        self.hidden, self.level, self.origin = len(self.effects) + np.arange(3)
        self.own_terms = slice(self.origin + 1, None)
        self.start = reporting.first_guess()
        self.depletes = bool(stretch.population and reporting.counts)
        people = stretch.population if stretch.population and self.depletes else defaults.EVERYONE
        self.per_person = 1 / (people * disease.susceptible)
        # So many infections a day had long been made up for by those who lost their immunity.
        self.endemic = float(np.exp(np.quantile(self.start, _ENDEMIC)))
        immune = self.per_person * max((waning @ (np.exp(self.start) - self.endemic)).max(), 1)
        # Where the usual shares would infect more people than there are, more are reported.
        self.hidden_shift = min(float(np.log(_USUAL_IMMUNE / immune)), 0.0)
        self.scale = bold * model.pace
        sds, self._usual_rate = defaults.DRIFT_SDS, defaults.JUMP_RATE
        if len(stretch.effects):
            sds, self._usual_rate = defaults.BESIDE_MEASURES, defaults.JUMP_RATE_BESIDE_MEASURES
        drift = [(sd * self.scale, log_sd) for sd, log_sd in sds]
        medians, self.size_sds = np.array([*drift, *reporting.priors]).T
        self.usual_sizes = np.log(medians)

    def hidden_factor(self, scores: Array | float) -> Array:
        """The true infections over those that the usual shares imply."""
        return np.asarray(np.exp(self.hidden_shift + self.reporting.share_log_sd * scores))

    def fit(self) -> Fit:
        infections, sizes, reporting = self.start, self.usual_sizes, self.reporting
        terms = np.zeros(self.own_terms.start + reporting.terms)
        jumps, rate = np.zeros(self.days), self._usual_rate
        distrust = np.ones(len(reporting))
        for number in range(_ROUNDS):
            estimate = Estimate(infections, terms, sizes, jumps, rate, distrust)
            own = self.regression(*estimate)
            noise, design, prior = own.marginal()
            precision, days = precision_of(noise, design, prior), slice(self.days)
            weights = precision @ own.residuals
            pulls, solved = weights @ own.design, weights @ own.by_terms
            log_r = own.known + own.terms @ solved + prior[days, days] @ pulls
            step = dtrsv(own.slopes.T, log_r - own.log_r, trans=1)
            part = min(_LARGEST_STEP / max(np.abs(step).max(), 1e-9), 1.0 if number < 12 else 0.6)
            moved = max(np.abs(step).max(), 0.2 * np.abs(solved - terms).max())
            infections, terms = infections + part * step, terms + part * (solved - terms)
            if number >= _WARM - 1:
                change, size_covariance = self._learned(own, precision, weights)
                if (
                    number > (2 * _WARM if reporting.bold == 1 else _BOLD_FIRST + _WARM)
                    and max(moved, 0.3 * np.abs(change).max()) < _SETTLED
                ):
                    break
                if reporting.bold > 1 and number < _BOLD_FIRST:  # else noise explains it all
                    change[len(SHOCKS) :] = 0
                else:
                    alone = np.concatenate([block.diagonal() for block in precision.blocks])
                    distrust = reporting.distrust(distrust, sizes[len(SHOCKS) :], alone, weights)
                sizes = sizes + change
                jumps, rate = self._jumps(jumps, rate, precision.information[days, days], pulls)
        return Fit(self, estimate, size_covariance)

    def regression(
        self, logs: Array, terms: Array, sizes: Array, jumps: Array, rate: float, distrust: Array
    ) -> Regression:
        """About the parts of an `Estimate`."""
        infections, reporting = np.exp(logs), self.reporting
        generation, waning = _renewing(*self._lags)
        force = generation @ infections + reporting.imported
        slopes = np.eye(self.days) - generation * infections / force[:, None]
        log_r, by_terms = logs - np.log(force), np.zeros((self.days, len(terms)))
        # The lasting level is that of the stretch as it was, so these count from their means.
        inputs = self.inputs - self.inputs.mean(axis=0)
        known, by_terms[:, : len(self.effects)] = inputs @ self.effects[:, 0], inputs
        by_terms[:, : len(self.effects)] *= self.effects[:, 1]
        pull = None
        if self.depletes:
            each = self.per_person * self.hidden_factor(terms[self.hidden])
            immune = (each * waning @ (infections - self.endemic)).clip(-1)
            left = 1 - np.minimum(immune, _SCARCE)
            lost = np.log(left) - (immune - _SCARCE).clip(0) / left
            pull = waning * (each * infections) / left[:, None]
            slopes[1:] += pull[1:]
            by_terms[:, self.hidden] = -reporting.share_log_sd * immune / left
            known += lost - lost.mean() - by_terms[:, self.hidden] * terms[self.hidden]
            by_terms[:, self.level] = np.hypot(defaults.LEVEL_SD * self.scale, lost.mean())
        else:
            by_terms[:, self.level] = defaults.LEVEL_SD * self.scale
        # The first day has no day before it, so its own infections stand in the place of log R.
        log_r[0], known[0], by_terms[0] = logs[0], self.start[0], 0
        by_terms[0, self.origin] = _FIRST_SD
        found = reporting.linear(infections, terms[self.own_terms], sizes[len(SHOCKS) :], distrust)
        design = dtrsm(1.0, slopes.T, found.slopes.T, overwrite_b=True).T
        direct = np.zeros((len(reporting), len(terms)))
        direct[:, self.own_terms] = found.terms
        variance = defaults.OFFSPRING / self.hidden_factor(terms[self.hidden])
        unusual = (sizes - self.usual_sizes) / self.size_sds
        return Regression(
            logs,
            log_r,
            known,
            slopes,
            design,
            by_terms,
            direct,
            found.residuals + design @ (log_r - known) + direct @ terms,
            found.noises,
            found.rest,
            jumps,
            rate,
            variance / (force + 2 * variance),
            sizes,
            reporting.set_aside(distrust),
            float(max(np.mean(distrust > 2) / _STRAINED, unusual.max() / _UNUSUAL)),
            terms,
            pull,
            float(variance),
        )

    def _learned(
        self, own: Regression, precision: Precision, weights: Array
    ) -> tuple[Array, Array]:
        """A step of the sizes towards their posterior's mode, and their covariance there."""
        sizes, drift, variances = own.sizes, slice(len(SHOCKS)), np.exp(2 * own.sizes)
        moves, traces = np.zeros((len(sizes), len(weights))), np.empty(len(sizes))
        paths, days = covariances(self.days), slice(self.days)
        moves[drift] = paths @ (weights @ own.design) @ own.design.T
        traces[drift] = np.tensordot(paths, precision.information[days, days])
        for i, (rows, _) in enumerate(own.rest):
            kinds = slice(drift.stop + KINDS * i, drift.stop + KINDS * (i + 1))
            moves[kinds, rows] = own.noises[i] @ weights[rows]
            traces[kinds] = np.tensordot(own.noises[i], precision.blocks[i])
        moves, traces = moves * variances[:, None], traces * variances
        slope = moves @ weights - traces - (sizes - self.usual_sizes) / self.size_sds**2
        covariance = inverse(2 * moves @ (precision @ moves.T) + np.diag(self.size_sds**-2))
        step = (0.8 * covariance @ slope).clip(-0.6, 0.6)
        step[drift] = np.minimum(step[drift], np.log(defaults.LARGEST_DRIFT) - sizes[drift])
        return step, covariance

    def _jumps(
        self, old: Array, rate: float, information: Array, pulls: Array
    ) -> tuple[Array, float]:
        """Each day's variance of a jump, from the odds that the reports give one on that day.

        The odds are those of Tipping and Faul (2003), without that day's own variance.
        """
        seen, wanted = told_of_jumps(information, pulls)
        seen, wanted = (own / np.maximum(1 - old * seen, 1e-3) for own in (seen, wanted))
        prior = (defaults.JUMP_SD * self.scale) ** 2
        left = 1 / (1 / prior + seen)
        chances = expit(np.log(rate) + (np.log(left / prior) + left * wanted**2) / 2)
        chances[0] = 0
        rate = (self._usual_rate * defaults.JUMP_DAYS + chances.sum()) / (
            defaults.JUMP_DAYS + self.days
        )
        new = np.minimum(chances * (left + (left * wanted) ** 2), _LARGEST_JUMP**2)
        return np.sqrt((old + 1e-5) * np.minimum(new, 30 * old + 1e-3)), float(rate)
