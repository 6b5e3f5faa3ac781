"""Four tiers on late admissions, judged on the true simulator: `tiers.py [SEEDS]` (ten minutes).

Each seed has its own 200 runs, fit and search. The best tiers are found on the simulator, by a
search that shares no code with epikol's and sets each threshold for going down freely.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

import epikol
from decisions import CONFIDENCE, JUDGING, QUESTIONS, row

LEVELS, AVERAGE, DELAY, HOLD = np.array([0, 0.25, 0.45, 0.65]), 7, 3, 14
TIERS = {"shape": "tiers", "levels": LEVELS.tolist(), "watch": ["admissions"]}
TIERS |= {"average": AVERAGE, "delay": DELAY, "hold": HOLD}
ADMISSIONS = 1  # among the outputs of both simulators


@dataclass
class Ladder:
    """Tiers for `kinds.levels`, with thresholds (runs, 3)."""

    shape: tuple[int, int]
    up: np.ndarray
    down: np.ndarray

    def levels(self, rows):
        runs, self.had = np.arange(self.shape[0]), []
        tier, changed = 0 * runs, np.full(len(runs), -np.inf)
        for t in range(self.shape[1]):
            if rows:
                times = [max(t - 1 - DELAY - k, 0) for k in range(AVERAGE)]
                seen = np.mean([rows[k][ADMISSIONS] for k in times], axis=0)
                called = (seen[:, None] > self.up).sum(axis=1)
                falls = (tier > 0) & (seen < self.down[runs, tier - 1]) & (t - changed >= HOLD)
                new = np.where(called > tier, called, tier - falls)
                changed[new != tier], tier = t, new
            self.had.append(LEVELS[tier])
            yield self.had[-1]


def judged(question, thresholds, runs, seed):
    """The cost and the peaks (plans, runs) of tiers, each a row of three up and three down."""
    each = np.repeat(thresholds, runs, axis=0)
    r0 = np.resize(question.r0[0] + np.ptp(question.r0) * (np.arange(runs) + 0.5) / runs, len(each))
    rule = Ladder((len(each), question.case.times), each[:, :3], each[:, 3:])
    outputs = question.case.model(np.random.default_rng(seed), rule, r0=r0, **question.known)
    cost = np.mean(rule.had[:-1], axis=0).reshape(-1, runs).mean(axis=1)
    return cost, outputs[question.limited].max(axis=1).reshape(-1, runs)


def best(question):
    """The cost of the cheapest tiers tried that keep the limit in the judging runs."""
    found = []

    def merit(units):
        up = np.sort(0.3 * 1000 ** units.T[:, :3], axis=1)
        cost, peaks = judged(question, own := np.hstack([up, up * units.T[:, 3:]]), 100, 0)
        excess = np.quantile(peaks, CONFIDENCE, axis=1) / question.limit - 1
        found.extend(zip(cost[excess < 0.02], own[excess < 0.02], strict=True))
        return cost + excess.clip(0)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
    differential_evolution(merit, [(0, 1)] * 6, maxiter=70, popsize=7, seed=0, **options)
    for _, thresholds in sorted(found, key=lambda own: own[0]):
        cost, peaks = judged(question, thresholds[None], JUDGING, 1)
        if (peaks <= question.limit).mean() >= CONFIDENCE:
            return cost[0]
    return np.nan


def found(question, seed):
    emulator = epikol.fit(question.case.training(seed=seed))
    plan = epikol.optimize(emulator, question.problem(TIERS), seed=seed)
    rule = plan.rules["distancing"]
    cost, peaks = judged(question, [rule.up["admissions"] + rule.down["admissions"]], JUDGING, 2)
    return plan.limits[0].share, (peaks <= question.limit).mean(), cost[0]


def main():
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 3))
    row("simulator", "stated share", "true share", "best cost", "true cost over the best")
    for name, question in QUESTIONS.items():
        stated, shares, costs = np.transpose([found(question, seed) for seed in seeds])
        row(name, stated, shares, least := best(question), costs / least)


if __name__ == "__main__":
    main()
