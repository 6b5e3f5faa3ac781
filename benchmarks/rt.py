"""Rt from the built-in model and from EpiEstim, on simulated epidemics whose Rt is known.

    python benchmarks/rt.py [EPIDEMICS] [FIRST_SEED]

The epidemics are branching processes with overdispersed offspring and a Weibull generation time.
Their reports have a log-normal delay, weekdays and negative binomial noise. Both tools are told the
mean and sd of the generation time. epikol is told those of the delay; EpiEstim's weekly windows are
moved back by its mean and by half a window, as Gostic et al. (2020) advise. The defaults of the
built-in model were chosen on seeds below 2,000. EpiEstim needs `Rscript` with that package.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import epikol

KINDS = ("steps", "waves", "wandering", "lockdown")
SKIPPED = 21  # first days, in which few are infected and no tool has much to go on
EPIESTIM = """
suppressMessages(library(EpiEstim))
quietly <- function(work) suppressWarnings(suppressMessages(work))
table <- read.csv(commandArgs(TRUE)[1])
found <- lapply(split(table, table$seed), function(own) {
  config <- make_config(list(mean_si = own$mean[1], std_si = own$sd[1]))
  fit <- quietly(estimate_R(own$cases, "parametric_si", config = config))$R
  data.frame(seed = own$seed[1], day = fit$t_end - 1, median = fit[["Median(R)"]],
             lower = fit[["Quantile.0.05(R)"]], upper = fit[["Quantile.0.95(R)"]])
})
write.csv(do.call(rbind, found), stdout(), row.names = FALSE)
"""


@dataclass(frozen=True)
class Epidemic:
    kind: str
    rt: np.ndarray
    cases: np.ndarray
    generation: dict[str, float]
    delay: dict[str, float]


def _moments(chances: np.ndarray, first: int) -> dict[str, float]:
    days = first + np.arange(len(chances))
    mean = float(days @ chances)
    return {"mean": mean, "sd": float(np.sqrt((days - mean) ** 2 @ chances))}


def _log_rt(kind: str, days: int, rng: np.random.Generator) -> np.ndarray:
    time = np.arange(days)
    if kind == "waves":
        return rng.uniform(0.15, 0.4) * np.sin(
            2 * np.pi * time / rng.uniform(45, 130) + rng.random()
        )
    if kind == "wandering":
        return 0.15 + np.cumsum(rng.uniform(0.015, 0.04) * rng.standard_normal(days))
    if kind == "lockdown":
        start, high, low = rng.uniform(25, 45), rng.uniform(0.4, 0.7), rng.uniform(-0.35, -0.15)
        return np.interp(
            time, [start, start + rng.uniform(1, 8), start + 40, start + 100], [high, low, low, 0.2]
        )
    changes = np.cumsum(rng.uniform(20, 50, 12))
    return (rng.uniform(0.05, 0.4, 13) * (-1) ** np.arange(13))[np.searchsorted(changes, time)]


def epidemic(seed: int) -> Epidemic:
    """The first from this seed that neither dies out nor grows beyond a country."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    while True:
        days, before = int(rng.integers(70, 170)), 40
        generation = np.diff(
            stats.weibull_min(rng.uniform(1.6, 2.8), 0.5, rng.uniform(3.5, 6.5)).cdf(
                np.arange(25) + 0.5
            )
        )
        delay = np.diff(stats.lognorm(0.5, 0, rng.uniform(2.5, 8)).cdf(np.arange(41) - 0.5))
        generation, delay = generation / generation.sum(), delay / delay.sum()
        rt, spread = np.exp(_log_rt(kind, days, rng)), rng.uniform(0.3, 3)
        infections = np.r_[rng.poisson(10 ** rng.uniform(1.5, 3), before), np.zeros(days)]
        for t in range(before, before + days):
            parents = generation @ infections[t - 1 : t - 25 : -1] + 1e-9
            infections[t] = rng.poisson(
                min(rng.gamma(spread * parents, rt[t - before] / spread), 1e9)
            )
        week = np.exp(rng.uniform(0, 0.3) * np.array([0.6, 0.8, 0.5, 0.3, 0.2, -1, -1.4]))
        means = rng.uniform(0.2, 0.6) * np.convolve(infections, delay)[before : before + days]
        dispersion = rng.uniform(0.03, 0.2)
        noise = rng.gamma(dispersion**-2, dispersion**2, days)
        cases = rng.poisson(means * np.resize(week / week.mean(), days) * noise)
        if means.min() > 3 and means.max() < 2e5:
            return Epidemic(kind, rt, cases, _moments(generation, 1), _moments(delay, 0))


def by_epikol(own: Epidemic) -> pd.DataFrame:
    dates = pd.date_range("2024-01-01", periods=len(own.cases))
    setup = {
        "observe": [{"column": "cases", "of": "cases", "delay": own.delay}],
        "statistical": False,
    }
    model = epikol.builtin("other", generation_time=own.generation)
    today = epikol.calibrate(model, pd.DataFrame({"date": dates, "cases": own.cases}), setup)
    found = today.indicators().query("indicator == 'rt'")
    return found.assign(day=(found["date"] - dates[0]).dt.days)


def by_epiestim(epidemics: dict[int, Epidemic]) -> dict[int, pd.DataFrame]:
    """Its last estimate stands for the days that it does not reach."""
    table = [
        pd.DataFrame({"seed": k, "cases": v.cases, **v.generation}) for k, v in epidemics.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(table).to_csv(path := Path(folder) / "cases.csv")
        with subprocess.Popen(["Rscript", "-e", EPIESTIM, path], stdout=subprocess.PIPE) as run:
            found = pd.read_csv(run.stdout)
    moved = {}
    for seed, own in found.groupby("seed"):
        own = own.set_index(own["day"] - round(epidemics[seed].delay["mean"] + 3))
        days = pd.RangeIndex(len(epidemics[seed].rt), name="day")
        moved[seed] = own.drop(columns="day").reindex(days, method="nearest").reset_index()
    return moved


def scores(own: Epidemic, found: pd.DataFrame) -> dict[str, float]:
    found = found[found["day"] >= SKIPPED]
    truth = own.rt[found["day"]]
    error, held = (
        (found["median"] - truth).abs(),
        found["lower"].le(truth) & found["upper"].ge(truth),
    )
    return {
        "error": error.mean(),
        "held": held.mean(),
        "error today": error.iloc[-1],
        "held today": float(held.iloc[-1]),
    }


def spent(way, epidemics):
    """The processor's seconds, with those of R, and the result."""
    start, found = sum(os.times()[:4]), way(epidemics)
    return sum(os.times()[:4]) - start, found


def main(count: int = 120, first: int = 2000) -> None:
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    epidemics = {seed: epidemic(seed) for seed in range(first, first + count)}
    ways, tools = {"epikol": lambda some: {k: by_epikol(own) for k, own in some.items()}}, {}
    if shutil.which("Rscript"):
        ways["EpiEstim"] = by_epiestim
    for name, way in ways.items():
        way(one := {first: epidemics[first]})  # loads what is loaded once
        alone = spent(way, one)[0]
        together, tools[name] = spent(way, epidemics)
        each = (together - alone) / max(count - 1, 1)
        print(f"{name}: {each:.3f} s of processor time for an epidemic, without its start")
    rows = pd.DataFrame(
        {"tool": tool, "kind": own.kind, **scores(own, found[seed])}
        for tool, found in tools.items()
        for seed, own in epidemics.items()
    )
    rows = pd.concat([rows, rows.assign(kind="all")])
    print(rows.groupby(["tool", "kind"]).mean().round(3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
