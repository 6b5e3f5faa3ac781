"""Six kinds of random simulator, and a town. The methods were developed on these."""

import numpy as np

from unlike.case import Case, curves


def chance(rate):
    return -np.expm1(-rate)


def levels(control, rows):
    """A control at each time: from a schedule (runs, times), or from a rule that sees the rows."""
    return control.T if isinstance(control, np.ndarray) else control.levels(rows)


def superspreading(rng, distancing, r0, seeds):
    """A few first cases, of whom most infect nobody."""
    people, rows = 20_000, []
    ill = seeds.astype(int)
    exposed, well = 0 * ill, people - ill
    for u in distancing.T:
        rows.append((ill, people - well))
        force = rng.gamma(0.06 * ill, r0 * 0.2 * (1 - u) / 0.06) / people
        new, onsets = rng.binomial(well, chance(force)), rng.binomial(exposed, 0.4)
        well, exposed = well - new, exposed + new - onsets
        ill = ill + onsets - rng.binomial(ill, 0.2)
    return curves("infectious cum_infections", rows)


def daily_reports(rng, distancing, r0):
    """A renewal process, seen only through late, overdispersed reports that dip at weekends."""
    people, (runs, times), past = 500_000, distancing.shape, 40
    lag = np.arange(past, 0, -1)

    def delay(mean, shape):
        weights = lag ** (shape - 1.0) * np.exp(-lag * shape / mean)
        return weights / weights.sum()

    new, rows = np.zeros((runs, past + times)), []
    new[:, past - 5 : past] = 40
    weekday = np.array([1.3, 1.2, 1.1, 1.05, 1.0, 0.75, 0.6])
    for k, u in enumerate(levels(distancing, rows)):
        recent, left = new[:, k : past + k], 1 - new.sum(axis=1) / people
        new[:, past + k] = rng.poisson(r0 * (1 - u) * left.clip(0) * (recent @ delay(5.5, 4)))
        cases = 0.3 * weekday[k % 7] * (recent @ delay(7, 5)) * rng.gamma(20, 1 / 20, runs)
        rows.append((rng.poisson(cases), rng.poisson(0.02 * (recent @ delay(13, 6)))))
    return curves("cases admissions", rows)


def hospital(
    rng,
    distancing,
    r0,
    severe,
    stay,
    latent=4.0,
    illness=5.0,
    wait=5.0,
    fatal=0.15,
    seeds=100.0,
    people=300_000,
):
    """Staged delays from infection to admission, and on to discharge or death."""
    runs, rows = distancing.shape[0], []
    exposed, ill, waiting, beds = np.zeros((4, 2, runs), dtype=int)
    exposed[0] = ill[0] = np.rint(seeds)
    well, dead, admitted = people - 2 * ill[0], 0 * ill[0], 0 * ill[0]

    def flow(stages, entering, days):
        leaving = rng.binomial(stages, np.minimum(2 / days, 1))
        stages += np.array([entering, leaving[0]]) - leaving
        return leaving[1]

    for u in levels(distancing, rows):
        rows.append((ill.sum(axis=0), admitted, beds.sum(axis=0), dead))
        new = rng.binomial(well, chance(r0 / illness * (1 - u) * ill.sum(axis=0) / people))
        well = well - new
        ended = flow(ill, flow(exposed, new, latent), illness)
        admitted = flow(waiting, rng.binomial(ended, severe), wait)
        dead = dead + rng.binomial(flow(beds, admitted, stay), fatal)
    return curves("infectious admissions beds deaths", rows)


def winters(rng, vaccination):
    """Four years by the week, with waning immunity and a trickle of imports."""
    people, runs, rows = 1_000_000, len(vaccination), []
    ill, immune = np.full(runs, 300), np.full(runs, 350_000)
    for week, share in enumerate(vaccination.T):
        rows.append((ill, rng.binomial(ill, 0.01)))
        well, r0 = people - ill - immune, 1.65 * (1 + 0.25 * np.cos(2 * np.pi * (week - 14) / 52))
        new = rng.binomial(well, chance((0.8 * r0 * ill + 20) / people))
        ended, waned = rng.binomial(ill, 0.8), rng.binomial(immune, 1 / 70)
        ill, immune = ill + new - ended, immune + ended - waned + rng.binomial(well - new, share)
    return curves("infectious admissions", rows)


def regions(rng, distancing, travel_ban):
    """Twelve regions in a row. The epidemic starts in the first, and travellers carry it on."""
    people = np.array([40, 25, 60, 30, 45, 20, 35, 70, 30, 25, 50, 40]) * 1000
    ill, rows = np.zeros((len(distancing), 12), dtype=int), []
    ill[:, 0] = 50
    well, neighbours = people - ill, np.eye(12, k=1) + np.eye(12, k=-1)
    for u, ban in zip(distancing.T[:, :, None], travel_ban.T[:, :, None], strict=True):
        rows.append(tuple(ill.T))
        contacts = ill / people + 0.04 * (1 - ban) * (ill / people) @ neighbours
        new = rng.binomial(well, chance(0.55 * (1 - u) * contacts))
        well, ill = well - new, ill + new - rng.binomial(ill, 0.2)
    return curves(" ".join(f"region_{i + 1}" for i in range(12)), rows)


def town(rng, schools, vaccination, r0):
    """`examples/town/town.py`, for many runs at once."""
    people, runs, rows = np.array([40_000, 120_000, 40_000]), len(schools), []
    home = np.array([[3, 4, 0.5], [1.33, 7, 1], [0.5, 3, 2.5]])
    school = np.array([[8, 1, 0], [0.33, 0.1, 0], [0, 0, 0]])
    rate = r0[:, None] / 5 / max(abs(np.linalg.eigvals(home + school)))
    exposed = ill = np.tile([40, 120, 40], (runs, 1))
    well, beds, unvaccinated = people - 2 * ill, 0 * ill, people + 0 * ill
    dead = doses = np.zeros(runs, dtype=int)
    for closed, offered in zip(schools.T[:, :, None], vaccination.T, strict=True):
        rows.append((ill.sum(axis=1), beds.sum(axis=1), dead, doses))
        contacts = ill / people @ home.T + (1 - closed) * (ill / people @ school.T)
        new, onsets = rng.binomial(well, chance(rate * contacts)), rng.binomial(exposed, 1 / 3)
        ended, out = rng.binomial(ill, 1 / 5), rng.binomial(beds, 1 / 9)
        dead = dead + rng.binomial(out, [0.01, 0.06, 0.25]).sum(axis=1)
        well, exposed, ill = well - new, exposed + new - onsets, ill + onsets - ended
        beds = beds + rng.binomial(ended, [0.002, 0.015, 0.10]) - out
        left = np.minimum(offered.astype(int), 60_000 - doses)
        for age in 2, 1:
            given = np.minimum(left, unvaccinated[:, age])
            share = 0.85 * given / np.maximum(unvaccinated[:, age], 1)
            well[:, age] -= rng.binomial(well[:, age], share)
            unvaccinated[:, age] -= given
            left, doses = left - given, doses + given
    return curves("infectious beds deaths doses", rows)


THREE = {"r0": (1.8, 3.2), "severe": (0.015, 0.05), "stay": (6.0, 14.0)}
FIVE_MORE = {
    "latent": (2.5, 5.5),
    "illness": (3.5, 7.0),
    "wait": (3.0, 8.0),
    "fatal": (0.08, 0.25),
    "seeds": (30, 300),
}
KINDS = {
    "superspreading": Case(
        superspreading, 151, {"distancing": 0.5}, {"r0": (1.8, 3.5), "seeds": (1, 10)}
    ),
    "daily reports": Case(daily_reports, 141, {"distancing": 0.7}, {"r0": (1.6, 2.8)}),
    "hospital, 3 parameters": Case(hospital, 151, {"distancing": 0.7}, THREE),
    "hospital, 8 parameters": Case(hospital, 151, {"distancing": 0.7}, THREE | FIVE_MORE),
    "four winters": Case(winters, 209, {"vaccination": 0.012}),
    "twelve regions": Case(regions, 181, {"distancing": 0.5, "travel_ban": 0.9}),
}
TOWN = Case(town, 151, {"schools": 1.0, "vaccination": 1500.0}, {"r0": (1.6, 2.8)})
