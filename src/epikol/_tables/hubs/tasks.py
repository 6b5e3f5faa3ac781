"""Matching a model's scenarios, outputs and times to what a hub asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epikol._data.errors import InputError, listing, quoted, suggestion
from epikol._data.summaries import HUB_LEVELS
from epikol._data.types import Array
from epikol._tables.hubs.config import Allowed, ModelTask, OutputType, Round, Target, Value
from epikol._tables.hubs.conventions import DATE_COLUMNS, as_days
from epikol._tables.hubs.times import Horizons, HubTimes, Timeline
from epikol._tables.values.names import match, same_label

_ORIGIN_COLUMNS = ("origin_date", "reference_date", "forecast_date")
OF_RUNS = ("mean", "median", "quantile", "sample")

Given: TypeAlias = Mapping[str, NDArray[Any]]  # task columns, with a value for each scenario


@dataclass(frozen=True)
class Block:
    """The rows of one target.

    Attributes:
        by_scenario: Task columns with a value for each scenario.
        task: The position of its model task in the hub's round.
        draws: Of shape (scenarios, draws, slots), if they are not the model's own single runs.
        chances: Of shape (scenarios, categories, slots), in the order of the hub's categories.
        whole: Whether the draws are counts.
    """

    output: str
    target: Mapping[str, str]
    by_scenario: Mapping[str, list[Any]]
    times: HubTimes
    kinds: Mapping[str, OutputType]
    task: int = 0
    notices: tuple[str, ...] = ()
    draws: Array | None = None
    chances: Array | None = None
    whole: bool = False


@dataclass(frozen=True)
class Form:
    """A hub's file, yet to be filled in.

    Attributes:
        columns: The task columns.
        id_type: The type of `output_type_id`.
        paired: Whether `run_grouping` and `stochastic_run` name the samples instead.
        round: Its name at the hub, with which the file's name must begin.
    """

    columns: list[str]
    blocks: list[Block]
    id_type: type = int
    paired: bool = False
    round: str = ""


def output_blocks(
    own: Round, given: Given, line: Timeline, targets: Mapping[str, Sequence[str]]
) -> list[Block]:
    """`targets` gives each output's names at the hub."""
    blocks = []
    for task, target, output in paired(own, targets, only_curves=True):
        block, horizons = empty_block(own, task, target, output, given, OF_RUNS)
        if not block.kinds:
            raise InputError(
                f"the hub takes no quantiles or samples of {target.target_id!r}. Leave it out."
            )
        times = horizons.place(line, output)
        left = [f"left out times that the hub does not take: {listing(times.left, 5)}."]
        notices = (*times.notices, *left * bool(times.left), *block.notices)
        blocks.append(replace(block, times=times, notices=notices))
    return blocks


def paired(
    own: Round, targets: Mapping[str, Sequence[str]], only_curves: bool = False
) -> list[tuple[ModelTask, Target, str]]:
    """Each of the round's targets for which there is an output or a column, with its name."""
    pairs, known = [], []
    for task in own.model_tasks:
        for target in (t for t in task.targets if t.is_step_ahead or not only_curves):
            mine = [k for k, names in targets.items() if any(match(n, target.names) for n in names)]
            mine = [k for k in mine if [*targets[k]] != [k]] or mine  # a given pair goes first
            if len(mine) > 1:
                raise InputError(f"{listing(mine)} are all target {target.target_id!r}. Keep one.")
            pairs += [(task, target, name) for name in mine]
            known.append(target.target_id)
    if not pairs:
        raise InputError(
            f"none of {listing(name for names in targets.values() for name in names)} is among the "
            f"hub's targets, {listing(known)}. Pair them as in "
            f"{quoted('--target', '='.join([*[*targets][:1], *known[:1]]))}."
        )
    return pairs


def empty_block(
    own: Round, task: ModelTask, target: Target, output: str, given: Given, able: Sequence[str]
) -> tuple[Block, Horizons]:
    """A block with no times yet, and how its task counts them. `able` are the output types."""
    keys, count = target.target_keys or {}, len(given["scenario_id"])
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
    kinds, notices = {k: v for k, v in task.output_type.items() if k in able}, []
    if lacking := [k for k, v in task.output_type.items() if k not in kinds and v.required]:
        notices.append(f"the hub also requires output type {listing(lacking)}, which epikol lacks.")
    once, position = HubTimes({}, np.zeros(1, dtype=np.intp)), own.model_tasks.index(task)
    block = Block(output, keys, by_scenario, once, kinds, position, tuple(notices))
    return block, Horizons(own, task, timed, origin, target.time_unit)


def _scenario_values(
    name: str, allowed: list[Value], given: Mapping[str, NDArray[Any]], count: int
) -> list[Any]:
    column = match(name, given)
    if column is None:
        if len(allowed) > 1:
            raise InputError(
                f"the hub needs {name!r}. Give the scenarios a column of that name, or give "
                f"{quoted('--task-id', f'{name}={allowed[0]}')}, with one of {listing(allowed)}."
            )
        return allowed * count
    known, cells = {str(value): value for value in allowed}, given[column].astype(str).tolist()
    spelled = {}
    for cell in dict.fromkeys(cells):
        if (found := same_label(cell.removesuffix(" 00:00:00"), known)) is None:
            raise InputError(f"the hub has no {name} {cell!r}. {suggestion(cell, known)}")
        spelled[cell] = known[found]
    return [spelled[cell] for cell in cells]


def plain_form(
    scenarios: Sequence[object], line: Timeline, targets: Mapping[str, Sequence[str]]
) -> Form:
    """The form that most hubs have, for the scenarios of these names."""
    if len({names[0] for names in targets.values()}) < len(targets):
        raise InputError("Two outputs have the same target. Give each a name of its own.")
    ids: dict[str, list[Any]] = {"scenario_id": [str(name) for name in scenarios]}
    if len(set(ids["scenario_id"])) < len(scenarios):
        raise InputError("Two scenarios have the same name. Give each a name of its own.")
    clock, today = line.layout.clock, line.today
    slots = np.flatnonzero(line.time > (-np.inf if today is None else today))
    if not len(slots):
        raise InputError("The model has no time after today to forecast. Fit on longer runs.")
    if not line.dated:
        times = {"horizon": clock.write(np.round(line.time[slots] - (today or 0), 9))}
    elif today is None:
        times = {"target_date": clock.write(line.time)}
    else:
        ids["origin_date"] = [clock.describe(today)] * len(scenarios)
        times = {"horizon": np.arange(len(slots)) + 1, "target_date": clock.write(line.time[slots])}
    kinds = {
        "quantile": OutputType(output_type_id=Allowed(required=[*HUB_LEVELS])),
        "sample": OutputType(),
    }
    blocks = [
        Block(name, {"target": own[0]}, ids, HubTimes(times, slots), kinds)
        for name, own in targets.items()
    ]
    return Form([*ids, "target", *times], blocks)
