"""An agent-based SIR epidemic among 10,000 people, built with Starsim."""

import pandas as pd
import starsim as ss

AGENTS = 10_000


def run(scenario: pd.DataFrame, seed: int) -> pd.DataFrame:
    """One run. `scenario` has a row for each day, with `time`, `distancing` and `beta`."""
    distancing = scenario["distancing"].to_numpy()

    def distance(sim: ss.Sim) -> None:
        # Starsim calls this on each day, before that day's transmission.
        sim.diseases.sir.rel_trans[:] = 1 - distancing[sim.ti]

    # Give every rate and duration its unit, since Starsim counts in years by default.
    sir = ss.SIR(
        beta=ss.perday(scenario["beta"].iloc[0]),
        init_prev=0.005,
        dur_inf=ss.lognorm_ex(mean=ss.days(7), std=ss.days(3)),
        p_death=0.02,
    )
    sim = ss.Sim(
        n_agents=AGENTS,
        diseases=sir,
        networks=ss.RandomNet(n_contacts=8),
        interventions=distance,
        start=ss.days(0),
        stop=ss.days(len(scenario) - 1),
        dt=ss.days(1),
        rand_seed=seed,
        verbose=0,
    )
    results = sim.run().results
    return pd.DataFrame(
        {
            "time": scenario["time"],
            "infectious": results.sir.n_infected.values,
            "new_infections": results.sir.new_infections.values,
            "deaths": results.cum_deaths.values,
        }
    )
