"""Runs from tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epikol._data.domain import Domain
from epikol._data.errors import InputError, counted, listing, warn
from epikol._data.layout import Layout
from epikol._data.runs import Runs, labelled
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array
from epikol._tables.layouts.arrange import Arranged, arrange
from epikol._tables.roles.inputs import join_columns, joined_inputs
from epikol._tables.roles.outputs import complete_runs, default_outputs, without_stubs
from epikol._tables.roles.request import Request, long_table, request, run_columns
from epikol._tables.roles.scenarios import warn_unused_columns
from epikol._tables.roles.stopped import controls_of, find_stops, held_to_the_end
from epikol._tables.roles.strata import refuse_strata
from epikol._tables.sources.read import read_source
from epikol._tables.values.calendar import part_of
from epikol._tables.values.keys import names_of
from epikol._tables.values.names import unused, usual
from epikol._tables.values.table import Source
from epikol._tables.values.times import read_time, read_times


def read_runs(
    source: Source | Sequence[Source],
    *,
    controls: Sequence[str] = (),
    outputs: Sequence[str] = (),
    covariates: Sequence[str] = (),
    run: str | Sequence[str] | None = None,
    time: str | None = None,
    replicate: str | None = None,
    inputs: Source | None = None,
    start: object = None,
    end: object = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    hold_last: bool = False,
) -> Runs:
    """Read runs from a table, in any usual layout and spelling. They come in order of their names.

    Args:
        source: A CSV, gzip, Parquet or Excel file, a data frame, or several of them.
        controls: The columns of inputs that change over time.
        outputs: The columns to learn; by default every other numeric column.
        covariates: The columns of inputs that are fixed within a run.
        run: The column or columns that name the run; by default found by their usual names.
        time: The time column, likewise.
        replicate: The column that tells runs of one scenario apart, likewise.
        inputs: A second table with the controls or covariates of each scenario.
        start: Leave out the times before this one.
        end: Leave out the times after this one.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024 that could be either.
        decimal: "." or ",", for numbers such as 1,234 that could have either.
        encoding: The code page of a file that is not Unicode, such as "cp1250".
        hold_last: A run that stops early keeps its last row to the end. This is for a simulator
            that stops once the epidemic is over.
    """
    asked = request(
        controls=controls,
        outputs=outputs,
        covariates=covariates,
        run=run,
        time=time,
        replicate=replicate,
        start=start,
        end=end,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        hold_last=hold_last,
    )
    return _read(source, inputs, asked)


def read_runs_of(
    source: Source | Sequence[Source], study: Domain, inputs: Source | None = None, **flags: Any
) -> Runs:
    """As `read_runs`, with those of a study's inputs that the flags give no role."""
    asked = request(**flags)
    named = [*asked.values, asked.time or ""]
    controls, covariates = (
        [name for name in names if name not in named]
        for names in (study.controls, [*study.covariates, *study.categories])
    )
    asked = replace(
        asked, controls=controls + asked.controls, covariates=covariates + asked.covariates
    )
    runs, labels = _read(source, inputs, replace(asked, study=study)), study.layout.labels
    known = {"time", *study.inputs, *study.outputs, *runs.outputs, *runs.domain.inputs}
    if unused := [name for name in labels.names if name not in known]:
        warn(f"The study labels {listing(unused)}, which the runs lack. Check the spelling.")
    return labelled(runs, labels)


def read_runs_like(
    source: Source | Sequence[Source], domain: Domain, inputs: Source | None = None
) -> Runs:
    """Read runs with the columns and the times of a model, to score it on."""
    covariates = [*domain.covariates, *domain.categories]
    request = Request(
        [*domain.controls], [*domain.outputs], covariates, [], None, None, domain.layout
    )
    return _read(source, inputs, replace(request, model=domain))


def _read(source: Source | Sequence[Source], inputs: Source | None, asked: Request) -> Runs:
    for name in asked.names:
        if asked.names.count(name) > 1 + (name in asked.run and name in asked.covariates):
            raise InputError(f"Column {name!r} is given two roles. Name it once.")
    second = None if inputs is None else read_source(inputs, asked.reading).respelled(asked.names)
    table, time = long_table(source, asked, second)
    joined = [
        name for name in (*asked.controls, *asked.covariates) if second and name not in table.frame
    ]
    for name in (*asked.values, *asked.keys):
        (second if second and name in joined else table).require(name)
    if second and not joined:
        raise second.error(
            f"no input is taken from here. Name some of {listing(second.columns)} with "
            "--control or --covariate."
        )
    pairs = join_columns(table, second, [*asked.keys, *asked.covariates], time) if second else {}

    own = asked.keys or [*usual("run", table.columns)[:1], *usual("replicate", table.columns)[:1]]
    table, model = without_stubs(table, own, time), asked.model
    codes, values, layout = read_times(table, time, asked.layout, model.time if model else None)
    run, replicate = run_columns(table, asked, time, codes, list(pairs))
    keys = [*run, *replicate]
    span = _span(asked, layout, values)
    taken = [*asked.values, *keys, *pairs, time]
    # A run that is held may have stopped before the start.
    wider = -np.inf if asked.hold_last else span[0], span[1]
    runs = arrange(table, keys, layout, codes, values, wider, taken)
    if model:
        warn_unused_columns(table, model, [*run[:1], *replicate, *pairs, time])
    if model and second:
        times = [*usual("time", second.columns)[:1], *filter(part_of, second.columns)]
        warn_unused_columns(second, model, [*pairs.values(), *times])
    if asked.outputs:
        curves, unread = {name: runs.curves(name) for name in asked.outputs}, list[str]()
    else:
        curves, unread = default_outputs(runs, taken, asked.study.outputs if asked.study else ())
    whole, curves = _held(runs, curves, asked)
    runs = whole.between(span) if asked.hold_last else whole
    since = len(whole.time) - len(runs.time)
    curves = {name: own[:, since:] for name, own in curves.items()}
    notes = [*table.notes, *_cropped(runs, values, model is not None), *unread]
    kept, curves, left_out = complete_runs(runs, curves, bool(asked.outputs), model is not None)
    runs, whole = runs.take(kept), whole.take(kept)

    texts = list(known.categories) if (known := model or asked.study) else []
    found = {}
    if second:
        split = [
            [name for name in names if name in joined]
            for names in (asked.controls, asked.covariates)
        ]
        found = joined_inputs(runs, second, pairs, split[0], split[1], texts)
        for note in second.notes:
            warn(f"{second.source}: left out {note}.")
    schedules = controls_of(whole, [name for name in asked.controls if name not in joined], run)
    found |= {name: own[:, since:] for name, own in schedules.items()}
    found |= {n: whole.covariate(n, n in texts) for n in asked.covariates if n not in joined}
    single = run[0] if len(run) == 1 and run[0] not in (*asked.values, table.part) else None
    layout = replace(
        layout,
        run=single or unused("run", [*asked.values, *curves, *replicate, time]),
        replicate=replicate[0] if len(replicate) == 1 else unused("replicate", [*found, *curves]),
        keys=tuple(name for name in run if name != table.part),
    )
    scenarios = Scenarios(
        runs.time,
        {name: found[name] for name in asked.controls},
        {name: found[name] for name in asked.covariates},
        names_of(table, run or replicate, runs.first),
        layout,
    )
    replicates = names_of(table, replicate, runs.first) if replicate else None
    result = Runs(scenarios, curves, replicates, (*notes, *left_out))
    if not model and any(table.is_text(name) for name in table.columns if name != time):
        refuse_strata(runs, result.groups, [*asked.values, time], replicate, asked.run)
    return result


def _span(asked: Request, layout: Layout, times: Array) -> tuple[float, float]:
    """The first and the last time to keep."""
    if asked.model:
        return asked.model.time[0], asked.model.time[-1]
    return (
        -np.inf if asked.start is None else read_time(asked.start, "--start", layout, times),
        np.inf if asked.end is None else read_time(asked.end, "--end", layout, times),
    )


def _held(
    runs: Arranged, curves: dict[str, Array], asked: Request
) -> tuple[Arranged, dict[str, Array]]:
    """With runs that stop early held, if that was asked for or a model is to be scored on them."""
    if not (asked.hold_last or asked.model):
        return runs, curves
    stops, source = find_stops(curves), runs.table.source
    if not (which := stops.early if asked.hold_last else stops.over).any():
        return runs, curves
    if not asked.hold_last:  # to leave them out would score the model on large epidemics only
        warn(f"{source}: {stops.ended()}. Each keeps its last row to the end.")
    elif len(odd := np.flatnonzero(which & ~stops.over)):
        when = runs.layout.clock.describe(runs.time[stops.last[odd[0]]])
        warn(
            f"{source}: held {counted(len(odd), 'run')} in which no output had fallen to 0 for "
            f"good, such as {runs.name(odd[0])} at {when}. If a run crashed, remove it instead."
        )
    return held_to_the_end(runs, curves, stops.last, which)


def _cropped(runs: Arranged, values: Array, by_model: bool) -> list[str]:
    """A note on the times outside the span."""
    spell, half = runs.layout.clock.describe, np.diff(runs.time).min() / 2
    sides = [f"before {spell(runs.time[0])}"] if values.min() < runs.time[0] - half else []
    sides += [f"after {spell(runs.time[-1])}"] if values.max() > runs.time[-1] + half else []
    if sides and by_model:
        warn(
            f"{runs.table.source}: left out the times {' and '.join(sides)}, which the model lacks."
        )
    return [f"the times {' and '.join(sides)}"] if sides else []
