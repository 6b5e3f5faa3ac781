"""Frozen records as JSON and arrays, and back. Only the classes listed here can be built."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epikol._data.domain import Domain
from epikol._data.layout import Clock, Layout
from epikol._data.runs import Runs
from epikol._data.scenarios import Scenarios
from epikol._emulators.bands import Bands
from epikol._emulators.derivative import Differences
from epikol._emulators.emulator import Emulator
from epikol._emulators.ensemble import Ensemble
from epikol._emulators.history import History
from epikol._emulators.invariants import Invariants
from epikol._emulators.map import SquareRoots
from epikol._emulators.method import Fitted, Options
from epikol._emulators.novelty import Novelty
from epikol._emulators.spread import Spread
from epikol._emulators.step.recipes import Recipe
from epikol._emulators.step.rollout import Basis, Step
from epikol._emulators.step.start import Start
from epikol._emulators.step.state import Levels
from epikol._emulators.training import Inputs
from epikol._emulators.whole_curve import WholeCurve
from epikol._regression.expansion import Expansion
from epikol.kernels._spec import KERNELS

# These names and their fields are the file format. A new field needs a default; any other change
# needs a new format version and a migration.
_RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        *(Clock, Domain, Layout, Runs, Scenarios),
        *(Emulator, Fitted, Options, Bands, Spread, Novelty, Invariants, Inputs, Expansion),
        *(WholeCurve, SquareRoots, Differences),
        *(Ensemble, History, Step, Start, Basis, Levels, Recipe),
        *KERNELS.values(),
    )
}


def to_json(value: Any, store: Callable[[NDArray[Any]], str]) -> Any:
    """`value` as JSON; `store` keeps an array and returns its name."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "U":
            return {"text": value.tolist()}
        return {"array": store(value)}
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [to_json(item, store) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": {key: to_json(item, store) for key, item in value.items()}}
    name = type(value).__name__
    if _RECORDS.get(name) is not type(value):
        raise TypeError(f"a model file cannot hold a {name}")
    content = {field.name: to_json(getattr(value, field.name), store) for field in fields(value)}
    return {"record": name, "fields": content}


def from_json(value: Any, fetch: Callable[[str], NDArray[Any]]) -> Any:
    """The reverse of `to_json`; `fetch` gives the array of a name."""
    if isinstance(value, list):
        return tuple(from_json(item, fetch) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return fetch(value["array"])
    if "text" in value:
        return np.array(value["text"], dtype=str)
    if "mapping" in value:
        return {key: from_json(item, fetch) for key, item in value["mapping"].items()}
    content = {key: from_json(item, fetch) for key, item in value["fields"].items()}
    return _RECORDS[value["record"]](**content)
