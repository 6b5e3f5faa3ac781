"""Matching a model's scenarios, outputs and times to what a hub asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.errors import InputError, listing, suggestion, warn
from epikol._data.scenarios import Scenarios
from epikol._tables.hubs.config import Hub, OutputType, Round, Target, Task, Value
from epikol._tables.hubs.conventions import (
    DATE_COLUMNS,
    WEEK,
    as_days,
    is_us_scenario_hub,
    last_weekday,
    weekday,
)
from epikol._tables.hubs.times import Horizons, HubTimes, Timeline
from epikol._tables.values.names import match, same_label

_ORIGIN_COLUMNS = ("origin_date", "reference_date", "forecast_date")


@dataclass(frozen=True)
class Block:
    """The rows of one output.

    Attributes:
        by_scenario: Task columns with a value for each scenario.
        task: The position of its model task in the hub's round.
    """

    output: str
    target: Mapping[str, str]
    by_scenario: Mapping[str, list[Any]]
    times: HubTimes
    kinds: Mapping[str, OutputType]
    task: int = 0
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Form:
    """A hub's file, yet to be filled in.

    Attributes:
        columns: The task columns.
        id_type: The type of `output_type_id`.
        paired: Whether `run_grouping` and `stochastic_run` name the samples instead.
    """

    columns: list[str]
    blocks: list[Block]
    id_type: type = int
    paired: bool = False


def fitted_round(
    hub: Hub,
    source: object,
    scenarios: Scenarios,
    line: Timeline,
    labels: Mapping[str, NDArray[Any]],
    targets: Mapping[str, str],
) -> Form:
    """The form of the one round that these scenarios belong to.

    `labels` are the scenario table's columns; `targets` gives each output's name at the hub.
    """
    given = {**scenarios.covariates, "scenario_id": np.array(scenarios.names), **labels}
    fitting, errors, doubts = [], [], []
    if found := _todays_round(hub, line, given):
        given[found[0]] = np.full(len(scenarios), found[1])
        doubts.append(
            f"this is for the round of {found[1]}, the first from today on. For another, give the "
            f"scenarios a column {found[0]!r}."
        )
    for own in hub.rounds:
        column = own.round_id if own.round_id_from_variable else "round_id"
        named = column in given and str(given[column][0]) in own.ids
        if column in given and not named and len(hub.rounds) > 1:
            continue
        try:
            fitting.append((named, own, _blocks(own, len(scenarios), line, given, targets)))
        except InputError as error:
            ids = [task.values("scenario_id") for task in own.model_tasks]
            errors.append((named, any(scenarios.names[0] in known for known in ids), error))
    if any(named for named, *_ in (*fitting, *errors)):
        fitting = [entry for entry in fitting if entry[0]]
    if not fitting and errors:
        raise InputError(f"{source}: {max(errors, key=lambda entry: entry[:2])[2]}")
    if len(fitting) != 1:
        rounds = [own for _, own, _ in fitting] or hub.rounds
        columns = {r.round_id if r.round_id_from_variable else "round_id" for r in rounds}
        raise InputError(
            f"{source}: the scenarios fit {'several' if fitting else 'none'} of the rounds. Give "
            f"them a column {' or '.join(map(repr, sorted(columns)))} with one of "
            f"{listing(name for own in rounds for name in own.ids)}."
        )
    _, own, blocks = fitting[0]
    doubts += [doubt for block in blocks for doubt in block.doubts]
    if unsent := [name for name in targets if all(block.output != name for block in blocks)]:
        doubts.append(f"left out {listing(unsent)}, for which the hub has no target. See --target.")
    for doubt in dict.fromkeys([*doubts, *_unmet(own, blocks)]):
        warn(f"{source}: {doubt}")
    names = dict.fromkeys(name for task in own.model_tasks for name in task.task_ids)
    return Form(list(names), blocks, hub.id_type, is_us_scenario_hub(own))


def _todays_round(hub: Hub, line: Timeline, given: Mapping[str, Any]) -> tuple[str, str] | None:
    """The column and the date of the round that a forecast is for, unless the scenarios say."""
    rounds = [
        (name, own.round_id if own.round_id_from_variable else "round_id")
        for own in hub.rounds
        for name in own.ids
    ]
    named = any(match(column, given) for column in {column for _, column in rounds})
    if line.today is None or not line.dated or len(rounds) < 2 or named:
        return None
    today, last = np.floor(line.today), last_weekday(hub.rounds[-1].model_tasks[0])
    if line.time[1] - line.time[0] == WEEK and weekday(today + WEEK - 1) == last:
        today += WEEK - 1  # a week that is dated by its first day was observed to its last
    waits = as_days([name for name, _ in rounds]) - today
    soon = [(wait, *own) for wait, own in zip(waits, rounds, strict=True) if 0 <= wait <= WEEK]
    return (min(soon)[2], min(soon)[1]) if soon else None


def _blocks(
    own: Round,
    count: int,
    line: Timeline,
    given: Mapping[str, NDArray[Any]],
    targets: Mapping[str, str],
) -> list[Block]:
    blocks = []
    for task in own.model_tasks:
        for target in task.targets:
            names = [target.target_id, *(target.target_keys or {}).values()][:2]
            outputs = [output for output, name in targets.items() if match(name, set(names))]
            if len(outputs) > 1:
                raise InputError(f"{listing(outputs)} are all target {names[0]!r}. Keep one.")
            blocks += [_block(own, task, target, name, count, line, given) for name in outputs]
    if not blocks:
        known = [target.target_id for task in own.model_tasks for target in task.targets]
        raise InputError(
            f"none of {listing(targets.values())} is among the hub's targets, {listing(known)}. "
            "Pair them as in --target OUTPUT=TARGET."
        )
    return blocks


def _block(
    own: Round,
    task: Task,
    target: Target,
    output: str,
    count: int,
    line: Timeline,
    given: Mapping[str, NDArray[Any]],
) -> Block:
    keys = target.target_keys or {}
    allowed = {name: ids.values for name, ids in task.task_ids.items() if name not in keys}
    timed = {name: v for name, v in allowed.items() if v and name in ("horizon", *DATE_COLUMNS)}
    by_scenario = {
        name: _scenario_values(name, values, given, count)
        for name, values in allowed.items()
        if values and name not in timed
    }
    rows = list(zip(*by_scenario.values(), strict=True)) or [()] * count
    if len(set(rows)) < len(rows):
        raise InputError(
            f"two scenarios have the same {listing(by_scenario)}, so the hub could not tell them "
            "apart. Keep one of them."
        )
    origins = [
        by_scenario[name] for name in (own.round_id, *_ORIGIN_COLUMNS) if name in by_scenario
    ]
    if origins and len(set(origins[0])) > 1:
        raise InputError(
            "a hub's file holds one round, and the scenarios have several. Split them."
        )
    origin = as_days([origins[0][0] if origins else own.round_id])[0]
    times = Horizons(own, task, timed, origin, target.time_unit).place(line, output)
    doubts = [*times.doubts]
    kinds = {
        k: v for k, v in task.output_type.items() if k in ("mean", "median", "quantile", "sample")
    }
    if not kinds:
        raise InputError(
            f"the hub takes no quantiles or samples of {target.target_id!r}. Leave it out."
        )
    if lacking := [k for k, v in task.output_type.items() if k not in kinds and v.required]:
        doubts.append(f"the hub also requires output type {listing(lacking)}, which epikol lacks.")
    return Block(
        output, keys, by_scenario, times, kinds, own.model_tasks.index(task), tuple(doubts)
    )


def _scenario_values(
    name: str, allowed: list[Value], given: Mapping[str, NDArray[Any]], count: int
) -> list[Any]:
    column = match(name, given)
    if column is None:
        if len(allowed) > 1:
            raise InputError(
                f"the hub needs {name!r}. Give the scenarios a column of that name, with one of "
                f"{listing(allowed)}."
            )
        return allowed * count
    known, cells = {str(value): value for value in allowed}, given[column].astype(str).tolist()
    spelled = {}
    for cell in dict.fromkeys(cells):
        if (found := same_label(cell.removesuffix(" 00:00:00"), known)) is None:
            raise InputError(f"the hub has no {name} {cell!r}. {suggestion(cell, known)}")
        spelled[cell] = known[found]
    return [spelled[cell] for cell in cells]


def _unmet(own: Round, blocks: list[Block]) -> list[str]:
    """What the hub requires and the blocks lack. The rest may come from another model."""
    sent: dict[str, set[Any]] = {}
    for block in blocks:
        columns = {
            **block.by_scenario,
            **block.times.columns,
            **{k: [v] for k, v in block.target.items()},
        }
        for name, values in columns.items():
            sent.setdefault(name, set()).update(values)
    return [
        f"the hub also requires {name} {listing(lacking)}. Add those rows before you submit."
        for task in own.model_tasks
        for name, ids in task.task_ids.items()
        if (
            lacking := [
                v for v in ids.required or () if v in ids.values and v not in sent.get(name, ())
            ]
        )
    ]
