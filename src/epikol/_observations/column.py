"""One place's reports of one column, on their way from the table to a series."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from epikol._data.types import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Column:
    """Arrays with an entry for each report, in order of time. Times are on the model's clock.

    Attributes:
        row: In the table.
        dated: The time that the report bears.
        begin: It covers the time after this, up to `end`. NaN until that is known.
        shown: The table's own number.
        value: The least that the report can be, and `upper` the most. A total's is its rise.
        complete: The share of its final value that it is expected to have, give or take `doubt`.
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
    doubt: Array

    def __len__(self) -> int:
        return len(self.row)

    @property
    def exact(self) -> Mask:
        return np.asarray(self.value == self.upper)

    def take(self, reports: Index | Mask | slice) -> Self:
        return replace(self, **{own.name: getattr(self, own.name)[reports] for own in fields(self)})
