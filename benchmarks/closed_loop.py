"""Four ways to decide, on epidemics that drift unseen: `closed_loop.py [COUNT] [CONFIDENCE]`.

Each way starts on day 21, from the same epidemics and reports. CONFIDENCE is that of the weekly
plans; the others ask for 0.9. It takes about twenty seconds for each epidemic.
"""

import sys
import warnings

import numpy as np
from scipy.optimize import differential_evolution

import epikol
import wandering
from decisions import row
from wandering import TIME, TODAY

BEDS, MOST = 500, 0.7
FIRST = TODAY + 1  # the first time whose level is free
PHASES = {"min": 0, "max": MOST, "every": 14}
TIERS = {"shape": "tiers", "levels": [0, 0.3, 0.5, MOST], "watch": ["admitted"], "average": 7}
TIERS |= {"hold": 7}


def planned(today, control, confidence=0.9):
    """The best plan, or else the nearest."""
    problem = {
        "controls": {"distancing": control},
        "cost": [{"of": "distancing", "reduce": "mean", "power": 2}],
        "limit": [{"of": "beds", "reduce": "peak", "max": BEDS, "confidence": confidence}],
    }
    try:
        return epikol.optimize(today, problem)
    except epikol.InfeasibleError as error:
        return error.plan


def lived(number, decide):
    """Whether the limit was kept, and the cost. `decide` has the time and all so far."""
    (r0, path, state, reports), rng = wandering.outbreak(number), np.random.default_rng([number, 2])
    levels, peak = [0.0] * FIRST, 0
    for time in TIME[FIRST:]:
        levels.append(decide(time, reports, levels))
        state = wandering.step(state, levels[time - 1] + path[time - 1], r0, rng)
        reports.append(wandering.reported(state, rng)[:, 0])
        peak = max(peak, state[4, 0])
    return peak <= BEDS, np.mean(np.square(levels[FIRST:-1]))


def following(schedule):
    return lambda time, *_: schedule[time]


def weekly(today, plan, confidence):
    def decide(time, reports, levels):
        nonlocal today, plan
        if time > FIRST and (time - FIRST) % 7 == 0:
            today = today.update(wandering.table(reports, levels))
            plan = planned(today, PHASES, confidence)
        return plan.prediction["distancing"][0, time]

    return decide


def climbing(rule):
    tier, changed = 0, -np.inf

    def decide(time, reports, _):
        nonlocal tier, changed
        seen = np.mean(reports[-7:], axis=0)[0]
        if (called := sum(seen > own for own in rule.up["admitted"])) > tier:
            tier, changed = called, time
        elif tier and seen < rule.down["admitted"][tier - 1] and time - changed >= rule.hold:
            tier, changed = tier - 1, time
        return rule.levels[tier]

    return decide


def foreseen(number, runs=50):
    """The best weekly levels on the simulator, given R0, today's state and the drift to come."""
    r0, path, state, _ = wandering.outbreak(number)
    week = (TIME[FIRST:-1] - FIRST) // 7

    def merit(weeks):
        levels = np.vstack([np.zeros(weeks.shape[1]), weeks[week]]).repeat(runs, axis=1)
        states = state.repeat(levels.shape[1], axis=1), levels + path[TODAY:-1, None]
        beds = wandering.course(*states, r0, np.random.default_rng(0))[1:, 4].max(axis=0)
        over = np.quantile(beds.reshape(-1, runs), 0.94, axis=1, method="weibull") / BEDS - 1
        return np.square(weeks[week]).mean(axis=0) + 3 * over.clip(0)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "seed": 0}
    best = differential_evolution(merit, [(0, MOST)] * 7, maxiter=50, popsize=4, **options).x
    return np.concatenate([np.zeros(FIRST), best[week], [0]])


def one(emulator, number, confidence):
    observed = wandering.table(wandering.outbreak(number)[3], np.zeros(FIRST))
    today = epikol.calibrate(emulator, observed, wandering.SETUP)
    fixed = planned(today, PHASES)
    first = fixed if confidence == 0.9 else planned(today, PHASES, confidence)
    ways = {
        "one fixed plan": following(fixed.prediction["distancing"][0]),
        "tiers": climbing(planned(today, TIERS).rules["distancing"]),
        "a new plan each week": weekly(today, first, confidence),
        "knowing the truth": following(foreseen(number)),
    }
    return {name: lived(number, decide) for name, decide in ways.items()}


def main():
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    count, confidence = (*sys.argv[1:], *("50", "0.9")[len(sys.argv) - 1 :])
    emulator, found = wandering.emulator(), []
    for number in range(int(count)):
        found.append(one(emulator, number, float(confidence)))
        print(
            number,
            *(f"{int(kept)} {cost:.3f} " for kept, cost in found[-1].values()),
            file=sys.stderr,
        )
    row("way", "share that kept the limit", "mean cost")
    for name in found[0]:
        row(name, *np.mean([own[name] for own in found], axis=0))


if __name__ == "__main__":
    main()
