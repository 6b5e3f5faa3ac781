"""What forecasts, plans and pages need of a quick model, be it an emulator or written down."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import InputError
from epikol._data.layout import Layout
from epikol._data.prediction import Prediction
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index, Mask
from epikol._fitting.stepping import Stepping

_NO_START = (
    "The built-in model knows nothing until it has seen reports. Give it some with `epikol follow` "
    "or `epikol calibrate`, and ask the model of today."
)


class Mechanism(ABC):
    """A `Model` whose runs cost next to nothing, unlike a simulator's.

    Attributes:
        warnings: Notices about the model itself.
        version: That of the epikol which made it.
        endless: Whether it has no last time of its own.
    """

    warnings: tuple[str, ...]
    version: str
    endless = False

    @property
    @abstractmethod
    def domain(self) -> Domain:
        """The times, the inputs with their ranges, and the outputs."""

    @property
    @abstractmethod
    def stepping(self) -> Stepping | None:
        """What makes its runs one time after another, if it does."""

    @property
    def description(self) -> str:
        """What it is, in words."""
        return "equations that are written down"

    @property
    def causal(self) -> bool:
        """Whether a control never changes an earlier time."""
        return True

    @property
    def examples(self) -> Runs:
        """Some runs, which show a filter what the outputs and the covariates are like."""
        raise InputError(
            "This needs an emulator of a simulator, and the built-in model has no runs. Make one "
            "with `epikol simulate` and `epikol fit`."
        )

    @property
    def sizes(self) -> Array:
        """How large each output gets."""
        return np.array([np.abs(own).max() for own in self.examples.outputs.values()])

    @property
    def rising(self) -> Mask:
        """Whether each output is a running total."""
        return np.zeros(len(self.domain.outputs), dtype=bool)

    @property
    @abstractmethod
    def identity(self) -> bytes:
        """What tells it from other models, whatever its labels and the times in view."""

    @abstractmethod
    def extrapolation(self, scenarios: Scenarios) -> tuple[Array, tuple[str, ...]]:
        """How far each scenario leaves what the model knows at each time, and the warnings."""

    @property
    def unwidened(self) -> "Mechanism":
        """The same without that widening. Expected values are those of its runs.

        A run can go further up than down, so widening would make a doubted measure look harmful.
        """
        return self

    @property
    def totals(self) -> tuple[str, ...]:
        """The outputs that only rise or only fall, so that their last value is what matters."""
        return ()

    @property
    def unseen(self) -> float:
        """The share of the variance between runs by which all its members may be off alike."""
        return 0.0

    def own_share(self, pair: Scenarios) -> float:
        """If it does not step: the share of its runs' spread that is its error in a difference."""
        return 0.0

    @abstractmethod
    def with_layout(self, layout: Layout) -> Self:
        """The same model with other labels, or another way to read tables."""

    def between(self, first: float, today: float) -> Self:
        """The model with these times in view, if it keeps only the latest."""
        return self

    def ending(self, time: float) -> Self:
        """The model up to this time, if it has no last time of its own."""
        return self

    def mean(self, scenarios: Scenarios) -> Curves:
        """Of whole epidemics, as are the next three. Not every model can begin one by itself."""
        raise InputError(_NO_START)

    def sample(self, scenarios: Scenarios, draws: int = 100, *, seed: int = 0) -> Curves:
        raise InputError(_NO_START)

    def predict(self, scenarios: Scenarios, *, level: float = 0.9) -> Prediction:
        raise InputError(_NO_START)

    def each(self, scenarios: Scenarios, draws: Index, seed: int) -> Curves:
        raise InputError(_NO_START)
