"""A stochastic town that is unlike the built-in model, with a hidden drift and four measures.

Two age groups mix unevenly, and pass through two latent and two infectious stages. Transmission
wanders, and now and then jumps. A measure is felt over a few days, and has an effect that is drawn
from its prior. The old are likelier to need a bed. Cases are reported with weekdays and much noise.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import epikol

PRIORS = {"masks": (0.12, 0.04), "venues": (0.12, 0.05), "gatherings": (0.26, 0.07)}
PRIORS |= {"schools": (0.15, 0.07)}
COSTS = np.array([1.0, 3.0, 5.0, 10.0])  # of a day
TODAY, HORIZON, START = 70, 56, pd.Timestamp("2025-01-06")
_SHARES = np.array([0.8, 0.2])  # of the young and the old
_MIXING = np.array([[0.9, 0.15], [0.5, 0.35]]) / 1.02  # its leading eigenvalue is about 1
_ADMITTED = np.array([0.008, 0.08])
_LATENT, _INFECTIOUS, _WAIT, _STAY = 0.65, 0.5, 0.3, 0.11  # the daily chances of moving on
_WEEKDAYS = np.array([0.7, 1.15, 1.2, 1.15, 1.1, 0.95, 0.75])
DRIFT, _MEMORY, _JUMPS, JUMP = 0.015, 0.98, 0.02, 0.1  # of the logarithm of transmission
_ONSET = 0.5  # the share of an order that is felt after each day


@dataclass
class Towns:
    """Some runs. `stages` (7, runs, ages): well, two latent, two infectious, waiting, in a bed."""

    people: float
    stages: np.ndarray
    r0: np.ndarray
    drift: np.ndarray
    effects: np.ndarray
    felt: np.ndarray
    onsets: np.ndarray

    def take(self, rows):
        own = {k: getattr(self, k)[rows] for k in ("r0", "drift", "effects", "felt", "onsets")}
        return replace(self, stages=self.stages[:, rows], **own)

    @property
    def beds(self):
        return self.stages[6].sum(axis=1)


def drawn(rng, runs, people=2e6, hope=1.0):
    """From the priors. With `hope` above one, the true effects are so many times smaller."""
    means, sds = np.transpose([*PRIORS.values()])
    effects = rng.normal(means, sds, (runs, len(means))) / hope
    seeds = people * np.exp(rng.uniform(np.log(3e-5), np.log(1.2e-4), runs))[:, None] * _SHARES
    stages = np.array([1, 1, 1.3, 1.3, 0.02, 0.05])[:, None, None] * seeds
    stages = np.concatenate([people * _SHARES + 0 * stages[:1], stages]).round()
    r0, drift = rng.uniform(1.1, 1.35, runs), 0.05 * rng.standard_normal(runs)
    return Towns(people, stages, r0, drift, effects, 0 * effects, np.zeros(runs))


def shocks(rng, shape):
    """Of the drift."""
    jumps = (rng.random(shape) < _JUMPS) * JUMP * rng.standard_normal(shape)
    return DRIFT * rng.standard_normal(shape) + jumps


def step(towns, orders, rng, shock=None):
    """One day under these orders. Without `rng`, each count is its expected value."""

    def some(counts, chance):
        return rng.binomial(counts.astype(int), chance) if rng else counts * chance

    well, (early, ill) = towns.stages[0], towns.stages[3:5]
    drift = _MEMORY * towns.drift + (shocks(rng, len(well)) if shock is None else shock)
    felt = towns.felt + _ONSET * (orders - towns.felt)
    rate = towns.r0 * _INFECTIOUS / 2 * np.exp(drift + (felt * np.log1p(-towns.effects)).sum(1))
    force = rate[:, None] * ((early + ill) / (towns.people * _SHARES)) @ _MIXING.T
    chances = -np.expm1(-force), _LATENT, _LATENT, _INFECTIOUS, _INFECTIOUS, _WAIT, _STAY
    out = np.array([some(*own) for own in zip(towns.stages, chances, strict=True)])
    into = np.array([0 * well, *out[:4], some(out[4], _ADMITTED), out[5]])
    stages, onsets = towns.stages + into - out, out[3].sum(axis=1)
    return replace(towns, stages=stages, drift=drift, felt=felt, onsets=onsets)


def expected_cases(towns, day):
    return 0.4 * _WEEKDAYS[day % 7] * towns.onsets + 1e-9


def reported(towns, day, rng):
    """Of the first run: cases, and the beds in use."""
    cases = rng.poisson(expected_cases(towns, day)[0] * rng.gamma(100, 1 / 100))
    return cases, round(towns.beds[0] * np.exp(0.02 * rng.standard_normal()))


def lived(town, orders, rng, first=0, drifts=None):
    """The town after these orders (days, measures), and its rows of the agency's table."""
    rows = []
    for day, own in enumerate(orders, start=first):
        town = step(town, own, rng, None if drifts is None else drifts[day])
        rows.append([START + pd.Timedelta(days=day), *reported(town, day, rng), *own])
    return town, pd.DataFrame(rows, columns=["date", "cases", "in_hospital", *PRIORS])


def past_orders(rng):
    """Each measure may have had a spell, and the two mildest may still be in force."""
    orders = np.zeros((TODAY, len(PRIORS)))
    for i in np.flatnonzero(rng.random(len(PRIORS)) < 0.5):
        first = rng.integers(14, 50)
        orders[first : TODAY if i < 2 and rng.random() < 0.5 else first + 14, i] = 1
    return orders


def peaks(towns, orders, rng, drifts=None):
    """The most beds in use in each run under these orders (days, measures)."""
    most = np.zeros(len(towns.r0))
    for day, own in enumerate(orders):
        towns = step(towns, own, rng, None if drifts is None else drifts[day])
        most = np.maximum(most, towns.beds)
    return most


def setup(known=False, **more):
    """With `known`, each effect is taken to be its prior's mean."""
    effects = {k: mean if known else {"mean": mean, "sd": sd} for k, (mean, sd) in PRIORS.items()}
    observe = [{"column": "cases", "of": "cases"}, {"column": "in_hospital", "of": "beds"}]
    return {"observe": observe, "measures": {k: {"effect": v} for k, v in effects.items()}} | more


def problem(beds, national=False, horizon=HORIZON, **limit):
    costs = zip(PRIORS, COSTS.tolist(), strict=True)
    return {
        "controls": {name: {"cost": cost, "national": national} for name, cost in costs},
        "limit": [{"of": "in_hospital", "reduce": "peak", "max": beds, "confidence": 0.9} | limit],
        "horizon": horizon,
    }


def best(today, problem):
    """The best plan, or else the nearest."""
    try:
        return epikol.optimize(today, problem)
    except epikol.InfeasibleError as error:
        return error.plan


def orders_of(plan, horizon=HORIZON):
    """Shape (days, measures)."""
    return np.array([plan.prediction[name][0, -horizon:] for name in PRIORS]).T


def cost_of(orders):
    """As a plan counts it: the last day ends the plan."""
    return float((orders[:-1] @ COSTS).sum())
