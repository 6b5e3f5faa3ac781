"""A renewal model as the `Dynamics` of a stepping predictor."""

from dataclasses import dataclass

from epikol._data.types import Array, Single
from epikol._fitting.methods.renewal.parameters import Parameters
from epikol._fitting.stepping import State


@dataclass(frozen=True, eq=False)
class Renewal(Parameters):
    """The parameters, and the way to start runs of them."""

    def start(self, covariates: Array, controls: Array, noise: Single) -> State:
        # Numba takes a while to import, so only a model that runs pays for it.
        from epikol._fitting.methods.renewal.rollout import Epidemics

        return Epidemics(self, covariates, controls, noise)
