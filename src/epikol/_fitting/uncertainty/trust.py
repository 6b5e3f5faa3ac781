"""Whether the cross-validated errors say that a model should not be trusted."""

from collections.abc import Iterator

import numpy as np

from epikol._data.errors import counted, listing
from epikol._data.runs import Runs
from epikol._data.scores import percent
from epikol._data.types import Array, Index
from epikol._fitting.method import Fitted, Options
from epikol._fitting.selection.folds import group_means

_FEWEST_SCENARIOS = 15
_WORST_MEDIAN, _WORST_MEAN = 0.25, 0.6  # relative errors, once chance is taken out
_MOST_UNEXPLAINED = 0.5  # of the variance between runs that is not chance
_NEGLIGIBLE = 0.01  # a relative error that is never warned of
# A run's distance from the truth is typically 0.8 of its root mean square. At twice that, the
# model's own error is well above chance. It must also be large enough to matter.
_MOST_TIMES_CHANCE, _MATTERS = 1.6, 0.05
_FEWEST_REPLICATES, _AS_REPLICATES = 5, 1.3  # an error this near theirs is the simulator's noise
_SCENARIOS_PER_INPUT = 25
_USELESS = "hardly better than ignoring the inputs"
_LEAST_EXPLAINED = 0.05  # of the variance of some output, for the inputs to matter at all


def distrust(runs: Runs, fitted: Fitted, method: str, options: Options) -> Iterator[str]:
    """Warnings, from what the fit predicted of held-out runs."""
    scenarios = int(runs.groups.max()) + 1
    if scenarios < _FEWEST_SCENARIOS:
        yield (
            f"{counted(scenarios, 'scenario')} are too few to validate a model: its scores and "
            "bands are rough guesses. Run more scenarios, 30 or more if you can."
        )
    domain = runs.domain
    ranges = {**domain.controls, **domain.covariates}
    if fixed := [name for name, (low, high) in ranges.items() if low == high]:
        yield f"The runs never vary {listing(fixed)}, so the model cannot know what that would do."
    scored, faults, explained = runs.take(fitted.rows), {}, []
    for i, (name, actual) in enumerate(scored.outputs.items()):
        predicted, chance = (
            fitted.held_out[:, i],
            None if fitted.chance is None else fitted.chance[:, i],
        )
        if reason := _fault(actual, predicted, chance, scored.groups):
            faults[name] = reason
        if (variance := actual.var(axis=0).mean()) > 0:
            explained.append(1 - np.mean((predicted - actual) ** 2) / variance)
    if not faults and max(explained, default=1) < _LEAST_EXPLAINED and scenarios == len(runs):
        # An input that was left out looks like chance, to a model that learns chance.
        faults = {name: _USELESS for name, v in scored.outputs.items() if np.ptp(v, axis=0).any()}
    if poor := [f"{name!r} ({reason})" for name, reason in faults.items()]:
        more = f" and {len(poor) - 5} more outputs" if len(poor) > 5 else ""
        yield (
            f"Do not trust this model: on held-out runs it did poorly for {', '.join(poor[:5])}"
            f"{more}. {_remedy(runs, method, options)}"
        )


def _fault(actual: Array, predicted: Array, chance: Array | None, groups: Index) -> str | None:
    """`chance` is the squared error of each run that a model has learned to put down to chance."""
    origin = actual.min() if actual.min() > actual.max() / 2 else 0
    actual, predicted = actual - origin, predicted - origin
    size, squares = np.linalg.norm(actual, axis=1), ((predicted - actual) ** 2).sum(axis=1)
    if not (seen := size > 0).any() or (np.sqrt(squares[seen]) / size[seen]).mean() < _NEGLIGIBLE:
        return None
    means, first, _ = group_means(actual, groups)
    if (spare := len(actual) - len(first)) >= _FEWEST_REPLICATES:
        noise = np.sum((actual - means[groups]) ** 2) / spare
        if squares.mean() < _AS_REPLICATES * noise:
            return None
    if chance is not None:
        times = float(np.median(np.sqrt(squares[seen] / np.maximum(chance[seen], 1e-300))))
        typical = float(np.median(np.sqrt(squares[seen]) / size[seen]))
        if times < _MOST_TIMES_CHANCE or typical < _MATTERS:
            return None
        beside = f", {times:.2g} times what chance explains" if times < 100 else ""
        return f"typically off by {percent(typical)}{beside}"
    # The noise of daily counts shows in second differences, where a smooth error does not.
    jitter = np.sum(np.diff(actual - predicted, 2) ** 2, axis=1) / 6
    errors = np.sqrt(np.maximum(squares - jitter, 0)[seen]) / size[seen]
    if np.median(errors) > _WORST_MEDIAN:
        return f"typically off by {percent(np.median(errors))}"
    if errors.mean() > _WORST_MEAN:
        return f"off by more than 100 % in {percent(float(np.mean(errors > 1)))} of runs"
    if (squares - jitter).mean() > _MOST_UNEXPLAINED * (actual.var(axis=0).sum() - jitter.mean()):
        return _USELESS
    return None


def _remedy(runs: Runs, method: str, options: Options) -> str:
    if options.effort == "low":
        return "The effort was low: fit again at the normal effort."
    if method != "auto":
        return "Try the method auto, which is usually far more accurate, or add runs."
    domain, scenarios = runs.domain, int(runs.groups.max()) + 1
    wanted = max(2 * scenarios, _SCENARIOS_PER_INPUT * len(domain.inputs))
    fewer = ", or fix the covariates that matter least" if len(domain.covariates) > 2 else ""
    return (
        f"Add runs, to {wanted:,} scenarios or more{fewer}, and name every input that differs "
        "between them as a control or covariate."
    )
