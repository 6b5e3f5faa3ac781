"""Cells of an agency's table that hold no plain number: "<5", "12 %", -999999 and inf."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epikol._data.errors import InputError
from epikol._data.types import Array
from epikol._tables.sources.columns import as_text
from epikol._tables.values.table import Table

UNBOUNDED = 1e300  # stands for infinity, which reshaping would take for a gap
CODES = [1 - 10.0**digits for digits in range(3, 11)]  # -999, -9999 and so on
_BOUND = re.compile(r"(<=|>=|[<>≤≥]) ?([.,]?\d.*)")
_UNDETECTED = re.compile(r"(< ?|b|below )(lod|loq|dl|lq)|not detected|non-?detect(ed)?", re.I)
_JUST = 1e-9


def in_percent(table: Table, names: Sequence[str]) -> Table:
    """With "12 %" as 12 in these columns, where elsewhere it is 0.12."""
    return _rewritten(table, names, lambda cell: cell.removesuffix("%").rstrip())


def with_undetected(table: Table, names: Sequence[str]) -> Table:
    """With a zero in these columns for a laboratory's word for nothing found, such as "<LOD"."""
    return _rewritten(table, names, lambda cell: "0" if _UNDETECTED.fullmatch(cell) else cell)


def _rewritten(table: Table, names: Sequence[str], spell: Callable[[str], str]) -> Table:
    texts = [name for name in names if name in table.frame and table.is_text(name)]
    new = {
        name: as_text(table.codes(name)[0], table.codes(name)[1].tolist(), spell) for name in texts
    }
    return replace(table, frame=table.frame.assign(**new)) if new else table


def bounds(table: Table, names: Sequence[str], apart: Sequence[str]) -> list[Table]:
    """The table; or, if it has cells such as "<5", one with their least and one with their most.

    `names` are the columns that must hold numbers, and `apart` are some that do not.
    """
    least, most = {}, {}
    for name in (name for name in table.columns if table.is_text(name) and name not in apart):
        codes, cells = table.codes(name)
        signs = np.array([*(own[1] if (own := _BOUND.fullmatch(c)) else "" for c in cells), ""])
        if not (signs != "").any():
            continue
        # A bound is spelled as the column's other numbers are.
        bare = _rewritten(table, [name], lambda c: own[2] if (own := _BOUND.fullmatch(c)) else c)
        if name in names:
            reported(bare, name)
        with suppress(InputError):  # a column of words, such as the age groups <5 and 5-17
            values, sign = bare.parsed_numbers(name), signs[codes]
            below, above = np.isin(sign, ("<", "<=", "≤")), np.isin(sign, (">", ">=", "≥"))
            least[name] = np.where(below, 0, values * (1 + _JUST * (sign == ">")))
            most[name] = np.where(above, UNBOUNDED, values * (1 - _JUST * (sign == "<")))
    if not least:
        return [table]
    return [replace(table, frame=table.frame.assign(**own)) for own in (least, most)]


def reported(table: Table, name: str) -> Array:
    """A column's numbers, with NaN where a cell is empty."""
    if table.is_text(name):
        remedy = "Put a number there or a bound such as <5, or empty the cell if nothing is known."
        return table.parsed_numbers(name, remedy)
    return table.frame[name].to_numpy(dtype=float)
