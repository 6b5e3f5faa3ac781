"""Format 3, frozen: its records as those of format 4. The rules of `format_2.py` hold here too."""

from typing import Any

import numpy as np

from epikol._storage.archive import Fields, Record, rewritten


def _options(old: Fields) -> Record:
    return Record("options", {"extra": 0} | old)


def _weights(old: Fields) -> Record:
    """With one pool, and with controls that act through the network alone."""
    members = len(old["first"])
    none = {"arrival": np.empty((members, 0, 2), "f4"), "effects": np.empty((members, 1, 0), "f4")}
    return Record("renewal weights", old | none)


def upgrade(parts: Fields) -> Any:
    """The parts of a file of format 3, as format 4 has them."""
    return rewritten(parts, {"options": _options, "renewal weights": _weights})
