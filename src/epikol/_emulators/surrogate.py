"""What a fit learns: a method's predictor, with its bands and range checks."""

from dataclasses import dataclass

import numpy as np

from epikol._data.domain import Domain
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores, score
from epikol._data.types import Array, Curves
from epikol._emulators.invariants import Invariants
from epikol._emulators.method import Fitted, Options, stacked_outputs
from epikol._emulators.uncertainty.bands import Bands
from epikol._emulators.uncertainty.novelty import Novelty
from epikol._regression.parallel import batches, in_parallel

_BAND_FOLDS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate:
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

    @property
    def domain(self) -> Domain:
        return self.runs.domain

    def mean(self, scenarios: Scenarios) -> Curves:
        return self.named(self.fitted.predictor(scenarios))

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        mean, doubt = self.fitted.predictor(scenarios), self.novelty(scenarios)[0]
        sampled = np.empty((len(mean), draws, *mean.shape[1:]))

        def fill(rows: slice) -> None:
            curves = self.bands.sample(mean[rows], doubt[rows], draws, seed)
            sampled[rows] = self.invariants.enforce(curves)

        in_parallel(fill, batches(len(mean), sampled[0].size))
        return self.named(sampled)

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        doubt, warnings = self.novelty(scenarios)
        mean = self.fitted.predictor(scenarios)
        lower, upper = self._edges(self.bands, mean, doubt, level)
        named = self.named(mean), self.named(lower), self.named(upper)
        return Prediction(scenarios, *named, level, warnings)

    def cross_validated(self, level: float) -> Scores:
        """Held-out scores, with each run's band learned from the errors of other scenarios."""
        actual, mean = self.runs.take(self.fitted.rows), self.fitted.held_out
        curves, groups = stacked_outputs(actual), actual.groups
        lower, upper = np.empty_like(mean), np.empty_like(mean)
        for fold in np.unique(groups % _BAND_FOLDS):
            own = groups % _BAND_FOLDS == fold
            bands = Bands.fit(curves[~own], mean[~own], len(np.unique(groups[~own])))
            no_doubt = np.zeros((own.sum(), len(actual.time)))
            lower[own], upper[own] = self._edges(bands, mean[own], no_doubt, level)
        named = self.named(mean), self.named(lower), self.named(upper)
        return score(self.method, Prediction(actual.scenarios, *named, level), actual)

    def _edges(self, bands: Bands, mean: Array, doubt: Array, level: float) -> tuple[Array, Array]:
        lower, upper = np.empty_like(mean), np.empty_like(mean)

        def fill(rows: slice) -> None:
            low, high = map(self.invariants.bound, bands.edges(mean[rows], doubt[rows], level))
            # The paper's methods may predict what no run does; the band still holds the prediction.
            lower[rows], upper[rows] = np.minimum(low, mean[rows]), np.maximum(high, mean[rows])

        in_parallel(fill, batches(len(mean), mean[0].size))
        return lower, upper

    def named(self, stacked: Array) -> Curves:
        return {name: stacked[..., i, :] for i, name in enumerate(self.domain.outputs)}
