"""The default method: the better of the paper's two, by leave-one-out error."""

import numpy as np

from epikol._data.runs import Runs
from epikol._data.scores import relative_errors
from epikol._emulators.derivative import fit_derivative
from epikol._emulators.map import fit_map
from epikol._emulators.method import Fitted, Options, stacked_outputs


def fit_auto(runs: Runs, options: Options) -> Fitted:
    """Fit both, and keep the one with the lower error on scenarios that it did not see."""
    curves = stacked_outputs(runs)
    return min(
        (fit_derivative(runs, options), fit_map(runs, options)),
        key=lambda fitted: np.nansum(relative_errors(fitted.held_out, curves[fitted.rows])),
    )
