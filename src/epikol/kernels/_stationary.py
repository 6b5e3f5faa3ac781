"""Kernels that depend only on the distance r = |x - y|."""

import math
from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array
from epikol.kernels._base import ROUNDING, Kernel


def _squared_distances(xy: Array, xx: Array, yy: Array, factor: float) -> Array:
    """`factor` r², in the place of `xy`."""
    xy *= -2 * factor
    xy += factor * (1 - ROUNDING) * xx
    xy += factor * (1 - ROUNDING) * yy
    return np.maximum(xy, 0, out=xy)


@dataclass(frozen=True)
class RBF(Kernel):
    """k = exp(-r² / 2l²), where l is `length_scale`."""

    length_scale: float = 1.0

    def __post_init__(self) -> None:
        self._require_positive("length_scale")

    def _from_products(self, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
        xy -= xx / 2
        xy -= yy / 2
        xy *= self.length_scale**-2
        return np.exp(xy, out=xy)


@dataclass(frozen=True)
class RationalQuadratic(Kernel):
    """k = (1 + r² / 2al²)^-a, where a is `alpha` and l is `length_scale`."""

    length_scale: float = 1.0
    alpha: float = 1.0

    def __post_init__(self) -> None:
        self._require_positive("length_scale", "alpha")

    def _from_products(self, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
        scaled = _squared_distances(xy, xx, yy, 0.5 / (self.alpha * self.length_scale**2))
        return np.exp(-self.alpha * np.log1p(scaled, out=scaled))


@dataclass(frozen=True)
class Matern(Kernel):
    """k = 2^(1-nu) z^nu K_nu(z) / Gamma(nu), with z = sqrt(2 nu) r / `length_scale`.

    At nu = 1/2, 3/2 and 5/2 this is exp(-z) times 1, 1 + z and 1 + z + z²/3.
    """

    length_scale: float = 1.0
    nu: float = 1.5

    def __post_init__(self) -> None:
        self._require_positive("length_scale", "nu")

    def _from_products(self, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
        z = _squared_distances(xy, xx, yy, 2 * self.nu / self.length_scale**2)
        np.sqrt(z, out=z)
        if self.nu not in (0.5, 1.5, 2.5):
            return _matern(self.nu, z)
        factor = 1.0 if self.nu == 0.5 else z + 1 if self.nu == 1.5 else (z * (1 / 3) + 1) * z + 1
        np.exp(np.negative(z, out=z), out=z)
        z *= factor
        return z


def _matern(nu: float, z: Array) -> Array:
    from scipy.special import kve

    if nu > 30:
        return _matern_of_high_order(nu, z)
    with np.errstate(all="ignore"):
        logs = (1 - nu) * math.log(2) - math.lgamma(nu) + nu * np.log(z) - z
        values = np.exp(logs) * kve(nu, z)
    # K_nu overflows only where z is so small that the kernel is 1.
    return np.where(np.isfinite(values) & (z > 0), values, np.where(z < 1, 1.0, 0.0))


def _matern_of_high_order(nu: float, z: Array) -> Array:
    """By Debye's expansion of K_nu, which overflows at high orders. Good to 1e-9 from nu = 30."""

    def series(p: Array | float) -> Array | float:
        s = p * p
        u1 = p * (3 - 5 * s) / 24
        u2 = s * (81 + s * (-462 + 385 * s)) / 1152
        u3 = p * s * (30375 + s * (-369603 + s * (765765 - 425425 * s))) / 414720
        u4 = 4465125 + s * (-94121676 + s * (349922430 + s * (-446185740 + 185910725 * s)))
        return 1 - (u1 - (u2 - (u3 - s * s * u4 / 39813120 / nu) / nu) / nu) / nu

    w = (z / nu) ** 2
    root = np.sqrt(1 + w)
    excess = w / (1 + root)
    shape = np.exp(nu * (np.log1p(excess / 2) - excess)) / np.sqrt(root)
    return np.asarray(shape * series(1 / root) / series(1.0))
