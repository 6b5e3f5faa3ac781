"""What `fit` returns and `load` opens."""

from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from epikol._builtin.model import Builtin
from epikol._data.checks import check_level, check_whole
from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.types import Curves
from epikol._files.atomic import PathLike
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.asked import Asked, read_asked
from epikol._forecasts.assumption import AssumptionSource, read_assumption
from epikol._forecasts.mixture import MixedWorld, Mixture
from epikol._forecasts.notices import issue_notices, size_notices, standing_notices
from epikol._forecasts.world import World
from epikol._storage.model import write_model
from epikol._wording.numbers import share

_Model = TypeVar("_Model", bound="Emulator")


@dataclass(frozen=True, eq=False, repr=False)
class Emulator:
    """Scenarios in, outputs with bands out. Make one with `fit` or `load`.

    Scenarios may be a dictionary of arrays, a data frame, the path of a table or a plan; or several
    of those, in a list or by name. A model of today also takes "as now", which is its default.
    """

    _world: World

    def __repr__(self) -> str:
        if isinstance(base := self._world.base, Builtin):
            return f"<The built-in model of {base.disease.name}>"
        if isinstance(base, Mixture):
            return f"<{self.description[0].upper()}{self.description[1:]}>"
        return f"<Emulator: {self.method} on {self.runs!r}>"

    @property
    def method(self) -> str:
        """The method that was asked for; or "builtin", or "mixture"."""
        base = mechanism_of(self)
        return base.method if isinstance(base, Surrogate) else type(base).__name__.lower()

    @property
    def runs(self) -> Runs:
        """The runs that it learned from. Of a mixture, those of the emulator with the fewest."""
        if isinstance(base := mechanism_of(self), Mixture) and not base.endless:
            fitted = (own.base for own in base.members.values() if not own.base.endless)
            return min((own.examples for own in fitted), key=len)
        return base.examples

    @property
    def weights(self) -> pd.Series:
        """In a mixture, each model's share of the runs. One that was left out has none."""
        return pd.Series(_mixed(self._world).weights, name="weight").rename_axis("model")

    @property
    def models(self) -> dict[str, "Emulator"]:
        """Those of a mixture, each by itself."""
        world = _mixed(self._one_world())
        return {name: type(self)(world.alone(name)) for name in world.weights}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What `fit`, and any `calibrate`, warned of. Every result repeats these."""
        return standing_notices(self._world)

    @property
    def version(self) -> str:
        """The version of epikol that fitted it."""
        return mechanism_of(self).version

    @property
    def domain(self) -> Domain:
        """The times, the outputs, and the range of each input that the runs covered."""
        return self._world.domain

    @property
    def description(self) -> str:
        """What was fitted, in words."""
        if isinstance(self._world.base, Mixture):
            each = (f"{name!r} ({share(own)})" for name, own in self.weights.items())
            return f"a mixture of {', '.join(each)}"
        return mechanism_of(self).description

    def mean(self, scenarios: Asked = None) -> Curves:
        """The expected outputs alone, each of shape (scenarios, times), with no range warnings."""
        world, inputs = read_asked(self._one_world(), scenarios, self.domain)
        issue_notices(world, size_notices(world))
        return world.mean(inputs)

    def sample(self, scenarios: Asked = None, draws: int = 100, *, seed: int = 0) -> Curves:
        """Single runs, each output of shape (scenarios, draws, times), with no range warnings.

        A draw uses the same random numbers for every scenario and every call with this seed.
        """
        check_whole(draws, "draws", 1)
        check_whole(seed, "seed", 0)
        world, inputs = read_asked(self._one_world(), scenarios, self.domain)
        issue_notices(world, size_notices(world))
        return world.sample(inputs, draws, seed=seed)

    def predict(self, scenarios: Asked = None, *, level: float = 0.9) -> Prediction:
        """The expected outputs, with bands that hold the share `level` of new single runs."""
        check_level(level)
        world, inputs = read_asked(self._one_world(), scenarios, self.domain)
        prediction = world.predict(inputs, level=level)
        notices = issue_notices(world, (*size_notices(world), *prediction.warnings))
        return replace(prediction, warnings=notices)

    def assume(self, covariates: AssumptionSource) -> "Emulator":
        """A model whose scenarios need not give these covariates.

        Each single run then has its own draw of them, so bands and shares cover that too.

        Args:
            covariates: Values or distributions by name, as in `{"r0": {"min": 1.8, "max": 2.8}}`;
                or a data frame or file of joint draws, such as another tool's posterior.
        """
        return Emulator(
            self._one_world().assuming(read_assumption(covariates, self._world.base.domain))
        )

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        write_model(self._world, path)

    def _one_world(self) -> World:
        return self._world


def world_of(emulator: Emulator) -> World:
    """The inside of an emulator, for epikol's own use. One of many places is refused."""
    return _checked(emulator)._one_world()


def surrogate_of(emulator: Emulator) -> Surrogate:
    """What an emulator learned from its runs, without anything that is assumed or observed."""
    if isinstance(base := mechanism_of(emulator), Mixture):
        raise InputError(
            "This needs the emulator of one simulator, and this model is a mixture. Give one of "
            f"its models by itself; in Python, as in .models[{next(iter(base.members))!r}]."
        )
    if not isinstance(base, Surrogate):
        raise InputError(
            "This needs an emulator of a simulator, and the built-in model has no runs. Make one "
            "with `epikol simulate` and `epikol fit`."
        )
    return base


def mechanism_of(emulator: Emulator) -> Mechanism:
    """The emulator or the built-in model inside, without anything that is assumed or observed."""
    base = _checked(emulator)._world.base
    assert isinstance(base, Mechanism)
    return base


def with_surrogate(emulator: _Model, base: Mechanism) -> _Model:
    """The same model, on an emulator that differs only in its labels or in how it reads tables."""
    return replace(emulator, _world=replace(emulator._world, base=base))


def _mixed(world: World) -> MixedWorld:
    if not isinstance(world, MixedWorld):
        raise AttributeError("This model is no mixture. Make one with `epikol.combine`.")
    return world


def _checked(emulator: Emulator) -> Emulator:
    if not isinstance(emulator, Emulator):
        raise InputError(
            f"This needs an emulator, not {type(emulator).__name__}. Get one from epikol.fit or "
            "epikol.load."
        )
    return emulator
