"""A stochastic SEIR epidemic in a town of 50,000, with hospital beds."""

import numpy as np
import pandas as pd

PEOPLE = 50_000


def run(scenario: pd.DataFrame, seed: int) -> pd.DataFrame:
    """One run. `scenario` has a row for each day, with `time`, `distancing` and `r0`."""
    rng = np.random.default_rng(seed)
    susceptible, exposed, infectious, hospital = PEOPLE - 200, 100, 100, 0
    rows = []
    for day in scenario.itertuples():
        rows.append({"time": day.time, "infectious": infectious, "hospital": hospital})
        force = day.r0 / 6 * (1 - day.distancing) * infectious / PEOPLE
        infected = rng.binomial(susceptible, -np.expm1(-force))
        onsets = rng.binomial(exposed, 1 / 4)
        ended = rng.binomial(infectious, 1 / 6)
        hospital += rng.binomial(ended, 0.03) - rng.binomial(hospital, 1 / 10)
        susceptible -= infected
        exposed += infected - onsets
        infectious += onsets - ended
    return pd.DataFrame(rows)
