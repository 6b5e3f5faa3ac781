"""The inputs to start from when the user gives none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._api.emulator import Emulator, world_of
from epikol._fitting.mechanism import Mechanism
from epikol._forecasts.world import World
from epikol._views.models import alone


def example_inputs(world: World) -> dict[str, NDArray[Any]]:
    """The values of each input in an emulator's runs, or in those of a mixture's first with it."""
    found: dict[str, NDArray[Any]] = {}
    for _, own in alone(world):
        if isinstance(own.base, Mechanism) and not own.base.endless:
            scenarios = own.base.examples.scenarios
            found = {**scenarios.controls, **scenarios.covariates} | found
    return found


def typical_inputs(emulator: Emulator) -> dict[str, float | str]:
    """For each input of an emulator, its median in the runs, or its commonest text."""
    typical: dict[str, float | str] = {}
    for name, values in example_inputs(world_of(emulator)).items():
        if values.dtype.kind == "U":
            texts, counts = np.unique(values, return_counts=True)
            typical[name] = str(texts[counts.argmax()])
        else:
            typical[name] = float(np.quantile(values, 0.5, method="nearest"))
    return typical
