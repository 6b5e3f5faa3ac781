"""From draws of a fit to states that the renewal equation goes on from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.special import ndtr, ndtri

from epikol._builtin import columns as at
from epikol._builtin.course import Course, Hidden
from epikol._builtin.defaults import HEADROOM, LASTING_HALF_LIFE, OUTPUTS
from epikol._builtin.drift import SHOCKS
from epikol._builtin.lags import growth_rates, log_reproduction, nearest, usual_row
from epikol._builtin.model import Builtin
from epikol._builtin.posterior import PATHS, Drawn
from epikol._builtin.reporting import KINDS, UsableReports
from epikol._builtin.smoother import Fit
from epikol._data.summaries import normal_scores
from epikol._data.types import Array, Single
from epikol._files.distributions import Distribution
from epikol._fitting.effects import Effects
from epikol._fitting.state import State
from epikol._measures.measure import Measure
from epikol._observations.observation import ObservationParameters
from epikol._observations.share import ShareEstimate

_MOST_IMMUNE = 0.95  # in any draw's past
_FEW = 30  # counts in a week: fewer do not pin each draw's level
_REACHED = 0.5  # of a day's infections that have come to their report


def effect_priors(priors: Sequence[float | Distribution]) -> Array:
    """The mean and the sd of the logarithm of what each effect leaves; shape (measures, 2)."""
    logs = [np.log1p(-effect_at(own, ndtri(np.linspace(0.005, 0.995, 100)))) for own in priors]
    return np.reshape([(own.mean(), own.std()) for own in logs], (-1, 2))


def effect_at(prior: float | Distribution, scores: Array | Single) -> Array:
    """The effects whose logarithms of what they leave have these standard scores."""
    if not isinstance(prior, Distribution):
        return np.full(len(scores), prior)
    return prior.quantile(ndtr(-scores.astype(float)))


@dataclass(frozen=True, eq=False)
class Present:
    """One place's draws, with the reports behind them.

    Attributes:
        units: What one count of each column is in the column's own units.
        orders: Of each measure at each time, from the table's first until today.
    """

    model: Builtin
    fit: Fit
    drawn: Drawn
    units: Mapping[str, float]
    measures: Sequence[Measure]
    priors: Sequence[float | Distribution]
    orders: Array
    rng: np.random.Generator

    @property
    def columns(self) -> list[UsableReports]:
        return self.fit.smoother.reporting.columns

    @cached_property
    def _logs(self) -> Single:
        """Log infections (draws, days), from as long before the first time as a run remembers."""
        smoother, logs = self.fit.smoother, self.drawn.infections
        days = self.model.lags + len(smoother.stretch)
        return np.pad(logs, ((max(days - smoother.days, 0), 0), (0, 0)), "edge")[-days:].T

    @cached_property
    def _hidden(self) -> Array:
        """Each draw's true infections over those that the usual shares imply."""
        smoother = self.fit.smoother
        factors = smoother.hidden_factor(self.drawn.terms[smoother.hidden].astype(float))
        immune = immunity(np.exp(self._logs) - smoother.endemic, self.model).max(axis=1)
        most = _MOST_IMMUNE / (immune.astype(float) * smoother.per_person).clip(1e-12)
        return np.asarray(np.minimum(factors, most))

    @cached_property
    def _delay_scores(self) -> Array:
        """Shape (draws, outputs). Those of outputs that nothing observes are as their priors."""
        smoother, scores = (
            self.fit.smoother,
            self.rng.standard_normal((len(self._logs), len(OUTPUTS))),
        )
        outputs = smoother.reporting.outputs
        terms = self.drawn.terms[smoother.own_terms][: len(outputs)]
        scores[:, outputs] = smoother.reporting.delay_scores(terms.T)
        return scores

    @cached_property
    def _unscaled(self) -> Course:
        usual, ones = self._logs.mean(axis=0, dtype=float), np.ones(self._delay_scores.shape, "f4")
        log_r, times = self.drawn.log_r[self.fit.smoother.lead :], len(self.fit.smoother.stretch)
        reached = max(
            own.signal.days[own.used[-1]] - np.argmax(self._whole_delay(own).cumsum() >= _REACHED)
            for own in self.columns
        )
        step = np.abs(self._logs - usual).max(axis=0) / np.iinfo(np.int8).max + 1e-9
        return Course(
            usual,
            step,
            np.rint((self._logs - usual) / step).astype(np.int8),
            self.model.delays,
            nearest(self._delay_scores).astype(np.int8),
            ones,
            0 * ones,
            np.zeros((len(OUTPUTS), times)),
            np.array([log_r.mean(axis=1), log_r.std(axis=1)], float),
            self.model.first + float(reached),
        )

    def _whole_delay(self, column: UsableReports) -> Array:
        return np.convolve(usual_row(self.model.delays[column.signal.output]), column.signal.delay)

    @cached_property
    def _levels(self) -> Array:
        """The logarithm of each column's gain (columns, draws), without its lasting error.

        Each draw's latest reports are as the linear model had them, whatever it left out.
        """
        smoother, infections, found = self.fit.smoother, self._unscaled.infections, []
        terms = self.drawn.terms[smoother.own_terms].astype(float)
        for i, own in enumerate(self.columns):
            lately, output = own.days > own.days[-1] - 7, own.signal.output
            weights = np.pad(own.weights[lately].sum(axis=0), (infections.shape[1], 0))
            lags = self.model.delays.shape[2]
            shifted = np.lib.stride_tricks.sliding_window_view(np.pad(weights, (0, lags - 1)), lags)
            table = shifted[-infections.shape[1] :] @ self.model.delays[output].T
            exact = np.einsum("rd,rd->r", infections, table.T[self._unscaled.rows[:, output]])
            level = smoother.reporting.log_gain(i, terms)
            linear = np.exp(self.drawn.reports[own.rows][lately].clip(max=60)).sum(axis=0)
            sure = own.means[lately].sum() > _FEW * own.unit
            found.append(level + sure * (np.log(linear / exact) - level).clip(-0.3, 0.3))
        return np.array(found)

    def _errors(self, position: int) -> Array:
        """The mean lasting error of a column at each time, less that of today."""
        own, times = self.columns[position], np.arange(len(self.fit.smoother.stretch))
        course = self.drawn.courses[position]
        return np.asarray(np.interp(times, own.signal.days[own.used], course) - course[-1])

    @cached_property
    def _firsts(self) -> dict[int, int]:
        """For each observed output, the position of the column that gives it its units."""
        signals, found = self.fit.smoother.stretch.signals, dict[int, int]()
        for signal in signals:
            found.setdefault(signal.output, [own.signal for own in self.columns].index(signal))
        return found

    @cached_property
    def course(self) -> Course:
        """An output that nothing observes is its usual share of the true infections."""
        own, disease = self._unscaled, self.model.disease
        shares = np.array([share_of(self.model, name) for name in OUTPUTS])
        log_sd = (
            0.5 * self.rng.standard_normal(own.gains.shape) * (shares != disease.shares[OUTPUTS[0]])
        )
        gains = shares * self._hidden[:, None] * np.exp(log_sd)
        errors, drifted = own.errors.copy(), own.drifted.copy()
        for output, i in self._firsts.items():
            error, unit = self.drawn.errors[i], self.units[self.columns[i].signal.column]
            gains[:, output] = unit * np.exp(self._levels[i] + error)
            errors[:, output], drifted[output] = error - error.mean(), self._errors(i)
        return replace(own, gains=gains.astype("f4"), errors=errors, drifted=drifted)

    def expected(self, position: int, draws: int) -> Array:
        """What some draws expect of each of a column's reports, with their lasting error."""
        own = self.columns[position]
        weights = own.all_weights[:, self.fit.smoother.lead :].copy()
        weights[:, 0] += own.all_weights[:, : self.fit.smoother.lead].sum(axis=1)
        curves = self._unscaled.delayed(slice(draws))[:, own.signal.output]
        error, times = self.drawn.errors[position], np.arange(1 - curves.shape[1], 1)
        errors = (error - error.mean())[:draws, None] * np.exp2(times / LASTING_HALF_LIFE)
        logs = self._levels[position, :draws, None] + error.mean() + self._errors(position) + errors
        return np.asarray((curves * np.exp(logs)) @ weights.T)

    def sizes(self, position: int) -> Array:
        """A column's unit of chance, its dispersion and its lasting error; shape (3, draws)."""
        return np.asarray(np.exp(self.drawn.sizes[PATHS + KINDS * position :][:KINDS]))

    def parameters(self, position: int) -> ObservationParameters:
        """How a column's reports follow from its output."""
        own, (unit, dispersion, lasting) = self.columns[position], self.sizes(position)
        level = self._levels[position] - np.log(self.course.gains[:, own.signal.output])
        if not own.signal.counts:  # its law has no part that goes with the root of the mean
            dispersion = np.sqrt(np.log1p(dispersion**2 + (unit**2 / own.means[-1]).clip(max=1)))
        share = replace(ShareEstimate.of(np.exp(level)), path=self.drawn.errors[position])
        return ObservationParameters(
            share, dispersion, 0 * level, lasting, 0 * level + LASTING_HALF_LIFE
        )

    @cached_property
    def effects(self) -> Effects | None:
        """As they stand today."""
        if not self.measures:
            return None
        sizes = [effect_at(*pair) for pair in zip(self.priors, self.drawn.terms, strict=False)]
        return effects_after(self.measures, self.model, np.column_stack(sizes), self.orders)[0]

    @cached_property
    def _generation_scores(self) -> Array:
        return self.rng.standard_normal(len(self._logs)) * bool(
            self.model.disease.generation.log_sd
        )

    @cached_property
    def state(self) -> State:
        """Each draw has its own generation time, and the log R that then gives its growth."""
        model, drawn, course = self.model, self.drawn, self.course
        smoother, own = self.fit.smoother, self.fit.regression
        rows, infections = nearest(self._generation_scores), course.infections
        rates = growth_rates(drawn.log_r[-1].astype(float), usual_row(model.generation))
        log_r = log_reproduction(rates, model.generation[rows.astype(int)])
        longer = np.exp(model.disease.generation.log_sd * self._generation_scores)
        fixed, per_person = np.empty((len(rows), at.FIXED)), smoother.per_person * self._hidden
        immune = immunity(infections - smoother.endemic, model, slice(-2, None))
        immune = (immune * per_person[:, None]).clip(-1, _MOST_IMMUNE)
        holiday = smoother.effects[-1] @ [np.ones(len(rows)), drawn.terms[len(self.measures)]]
        paths = drawn.paths * longer
        known = np.log1p(-immune[:, -2]) + holiday * smoother.stretch.holidays[-1]
        if self.effects:
            known += np.log1p(-self.effects.size) @ smoother.stretch.strengths[:, -1]
        fixed[:, at.LEVEL] = log_r - known - paths[:, 0].sum(axis=0)
        fixed[:, at.SHOCK : at.SHOCK + PATHS] = (np.exp(drawn.sizes[:PATHS]) * longer).T * SHOCKS
        fixed[:, at.JUMPS_FROM], fixed[:, at.HOLIDAY] = -ndtri(own.jump_rate / 2), holiday
        fixed[:, at.PER_PERSON], fixed[:, at.IMPORTED] = per_person, smoother.reporting.imported
        fixed[:, at.CHANCE], fixed[:, at.GENERATION] = own.offspring, rows
        drift = (own.log_r - own.known - own.terms @ own.at)[smoother.lead :]
        back = min(drift.max() - drift[-1], max(-log_r.mean(), 0))
        room = back + HEADROOM * model.pace + log_r.mean() - log_r
        fixed[:, at.CEILING] = log_r - known + room.clip(0)
        fixed[:, at.ENDEMIC] = smoother.endemic
        fixed[:, at.DELAY : at.GAIN], fixed[:, at.GAIN :] = course.rows, course.gains
        first = np.column_stack([*paths[:, 0], paths[2, 1], immune[:, -1]]).astype("f4")
        hidden = cast(Single, Hidden(first, course.usual, course.step, course.apart, model.lags))
        none, steps = np.broadcast_to(0.0, len(rows)), len(smoother.stretch)
        outputs = course.since(-1)[..., 0]
        covariates = cast(Array, fixed.astype("f4"))
        member = np.broadcast_to(np.intp(0), len(rows))
        return State(
            steps, covariates, member, none, cast(Array, outputs), hidden, None, self.effects
        )

    def unknowns(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Draws of each by name, from the posterior and from the prior."""
        smoother, disease, drawn = self.fit.smoother, self.model.disease, self.drawn
        found: dict[str, Any] = {}
        normals = self.rng.permutation(normal_scores(len(self._logs)))

        def add(name: str, median: float, log_sd: float, scores: Array) -> None:
            found[name] = median * np.exp(log_sd * scores), median * np.exp(log_sd * normals)

        # The same law as that of today's indicator, in which the generation time is uncertain too.
        (mean, sd), own_sd = self.course.log_r[:, -1], disease.generation.log_sd
        ranks = (drawn.log_r[-1] + mean * own_sd * self._generation_scores).argsort().argsort()
        spread = np.hypot(sd, mean * own_sd) * np.sort(normals)[ranks]
        found["rt"] = np.exp(mean + spread), np.exp(0.3 * normals)
        for i, (own, prior) in enumerate(zip(self.measures, self.priors, strict=True)):
            found[own.effect] = effect_at(prior, drawn.terms[i]), effect_at(prior, normals)
        if (lag := disease.generation).log_sd:
            add("generation time", lag.mean, lag.log_sd, self._generation_scores)
        for output in smoother.reporting.outputs:
            if (delay := disease.delays.get(OUTPUTS[output])) and delay.log_sd:
                scores = self._delay_scores[:, output]
                if OUTPUTS[output] == "beds":  # one factor stretches the stay and the delay to it
                    add("stay", disease.stay.mean, delay.log_sd, scores)
                else:
                    add(f"{OUTPUTS[output]} delay", delay.mean, delay.log_sd, scores)
        for i, column in enumerate(self.columns):
            for kind, name in enumerate(("dispersion", "lasting error"), PATHS + KINDS * i + 1):
                usual = np.exp(smoother.usual_sizes[kind] + smoother.size_sds[kind] * normals)
                found[f"{column.signal.column} {name}"] = np.exp(drawn.sizes[kind]), usual
        priors = {name: own[1].astype("f4") for name, own in found.items()}
        return {name: own[0] for name, own in found.items()}, priors


def share_of(model: Builtin, output: str) -> float:
    """The usual size of an output, where there is one infection a day."""
    return model.disease.shares[output] * (model.disease.stay.mean if output == "beds" else 1)


def immunity(infections: Array | Single, model: Builtin, days: slice = slice(None)) -> Array:
    """The infections (draws, days) whose immunity is left at the end of each of these days."""
    every: Any = np.arange(infections.shape[1], dtype=infections.dtype)
    since = every[days] - every[:, None]
    return np.asarray(infections @ (np.exp(-(since + 1) / model.disease.waning) * (since >= 0)))


def effects_after(
    measures: Sequence[Measure], model: Builtin, size: Array, orders: Array
) -> tuple[Effects, Array]:
    """The state after these orders (measures, times), and their strengths on the way."""
    one = Effects.of(measures, model.domain, size[:1], orders[:, 0])
    one, strengths = one.strengths(orders[None])
    felt, fresh = (np.broadcast_to(own, size.shape) for own in (one.felt, one.fresh))
    return replace(one, size=size, felt=felt, fresh=fresh), strengths[0]


def strengths_of(measures: Sequence[Measure], model: Builtin, orders: Array) -> Array:
    """How far each measure acts at each time, under these orders (measures, times)."""
    if not measures:
        return orders
    return effects_after(measures, model, np.zeros((1, len(measures))), orders)[1]
