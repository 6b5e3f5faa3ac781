"""A renewal model as the `Dynamics` of a stepping predictor."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from epikol._data.types import Array, Single
from epikol._fitting.methods.renewal.parameters import Parameters
from epikol._fitting.state import State

if TYPE_CHECKING:
    from epikol._fitting.methods.renewal.stepper import Stepper


@dataclass(frozen=True, eq=False)
class Renewal(Parameters):
    """The parameters, and the way to run them."""

    def start(self, state: State, controls: Array, noise: Single) -> State:
        return self._stepper.start(state, controls, noise)

    def advance(
        self, state: State, controls: Array, noise: Single, factors: Array
    ) -> tuple[State, Array]:
        return self._stepper.advance(state, controls, noise, factors)

    @cached_property
    def _stepper(self) -> "Stepper":
        # Numba takes a while to import, so only a model that runs pays for it.
        from epikol._fitting.methods.renewal.stepper import Stepper

        return Stepper(self)
