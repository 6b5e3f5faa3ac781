"""Whether the models of a mixture put scenarios in the same order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.types import Array

VALUE_IN, ALIKE = "value_in_", "ranked_alike"  # columns of a mixture's comparison
_ERRORS = 3  # standard errors, by which two scenarios must differ for a model to rank them


def agreement(values: Mapping[str, Array]) -> dict[str, Any]:
    """Columns for a comparison, from each model's paired runs (scenarios, quantities, runs).

    Models rank alike unless one clearly puts two scenarios in the order that another clearly
    reverses.
    """
    above = []
    for own in values.values():
        pairs = (one - own for one in own)
        above.append([v.mean(axis=2) > _ERRORS * v.std(axis=2) / v.shape[2] ** 0.5 for v in pairs])
    anywhere = np.any(above, axis=0)
    alike = ~(anywhere & anywhere.swapaxes(0, 1)).any(axis=(0, 1))
    columns = {VALUE_IN + name: own.mean(axis=2).ravel() for name, own in values.items()}
    return columns | {ALIKE: np.tile(alike, len(anywhere))}


def agreement_text(table: pd.DataFrame, output: str, reduce: str) -> str:
    """On one quantity of a mixture's comparison. It is empty for any other model."""
    rows = table[(table["output"] == output) & (table["reduce"] == reduce)]
    if ALIKE not in rows or len(rows) < 2:
        return ""
    if rows[ALIKE].all():
        return "The models rank the scenarios alike."
    orders = (
        f"in {name.removeprefix(VALUE_IN)!r}, {' < '.join(map(str, rows.sort_values(name)['run']))}"
        for name in rows
        if isinstance(name, str) and name.startswith(VALUE_IN)
    )
    return f"The models rank the scenarios differently: {'; '.join(orders)}."
