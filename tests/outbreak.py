"""A small random epidemic whose truth is cheap, for tests of what is built on it."""

import numpy as np

import epikol
from epikol._campaigns.schedules import schedules

TIME, PEOPLE, STOCK = np.arange(31), 20_000, 3000


def curves(rng, distancing, r0, vaccination=0, seeds=60, runs=None):
    """Outputs (runs, times). `distancing` may be a function of the time and the ill so far."""
    shape = (runs or len(r0), len(TIME))
    levels = None if callable(distancing) else np.broadcast_to(distancing, shape)
    ill = np.broadcast_to(seeds, shape[:1]).astype(int)
    well, cases, doses, rows = PEOPLE - ill, ill, 0 * ill, []
    for t, offered in enumerate(np.broadcast_to(vaccination, shape).T):
        u = distancing(t, [row[0] for row in rows]) if levels is None else levels[:, t]
        rows.append((ill, cases, doses, u + 0.0 * ill))
        new = rng.binomial(well, -np.expm1(-r0 / 4 * (1 - u) * ill / PEOPLE))
        ill, cases = ill + new - rng.binomial(ill, 0.25), cases + new
        given = np.minimum(offered.astype(int), STOCK - doses)
        well, doses = well - new - rng.binomial(well - new, given / PEOPLE), doses + given
    names = "ill", "cases", "doses", "distancing"
    return dict(zip(names, np.array(rows, dtype=float).transpose(1, 2, 0), strict=True))


def truth(distancing, r0, vaccination=0, runs=2000, seed=99):
    """`r0` is a number, or a range."""
    rng = np.random.default_rng(seed)
    r0 = rng.uniform(*r0, runs) if isinstance(r0, tuple) else r0
    return curves(rng, distancing, r0, vaccination, runs=runs)


def training(count=240):
    rng = np.random.default_rng(0)
    distancing, vaccination = (
        most * schedules("phases", (1.4 * rng.random((count, 4)) - 0.3).clip(0, 1), TIME)
        for most in (0.7, 300)
    )
    r0 = rng.uniform(1.6, 3, count)
    outputs = curves(rng, distancing, r0, vaccination.round())
    controls = {"distancing": outputs.pop("distancing"), "vaccination": vaccination.round()}
    return epikol.Runs.from_arrays(TIME, controls=controls, covariates={"r0": r0}, outputs=outputs)


def run(scenario, seed, boost=1.0):
    inputs = (scenario[name].to_numpy() for name in ("distancing", "r0", "vaccination"))
    distancing, r0, vaccination = inputs
    outputs = curves(np.random.default_rng(seed), distancing, boost * r0[:1], vaccination)
    return {"time": TIME} | {name: outputs[name][0] for name in ("ill", "cases", "doses")}


def fiercer(scenario, seed):
    return run(scenario, seed, 1.5)


def foresighted(scenario, seed):
    """Its random numbers depend on the whole schedule."""
    return run(scenario, [seed, int(1000 * scenario["distancing"].sum())])


def study(function="run"):
    return {
        "simulator": {"kind": "python", "function": f"{__file__}:{function}"},
        "time": {"end": 30},
        "controls": {"distancing": {"min": 0, "max": 0.7}, "vaccination": {"min": 0, "max": 300}},
        "covariates": {"r0": {"min": 1.6, "max": 3}},
    }
