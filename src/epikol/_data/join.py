"""Putting sets of runs together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing
from epikol._data.layout import Clock
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Label


def check_same_times(time: Array, domain: Domain, what: str, clock: Clock | None = None) -> None:
    """Refuse times other than the domain's; `what` names their owner, and `clock` is its own."""
    wanted = domain.time
    if len(time) == len(wanted) and np.abs(time - wanted).max() <= grid.tolerance(wanted):
        return
    found, expected = (
        f"{len(t)} times from {own.describe(t[0])} to {own.describe(t[-1])}"
        for t, own in ((time, clock or domain.layout.clock), (wanted, domain.layout.clock))
    )
    raise InputError(f"{what} have {found}. Give them {expected}.")


def join_runs(parts: Sequence[Runs]) -> Runs:
    """All the runs, in order. They must have the same times, inputs and outputs."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for number, part in enumerate(parts[1:], start=2):
        check_same_times(part.time, first.domain, f"The runs of set {number}")
        own, wanted = ({*r.domain.inputs, *r.outputs} for r in (part, first))
        if own != wanted:
            raise InputError(
                f"Sets 1 and {number} of the runs differ in {listing(sorted(own ^ wanted))}. "
                "Give all sets the same columns, or name the outputs."
            )
    scenarios = join_scenarios([part.scenarios for part in parts])
    replicates = None
    if any(part.replicates for part in parts):
        replicates = tuple(r for part in parts for r in part.replicates or (0,) * len(part))
    return Runs(
        scenarios,
        {k: np.concatenate([part.outputs[k] for part in parts]) for k in first.outputs},
        replicates,
        tuple(note for part in parts for note in part.notes),
    )


def join_scenarios(parts: Sequence[Scenarios]) -> Scenarios:
    """All the scenarios, in order. They have the same times and inputs."""
    first = parts[0]
    rules = tuple(own for part in parts for own in part.rules or [{}] * len(part))
    return replace(
        first,
        controls={k: np.concatenate([p.controls[k] for p in parts]) for k in first.controls},
        covariates={k: np.concatenate([p.covariates[k] for p in parts]) for k in first.covariates},
        names=tuple(name for part in parts for name in part.names),
        rules=rules if any(rules) else (),
    )


def named_after(runs: Runs, earlier: Runs) -> Runs:
    """The runs, named so that they can join the earlier ones."""
    taken, count = earlier.scenarios.names, len(runs)
    numbers = [name for name in taken if not isinstance(name, str)]
    names: tuple[Label, ...] = tuple(f"refined {len(taken) + i}" for i in range(count))
    if len(numbers) == len(taken):
        names = tuple(int(max(numbers)) + 1 + i for i in range(count))
    text = any(isinstance(label, str) for label in earlier.replicates or ())
    return Runs(
        replace(runs.scenarios, names=names), runs.outputs, ("0",) * count if text else None
    )
