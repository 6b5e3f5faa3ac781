"""A fitted regression."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array
from epikol._regression.gram import gram
from epikol._regression.parallel import in_parallel
from epikol.kernels import Kernel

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
