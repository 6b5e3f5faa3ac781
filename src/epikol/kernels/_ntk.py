"""The neural tangent kernel of an infinitely wide dense network, in closed form.

The kernel is from Jacot, Gabriel and Hongler (2018, NeurIPS 31). The closed forms are those of Cho
and Saul (2009) for the ReLU, and of Williams (1997) for the error function.
"""

from dataclasses import dataclass

import numpy as np

from epikol._data.checks import check_whole
from epikol._data.errors import InputError, suggestion
from epikol._data.types import Array
from epikol.kernels._angle import turns
from epikol.kernels._base import ROUNDING, Kernel

# The sigmoid is taken as (1 + erf(x sqrt(s))) / 2, which has a closed form; this s fits it best.
_S = 1 / 2.4020563531719796**2
_DEEPEST = 1000


def _relu(k: Array, p: Array, q: Array) -> tuple[Array, Array, Array, Array]:
    lengths = np.sqrt(p + 1e-150) * np.sqrt(q + 1e-150)
    cosine = k / lengths
    sine = np.square(cosine)
    np.subtract(1 - ROUNDING, sine, out=sine)
    np.sqrt(np.maximum(sine, 0, out=sine), out=sine)
    slope = turns(sine, cosine)
    np.subtract(0.5, slope, out=slope)
    sine *= 1 / (2 * np.pi)
    cosine *= slope
    cosine += sine
    cosine *= lengths
    return cosine, p / 2, q / 2, slope


def _sigmoid(k: Array, p: Array, q: Array) -> tuple[Array, Array, Array, Array]:
    def covariance(k: Array, root: Array) -> Array:
        return np.arctan(2 * _S * k / root) / (2 * np.pi) + 0.25

    root = np.sqrt(np.maximum((1 + 2 * _S * p) * (1 + 2 * _S * q) - (2 * _S * k) ** 2, 1))
    p, q = (covariance(v, np.sqrt(1 + 4 * _S * v)) for v in (p, q))
    return covariance(k, root), p, q, _S / np.pi / root


# Each maps the covariances k, p, q through the activation, and gives that of its derivative too.
_ACTIVATIONS = {"relu": _relu, "sigmoid": _sigmoid}


@dataclass(frozen=True)
class NTK(Kernel):
    """The neural tangent kernel of a dense network with `hidden_layers` layers.

    From K = x.y / d and T = 0, a dense layer sets K = w²K + b² and T = K + w²T, where w is
    `weight_std` and b is `bias_std`. An activation f sets T = T E[f'(u) f'(v)] and
    K = E[f(u) f(v)], for normal (u, v) of covariance K. The kernel is the last T.
    """

    activation: str = "relu"
    hidden_layers: int = 2
    weight_std: float = 1.0
    bias_std: float = 0.5

    def __post_init__(self) -> None:
        if self.activation not in _ACTIVATIONS:
            hint = suggestion(str(self.activation), _ACTIVATIONS)
            raise InputError(f"NTK: there is no activation {self.activation!r}. {hint}")
        check_whole(self.hidden_layers, "NTK: hidden_layers", 1)
        if self.hidden_layers > _DEEPEST:
            raise InputError(f"NTK: hidden_layers must be at most {_DEEPEST}.")
        self._require_positive("weight_std", *(["bias_std"] if self.bias_std != 0 else []))

    def _from_products(self, xy: Array, xx: Array, yy: Array, dimension: int) -> Array:
        w, b = self.weight_std**2, self.bias_std**2
        p, q = w / dimension * xx + b, w / dimension * yy + b
        xy *= w / dimension
        xy += b
        k = tangent = xy
        for _ in range(self.hidden_layers):
            k, p, q, slope = _ACTIVATIONS[self.activation](k, p, q)
            p, q = w * p + b, w * q + b
            if w != 1:
                k *= w
                slope *= w
            k += b
            tangent *= slope
            tangent += k
        return tangent
