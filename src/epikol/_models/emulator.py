"""What `fit` returns and `load` opens."""

from dataclasses import dataclass

from epikol._data.checks import check_level, check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError, warn
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.types import Curves
from epikol._emulators.surrogate import Surrogate
from epikol._files.atomic import PathLike
from epikol._model_files.model import read_model, write_model
from epikol._tables.roles.scenarios import ScenarioSource, read_scenarios


@dataclass(frozen=True, eq=False, repr=False)
class Emulator:
    """Scenarios in, outputs with bands out. Make one with `fit` or `load`.

    Scenarios may be a dictionary of arrays, a data frame or the path of a table.
    """

    _surrogate: Surrogate

    def __repr__(self) -> str:
        return f"<Emulator: {self.method} on {self.runs!r}>"

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self._surrogate.method

    @property
    def runs(self) -> Runs:
        """The runs that it learned from."""
        return self._surrogate.runs

    @property
    def warnings(self) -> tuple[str, ...]:
        """What `fit` warned of."""
        return self._surrogate.warnings

    @property
    def version(self) -> str:
        """The version of epikol that fitted it."""
        return self._surrogate.version

    @property
    def domain(self) -> Domain:
        """The times, the outputs, and the range of each input that the runs covered."""
        return self._surrogate.domain

    @property
    def description(self) -> str:
        """What was fitted, in words."""
        return self._surrogate.fitted.description

    def mean(self, scenarios: ScenarioSource) -> Curves:
        """The expected outputs alone, each of shape (scenarios, times), with no range warnings."""
        return self._surrogate.mean(read_scenarios(scenarios, self.domain))

    def sample(self, scenarios: ScenarioSource, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times), with no range warnings.

        A draw uses the same random numbers for every scenario and every call with this seed.
        """
        check_whole(draws, "draws", 1)
        check_whole(seed, "seed", 0)
        return self._surrogate.sample(read_scenarios(scenarios, self.domain), draws, seed=seed)

    def predict(self, scenarios: ScenarioSource, *, level: float = 0.9) -> Prediction:
        """The expected outputs, with bands that hold the share `level` of new single runs."""
        check_level(level)
        prediction = self._surrogate.predict(read_scenarios(scenarios, self.domain), level=level)
        for message in prediction.warnings:
            warn(message)
        return prediction

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        write_model(self._surrogate, path)


def load(path: PathLike) -> Emulator:
    """Open a model file. It holds only numbers and text, so opening one runs no code."""
    return Emulator(read_model(path))


def surrogate_of(emulator: Emulator) -> Surrogate:
    """The inside of an emulator, for epikol's own use. Anything else is refused."""
    if not isinstance(emulator, Emulator):
        raise InputError(
            f"This needs an emulator, not {type(emulator).__name__}. Get one from epikol.fit or "
            "epikol.load."
        )
    return emulator._surrogate
