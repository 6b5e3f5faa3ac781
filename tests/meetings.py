"""A small town for the explorer: a switch, a control in three steps, a dial, and reports."""

from functools import cache

import numpy as np
import pandas as pd

import epikol
from epikol._forecasts.world import FRESH_SEED

DAYS = np.arange(25)
COSTS = [{"of": "schools", "reduce": "mean"}, {"of": "masks", "reduce": "mean", "power": 2}]
PROBLEM = {
    "controls": {
        "schools": {"values": [0, 1], "every": 10},
        "tier": {"fixed": 2},
        "masks": {"min": 0, "max": 0.8, "phases": 2},
    },
    "covariates": {"r0": {"min": 1.6, "max": 2.0}},
    "cost": COSTS,
    "limit": [
        {"of": "beds", "reduce": "peak", "max": 150, "confidence": 0.9},
        {"of": "masks", "reduce": "integral", "max": 12},
    ],
}
SHORT = PROBLEM | {"controls": PROBLEM["controls"] | {"schools": {"fixed": 1}}}


def town(rng, r0, schools, tier, masks):
    growth = 0.15 * r0 * (1 - 0.3 * schools - 0.05 * tier) * (1 - 0.5 * masks) - 0.008 * DAYS
    beds = rng.poisson(40 * np.exp(np.cumsum(growth) - growth))
    return {"beds": beds, "deaths": rng.binomial(beds, 0.1).cumsum()}


@cache
def town_model():
    rng, tables, phase = np.random.default_rng(0), [], np.minimum(DAYS // 6, 3)
    for run in range(80):
        inputs = {"r0": rng.uniform(1.4, 2.2), "schools": rng.integers(0, 2, 4)[phase]}
        inputs |= {"tier": rng.integers(1, 4, 4)[phase], "masks": rng.uniform(0, 0.8, 4)[phase]}
        tables.append(pd.DataFrame({"run": run, "day": DAYS, **inputs, **town(rng, **inputs)}))
    controls = ["schools", "tier", "masks"]
    return epikol.fit(
        epikol.read_runs(pd.concat(tables), controls=controls, covariates=["r0"]), "history"
    )


@cache
def town_plan():
    """With the schools shut, which makes the search short."""
    return epikol.optimize(town_model(), SHORT)


def reports():
    """Eight days of beds, and of deaths as each day's new ones."""
    truth = town(np.random.default_rng(1), 1.8, 0, 1, 0.2)
    columns = {"<i>in beds</i>": truth["beds"], "died": np.diff(truth["deaths"], prepend=np.nan)}
    return pd.DataFrame({"day": DAYS, "schools": 0, "tier": 1, "masks": 0.2, **columns})[:8]


@cache
def town_today():
    observe = [
        {"column": "<i>in beds</i>", "of": "beds"},
        {"column": "died", "of": "deaths", "reduce": "change"},
    ]
    return epikol.calibrate(town_model(), reports(), {"observe": observe})


def judging_runs(model, inputs):
    """The single runs from which a plan's chances come, each of shape (draws, times)."""
    runs = model.sample(inputs, 1000, seed=FRESH_SEED)
    return {name: values[0] for name, values in runs.items()}
