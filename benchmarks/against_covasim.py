"""Each kind of work in runs of the demo's Covasim model: `against_covasim.py [DATA]` (6 minutes).

Plans under uncertainty and calibration use the Covasim runs with three uncertain parameters. The
rows of many places need DATA, with the folder `flusight`, as for `following.py`.
"""

import sys
import tempfile
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path

import covasim as cv
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import epikol
from cases import emulator_of, setup_of
from compiled_steps import in_steps, machine_rate
from epikol._demo.run import demo_runs
from measuring import memory, timed
from unlike import kept_out, kinds

PROBLEM = tomllib.loads((Path(__file__).parents[1] / "src/epikol/_demo/problem.toml").read_text())
PROBLEM["controls"]["distancing"]["phases"] = 5
LADDER = {"shape": "tiers", "levels": [0, 0.3, 0.55, 0.8], "watch": ["infectious"]}
TIERS = {"distancing": LADDER | {"average": 7, "delay": 3, "hold": 14}}
SETUP = {"controls": {"distancing": {"fixed": 0.2}}, "observe": {"column": "seen", "of": "severe"}}
DRIFTING = SETUP | {"controls": {"distancing": {"fixed": 0.2, "drift": True}}}
LAST_WEEK, THIS_WEEK = "2025-04-19", "2025-04-26"


def covasim_run():
    people = {"pop_size": 20_000, "pop_type": "hybrid", "pop_infected": 100}
    cv.Sim(**people, beta=0.02, n_days=100, verbose=0, interventions=cv.change_beta(0, 0.6)).run()


def observations(days):
    severe = kept_out.covasim(1, np.full(101, 0.2), 0.02, 1.1, 100)["severe"]
    return pd.DataFrame({"day": range(days + 1), "seen": severe[: days + 1]})


class Table:
    """The machine's speed wanders, so Covasim is timed just before and just after each row."""

    def __init__(self):
        covasim_run()  # compiles
        print(f"A matrix product runs at {machine_rate() / 1e9:.0f} Gflop/s on one core.")
        print("| work | time | Covasim | in its runs | on one core: in the kernel | at this rate |")

    def row(self, name, work, count=1, repeats=1):
        before = timed(covasim_run)[0]
        each, result = timed(work, repeats)
        each, simulator = each / count, (before + timed(covasim_run)[0]) / 2
        ratio = f"{each / simulator:.2f}" if 20 * each > simulator else f"1/{simulator / each:,.0f}"
        cells = name, f"{each:.3g} s", f"{simulator:.2f} s", ratio, *in_steps(work)
        print(f"| {' | '.join(cells)} |", flush=True)
        return result


def sized(model):
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "today.epikol"))
        print(f"Its file takes {path.stat().st_size / 1e6:.1f} MB.")


def emulating(row, emulator):
    train = emulator.runs
    one, many = ({"distancing": np.resize(train["distancing"], (n, 101))} for n in (1, 1000))
    row("the default fit to 300 runs", lambda: epikol.fit(replace(train)))
    row("a scenario with bands, among 1,000", lambda: emulator.predict(many), 1000, 3)
    row("a scenario with bands, alone", lambda: emulator.predict(one), 1, 21)
    row("one sampled run, among 10,000", lambda: emulator.sample(one, 10_000), 10_000, 9)
    kernels = epikol.fit(train, "step")
    row("a scenario among 1,000, by the method step", lambda: kernels.predict(many), 1000)


def deciding(row, uncertain):
    known = {"rel_severe_prob": 1.1, "pop_infected": 100, "beta": {"min": 0.016, "max": 0.022}}
    problem = PROBLEM | {"covariates": known, "limit": [PROBLEM["limit"][0] | {"max": 100}]}
    rule = {"distancing": {"shape": "trigger", "watch": "infectious", "min": 0, "max": 0.8}}
    row("five phases, with an uncertain beta", lambda: epikol.optimize(uncertain, problem))
    row("a rule, likewise", lambda: epikol.optimize(uncertain, problem | {"controls": rule}))
    row("four tiers, likewise", lambda: epikol.optimize(uncertain, problem | {"controls": TIERS}))
    seen = observations(50)
    row("a calibration to 50 days", lambda: epikol.calibrate(uncertain, seen, SETUP))
    row("the same with a drift", lambda: epikol.calibrate(uncertain, seen, DRIFTING), 1, 3)
    last_week = epikol.calibrate(uncertain, seen[:-7], DRIFTING)
    sized(row("a weekly update of that", lambda: last_week.update(seen), 1, 3))


def built_in(row, data):
    days = np.arange(120)
    cases = np.random.default_rng(0).poisson(200 * np.exp(np.sin(days / 20)))
    one = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(days)), "cases": cases})
    table = pd.read_parquet(data / "flusight/admissions.parquet").query("location != 'US'")
    setup = {
        "places": {"column": "location"},
        "observe": {"column": "admitted", "of": "admissions"},
    }

    def week():
        observe = {"observe": {"column": "cases", "of": "cases"}}
        today = epikol.calibrate(epikol.builtin("covid-19"), one, observe)
        return today, today.indicators(), today.forecast()

    def calibrated():
        model = epikol.builtin("influenza")
        return epikol.calibrate(model, table, setup | {"as_of": "as_of"}, as_of=LAST_WEEK)

    week()  # compiles
    sized(row("built-in: 120 days of one place, to indicators and a forecast", week, 1, 5)[0])
    today = row("built-in: 52 places with three seasons", calibrated)
    sized(row("a weekly update of that", lambda: today.update(table, as_of=THIS_WEEK)))


def places(row, data):
    """At the end of the season, when there is the most to follow."""
    with tempfile.TemporaryDirectory() as folder:
        emulator = emulator_of("influenza", folder)
    setup = setup_of("influenza", data / "flusight/locations.csv")
    table = pd.read_parquet(data / "flusight/admissions.parquet")

    def calibrated(count):
        some = table[table.location.isin(sorted(table.location.unique())[:count])]
        return epikol.calibrate(emulator, some, setup, as_of=LAST_WEEK)

    with memory() as peak:
        today = row("52 places, a season with two earlier ones", lambda: calibrated(52))
        sized(row("a weekly update of that", lambda: today.update(table, as_of=THIS_WEEK)))
    print(f"The peak of memory, with Covasim and all else in this run, is {peak[0]:.2f} GiB.")
    grown("places", calibrated, 5, 50)
    with threadpool_limits(1):
        grown("places, on one core", calibrated, 5, 50)


def grown(name, work, *sizes):
    small, large = (timed(lambda size=size: work(size))[0] for size in sizes)
    print(f"{name}, {sizes[0]:,} to {sizes[1]:,}: {large / small:.1f} times the time", flush=True)


def growth(emulator, uncertain):
    case = replace(kinds.KINDS["daily reports"], times=40)
    grown("runs of a random simulator", lambda n: epikol.fit(case.training(n)), 100, 1000)
    grown("its times", lambda n: epikol.fit(replace(case, times=n).training(60)), 30, 300)
    grown("draws", lambda n: emulator.sample({"distancing": 0.4}, n), 10_000, 100_000)
    seen = observations(80)
    grown("days observed", lambda n: epikol.calibrate(uncertain, seen[: n + 1], SETUP), 8, 80)
    grown("with a drift", lambda n: epikol.calibrate(uncertain, seen[: n + 1], DRIFTING), 8, 80)
    grown(
        "observations in the same 80 days",
        lambda n: epikol.calibrate(uncertain, seen[80 // n :: 80 // n], SETUP),
        8,
        80,
    )
    grown(
        "posterior draws",
        lambda n: epikol.calibrate(uncertain, seen[:31], SETUP, draws=n),
        1000,
        10_000,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    emulators = epikol.fit(demo_runs("train")), epikol.fit(kept_out.stored("Covasim", "training"))
    row = Table().row
    if sys.argv[1:]:
        built_in(row, Path(sys.argv[1]))
        places(row, Path(sys.argv[1]))
    emulating(row, emulators[0])
    deciding(row, emulators[1])
    growth(*emulators)
