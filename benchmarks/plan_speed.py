"""A 20-phase plan on the Covasim emulator, against one run of Covasim. The target is five runs."""

import statistics
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import covasim as cv

import epikol

ROOT = Path(__file__).parents[1]


def seconds(work: Callable[[], object]) -> float:
    """The time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def covasim_run() -> None:
    """One run of the population that the emulator learned from, under constant distancing."""
    people = {"pop_size": 20_000, "pop_type": "hybrid", "pop_infected": 100}
    cv.Sim(**people, beta=0.02, n_days=100, verbose=0, interventions=cv.change_beta(0, 0.6)).run()


if __name__ == "__main__":
    runs = epikol.read_runs(ROOT / "src/epikol/_demo/train.csv.gz", controls=["distancing"])
    model = epikol.fit(runs)
    problem = tomllib.loads((ROOT / "examples/covasim/problem.toml").read_text("utf-8"))
    problem["controls"]["distancing"]["phases"] = 20
    covasim_run()  # compiles
    pairs = [
        (seconds(lambda: epikol.optimize(model, problem)), seconds(covasim_run)) for _ in range(3)
    ]
    plan, run = map(statistics.median, zip(*pairs, strict=True))
    print(f"A 20-phase plan: {plan:.2f} s, as long as {plan / run:.2f} Covasim runs ({run:.2f} s)")
