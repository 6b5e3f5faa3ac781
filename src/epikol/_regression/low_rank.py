"""Kernel ridge regression on a few centres, for many ridges from one factorisation.

This is the Nyström method (Williams and Seeger 2001, NIPS 13).
"""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array, Index

_NEGLIGIBLE = 1e-14  # eigenvalues below this share of the largest are rounding


def spread_out(points: Array, count: int) -> Index:
    """Up to `count` distinct rows, each the farthest from those before it (Gonzalez 1985)."""
    norms = np.einsum("ij,ij->i", points, points)
    chosen, nearest = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = norms + norms[chosen[-1]] - 2 * (points @ points[chosen[-1]])
        # Rounded, so that a change of units cannot break a tie the other way.
        np.minimum(nearest, distances.round(9), out=nearest)
        if nearest.max() <= 0:
            break
        chosen.append(int(nearest.argmax()))
    return np.array(chosen)


def whitener(centre_gram: Array) -> Array:
    """W, of shape (m, rank), such that k(x, centres) W are the kernel's features of x."""
    values, vectors = np.linalg.eigh(centre_gram)
    kept = values > _NEGLIGIBLE * values[-1]
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]))


@dataclass(frozen=True)
class RidgePath:
    """Ridge regression of targets Y on features F, solved for any ridge in the basis of F'F."""

    values: Array
    vectors: Array
    projected: Array

    @classmethod
    def from_moments(cls, moments: Array, targets: int) -> "RidgePath":
        """From [F Y]'[F Y], which may be summed over batches of rows."""
        return cls.of(moments[:-targets, :-targets], moments[:-targets, -targets:])

    @classmethod
    def of(cls, squares: Array, products: Array) -> "RidgePath":
        """From the lower triangle of F'F, and F'Y."""
        values, vectors = np.linalg.eigh(squares)
        return cls(np.maximum(values, 1e-17 * values.max(initial=0)), vectors, vectors.T @ products)

    def weights(self, ridge: Array | float) -> Array:
        """Shape (features, targets), for one ridge or one for each target."""
        return self.vectors @ (self.projected / (self.values[:, None] + ridge))

    def squared_errors(self, moments: Array, ridges: Array) -> Array:
        """On other rows, given as their moments, less a constant; shape (ridges, targets)."""
        size = len(self.values)
        weights = np.array([self.weights(ridge) for ridge in ridges])
        fitted = moments[:size, :size] @ weights
        return np.asarray((weights * (fitted - 2 * moments[:size, size:])).sum(axis=1))

    def leave_one_out(self, features: Array, targets: Array, ridges: Array) -> Array:
        """What a fit without each of these rows predicts of it; shape (ridges, rows, targets)."""
        rotated, shrink = features @ self.vectors, 1 / (self.values + ridges[:, None])
        residuals = targets - rotated @ (shrink[:, :, None] * self.projected)
        leverage = shrink @ (rotated**2).T
        return np.asarray(targets - residuals / np.maximum(1 - leverage, 1e-12)[:, :, None])
