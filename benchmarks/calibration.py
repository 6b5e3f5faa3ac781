"""Calibration against known truths: `calibration.py [NAME...]`.

This is simulation-based calibration (Talts et al. 2018, arXiv:1804.06788): draw a truth from the
prior, run the true simulator, calibrate, and count how often the intervals hold the truth. It takes
about half an hour. `covasim_own` needs Optuna, and `sbi` the environment that `make bench` sets up.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epikol
from unlike import kept_out, kinds

HOSPITAL = kinds.KINDS["hospital, 3 parameters"]
TODAY, AHEAD = 49, np.arange(63, 92, 7)  # seven weeks are seen; then two to six weeks on
WEEKS = np.arange(7, TODAY + 1, 7)
SCHEDULE = np.where(np.arange(HOSPITAL.times) < 28, 0, 0.4)
SETUP = {
    "observe": [
        {"column": "admitted", "of": "admissions", "reduce": "sum", "noise": "poisson"},
        {"column": "in_hospital", "of": "beds", "noise": "poisson"},
    ]
}
REFERENCE_RUNS, KEPT = 300_000, 300
SBI_PYTHON = Path(__file__).parents[1] / ".venv-sbi/bin/python"


def outbreaks(count, rng):
    """The parameters (runs, 3), what reports expect (runs, 14), and the later beds (runs, 5)."""
    truth = {name: rng.uniform(*ends, count) for name, ends in HOSPITAL.covariates.items()}
    runs = HOSPITAL.model(rng, np.tile(SCHEDULE[: AHEAD[-1] + 1], (count, 1)), **truth)
    return np.column_stack([*truth.values()]), expected_reports(runs), runs["beds"][:, AHEAD]


def expected_reports(runs):
    admitted = runs["admissions"][:, 1 : TODAY + 1].reshape(-1, len(WEEKS), 7).sum(axis=2)
    return np.hstack([admitted, runs["beds"][:, WEEKS]])


def observed(reports):
    table = pd.DataFrame({"day": np.arange(TODAY + 1), "distancing": SCHEDULE[: TODAY + 1]})
    table.loc[WEEKS, ["admitted", "in_hospital"]] = np.reshape(reports, (2, -1)).T
    return table


def crps(draws, truth):
    """Of each column (Gneiting and Raftery 2007)."""
    count = len(draws)
    spread = (2 * np.arange(count) - count + 1) @ np.sort(draws, axis=0) / (count * (count - 1))
    return np.abs(draws - truth).mean(axis=0) - spread


def holds(draws, truth):
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return (low <= truth) & (truth <= high)


def hospital():
    emulator, rng = epikol.fit(HOSPITAL.training()), np.random.default_rng(3)
    parts = zip(*(outbreaks(REFERENCE_RUNS // 10, rng) for _ in range(10)), strict=True)
    parameters, means, beds = map(np.vstack, parts)
    pool, roots = np.hstack([parameters, beds]), np.sqrt(rng.poisson(means))
    ours, theirs, inside, fits = [], [], [], []
    for truth, mean, later in zip(*outbreaks(40, rng), strict=True):
        reports, truth = rng.poisson(mean), np.r_[truth, later]
        today = epikol.calibrate(emulator, observed(reports), SETUP)
        forecast = today.sample({"distancing": 0.4}, len(today.posterior))["beds"][0][:, AHEAD]
        draws = np.hstack([today.posterior[[*HOSPITAL.covariates]], forecast])
        nearest = np.argsort(((roots - np.sqrt(reports)) ** 2).sum(axis=1))[:KEPT]
        size = np.r_[np.ones(3), pool[nearest, 3:].mean(axis=0)]
        ours.append(crps(draws, truth) / size)
        theirs.append(crps(pool[nearest], truth) / size)
        inside.append(holds(draws, truth))
        fits.append(today.fits)
    names = [*HOSPITAL.covariates, *(f"beds, day {day}" for day in AHEAD)]
    figures = {
        "coverage": np.mean(inside, 0),
        "CRPS over rejection's": np.sum(ours, 0) / np.sum(theirs, 0),
    }
    print(pd.DataFrame(figures, names).round(2), f"\nfits is false for {fits.count(False)} of 40")


def one_schedule():
    """200 runs under the schedule that was in force, then 100 outbreaks' truths and reports."""
    rng = np.random.default_rng(6)
    inputs = HOSPITAL.inputs(200, rng) | {"distancing": np.tile(SCHEDULE, (200, 1))}
    runs, (truths, means, _) = HOSPITAL.run(inputs, 1, rng), outbreaks(100, rng)
    return rng, inputs, runs, truths, rng.poisson(means)


def parameters():
    *_, runs, truths, reports = one_schedule()
    emulator, inside, fits = epikol.fit(runs), [], []
    for truth, own in zip(truths, reports, strict=True):
        today = epikol.calibrate(emulator, observed(own), SETUP)
        inside.append(holds(today.posterior[[*HOSPITAL.covariates]], truth))
        fits.append(today.fits)
    print(f"Of {len(fits)} intervals of {[*HOSPITAL.covariates]}, {np.sum(inside, axis=0)} held.")
    print(f"fits is false for {fits.count(False)}")


def sbi():
    """Both get the same runs, all under one schedule, as `sbi` needs."""
    rng, inputs, runs, truths, reports = one_schedule()
    ends = np.array([*HOSPITAL.covariates.values()])
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            path := f"{folder}/data.npz",
            parameters=np.column_stack([inputs[name] for name in HOSPITAL.covariates]),
            reports=np.log1p(rng.poisson(expected_reports(runs.outputs))),
            observed=np.log1p(reports),
            ends=ends,
        )
        printed = subprocess.check_output(
            [SBI_PYTHON, Path(__file__).with_name("sbi_peer.py"), path]
        )
        found = {"sbi": (*map(float, printed.split()), np.load(f"{path}.npy"))}
    start = time.perf_counter()
    emulator, middle = epikol.fit(runs), time.perf_counter()
    draws = [
        epikol.calibrate(emulator, observed(own), SETUP).posterior[[*HOSPITAL.covariates]]
        for own in reports
    ]
    found["epikol"] = middle - start, (time.perf_counter() - middle) / len(draws), np.array(draws)
    for who, (training, each, draws) in found.items():
        scores, inside = (np.mean([*map(f, draws, truths)], axis=0) for f in (crps, holds))
        print(
            f"{who}: {training:.1f} s to train, {each:.2g} s for each outbreak; CRPS over the "
            f"range {(scores / np.ptp(ends, axis=1)).round(3)}; coverage {inside}"
        )


def misfit():
    """Four ways in which data leave what the model can give, with five outbreaks each."""
    emulator, rng = epikol.fit(HOSPITAL.training()), np.random.default_rng(4)
    faults = {
        "eight times the beds": np.r_[np.ones(7), np.full(7, 8)],
        "a fall that no measure explains": np.tile([1, 1, 1, 1, 1, 0.3, 0.05], 2),
        "one week counted five times": np.r_[1, 1, 1, 1, 1, 5, 1, np.ones(7)],
        "a first wave": np.tile([30, 30, 3, 1, 1, 1, 1], 2),
    }
    for name, factors in faults.items():
        reports = rng.poisson(factors * (outbreaks(5, rng)[1] + 1))
        fits = [epikol.calibrate(emulator, observed(own), SETUP).fits for own in reports]
        print(f"{name}: fits is false for {fits.count(False)} of 5", flush=True)


def covasim_outbreaks(count):
    """The truth, the run, and its weekly reports."""
    rng, schedule = np.random.default_rng(5), SCHEDULE[:101]
    for seed in range(count):
        truth = {name: rng.uniform(*ends) for name, ends in kept_out.UNCERTAIN.items()}
        run = kept_out.covasim(seed + 1, schedule, **truth)
        cases = np.diff(run["cum_infections"][: TODAY + 1 : 7])
        yield truth, run, observed(rng.poisson(np.r_[0.4 * cases, run["severe"][WEEKS]]))


def on_covasim(emulator, table):
    series = [
        {"column": "admitted", "of": "cum_infections", "reduce": "change", "share": 0.4},
        {"column": "in_hospital", "of": "severe"},
    ]
    return epikol.calibrate(emulator, table, {"observe": series})


def covasim():
    emulator, inside, fits = epikol.fit(kept_out.stored("Covasim", "training")), [], []
    for truth, run, table in covasim_outbreaks(20):
        today = on_covasim(emulator, table)
        forecast = today.sample({"distancing": 0.4}, len(today.posterior))["severe"][0][:, AHEAD]
        draws = np.hstack([today.posterior[[*truth]], forecast])
        inside.append(holds(draws, np.r_[[*truth.values()], run["severe"][AHEAD]]))
        fits.append(today.fits)
    names = [*kept_out.UNCERTAIN, *(f"severe, day {day}" for day in AHEAD)]
    print(
        pd.Series(np.mean(inside, axis=0), names), f"\nfits is false for {fits.count(False)} of 20"
    )


def covasim_own():
    """Covasim's `Calibration` gets 200 runs for each outbreak; epikol has 200 for them all."""
    import covasim as cv

    emulator, errors = epikol.fit(kept_out.stored("Covasim", "training")), []
    ranges = np.ptp([*kept_out.UNCERTAIN.values()], axis=1)
    for truth, _, table in covasim_outbreaks(3):
        weekly = table.dropna()
        data = pd.DataFrame(
            {
                "date": pd.Timestamp("2020-03-01") + pd.to_timedelta(weekly.day, "D"),
                "cum_infections": weekly.admitted.cumsum() / 0.4,
                "n_severe": weekly.in_hospital,
            }
        )
        sim = cv.Sim(
            pop_size=10_000,
            pop_type="hybrid",
            n_days=TODAY,
            verbose=0,
            datafile=data,
            interventions=[cv.change_beta(28, 0.6)],
        )
        ends = {name: [np.mean(own), *own] for name, own in kept_out.UNCERTAIN.items()}
        fit = {"keys": ["cum_infections", "n_severe"]}
        start = time.perf_counter()
        best = sim.calibrate(
            ends, fit_args=fit, total_trials=200, n_workers=1, verbose=False
        ).best_pars
        middle = time.perf_counter()
        medians = on_covasim(emulator, table).posterior.median()
        seconds = {"Covasim": middle - start, "epikol": time.perf_counter() - middle}
        for who, found in ("Covasim", best), ("epikol", medians):
            own = np.abs([found[name] - value for name, value in truth.items()]) / ranges
            errors.append(
                {"who": who, **dict(zip(truth, own, strict=True)), "seconds": seconds[who]}
            )
    print(
        "Mean errors, as shares of the ranges:",
        pd.DataFrame(errors).groupby("who").mean(),
        sep="\n",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    for name in sys.argv[1:] or [
        "hospital",
        "parameters",
        "misfit",
        "covasim",
        "covasim_own",
        "sbi",
    ]:
        print(f"\n{name}", flush=True)
        globals()[name]()
