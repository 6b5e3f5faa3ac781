"""A causal model that may become part of an emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from epikol._data.types import Array
from epikol._emulators.training import Inputs, Training
from epikol.kernels import Kernel

Member: TypeAlias = Callable[[Inputs], Array]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, and its curves for the held-out scenarios: (scenarios, outputs, times)."""

    name: str
    member: Member
    held_out: Array


Learner: TypeAlias = Callable[[Training, Kernel | None], Candidate]
