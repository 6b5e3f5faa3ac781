"""A small epidemic with a second strain, which arrives at the time 22 and which no output shows."""

import numpy as np

import epikol
from epikol._campaigns.schedules import schedules

TIME, PEOPLE = np.arange(60), 100_000


def strain_runs(count, replicates=1, seed=0):
    rng = np.random.default_rng(seed)
    levels = 0.5 * schedules("phases", rng.random((count, 5)), TIME).repeat(replicates, axis=0)
    advantage = rng.uniform(1.2, 1.9, count).repeat(replicates)
    ill, well, immune = np.outer([200, 0], advantage > 0), PEOPLE + 0 * advantage.astype(int), 0
    cases = [ill[0] // 2]
    for t, u in enumerate(levels.T[:-1]):
        first, second = 0.95 * (1 - u) * ill * [0 * u + 1, advantage] / PEOPLE
        old, again = rng.binomial(well, first), rng.binomial(immune, 0.6 * second)
        new = rng.binomial(well - old, second)
        well, immune = well - old - new, immune + old - again
        ill = ill - rng.binomial(ill, 0.5) + [old, new + again + 40 * (t == 22)]
        cases.append(old + new + again)
    inputs = {"controls": {"distancing": levels}, "covariates": {"advantage": advantage}}
    return epikol.Runs.from_arrays(TIME, outputs={"cases": np.array(cases, float).T}, **inputs)
