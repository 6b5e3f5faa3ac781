"""Draws of the reports to come, as a table of quantiles."""

from typing import Any

import numpy as np
import pandas as pd

from epikol._data.layout import Clock
from epikol._data.summaries import HUB_LEVELS, quantile
from epikol._forecasts.reports import Forecast


def quantile_table(forecast: Forecast) -> pd.DataFrame:
    """It has a column `run` if there are several scenarios, and `place` if places have names."""
    drawn, scenarios, clock = forecast.places, forecast.scenarios, forecast.clock
    parts: dict[str, list[Any]] = {}
    when, shown = ("date", Clock(dates=True)) if clock.dated else ("time", Clock())
    for place, columns in drawn.items():
        for own in columns:
            values = quantile(own.values, HUB_LEVELS, axis=1).transpose(1, 2, 0)
            values = np.rint(values) if own.coming.whole else values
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
