"""Thousands of places beside 52, in time and memory: `counties.py DATA [COUNTIES [steps]]`.

DATA has the folder `flusight`, as for `following.py`. Each state's weekly admissions of three
seasons are dealt out at random to counties of unequal sizes, 3,200 in all by default. Both tables
are calibrated with the built-in model, forecast and saved. With `steps`, only the counties are,
on one core, for the share and the rate of the compiled steps.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epikol
from compiled_steps import in_steps
from measuring import memory, timed

SETUP = {"places": {"column": "location"}, "observe": {"column": "admitted", "of": "admissions"}}


def states(data):
    table = pd.read_parquet(data / "flusight/admissions.parquet").astype({"date": "M8[s]"})
    table = table.query("date <= '2025-04-19'").sort_values("as_of")
    newest = table.groupby(["location", "date"], observed=True)["admitted"].last()
    return newest.dropna().reset_index().query("location != 'US'")


def counties(table, count):
    rng, parts = np.random.default_rng(0), []
    each = table.groupby("location", observed=True)
    for (name, own), some in zip(each, np.array_split(range(count), len(each)), strict=True):
        shares = rng.dirichlet(np.ones(len(some)))
        values = rng.multinomial(own["admitted"].to_numpy(int), shares).T
        parts += [own.assign(location=f"{name}-{i}", admitted=v) for i, v in enumerate(values)]
    return pd.concat(parts, ignore_index=True)


def week(table, path):
    today = epikol.calibrate(epikol.builtin("influenza"), table, SETUP)
    today.forecast()
    today.save(path)
    return len(today.places)


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    few = states(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as folder:
        path, first = Path(folder) / "today.epikol", None
        week(few[few["location"] == "01"], path)  # compiles
        many = counties(few, int(sys.argv[2]) if sys.argv[2:] else 3200)
        if sys.argv[3:] == ["steps"]:
            print(*in_steps(lambda: week(many, path)))
            sys.exit()
        for table in few, many:
            with memory() as peak:
                took, places = timed(lambda table=table: week(table, path))
            first = first or took
            size = path.stat().st_size / 1e6
            print(f"{places} places: {took:.1f} s, {took / first:.1f} times the first; ", end="")
            print(f"{peak[0]:.2f} GiB; a file of {size:.0f} MB", flush=True)
