"""Scoring an emulator."""

from collections.abc import Sequence
from dataclasses import replace

from epikol._data.errors import InputError, listing, warn_unused
from epikol._data.join import check_same_times
from epikol._data.runs import Runs
from epikol._data.scores import Scores, score
from epikol._emulators.emulator import Emulator
from epikol._tables.read_runs import read_runs_like
from epikol._tables.table import Source


def evaluate(
    emulator: Emulator, runs: Runs | Source | Sequence[Source] | None = None, *, level: float = 0.9
) -> Scores:
    """Score an emulator on runs or, without them, give the cross-validated scores of its fit.

    Args:
        emulator: From `fit` or `load`.
        runs: Runs, or tables with the emulator's columns.
        level: The level of the bands whose coverage is measured.
    """
    if not isinstance(emulator, Emulator):
        raise InputError("evaluate needs an emulator. Get one from epikol.fit or epikol.load.")
    if runs is None:
        return emulator._cross_validated(level)
    domain = emulator.domain
    actual = runs if isinstance(runs, Runs) else read_runs_like(runs, domain)
    check_same_times(actual.time, domain, "The runs")
    if missing := [name for name in domain.outputs if name not in actual.outputs]:
        raise InputError(f"The runs lack {listing(missing)}. Give them all the model's outputs.")
    warn_unused(domain._unused(actual.outputs), "The runs", domain.inputs)
    actual = replace(actual, outputs={name: actual.outputs[name] for name in domain.outputs})
    return score(emulator.method, emulator.predict(actual, level=level), actual)
