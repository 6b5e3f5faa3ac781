"""Kernels. `kernel(X, Y)` returns the Gram matrix of the rows of `X` and `Y`."""

from epikol.kernels._base import Kernel
from epikol.kernels._linear import Linear
from epikol.kernels._ntk import NTK
from epikol.kernels._stationary import RBF, Matern, RationalQuadratic

__all__ = ["NTK", "RBF", "Kernel", "Linear", "Matern", "RationalQuadratic"]
