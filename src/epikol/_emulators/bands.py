"""Bands and sampled curves, from the errors on held-out runs."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array


def _root(values: Array) -> Array:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


@dataclass(frozen=True, eq=False)
class Bands:
    """Held-out errors on the square-root scale, of shape (runs, outputs, times)."""

    residuals: Array

    @classmethod
    def fit(cls, actual: Array, predicted: Array) -> "Bands":
        """From held-out runs and their predictions."""
        return cls(_root(actual) - _root(predicted))

    def edges(self, mean: Array, level: float) -> tuple[Array, Array]:
        """The lower and upper edges around curves of shape (scenarios, outputs, times)."""
        low, high = np.quantile(self.residuals, [(1 - level) / 2, (1 + level) / 2], axis=0)
        lower, upper = _root(mean) + np.minimum(low, 0), _root(mean) + np.maximum(high, 0)
        return np.minimum(lower * np.abs(lower), mean), np.maximum(upper * np.abs(upper), mean)

    def sample(self, mean: Array, draws: int, seed: int) -> Array:
        """Single runs, of shape (scenarios, draws, outputs, times)."""
        order = np.resize(np.random.default_rng(seed).permutation(len(self.residuals)), draws)
        roots = _root(mean)[:, None] + self.residuals[order]
        return np.asarray(roots * np.abs(roots))
