"""An epidemic whose transmission drifts unseen, with noisy reports, for decisions from today.

The drift is added to distancing. Its steps are normal, which is not the law that epikol assumes.
"""

import numpy as np
import pandas as pd

import epikol
from epikol._campaigns.schedules import schedules

TIME, TODAY, PEOPLE = np.arange(71), 21, 200_000
R0, SEEDS, RUNS_COVER = (1.7, 2.5), 150, (-0.25, 0.9)
SD, HALF_LIFE, NOISE = 0.02, 14, 0.1  # of the drift, by the day; of a report, beyond Poisson's
MEMORY = 0.5 ** (1 / HALF_LIFE)
SETUP = {
    "covariates": {"r0": {"min": R0[0], "max": R0[1]}},
    "controls": {"distancing": {"drift": True}},
    "observe": [
        {"column": "admitted", "of": "admissions"},
        {"column": "in_hospital", "of": "beds"},
    ],
}


def start(runs):
    """The susceptible, the exposed, the ill, the day's admissions and the beds in use."""
    return np.tile([[PEOPLE - 2 * SEEDS], [SEEDS], [SEEDS], [0], [0]], runs)


def step(state, level, r0, rng):
    well, exposed, ill, _, beds = state
    force = r0 / 4 * (1 - np.clip(level, *RUNS_COVER)) * ill / PEOPLE
    new, onsets = rng.binomial(well, -np.expm1(-force)), rng.binomial(exposed, 1 / 3)
    ended = rng.binomial(ill, 1 / 4)
    admitted = rng.binomial(ended, 0.06)
    beds = beds + admitted - rng.binomial(beds, 1 / 7)
    return np.array([well - new, exposed + new - onsets, ill + onsets - ended, admitted, beds])


def course(state, levels, r0, rng):
    """The states (times + 1, 5, runs) under levels (times, runs)."""
    states = [state]
    for level in levels:
        states.append(step(states[-1], level, r0, rng))
    return np.array(states)


def drift(first, times, rng):
    """Paths (times, runs) that go on from their `first` values."""
    paths = [first]
    for _ in range(times - 1):
        paths.append(MEMORY * paths[-1] + SD * rng.standard_normal(len(first)))
    return np.array(paths)


def reported(state, rng):
    """Of admissions and beds."""
    return rng.poisson(state[3:] * rng.gamma(NOISE**-2, NOISE**2, state[3:].shape))


def table(reports, levels):
    """The observations, from rows of reports and the levels that were given."""
    frame = pd.DataFrame(np.array(reports), columns=["admitted", "in_hospital"])
    return frame.assign(time=TIME[: len(frame)], distancing=levels[: len(frame)])


def simulator(scenario, seed):
    levels, rng = scenario["distancing"].to_numpy()[:-1, None], np.random.default_rng(seed)
    states = course(start(1), levels, scenario["r0"].iloc[0], rng)[..., 0]
    return {"time": TIME, "admissions": states[:, 3], "beds": states[:, 4]}


STUDY = {
    "simulator": {"kind": "python", "function": f"{__file__}:simulator"},
    "time": {"end": int(TIME[-1])},
    "controls": {"distancing": {"min": RUNS_COVER[0], "max": RUNS_COVER[1]}},
    "covariates": {"r0": {"min": R0[0], "max": R0[1]}},
}


def emulator(count=200):
    rng = np.random.default_rng(0)
    levels = RUNS_COVER[0] + np.ptp(RUNS_COVER) * schedules("phases", rng.random((count, 6)), TIME)
    r0 = rng.uniform(*R0, count)
    states = course(start(count), levels.T[:-1], r0, rng)
    outputs = {"admissions": states[:, 3].T, "beds": states[:, 4].T}
    inputs = {"controls": {"distancing": levels}, "covariates": {"r0": r0}}
    return epikol.fit(epikol.Runs.from_arrays(TIME, outputs=outputs, **inputs))


def outbreak(number):
    """R0, the whole drift (times,), the state today and the reports so far. Nothing was done."""
    rng = np.random.default_rng([number, 1])
    r0, path = rng.uniform(*R0), drift(np.zeros(1), len(TIME), rng)
    states = course(start(1), path[:TODAY], r0, rng)
    return r0, path[:, 0], states[-1], [reported(state, rng)[:, 0] for state in states]
