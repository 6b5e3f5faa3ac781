"""Simulators that are only for reporting: no method may be tuned on them.

Four are other people's. Their runs take minutes, so they are kept in `benchmarks/data`; this file,
run as `python -m unlike.kept_out` from `benchmarks`, makes them again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import epikol
from unlike.case import Case, curves
from unlike.kinds import chance

DATA = Path(__file__).parents[1] / "data"


def one_by_one(run):
    def model(rng, **inputs):
        rows = [dict(zip(inputs, row, strict=True)) for row in zip(*inputs.values(), strict=True)]
        results = [run(int(rng.integers(1, 2**31)), **row) for row in rows]
        return {name: np.array([r[name] for r in results], dtype=float) for name in results[0]}

    return model


def covasim(seed, distancing, beta, rel_severe_prob, pop_infected):
    import covasim as cv

    days = list(range(len(distancing)))
    sim = cv.Sim(
        pop_size=10_000,
        pop_type="hybrid",
        pop_infected=int(pop_infected),
        beta=beta,
        rel_severe_prob=rel_severe_prob,
        n_days=days[-1],
        rand_seed=seed,
        verbose=0,
        interventions=[cv.change_beta(days, list(1 - distancing))],
    )
    sim.run()
    keys = "n_infectious", "n_severe", "cum_infections", "cum_deaths"
    return {key.removeprefix("n_"): sim.results[key].values for key in keys}


def starsim(seed, distancing, beta):
    import starsim as ss

    def distance(sim):
        sim.diseases.sir.rel_trans[:] = 1 - distancing[sim.ti]

    sir = ss.SIR(
        beta=ss.perday(beta),
        init_prev=0.005,
        dur_inf=ss.lognorm_ex(mean=ss.days(7), std=ss.days(3)),
        p_death=0.02,
    )
    sim = ss.Sim(
        n_agents=10_000,
        diseases=sir,
        networks=ss.RandomNet(n_contacts=8),
        interventions=distance,
        start=ss.days(0),
        stop=ss.days(len(distancing) - 1),
        dt=ss.days(1),
        rand_seed=seed,
        verbose=0,
    )
    results = sim.run().results
    return {
        "infected": results.sir.n_infected.values,
        "new_infections": results.sir.new_infections.values,
        "cum_deaths": results.cum_deaths.values,
    }


def epydemix(seed, distancing, beta):
    from epydemix import EpiModel, simulate
    from epydemix.population import Population

    people, population = np.array([30_000, 50_000, 20_000]), Population()
    population.add_population(people)
    population.add_contact_matrix(np.array([[9, 5, 1], [3, 8, 1.5], [1.5, 3.75, 3]]))
    model = EpiModel(compartments=["S", "E", "I", "H", "R"])
    model.set_population(population)
    model.add_parameter(parameters_dict={"beta": beta * (1 - distancing)})
    model.add_transition("S", "E", "mediated", ("beta", "I"))
    for source, target, rate in (
        ("E", "I", 0.3),
        ("I", "R", 0.2),
        ("I", "H", 0.008),
        ("H", "R", 0.1),
    ):
        model.add_transition(source, target, "spontaneous", rate)
    first, days = people // 1000, pd.date_range("2024-01-01", periods=len(distancing))
    start = dict.fromkeys("EHR", 0 * first) | {"S": people - first, "I": first}
    run = simulate(model, days[0], days[-1], start, rng=seed)
    return {name: run.compartments[f"{name}_total"] for name in "SEIHR"}


def epydemix_schools(seed, schools, distancing, beta):
    """With a layer of contacts for each of two controls."""
    from epydemix import EpiModel, simulate
    from epydemix.population import Population

    people, population = np.array([45_000, 110_000, 45_000]), Population()
    population.add_population(people)
    layers = {
        "home": [[1.5, 2, 0.2], [0.8, 1.5, 0.3], [0.2, 0.7, 1]],
        "school": [[8, 0.7, 0], [0.3, 0.1, 0], [0, 0, 0]],
        "community": [[1, 2, 0.4], [0.8, 7, 1], [0.4, 2.4, 2]],
    }
    for name, contacts in layers.items():
        population.add_contact_matrix(np.array(contacts, dtype=float), name)
    model = EpiModel(compartments=["S", "E", "I", "H", "R"])
    model.set_population(population)
    model.add_transition("S", "E", "mediated", (beta, "I"))
    for source, target, rate in (
        ("E", "I", 0.35),
        ("I", "R", 0.22),
        ("I", "H", 0.006),
        ("H", "R", 0.12),
    ):
        model.add_transition(source, target, "spontaneous", rate)
    first, days = people // 2000, pd.date_range("2024-01-01", periods=len(schools))
    for layer, control in ("school", schools), ("community", distancing):
        for day, level in zip(days, control, strict=True):
            model.add_intervention(layer, day, day, reduction_factor=1 - level)
    start = dict.fromkeys("EHR", 0 * first) | {"S": people - first, "I": first}
    run = simulate(model, days[0], days[-1], start, rng=seed)
    return {name: run.compartments[f"{name}_total"] for name in "IHR"}


def offspring(rng, tracing, k):
    """Each case draws its own number of offspring, and only new cases are seen."""
    people, (runs, times) = 8000, tracing.shape
    due, rows, total = np.zeros((runs, times + 9), dtype=int), [], np.zeros(runs)
    due[:, 0] = 4
    for day, u in enumerate(tracing.T):
        total = total + due[:, day]
        rows.append((due[:, day], total))
        r = rng.gamma(k * due[:, day], 2.4 / k) * (1 - u) * (1 - total / people).clip(0)
        due[:, day + 2 : day + 9] += rng.poisson(np.outer(r, [2, 4, 5, 4, 3, 1, 1]) / 20)
    return curves("cases total", rows)


def tracing(rng, tracing, r0):
    """Two first cases and strong superspreading. Tracing takes cases out before they spread."""
    people, rows = 30_000, []
    ill = np.full(len(tracing), 2)
    exposed, power, well, new = 0 * ill, rng.gamma(0.15 * ill, 1 / 0.15), people - ill, 0 * ill
    for u in tracing.T:
        rows.append((new, people - well))
        caught = rng.binomial(well, chance(r0 / 4 * power / people))
        new = rng.binomial(exposed, 1 / 3)
        power = 0.75 * power + rng.gamma(0.15 * rng.binomial(new, 1 - u), 1 / 0.15)
        well, exposed = well - caught, exposed + caught - new
    return curves("cases total", rows)


def seasons(rng, distancing, vaccination):
    """Four years by the week of an infection with a latent week, seen as noisy reports."""
    people, runs, rows = 400_000, len(distancing), []
    exposed, ill, immune = np.full((3, runs), [[200], [200], [160_000]])
    for week, (u, share) in enumerate(zip(distancing.T, vaccination.T, strict=True)):
        well, r0 = people - exposed - ill - immune, 2.3 * (1 + 0.3 * np.sin(week / 8.3))
        new = rng.binomial(well, chance((0.7 * r0 * (1 - u) * ill + 5) / people))
        onsets, ended = rng.binomial(exposed, 0.9), rng.binomial(ill, 0.7)
        immune = immune + ended - rng.binomial(immune, 0.02) + rng.binomial(well - new, share)
        exposed, ill = exposed + new - onsets, ill + onsets - ended
        rows.append((rng.binomial(onsets, 0.2), rng.binomial(ended, 0.003)))
    return curves("cases deaths", rows)


def islands(rng, distancing, ferries):
    """Eight islands around a hub, with a latent stage. Only each one's new cases are seen."""
    people, rows = np.array([90, 20, 15, 30, 25, 10, 20, 35]) * 1000, []
    routes = np.zeros((8, 8))
    routes[0, 1:] = routes[1:, 0] = [0.02, 0.01, 0.03, 0.005, 0.02, 0.01, 0.015]
    exposed, ill = np.zeros((2, len(distancing), 8), dtype=int)
    ill[:, 3] = 30
    well = people - ill
    for u, cut in zip(distancing.T[:, :, None], ferries.T[:, :, None], strict=True):
        force = 0.6 * (1 - u) * (ill / people + (1 - cut) * (ill / people) @ routes)
        new, onsets = rng.binomial(well, chance(force)), rng.binomial(exposed, 0.35)
        well, exposed = well - new, exposed + new - onsets
        ill = ill + onsets - rng.binomial(ill, 0.22)
        rows.append(tuple(onsets.T))
    return curves("hub north east south west cape isle holm", rows)


OWN = {
    "offspring": Case(offspring, 121, {"tracing": 0.6}, {"k": (0.1, 0.6)}),
    "tracing": Case(tracing, 121, {"tracing": 0.6}, {"r0": (2.0, 3.5)}),
    "seasons": Case(seasons, 209, {"distancing": 0.3, "vaccination": 0.01}),
    "islands": Case(islands, 161, {"distancing": 0.5, "ferries": 0.9}),
}
UNCERTAIN = {"beta": (0.015, 0.025), "rel_severe_prob": (0.6, 1.6), "pop_infected": (30, 200)}
OTHERS = {
    "Starsim": Case(one_by_one(starsim), 101, {"distancing": 0.7}, {"beta": (0.03, 0.06)}, 24, 16),
    "epydemix": Case(
        one_by_one(epydemix), 121, {"distancing": 0.7}, {"beta": (0.03, 0.06)}, 24, 16
    ),
    "epydemix_schools": Case(
        one_by_one(epydemix_schools),
        121,
        {"schools": 1.0, "distancing": 0.7},
        {"beta": (0.04, 0.065)},
        24,
        16,
    ),
    "Covasim": Case(one_by_one(covasim), 101, {"distancing": 0.8}, UNCERTAIN, 16, 16),
}


def stored(name: str, part: str) -> epikol.Runs:
    """The "training" or "test" runs of one of `OTHERS`."""
    case, path = OTHERS[name], DATA / f"{name.lower()}_{part}.csv.gz"
    if not path.exists():
        getattr(case, part)().to_frame().to_csv(
            path, index=False, float_format="%.8g", compression={"method": "gzip", "mtime": 0}
        )
    return epikol.read_runs(path, controls=[*case.controls], covariates=[*case.covariates])


if __name__ == "__main__":
    for name in OTHERS:
        print(name, stored(name, "training"), stored(name, "test"), flush=True)
