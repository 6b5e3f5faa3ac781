"""Runs for the benchmarks: the paper's models, and two that are harder to emulate."""

import numpy as np

from epikol import Runs, read_study
from epikol._campaigns.schedules import schedules

AGE_TIME = np.arange(151.0)
AGE_CONTROLS = {"distancing": (0.0, 0.8), "vaccination": (0.0, 0.01)}


def equation_runs(kind: str, count: int, seed: int, step: float = 1) -> Runs:
    """One of the paper's models at the setting of its kernel study, under mixed schedules."""
    study = read_study(
        {
            "simulator": {"kind": kind},
            "time": {"end": 100, "step": step},
            "controls": {"u": {"min": 0, "max": 1}},
        }
    )
    time = study.domain.time
    controls = {"u": schedules("mixed", np.random.default_rng(seed).random((count, 5)), time)}
    return Runs.from_arrays(time, controls=controls, outputs=study.mean(controls))


def age_structured(distancing: np.ndarray, vaccination: np.ndarray) -> dict[str, np.ndarray]:
    """A million people in three age groups, with delays that the outputs do not show.

    Exposure, illness and the stay in hospital each have several stages. `vaccination` is the share
    of the susceptible who are vaccinated each day, the old first; it protects after two weeks on
    average. Controls and outputs have shape (runs, times), and outputs are summed over ages.
    """
    runs, times = distancing.shape
    size = np.array([250e3, 550e3, 200e3])
    contacts = 0.04 * np.array([[9.0, 4.5, 0.8], [2.05, 8.5, 1.2], [1.0, 3.3, 3.0]])
    admitted, fatal = np.array([0.002, 0.025, 0.15]), np.array([0.01, 0.06, 0.3])
    priority = np.array([0.2, 0.8, 2.5])
    exposed, ill, waiting, beds = (np.zeros((stages, runs, 3)) for stages in (3, 3, 2, 2))
    exposed[0] = ill[0] = 2e-4 * size
    susceptible = np.tile(size * (1 - 4e-4), (runs, 1))
    vaccinated, dead = np.zeros((runs, 3)), np.zeros((runs, 3))

    def flow(stages: np.ndarray, entering: np.ndarray, days: float) -> np.ndarray:
        leaving = stages * len(stages) / days
        stages -= leaving
        stages[0] += entering
        stages[1:] += leaving[:-1]
        return leaving[-1]

    outputs = {name: np.zeros((runs, times)) for name in ("infectious", "hospital", "deaths")}
    for k in range(times):
        for name, people in zip(outputs, (ill.sum(0), beds.sum(0), dead), strict=True):
            outputs[name][:, k] = people.sum(axis=1)
        risk = -np.expm1(-(1 - distancing[:, [k]]) * (ill.sum(0) / size) @ contacts.T)
        infected = risk * (susceptible + vaccinated)
        doses = vaccination[:, [k]] * priority * susceptible * (1 - risk)
        susceptible = susceptible * (1 - risk) - doses
        vaccinated = vaccinated * (1 - risk) * (1 - 1 / 14) + doses
        ended = flow(ill, flow(exposed, infected, 4), 6)
        dead += fatal * flow(beds, flow(waiting, admitted * ended, 4), 12)
    return outputs


def age_structured_runs(count: int, seed: int) -> Runs:
    """Runs of mixed schedules."""
    rng = np.random.default_rng(seed)
    controls = {
        name: top * schedules("mixed", rng.random((count, 5)), AGE_TIME)
        for name, (_, top) in AGE_CONTROLS.items()
    }
    return Runs.from_arrays(AGE_TIME, controls=controls, outputs=age_structured(**controls))


def stochastic_sir_runs(count: int, seed: int, replicates: int = 1) -> Runs:
    """A chain-binomial SIR of 5,000 people, with R0 from 1.2 to 4 and 1 to 20 first infected."""
    rng, time = np.random.default_rng(seed), np.arange(101.0)
    u = 0.6 * schedules("mixed", rng.random((count, 5)), time).repeat(replicates, axis=0)
    r0 = rng.uniform(1.2, 4, count).repeat(replicates)
    first = rng.integers(1, 21, count).repeat(replicates)
    s, i = np.empty((2, len(u), len(time)), dtype=int)
    s[:, 0], i[:, 0] = 5000 - first, first
    for k in range(len(time) - 1):
        infected = rng.binomial(s[:, k], -np.expm1(-0.15 * r0 * (1 - u[:, k]) * i[:, k] / 5000))
        s[:, k + 1] = s[:, k] - infected
        i[:, k + 1] = i[:, k] + infected - rng.binomial(i[:, k], 0.15)
    return Runs.from_arrays(
        time,
        controls={"u": u},
        covariates={"r0": r0, "first_infected": first},
        outputs={"S": s, "I": i, "R": 5000 - s - i},
    )
