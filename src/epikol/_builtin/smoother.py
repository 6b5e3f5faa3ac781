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
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri
from scipy.special import expit

from epikol._builtin import defaults
from epikol._builtin.drift import SHOCKS, responses
from epikol._builtin.lags import between
from epikol._builtin.model import Builtin
from epikol._builtin.reporting import Reporting
from epikol._builtin.signals import Stretch
from epikol._data.types import Array, Mask
from epikol._regression.parallel import on_one_thread

_ROUNDS, _WARM = 40, 3  # at most; and before any size is learned
_SETTLED, _LARGEST_STEP = 0.02, 1.0  # of log infections in one round
_FIRST_SD = 3.0  # of the log infections of the first day
_USUAL_IMMUNE, _SCARCE = 0.6, 0.9  # shares: the most that defaults may imply; where the log ends
_ENDEMIC = 0.05  # the quantile of a stretch's infections that is taken to go on for ever
# Priors so much wider are tried if a size is so many of its sd's above its prior, or this share of
# the reports count for less. They are kept if they leave less than this share of the misfit.
_BOLD, _UNUSUAL, _STRAINED, _BETTER = 3.0, 2.0, 0.1, 0.65
_BOLD_FIRST = 12  # rounds in which, under those priors, only the epidemic may move


def inverse(matrix: Array) -> Array:
    """Of a symmetric, positive definite matrix."""
    lower = dpotri(dpotrf(matrix, lower=True)[0], lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


@dataclass(frozen=True, eq=False)
class Regression:
    """The reports as a linear model. It has `days` from before the first in view, up to today.

    Attributes:
        infections: Their logarithms on each day, about which all is linear.
        known: What log R would be with no drift, and with each term at its prior's mean.
        spread: Takes changes of log R (days) to those of log infections.
        design: Likewise, to those of the working reports; shape (reports, days).
        terms: How log R goes with each standard normal term; shape (days, terms).
        direct: How the reports do, besides; shape (reports, terms).
        residuals: The working reports, less what they would be with all terms and shocks at zero.
        noises: The covariance of the reports' noise of each kind, at size one.
        rest: That of all other noise.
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
    spread: Array
    design: Array
    terms: Array
    direct: Array
    residuals: Array
    noises: list[tuple[slice, Array]]
    rest: Array
    jumps: Array
    jump_rate: float
    chance: Array
    sizes: Array
    wrong: Mask
    strain: float
    at: Array
    pull: Array | None
    offspring: float

    @cached_property
    def paths(self) -> Array:
        """How the reports go with each path's shocks; shape (paths, reports, days)."""
        return np.asarray(self.design @ responses(len(self.infections)))

    @cached_property
    def by_terms(self) -> Array:
        return np.asarray(self.design @ self.terms + self.direct)

    def noise(self, sizes: Array) -> Array:
        """The covariance of the reports' own noise."""
        found = self.rest.copy()
        for size, (rows, own) in zip(sizes[len(SHOCKS) :], self.noises, strict=True):
            found[rows, rows] += np.exp(2 * size) * own
        return found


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
        self._lags = tuple(between(model.generation, 0)[0]), disease.waning, self.days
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
            parts = [path @ path.T for path in own.paths]
            by_jumps = own.paths[1] / SHOCKS[1]
            covariance = own.noise(sizes) + own.by_terms @ own.by_terms.T
            covariance += (by_jumps * jumps) @ by_jumps.T + (own.design * own.chance) @ own.design.T
            covariance += np.tensordot(np.exp(2 * sizes[: len(parts)]), parts, 1)
            precision = inverse(covariance)
            weights = precision @ own.residuals
            shocks = np.exp(2 * sizes[: len(parts), None]) * (weights @ own.paths)
            shocks[1] += jumps * (weights @ by_jumps) / SHOCKS[1]
            solved = weights @ own.by_terms
            log_r = own.known + own.terms @ solved + own.chance * (weights @ own.design)
            log_r += np.einsum("pts,ps->t", responses(self.days), shocks)
            step = own.spread @ (log_r - own.log_r)
            part = min(_LARGEST_STEP / max(np.abs(step).max(), 1e-9), 1.0 if number < 12 else 0.6)
            moved = max(np.abs(step).max(), 0.2 * np.abs(solved - terms).max())
            infections, terms = infections + part * step, terms + part * (solved - terms)
            if number >= _WARM - 1:
                blocks = [(slice(None), own) for own in parts] + own.noises
                change, size_covariance = self._learned(sizes, blocks, precision, weights)
                if (
                    number > (2 * _WARM if reporting.bold == 1 else _BOLD_FIRST + _WARM)
                    and max(moved, 0.3 * np.abs(change).max()) < _SETTLED
                ):
                    break
                if reporting.bold > 1 and number < _BOLD_FIRST:  # else noise explains it all
                    change[len(parts) :] = 0
                else:
                    distrust = reporting.distrust(distrust, sizes[len(parts) :], precision, weights)
                sizes = sizes + change
                jumps, rate = self._jumps(jumps, rate, by_jumps, precision, weights)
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
        spread = dtrtri(slopes.T, lower=False)[0].T
        found = reporting.linear(infections, terms[self.own_terms], sizes[len(SHOCKS) :], distrust)
        design, direct = found.slopes @ spread, np.zeros((len(reporting), len(terms)))
        direct[:, self.own_terms] = found.terms
        variance = defaults.OFFSPRING / self.hidden_factor(terms[self.hidden])
        unusual = (sizes - self.usual_sizes) / self.size_sds
        return Regression(
            logs,
            log_r,
            known,
            spread,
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
        self, sizes: Array, blocks: list[tuple[slice, Array]], precision: Array, weights: Array
    ) -> tuple[Array, Array]:
        """A step of the sizes towards their posterior's mode, and their covariance there."""
        moves, traces = np.zeros((len(sizes), len(weights))), np.empty(len(sizes))
        for i, (rows, own) in enumerate(blocks):
            moves[i, rows], traces[i] = own @ weights[rows], np.vdot(precision[rows, rows], own)
        moves, traces = moves * np.exp(2 * sizes[:, None]), traces * np.exp(2 * sizes)
        slope = moves @ weights - traces - (sizes - self.usual_sizes) / self.size_sds**2
        covariance = inverse(2 * moves @ precision @ moves.T + np.diag(self.size_sds**-2))
        return (0.8 * covariance @ slope).clip(-0.6, 0.6), covariance

    def _jumps(
        self, old: Array, rate: float, design: Array, precision: Array, weights: Array
    ) -> tuple[Array, float]:
        """Each day's variance of a jump, from the odds that the reports give one on that day.

        The odds are those of Tipping and Faul (2003), without that day's own variance.
        """
        seen, wanted = np.einsum("rt,rt->t", design, precision @ design), weights @ design
        seen, wanted = (own / np.maximum(1 - old * seen, 1e-3) for own in (seen, wanted))
        prior = (defaults.JUMP_SD * self.scale) ** 2
        left = 1 / (1 / prior + seen)
        chances = expit(np.log(rate) + (np.log(left / prior) + left * wanted**2) / 2)
        chances[0] = 0
        rate = (self._usual_rate * defaults.JUMP_DAYS + chances.sum()) / (
            defaults.JUMP_DAYS + self.days
        )
        new = chances * (left + (left * wanted) ** 2)
        return np.sqrt((old + 1e-5) * np.minimum(new, 30 * old + 1e-3)), float(rate)
