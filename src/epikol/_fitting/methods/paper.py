"""The paper's two methods: one regression from whole schedules to whole curves.

KOL-m learns the square roots of the outputs, so that their squares are never negative. KOL-∂ learns
their differences, and sums them from the first value. Both are from Ziarelli, Parolini and Verani
(2024), Learning epidemic trajectories through Kernel Operator Learning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epikol._data.domain import Domain
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Mask
from epikol._fitting.inputs import Scaling
from epikol._fitting.invariants import Invariants
from epikol._fitting.method import Fitted, Options, stacked_outputs
from epikol._fitting.selection.folds import group_means, scored_rows, shuffled_groups
from epikol._regression.exact import solve_exact
from epikol._regression.gram import Expansion
from epikol._regression.nystrom import solve_low_rank
from epikol.kernels import NTK, Kernel

RIDGE = 1e-10  # the paper's
_LEFT_OUT = 400  # scenarios: enough for steady bands, and cheap beside the solve
_MEMORY = 2 * 10**9  # bytes: an exact fit of up to 15,811 scenarios


class Coding(Protocol):
    """Curves of shape (runs, outputs, times) to regression targets of that shape, and back."""

    def encode(self, curves: Array) -> Array: ...

    def decode(self, targets: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class WholeCurve:
    """A regression on each control's value at every time, in the user's units, as published."""

    domain: Domain
    expansion: Expansion
    coding: Coding

    def __call__(self, scenarios: Scenarios) -> Array:
        targets = self.expansion(_points(scenarios, self.domain))
        return self.coding.decode(targets.reshape(len(scenarios), -1, len(self.domain.time)))


def _points(scenarios: Scenarios, domain: Domain) -> Array:
    """A covariate enters as a control that never changes, so that it weighs as much as one."""
    scaled = Scaling(domain, margin=np.inf).covariates(scenarios.covariates, len(scenarios))
    covariates = scaled.repeat(len(domain.time), axis=1)
    return np.hstack([*(scenarios.controls[name] for name in domain.controls), covariates])


def _fit(
    runs: Runs, options: Options, name: str, default: Kernel, coding_of: Callable[[Array], Coding]
) -> Fitted:
    """Fit, and predict some hundred scenarios from all the others."""
    kernel, curves = options.kernel or default, stacked_outputs(runs)
    coding = coding_of(curves)
    # Only the last scenarios can be left out cheaply, so their order must be random.
    groups = shuffled_groups(runs, options.seed)
    targets, first, counts = group_means(coding.encode(curves).reshape(len(runs), -1), groups)
    points = _points(runs.scenarios.take(first), runs.domain)
    leave_out = min(_LEFT_OUT, len(first))
    description, warnings, memory = f"{name} with {kernel}", [], options.memory or _MEMORY
    if (needed := 8 * len(points) ** 2) <= memory:
        solution = solve_exact(kernel, points, targets, RIDGE, counts, leave_out)
        if solution.ridge > RIDGE:
            warnings.append(
                f"The Gram matrix could not be factorised with the paper's ridge of {RIDGE:g}, so "
                f"the ridge was raised to {solution.ridge:.1g}."
            )
    else:
        solution = solve_low_rank(kernel, points, targets, counts, leave_out, memory)
        centres = len(solution.expansion.centres)
        description += f", on {centres:,} centres"
        warnings.append(
            f"The exact Gram matrix would take {needed / 1e6:,.0f} MB, over the budget of "
            f"{memory / 1e6:,.0f} MB, so a low-rank one on {centres:,} centres was used. For the "
            "exact fit, raise the budget with --memory."
        )

    rows = scored_rows(groups, len(first) - leave_out, len(first))
    left_out = solution.left_out[groups[rows] - len(first) + leave_out]
    return Fitted(
        WholeCurve(runs.domain, solution.expansion, coding),
        rows,
        coding.decode(left_out.reshape(len(rows), *curves.shape[1:])),
        description,
        tuple(warnings),
    )


@dataclass(frozen=True, eq=False)
class SquareRoots:
    """Outputs that go negative in the runs have no root, and are learned as they are."""

    signed: Mask

    def encode(self, curves: Array) -> Array:
        return np.where(self.signed[:, None], curves, np.sqrt(np.abs(curves)))

    def decode(self, targets: Array) -> Array:
        return np.where(self.signed[:, None], targets, targets**2)


def fit_map(runs: Runs, options: Options, _: Invariants) -> Fitted:
    """KOL-m, by default with the sigmoid NTK."""

    def coding_of(curves: Array) -> SquareRoots:
        return SquareRoots(curves.min(axis=(0, 2)) < 0)

    return _fit(runs, options, "KOL-m", NTK("sigmoid"), coding_of)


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


def fit_derivative(runs: Runs, options: Options, _: Invariants) -> Fitted:
    """KOL-∂, by default with the ReLU NTK."""

    def coding_of(curves: Array) -> Differences:
        return Differences(np.median(curves[..., 0], axis=0))

    return _fit(runs, options, "KOL-∂", NTK("relu"), coding_of)
