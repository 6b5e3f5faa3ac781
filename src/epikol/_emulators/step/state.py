"""What a step knows of the past."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array, Mask
from epikol._emulators.step.recipes import Recipe
from epikol._emulators.training import Inputs


@dataclass(frozen=True, eq=False)
class Levels:
    """Outputs as levels: 0 where there is no epidemic, 1 at the far end of their range.

    Each attribute has one entry for each output.

    Attributes:
        change: The size of a large change of level in one step.
        total: The largest sum of levels over a run.
        active: Whether the output both rises and falls, as the infected do and totals do not.
        lowest: A rollout stays between this level and `highest`.
    """

    origin: Array
    span: Array
    change: Array
    total: Array
    active: Mask
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, curves: Array) -> "Levels":
        low, high = curves.min(axis=(0, 2)), curves.max(axis=(0, 2))
        nonnegative = low >= 0
        low = np.where(nonnegative & (low < high / 2), 0, low)
        from_top = curves[..., 0].min(axis=0) > low + 0.9 * (high - low)  # as the susceptible do
        origin = np.where(from_top, high, low)
        span = np.where(high > low, np.where(from_top, low - high, high - low), 1)
        levels = (curves - origin[:, None]) / span[:, None]
        changes = np.diff(levels)
        change = np.maximum(
            np.quantile(abs(changes), 0.995, axis=(0, 2)), abs(changes).max((0, 2)) / 20
        )
        # A rollout may pass the range of the runs by as much again, but not pass zero.
        zero = -origin / span
        return cls(
            origin,
            span,
            np.where(change > 0, change, 1),
            np.maximum(levels.sum(axis=2).max(axis=0), 1),
            (changes.max(axis=(0, 2)) > 1e-12) & (changes.min(axis=(0, 2)) < -1e-12),
            np.where(nonnegative & (span > 0), np.maximum(zero, -1), -1),
            np.where(nonnegative & (span < 0), np.minimum(zero, 2), 2),
        )

    def encode(self, values: Array) -> Array:
        """Outputs along the last axis, as levels."""
        return (values - self.origin) / self.span

    def decode(self, levels: Array) -> Array:
        return self.origin + self.span * levels


def _rates(count: int, times: int, longest: float) -> Array:
    """1 / time scale, for scales from about two steps to the share `longest` of the horizon."""
    return 1 / np.geomspace(min(2, 1 + times / 50), max(2, longest * times), count)


class State:
    """Some runs at one time. Training feeds it the true levels, and a rollout its own."""

    def __init__(self, recipe: Recipe, levels: Levels, inputs: Inputs, start: Array) -> None:
        self.recipe, self.levels, self.covariates, self.level = (
            recipe,
            levels,
            inputs.covariates,
            start,
        )
        self.controls = np.ascontiguousarray(inputs.controls.transpose(2, 0, 1))
        self.step, times = 0, len(self.controls)
        self.level_weight = min(1, 2 / np.sqrt(start.shape[1]))  # many outputs weigh as four
        self.trend_rates = _rates(3, times, 0.12)[3 - recipe.trends :, None, None]
        self.delay_rates = _rates(5, times, 0.13)[: recipe.delays]
        self.trends = np.zeros((recipe.trends, *start.shape))
        self.delayed = [self.controls[0]] * recipe.delays
        self.totals = np.zeros((len(start), levels.active.sum() + self.controls.shape[2]))
        # The hidden state has a start of its own, whose effect fades at these rates.
        fading = _rates(3, times, 0.12) if recipe.trends else np.empty(0)
        self.fading = np.exp(-np.arange(times)[:, None] * fading)

    def features(self) -> tuple[Array, Array]:
        """The conditions and the carriers, each of shape (runs, features)."""
        recipe, k, ones = self.recipe, self.step, np.ones((len(self.level), 1))
        fading = ones * self.fading[k]
        present = recipe.present * self.controls[k : k + 1 + recipe.at_once]
        conditions = [
            self.level_weight * self.level,
            *present,
            self.covariates,
            fading / 2,
            *self.delayed,
        ]
        if recipe.totals:
            conditions.append(recipe.totals * self.totals)
        if recipe.clock:
            conditions.append(recipe.clock * k / len(self.controls) * ones)
        amounts = (
            self.level[:, self.levels.active]
            if self.levels.active.any() or recipe.trends
            else self.level
        )
        carriers = [amounts, *self.trends, recipe.floor * ones, recipe.floor * fading]
        return np.concatenate(conditions, axis=1), np.concatenate(carriers, axis=1)

    def advance(self, level: Array) -> None:
        """Move on to the next time, at which the outputs have these levels."""
        self.step += 1
        control = self.controls[self.step]
        if self.recipe.trends:
            change = (level - self.level) / self.levels.change
            self.trends += self.trend_rates * (change - self.trends)
        if self.recipe.totals:
            shares = (level / self.levels.total)[:, self.levels.active]
            self.totals += np.concatenate([shares, control / len(self.controls)], axis=1)
        for i, rate in enumerate(self.delay_rates):
            control = self.delayed[i] = self.delayed[i] + rate * (control - self.delayed[i])
        self.level = level
