"""Putting sets of runs together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epikol._data import grid
from epikol._data.domain import Domain
from epikol._data.errors import InputError, listing
from epikol._data.layout import Clock
from epikol._data.runs import Runs
from epikol._data.types import Array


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
    inputs = [part.scenarios for part in parts]
    scenarios = replace(
        inputs[0],
        controls={k: np.concatenate([s.controls[k] for s in inputs]) for k in inputs[0].controls},
        covariates={
            k: np.concatenate([s.covariates[k] for s in inputs]) for k in inputs[0].covariates
        },
        names=tuple(name for s in inputs for name in s.names),
    )
    replicates = None
    if any(part.replicates for part in parts):
        replicates = tuple(r for part in parts for r in part.replicates or (0,) * len(part))
    return Runs(
        scenarios,
        {k: np.concatenate([part.outputs[k] for part in parts]) for k in first.outputs},
        replicates,
        tuple(note for part in parts for note in part.notes),
    )
