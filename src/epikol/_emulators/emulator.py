"""What `fit` learns."""

from dataclasses import dataclass, replace

import numpy as np

from epikol._data.checks import check_level, check_whole
from epikol._data.domain import Domain
from epikol._data.errors import warn
from epikol._data.join import join_runs
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores, score
from epikol._data.types import Array, Curves
from epikol._emulators.bands import Bands
from epikol._emulators.invariants import Invariants
from epikol._emulators.method import Fitted, Options, stacked_outputs
from epikol._emulators.novelty import Novelty
from epikol._regression.parallel import batches, in_parallel
from epikol._tables.atomic import PathLike
from epikol._tables.read_scenarios import ScenarioSource, read_scenarios

_BAND_FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Emulator:
    """Scenarios in, outputs with bands out. Make one with `fit` or `load`.

    Scenarios may be a dictionary of arrays, a data frame or the path of a table.

    Attributes:
        method: The method that was asked for.
        runs: The runs that it learned from.
        warnings: What `fit` warned of.
        version: The version of epikol that fitted it.
    """

    method: str
    runs: Runs
    warnings: tuple[str, ...]
    version: str
    _options: Options
    _fitted: Fitted
    _bands: Bands
    _novelty: Novelty
    _invariants: Invariants

    def __repr__(self) -> str:
        return f"<Emulator: {self.method} on {self.runs!r}>"

    @property
    def domain(self) -> Domain:
        """The times, the outputs, and the range of each input that the runs covered."""
        return self.runs.domain

    @property
    def description(self) -> str:
        """What was fitted, in words."""
        return self._fitted.description

    def mean(self, scenarios: ScenarioSource) -> Curves:
        """The expected outputs alone, each of shape (scenarios, times), with no warnings."""
        return self._named(self._fitted.predictor(read_scenarios(scenarios, self.domain)))

    def sample(self, scenarios: ScenarioSource, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times), with no warnings.

        A draw uses the same random numbers for every scenario and every call with this seed.
        """
        check_whole(draws, "draws", 1)
        check_whole(seed, "seed", 0)
        inputs = read_scenarios(scenarios, self.domain)
        mean, doubt = self._fitted.predictor(inputs), self._novelty(inputs)[0]
        sampled = np.empty((len(mean), draws, *mean.shape[1:]))

        def fill(rows: slice) -> None:
            curves = self._bands.sample(mean[rows], doubt[rows], draws, seed)
            sampled[rows] = self._invariants.enforce(curves)

        in_parallel(fill, batches(len(mean), sampled[0].size))
        return self._named(sampled)

    def predict(self, scenarios: ScenarioSource, *, level: float = 0.9) -> Prediction:
        """The expected outputs, with bands that hold the share `level` of new single runs."""
        prediction = self._predict(read_scenarios(scenarios, self.domain), level)
        for message in prediction.warnings:
            warn(message)
        return prediction

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        from epikol._emulators.model_file import save

        save(self, path)

    def _refit(self, more: Runs) -> "Emulator":
        """Fitted in the same way on its own runs and these."""
        from epikol._emulators.fit import fit_with

        more = replace(more, outputs={name: more.outputs[name] for name in self.domain.outputs})
        return fit_with(join_runs([self.runs, more]), self.method, self._options)

    def _predict(self, scenarios: Scenarios, level: float) -> Prediction:
        """As `predict`, with the warnings kept in the result but not issued."""
        check_level(level)
        doubt, warnings = self._novelty(scenarios)
        mean = self._fitted.predictor(scenarios)
        lower, upper = self._edges(self._bands, mean, doubt, level)
        named = self._named(mean), self._named(lower), self._named(upper)
        return Prediction(scenarios, *named, level, warnings)

    def _cross_validated(self, level: float) -> Scores:
        """Held-out scores, with each run's band learned from the errors of other scenarios."""
        check_level(level)
        actual, mean = self.runs.take(self._fitted.rows), self._fitted.held_out
        curves, groups = stacked_outputs(actual), actual.groups
        lower, upper = np.empty_like(mean), np.empty_like(mean)
        for fold in np.unique(groups % _BAND_FOLDS):
            own = groups % _BAND_FOLDS == fold
            bands = Bands.fit(curves[~own], mean[~own], len(np.unique(groups[~own])))
            no_doubt = np.zeros((own.sum(), len(actual.time)))
            lower[own], upper[own] = self._edges(bands, mean[own], no_doubt, level)
        named = self._named(mean), self._named(lower), self._named(upper)
        return score(self.method, Prediction(actual.scenarios, *named, level), actual)

    def _edges(self, bands: Bands, mean: Array, doubt: Array, level: float) -> tuple[Array, Array]:
        lower, upper = np.empty_like(mean), np.empty_like(mean)

        def fill(rows: slice) -> None:
            low, high = map(self._invariants.bound, bands.edges(mean[rows], doubt[rows], level))
            # The paper's methods may predict what no run does; the band still holds the prediction.
            lower[rows], upper[rows] = np.minimum(low, mean[rows]), np.maximum(high, mean[rows])

        in_parallel(fill, batches(len(mean), mean[0].size))
        return lower, upper

    def _named(self, stacked: Array) -> Curves:
        return {name: stacked[..., i, :] for i, name in enumerate(self.domain.outputs)}
