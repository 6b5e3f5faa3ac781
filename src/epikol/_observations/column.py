"""One place's reports of one column, on their way to a series, and which of them are no reports."""

import re
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from epikol._data.types import Array, Index, Mask
from epikol._observations.noise import Noise

CUMULATIVE = re.compile(r"(?<![a-z])cum(?![a-z])|cumul", re.I)
_OFTEN = 0.1  # a total that falls in more of its steps is noisy or no total, and not revised
_LONGEST = 7  # reports that a total may be wrong for
_FAR = 3  # a fall of so many usual rises that is then undone was a slip, and no revision


@dataclass(frozen=True, eq=False)
class RawReports:
    """Arrays with an entry for each report, in order of time. Times are on the model's clock.

    Attributes:
        row: In the table.
        dated: The time that the report bears.
        begin: It covers the time after this, up to `end`. NaN until that is known.
        shown: The table's own number.
        value: The least that the report can be, and `upper` the most. A total's is its rise.
        complete: The share of its final value that it is expected to have, give or take `log_sd`.
    """

    row: Index
    dated: Array
    begin: Array
    end: Array
    shown: Array
    value: Array
    upper: Array
    trials: Array
    complete: Array
    log_sd: Array

    def __len__(self) -> int:
        return len(self.row)

    @property
    def exact(self) -> Mask:
        return np.asarray(self.value == self.upper)

    def take(self, reports: Index | Mask | slice) -> Self:
        return replace(self, **{own.name: getattr(self, own.name)[reports] for own in fields(self)})


def no_reports(values: Array, law: Noise) -> dict[str, Mask]:
    """Those that are "negative" and cannot be, and a "code" of all nines among far smaller ones."""
    nines = np.isin(values, 10.0 ** np.arange(4, 11) - 1)
    rest = values[~nines & ~np.isnan(values)]
    codes = nines & (values > 30 * rest.max(initial=0)) & (len(rest) > 1)
    return {"negative": (values < 0) & (not law.signed), "code": codes}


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


def as_rises(column: RawReports) -> RawReports:
    """Each total less the one before. The first is itself, and begins at minus infinity.

    An error in one day's count stays in every later total, so it is the rises that are fitted.
    """
    before = np.r_[0, column.value[:-1]]
    return replace(
        column,
        begin=np.r_[-np.inf, column.end[:-1]],
        value=column.value - before,
        upper=column.upper - before,
    )
