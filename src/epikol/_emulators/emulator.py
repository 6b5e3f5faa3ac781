"""What `fit` learns."""

from dataclasses import dataclass

from epikol._data.checks import check_level, check_whole
from epikol._data.domain import Domain
from epikol._data.errors import warn
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.scores import Scores, score
from epikol._data.types import Array, Curves
from epikol._emulators.bands import Bands
from epikol._emulators.method import Fitted
from epikol._tables.atomic import PathLike
from epikol._tables.read_scenarios import ScenarioSource, read_scenarios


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
    _fitted: Fitted
    _bands: Bands

    def __repr__(self) -> str:
        return f"<Emulator: {self.description}>"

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
        mean = self._fitted.predictor(read_scenarios(scenarios, self.domain))
        return self._named(self._bands.sample(mean, draws, seed))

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

    def _predict(self, scenarios: Scenarios, level: float) -> Prediction:
        """As `predict`, with the warnings kept in the result but not issued."""
        return self._with_bands(scenarios, self._fitted.predictor(scenarios), level)

    def _cross_validated(self, level: float) -> Scores:
        actual = self.runs.take(self._fitted.rows)
        prediction = self._with_bands(actual.scenarios, self._fitted.held_out, level)
        return score(self.method, prediction, actual)

    def _with_bands(self, scenarios: Scenarios, mean: Array, level: float) -> Prediction:
        check_level(level)
        lower, upper = self._bands.edges(mean, level)
        return Prediction(
            scenarios, self._named(mean), self._named(lower), self._named(upper), level
        )

    def _named(self, stacked: Array) -> Curves:
        return {name: stacked[..., i, :] for i, name in enumerate(self.domain.outputs)}
