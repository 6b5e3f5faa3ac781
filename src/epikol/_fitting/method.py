"""What a method takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._fitting.invariants import Invariants
from epikol.kernels import Kernel


class Predictor(Protocol):
    """What a method learns. It is a frozen dataclass, so that the model file can hold it."""

    def __call__(self, scenarios: Scenarios) -> Array:
        """The expected outputs, of shape (scenarios, outputs, times)."""


# How long `renewal` trains at each effort, beside its usual time.
EFFORTS = {"low": 1 / 3, "normal": 1.0, "high": 3.0}


@dataclass(frozen=True)
class Options:
    """What the user may ask of any method. `extra` counts steps past the runs' last time."""

    kernel: Kernel | None
    seed: int
    memory: int | None = None
    effort: str = "normal"
    extra: int = 0


@dataclass(frozen=True, eq=False)
class Fitted:
    """A predictor, and what was predicted of some runs without them or their replicates.

    Attributes:
        rows: The positions of those runs; none if there are too few to spare any.
        held_out: Their predictions, of shape (rows, outputs, times).
        description: What was fitted, for a person.
        warnings: What went less well than it should.
        chance: The squared error that chance alone gives each of them, of shape (rows, outputs), if
            a model has learned it.
        members: The member of a stepping model that left each of them out.
    """

    predictor: Predictor
    rows: Index
    held_out: Array
    description: str
    warnings: tuple[str, ...] = ()
    chance: Array | None = None
    members: Index | None = None


Method: TypeAlias = Callable[[Runs, Options, Invariants], Fitted]


def stacked_outputs(runs: Runs) -> Array:
    """All outputs, of shape (runs, outputs, times)."""
    return np.stack(list(runs.outputs.values()), axis=1)
