"""Bands and sampled curves, from the errors on held-out runs.

Errors are taken on a scale on which they are about even. Divided by their expected spread, they are
whole curves of residuals. Their quantiles give the bands. Each curve gives a sampled run that is
correlated over time and across outputs as that real run was: a residual bootstrap (Efron 1979).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from epikol._data.types import Array, Mask
from epikol._fitting.discrepancy import Discrepancy
from epikol._fitting.scale import Scale
from epikol._fitting.uncertainty.spread import Spread
from epikol._regression.parallel import in_parallel

_MODES, _MOST_CURVES = 40, 400  # later components are the jitter of single times


@dataclass(frozen=True, eq=False)
class Bands:
    """The spread of errors, and the residuals in units of it.

    In the methods, `mean` has shape (scenarios, outputs, times). `novelty`, of shape
    (scenarios, times), is 0 within what the runs covered, and 1 where they say nothing.

    Attributes:
        uncertain: Shape (outputs, times); false until some held-out run had an error.
        spreads: One for each output; None for one that never had an error.
        errors: Shape (runs, outputs, times).
    """

    scale: Scale
    uncertain: Mask
    spreads: tuple[Spread | None, ...]
    errors: Array
    discrepancy: Discrepancy

    @classmethod
    def fit(cls, actual: Array, predicted: Array, scenarios: int) -> "Bands":
        """From held-out runs (runs, outputs, times) of so many scenarios, and their predictions."""
        scale = Scale.fit(actual, predicted)
        roots = scale.encode(predicted)
        errors = scale.encode(actual) - roots
        uncertain = np.logical_or.accumulate((np.abs(errors) > 1e-14).any(axis=0), axis=1)
        # The spread is fitted to these very errors, so new ones are larger, as in Student's t.
        allowance = stdtrit(3 + scenarios / 15, 0.95) / ndtri(0.95)
        residuals = np.zeros(errors.shape)

        def fit_output(i: int) -> Spread | None:
            if not uncertain[i].any():
                return None
            spread = Spread.fit(roots[:, i], errors[:, i], uncertain[i])
            residuals[:, i] = allowance * uncertain[i] * errors[:, i] / spread(roots[:, i])
            return spread

        spreads = tuple(in_parallel(fit_output, range(actual.shape[1])))
        # Twice the runs' spread, since a prediction beyond them stops at one end of their outcomes.
        apart = 2 * scale.encode(actual).std(axis=0).max()
        return cls(scale, uncertain, spreads, residuals, Discrepancy(beyond=round(apart, 3)))

    def edges(self, mean: Array, novelty: Array, level: float) -> tuple[Array, Array]:
        """The lower and upper edges. They always hold the mean."""
        tail = (1 + level) / 2
        quantiles = [
            e[np.rint(np.array([1 - tail, tail]) * (len(e) - 1)).astype(int)] for e in self._sorted
        ]
        low, high = np.array(quantiles).T[:, :, None]
        spread, extra = self._around(mean, novelty)
        down = spread * np.minimum(low, 0) - extra * ndtri(tail)
        up = spread * np.maximum(high, 0) + extra * ndtri(tail)
        ends = self.scale.moved(mean, down), self.scale.moved(mean, up)
        return np.minimum(*ends), np.maximum(*ends)

    def sample(self, mean: Array, novelty: Array, draws: int, seed: int) -> Array:
        """Single runs, of shape (scenarios, draws, outputs, times)."""
        errors, shifts = self.drawn(draws, seed), np.random.default_rng(seed).spawn(2)[1]
        spread, extra = (part[:, None] for part in self._around(mean, novelty))
        moves = spread * errors
        if extra.any():
            moves += extra * shifts.standard_normal(draws)[:, None, None]
        return self.scale.moved(mean[:, None], moves)

    def drawn(self, draws: int, seed: int) -> Array:
        """The errors of these draws, of shape (draws, outputs, times)."""
        order = np.random.default_rng(seed).spawn(2)[0]
        return self.errors[np.resize(order.permutation(len(self.errors)), draws)]

    def moved(self, mean: Array, errors: Array) -> Array:
        """Each scenario's curves with its own residuals."""
        return self.scale.moved(mean, self.spread_at(mean) * errors)

    def spread_at(self, mean: Array) -> Array:
        """The unit of the residuals around these curves."""
        return self._spread(self.scale.encode(mean))

    @cached_property
    def modes(self) -> Array:
        """The residuals' principal components, whose standard normal mixes vary as they do."""
        flat = self.errors[:_MOST_CURVES].reshape(min(len(self.errors), _MOST_CURVES), -1)
        _, sizes, axes = np.linalg.svd(flat, full_matrices=False)
        axes *= np.sign(axes.sum(axis=1, keepdims=True))  # either sign is a solution
        modes = sizes[:_MODES, None] * axes[:_MODES] / np.sqrt(len(flat))
        return np.asarray(modes.reshape(-1, *self.errors.shape[1:]))

    def _around(self, mean: Array, novelty: Array) -> tuple[Array, Array]:
        """The spread, and a further spread that at full novelty spans all outcomes."""
        spread, extra = self.discrepancy.parts(self.spread_at(mean), novelty[:, None])
        return spread, extra * self.uncertain.any(axis=1, keepdims=True)

    def _spread(self, roots: Array) -> Array:
        spread = np.zeros(roots.shape)
        for i, own in enumerate(self.spreads):
            if own is not None:
                spread[:, i] = own(roots[:, i]) * self.uncertain[i]
        return spread

    @cached_property
    def _sorted(self) -> list[Array]:
        pooled = (self.errors[:, i, times] for i, times in enumerate(self.uncertain))
        return [np.sort(errors, axis=None) if errors.size else np.zeros(1) for errors in pooled]
