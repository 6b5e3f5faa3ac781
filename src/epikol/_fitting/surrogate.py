"""What a fit learns: a method's predictor, with its bands and range checks."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import compress
from typing import Self

import numpy as np

from epikol._data import tuning
from epikol._data.domain import Domain
from epikol._data.layout import Layout
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores, score
from epikol._data.summaries import quantile_of_sorted
from epikol._data.types import Array, Curves, Index, Mask, Single
from epikol._fitting.chance import changes, has_chance, many_die_out
from epikol._fitting.inputs import Scaling
from epikol._fitting.invariants import Invariants
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.method import Fitted, Options, stacked_outputs
from epikol._fitting.methods.renewal.longer import lengthened
from epikol._fitting.selection.ensemble import Ensemble
from epikol._fitting.stepping import Stepping
from epikol._fitting.uncertainty.bands import Bands
from epikol._fitting.uncertainty.levels import between_levels, few_levels
from epikol._fitting.uncertainty.novelty import Novelty
from epikol._regression.parallel import batches, in_parallel

_BAND_FOLDS, _HELD_OUT_DRAWS = 5, 64


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate(Mechanism):
    """The inside of an `Emulator`. It takes checked scenarios, and issues no warnings."""

    method: str
    runs: Runs
    warnings: tuple[str, ...]
    version: str
    options: Options
    fitted: Fitted
    bands: Bands
    novelty: Novelty
    invariants: Invariants

    @cached_property
    def domain(self) -> Domain:
        if self.options.extra and self.stepping:
            return replace(self.runs.domain, time=self.stepping.scaling.domain.time)
        return self.runs.domain

    @cached_property
    def stepping(self) -> Stepping | None:
        """The predictor, if it makes runs one time after another."""
        if not isinstance(model := self.fitted.predictor, Stepping):
            return None
        return lengthened(model, self.options.extra) if self.options.extra else model

    @property
    def examples(self) -> Runs:
        return self.runs

    @property
    def sizes(self) -> Array:
        return self.invariants.sizes

    @property
    def rising(self) -> Mask:
        return self.invariants.rising

    @property
    def description(self) -> str:
        return self.fitted.description

    @property
    def identity(self) -> bytes:
        return self.method.encode() + self.fitted.held_out.tobytes()

    def with_layout(self, layout: Layout) -> Self:
        scenarios = replace(self.runs.scenarios, layout=layout)
        return replace(self, runs=replace(self.runs, scenarios=scenarios))

    def unextended(self) -> "Surrogate":
        """The same, up to the last time of its runs."""
        return replace(self, options=replace(self.options, extra=0)) if self.options.extra else self

    @property
    def causal(self) -> bool:
        """Whether a control never changes an earlier time."""
        return isinstance(self.fitted.predictor, Stepping | Ensemble)

    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        """How far each scenario leaves the runs at each time, and a warning for each reason."""
        novelty, warnings = self.novelty(scenarios)
        return novelty, (*warnings, *between_levels(scenarios, self._levels))

    @cached_property
    def unwidened(self) -> "Surrogate":
        return _Unwidened(**{own.name: getattr(self, own.name) for own in fields(self)})

    @property
    def totals(self) -> tuple[str, ...]:
        return tuple(
            compress(self.domain.outputs, self.invariants.rising | self.invariants.falling)
        )

    @property
    def unseen(self) -> float:
        """However well the members agree, n runs tell a difference no better than n pairs would."""
        return 1 / len(self.runs)

    def own_share(self, pair: Scenarios) -> float:
        inputs = Scaling(self.domain)(pair)
        squares = np.mean(np.diff(inputs.controls, axis=0) ** 2, axis=2).sum()
        distance = np.sqrt(squares + np.sum(np.diff(inputs.covariates, axis=0) ** 2))
        apart = (
            1
            if pair.rules and pair.rules[0] != pair.rules[1]
            else min(distance / tuning.UNLIKE_SCENARIOS, 1)
        )
        return float(apart * (tuning.OWN_SHARE if self.has_chance else 1))

    @cached_property
    def has_chance(self) -> bool:
        """Whether the runs differ by chance, as those of equations do not."""
        actual = stacked_outputs(self.runs.take(self.fitted.rows[:200]))
        if many_die_out(changes(actual, self.invariants)):
            return True
        return actual.shape[2] > 4 and has_chance(actual, self.fitted.held_out[:200])

    @cached_property
    def _levels(self) -> dict[str, Array]:
        return few_levels(self.runs)

    def mean(self, scenarios: Scenarios) -> Curves:
        return self.named((self.stepping or self.fitted.predictor)(scenarios))

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        novelty = self.extrapolation(scenarios)[0]
        if model := self.stepping:
            runs = model.run(*model.arguments(scenarios), model.noise(draws, seed), novelty)[0]
            return self.named(runs[:, :draws])
        mean = self.fitted.predictor(scenarios)
        sampled = np.empty((len(mean), draws, *mean.shape[1:]))

        def fill(rows: slice) -> None:
            curves = self.bands.sample(mean[rows], novelty[rows], draws, seed)
            sampled[rows] = self._like_runs(curves, scenarios.take(rows))

        in_parallel(fill, batches(len(mean), sampled[0].size))
        return self.named(sampled)

    def each(self, scenarios: Scenarios, draws: Index, seed: int) -> Curves:
        """One run of each scenario with resampled residuals, as that draw of `sample` has it."""
        return self.named(
            self._with_errors(scenarios, self.bands.drawn(draws.max() + 1, seed)[draws])
        )

    def mixed(self, scenarios: Scenarios, noise: Single) -> Array:
        """One run (outputs, times) of each scenario, whose error is a normal mix of residuals."""
        return self._with_errors(scenarios, np.tensordot(noise, self.bands.modes, 1), whole=False)

    def _with_errors(self, scenarios: Scenarios, errors: Array, *, whole: bool = True) -> Array:
        curves = self.bands.moved(self.fitted.predictor(scenarios), errors)
        if whole:
            return self._like_runs(curves, scenarios)
        return self.invariants.bound(self.invariants.gated(curves, scenarios))

    def _like_runs(self, curves: Array, scenarios: Scenarios) -> Array:
        """Curves (scenarios, ..., outputs, times) that keep all that the runs keep."""
        rules = self.invariants
        curves = rules.enforce(rules.gated(curves, scenarios))
        return rules.enforce(rules.rounded(curves)) if rules.quanta.any() else curves

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        novelty, warnings = self.extrapolation(scenarios)
        if model := self.stepping:
            parts = model.summary(
                scenarios, novelty, partial(mean_and_band, level=level, spare=True)
            )
            mean, lower, upper = parts.swapaxes(0, 1)
            if (rows := novelty.any(axis=1)).any():
                plain = model.summary(scenarios.take(rows), None, partial(mean_and_band, level=0))
                mean[rows] = plain[:, 0]
                lower, upper = np.minimum(lower, mean), np.maximum(upper, mean)
        else:
            mean = self.fitted.predictor(scenarios)
            lower, upper = self._edges(self.bands, scenarios, mean, novelty, level)
        named = self.named(mean), self.named(lower), self.named(upper)
        return Prediction(scenarios, *named, level, warnings)

    def cross_validated(self, level: float) -> Scores:
        """Held-out scores, with each run's band learned from other scenarios."""
        actual, mean = self.runs.take(self.fitted.rows), self.fitted.held_out
        curves, groups = stacked_outputs(actual), actual.groups
        lower, upper = np.empty_like(mean), np.empty_like(mean)
        if by_members := self.fitted.members is not None:
            _, lower, upper = mean_and_band(self._held_out_runs, level)[groups].swapaxes(0, 1)
        for fold in () if by_members else np.unique(groups % _BAND_FOLDS):
            own = groups % _BAND_FOLDS == fold
            bands = Bands.fit(curves[~own], mean[~own], len(np.unique(groups[~own])))
            some, no_novelty = actual.scenarios.take(own), np.zeros((own.sum(), len(actual.time)))
            lower[own], upper[own] = self._edges(bands, some, mean[own], no_novelty, level)
        named = self.named(mean), self.named(lower), self.named(upper)
        return score(self.method, Prediction(actual.scenarios, *named, level), actual)

    @cached_property
    def _held_out_runs(self) -> Array:
        assert isinstance(self.fitted.predictor, Stepping)
        assert self.fitted.members is not None
        actual = self.runs.take(self.fitted.rows)
        first = np.unique(actual.groups, return_index=True)[1]
        scenarios, members = actual.scenarios.take(first), self.fitted.members[first]
        return self.fitted.predictor.held_out(scenarios, members, _HELD_OUT_DRAWS)

    def _edges(
        self, bands: Bands, scenarios: Scenarios, mean: Array, novelty: Array, level: float
    ) -> tuple[Array, Array]:
        lower, upper, rules = np.empty_like(mean), np.empty_like(mean), self.invariants

        def fill(rows: slice) -> None:
            edges, some = bands.edges(mean[rows], novelty[rows], level), scenarios.take(rows)
            low, high = (rules.bound(rules.gated(edge, some)) for edge in edges)
            # The paper's methods may predict what no run does; the band still holds the prediction.
            lower[rows], upper[rows] = np.minimum(low, mean[rows]), np.maximum(high, mean[rows])

        in_parallel(fill, batches(len(mean), mean[0].size))
        return lower, upper

    def named(self, stacked: Array) -> Curves:
        return {name: stacked[..., i, :] for i, name in enumerate(self.domain.outputs)}


class _Unwidened(Surrogate):
    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        return np.zeros((len(scenarios), len(scenarios.time))), ()


def mean_and_band(runs: Array, level: float, *, spare: bool = False) -> Array:
    """From runs (scenarios, draws, ...): their mean and its band, as (scenarios, 3, ...).

    Runs that are `spare` may be sorted where they are.
    """
    runs = np.array(np.moveaxis(runs, 1, -1), float, order="C", copy=None if spare else True)
    mean, shares = runs.mean(axis=-1), [0, (1 - level) / 2, (1 + level) / 2, 1]
    runs.sort()
    least, lower, upper, most = quantile_of_sorted(runs, shares, -1)
    mean = mean.clip(least, most)  # so that equal runs give their very value
    return np.stack([mean, np.minimum(lower, mean), np.maximum(upper, mean)], axis=1)
