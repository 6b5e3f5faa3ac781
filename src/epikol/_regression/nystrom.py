"""The low-rank stand-in for the exact solve. Its time grows in proportion to the points."""

import math

import numpy as np
from scipy.linalg.blas import dsyrk

from epikol._data.progress import progress
from epikol._data.types import Array
from epikol._regression.exact import RidgeSolution
from epikol._regression.gram import Expansion, parallel_gram
from epikol._regression.low_rank import RidgePath, spread_out, whitener
from epikol.kernels import Kernel

_MOST_CENTRES = 2000
_MATRICES = 8  # of centres by centres, that are held at once
_RIDGES = np.logspace(-10, 0, 11)


def solve_low_rank(
    kernel: Kernel, points: Array, targets: Array, counts: Array, leave_out: int, memory: int
) -> RidgeSolution:
    """As `solve_exact`, in about `memory` bytes, with the ridge that leave-one-out prefers."""
    size = min(_MOST_CENTRES, math.isqrt(memory // (8 * _MATRICES)))
    centres = points[spread_out(points[: 5 * size], size)]
    whiten = whitener(parallel_gram(kernel, centres, centres))
    roots, width = np.sqrt(counts)[:, None], targets.shape[1]

    def features(rows: slice) -> Array:
        return parallel_gram(kernel, points[rows], centres) @ whiten * roots[rows]

    squares = np.zeros((whiten.shape[1],) * 2, order="F")
    products = np.zeros((whiten.shape[1], width))
    with progress("Fitting", len(points)) as advance:
        for start in range(0, len(points), size):
            rows = slice(start, start + size)
            block = features(rows)
            dsyrk(1.0, block.T, beta=1.0, c=squares, lower=1, overwrite_c=1)
            products += block.T @ (targets[rows] * roots[rows])
            advance(len(block))
    path = RidgePath.of(squares, products)
    last = slice(len(points) - leave_out, None)
    left_out = (
        path.leave_one_out(features(last), targets[last] * roots[last], _RIDGES) / roots[last]
    )
    best = np.linalg.norm(left_out - targets[last], axis=2).sum(axis=1).argmin()
    ridge = float(_RIDGES[best])
    return RidgeSolution(
        Expansion(kernel, centres, whiten @ path.weights(ridge)), ridge, left_out[best]
    )
