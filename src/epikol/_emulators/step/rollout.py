"""A learned step, and its rollout."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array
from epikol._emulators.step.recipes import Recipe
from epikol._emulators.step.start import Start
from epikol._emulators.step.state import Levels, State
from epikol._emulators.training import Inputs
from epikol._regression.gram import gram
from epikol.kernels import Kernel


@dataclass(frozen=True, eq=False)
class Basis:
    """The product kernel at its centres, whose conditions and carriers have m rows each.

    Conditions are kept between `lowest` and `highest`, a little beyond those seen in training.
    """

    recipe: Recipe
    levels: Levels
    kernel: Kernel
    conditions: Array
    carriers: Array
    lowest: Array
    highest: Array

    def __call__(self, conditions: Array, carriers: Array) -> Array:
        """Shape (rows, m)."""
        kept = np.minimum(np.maximum(conditions, self.lowest), self.highest)
        values = gram(self.kernel, kept, self.conditions)
        values *= carriers @ self.carriers.T
        return values

    def roll_out(self, inputs: Inputs, start: Array, change: Callable[[Array], Array]) -> Array:
        """Curves (scenarios, outputs, times); `change` maps kernel values to the scaled change."""
        levels = self.levels
        state = State(self.recipe, levels, inputs, levels.encode(start))
        path = [state.level]
        for _ in range(inputs.controls.shape[2] - 1):
            level = state.level + levels.change * change(self(*state.features()))
            state.advance(np.minimum(np.maximum(level, levels.lowest), levels.highest))
            path.append(state.level)
        return levels.decode(np.array(path)).transpose(1, 2, 0)


@dataclass(frozen=True, eq=False)
class Step:
    """The first value, and the change at each step with weights of shape (m, outputs)."""

    start: Start
    basis: Basis
    weights: Array

    def __call__(self, inputs: Inputs) -> Array:
        return self.basis.roll_out(inputs, self.start(inputs), lambda values: values @ self.weights)
