"""Running totals. An error in one day's count stays in every later total, so rises are fitted."""

from dataclasses import replace

import numpy as np

from epikol._data.types import Array, Mask
from epikol._observations.column import Column

_OFTEN = 0.1  # a total that falls in more of its steps is noisy or no total, and not revised
_LONGEST = 7  # reports that a total may be wrong for
_FAR = 3  # a fall of so many usual rises that is then undone was a slip, and no revision


def is_running(values: Array) -> bool:
    """Whether values seldom fall, but for slips."""
    falls = np.diff(values[~slips(values)]) < 0
    return len(values) > 2 and bool(falls.mean() <= _OFTEN if len(falls) else False)


def slips(values: Array) -> Mask:
    """The totals that drop or leap far, and come back. One that is last may yet come back."""
    rises, wrong = np.diff(values), np.zeros(len(values), dtype=bool)
    for last in np.flatnonzero(rises < 0):
        near = np.abs(np.delete(rises, last)[max(last - 7, 0) : last + 7])
        if wrong[last] or not len(near) or -rises[last] <= _FAR * np.median(near):
            continue
        back = np.flatnonzero(values[last + 1 : last + 2 + _LONGEST] >= values[last])
        if last and values[last + 1] >= values[last - 1]:
            wrong[last] = True
        elif len(back) and rises[last + back[0]] > -rises[last] / 2:
            wrong[last + 1 : last + 1 + back[0]] = True
        elif last + 2 == len(values) and values[-1] < values[last] / 2:
            wrong[-1] = True
    return wrong


def as_rises(column: Column) -> Column:
    """Each total less the one before. The first is itself, and begins at minus infinity."""
    before = np.r_[0, column.value[:-1]]
    return replace(
        column,
        begin=np.r_[-np.inf, column.end[:-1]],
        value=column.value - before,
        upper=column.upper - before,
    )
