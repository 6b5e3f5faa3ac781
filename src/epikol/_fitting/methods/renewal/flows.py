"""Outputs as flows: amounts that are never negative, and that vanish with the epidemic."""

from dataclasses import dataclass

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._fitting.invariants import Invariants

_EXACT = 2e-5  # of an output's size: tables are often saved with six digits or so
_FINEST = 1e-6  # of its range: the unit of an output that is no count
_SAMPLE = 100  # runs that show whether one output follows from others


@dataclass(frozen=True, eq=False)
class Flows:
    """Which outputs are modelled, as what, and how the others follow from them.

    The flow of a total is its change. That of any other output is its distance from `origin`.

    Attributes:
        modelled: The positions of the modelled outputs, in the order in which they are drawn.
        origin: With the next four, one entry for each of those.
        unit: What the output changes by for one count of its flow; negative if it runs downwards.
        size: The mean flow, in counts.
        derived: The positions of the other outputs.
        formulas: For each of those, the weights of the modelled outputs, of all outputs at the time
            before, and of 1.
    """

    modelled: Index
    origin: Array
    unit: Array
    size: Array
    total: Mask
    whole: Mask
    derived: Index
    formulas: Array

    @classmethod
    def of(cls, curves: Array, invariants: Invariants) -> "Flows":
        """From the runs' curves, of shape (runs, outputs, times)."""
        totals = invariants.rising | invariants.falling
        kept, derived, formulas = _independent(curves[:_SAMPLE], invariants, totals)
        low, high = curves.min(axis=(0, 2)), curves.max(axis=(0, 2))
        from_top = curves[..., 0].min(axis=0) > low + 0.9 * (high - low)  # as the susceptible do
        peaks_first = (low >= 0) & (low < high / 100)  # or a count that only dwindles
        down = np.where(totals, invariants.falling, from_top & ~peaks_first)
        origin = np.where(down, high, np.where((low >= 0) & (low < high / 2), 0, low))
        unit = np.where(down, -1, 1) * np.where(
            invariants.quanta > 0, invariants.quanta, _FINEST * (high - low)
        )
        parts = origin[kept], unit[kept], np.ones(len(kept)), totals[kept]
        counts = cls(kept, *parts, invariants.quanta[kept] > 0, derived, formulas).encode(curves)
        size = np.maximum(counts.mean(axis=(0, 2), dtype=float), 1e-3)
        # Events first, then the stocks that they enter and leave.
        order = np.argsort(-np.abs(np.diff(counts)).mean(axis=(0, 2)) / size, kind="stable")
        formulas[:, : len(kept)] = formulas[:, order]
        kept = kept[order]
        whole = invariants.quanta[kept] > 0
        return cls(
            kept, origin[kept], unit[kept], size[order], totals[kept], whole, derived, formulas
        )

    def encode(self, curves: Array) -> Array:
        """Flows (runs, modelled, times), in units of their mean. A total's first flow is zero."""
        own = curves[:, self.modelled]
        changes = np.diff(own, prepend=own[..., :1])
        counts = np.where(self.total[:, None], changes, own - self.origin[:, None])
        counts = np.maximum(counts / self.unit[:, None], 0)
        counts = np.where(self.whole[:, None], np.rint(counts), counts.round(3))
        return np.asarray(counts / self.size[:, None])


def _independent(curves: Array, invariants: Invariants, totals: Mask) -> tuple[Index, Index, Array]:
    """The outputs to model, those that are linear in them and in the time before, and how."""
    count, sizes = curves.shape[1], invariants.sizes
    scaled = (curves / sizes[:, None]).transpose(0, 2, 1)
    now, before = scaled[:, 1:].reshape(-1, count), scaled[:, :-1].reshape(-1, count)
    fixed = (invariants.lowest == invariants.highest).all(axis=1)

    def formula(output: int, others: list[int]) -> tuple[Array, float]:
        terms = np.column_stack([now[:, others], before, np.ones(len(now))])
        weights = np.linalg.lstsq(terms, now[:, output], rcond=1e-6)[0]
        weights[np.abs(weights) < 1e-9] = 0
        error = np.abs(terms @ weights - now[:, output]).max()
        return sizes[output] * weights / np.r_[sizes[others], sizes, 1], error

    kept = np.flatnonzero(~fixed).tolist()
    for output in sorted(kept, key=lambda i: (not totals[i], -i)):  # a stock needs its own chance
        others = [i for i in kept if i != output]
        tolerance = min(_EXACT, invariants.quanta[output] / sizes[output] / 4 or np.inf)
        if len(now) > 10 * count and formula(output, others)[1] < tolerance:
            kept = others
    derived = [i for i in range(count) if i not in kept]
    formulas = np.array([formula(i, kept)[0] for i in derived]).reshape(-1, len(kept) + count + 1)
    return np.array(kept, dtype=np.intp), np.array(derived, dtype=np.intp), formulas
