"""What holds in every run, and so must hold in every prediction."""

from dataclasses import dataclass

import numpy as np

from epikol._data.runs import Runs
from epikol._data.types import Array, Mask

_LEAST_SHARE, _EXACT = 1e-6, 1e-12
# Tables are often saved with six digits or so, and a sum is then constant only to that.
_SUM_ROUNDING = 2e-5


@dataclass(frozen=True, eq=False)
class Invariants:
    """Bounds, directions and constant sums, for curves of shape (..., outputs, times).

    Attributes:
        lowest: With `highest`, of shape (outputs, times). They meet where all runs agree.
        rising: The outputs that never fall.
        falling: Those that never rise.
        sums: Rows of coefficients (sums, outputs) such that `sums @ outputs` equals `totals`.
        slack: How far the runs themselves are from those totals.
        sizes: The largest size of each output.
    """

    lowest: Array
    highest: Array
    rising: Mask
    falling: Mask
    sums: Array
    totals: Array
    slack: float
    sizes: Array

    @classmethod
    def of(cls, runs: Runs) -> "Invariants":
        """Detect them."""
        curves = list(runs.outputs.values())
        low, high = np.array(
            [(values.min(axis=0), values.max(axis=0)) for values in curves]
        ).swapaxes(0, 1)
        sizes = np.maximum(np.abs(low), np.abs(high)).max(axis=1)
        agreed = np.logical_and.accumulate(low == high, axis=1)
        lowest = np.where(agreed, low, np.where(low.min(axis=1, keepdims=True) >= 0, 0, -np.inf))
        highest = np.where(agreed, high, np.where(high.max(axis=1, keepdims=True) <= 0, 0, np.inf))
        changes = map(np.diff, curves)
        least, most = np.array([(change.min(), change.max()) for change in changes]).T
        varies = ~agreed[:, -1]
        rising, falling = varies & (least >= -1e-13 * sizes), varies & (most <= 1e-13 * sizes)
        sizes = np.where(sizes > 0, sizes, 1)
        return cls(lowest, highest, rising, falling, *_constant_sums(curves, sizes, varies), sizes)

    def bound(self, curves: Array) -> Array:
        """The curves within their bounds and directions. No time changes an earlier one."""
        kept = np.clip(curves, self.lowest, self.highest)
        kept[..., self.rising, :] = np.maximum.accumulate(kept[..., self.rising, :], axis=-1)
        kept[..., self.falling, :] = np.minimum.accumulate(kept[..., self.falling, :], axis=-1)
        return kept

    def enforce(self, curves: Array) -> Array:
        """As `bound`, and with the sums right."""
        if not len(self.sums):
            return self.bound(curves)
        # First each time by itself. Else a total that never falls would keep every small share
        # that it is given, and they would compound.
        path = (
            np.clip(curves, self.lowest, self.highest)
            .reshape(-1, *curves.shape[-2:])
            .transpose(2, 0, 1)
        )
        path = self._balance(path, self.lowest.T[:, None], self.highest.T[:, None])[0].copy()
        # Then in order, so that each output's room is known from its value at the time before.
        for k, values in enumerate(path):
            before = path[k - 1] if k else values
            low = np.where(self.rising & (k > 0), before, self.lowest[:, k])
            high = np.where(self.falling & (k > 0), before, self.highest[:, k])
            balanced, failed = self._balance(np.minimum(np.maximum(values, low), high), low, high)
            if k and failed.any():  # standing still keeps every sum
                balanced[failed] = np.clip(before, low, high)[failed]
            path[k] = balanced
        return path.transpose(1, 2, 0).reshape(curves.shape)

    def _balance(self, values: Array, low: Array, high: Array) -> tuple[Array, Mask]:
        """Share out what the sums lack among the outputs that have room, by their size."""
        shares = (np.abs(values) + _LEAST_SHARE * self.sizes) * self.sizes * (low < high)
        # Damped, so that rounding in the runs is not made good by an output that is in no sum.
        damping = (self.slack + _EXACT) * np.eye(len(self.sums))
        for _ in range(len(self.sizes) + 4):
            lack = self.totals - (values[..., None, :] * self.sums).sum(axis=-1)
            wrong = np.abs(lack).max(axis=-1) > 2 * self.slack + _EXACT
            if not wrong.any():
                break
            weighted = shares[..., None, :] * self.sums
            pull = np.linalg.solve(weighted @ self.sums.T + damping, lack[..., None])
            moved = values + wrong[..., None] * (pull * weighted).sum(axis=-2)
            values = np.minimum(np.maximum(moved, low), high)
            shares *= values == moved
        return values, wrong


def _constant_sums(curves: list[Array], sizes: Array, varies: Mask) -> tuple[Array, Array, float]:
    """The linear combinations of the outputs that vary no more than by rounding."""
    columns = np.flatnonzero(varies)
    sample = np.array([values[:: max(1, len(values) // 100)].ravel() for values in curves])
    points = sample[columns].T / sizes[columns]
    mean, spread = points.mean(axis=0), points.std(axis=0)
    if len(columns) < 2 or len(points) < 3 * len(columns) or not spread.all():
        return np.zeros((0, len(sizes))), np.zeros(0), 0.0
    _, singular, directions = np.linalg.svd((points - mean) / spread, full_matrices=False)
    rows = directions[singular < _SUM_ROUNDING * np.sqrt(len(points))] / spread
    sums = np.zeros((len(rows), len(sizes)))
    if len(rows):
        sums[:, columns] = np.linalg.qr(rows.T)[0].T / sizes[columns]
    totals = sums[:, columns] @ (mean * sizes[columns])
    ranges = np.array([np.ptp(sum(map(np.multiply, row, curves))) for row in sums])
    holds = ranges < 50 * _SUM_ROUNDING
    return sums[holds], totals[holds], float(ranges[holds].max(initial=0))
