"""Make the demo's observations: one more Covasim run, reported as an agency would report it."""

from pathlib import Path

import numpy as np
import pandas as pd

from make_covasim_runs import DAYS, run

if __name__ == "__main__":
    truth, rng = run(np.where(DAYS < 7, 0, 0.35), 0 * DAYS, seed=2025), np.random.default_rng(0)
    table = pd.DataFrame({"date": pd.date_range("2025-01-06", periods=29)})
    table["in_hospital"] = rng.poisson(truth["severe"][:29])
    weekly = rng.poisson(0.3 * np.diff(truth["cum_infections"][:29:7]))
    table["weekly_cases"] = pd.Series(weekly, range(7, 29, 7), dtype="Int64")
    table.to_csv(Path(__file__).parents[1] / "src/epikol/_demo/observed.csv", index=False)
