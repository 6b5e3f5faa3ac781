"""The built-in model on outbreaks far quicker than their disease's: `sharp_outbreaks.py [SEED]`.

They are SIR epidemics among 300 to a million people, with R0 up to 7 and generations of two to five
days, as in a school or on a ship. Some are cut short by a lockdown. The model is told only
"covid-19" or "influenza". Its largest drift was chosen on the seed 1.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import epikol

AHEAD, COUNT = 14, 150
COLUMNS = ["cases"], ["beds"], ["cases", "beds"]


def outbreak(rng):
    people, basic, recovery = 10 ** rng.uniform(2.5, 6), rng.uniform(1.5, 7), rng.uniform(0.2, 0.7)
    days, lockdown = int(rng.uniform(14, 70)) + AHEAD, rng.uniform(10, 80)
    susceptible, ill, rows = people, rng.uniform(1, 5), []
    for day in range(days):
        force = basic * recovery * ill / people * (1 if day < lockdown else 0.15)
        new = -susceptible * np.expm1(-force)
        susceptible, ill = susceptible - new, ill * (1 - recovery) + new
        rows.append([new * rng.gamma(60, 1 / 60), ill])
    counts = rng.poisson(np.array(rows) * [1, rng.uniform(0.05, 1)])
    dates = pd.date_range("2024-01-01", periods=days, name="date")
    return pd.DataFrame(counts, dates, ["cases", "beds"]).reset_index()


def tried(table, disease, columns):
    setup = {"observe": [{"column": own, "of": own} for own in columns], "statistical": False}
    known, seen = table[:-AHEAD], table[columns[0]].to_numpy()
    found = {"over": not seen[-AHEAD - 7 : -AHEAD].any()}
    try:
        today = epikol.calibrate(epikol.builtin(disease), known, setup, draws=384)
        forecast = today.forecast(horizon=AHEAD)
    except ValueError:
        return found | {"failed": 1}
    last = forecast[(forecast["column"] == columns[0]) & (forecast["horizon"] == AHEAD)]
    values = last.set_index("quantile")["value"]
    misses = np.log1p(seen[-1]) - np.log1p(values)
    return found | {
        "failed": 0,
        "alarm": float(not today.fits),
        "log score": 2 * np.maximum(values.index * misses, (values.index - 1) * misses).mean(),
        "90 % held": float(values[0.05] <= seen[-1] <= values[0.95]),
        "band above the peak": float(values[0.95] > seen.max()),
    }


def main(seed=2):
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    rng, diseases = np.random.default_rng(seed), ("covid-19", "influenza")
    rows = pd.DataFrame(tried(outbreak(rng), diseases[i % 2], COLUMNS[i % 3]) for i in range(COUNT))
    each = rows.groupby("over")
    print(each.mean().assign(outbreaks=each.size()).round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
