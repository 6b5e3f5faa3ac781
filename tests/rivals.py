"""Three simulators that differ in structure. Without distancing their epidemics look alike.

Each is also a written-down model, so that a mixture of them has no emulator's error.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import epikol
from epikol._api.emulator import Emulator
from epikol._campaigns.schedules import schedules
from epikol._fitting.outlasting import shortened
from epikol._forecasts.world import World
from exact import Exact

PEOPLE, DAYS, MOST, GROWTH = 2e6, 85, 0.8, (0.05, 0.11)
NAMES = "mixing", "households", "groups"
LATENT, ILL, WAIT, STAY, ADMITTED = 3, 4, 5, 8, 0.03  # days, and the share who need a bed
START = pd.Timestamp("2024-01-01")


def day(kind, x, growth, u, shocks):
    """The compartments (8, runs) a day later, and that day's admissions."""
    well, busy, exposed, ill, waiting, beds, kept, _ = x
    rate = (1 + LATENT * growth) * (1 + ILL * growth) / ILL
    if kind == "mixing":  # everyone meets everyone, and distancing cuts all of that at once
        kept, open_ = u, well
        left = 1 - u
    elif kind == "households":  # it cuts no infection at home, and people take it up slowly
        kept, open_ = kept + (u - kept) / 4, well
        left = 0.3 + 0.7 * (1 - kept)
    else:  # both sides of a contact keep away, and a busy fifth of the people is used up first
        kept, open_ = u, 0.5 * well + 2.5 * busy
        left = (1 - 0.7 * u) ** 2
    new = counted(rate * left * ill * open_ / PEOPLE, shocks[0])
    admitted = np.minimum(counted(waiting / WAIT, shocks[1]), waiting)
    return np.array(
        [
            well - new,
            busy - new * 2.5 * busy / (0.5 * well + 2.5 * busy),
            exposed + new - exposed / LATENT,
            ill + exposed / LATENT - ill / ILL,
            waiting + ADMITTED * exposed / LATENT - admitted,
            beds + admitted - beds / STAY,
            kept,
            admitted,
        ]
    )


def counted(mean, shock):
    return np.maximum(mean + np.sqrt(np.maximum(mean, 0)) * shock, 0)


def first(shock):
    size = 600 * np.exp(0.2 * shock)
    shares = np.array([0, 0, 1, 1, 0.035, 0.035, 0, 0.007])
    return np.array([[PEOPLE], [PEOPLE / 5], *[[0]] * 6]) + shares[:, None] * size


def onward(kind, x, growth, levels, rng):
    """The compartments (times, 8, runs) after each of these days' levels (times, runs or 1)."""
    found = []
    for u in levels:
        x = day(kind, x, growth, u + 0 * x[0], rng.standard_normal((2, x.shape[1])))
        found.append(x)
    return np.array(found)


@dataclass(frozen=True)
class Equations:
    kind: str
    step: int
    members: int = 1
    width: int = 2
    noises: int = 2

    def start(self, state, controls, noise):
        return self._at(state, first(noise[:, 0]))

    def advance(self, state, controls, noise, factors):
        growth, found = GROWTH[0] + np.ptp(GROWTH) * state.covariates[:, 0], []
        for t, u in enumerate(controls[:, 0].repeat(len(state) // len(controls), axis=0).T):
            x, shocks = state.hidden.T, np.tile(noise[t].T, len(state) // noise.shape[1])
            for _ in range(self.step):
                x = day(self.kind, x, growth, MOST * u, shocks / self.step**0.5)
            state = self._at(state, x)
            found.append(state.outputs)
        return state, np.array(found)

    def _at(self, state, x):
        outputs = x[[7, 5]].T.astype(float)
        return replace(state, steps=state.steps + 1, outputs=outputs, hidden=x.T.astype("f4"))


def runs_of(kind, count=12, step=1, covariate="growth", seed=0):
    rng, time = np.random.default_rng(seed), np.arange(DAYS)
    levels = MOST * schedules("phases", (1.6 * rng.random((count, 4)) - 0.3).clip(0, 1), time)
    levels[:2], growth = [[0], [MOST]], rng.permutation(np.linspace(*GROWTH, count))
    x = first(rng.standard_normal(count))
    curves = np.concatenate([x[None], onward(kind, x, growth, levels.T[1:], rng)])[::step].T
    return epikol.Runs.from_arrays(
        time[::step],
        controls={"distancing": levels[:, ::step]},
        covariates={covariate: growth},
        outputs={"admissions": curves[:, 7], "beds": curves[:, 5]},
    )


def model(kind, step=1, covariate="growth", days=DAYS):
    runs = shortened(runs_of(kind, 12, step, covariate), -(-days // step))
    return Emulator(World(Exact(runs, Equations(kind, step))))


def epidemic(kind, levels, seed, growth=0.08):
    """A table of so many days, and the compartments (8, 1) on the last."""
    table, states = course(kind, levels, seed, growth, 0.0)
    return table, states[-1]


def course(kind, levels, seed, growth, drift):
    """The table, and the compartments (days, 8, 1), under a hidden `drift` of the levels."""
    rng = np.random.default_rng(seed)
    x = first(rng.standard_normal(1))
    path = onward(kind, x, growth, (levels + drift).clip(0, MOST)[1:, None], rng)
    admissions = np.r_[x[7], path[:, 7, 0]]
    table = {
        "date": pd.date_range(START, periods=len(levels)),
        "admitted": rng.poisson(admissions * rng.gamma(400, 1 / 400, len(levels))),
        "distancing": levels,
    }
    return pd.DataFrame(table), np.concatenate([x[None], path])


SETUP = {
    "start": START.date(),
    "statistical": False,
    "covariates": {"growth": {"min": GROWTH[0], "max": GROWTH[1]}},
    "controls": {"distancing": {"drift": {"sd": 0.005, "half_life": 20}, "acts": "cut"}},
    "observe": {"column": "admitted", "of": "admissions"},
}
