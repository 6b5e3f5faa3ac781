"""KOL-m: learn the square roots of the outputs, so that their squares are never negative."""

from dataclasses import dataclass

import numpy as np

from epikol._data.runs import Runs
from epikol._data.types import Array, Mask
from epikol._emulators.method import Fitted, Options
from epikol._emulators.whole_curve import fit_whole_curve
from epikol.kernels import NTK


@dataclass(frozen=True, eq=False)
class SquareRoots:
    """Outputs that go negative in the runs have no root, and are learned as they are."""

    signed: Mask

    def encode(self, curves: Array) -> Array:
        return np.where(self.signed[:, None], curves, np.sqrt(np.abs(curves)))

    def decode(self, targets: Array) -> Array:
        return np.where(self.signed[:, None], targets, targets**2)


def fit_map(runs: Runs, options: Options) -> Fitted:
    """KOL-m, by default with the sigmoid NTK."""

    def coding_of(curves: Array) -> SquareRoots:
        return SquareRoots(curves.min(axis=(0, 2)) < 0)

    return fit_whole_curve(runs, options, "KOL-m", NTK("sigmoid"), coding_of)
