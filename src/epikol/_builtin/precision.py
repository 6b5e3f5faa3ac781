"""The inverse of the reports' covariance, which is their noise's plus `design @ prior @ design.T`.

Each column has noise of its own. So where several columns have more reports than there are unknowns
behind them, the Woodbury identity needs only the inverses of smaller matrices.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from epikol._data.types import Array

Noise = Sequence[tuple[slice, Array]]  # the rows of each column, and the covariance there


def inverse(matrix: Array) -> Array:
    """Of a symmetric, positive definite matrix."""
    root = dtrtri(dpotrf(matrix.T, lower=True)[0], lower=True, overwrite_c=True)[0]
    return np.asarray(root.T @ root)


def covariance_of(noise: Noise, design: Array, prior: Array) -> Array:
    found: Array = design @ prior @ design.T
    for rows, own in noise:
        found[rows, rows] += own
    return found


class Whole:
    """As one matrix."""

    def __init__(self, noise: Noise, design: Array, prior: Array) -> None:
        self._design, self._matrix = design, inverse(covariance_of(noise, design, prior))
        self.blocks = [self._matrix[rows, rows] for rows, _ in noise]

    def __matmul__(self, values: Array) -> Array:
        return self._matrix @ values

    @cached_property
    def information(self) -> Array:
        """`design.T @ self @ design`."""
        return self._design.T @ self._matrix @ self._design


class ByColumns:
    """As the noise's precision, less a matrix whose rank is the number of unknowns."""

    def __init__(self, noise: Noise, design: Array, prior: Array) -> None:
        self._noise = [(rows, inverse(own)) for rows, own in noise]
        self._weighed = np.vstack([own @ design[rows] for rows, own in self._noise])
        self._known = inverse(prior)
        self._posterior = inverse(self._known + design.T @ self._weighed)

    def __matmul__(self, values: Array) -> Array:
        first = np.concatenate([own @ values[rows] for rows, own in self._noise])
        return np.asarray(first - self._weighed @ (self._posterior @ (self._weighed.T @ values)))

    @cached_property
    def blocks(self) -> list[Array]:
        gains = self._weighed @ self._posterior
        return [own - gains[rows] @ self._weighed[rows].T for rows, own in self._noise]

    @cached_property
    def information(self) -> Array:
        """By way of the prior, since what very sure reports say would cancel to rounding."""
        return self._known - self._known @ self._posterior @ self._known


Precision = Whole | ByColumns


def precision_of(noise: Noise, design: Array, prior: Array) -> Precision:
    """In the form that is quicker. Its `blocks` are those of each column's own reports."""
    return (ByColumns if len(design) > 1.3 * len(prior) else Whole)(noise, design, prior)
