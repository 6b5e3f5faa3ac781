"""Three districts of `outbreak.py` with awkward names and dated reports, one of them in decline."""

import numpy as np
import pandas as pd

from outbreak import PEOPLE, truth

BIG, CALM, ODD = "Bigton", "Calm", "<img src=x> & co"
START, TODAY, LIMIT = pd.Timestamp("2025-03-03"), 12, 2500
_DISTRICTS = {CALM: (PEOPLE, 0.65), BIG: (4 * PEOPLE, 0.05), ODD: (PEOPLE // 2, 0.3)}
SETUP = {
    "start": START.date(),
    "places": {
        "column": "district",
        "table": {"district": [*_DISTRICTS], "people": [own[0] for own in _DISTRICTS.values()]},
        "size": "people",
        "model_size": PEOPLE,
    },
    "covariates": {"r0": 2.3},
    "controls": {
        "distancing": {"fixed": 0.3, "drift": {"sd": 0.02, "half_life": 100}},
        "vaccination": {"fixed": 0},
    },
    "observe": {"column": "n_ill", "of": "ill", "noise": "poisson"},
    "labels": {"n_ill": "people ill", "ill": "people ill", "distancing": "the closure"},
}
TIERS = {
    "levels": [0.3, 0.5, 0.7],
    "names": ["open", "<b>wary", "shut"],
    "watch": ["n_ill"],
    "up": {"n_ill": [1500, 5000]},
    "down": {"n_ill": [1000, 4000]},
    "average": 3,
    "delay": 1,
}


def reports():
    rng, tables = np.random.default_rng(0), []
    for name, (people, level) in _DISTRICTS.items():
        ill = truth(level, 2.3, runs=30)["ill"].mean(axis=0)[: TODAY + 1]
        dates, seen = pd.date_range(START, periods=len(ill)), rng.poisson(ill * people / PEOPLE)
        tables.append(pd.DataFrame({"district": name, "date": dates, "n_ill": seen}))
    return pd.concat(tables)


def problem(control):
    return {
        "controls": {"distancing": control, "vaccination": {"fixed": 0}},
        "cost": [{"of": "distancing", "reduce": "mean"}],
        "limit": [{"of": "ill", "reduce": "peak", "max": LIMIT, "confidence": 0.9}],
    }


def spelled(day):
    date = START + pd.Timedelta(days=day)
    return f"{date.day} {date.month_name()}"
