"""The inside of whatever a user gives as a model."""

from dataclasses import dataclass

from epikol._api.emulator import Emulator, world_of
from epikol._campaigns.study import Study, study_world
from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.model import Model, check_model
from epikol._data.prediction import Prediction
from epikol._data.scenarios import Scenarios
from epikol._data.types import Curves, Index
from epikol._forecasts.world import World


def any_world(model: Model) -> World:
    """Of an emulator, a study, or a user's own class with the same four members."""
    if isinstance(model, Emulator):
        return world_of(model)
    if isinstance(model, Study):
        return study_world(model)
    check_model(model)
    return World(_Foreign(model))


@dataclass(frozen=True, eq=False)
class _Foreign:
    model: Model

    @property
    def domain(self) -> Domain:
        return self.model.domain

    def mean(self, scenarios: Scenarios) -> Curves:
        return self.model.mean(scenarios)

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        return self.model.sample(scenarios, draws, seed=seed)

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        return self.model.predict(scenarios, level=level)

    def each(self, scenarios: Scenarios, draws: Index, seed: int) -> Curves:
        raise InputError("Rules and uncertain covariates need an emulator or a study. Use one.")
