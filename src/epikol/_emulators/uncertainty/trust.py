"""Whether the cross-validated errors say that a model should not be trusted."""

from collections.abc import Iterator

import numpy as np

from epikol._data.errors import counted, listing
from epikol._data.runs import Runs
from epikol._data.scores import percent, relative_errors
from epikol._data.types import Array, Index
from epikol._emulators.selection.folds import group_means

_FEWEST_SCENARIOS = 15
_WORST_MEDIAN, _WORST_MEAN = 0.25, 0.6  # relative errors
_MOST_UNEXPLAINED = 0.5  # of the variance between runs


def distrust(runs: Runs, scored: Runs, held_out: Array, method: str) -> Iterator[str]:
    """Warnings, from held-out predictions (runs, outputs, times) of the `scored` runs."""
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
    poor = [
        f"{name!r} ({reason})"
        for i, (name, actual) in enumerate(scored.outputs.items())
        if (reason := _fault(actual, held_out[:, i], scored.groups))
    ]
    if poor:
        more = f" and {len(poor) - 5} more outputs" if len(poor) > 5 else ""
        yield (
            f"Do not trust this model: on held-out runs it did poorly for {', '.join(poor[:5])}"
            f"{more}. {_remedy(method, scenarios < len(runs))}"
        )


def _fault(actual: Array, predicted: Array, groups: Index) -> str | None:
    errors = relative_errors(predicted, actual)
    errors = errors[~np.isnan(errors)]
    if not len(errors) or errors.mean() < 0.01:
        return None
    missed = np.mean((predicted - actual) ** 2)
    means, first, _ = group_means(actual, groups)
    if (spare := len(actual) - len(first)) >= 5:
        noise = np.sum((actual - means[groups]) ** 2) / (spare * actual.shape[1])
        if missed < 1.3 * noise:  # replicates differ from each other about as much
            return None
    if np.median(errors) > _WORST_MEDIAN:
        return f"typically off by {percent(np.median(errors))}"
    if errors.mean() > _WORST_MEAN:
        return f"off by more than 100 % in {percent(float(np.mean(errors > 1)))} of runs"
    if missed > _MOST_UNEXPLAINED * actual.var(axis=0).mean():
        return "hardly better than ignoring the inputs"
    return None


def _remedy(method: str, has_replicates: bool) -> str:
    if method != "auto":
        return "Try the method auto, which is usually far more accurate, or add runs."
    advice = "Add runs, and name every input that differs between them as a control or covariate."
    if has_replicates:
        return advice
    return (
        f"{advice} If the simulator is very noisy, as when some outbreaks die out, replicates "
        "would show it."
    )
