"""Make the demo's observations: more Covasim runs, reported as an agency would report them."""

from pathlib import Path

import numpy as np
import pandas as pd

from make_covasim_runs import DAYS, run

DEMO, START = Path(__file__).parents[1] / "src/epikol/_demo", "2025-01-06"
# Each district's people, and its distancing on days 0, 25 and 50, between which that moves evenly.
DISTRICTS = {
    "North": (60_000, (0.45, 0.4, 0.25)),
    "East": (20_000, (0.3, 0.35, 0.4)),
    "South": (40_000, (0.2, 0.5, 0.75)),
    "West": (30_000, (0.5, 0.5, 0.5)),
}


def town() -> pd.DataFrame:
    """Four weeks of one outbreak, day by day."""
    truth, rng = run(np.where(DAYS < 7, 0, 0.35), 0 * DAYS, seed=2025), np.random.default_rng(0)
    table = pd.DataFrame({"date": pd.date_range(START, periods=29)})
    table["in_hospital"] = rng.poisson(truth["severe"][:29])
    weekly = rng.poisson(0.3 * np.diff(truth["cum_infections"][:29:7]))
    table["weekly_cases"] = pd.Series(weekly, range(7, 29, 7), dtype="Int64")
    return table


def district(name: str, seed: int) -> pd.DataFrame:
    """Seven weeks of another, week by week."""
    (people, levels), rng = DISTRICTS[name], np.random.default_rng(seed)
    truth = run(np.interp(DAYS, [0, 25, 50], levels), 0 * DAYS, seed, people)
    table = pd.DataFrame({"district": name, "date": pd.date_range(START, periods=50)[7::7]})
    table["in_hospital"] = rng.poisson(truth["severe"][7:50:7])
    table["weekly_cases"] = rng.poisson(0.3 * np.diff(truth["cum_infections"][:50:7]))
    return table


if __name__ == "__main__":
    town().to_csv(DEMO / "observed.csv", index=False)
    reports = pd.concat(district(name, seed) for seed, name in enumerate(DISTRICTS, start=1))
    reports.to_csv(DEMO / "districts.csv", index=False)
    sizes = {"district": list(DISTRICTS), "people": [own[0] for own in DISTRICTS.values()]}
    pd.DataFrame(sizes).to_csv(DEMO / "district_sizes.csv", index=False)
