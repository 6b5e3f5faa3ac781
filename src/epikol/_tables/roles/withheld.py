"""Cells of an agency's table that hold no plain number: "<5", -999999 and inf."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from epikol._data.errors import InputError, counted, warn
from epikol._data.types import Array
from epikol._tables.sources.columns import as_text
from epikol._tables.values.table import Table

UNBOUNDED = 1e300  # stands for infinity, which reshaping would take for a gap
_BOUND = re.compile(r"(<=|>=|[<>≤≥]) ?(\d+)([.,]\d\d?)?")
_JUST = 1e-9
_CODES = [1 - 10.0**digits for digits in range(3, 11)]  # -999, -9999 and so on


def bounds(table: Table, names: Sequence[str], apart: Sequence[str]) -> list[Table]:
    """The table; or, if it has cells such as "<5", one with their least and one with their most.

    `names` are the columns that must hold numbers, and `apart` are some that do not.
    """
    least, most = {}, {}
    for name in (name for name in table.columns if table.is_text(name) and name not in apart):
        codes, cells = table.codes(name)
        found = [_BOUND.fullmatch(cell) for cell in cells]
        if not any(found):
            continue
        others = as_text(codes, ["" if own else c for own, c in zip(found, cells, strict=True)])
        rest = replace(table, frame=table.frame.assign(**{name: others}))
        if name in names:
            _numbers(rest, name)
        with suppress(InputError):  # a column of words, such as the age groups <5 and 5-17
            plain, ends = rest.parsed_numbers(name), np.array([*map(_ends, [*found, None])])[codes]
            least[name], most[name] = np.where(np.isnan(ends.T), plain, ends.T)
    if not least:
        return [table]
    return [replace(table, frame=table.frame.assign(**own)) for own in (least, most)]


def _ends(found: re.Match[str] | None) -> tuple[float, float]:
    if found is None:
        return np.nan, np.nan
    bound = float(found[2] + (found[3] or "").replace(",", "."))
    if found[1][0] in "<≤":
        return 0.0, bound * (1 - _JUST * (found[1] == "<"))
    return bound * (1 + _JUST * (found[1] == ">")), UNBOUNDED


def reported(table: Table, name: str) -> Array:
    """A column's numbers, with NaN where there is no report. What is left out is warned of."""
    values = _numbers(table, name)
    for odd, what in (np.isinf(values), "is no number"), (np.isin(values, _CODES), "is a code"):
        if len(rows := np.flatnonzero(odd)):
            warn(
                f"{table.source}: left out {counted(len(rows), 'cell')} of {name!r} as missing, "
                f"the first at {table.unit} {table.lines[rows[0]]}: {values[rows[0]]:.0f} {what}."
            )
            values = np.where(odd, np.nan, values)
    return values


def _numbers(table: Table, name: str) -> Array:
    try:
        if table.is_text(name):
            return table.parsed_numbers(name)
    except InputError as error:
        remedy = "Put a number there or a bound such as <5, or empty the cell if nothing is known."
        raise InputError(str(error).replace("Put a finite number there.", remedy)) from None
    return table.frame[name].to_numpy(dtype=float)
