"""Checking what an external simulator returns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from epikol._data import grid
from epikol._data.errors import listing, suggestion
from epikol._data.types import Array, Curves
from epikol._simulators.base import RunError

# R and pandas write row numbers under an empty name.
_NOT_OUTPUTS = ("run", "replicate", "seed", "", "Unnamed: 0")


def read_result(
    result: object, time: Array, inputs: Sequence[str], wanted: Sequence[str]
) -> Curves:
    """The `wanted` outputs, or else all, each of shape (times,). Echoed inputs are left out."""
    if isinstance(result, Mapping):
        try:
            result = pd.DataFrame(dict(result))
        except ValueError as error:
            raise RunError(f"the result is no table ({error})") from None
    if not isinstance(result, pd.DataFrame):
        raise RunError(f"the result is {type(result).__name__}, not a DataFrame")
    frame = result.rename(columns=lambda k: "time" if str(k).casefold() == "time" else str(k))
    if frame.index.name == "time" and "time" not in frame:
        frame = frame.reset_index()
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise RunError(f"the result has two columns named {listing(twice)}")
    names = wanted or [k for k in frame.columns if k not in ("time", *inputs, *_NOT_OUTPUTS)]
    for name in ("time", *names):
        if name not in frame:
            raise RunError(f"the result has no column {name!r}. {suggestion(name, frame.columns)}")
    if not names:
        raise RunError(f"the result has no outputs, only {listing(frame.columns)}")
    if len(frame) != len(time):
        raise RunError(
            f"the result has {len(frame)} rows, not one for each of the {len(time)} times from "
            f"{time[0]:g} to {time[-1]:g}"
        )
    found = _numbers(frame["time"])
    order = np.argsort(found)
    # The slack allows for times that were written with few digits.
    if len(off := np.flatnonzero(~(np.abs(found[order] - time) <= 1e3 * grid.tolerance(time)))):
        cell = frame["time"].iloc[order[off[0]]]
        raise RunError(f"the result has time {cell} where the study has {time[off[0]]:g}")
    outputs = {name: _numbers(frame[name])[order] for name in names}
    for name, values in outputs.items():
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            cell = frame[name].iloc[order[bad[0]]]
            place = f"at time {time[bad[0]]:g}"
            if isinstance(cell, str):
                raise RunError(
                    f"output {name!r} is {cell[:40]!r} {place}, not a number. To leave a column "
                    "out, list the others in simulator.outputs"
                )
            raise RunError(f"output {name!r} is {'NaN' if pd.isna(cell) is True else cell} {place}")
    return outputs


def _numbers(column: "pd.Series[float]") -> Array:
    if column.dtype.kind in "cmM":  # complex numbers and dates would convert without complaint
        return np.full(len(column), np.nan)
    return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
