"""What all kernels share."""

from abc import ABC, abstractmethod
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from epikol._data.checks import numbers
from epikol._data.errors import InputError
from epikol._data.types import Array


class Kernel(ABC):
    """A kernel that depends on two points only through x.y, x.x and y.y."""

    def __call__(self, X: ArrayLike, Y: ArrayLike | None = None) -> Array:
        """The Gram matrix (n, m) of the rows of `X` (n, d) and `Y` (m, d); `Y` defaults to `X`."""
        left = numbers(X, "X")
        right = left if Y is None else numbers(Y, "Y")
        if left.ndim != 2 or right.ndim != 2 or left.shape[1] != right.shape[1]:
            raise InputError(
                f"X has shape {left.shape} and Y {right.shape}. Give shapes (n, d) and (m, d)."
            )
        xx, yy = squared_norms(left), squared_norms(right)
        return self._from_products(left @ right.T, xx[:, None], yy, left.shape[1])

    @abstractmethod
    def _from_products(self, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
        """The kernel from products of shapes (n, m), (n, 1) and (m,). It may overwrite `xy`."""

    def _require_positive(self, *parameters: str) -> None:
        for name in parameters:
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise InputError(
                    f"{type(self).__name__}: {name} must be a positive number, not {value!r}."
                )


def from_products(kernel: Kernel, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
    """A kernel from products that are already known. It may overwrite `xy`."""
    return kernel._from_products(xy, xx, yy, dimension)


def squared_norms(points: Array) -> Array:
    """x.x for each row."""
    return np.asarray(np.einsum("ij,ij->i", points, points))


# The relative rounding error of a dot product of some hundred terms. Kernels with a kink where two
# points meet would magnify it to 1e-8 or more, so points this close count as the same.
ROUNDING = 4e-15
