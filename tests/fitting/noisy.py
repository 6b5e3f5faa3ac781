"""A small stochastic simulator with two controls, quick enough for property tests."""

import numpy as np

import epikol
from epikol._campaigns.schedules import schedules

TIME = np.arange(25.0)
PEOPLE = 4000


def controls(count, seed):
    rng = np.random.default_rng(seed)
    tops = {"distancing": 0.7, "isolation": 0.2}
    return {
        name: top * schedules("mixed", rng.random((count, 5)), TIME) for name, top in tops.items()
    }


def simulate(inputs, seed=0, replicates=1):
    inputs = {name: values.repeat(replicates, axis=0) for name, values in inputs.items()}
    rng, shape = np.random.default_rng(seed), inputs["distancing"].shape
    s, i = np.full(shape, PEOPLE - 60), np.full(shape, 60)
    for k in range(len(TIME) - 1):
        pressure = 0.8 * (1 - inputs["distancing"][:, k]) * i[:, k] / PEOPLE
        infected = rng.binomial(s[:, k], -np.expm1(-pressure))
        s[:, k + 1] = s[:, k] - infected
        i[:, k + 1] = i[:, k] + infected - rng.binomial(i[:, k], 0.2 + inputs["isolation"][:, k])
    outputs = {
        "S": s,
        "I": i,
        "R": PEOPLE - s - i,
        "cases": PEOPLE - s,
        "beds": np.full(shape, 7.5),
    }
    return epikol.Runs.from_arrays(TIME, controls=inputs, outputs=outputs)


def noisy_runs(count, seed=0, replicates=1):
    return simulate(controls(count, seed), seed, replicates)
