"""Format 5, frozen: its records as those of format 6. The rules of `format_2.py` hold here too."""

from functools import partial
from typing import Any

from epikol._storage.archive import Fields, Record, rewritten

_ADDED: dict[str, Fields] = {
    "today": {"densities": None, "members": {}, "weights": {}},
}


def _upgraded(name: str, old: Fields) -> Record:
    return Record(name, old | _ADDED[name])


def upgrade(parts: Fields) -> Any:
    """The parts of a file of format 5, as format 6 has them."""
    return rewritten(parts, {name: partial(_upgraded, name) for name in _ADDED})
