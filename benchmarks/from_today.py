"""How often verifying from today passes a plan of known safety: `from_today.py [COUNT] [TESTS]`.

A particle filter on the true simulator gives each epidemic's true future under one level. Limits
are set where 80 and 90 % of that future keeps them. It takes about seven minutes.
"""

import sys
import warnings
from contextlib import closing

import numpy as np
from scipy import stats

import epikol
import wandering
from decisions import row
from epikol._api.emulator import world_of
from epikol._campaigns.high_fidelity import HighFidelity
from epikol._campaigns.simulate import Campaign
from epikol._plans.verification.from_today import FromToday
from epikol._plans.verification.verdicts import sequential_test
from wandering import NOISE, TIME, TODAY

LEVEL, SHARES, PARTICLES = 0.5, (0.8, 0.9), 20_000
DRIFT = {"sd": wandering.SD, "half_life": wandering.HALF_LIFE}


def true_peaks(reports):
    rng = np.random.default_rng(0)
    state, r0 = wandering.start(PARTICLES), rng.uniform(*wandering.R0, PARTICLES)
    path, size = np.zeros(PARTICLES), NOISE**-2
    for report in reports[1:]:
        state = wandering.step(state, path, r0, rng)
        weights = stats.nbinom.pmf(report[:, None], size, size / (size + state[3:] + 1e-9)).prod(0)
        rows = rng.choice(PARTICLES, PARTICLES, p=weights / weights.sum())
        state, r0, path = state[:, rows], r0[rows], wandering.drift(path[rows], 2, rng)[1]
    levels = wandering.drift(path, len(TIME) - 1 - TODAY, rng)
    levels[1:] += LEVEL
    return wandering.course(state, levels, r0, rng)[1:, 4].max(axis=0)


def passes(kept):
    """As `--verify` decides: after 20 runs, and then after every 10."""
    tests = (sequential_test(int(kept[:runs].sum()), runs, 0.9) for runs in range(20, 121, 10))
    return next(passed for passed, clear in tests if clear)


def one(emulator, campaign, number, tests):
    """The share of runs that count; and for each limit, the share that keep it and of passes."""
    reports = wandering.outbreak(number)[3]
    setup = wandering.SETUP | {"controls": {"distancing": {"drift": DRIFT}}}
    today = epikol.calibrate(emulator, wandering.table(reports, np.zeros(TODAY + 1)), setup)
    simulator = HighFidelity(campaign, world_of(today), ())
    source = FromToday(simulator, today.domain.scenarios({"distancing": LEVEL}), number)
    peaks = source.run(range(120 * tests))["beds"][:, TODAY + 1 :].max(axis=1)
    kept = peaks <= np.quantile(true_peaks(reports), SHARES)[:, None]
    passed = [np.mean([*map(passes, np.split(own, tests))]) for own in kept]
    return source.agreed / source.made, *kept.mean(axis=1), *passed


def main():
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    count, tests = map(int, (*sys.argv[1:], *("30", "2")[len(sys.argv) - 1 :]))
    emulator = wandering.emulator()
    with closing(Campaign(epikol.read_study(wandering.STUDY), 1, None, None)) as campaign:
        found = np.array([one(emulator, campaign, number, tests) for number in range(count)])
    row("true share", "share of the runs that count", "passed", "runs that count")
    for i, share in enumerate(SHARES):
        row(share, found[:, 1 + i].mean(), found[:, 3 + i].mean(), found[:, 0].mean())


if __name__ == "__main__":
    main()
