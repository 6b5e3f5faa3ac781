"""Runs with awkward names, times and inputs, for the plots and pages."""

import numpy as np
import pandas as pd

import epikol

BEDS, FORMULA, SCRIPT = "<b>beds</b>", "$a_{$", '"><script>window.hacked=1</script>'
CONTROL, NUMBER, REGION = "=cut & <i>mix</i>", "_r $x^$", "__proto__"
REGIONS = ["<img src=x onerror=window.hacked=1>", "北区 $", "south"]


def odd_runs(count=60, outputs=3, controls=True, dates=True):
    """Noisy weekly waves with a control, a number and a text covariate. The third output rises."""
    rng, weeks = np.random.default_rng(0), np.arange(21)
    names = [BEDS, FORMULA, SCRIPT, *(f"ward {i}" for i in range(4, outputs + 1))][:outputs]
    time = pd.date_range("2024-10-07", periods=len(weeks), freq="7D") if dates else weeks
    tables = []
    for run in range(count):
        cut = rng.uniform(0, 0.8, 5)[np.minimum(weeks // 4, 4)] * controls
        r, region = rng.uniform(1.2, 1.8), run % len(REGIONS)
        wave = (40 + 10 * region) * np.exp(np.cumsum(0.4 * r * (1 - cut) - 0.035 * weeks))
        table = {"run": run, "week": time, NUMBER: r, REGION: REGIONS[region]}
        table |= {CONTROL: cut} if controls else {}
        for i, name in enumerate(names):
            values = rng.poisson(wave * (1 + i % 7) ** 2)
            table[name] = values.cumsum() if name == SCRIPT else values
        tables.append(pd.DataFrame(table))
    return epikol.read_runs(
        pd.concat(tables), controls=[CONTROL] if controls else [], covariates=[NUMBER, REGION]
    )


def odd_problem(most, **limit):
    """The mildest control that keeps `BEDS` under a limit."""
    return {
        "controls": {CONTROL: {"min": 0.05, "max": 0.75, "phases": 4}},
        "cost": [{"of": CONTROL, "reduce": "mean", "power": 2}],
        "limit": [{"of": BEDS, "reduce": "peak", "max": most, **limit}],
        "covariates": {NUMBER: 1.5, REGION: REGIONS[0]},
    }
