"""Inputs that are listed only where they change, read at every time of a grid."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data import grid
from epikol._data.errors import InputError, warn
from epikol._data.layout import Clock
from epikol._data.types import Array, Index
from epikol._files import limits
from epikol._tables.values.keys import describe, twins
from epikol._tables.values.table import Table

_ALIKE = 0.75  # difflib's ratio for one wrong letter in four


def in_order(ids: Index, times: Array) -> Index:
    """The rows by scenario, then by time."""
    steps = np.diff(ids)
    if ((steps > 0) | ((steps == 0) & (np.diff(times) >= 0))).all():
        return np.arange(len(ids))
    return np.lexsort((times, ids))


def held(
    table: Table,
    keys: Sequence[str],
    ids: Index,
    times: Array,
    columns: Mapping[str, NDArray[Any]],
    controls: Sequence[str],
    time: Array,
    clock: Clock,
) -> dict[str, NDArray[Any]]:
    """Each control, of shape (scenarios, times), and each covariate, of shape (scenarios,).

    `ids` and `times` give each row's scenario and time, and `keys` name the scenarios. A value
    holds until the next row.
    """
    count = int(ids.max()) + 1
    limits.RUNS.check(count, table.source)
    limits.CELLS.check(count * len(time) * max(len(controls), 1), table.source)
    order, slack = in_order(ids, times), grid.tolerance(time)
    ids, times = ids[order], times[order]
    follows = np.append(False, ids[1:] == ids[:-1])
    if controls and len(late := np.flatnonzero(~follows & (times > time[0] + slack))):
        raise _starts_late(
            table, keys, order[late[0]], *map(clock.describe, (times[late[0]], time[0]))
        )
    for key in keys:
        for pair in twins(table, key)[:1]:
            warn(
                f"{table.source}: {' and '.join(map(repr, table.codes(key)[1][[*pair]]))} in "
                f"{key!r} are read as two scenarios. If they are one, spell them alike."
            )
    slots = np.searchsorted(time, times - slack)  # the first time at which a row is in force
    inside = slots < len(time)
    between = inside & (slots > 0) & (time[np.minimum(slots, len(time) - 1)] - times > slack)
    for name, column in columns.items():
        values = column[order]
        gaps = values != values  # a level that is as now
        changes = follows & np.append(False, (values[1:] != values[:-1]) & ~(gaps[1:] & gaps[:-1]))
        if name not in controls and changes.any():
            raise table.error(
                f"covariate {name!r} changes within a scenario. Give it one value, or tell the "
                "scenarios apart in a 'run' column.",
                order[changes.argmax()],
            )
        if len(off := np.flatnonzero(changes & between)):
            more = f" So do {len(off) - 1:,} more of its changes." if len(off) > 1 else ""
            warn(between_times(table, repr(name), clock.describe(times[off[0]])) + more)
    result = {name: column[order[~follows]] for name, column in columns.items()}
    if controls:
        last = inside & np.append(~follows[1:] | (slots[1:] != slots[:-1]), True)
        positions = np.zeros((count, len(time)), dtype=np.intp)
        positions[ids[last], slots[last]] = np.flatnonzero(last)
        rows = order[np.maximum.accumulate(positions, axis=1)]
        result |= {name: columns[name][rows] for name in controls}
    return result


def between_times(table: Table, what: str, when: str) -> str:
    """The warning for a change that the model cannot make when it is asked for."""
    return (
        f"{table.source}: {what} changes at time {when}, between the model's times. The change "
        "takes effect at the next one."
    )


def near_name(table: Table, keys: Sequence[str], row: np.intp, start: str) -> str | None:
    """A sentence, if the name of a scenario that starts late may be a slip for another."""
    for key in filter(table.is_text, keys):
        own = table.cell(key, row)
        # Names that differ in a number, as plan 1 and plan 2 do, were meant to differ.
        others = {
            text.casefold(): text
            for text in table.codes(key)[1]
            if text != own and re.findall(r"\d+", text) == re.findall(r"\d+", own)
        }
        if near := get_close_matches(own.casefold(), others, n=1, cutoff=_ALIKE):
            return (
                f"{key} {own!r} starts at time {start}, and has nearly the name of "
                f"{others[near[0]]!r}. If they are one scenario, spell them alike."
            )
    return None


def _starts_late(
    table: Table, keys: Sequence[str], row: np.intp, start: str, first: str
) -> InputError:
    """The error for a scenario with no row at the first time."""
    if slip := near_name(table, keys, row, start):
        return table.error(f"{slip} If not, add a row at {first}.", row)
    whose = f" for {describe(table, keys, row, '')}" if keys else ""
    return table.error(f"the scenario starts at time {start}. Add a row{whose} at {first}.", row)
