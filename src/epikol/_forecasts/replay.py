"""Running rules on a model that takes only whole schedules.

Keep the seed, find the first time at which a rule would switch, change the schedule from there, and
run again. That takes one run for each switch, and needs the past to stay as it was.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epikol._data.errors import InputError, suggestion
from epikol._data.rules import Switches
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Curves, Index, Mask
from epikol._forecasts.look_ahead import Decide

_SAME = 1e-4  # of an output's size: a solver with adaptive steps may move the past this much


class Policy:
    """The rules of some runs, for a loop over time."""

    def __init__(self, scenarios: Scenarios, rows: Index, outputs: list[str], first: int) -> None:
        """`rows` has the scenario of each run."""
        self._parts = []
        for column, name in enumerate(scenarios.controls):
            rules = [own.get(name) for own in scenarios.rules]
            for rule in (rule for rule in rules if rule and rule.watch not in outputs):
                raise InputError(
                    f"The rule for {name!r} watches {rule.watch!r}, which is no output. "
                    f"{suggestion(rule.watch, outputs)}"
                )
            if any(rules):
                watched = np.array([outputs.index(rule.watch) if rule else 0 for rule in rules])
                switches = Switches(rules, rows, scenarios.time, first)
                self._parts.append((column, (np.arange(len(rows)), watched[rows]), switches))

    def __call__(self, index: int, before: Array | None, controls: Array) -> None:
        """Set the controls (runs, controls) from the outputs (runs, outputs) at the time before."""
        for column, watched, switches in self._parts:
            switches.decide(index, None if before is None else before[watched], controls[:, column])


def replay(
    run: Callable[[Scenarios, Index], Curves],
    scenarios: Scenarios,
    first: int,
    *,
    check: bool,
    guess: Callable[[Scenarios, Index, Decide], Array] | None = None,
) -> tuple[Scenarios, Curves]:
    """One run of each scenario under its rules: the schedules that they came to, and the outputs.

    `run` takes some of the scenarios and their positions, and gives a position the same random
    numbers each time. A run that fails has outputs that are not numbers. `guess` proposes their
    later switches too, which the next runs then bear out or correct.
    """
    names, times = list(scenarios.controls), np.arange(len(scenarios.time))
    schedules = np.stack(list(scenarios.controls.values()), axis=1)
    rows, settled = np.arange(len(scenarios)), np.zeros(len(scenarios), dtype=np.intp)

    def plain() -> Scenarios:
        controls = dict(zip(names, schedules.swapaxes(0, 1), strict=True))
        return replace(scenarios, controls=controls, rules=())

    outputs = np.empty(0)
    while len(rows):
        curves = run(plain().take(rows), rows)
        new = np.stack(list(curves.values()), axis=1)
        if not outputs.size:
            outputs = new.copy()
        elif check:
            _check_past(outputs[rows], new, times < settled[rows, None], list(curves), scenarios)
        outputs[rows] = new
        decided, policy = schedules[rows], Policy(scenarios, rows, list(curves), first)
        for t in range(len(times)):
            policy(t, new[:, :, t - 1] if t else None, decided[:, :, t])
        differs = (decided != schedules[rows]).any(axis=1) & (times > settled[rows, None])
        again = differs.any(axis=1) & ~np.isnan(new).any(axis=(1, 2))
        rows, decided, switch = rows[again], decided[again], differs[again].argmax(axis=1)
        for row, own, t in zip(rows, decided, switch, strict=True):
            for column, name in enumerate(names):
                if name in scenarios.rules[row]:
                    schedules[row, column, t:] = own[column, t]
        settled[rows] = switch
        if guess and len(rows):
            policy = Policy(scenarios, rows, list(curves), first)
            schedules[rows] = guess(plain().take(rows), rows, _after(policy, new[again], switch))
    return plain(), dict(zip(curves, outputs.swapaxes(0, 1), strict=True))


def _after(policy: Policy, known: Array, until: Index) -> Decide:
    """The policy, seeing the `known` outputs before each run's time `until`."""

    def decide(index: int, before: Array | None, controls: Array) -> None:
        if before is not None:
            before = np.where(index <= until[:, None], known[:, :, index - 1], before)
        policy(index, before, controls)

    return decide


def _check_past(old: Array, new: Array, past: Mask, names: list[str], scenarios: Scenarios) -> None:
    moved = (np.abs(new - old) > _SAME * np.abs(old).max(axis=2, keepdims=True)) & past[:, None]
    if moved.any():
        run, output, time = np.argwhere(moved)[0]
        when = map(scenarios.layout.clock.describe, scenarios.time[[past[run].sum(), time]])
        raise InputError(
            "A rule cannot be run on this simulator: with the same seed, changing a control from "
            f"time {next(when)} on changed {names[output]!r} at the earlier time {next(when)}. "
            "Make it take all its random numbers from its seed, in order of time, and keep it "
            "from looking ahead in the schedule; or plan with phases."
        )
