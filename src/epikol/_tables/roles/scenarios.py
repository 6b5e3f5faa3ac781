"""Scenarios for a model, from a table or from arrays."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikol._data import grid
from epikol._data.checks import numbers
from epikol._data.domain import Domain, is_as_now, unused_names, warn_unused_inputs
from epikol._data.errors import InputError, listing, suggestion, warn
from epikol._data.join import check_same_times
from epikol._data.layout import Calendar
from epikol._data.prediction import Prediction
from epikol._data.rules import KEYS, Rule
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._data.types import Array, Index
from epikol._tables.layouts import reshape
from epikol._tables.layouts.schedules import held, in_order
from epikol._tables.layouts.sweeps import from_side_by_side, upright
from epikol._tables.layouts.time_column import time_column, with_years
from epikol._tables.layouts.wide import from_wide
from epikol._tables.roles.as_now import as_now, from_today, levels, with_the_rest_as_now
from epikol._tables.roles.rules import always_ruled, table_rules, with_ruled_controls
from epikol._tables.sources.read import read_source
from epikol._tables.values.keys import (
    describe,
    extended,
    first_rows,
    group_ids,
    names_of,
    other_names,
    repeats,
)
from epikol._tables.values.names import is_row_numbers, match, same_label, unused, usual
from epikol._tables.values.table import Source, Table
from epikol._tables.values.times import holds_dates, read_times

_MANY = 2_000  # scenarios in a file, past which the work may take minutes


@runtime_checkable
class Planned(Protocol):
    """A plan, which stands for its one scenario."""

    @property
    def prediction(self) -> Prediction: ...

    @property
    def problem(self) -> Any: ...


ScenarioSource: TypeAlias = (
    Scenarios | Runs | Prediction | Planned | Mapping[str, Any] | Source | None
)


def read_scenarios(source: ScenarioSource, domain: Domain) -> Scenarios:
    """Scenarios at the domain's times, with each of its inputs. With none, the one is "as now"."""
    if source is None or is_as_now(source):
        return as_now(domain)
    if not isinstance(source, Scenarios | Mapping) and isinstance(source, Planned):
        source = source.prediction
    if isinstance(source, Runs | Prediction):
        source = source.scenarios
    if isinstance(source, Scenarios):
        check_same_times(source.time, domain, "The scenarios", source.layout.clock)
        checked = domain.scenarios({**source.controls, **source.covariates})
        layout = replace(source.layout, clock=domain.layout.clock)
        return replace(checked, names=source.names, layout=layout, rules=source.rules)
    if isinstance(source, Mapping):
        scenarios = domain.scenarios(source)
        for name in domain.controls if domain.today is not None else ():
            if not (is_as_now(given := source.get(name, 0)) or isinstance(given, Mapping | Rule)):
                numbers(given, f"Control {name!r}")  # a gap in an array is a slip, not "as now"
        return scenarios
    return scenario_table(source, domain)[0]


def given_inputs(source: ScenarioSource, domain: Domain) -> list[str]:
    """Those of the domain's inputs that a source of scenarios has."""
    if source is None or is_as_now(source):
        return [*domain.controls]
    if isinstance(source, Mapping):
        return [name for name in domain.inputs if name in source]
    if isinstance(source, Planned):
        source = source.prediction
    if isinstance(source, Runs | Prediction):
        source = source.scenarios
    if isinstance(source, Scenarios):
        return [*source.controls, *source.covariates]
    table = read_source(source, domain.layout, domain.inputs).respelled(domain.inputs)
    return [name for name in domain.inputs if name in table.frame]


def scenario_table(
    source: Source, domain: Domain, labels: Sequence[str] = ()
) -> tuple[Scenarios, dict[str, NDArray[Any]]]:
    """A table's scenarios, and their values in those of the `labels` columns that it has."""
    layout, inputs = domain.layout, list(domain.inputs)
    table, time = _long_table(source, domain, labels)
    labels = [name for name in labels if name in table.frame and name != time]
    columns = {
        name: category_codes(table, name, domain)
        if name in domain.categories
        else levels(table, name, domain)
        for name in inputs
    }
    if time is None:
        slots, times = np.zeros(len(table.frame), dtype=np.intp), domain.time[:1]
    else:
        codes, values, layout = read_times(table, time, layout, domain.time)
        times, merged = np.unique(values, return_inverse=True)
        slots = merged[codes]
        _check_horizon(table, domain, times[slots])
        _check_dates(table, time, domain, times[slots])
    keys = _keys(table, domain, time, slots, columns, labels)
    ids, count = group_ids(table, keys)
    if time is None and not keys:
        ids, count = np.arange(len(ids)), len(ids)
    first = first_rows(ids, count)
    table.check_filled(*keys)
    if domain.today is None:
        controls = [*domain.controls]
        found = held(table, keys, ids, times[slots], columns, controls, domain.time, layout.clock)
    else:
        found = from_today(table, keys, ids, times[slots], columns, domain)
    for name, known in domain.categories.items():
        found[name] = np.array(known)[found[name]]
    for note in table.notes:
        warn(f"{table.source}: left out {note}.")
    # The first key names the scenarios. Another, such as a region, looks like an input.
    warn_unused_columns(table, domain, [*keys[:1], *labels, time])
    if count > _MANY and not isinstance(source, pd.DataFrame):
        apart = f"told apart by {listing(keys)}" if keys else "one in each row"
        warn(
            f"{table.source} holds {count:,} scenarios, {apart}, which make "
            f"{count * len(domain.time):,} rows of results. If you meant fewer, give the rows of "
            f"each scenario one name in a {layout.run!r} column."
        )
    names = names_of(table, keys, first) if keys else tuple(range(count))
    if len(keys) == 1 and keys[0] not in (*inputs, table.part) and not is_row_numbers(keys[0]):
        layout = replace(layout, run=keys[0])
    rules = table_rules(table, domain, ids, first)
    for row, own_rules in enumerate(rules):
        for name, rule in own_rules.items():
            found[name][row] = rule.low
    scenarios = replace(domain.scenarios(found), names=names, layout=layout, rules=rules)
    return scenarios, {name: table.labels(name, first) for name in labels}


def _long_table(source: Source, domain: Domain, labels: Sequence[str]) -> tuple[Table, str | None]:
    layout, inputs = domain.layout, list(domain.inputs)
    # The outputs are among the names so that a column R is not mistaken for an input r.
    names = [*inputs, *domain.outputs, *labels]
    table = upright(read_source(source, layout, inputs)).respelled(names)
    if absent := [name for name in inputs if name not in table.frame]:
        table = from_side_by_side(table, absent[0] if len(absent) == 1 else "value", names)
    table = with_ruled_controls(table.respelled(names), domain)
    taken = [*inputs, *domain.outputs]
    time = time_column(table, layout.time, taken) or time_column(table, None, taken)
    absent = [name for name in inputs if name not in table.frame]
    if time is None and absent:
        name = unused(layout.time, table.columns)
        plain = not reshape.variable_column(table, table.columns, absent)
        if wide := from_wide(
            table, name, absent[0] if plain and len(absent) == 1 else "value", names
        ):
            table, time = wide.respelled(names), name
    if time is None and labels and domain.today is not None and absent == inputs:
        return with_the_rest_as_now(table, domain), None  # it names a hub's tasks only
    if time is None and not all(always_ruled(table, name) for name in domain.controls):
        raise table.error(f"there is no time column. Add one named {layout.time!r}.")
    if time is not None and layout.clock.dated:
        table = with_years(table, time, taken, None if layout.clock.dates else [])
    if domain.today is not None and any(name in table.frame for name in domain.controls):
        table = with_the_rest_as_now(table, domain)
    if time is not None and any(name not in table.frame for name in inputs):
        keys = [name for name in (layout.run, *layout.keys) if name not in inputs]
        table = reshape.from_variables(table, time, list(dict.fromkeys(keys)), inputs, only=True)
        if domain.today is not None and any(name in table.frame for name in domain.controls):
            table = with_the_rest_as_now(table, domain)
    for name in (name for name in inputs if name not in table.frame):
        remedy = "Add it." if name in domain.controls else f"Add it, or give --assume {name}=VALUE."
        hint = suggestion(name, [c for c in table.columns if c not in domain.outputs])
        raise table.error(f"there is no column {name!r}. {hint if '?' in hint else remedy}")
    return table, time


def _keys(
    table: Table,
    domain: Domain,
    time: str | None,
    slots: Index,
    columns: Mapping[str, NDArray[Any]],
    labels: Sequence[str],
) -> list[str]:
    """The columns that tell scenarios apart. Replicates are one scenario."""
    layout = domain.layout
    free = [name for name in table.columns if name not in (*domain.inputs, *domain.outputs, time)]
    own = [found for name in (layout.run, *layout.keys) if (found := match(name, free))]
    named = [*own, *usual("run", free)]
    replicate = [*filter(None, [match(layout.replicate, free)]), *usual("replicate", free)]
    watches = [f"{name}_{key}" for name in domain.controls for key in KEYS]
    words = other_names(table, [*domain.inputs, *domain.outputs, *replicate, *watches, time or ""])
    others = [*named, *labels, *filter(None, [table.part])]
    if not named:  # with a run column, a covariate that changes within a run is a slip
        others += [*words, *domain.categories, *domain.covariates]
    else:
        others += [*words, *(name for name in layout.keys if name in domain.inputs)]
    if time is None and not named and not labels:
        distinct = [name for name in words if len(table.codes(name)[1]) == len(slots)]
        keys = [name for name in layout.keys if name in domain.categories]
        return distinct[:1] or (keys if not len(repeats(table, keys, slots)) else [])
    keys = extended(table, named[:1], slots, others)
    table.check_filled(*keys)
    with_replicates = extended(table, keys, slots, replicate)
    if len(again := repeats(table, with_replicates, slots)):
        when = f" at {time} {table.cell(time, again[0])}" if time else ""
        raise table.error(
            f"{describe(table, keys, again[0], 'the scenario')} has a second row{when}. Remove one "
            f"row, or tell the scenarios apart in a {layout.run!r} column.",
            again[0],
        )
    if with_replicates != keys:
        ids = group_ids(table, keys)[0]
        order = in_order(ids, slots.astype(float))
        same = (np.diff(ids[order]) == 0) & (np.diff(slots[order]) == 0)
        if any(
            (same & (np.diff(np.nan_to_num(column[order], nan=-1e300)) != 0)).any()
            for column in columns.values()
        ):
            return with_replicates
    return keys


def category_codes(table: Table, name: str, domain: Domain) -> Index:
    """For each row, the position of its text among those that the model knows."""
    known, (codes, cells) = domain.categories[name], table.codes(name)
    table.check_filled(name)
    rows = first_rows(codes, len(cells))
    positions = {value: position for position, value in enumerate(known)}
    found = []
    for text, row in zip(table.labels(name, rows).astype(str).tolist(), rows, strict=True):
        value = text if text in positions else same_label(text, known)
        if value is None:
            hint = suggestion(text, known)
            raise table.error(f"covariate {name!r} has no value {text!r} in the runs. {hint}", row)
        found.append(positions[value])
    return np.array(found)[codes]


def _check_horizon(table: Table, domain: Domain, times: Array) -> None:
    last, spell = domain.time[-1], domain.layout.clock.describe
    if len(late := np.flatnonzero(times > last + grid.tolerance(domain.time))):
        raise table.error(
            f"time {spell(times[late[0]])} is past the model's last time, {spell(last)}. Remove "
            "the row, or fit with --extend or on longer runs.",
            late[0],
        )


def _check_dates(table: Table, time: str, domain: Domain, times: Array) -> None:
    """A table from a model of today has both times and dates. One of them may have been edited."""
    clock, name = domain.layout.clock, match("date", table.columns)
    if not isinstance(clock, Calendar) or name in (None, time) or not holds_dates(table, name):
        return
    with suppress(InputError):
        codes, dated, _ = read_times(table, name, domain.layout, domain.time)
        for row in np.flatnonzero(clock.days(dated[codes]) != clock.days(times))[:1]:
            warn(
                f"{table.source}, {table.unit} {table.lines[row]}: {time} {table.cell(time, row)} "
                f"is {clock.describe(times[row])}, not {table.cell(name, row)}. The scenarios go "
                f"by {time!r}. To go by their dates, remove that column."
            )


def warn_unused_columns(table: Table, domain: Domain, used: Sequence[str | None]) -> None:
    """Name the columns that are not the model's, not `used`, and not names of runs or times."""
    layout = domain.layout
    labels = [name for role in ("run", "replicate") for name in usual(role, table.columns)]
    known = {*used, *labels, layout.run, layout.replicate, layout.time, *layout.keys, table.part}
    known.add("date" if layout.time in used else None)  # as a model of today writes beside it
    names = [
        n for n in unused_names(domain, table.columns) if n not in known and not is_row_numbers(n)
    ]
    warn_unused_inputs(domain, names, table.source)
