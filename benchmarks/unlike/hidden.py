"""Simulators in which something that no output shows changes the course of the epidemic."""

from functools import partial

import numpy as np

from unlike.case import Case, curves
from unlike.kinds import chance


def second_strain(
    rng,
    distancing,
    advantage,
    r0=2.0,
    escape=0.4,
    *,
    people=200_000,
    arrivals=range(50, 51),
    imported=20,
    latent=(3, 3),
    illness=5,
    severe=(0.03, 0.03),
):
    """It is imported on fixed days, spreads faster, and infects some of those who had the first."""
    runs, rows = len(distancing), []
    exposed, ill = np.zeros((2, 2, runs), dtype=int)
    ill[0] = 100
    well, recovered, beds, new = people - ill[0], 0 * ill[0], 0 * ill[0], 0 * ill
    for day, u in enumerate(distancing.T):
        rows.append((new.sum(axis=0), beds))
        first, second = r0 / illness * (1 - u) * np.array([ill[0], advantage * ill[1]]) / people
        caught = rng.binomial(well, chance(first + second))
        own = rng.binomial(caught, first / np.maximum(first + second, 1e-300))
        again = rng.binomial(recovered, chance(escape * second))
        new = np.array([own, caught - own + again + imported * (day in arrivals)])
        onsets = rng.binomial(exposed, 1 / np.array(latent)[:, None])
        ended = rng.binomial(ill, 1 / illness)
        well, recovered = well - caught, recovered - again + ended[0]
        exposed, ill = exposed + new - onsets, ill + onsets - ended
        admitted = rng.binomial(ended, np.array(severe)[:, None]).sum(axis=0)
        beds = beds + admitted - rng.binomial(beds, 1 / 9)
    return curves("infections beds", rows)


def age_groups(rng, schools, work, r0):
    """Four ages meet at home, at school and at work, and only their sums are seen."""
    people, rows = np.array([30_000, 25_000, 80_000, 25_000]), []
    home = np.array(
        [[2, 0.7, 2, 0.3], [0.8, 2, 2, 0.3], [0.75, 0.6, 2.5, 0.5], [0.35, 0.3, 1.6, 2]]
    )
    school, office = np.diag([7, 9, 0, 0.0]) + 0.1, np.zeros((4, 4))
    office[[2, 1, 2], [2, 2, 1]] = 6, 1, 0.3
    rate = r0[:, None] / 4 / max(abs(np.linalg.eigvals(home + school + office)))
    exposed = ill = np.tile(people // 1500, (len(r0), 1))
    well, beds, onsets = people - 2 * ill, 0 * ill, 0 * ill
    for shut, away in zip(schools.T[:, :, None], work.T[:, :, None], strict=True):
        rows.append((onsets.sum(axis=1), beds.sum(axis=1)))
        met = ill / people
        met = met @ home.T + (1 - shut) * (met @ school.T) + (1 - away) * (met @ office.T)
        new = rng.binomial(well, chance(rate * met))
        onsets, ended = rng.binomial(exposed, 0.35), rng.binomial(ill, 0.25)
        well, exposed, ill = well - new, exposed + new - onsets, ill + onsets - ended
        beds = beds + rng.binomial(ended, [0.003, 0.005, 0.02, 0.12]) - rng.binomial(beds, 0.12)
    return curves("cases beds", rows)


def fatigue(rng, distancing, r0):
    """People tire of distancing as it lasts, and are careful of their own accord as deaths rise."""
    people, runs, rows = 150_000, len(distancing), []
    exposed, ill, dying = np.full((3, runs), [[60], [60], [0]])
    well, tired, fear, onsets, died = people - 2 * ill, 0.0, 0.0, 0 * ill, 0 * ill
    for u in distancing.T:
        rows.append((onsets, died))
        contacts = (1 - u * np.exp(-tired)) / (1 + fear / 25)
        new = rng.binomial(well, chance(r0 / 4 * contacts * ill / people))
        onsets, ended = rng.binomial(exposed, 0.4), rng.binomial(ill, 1 / 4)
        died = rng.binomial(dying, 1 / 12)
        well, exposed, ill = well - new, exposed + new - onsets, ill + onsets - ended
        dying = dying + rng.binomial(ended, 0.01) - died
        tired, fear = 0.98 * tired + u / 40, fear + (died - fear) / 10
    return curves("cases deaths", rows)


def mosquitoes(rng, spraying, bites):
    """Mosquitoes breed in the rains and carry the infection. Only people's illness is seen."""
    people, runs, rows = 80_000, len(spraying), []
    clean, incubating, carrying = np.full((3, runs), [[120_000], [0], [150]])
    exposed, ill = np.full((2, runs), 20)
    well, onsets = people - 2 * ill, 0 * ill
    for day, u in enumerate(spraying.T):
        rows.append((rng.binomial(onsets, 0.4), people - well))
        clean, incubating, carrying = rng.binomial([clean, incubating, carrying], 0.9 * (1 - u))
        new = rng.binomial(well, chance(0.5 * bites * carrying / people))
        fed = rng.binomial(clean, chance(0.6 * bites * ill / people))
        ripe, onsets = rng.binomial(incubating, 1 / 8), rng.binomial(exposed, 1 / 5)
        born = rng.poisson(12_000 * (1 + np.exp(-(((day - 70) / 35) ** 2))), runs)
        clean, incubating, carrying = clean + born - fed, incubating + fed - ripe, carrying + ripe
        well, exposed = well - new, exposed + new - onsets
        ill = ill + onsets - rng.binomial(ill, 1 / 5)
    return curves("cases total", rows)


_IMPORTED = {"people": 100_000, "arrivals": range(35, 200), "imported": 1, "illness": 4}
_LATE = {"people": 300_000, "arrivals": range(70, 75), "imported": 10, "latent": (4, 2.5)}
_EARLY = {"people": 60_000, "arrivals": range(30, 31), "imported": 30, "latent": (1.5, 1.5)}
_CITY = {"people": 500_000, "arrivals": range(55, 69), "imported": 5, "severe": (0.03, 0.015)}
DEVELOPED = {
    "second strain": Case(
        second_strain, 151, {"distancing": 0.6}, {"r0": (1.6, 2.6), "advantage": (1.2, 1.8)}
    ),
    "imported strain": Case(
        partial(second_strain, **_IMPORTED),
        161,
        {"distancing": 0.6},
        {"advantage": (1.2, 2.0), "escape": (0.2, 0.7)},
    ),
    "early strain": Case(
        partial(second_strain, escape=0.3, illness=6, **_EARLY),
        141,
        {"distancing": 0.7},
        {"r0": (1.5, 2.3), "advantage": (1.3, 2.2)},
    ),
    "age groups": Case(age_groups, 141, {"schools": 1.0, "work": 0.8}, {"r0": (1.8, 3.0)}),
    "fatigue": Case(fatigue, 161, {"distancing": 0.7}, {"r0": (1.8, 3.0)}),
}
KEPT_OUT = {
    "late strain": Case(
        partial(second_strain, r0=2.4, escape=0.6, severe=(0.02, 0.045), **_LATE),
        181,
        {"distancing": 0.7},
        {"advantage": (1.1, 1.9)},
    ),
    "strain in a city": Case(
        partial(second_strain, r0=1.8, **_CITY),
        171,
        {"distancing": 0.5},
        {"advantage": (1.3, 1.9), "escape": (0.1, 0.5)},
    ),
    "mosquitoes": Case(mosquitoes, 181, {"spraying": 0.08}, {"bites": (0.35, 0.6)}),
}
