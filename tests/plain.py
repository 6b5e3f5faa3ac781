"""A model of any length that fits at once, and files for it in the working folder."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import epikol

DRIFT = "fixed = 0.3, drift = true"  # for which the model would first be fitted again


@cache
def plain_model(times):
    u = np.linspace(0, 1, 12)[:, None] + np.zeros(times)
    ill = 200 - 100 * u + 20 * np.sin(np.arange(times) / 9)
    runs = epikol.Runs.from_arrays(range(times), controls={"u": u}, outputs={"ill": ill})
    return epikol.fit(runs, "derivative")


def write_table(days, places=0, every=1):
    dates = pd.date_range("2000-01-01", periods=days)[::every].strftime("%Y-%m-%d")
    names = np.arange(max(places, 1)).repeat(len(dates))
    frame = pd.DataFrame({"place": names, "date": np.resize(dates, len(names)), "beds": 170})
    frame.iloc[:, 0 if places else 1 :].to_csv("observed.csv", index=False)
    return "observed.csv"


def write_setup(control="fixed = 0.3", places=False):
    lines = ["start = 2000-01-01", f"controls.u = {{ {control} }}"]
    lines += ['observe = { column = "beds", of = "ill" }', 'places.column = "place"' * places]
    Path("setup.toml").write_text("\n".join(lines))
    return "setup.toml"
