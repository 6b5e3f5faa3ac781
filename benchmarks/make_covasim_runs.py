"""Make the Covasim runs with two controls that the accuracy benchmark reads (about 20 minutes).

The population is that of the demo. `testing` is the daily chance that someone with symptoms is
tested; a positive test isolates them.
"""

from pathlib import Path

import covasim as cv
import numpy as np
import pandas as pd

from epikol._campaigns.schedules import schedules

DAYS = np.arange(101.0)
RESULTS = {
    "infectious": "n_infectious",
    "severe": "n_severe",
    "cum_infections": "cum_infections",
    "cum_deaths": "cum_deaths",
}


def run(
    distancing: np.ndarray, testing: np.ndarray, seed: int, people: int = 20_000
) -> dict[str, np.ndarray]:
    """One run's outputs, day by day."""

    def set_testing(sim: cv.Sim) -> None:
        sim.get_intervention(cv.test_prob).symp_prob = testing[sim.ti]

    sim = cv.Sim(
        pop_size=people,
        pop_type="hybrid",
        pop_infected=people // 200,
        beta=0.02,
        n_days=100,
        rand_seed=seed,
        verbose=0,
        interventions=[
            cv.change_beta(list(range(101)), list(1 - distancing)),
            set_testing,
            cv.test_prob(symp_prob=0.0),
        ],
    )
    sim.run()
    return {name: sim.results[key].values for name, key in RESULTS.items()}


def table(scenarios: int, replicates: int, seed: int) -> pd.DataFrame:
    """Runs of mixed schedules, with distancing in [0, 0.8] and testing in [0, 0.4]."""
    rng = np.random.default_rng(seed)
    distancing, testing = (
        (top * schedules("mixed", rng.random((scenarios, 5)), DAYS)).round(4) for top in (0.8, 0.4)
    )
    return pd.concat(
        pd.DataFrame(
            {
                "run": i,
                "replicate": r,
                "time": DAYS,
                "distancing": distancing[i],
                "testing": testing[i],
                **run(distancing[i], testing[i], int(rng.integers(2**31))),
            }
        )
        for i in range(scenarios)
        for r in range(replicates)
    )


if __name__ == "__main__":
    for name, size in {"train": (200, 1, 1), "test": (24, 16, 2)}.items():
        path = Path(__file__).parent / "data" / f"covasim_two_controls_{name}.csv.gz"
        table(*size).to_csv(
            path, index=False, float_format="%g", compression={"method": "gzip", "mtime": 0}
        )
