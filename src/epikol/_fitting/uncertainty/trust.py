"""Whether the cross-validated errors say that a model should not be trusted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epikol._data import tuning
from epikol._data.errors import counted, listing
from epikol._data.notices import Notice
from epikol._data.runs import Runs
from epikol._data.scores import percent
from epikol._data.types import Array, Index
from epikol._fitting.method import Fitted, Options
from epikol._fitting.selection.folds import group_means

_FEWEST_SCENARIOS = 15
_NEGLIGIBLE = 0.01  # a relative error that is never warned of
_FEWEST_REPLICATES, _AS_REPLICATES = 5, 1.3  # an error this near theirs is the simulator's noise
_SCENARIOS_PER_INPUT = 25
_REPLICATE = " To tell chance from error, run some scenarios several times, with --replicates."


class _Fault(NamedTuple):
    reason: str
    may_be_chance: bool = False

    def __str__(self) -> str:
        return self.reason + ", which may be chance" * self.may_be_chance


_USELESS = _Fault("hardly better than ignoring the inputs")


def distrust(
    runs: Runs, fitted: Fitted, best: bool, options: Options, *, dying: bool = False
) -> Iterator[Notice]:
    """Warnings, from what the fit predicted of held-out runs.

    The method is the `best` if `auto` chose it, or if nothing else can do what was asked.
    Where many outbreaks are `dying` out, one run is far from the expected curve however good the
    model. There a model whose members agree is taken at its word on chance.
    """
    scenarios = int(runs.groups.max()) + 1
    if scenarios < _FEWEST_SCENARIOS:
        yield Notice(
            f"{counted(scenarios, 'scenario')} are too few to validate a model: its scores and "
            "bands are rough guesses. Run more scenarios, 30 or more if you can.",
            "few runs",
            "caution",
            committee="The model was learned from very few simulations, so its ranges are rough.",
        )
    domain = runs.domain
    ranges = {**domain.controls, **domain.covariates}
    if fixed := [name for name, (low, high) in ranges.items() if low == high]:
        yield Notice(
            f"The runs never vary {listing(fixed)}, so the model cannot know what that would do.",
            "never varied",
        )
    scored, faults, explained = runs.take(fitted.rows), {}, []
    agreed = fitted.chance is not None and not fitted.warnings
    for i, (name, actual) in enumerate(scored.outputs.items()):
        predicted, chance = (
            fitted.held_out[:, i],
            None if fitted.chance is None else fitted.chance[:, i],
        )
        waits = agreed and _starts_from_none(actual)
        fault = _fault(actual, predicted, chance, scored.groups, waits)
        if fault and not (dying and agreed and fault.may_be_chance):
            faults[name] = fault
        if (variance := actual.var(axis=0).mean()) > 0:
            explained.append(1 - np.mean((predicted - actual) ** 2) / variance)
    unexplained = max(explained, default=1) < tuning.LEAST_EXPLAINED and not (dying and agreed)
    if not faults and unexplained and scenarios == len(runs):
        # An input that was left out looks like chance, to a model that learns chance.
        faults = {name: _USELESS for name, v in scored.outputs.items() if np.ptp(v, axis=0).any()}
    if poor := [f"{name!r} ({fault})" for name, fault in faults.items()]:
        more = f" and {len(poor) - 5} more outputs" if len(poor) > 5 else ""
        unsure = any(fault.may_be_chance for fault in faults.values())
        yield Notice(
            f"Do not trust this model: on held-out runs it did poorly for {', '.join(poor[:5])}"
            f"{more}. {_remedy(runs, best, options)}{_REPLICATE * unsure}",
            "distrusted",
            "alarm",
            committee="The model failed its own tests against the simulator.",
        )


def _starts_from_none(actual: Array) -> bool:
    """Whether most runs wait for a first case, as a far region does, so that chance is large."""
    return bool(np.mean(actual[:, : actual.shape[1] // 10 + 2].any(axis=1)) < 0.5)


def _fault(
    actual: Array, predicted: Array, chance: Array | None, groups: Index, waits: bool
) -> _Fault | None:
    """`chance` is the squared error of each run that a model has learned to put down to chance."""
    origin = actual.min() if actual.min() > actual.max() / 2 else 0
    actual, predicted = actual - origin, predicted - origin
    size, squares = np.linalg.norm(actual, axis=1), ((predicted - actual) ** 2).sum(axis=1)
    if not (seen := size > 0).any() or (np.sqrt(squares[seen]) / size[seen]).mean() < _NEGLIGIBLE:
        return None
    replicated = len(actual) - len(np.unique(groups)) >= _FEWEST_REPLICATES
    if replicated and _as_replicates(actual, predicted, groups):
        return None
    # The noise of daily counts shows in second differences, where a smooth error does not.
    jitter = np.sum(np.diff(actual - predicted, 2) ** 2, axis=1) / 6
    errors = np.sqrt(np.maximum(squares - jitter, 0)[seen]) / size[seen]
    large = None
    if np.median(errors) > tuning.WORST_MEDIAN * (1 + waits):
        large = _Fault(f"typically off by {percent(np.median(errors))}")
    elif errors.mean() > tuning.WORST_MEAN and np.mean(errors > 1) >= tuning.MOST_UNREACHED * waits:
        large = _Fault(f"off by more than 100 % in {percent(float(np.mean(errors > 1)))} of runs")
    if chance is None:
        left, whole = (squares - jitter).mean(), actual.var(axis=0).sum() - jitter.mean()
        return large or (_USELESS if left > tuning.MOST_UNEXPLAINED * whole else None)
    times = float(np.median(np.sqrt(squares[seen] / np.maximum(chance[seen], 1e-300))))
    typical = float(np.median(np.sqrt(squares[seen]) / size[seen]))
    if times >= tuning.MOST_TIMES_CHANCE and typical >= tuning.MATTERS:
        beside = f", {times:.2g} times what chance explains" if times < 100 else ""
        return _Fault(f"typically off by {percent(typical)}{beside}")
    # A model learns as much chance as its errors call for, so its own word excuses no large one.
    return large if replicated or large is None else large._replace(may_be_chance=True)


def _as_replicates(actual: Array, predicted: Array, groups: Index) -> bool:
    """Whether the errors are about those between replicates, in small epidemics as in large."""
    means, first, _ = group_means(actual, groups)
    errors, noise = (((actual - own) ** 2).sum(axis=1) for own in (predicted, means[groups]))
    size = np.maximum(*((own**2).sum(axis=1) for own in (predicted, means[groups]))) + 1e-300
    spare = len(actual) - len(first)
    return all(
        np.mean(errors / scale) < _AS_REPLICATES * np.sum(noise / scale) / spare
        for scale in (1, size)
    )


def _remedy(runs: Runs, best: bool, options: Options) -> str:
    if not best:
        return "Try the method auto, which is usually far more accurate, or add runs."
    domain, scenarios = runs.domain, int(runs.groups.max()) + 1
    wanted = max(2 * scenarios, _SCENARIOS_PER_INPUT * len(domain.inputs))
    fewer = ", or fix the covariates that matter least" if len(domain.covariates) > 2 else ""
    longer = " The effort was low: fit again at the normal effort." * (options.effort == "low")
    return (
        f"Add runs, to {wanted:,} scenarios or more{fewer}, and name every input that differs "
        f"between them as a control or covariate.{longer}"
    )
