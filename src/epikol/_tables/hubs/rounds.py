"""Which of a hub's rounds a file is for, and what that round asks for that the file lacks."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from epikol._data.errors import InputError, listing, quoted, warn
from epikol._data.layout import Clock
from epikol._tables.hubs.config import Hub, Round
from epikol._tables.hubs.conventions import (
    DATE_COLUMNS,
    LONGEST_WAIT,
    WEEK,
    as_days,
    horizon_zero,
    is_us_scenario_hub,
    last_weekday,
    weekday,
)
from epikol._tables.hubs.tasks import Block, Form, Given
from epikol._tables.hubs.times import Timeline
from epikol._tables.values.names import match

_DATES = Clock(dates=True)


def fitted_round(
    hub: Hub,
    source: object,
    given: Given,
    line: Timeline,
    blocks_of: Callable[[Round, Given], list[Block]],
    outputs: Iterable[str],
) -> Form:
    """The form of the one round that these scenarios belong to, which `blocks_of` fills in."""
    given, fitting, errors = dict(given), [], []
    notices = _choose_round(hub, source, _last_day(hub, line), given)
    for own in hub.rounds:
        named = own.column in given and str(given[own.column][0]) in own.ids
        if own.column in given and not named and len(hub.rounds) > 1:
            continue
        part = own.only(str(given[own.column][0])) if named else own
        try:
            fitting.append((named, own, part, blocks_of(part, given)))
        except InputError as error:
            ids = [task.values("scenario_id") for task in own.model_tasks]
            errors.append((named, any(given["scenario_id"][0] in known for known in ids), error))
    if any(named for named, *_ in (*fitting, *errors)):
        fitting = [entry for entry in fitting if entry[0]]
    if not fitting and errors:
        raise InputError(f"{source}: {max(errors, key=lambda entry: entry[:2])[2]}")
    if len(fitting) != 1:
        rounds = [own for _, own, *_ in fitting] or hub.rounds
        raise InputError(
            f"{source}: the scenarios fit {'several' if fitting else 'none'} of the rounds. Give "
            f"them a column {' or '.join(map(repr, sorted({own.column for own in rounds})))} with "
            f"one of {listing(name for own in rounds for name in own.ids)}."
        )
    _, own, part, blocks = fitting[0]
    notices += [notice for block in blocks for notice in block.notices]
    blocks = [block for block in blocks if block.kinds]
    if unsent := [name for name in outputs if all(block.output != name for block in blocks)]:
        notices.append(
            f"left out {listing(unsent)}, for which the hub has no target. See --target."
        )
    for notice in dict.fromkeys([*notices, *_unmet(part, blocks), *_left_out(part, blocks)]):
        warn(f"{source}: {notice}")
    names = dict.fromkeys(name for task in own.model_tasks for name in task.task_ids)
    name = blocks[0].by_scenario.get(own.column, own.ids)[0]
    return Form(list(names), blocks, hub.id_type, is_us_scenario_hub(own), str(name))


def _last_day(hub: Hub, line: Timeline) -> float | None:
    """The last day that a forecast has seen, if it is one and has dates."""
    if line.today is None or not line.dated:
        return None
    today, last = float(np.floor(line.today)), last_weekday(hub.rounds[-1].model_tasks[0])
    first_day = np.diff(line.time).min() == WEEK and weekday(today + WEEK - 1) == last
    return today + (WEEK - 1) * bool(first_day)  # such a week was observed to its last day


def _choose_round(
    hub: Hub, source: object, today: float | None, given: dict[str, Any]
) -> list[str]:
    """Give a forecast's round its column, unless the scenarios name it; and say which it is.

    A day's reports come the day after at the earliest, so a round that closes on it is closed.
    """
    if today is None:
        return []
    rounds = [(name, own, day) for own in hub.rounds for name, day in _closing_days(own)]
    if column := next(filter(None, (match(own.column, given) for own in hub.rounds)), None):
        asked = str(given[column][0]).removesuffix(" 00:00:00")
        return [
            f"the round of {name} closed on {_DATES.describe(day)}, but this has seen reports up "
            f"to {_DATES.describe(today)}. It is no fair forecast for that round."
            for name, own, day in rounds
            if name == asked and day <= today
        ]
    if due := [(day, name, own) for name, own, day in rounds if np.isfinite(day)]:
        open_ = [
            (day, name, own)
            for own in hub.rounds
            for name, day in _closing_days(own, late=False)
            if 0 < day - today <= LONGEST_WAIT and not _overtaken(own, name, today)
        ]
        if not open_ and len(rounds) > 1 and all(not is_us_scenario_hub(r) for r in hub.rounds):
            _, name, own = min(due, key=lambda entry: abs(entry[0] - today))
            raise InputError(
                f"{source}: no round is open in the five weeks after the last report, of "
                f"{_DATES.describe(today)}. Update the model or tasks.json, or name a round, as in "
                f"{quoted('--task-id', f'{own.column}={name}')}."
            )
    else:
        waits = zip(as_days([name for name, *_ in rounds]), rounds, strict=True)
        open_ = [(day, name, own) for day, (name, own, _) in waits if 0 <= day - today <= WEEK]
    if not open_ or len(rounds) < 2:
        return []
    _, name, own = min(open_, key=lambda entry: entry[0])
    day = dict(_closing_days(own))[name]
    given[own.column] = np.full(len(given["scenario_id"]), name)
    why = f"which is due by {_DATES.describe(day)}" if due else "the first from today on"
    return [
        f"this is for the round of {name}, {why}. For another, give --task-id {own.column}=DATE."
    ]


def _overtaken(own: Round, name: str, today: float) -> bool:
    """Whether the first week that a round asks for has been reported, so that it must have closed.

    A week's report comes some days after the week, and `tasks.json` does not say how many.
    """
    origin = as_days([name])[0]
    for task in own.model_tasks:
        if task.values("horizon") and all(target.time_unit == "week" for target in task.targets):
            zero = horizon_zero(own, task, origin, WEEK)
            under_way = zero >= origin and 0 in task.required("horizon")
            if (zero if under_way else zero + WEEK) <= today:
                return True
    return False


def _closing_days(own: Round, late: bool = True) -> Iterable[tuple[str, float]]:
    """Each round's last day to submit on, as hubValidations' `get_submission_window` has it.

    A window that reaches the next round is for `late` files: Flu MetroCast's first rounds have 333
    days. Without those, such a round closes on its own date.
    """
    due, days = own.submissions_due, np.full(len(own.ids), np.nan)
    if due and isinstance(due.end, int):
        listed = own.model_tasks[0].values(due.relative_to or "")
        days = as_days(own.ids if own.round_id_from_variable or not listed else listed[:1])
        days += due.end * (late or not due.end >= np.diff(np.sort(days)).min(initial=np.inf))
    elif due:
        days[:] = as_days([due.end])[0]
    return zip(own.ids, days.tolist(), strict=True)


def _left_out(own: Round, blocks: list[Block]) -> list[str]:
    sent = {(block.task, *block.target.values()) for block in blocks}
    left = [
        target.target_id
        for position, task in enumerate(own.model_tasks)
        for target in task.targets
        if (position, *(target.target_keys or {}).values()) not in sent
    ]
    return [f"left out the hub's targets {listing(dict.fromkeys(left))}."] if left else []


def _unmet(own: Round, blocks: list[Block]) -> list[str]:
    """What the hub requires and the blocks lack. The rest may come from another model.

    As in hubValidations' `check_tbl_values_required`, a model task may be left out whole, unless
    each of its columns has a required value.
    """
    notices = []
    for position, task in enumerate(own.model_tasks):
        sent: dict[str, set[Any]] = {}
        for block in (block for block in blocks if block.task == position):
            target = {name: [value] for name, value in block.target.items()}
            for name, values in {**block.by_scenario, **block.times.columns, **target}.items():
                sent.setdefault(name, set()).update(values)
        columns = [name for name in task.task_ids if task.values(name)]
        free = {name for name in columns if not task.required(name)} - {own.column, *DATE_COLUMNS}
        if not sent:
            needed = not free and any(kind.required for kind in task.output_type.values())
            columns = [name for name in columns if name == "target"] or columns
            columns *= needed
        for name in columns:
            if lacking := [v for v in task.required(name) if v not in sent.get(name, ())]:
                notices.append(f"{name} {listing(lacking)}")
    return [f"the hub also requires {own}. Add those rows before you submit." for own in notices]
