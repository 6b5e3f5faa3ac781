"""Calibration to published data: `observed.py FOLDER [sir] [school] [lombardy]`.

The folder holds `sbibm_sir`, `boarding_school_1978` and `italy_2020`, from `sbi-benchmark/sbibm`,
the R package `outbreaks` and `pcm-dpc/COVID-19`. It takes about five minutes.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.stats import qmc
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier

import epikol
from unlike import kinds
from unlike.case import Case

SIR_PRIORS = {"beta": {"median": 0.4, "log_sd": 0.5}, "gamma": {"median": 0.125, "log_sd": 0.2}}


def sir_runs(rates, people, days):
    """The SIR equations from one first infected, for each row (beta, gamma)."""

    def curve(beta, gamma):
        def change(_, y):
            return [-beta * y[0] * y[1] / people, (beta * y[0] / people - gamma) * y[1]]

        return solve_ivp(change, (0, days), [people - 1, 1], t_eval=time, rtol=1e-9, atol=1e-9).y

    time = np.arange(days + 1)
    well, ill = np.stack([curve(*row) for row in rates], axis=1)
    covariates = {"beta": rates[:, 0], "gamma": rates[:, 1]}
    return epikol.Runs.from_arrays(
        time, covariates=covariates, outputs={"S": well, "I": ill.clip(0)}
    )


def benchmark_runs():
    """100 runs that span three prior standard deviations either way."""
    medians, spreads = np.transpose([[*own.values()] for own in SIR_PRIORS.values()])
    units = qmc.LatinHypercube(2, seed=0).random(100)
    return sir_runs(medians * np.exp(spreads * (6 * units - 3)), 1e6, 160)


def c2st(draws, reference):
    """The five-fold accuracy of a classifier (Lopez-Paz and Oquab 2017); 0.5 is perfect."""
    both = (np.vstack([reference, draws[: len(reference)]]) - reference.mean(0)) / reference.std(0)
    network = MLPClassifier((20, 20), max_iter=10_000, random_state=1)
    folds = KFold(5, shuffle=True, random_state=1)
    return cross_val_score(network, both, np.arange(len(both)) < len(reference), cv=folds).mean()


def benchmark_tasks(folder):
    """Each observation, and its reference posterior."""
    for number in range(1, 11):
        own = folder / "sbibm_sir" / f"num_observation_{number}"
        files = "observation.csv", "reference_posterior_samples.csv"
        counts, reference = (pd.read_csv(own / name).to_numpy() for name in files)
        yield counts[0], reference


def benchmark_posterior(emulator, counts):
    series = {"column": "positive", "of": "I", "noise": "binomial", "trials": 1000, "share": 1e-6}
    table = pd.DataFrame({"day": 17 * np.arange(10), "positive": counts})
    today = epikol.calibrate(
        emulator, table, {"covariates": SIR_PRIORS, "observe": series}, draws=2000
    )
    return today.posterior[[*SIR_PRIORS]].to_numpy()


def sir(folder):
    emulator = epikol.fit(benchmark_runs())
    scores = [c2st(benchmark_posterior(emulator, x), own) for x, own in benchmark_tasks(folder)]
    print(f"C2ST {np.round(scores, 3)}, mean {np.mean(scores):.3f}")


def school(folder):
    rates = qmc.scale(qmc.LatinHypercube(2, seed=0).random(100), [0.5, 0.1], [4, 1.2])
    setup = {
        "start": "1978-01-21",
        "covariates": {"beta": {"mean": 2, "sd": 1}, "gamma": {"mean": 0.4, "sd": 0.5}},
        "observe": {"column": "in_bed", "of": "I"},
    }
    (table,) = (folder / "boarding_school_1978").glob("*.csv")
    today = epikol.calibrate(epikol.fit(sir_runs(rates, 763, 14)), table, setup, draws=4000)
    print(today.posterior.quantile([0.5, 0.025, 0.975]).round(3), f"\nfits: {today.fits}")


def region(rng, distancing, r0, stay, seeds):
    """The hospital model, scaled up to ten million people."""
    return kinds.hospital(rng, distancing, r0, 0.04, stay, 3.0, 4.0, 4.0, 0.3, seeds, 10_000_000)


def lombardy(folder):
    covariates = {"r0": (2.0, 5.5), "stay": (6.0, 30.0), "seeds": (2, 300)}
    emulator = epikol.fit(Case(region, 121, {"distancing": 0.9}, covariates).training())
    print(emulator.description)
    table = pd.read_csv(folder / "italy_2020" / "lombardy.csv")
    dates, start = pd.to_datetime(table["data"]).dt.normalize(), pd.Timestamp("2020-02-01")
    setup = {
        "start": start,
        "controls": {
            "distancing": {
                "min": 0,
                "max": 0.9,
                "before": 0,
                "changes": ["2020-02-24", "2020-03-08"],
            }
        },
        "observe": {"column": "totale_ospedalizzati", "of": "beds"},
    }
    march, april = pd.Timestamp("2020-03-15"), pd.Timestamp("2020-04-01")
    for day in march, april:
        today = epikol.calibrate(emulator, table[dates <= day], setup)
        draws = today.posterior
        lockdown = draws.filter(like="distancing").iloc[:, -1]
        figures = pd.DataFrame({"R0": draws.r0, "R after 8 March": draws.r0 * (1 - lockdown)})
        print(f"\nFrom {day:%d %B}; fits: {today.fits}", *today.warnings, sep="\n")
        print(figures.quantile([0.5, 0.05, 0.95]).round(2))
        beds = today.sample(draws=1000)["beds"][0]  # as now: each draw keeps its own lockdown
        for later in day + pd.to_timedelta([7, 14, 28], "D"):
            middle, low, high = np.quantile(beds[:, (later - start).days], [0.5, 0.05, 0.95])
            actual = table.totale_ospedalizzati[dates == later].item()
            print(
                f"{later:%d %B}: {middle:,.0f} beds ({low:,.0f} to {high:,.0f}); truly {actual:,}"
            )
    other = epikol.calibrate(epikol.fit(emulator.runs, "renewal"), table[dates <= april], setup)
    print("R0 by the method renewal:", *other.posterior.r0.quantile([0.5, 0.05, 0.95]).round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    for name in sys.argv[2:] or ["sir", "school", "lombardy"]:
        print(f"\n{name}", flush=True)
        globals()[name](Path(sys.argv[1]))
