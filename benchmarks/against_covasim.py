"""Each kind of work in runs of the demo's Covasim model, and how the work grows (6 minutes).

Plans under uncertainty and calibration use the Covasim runs with three uncertain parameters.
"""

import time
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path

import covasim as cv
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import epikol
from epikol._api.emulator import surrogate_of
from epikol._demo.run import demo_runs
from speed import timed
from unlike import kept_out, kinds

PROBLEM = tomllib.loads((Path(__file__).parents[1] / "src/epikol/_demo/problem.toml").read_text())
PROBLEM["controls"]["distancing"]["phases"] = 5
LADDER = {"shape": "tiers", "levels": [0, 0.3, 0.55, 0.8], "watch": ["infectious"]}
TIERS = {"distancing": LADDER | {"average": 7, "delay": 3, "hold": 14}}
SETUP = {"controls": {"distancing": {"fixed": 0.2}}, "observe": {"column": "seen", "of": "severe"}}
DRIFTING = SETUP | {"controls": {"distancing": {"fixed": 0.2, "drift": True}}}


def covasim_run():
    people = {"pop_size": 20_000, "pop_type": "hybrid", "pop_infected": 100}
    cv.Sim(**people, beta=0.02, n_days=100, verbose=0, interventions=cv.change_beta(0, 0.6)).run()


def observations(days):
    severe = kept_out.covasim(1, np.full(101, 0.2), 0.02, 1.1, 100)["severe"]
    return pd.DataFrame({"day": range(days + 1), "seen": severe[: days + 1]})


def bare_arithmetic(emulator, draws):
    """Seconds for NumPy to do a rollout's matrix products, exponentials and random numbers."""
    model = surrogate_of(emulator).stepping.dynamics
    weights, rng, lanes = model.weights, np.random.default_rng(0), 1000
    layers = [own[0] for own in (weights.first, weights.second, weights.last, weights.direct)]
    pairs = [
        (w, rng.random((w.shape[1], lanes), "f4"), np.empty((len(w), lanes), "f4")) for w in layers
    ]
    start = time.perf_counter()
    for _ in range((len(emulator.domain.time) - 1) * draws // lanes):
        for layer, values, out in pairs:
            np.dot(layer, values, out)
        np.exp(pairs[2][2].clip(-20, 8))
        rng.standard_normal((model.noises, lanes), np.float32)
    return time.perf_counter() - start


def table(emulator, uncertain):
    covasim_run()  # compiles
    simulator, train = timed(covasim_run, 5)[0], emulator.runs
    print(f"One Covasim run takes {simulator:.2f} s.\n| work | time | Covasim runs |")

    def row(name, work, count=1, repeats=1):
        each = timed(work, repeats)[0] / count
        ratio = f"{each / simulator:.1f}" if each > simulator else f"1/{simulator / each:,.0f}"
        print(f"| {name} | {each:.3g} s | {ratio} |", flush=True)

    one, many = ({"distancing": np.resize(train["distancing"], (n, 101))} for n in (1, 1000))
    row("one sampled run, among 10,000", lambda: emulator.sample(one, 10_000), 10_000, 5)
    row("a scenario with bands, among 1,000", lambda: emulator.predict(many), 1000)
    row("a scenario with bands, alone", lambda: emulator.predict(one), 1, 9)
    row("the default fit to 300 runs", lambda: epikol.fit(replace(train)))
    kernels = epikol.fit(train, "step")
    row("a scenario among 1,000, by the method step", lambda: kernels.predict(many), 1000)
    known = {"rel_severe_prob": 1.1, "pop_infected": 100, "beta": {"min": 0.016, "max": 0.022}}
    problem = PROBLEM | {"covariates": known, "limit": [PROBLEM["limit"][0] | {"max": 100}]}
    rule = {"distancing": {"shape": "trigger", "watch": "infectious", "min": 0, "max": 0.8}}
    row(
        "a plan of five phases, with an uncertain beta", lambda: epikol.optimize(uncertain, problem)
    )
    row("a rule, likewise", lambda: epikol.optimize(uncertain, problem | {"controls": rule}))
    row("four tiers, likewise", lambda: epikol.optimize(uncertain, problem | {"controls": TIERS}))
    seen = observations(50)
    row(
        "a calibration of three parameters to 50 days",
        lambda: epikol.calibrate(uncertain, seen, SETUP),
    )
    row("the same with a drift", lambda: epikol.calibrate(uncertain, seen, DRIFTING), 1, 3)
    last_week = epikol.calibrate(uncertain, seen[:-7], DRIFTING)
    row("a weekly update of that", lambda: last_week.update(seen), 1, 3)
    with threadpool_limits(1):
        ours = timed(lambda: emulator.sample(one, 10_000), 3)[0]
        bare = np.median([bare_arithmetic(emulator, 10_000) for _ in range(3)])
    print(f"On one core, 10,000 rollouts take {ours / bare:.2f} times their bare arithmetic.")


def growth(emulator, uncertain):
    def row(name, work, *sizes):
        small, large = (timed(lambda size=size: work(size))[0] for size in sizes)
        print(
            f"{name}, {sizes[0]:,} to {sizes[1]:,}: {large / small:.1f} times the time", flush=True
        )

    case = replace(kinds.KINDS["daily reports"], times=40)
    row("runs of a random simulator", lambda n: epikol.fit(case.training(n)), 100, 1000)
    row("its times", lambda n: epikol.fit(replace(case, times=n).training(60)), 30, 300)
    row("draws", lambda n: emulator.sample({"distancing": 0.4}, n), 10_000, 100_000)
    seen = observations(80)
    row("days observed", lambda n: epikol.calibrate(uncertain, seen[: n + 1], SETUP), 8, 80)
    row("with a drift", lambda n: epikol.calibrate(uncertain, seen[: n + 1], DRIFTING), 8, 80)
    row(
        "observations in the same 80 days",
        lambda n: epikol.calibrate(uncertain, seen[80 // n :: 80 // n], SETUP),
        8,
        80,
    )
    row(
        "posterior draws",
        lambda n: epikol.calibrate(uncertain, seen[:31], SETUP, draws=n),
        1000,
        10_000,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    emulators = epikol.fit(demo_runs("train")), epikol.fit(kept_out.stored("Covasim", "training"))
    table(*emulators)
    growth(*emulators)
