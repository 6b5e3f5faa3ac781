"""The demo's town of 20,000 as Starsim has it: random contacts, and no latent period."""

import numpy as np
import pandas as pd
import starsim as ss

AGENTS = 20_000


def run(scenario: pd.DataFrame, seed: int) -> pd.DataFrame:
    """One run. `scenario` has a row for each day, with `distancing`, `beta` and `severity`."""
    distancing = scenario["distancing"].to_numpy()

    def distance(sim: ss.Sim) -> None:
        sim.diseases.sir.rel_trans[:] = 1 - distancing[sim.ti]

    sir = ss.SIR(
        beta=ss.perday(scenario["beta"].iloc[0]),
        init_prev=100 / AGENTS,
        dur_inf=ss.lognorm_ex(mean=ss.days(9), std=ss.days(3)),
        p_death=0,
    )
    sim = ss.Sim(
        n_agents=AGENTS,
        diseases=sir,
        networks=ss.RandomNet(n_contacts=4),
        interventions=distance,
        start=ss.days(0),
        stop=ss.days(len(scenario) - 1),
        dt=ss.days(1),
        rand_seed=seed,
        verbose=0,
    )
    new = sim.run().results.sir.new_infections.values.astype(int)

    # A share of the infected need a bed, about 11 days later and for about 14 days.
    rng, days = np.random.default_rng(seed), np.arange(len(new))
    infected = days.repeat(rng.binomial(new, scenario["severity"].iloc[0]))
    admitted = infected + rng.gamma(8, 11 / 8, len(infected))
    left = admitted + rng.gamma(4, 14 / 4, len(infected))
    beds = ((admitted <= days[:, None]) & (days[:, None] < left)).sum(axis=1)
    return pd.DataFrame({"time": scenario["time"], "beds": beds})
