"""Models whose dynamics are written down and not learned, so that the right answer is known."""

from dataclasses import dataclass, replace

import numpy as np

import epikol
from epikol._api.emulator import Emulator
from epikol._fitting.inputs import Scaling
from epikol._fitting.mechanism import Mechanism
from epikol._fitting.stepping import Stepping
from epikol._forecasts.world import World

KEPT, GAIN, CHANCE, FIRST = 0.8, 0.2, 0.01, 0.1  # x goes to KEPT x + GAIN u + CHANCE e
EDGE = 4  # of the control's range


@dataclass(frozen=True)
class Autoregression:
    """With `linear`, the output is 100 (1 + x). Else it is 1,000 exp(x), beside two slower ones."""

    linear: bool
    members: int = 1
    width: int = 2
    noises: int = 1

    def start(self, state, controls, noise):
        return self._at(state, np.tile(FIRST * noise[:, :1], 3))

    def advance(self, state, controls, noise, factors):
        found = []
        for t, u in enumerate(controls[:, 0].repeat(len(state) // len(controls), axis=0).T):
            shocks = np.tile(noise[t, :, 0], len(state) // noise.shape[1])
            state = self._at(state, moved(state.hidden.T, EDGE * (2 * u - 1), shocks).T)
            found.append(state.outputs)
        return state, np.array(found)

    def _at(self, state, x):
        outputs = 100 * (1 + x.astype(float)) if self.linear else 1000 * np.exp(x.astype(float))
        return replace(state, steps=state.steps + 1, outputs=outputs, hidden=x.astype("f4"))


@dataclass(frozen=True, eq=False)
class Exact(Mechanism):
    runs: epikol.Runs
    dynamics: Autoregression
    warnings, version, identity = (), "", b"exact"

    @property
    def domain(self):
        return self.runs.domain

    @property
    def examples(self):
        return self.runs

    @property
    def stepping(self):
        return Stepping(Scaling(self.domain), self.dynamics)

    def extrapolation(self, scenarios):
        return np.zeros((len(scenarios), len(scenarios.time))), ()

    def with_layout(self, layout):
        return self


def moved(x, u, shock):
    first = KEPT * x[0] + GAIN * u + CHANCE * shock
    return np.array([first, x[1] + (x[0] - x[1]) / 4, x[2] + (x[1] - x[2]) / 4])


def curves(controls, rng):
    """The three outputs (3, times) of one run that is not linear."""
    rows = [np.full(3, FIRST * rng.standard_normal())]
    for u in controls[1:]:
        rows.append(moved(rows[-1], u, rng.standard_normal()))
    return 1000 * np.exp(rows).T


def exact_model(times, linear=False):
    rng = np.random.default_rng(0)
    controls = np.linspace(-EDGE, EDGE, 12)[:, None] + np.zeros(times)
    runs = np.array([curves(own / 2, rng) for own in controls]).swapaxes(0, 1)
    outputs = dict(zip(("new", "ward", "icu"), runs, strict=True))
    runs = epikol.Runs.from_arrays(range(times), controls={"u": controls}, outputs=outputs)
    return Emulator(World(Exact(runs, Autoregression(linear))))


def wandering(rng, times, sd=0.1, half_life=15):
    memory, path = 0.5 ** (1 / half_life), [0.0]
    for shock in rng.standard_normal(times - 1):
        path.append(memory * path[-1] + sd * shock)
    return np.array(path)


def counted(rng, means, dispersion=0.04):
    return rng.poisson(means * rng.gamma(dispersion**-2, dispersion**2, np.shape(means)))
