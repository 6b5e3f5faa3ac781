"""The linear kernel."""

from dataclasses import dataclass

from epikol._data.types import Array
from epikol.kernels._base import Kernel


@dataclass(frozen=True)
class Linear(Kernel):
    """k(x, y) = x.y."""

    def _from_products(self, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
        return xy
