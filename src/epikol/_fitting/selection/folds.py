"""Runs as the causal methods see them: free of units, and split into folds by scenario."""

from dataclasses import dataclass

import numpy as np

from epikol._data.runs import Runs
from epikol._data.types import Array, Index
from epikol._fitting.inputs import Inputs, Scaling
from epikol._fitting.method import stacked_outputs

FOLDS = 8
_MOST_SCENARIOS = 400  # that are held out; any others always train
_MOST_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Training:
    """Runs with their folds.

    Attributes:
        curves: The outputs, of shape (runs, outputs, times).
        groups: Each run's scenario, numbered in random order.
        first: The first run of each scenario that is held out: scenario 0, 1, and so on.
        rows: The runs of those scenarios on which candidates are scored.
    """

    scaling: Scaling
    inputs: Inputs
    curves: Array
    groups: Index
    first: Index
    rows: Index

    @classmethod
    def of(cls, runs: Runs, seed: int, logarithms: tuple[str, ...] = ()) -> "Training":
        groups = shuffled_groups(runs, seed)
        first = np.unique(groups, return_index=True)[1][:_MOST_SCENARIOS]
        scaling, rows = Scaling(runs.domain, logarithms), scored_rows(groups, 0, len(first))
        return cls(scaling, scaling(runs.scenarios), stacked_outputs(runs), groups, first, rows)

    @property
    def folds(self) -> Index:
        """Each run's fold; FOLDS for a run that is never held out."""
        return np.where(self.groups < len(self.first), self.groups % FOLDS, FOLDS)

    def subset(self, most: int = 0) -> "Training":
        """Only the scored runs, which are enough to choose between methods; or up to `most`."""
        others = np.setdiff1d(np.arange(len(self.groups)), self.rows)
        rows = np.union1d(self.rows, others[: max(most - len(self.rows), 0)])
        if len(rows) == len(self.groups):
            return self
        first, scored = np.searchsorted(rows, self.first), np.searchsorted(rows, self.rows)
        inputs, curves = self.inputs.take(rows), self.curves[rows]
        return Training(self.scaling, inputs, curves, self.groups[rows], first, scored)


def shuffled_groups(runs: Runs, seed: int) -> Index:
    """Each run's scenario, numbered in random order."""
    return np.random.default_rng(seed).permutation(runs.groups.max() + 1)[runs.groups]


def scored_rows(groups: Index, start: int, stop: int) -> Index:
    """The runs of these scenarios; only the first replicates of each if there are very many."""
    most = max(1, _MOST_ROWS // (stop - start))
    return np.sort(np.concatenate([np.flatnonzero(groups == g)[:most] for g in range(start, stop)]))


def group_means(values: Array, groups: Index) -> tuple[Array, Index, Array]:
    """Each scenario's mean of `values` (runs, ...), its first run, and its number of runs."""
    _, first, counts = np.unique(groups, return_index=True, return_counts=True)
    if len(first) == len(values):
        return values[first], first, counts.astype(float)
    sums = np.add.reduceat(values[np.argsort(groups, kind="stable")], counts.cumsum() - counts)
    return (sums.T / counts).T, first, counts.astype(float)
