"""Draws of the reports to come, as a table of quantiles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epikol._data.errors import InputError
from epikol._data.layout import Clock
from epikol._data.summaries import HUB_LEVELS, quantile
from epikol._data.types import Label
from epikol._forecasts.reports import DrawnReports


def quantile_table(
    drawn: Mapping[str, Sequence[DrawnReports]], scenarios: Sequence[Label], clock: Clock
) -> pd.DataFrame:
    """From each place's draws. There is a column of places unless the only one has no name."""
    parts: dict[str, list[Any]] = {}
    when, shown = ("date", Clock(dates=True)) if clock.dated else ("time", Clock())
    for place, columns in drawn.items():
        for own in columns:
            values = quantile(own.values, HUB_LEVELS, axis=1).transpose(1, 2, 0)
            if own.coming.observation.law.counts and np.isin(own.coming.units, (0, 1)).all():
                values = np.rint(values) if not own.coming.size else values
            run, report, level = np.indices(values.shape).reshape(3, -1)
            cells = {
                "run": np.array(scenarios, dtype=object)[run],
                "place": np.full(len(run), place, dtype=object),
                "column": np.full(len(run), own.coming.observation.column, dtype=object),
                when: own.dated[report],
                "horizon": own.horizon[report],
                "quantile": np.array(HUB_LEVELS)[level],
                "value": values.ravel(),
            }
            for name, column in cells.items():
                parts.setdefault(name, []).append(column)
    table = {name: np.concatenate(columns) for name, columns in parts.items()}
    table |= {when: shown.write(table[when]), "horizon": Clock().write(table["horizon"])}
    table["value"] = Clock().write(table["value"])  # whole numbers, if all are
    spare = ["run"] * (len(scenarios) == 1) + ["place"] * (list(drawn) == [""])
    return pd.DataFrame(table).drop(columns=spare)


def total_of(drawn: Mapping[str, Sequence[DrawnReports]]) -> list[DrawnReports]:
    """Each column over all places, draw by draw: a sum, or for a rate the mean by size."""
    totals = []
    for name in dict.fromkeys(o.coming.observation.column for own in drawn.values() for o in own):
        parts = {k: o for k, own in drawn.items() for o in own if o.coming.observation.column == name}
        first = next(iter(parts.values()))
        for place in drawn:
            if place not in parts or not np.array_equal(parts[place].dated, first.dated):
                raise InputError(
                    f"There can be no total of {name!r}, since {place!r} does not report it at the "
                    "same times as the others. Leave out the total, or that place."
                )
        sizes = np.array([own.coming.size for own in parts.values()])
        weights = sizes / sizes.sum() if sizes.any() else np.ones(len(sizes))
        values = np.tensordot(weights, [own.values for own in parts.values()], 1)
        pasts = pd.concat([pd.Series(*own.coming.published[::-1]) for own in parts.values()], axis=1)
        past = pasts.sort_index().dropna() @ weights
        coming = replace(first.coming, published=np.array([past.index, past]))
        totals.append(replace(first, coming=coming, values=values))
    return totals
