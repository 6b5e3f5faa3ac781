"""A small network, and its optimiser. Arrays have the shape (values, lanes): a lane is a run."""

import math
from typing import NamedTuple

import numpy as np

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.product import multiply

_MOMENTUM, _SQUARES = 0.9, 0.98  # how long gradients and their squares are remembered
_REFRESH = 10  # steps between two eigendecompositions, which cost as much as a step
_ONE = np.float32(1)
_TAYLOR = tuple(np.float32(1 / math.factorial(k)) for k in range(6, -1, -1))


class Layers(NamedTuple):
    """One member's weights, and the bounds on the logarithm of a rate."""

    first: Single
    second: Single
    last: Single
    direct: Single
    lowest: np.float32
    highest: np.float32


@compiled
def _squash(values: Single) -> None:
    """x / sqrt(1 + x²) in place: the shape of tanh, in a few vector instructions."""
    flat = values.reshape(-1)
    for i in range(len(flat)):
        flat[i] /= np.sqrt(_ONE + flat[i] * flat[i])


@compiled
def forward(layers: Layers, inputs: Single, one: Single, two: Single, rates: Single) -> None:
    """Fill in the two hidden layers, and the rates. The inputs also act on their logarithms."""
    multiply(layers.first, inputs, one, False)
    _squash(one)
    multiply(layers.second, one, two, False)
    _squash(two)
    multiply(layers.last, two, rates, False)
    multiply(layers.direct, inputs, rates, True)
    flat, lowest, highest = rates.reshape(-1), layers.lowest, layers.highest
    for i in range(len(flat)):  # exp(x) as exp(x / 64) ** 64, which unlike a call is vectorised
        x = min(max(flat[i], lowest), highest) * np.float32(1 / 64)
        a, b, c, d, e, f, g = _TAYLOR
        y = (((((a * x + b) * x + c) * x + d) * x + e) * x + f) * x + g
        for _ in range(6):
            y *= y
        flat[i] = y


@compiled
def forward_all(layers: Layers, inputs: Single) -> tuple[Single, Single, Single]:
    """As `forward`, for inputs with the times as a first axis."""
    steps, _, lanes = inputs.shape
    one = np.empty((steps, len(layers.first), lanes), np.float32)
    two, rates = np.empty_like(one), np.empty((steps, len(layers.last), lanes), np.float32)
    for t in range(steps):
        forward(layers, inputs[t], one[t], two[t], rates[t])
    return one, two, rates


@compiled
def _unsquash(slopes: Single, values: Single) -> None:
    flat, own = slopes.reshape(-1), values.reshape(-1)
    for i in range(len(flat)):
        left = max(_ONE - own[i] * own[i], np.float32(0))
        flat[i] *= left * np.sqrt(left)


@compiled
def _add_product(total: Single, slopes: Single, values: Single) -> None:
    flat, product = total.reshape(-1), np.dot(slopes, values.T).reshape(-1)
    for i in range(len(flat)):
        flat[i] += product[i]


@compiled
def backward(
    layers: Layers, inputs: Single, one: Single, two: Single, slopes: Single
) -> tuple[Single, Single, Single, Single]:
    """The gradients of the four layers, from those of the rates' logarithms at each time."""
    first, second = np.zeros_like(layers.first), np.zeros_like(layers.second)
    last, direct = np.zeros_like(layers.last), np.zeros_like(layers.direct)
    at_one, at_two = np.empty_like(one[0]), np.empty_like(two[0])
    for t in range(len(inputs)):
        multiply(layers.last.T, slopes[t], at_two, False)
        _unsquash(at_two, two[t])
        multiply(layers.second.T, at_two, at_one, False)
        _unsquash(at_one, one[t])
        _add_product(first, at_one, inputs[t])
        _add_product(second, at_two, one[t])
        _add_product(last, slopes[t], two[t])
        _add_product(direct, slopes[t], inputs[t])
    return first, second, last, direct


class Soap:
    """Adam in the eigenbasis of a matrix's gradients (Vyas et al. 2024, arXiv:2409.11321).

    A rollout multiplies small errors of a rate, so the fit must be precise. The inputs are much
    alike, and so are the stages of the chain; in this basis they no longer hold each other back.
    """

    def __init__(self, weights: Single) -> None:
        rows, columns = weights.shape
        self._mean, self._squares, self._steps = np.zeros_like(weights), np.zeros_like(weights), 0
        self._moments = [np.zeros((size, size), dtype=np.float32) for size in (rows, columns)]
        self._bases = [np.eye(size, dtype=np.float32) for size in (rows, columns)]

    def direction(self, gradient: Single) -> Single:
        """Where to go against, in steps of about 1 along each axis."""
        self._steps += 1
        for moments, side in zip(self._moments, (gradient, gradient.T), strict=True):
            moments += (1 - _SQUARES) * (side @ side.T - moments)
        if self._steps % _REFRESH == 1:
            self._refresh()
        left, right = self._bases
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._squares += (1 - _SQUARES) * ((left.T @ gradient @ right) ** 2 - self._squares)
        size = np.sqrt(self._squares / (1 - _SQUARES**self._steps)) + 1e-8
        return np.asarray(left @ (left.T @ self._mean @ right / size) @ right.T)

    def _refresh(self) -> None:
        new = [np.linalg.eigh(moments)[1] for moments in self._moments]
        left, right = ((a.T @ b) ** 2 for a, b in zip(new, self._bases, strict=True))
        self._squares, self._bases = left @ self._squares @ right.T, new
