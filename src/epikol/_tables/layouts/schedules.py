"""Inputs that are listed only where they change, read at every time of a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data import grid
from epikol._data.errors import warn
from epikol._data.layout import Clock
from epikol._data.types import Array, Index
from epikol._files import limits
from epikol._tables.values.table import Table


def in_order(ids: Index, times: Array) -> Index:
    """The rows by scenario, then by time."""
    steps = np.diff(ids)
    if ((steps > 0) | ((steps == 0) & (np.diff(times) >= 0))).all():
        return np.arange(len(ids))
    return np.lexsort((times, ids))


def held(
    table: Table,
    ids: Index,
    times: Array,
    columns: Mapping[str, NDArray[Any]],
    controls: Sequence[str],
    time: Array,
    clock: Clock,
) -> dict[str, NDArray[Any]]:
    """Each control, of shape (scenarios, times), and each covariate, of shape (scenarios,).

    `ids` and `times` give each row's scenario and time. A value holds until the next row.
    """
    count = int(ids.max()) + 1
    limits.RUNS.check(count, table.source)
    limits.CELLS.check(count * len(time) * max(len(controls), 1), table.source)
    order, slack = in_order(ids, times), grid.tolerance(time)
    ids, times = ids[order], times[order]
    follows = np.append(False, ids[1:] == ids[:-1])
    if controls and len(late := np.flatnonzero(~follows & (times > time[0] + slack))):
        raise table.error(
            f"the scenario starts at time {clock.describe(times[late[0]])}. Add a row at "
            f"{clock.describe(time[0])}.",
            order[late[0]],
        )
    slots = np.searchsorted(time, times - slack)  # the first time at which a row is in force
    inside = slots < len(time)
    between = inside & (slots > 0) & (time[np.minimum(slots, len(time) - 1)] - times > slack)
    for name, column in columns.items():
        values = column[order]
        changes = follows & np.append(False, values[1:] != values[:-1])
        if name not in controls and changes.any():
            raise table.error(
                f"covariate {name!r} changes within a scenario. Give it one value, or tell the "
                "scenarios apart in a 'run' column.",
                order[changes.argmax()],
            )
        if len(off := np.flatnonzero(changes & between)):
            more = f" So do {len(off) - 1:,} more of its changes." if len(off) > 1 else ""
            warn(
                f"{table.source}: {name!r} changes at time {clock.describe(times[off[0]])}, "
                f"between the model's times. The change takes effect at the next one.{more}"
            )
    result = {name: column[order[~follows]] for name, column in columns.items()}
    if controls:
        last = inside & np.append(~follows[1:] | (slots[1:] != slots[:-1]), True)
        positions = np.zeros((count, len(time)), dtype=np.intp)
        positions[ids[last], slots[last]] = np.flatnonzero(last)
        rows = order[np.maximum.accumulate(positions, axis=1)]
        result |= {name: columns[name][rows] for name in controls}
    return result
