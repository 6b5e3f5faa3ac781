"""Simulators whose contacts wander."""

from dataclasses import dataclass

import numpy as np

import epikol
from epikol._campaigns.design import design
from unlike.case import Case, curves


def wards(rng, contacts, seeds, ward_days):
    """Five million people by the day, with wards and intensive care."""
    people, rows, new = 5_000_000, [], seeds.astype(int)
    days = 3, 5, 0.15, 0.03 * ward_days, 0.0432
    exposed, ill, waiting, ward, icu = (np.rint(seeds * d).astype(int) for d in days)
    well = np.full(len(seeds), people)
    for level in contacts.T:
        rows.append((new, people - well, ward, icu))
        new = rng.binomial(well, level / 5 * ill / people + 1e-7)
        onsets, admitted = rng.binomial(exposed, 1 / 3), rng.binomial(waiting, 1 / 5)
        well, exposed = well - new, exposed + new - onsets
        ill = ill + onsets - rng.binomial(ill, 1 / 5)
        waiting = waiting + rng.binomial(onsets, 0.03) - admitted
        ward = ward + admitted - rng.binomial(ward, 1 / ward_days)
        icu = icu + rng.binomial(admitted, 0.12) - rng.binomial(icu, 1 / 12)
    return curves("infections cum_infections ward icu", rows)


def influenza(rng, contacts, r, seeds):
    """One season among ten million people, by the week."""
    people, rows, seen = 10_000_000, [], seeds.astype(int)
    exposed, ill, waiting = ((seeds / 7 / rate).astype(int) for rate in (0.6, 0.5, 0.3))
    well = np.full(len(seeds), people)
    for week, level in enumerate(contacts.T):
        rows.append((seen,))
        rate, seen = r * np.exp(0.15 * np.cos(2 * np.pi * (week - 16) / 52)) * level / 2, 0
        for _ in range(7):
            new = rng.binomial(well, rate * ill / people + 1e-6)
            onsets, arrived = rng.binomial(exposed, 0.6), rng.binomial(waiting, 0.3)
            well, exposed = well - new, exposed + new - onsets
            ill = ill + onsets - rng.binomial(ill, 0.5)
            waiting, seen = waiting + onsets - arrived, seen + arrived
    return curves("ill", rows)


@dataclass(frozen=True)
class Wandering(Case):
    """Fitted on a study's own design, and tested on contacts that drift about a usual level."""

    lowest: float = 0.0
    usual: float = 1.0
    sd: float = 0.06
    half_life: float = 14.0

    def designed(self, count, seed, **options):
        ranges = {name: {"min": low, "max": high} for name, (low, high) in self.covariates.items()}
        ranges["seeds"]["scale"] = "log"
        contacts = {"min": self.lowest, "max": self.controls["contacts"]}
        study = {
            "simulator": lambda scenario, seed: scenario,
            "time": {"end": self.times - 1},
            "controls": {"contacts": contacts | {"shape": "phases", "phases": 8}},
            "covariates": ranges,
        }
        drawn = design(epikol.read_study(study), count, seed, **options)
        return {**drawn.controls, **drawn.covariates}

    def training(self, count=200, seed=1):
        return self.run(self.designed(count, seed, wander=True), 1, np.random.default_rng(seed))

    def inputs(self, count, rng):
        memory, path = 0.5 ** (1 / self.half_life), np.zeros((count, self.times))
        path[:, 0] = rng.normal(0, self.sd / np.sqrt(1 - memory**2), count)
        for t in range(1, self.times):
            path[:, t] = memory * path[:, t - 1] + self.sd * rng.normal(size=count)
        contacts = (self.usual + path).clip(self.lowest, self.controls["contacts"])
        return self.designed(count, 1000, corners=False) | {"contacts": contacts}


WARDS = {"seeds": (20, 20_000), "ward_days": (8, 16)}
SEASON = {"r": (0.9, 1.4), "seeds": (500, 100_000)}
CHANGING = {
    "wards": Wandering(wards, 131, {"contacts": 2.0}, WARDS, lowest=0.4, usual=1.1, sd=0.1),
    "influenza": Wandering(influenza, 41, {"contacts": 1.3}, SEASON, lowest=0.7, half_life=6.0),
}
