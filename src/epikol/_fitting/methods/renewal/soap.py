"""Adam in the eigenbasis of a matrix's gradients (Vyas et al. 2024, arXiv:2409.11321).

A rollout multiplies small errors of a rate, so the fit must be precise. The inputs are much alike,
and so are the stages of the chain; in this basis they no longer hold each other back.
"""

from collections.abc import Sequence

import numpy as np

from epikol._data.types import Array, Index, Single
from epikol._fitting.compiled import allocating, compiled

_MOMENTUM, _SQUARES = 0.9, 0.98  # how long gradients and their squares are remembered
_REFRESH, _EARLY = 32, 4  # steps between two eigendecompositions, which cost as much as two steps


class Soap:
    """The optimiser of some matrices, each given by its cells' positions among all the weights."""

    def __init__(self, matrices: Sequence[Index], speeds: Sequence[float]) -> None:
        self._shapes, self._steps = np.array([own.shape for own in matrices]), 0
        self._cells, self._speeds = np.concatenate(matrices, axis=None), np.array(speeds, float)
        self._mean, self._squares = np.zeros((2, len(self._cells)), np.float32)
        sizes = self._shapes.ravel()
        self._bases = np.concatenate([np.eye(size, dtype=np.float32) for size in sizes], axis=None)
        self._moments = np.zeros_like(self._bases)

    def descend(self, weights: Single, gradients: Single, rate: float) -> None:
        """Move the weights against the gradients, by about `rate` along each axis."""
        self._steps += 1
        own = self._shapes, self._cells, self._mean, self._squares, self._moments, self._bases
        _descend(weights, gradients, *own, rate * self._speeds, 1 - _SQUARES**self._steps)
        if self._steps % (_REFRESH if self._steps > _REFRESH else _EARLY) == 1:
            self._refresh()

    def _refresh(self) -> None:
        cell = first = 0
        for shape in self._shapes.tolist():
            turns = []
            for size in shape:
                moments, basis = (
                    own[first : first + size**2].reshape(size, size)
                    for own in (self._moments, self._bases)
                )
                new = np.linalg.eigh(moments)[1]
                turns.append((new.T @ basis) ** 2)
                basis[:], first = new, first + size**2
            squares = self._squares[cell : cell + shape[0] * shape[1]].reshape(shape)
            squares[:], cell = turns[0] @ squares @ turns[1].T, cell + squares.size


@allocating
def _descend(
    weights: Single,
    gradients: Single,
    shapes: Index,
    cells: Index,
    mean: Single,
    squares: Single,
    moments: Single,
    bases: Single,
    rates: Array,
    seen: float,
) -> None:
    cell = first = 0
    for k in range(len(shapes)):
        rows, columns = shapes[k, 0], shapes[k, 1]
        own, middle = slice(cell, cell + rows * columns), first + rows * rows
        end = middle + columns * columns
        gradient = np.empty((rows, columns), np.float32)
        flat = gradient.ravel()
        for i in range(len(flat)):
            flat[i] = gradients[cells[cell + i]]
        _blend(mean[own], flat, _MOMENTUM)
        _blend(moments[first:middle], (gradient @ gradient.T).ravel(), _SQUARES)
        _blend(moments[middle:end], (gradient.T @ gradient).ravel(), _SQUARES)
        left = bases[first:middle].reshape(rows, rows)
        right = bases[middle:end].reshape(columns, columns)
        turned = (left.T @ gradient @ right).ravel()
        step = left.T @ mean[own].reshape(rows, columns) @ right
        flat, sizes = step.ravel(), squares[own]
        for i in range(len(flat)):
            sizes[i] += np.float32(1 - _SQUARES) * (turned[i] * turned[i] - sizes[i])
            flat[i] /= np.sqrt(sizes[i] * np.float32(1 / seen)) + np.float32(1e-8)
        flat = (left @ step @ right.T).ravel()
        for i in range(len(flat)):
            weights[cells[cell + i]] -= np.float32(rates[k]) * flat[i]
        cell, first = cell + rows * columns, end


@compiled
def _blend(old: Single, new: Single, memory: float) -> None:
    for i in range(len(old)):
        old[i] += np.float32(1 - memory) * (new[i] - old[i])
