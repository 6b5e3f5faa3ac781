"""The one protocol that emulators and simulators share: scenarios in, outputs out."""

from typing import Protocol

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves


class Model(Protocol):
    """An emulator or a study. Scoring, optimising and plotting are written against this."""

    @property
    def domain(self) -> Domain:
        """The times, the inputs with their ranges, and the outputs."""

    def mean(self, scenarios: Scenarios) -> Curves:
        """The expected outputs alone, each of shape (scenarios, times), with no warnings."""

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times), with no warnings.

        A draw uses the same random numbers for every scenario and every call with this seed.
        """

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        """The expected outputs with their bands, and any reason to doubt them."""


def check_model(model: object) -> None:
    """Refuse what is not a `Model`."""
    if not all(hasattr(model, name) for name in ("mean", "sample", "predict", "domain")):
        raise InputError(
            "The model must be an emulator or a study. Get one from epikol.fit, epikol.load or "
            "epikol.read_study."
        )
