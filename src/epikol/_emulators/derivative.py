"""KOL-∂: learn the differences of the outputs, and sum them from the first value."""

from dataclasses import dataclass

import numpy as np

from epikol._data.runs import Runs
from epikol._data.types import Array
from epikol._emulators.method import Fitted, Options
from epikol._emulators.whole_curve import fit_whole_curve
from epikol.kernels import NTK


@dataclass(frozen=True, eq=False)
class Differences:
    """The first target is the first value less `start`: zero where all runs start alike."""

    start: Array

    def encode(self, curves: Array) -> Array:
        targets = np.empty_like(curves)
        targets[..., 0] = curves[..., 0] - self.start
        np.subtract(curves[..., 1:], curves[..., :-1], out=targets[..., 1:])
        return targets

    def decode(self, targets: Array) -> Array:
        return np.asarray(self.start[:, None] + targets.cumsum(axis=-1))


def fit_derivative(runs: Runs, options: Options) -> Fitted:
    """KOL-∂, by default with the ReLU NTK."""

    def coding_of(curves: Array) -> Differences:
        return Differences(np.median(curves[..., 0], axis=0))

    return fit_whole_curve(runs, options, "KOL-∂", NTK("relu"), coding_of)
