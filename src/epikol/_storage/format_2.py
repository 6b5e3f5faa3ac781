"""Format 2, frozen: its records as those of format 3.

Nothing here may depend on a live class, and only `model.py` imports this. A record that format 3
changed has a function here, which takes its fields with the records inside already converted.
"""

from collections.abc import Callable
from typing import Any

from epikol._storage.archive import Fields, Record, rewritten


def _options(old: Fields) -> Record:
    return Record("options", old | {"effort": "normal"})


def _layout(old: Fields) -> Record:
    labels = Record("labels", {"texts": {}, "units": {}, "levels": {}})
    return Record("layout", old | {"labels": labels})


def _observations(old: Fields) -> Record:
    return Record("observations", old | {"reading": ""})


def _today(old: Fields) -> Record:
    """Its random numbers stand in for its state, until `format_2_today.py` has run them."""
    later: Fields = {"applied": {}, "paths": {}, "coming": (), "health": {}, "changes": ()}
    later |= {"checkpoint": None, "routine": None, "scale": 1.0, "stream": 0, "common": 0.0}
    return Record("today", old | {"state": old["noise"]} | later)


def _discrepancy(within: float, beyond: float, widening: float) -> Record:
    sizes = {"within": within, "beyond": beyond, "inflation": 1.65, "widening": widening}
    return Record("discrepancy", sizes)


def _stepping(old: Fields) -> Record:
    discrepancy = _discrepancy(old["own_error"], old["guessing"], 0.0)
    return Record("stepping", old | {"discrepancy": discrepancy})


def _error_bank(old: Fields) -> Record:
    discrepancy = _discrepancy(0.0, old["guessing"], old["widening"])
    return Record("residuals", old | {"discrepancy": discrepancy})


def _invariants(old: Fields) -> Record:
    return Record("invariants", old | {"gates": old["levers"]})


_CHANGED: dict[str, Callable[[Fields], Record]] = {
    "error bank": _error_bank,
    "invariants": _invariants,
    "stepping": _stepping,
    "layout": _layout,
    "observations": _observations,
    "options": _options,
    "today": _today,
}


def upgrade(parts: Fields) -> Any:
    """The parts of a file of format 2, as format 3 has them."""
    checks = {"model": parts["checks"]} if parts["checks"] else {}
    return rewritten(parts | {"checks": checks, "places": None}, _CHANGED)
