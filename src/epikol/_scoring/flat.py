"""The flat baseline of the forecast hubs (Cramer et al. 2022, PNAS 119, e2113561119).

Its median is the last known value. Each step ahead adds one of the series' own past changes, with
either sign.
"""

import numpy as np
import pandas as pd

from epikol._data.types import Array
from epikol._scoring.pairing import SERIES
from epikol._scoring.reported import Reported

_DRAWS = 2000


def flat_quantiles(rows: pd.DataFrame, reported: Reported) -> Array:
    """For each row, the baseline's quantile at that level; NaN without two known reports."""
    found = np.full(len(rows), np.nan)
    time, level = rows["time"].to_numpy(), rows["level"].to_numpy()
    histories = {
        key: own.sort_values(["time", "version"])[["time", "end", "version", "value"]].to_numpy()
        for key, own in reported.rows.groupby(SERIES)
    }
    for key, mine in rows.groupby([*SERIES, "known"]).indices.items():
        assert isinstance(key, tuple)
        history = histories[key[:2]]
        history = history[(history[:, 1] <= key[2]) & (history[:, 2] <= key[2])]
        history = history[np.diff(history[:, 0], append=np.inf) > 0]  # the last version then
        when, _, _, values = history[~np.isnan(history[:, 3])].T
        changes = np.diff(values)[np.abs(np.diff(when) / reported.rhythm - 1) < 0.5]
        if not len(changes):
            continue
        steps = np.maximum(np.rint((time[mine] - when[-1]) / reported.rhythm), 0).astype(int)
        walks = _walks(changes, steps.max())
        for step in np.unique(steps):
            own = np.asarray(mine)[steps == step]
            ends = np.sort(np.append(walks[step], -walks[step]))
            found[own] = values[-1] + np.interp(level[own], np.linspace(0, 1, len(ends)), ends)
        if values.min() >= 0:
            found[mine] = np.maximum(found[mine], 0)
    return found


def _walks(changes: Array, steps: int) -> Array:
    """Shape (steps + 1, draws). Each step takes the same evenly spread draws, in another order."""
    both = np.sort(np.append(changes, -changes))
    draws = np.interp(np.linspace(0, 1, _DRAWS), np.linspace(0, 1, len(both)), both)
    moves = np.random.default_rng(0).permuted(np.tile(draws, (steps, 1)), axis=1)
    return np.vstack([np.zeros(_DRAWS), moves.cumsum(axis=0)])
