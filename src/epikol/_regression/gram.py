"""Gram matrices, built in place in blocks that fit the cache, and regressions that use them."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array
from epikol._regression.parallel import in_parallel
from epikol.kernels._base import Kernel, from_products, squared_norms

# About 1 MB each: small enough for the cache, yet large enough that threads seldom wait for
# Python's lock between two operations.
_BLOCK = 160_000  # entries
_TILE = 128, 1024


def gram(kernel: Kernel, left: Array, right: Array) -> Array:
    """The Gram matrix (n, m) of points (n, d) and (m, d)."""
    matrix = left @ right.T
    xx, yy = squared_norms(left)[:, None], squared_norms(right)
    rows = max(1, _BLOCK // len(right))
    if rows >= len(left):
        return from_products(kernel, matrix, xx, yy, left.shape[1])
    for start in range(0, len(left), rows):
        block = slice(start, start + rows)
        matrix[block] = from_products(kernel, matrix[block], xx[block], yy, left.shape[1])
    return matrix


def parallel_gram(kernel: Kernel, left: Array, right: Array) -> Array:
    """As `gram`, on all cores."""
    matrix = np.empty((len(left), len(right)))

    def fill(start: int) -> None:
        matrix[start : start + 128] = gram(kernel, left[start : start + 128], right)

    in_parallel(fill, range(0, len(left), 128))
    return matrix


def fill_lower_triangle(kernel: Kernel, points: Array, matrix: Array) -> None:
    """Write the lower triangle of the points' Gram matrix into a Fortran-ordered (n, n) array."""
    count, dimension = points.shape
    norms, rows = squared_norms(points), matrix.T
    height, width = _TILE

    def fill(first: int) -> None:
        band = slice(first, first + height)
        for start in range(first, count, width):
            span = slice(start, start + width)
            products = points[band] @ points[span].T
            rows[band, span] = from_products(
                kernel, products, norms[band, None], norms[span], dimension
            )

    in_parallel(fill, range(0, count, height))


_BATCH = 1 << 20  # entries of the Gram matrix that a thread holds at once


@dataclass(frozen=True, eq=False)
class Expansion:
    """f(x) = sum over j of kernel(x, centres[j]) weights[j]; shapes (m, d) and (m, targets)."""

    kernel: Kernel
    centres: Array
    weights: Array

    def __call__(self, points: Array) -> Array:
        """Values (n, targets) at points (n, d)."""
        values = np.empty((len(points), self.weights.shape[1]))
        rows = max(1, _BATCH // len(self.centres))

        def fill(start: int) -> None:
            batch = slice(start, start + rows)
            values[batch] = gram(self.kernel, points[batch], self.centres) @ self.weights

        in_parallel(fill, range(0, len(points), rows))
        return values
