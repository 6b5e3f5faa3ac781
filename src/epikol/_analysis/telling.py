"""Which summaries of a model's outputs are worth showing."""

import numpy as np

from epikol._data.types import Array
from epikol._fitting.surrogate import Surrogate
from epikol._forecasts.world import World


def telling(world: World) -> list[tuple[str, str]]:
    """What is worth showing: where a total ends, and any other output's peak and its time."""
    totals = np.zeros(len(world.domain.outputs), dtype=bool)
    if isinstance(world.base, Surrogate):
        totals = world.base.invariants.rising | world.base.invariants.falling
    kinds = (["final"] if total else ["peak", "time_of_peak"] for total in totals)
    return [
        (name, reduce)
        for name, own in zip(world.domain.outputs, kinds, strict=True)
        for reduce in own
    ]


def still_rising(expected: Array) -> bool:
    """Whether an expected curve is highest at the last time, so its peak may be later."""
    return int(expected.argmax()) == len(expected) - 1
