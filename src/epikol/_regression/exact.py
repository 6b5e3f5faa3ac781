"""Exact kernel ridge regression, by one Cholesky factorisation in place."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotrf

from epikol._data.errors import EpikolError
from epikol._data.progress import Advance, progress
from epikol._data.types import Array
from epikol._regression.gram import Expansion, fill_lower_triangle
from epikol.kernels import Kernel


@dataclass(frozen=True)
class RidgeSolution:
    """A fit, the ridge that it needed, and leave-one-out predictions of its last points."""

    expansion: Expansion
    ridge: float
    left_out: Array


def solve_exact(
    kernel: Kernel, points: Array, targets: Array, ridge: float, counts: Array, leave_out: int
) -> RidgeSolution:
    """Fit targets (n, k) at points (n, d).

    A point that stands for `counts[i]` equal points, with their mean as its target, gives the same
    fit as they would, without their singular Gram matrix.
    """
    with progress("Fitting", 3) as advance:
        factor, ridge = _factorise(kernel, points, ridge, counts, advance)
        weights = cho_solve((factor, True), targets, check_finite=False)
    # The leave-one-out residual of point i is weights[i] / inverse[i, i] (Rasmussen and Williams
    # 2006, section 5.4.2). For the last points that diagonal needs only the factor's last block.
    last = slice(len(points) - leave_out, None)
    root = solve_triangular(factor[last, last], np.eye(leave_out), lower=True, check_finite=False)
    left_out = targets[last] - weights[last] / (root**2).sum(axis=0)[:, None]
    return RidgeSolution(Expansion(kernel, points, weights), ridge, left_out)


def _factorise(
    kernel: Kernel, points: Array, ridge: float, counts: Array, advance: Advance
) -> tuple[Array, float]:
    """The lower Cholesky factor, with the ridge raised tenfold until there is one."""
    matrix = np.zeros((len(points), len(points)), order="F")
    diagonal = np.diag_indices(len(points))
    while True:
        fill_lower_triangle(kernel, points, matrix)
        advance(1)
        largest = float(matrix[diagonal].max())
        if not np.isfinite(largest):
            raise EpikolError(f"{kernel} overflows on these inputs. Rescale them to about 1.")
        matrix[diagonal] += ridge / counts
        factor, failed_at = dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
        advance(-1 if failed_at else 1)
        if not failed_at:
            return factor, ridge
        # A ridge below the rounding of the diagonal changes nothing, so skip those.
        ridge = max(10 * ridge, 1e-16 * largest)
