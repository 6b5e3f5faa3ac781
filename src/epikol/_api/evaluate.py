"""Scoring an emulator."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import indent

from epikol._api.emulator import Emulator, surrogate_of
from epikol._data.checks import check_level
from epikol._data.domain import unused_names
from epikol._data.errors import InputError, listing, warn_unused
from epikol._data.join import check_same_times
from epikol._data.runs import Runs
from epikol._data.scores import Scores, score
from epikol._forecasts.notices import issue_notices
from epikol._forecasts.world import World
from epikol._tables.roles.runs import read_runs_like
from epikol._tables.values.table import Source


def evaluate(
    emulator: Emulator, runs: Runs | Source | Sequence[Source] | None = None, *, level: float = 0.9
) -> Scores:
    """Score an emulator on runs or, without them, give the cross-validated scores of its fit.

    Args:
        emulator: From `fit` or `load`.
        runs: Runs, or tables with the emulator's columns.
        level: The level of the bands whose coverage is measured.
    """
    surrogate = surrogate_of(emulator)
    check_level(level)
    notices = issue_notices(World(surrogate))
    if runs is None:
        scores = surrogate.cross_validated(level)
        return replace(scores, prediction=replace(scores.prediction, warnings=notices))
    actual = runs if isinstance(runs, Runs) else read_runs_like(runs, surrogate.domain)
    if len(actual.time) == len(surrogate.runs.time):
        surrogate = surrogate.unextended()
    domain = surrogate.domain
    check_same_times(actual.time, domain, "The runs")
    if missing := [name for name in domain.outputs if name not in actual.outputs]:
        raise InputError(f"The runs lack {listing(missing)}. Give them all the model's outputs.")
    warn_unused(unused_names(domain, actual.outputs), "The runs", domain.inputs)
    actual = replace(actual, outputs={name: actual.outputs[name] for name in domain.outputs})
    return score(emulator.method, Emulator(World(surrogate)).predict(actual, level=level), actual)


def summary(emulator: Emulator) -> str:
    """What was fitted, and its cross-validated scores."""
    return (
        f"Fitted:\n{indent(emulator.description, '  ')}\n"
        f"Cross-validated against single runs, so a simulator's noise counts as error:\n"
        f"{evaluate(emulator)}"
    )
