"""Whether a model may go on past the last time of its runs.

That is tried first: a model is fitted on the runs without their last times, and extended over them.
It must still follow held-out runs there.
"""

from dataclasses import replace
from numbers import Real

import numpy as np

from epikol._data import tuning
from epikol._data.errors import InputError
from epikol._data.notices import Notice
from epikol._data.runs import Runs
from epikol._data.scenarios import first_times
from epikol._data.scores import percent
from epikol._data.types import Array
from epikol._fitting.method import Fitted, stacked_outputs
from epikol._fitting.methods.renewal.longer import lengthened
from epikol._fitting.stepping import Stepping
from epikol._fitting.surrogate import mean_and_band

_DRAWS = 64
_SMALL = 0.01  # of an output's mean size: smaller values do not count in proportion


def extra_steps(runs: Runs, length: object) -> int:
    """The steps that cover this much time past the runs, if held-out runs can test so many."""
    if isinstance(length, bool) or not isinstance(length, Real) or not 0 <= float(length) < np.inf:
        raise InputError(f"extend must be a length of time in the runs' units, not {length!r}.")
    if (steps := _steps(runs, float(length))) > (most := _most_steps(runs)):
        raise InputError(
            "A model can be extended by at most half the length of its runs, here "
            f"{most * _step(runs):g}. {_longer_study(runs, steps)}"
        )
    return steps


def way_to_reach(runs: Runs, time: float) -> str:
    """What to do for a model that goes on to this time, which is past the runs."""
    if (steps := _steps(runs, time - runs.time[-1])) > _most_steps(runs):
        return _longer_study(runs, steps)
    return (
        f"Fit it again with --extend {steps * _step(runs):g} or more, which carries its dynamics "
        "on if held-out runs allow that, and otherwise says which study to run."
    )


def shortened(runs: Runs, times: int) -> Runs:
    """The runs, as far as so many times."""
    outputs = {name: values[:, :times] for name, values in runs.outputs.items()}
    return replace(runs, scenarios=first_times(runs.scenarios, times), outputs=outputs)


def trial_runs(runs: Runs, extra: int) -> Runs:
    """Without as many times as are to be added, but from a tenth to a third of them."""
    times = len(runs.time)
    return shortened(runs, times - min(max(extra, times // 10), max(times // 3, 1)))


def outlasting_notice(runs: Runs, whole: Fitted, trial: Fitted, extra: int) -> Notice:
    """What every result of an extended model says; or an error, if the trial went badly."""
    known, clock = trial.held_out.shape[2], runs.domain.layout.clock
    assert isinstance(trial.predictor, Stepping)
    assert trial.members is not None
    longer = lengthened(trial.predictor, len(runs.time) - known)
    draws = longer.held_out(runs.scenarios.take(trial.rows), trial.members, _DRAWS)
    tried, low, high = mean_and_band(draws, 0.9).swapaxes(0, 1)
    actual = stacked_outputs(runs.take(trial.rows))
    held = ((low <= actual) & (actual <= high))[..., known:].mean(axis=(0, 2))
    usual = _errors(whole.held_out, stacked_outputs(runs.take(whole.rows)), known)
    now = _errors(tried, actual, known)
    faults = np.maximum(
        now / (tuning.TIMES_WORSE * usual + tuning.WORSE), (1 - held) / (1 - tuning.LEAST_HELD)
    )
    worst = faults.argmax()
    found = (
        f"In a trial that went on from {clock.describe(runs.time[known - 1])}, the error of "
        f"{runs.domain.outputs[worst]!r} in held-out runs rose from {percent(usual[worst])} to "
        f"{percent(now[worst])}, and its 90 % bands held {percent(held[worst])}."
    )
    if faults[worst] > 1:
        raise InputError(
            "The model cannot go on past its runs: their dynamics depend on the time, or reach new "
            f"states. {found} {_longer_study(runs, extra)}"
        )
    return Notice(
        f"The runs end at {clock.describe(runs.time[-1])}. After that the model carries on their "
        f"dynamics, and cannot know of a later change in the simulator. {found}",
        "extended",
    )


def _errors(predicted: Array, actual: Array, first: int) -> Array:
    """Each output's mean relative error, from the time of this index on."""
    small = _SMALL * np.abs(actual).mean(axis=(0, 2))[:, None] + 1e-300
    gaps = np.arcsinh(predicted / small) - np.arcsinh(actual / small)
    return np.asarray(np.abs(gaps[..., first:]).mean(axis=(0, 2)))


def _step(runs: Runs) -> float:
    return float(np.median(np.diff(runs.time)))


def _steps(runs: Runs, length: float) -> int:
    return int(np.ceil(length / _step(runs) - 1e-6))


def _most_steps(runs: Runs) -> int:
    return (len(runs.time) - 1) // 2


def _longer_study(runs: Runs, steps: int) -> str:
    clock, end = runs.domain.layout.clock, runs.time[-1] + steps * _step(runs)
    how = f"up to {clock.describe(end)}" if clock.dates else f"with end = {end:g} under [time]"
    return f"Run the study again {how}, and fit those runs."
