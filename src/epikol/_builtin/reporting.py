"""From infections to the reports of one stretch, and the noise in those, for the smoother.

A report of the mean m has the variance `unit * m + (dispersion * m) ** 2`, as a negative binomial
count has, and a lasting error besides. For counts the unit is one; for other values it is learned.
The first part is correlated from day to day in beds, which people stay in.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d

from epikol._builtin import defaults
from epikol._builtin.lags import SCORES, STEP, position, usual_row
from epikol._builtin.model import Builtin
from epikol._builtin.precision import Noise
from epikol._builtin.signals import Signal, Stretch
from epikol._data.types import Array, Index, Mask

KINDS = 3  # of noise in a column: its unit, its dispersion and its lasting error
_LEVEL_SD = 3.0  # of the logarithm of a later column's level, about a first guess
_IMPORTED = 0.003  # reports a day that come from outside, so that an epidemic can return
_FAR, _WRONG = 3.2, 5.0  # standard deviations: from here a report counts less; it is set aside
_MOST_WRONG = 0.12  # of a column's reports
_REVISIONS_ALIKE = 0.8  # the correlation between the revisions of a column's newest reports
_SIZE = 1e5  # infections a day at the peak, if no column counts them


class Linear(NamedTuple):
    """The working reports less their logarithms' means, how those move, and their noise."""

    residuals: Array
    slopes: Array
    terms: Array
    noises: list[Array]
    rest: Noise


class UsableReports:
    """The usable reports of a signal, with weights on days from `lead` before the first in view."""

    def __init__(self, signal: Signal, lead: int, first_row: int, stay: float) -> None:
        self.signal, self.used = signal, np.flatnonzero(signal.usable)
        self.rows = slice(first_row, first_row + len(self.used))
        self.days: Index = signal.days[self.used] + lead
        weights = np.pad(signal.weights.T.astype(float), ((0, 0), (lead, 0)))
        self.all_weights = weights @ lagging(signal.delay, weights.shape[1])
        self.weights = self.all_weights[self.used]
        low, high = signal.values[self.used].clip(0), signal.upper[self.used]
        self.values, self.vague = (low + high) / 2, (high - low) ** 2 / 12
        positive = self.values[self.values > 0]
        self.unit = 1.0 if signal.counts or not len(positive) else float(positive.min()) / 4
        gaps = np.abs(self.days[:, None] - self.days)
        self.stays = defaults.OUTPUTS[signal.output] == "beds"
        self.chance = np.exp(-gaps / stay) if self.stays else np.eye(len(gaps))
        self.lasting = np.exp2(-gaps / defaults.LASTING_HALF_LIFE)
        log_sd = signal.log_sd[self.used]
        self.revisions = np.outer(log_sd, log_sd) * (
            _REVISIONS_ALIKE + (1 - _REVISIONS_ALIKE) * np.eye(len(gaps))
        )
        self.gain, self.means = 1.0, self.values

    def rates(self) -> Array:
        """The logarithm of each report for one day, which small counts do not throw far."""
        return np.asarray(np.log((self.values + self.unit / 3) / self.weights.sum(axis=1)))


def lagging(chances: Array, days: int) -> Array:
    """Takes a curve to its delayed self. Before the first day it was as it was then."""
    found = toeplitz(np.r_[chances, np.zeros(days)][:days], np.eye(1, days)[0] * chances[0])
    found[:, 0] = chances.sum() - found[:, 1:].sum(axis=1)
    return np.asarray(found)


@lru_cache(32)  # a fit comes back to the same few
def _delayed(model: Builtin, column: UsableReports, row: int) -> Array:
    """The weights of infections in a column's reports, by this row of the model's delays."""
    chances = model.delays[column.signal.output, row]
    return np.asarray(column.weights @ lagging(chances, column.weights.shape[1]))


class Reporting:
    """All columns. The first, which counts if any does, sets the scale of the infections.

    Its terms are each observed output's delay, and then the level of each later column.
    """

    def __init__(self, model: Builtin, stretch: Stretch, bold: float) -> None:
        self.model, self.bold, self.columns, rows = model, bold, list[UsableReports](), 0
        self.outputs = sorted({own.output for own in stretch.signals})
        lags = usual_row(model.delays[self.outputs].swapaxes(0, 1)).cumsum(axis=1)
        longest = max(len(own.delay) // 2 for own in stretch.signals) + (lags < 0.9).sum(1).max()
        self.lead = int(longest + 2 * model.disease.generation.mean)
        self.days = self.lead + len(stretch)
        for signal in sorted(stretch.signals, key=_least_direct):
            self.columns.append(UsableReports(signal, self.lead, rows, model.disease.stay.mean))
            rows = self.columns[-1].rows.stop
        self.terms = len(self.outputs) + len(self.columns) - 1
        first = self.columns[0]
        self.counts = first.signal.counts
        first.gain, self.share_log_sd = first.signal.share
        if not self.counts:
            first.gain = float(np.exp(first.rates().max())) / _SIZE
        self.imported = _IMPORTED * first.unit / first.gain
        self.priors: list[tuple[float, float]] = []
        for own in self.columns:
            unit = 0.6 if own.stays else 1e-3 if own.signal.counts else 1.0
            dispersion = defaults.BED_DISPERSION if own.stays else defaults.DISPERSION
            lasting = defaults.LASTING_ERROR if own is first else defaults.APART
            self.priors += [(own.unit**0.5, unit), dispersion, lasting]

    def __len__(self) -> int:
        return self.columns[-1].rows.stop

    def first_guess(self) -> Array:
        """Log infections as the smoothed reports, moved back by their delay. It sets the gains."""
        days, sums, counts = np.arange(self.days), np.zeros(self.days), np.zeros(self.days)
        for own in self.columns:
            delay = np.convolve(usual_row(self.model.delays[own.signal.output]), own.signal.delay)
            when = own.weights @ days / own.weights.sum(axis=1) - delay @ np.arange(len(delay))
            if own is not self.columns[0]:
                own.gain = float(
                    np.exp(np.mean(own.rates() - np.interp(when, days, sums / counts)))
                )
            weight = 1 if own is self.columns[0] else (days >= when[0]) & (days <= when[-1])
            order = when.argsort()
            sums += weight * np.interp(days, when[order], own.rates()[order] - np.log(own.gain))
            counts += weight
        return np.asarray(gaussian_filter1d(sums / counts, 4.0, mode="nearest"))

    def log_gain(self, column: int, terms: Array) -> Array:
        """That of a column, from terms (terms, ...)."""
        level = _LEVEL_SD * terms[len(self.outputs) + column - 1] if column else 0 * terms[0]
        return np.asarray(np.log(self.columns[column].gain) + level)

    def delay_scores(self, terms: Any) -> Any:
        """They come ever more slowly to the ends of the table."""
        return SCORES[-1] * np.tanh(self.bold * terms / SCORES[-1])

    def linear(self, infections: Array, terms: Array, sizes: Array, distrust: Array) -> Linear:
        """About these infections and terms."""
        residuals, noises, rest = np.empty(len(self)), [], []
        slopes, by_terms = np.empty((len(self), self.days)), np.zeros((len(self), self.terms))
        for i, (own, (unit, dispersion, _)) in enumerate(self._with_sizes(sizes)):
            at, rows = self.outputs.index(own.signal.output), own.rows
            row, part = position(score := self.delay_scores(terms[at]))
            low, high = (_delayed(self.model, own, row + step) for step in (0, 1))
            slope = self.bold * (1 - (score / SCORES[-1]) ** 2)
            parts = (low + part * (change := high - low)) * infections
            sums = np.maximum(parts.sum(axis=1), 1e-300)
            slopes[rows] = parts / sums[:, None]
            by_terms[rows, at] = slope / STEP * (change @ infections) / sums
            by_terms[rows, len(self.outputs) + i - 1] += _LEVEL_SD * bool(i)
            own.means = means = sums * np.exp(self.log_gain(i, terms))
            # Far above its mean a report pulls by its logarithm, so that no one round overshoots.
            ratio, band = own.values / means, 1.5 + 3 * np.sqrt(unit**2 / means + dispersion**2)
            residuals[rows] = (
                np.minimum(ratio, band) * (1 + np.log(np.maximum(ratio / band, 1))) - 1
            )
            chance = own.chance * np.outer(means**-0.5, means**-0.5)
            noises.append(np.array([chance, np.eye(len(means)), own.lasting]))
            more = (distrust[rows] - 1) * (
                unit**2 / means + dispersion**2 + 0.01 * (ratio - 1) ** 2
            )
            rounding = own.vague + own.stays * own.unit**2 / 12
            rest.append((rows, own.revisions + np.diag(more + rounding / means**2 + 1e-6)))
        return Linear(residuals, slopes, by_terms, noises, rest)

    def distrust(self, old: Array, sizes: Array, precisions: Array, weights: Array) -> Array:
        """A factor on each report's noise, by how far it lies from what all the others expect."""
        scores = np.empty(len(self))
        for own, (unit, dispersion, _) in self._with_sizes(sizes):
            rows, means, ratio = own.rows, own.means, own.values / own.means
            variance = 1 / precisions[rows]
            noise = unit**2 / means + dispersion**2
            more = (old[rows] - 1) * (noise + 0.01 * (ratio - 1) ** 2)
            band = 1.5 + 3 * np.sqrt(noise)
            working = np.minimum(ratio, band) * (1 + np.log(np.maximum(ratio / band, 1))) - 1
            others = means * np.exp((working - weights[rows] * variance).clip(-3, 3))
            # On this scale the noise has the same variance at any mean (Anscombe 1948).
            wide = np.sqrt(dispersion**2 + (variance - more - noise).clip(0))
            seen, due = (
                2 / wide * np.arcsinh(wide * np.sqrt(v / unit**2 + 3 / 8))
                for v in (own.values, others)
            )
            wider = np.sqrt(np.minimum((variance - more).clip(1e-6) / noise, 1)) if own.stays else 1
            scores[rows] = (seen - due) / wider / np.sqrt(1 + own.vague / (unit**2 * means))
            # Were many to count for little, nothing would be left to make the model follow them.
            ranks = np.abs(scores[rows]).argsort()[::-1]
            scores[rows][ranks[max(round(_MOST_WRONG * len(ranks)), 1) :]] = 0
        return np.asarray(np.sqrt(old * (1 + np.minimum(np.abs(scores) / _FAR, 4) ** 8)))

    def misfit(self) -> float:
        """The typical factor between a report and its mean, as a logarithm."""
        ratios = [(own.values + own.unit) / (own.means + own.unit) for own in self.columns]
        return float(np.abs(np.log(np.concatenate(ratios))).mean())

    def set_aside(self, distrust: Array) -> Mask:
        """Which reports count for next to nothing."""
        return np.asarray(distrust > (_WRONG / _FAR) ** 8)

    def _with_sizes(self, sizes: Array) -> "zip[tuple[UsableReports, Array]]":
        return zip(self.columns, np.exp(sizes).reshape(-1, KINDS), strict=True)


def _least_direct(signal: Signal) -> tuple[bool, bool, int]:
    """Admissions tell infections best, as testing changes and deaths are few."""
    order = ("infections", "admissions", "beds", "cases", "deaths")
    return not signal.counts, not signal.values.any(), order.index(defaults.OUTPUTS[signal.output])
