"""Plans and rules under an uncertain R0, judged on the true simulator: `decisions.py [NAME...]`.

Each seed has its own 200 runs, fit and search. The best plans are found on the simulator by a
search that shares no code with epikol's. It takes about twenty minutes.
"""

import itertools
import sys
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

import epikol
from unlike import kinds
from unlike.case import Case

SEEDS, CONFIDENCE, JUDGING = range(1, 6), 0.9, 2000


@dataclass
class Trigger:
    """A rule for `kinds.levels`. Its numbers may differ from run to run."""

    shape: tuple[int, int]
    column: int
    on: np.ndarray
    off: np.ndarray
    high: np.ndarray

    def levels(self, rows):
        active, self.had = np.zeros(self.shape[0], dtype=bool), []
        for _ in range(self.shape[1]):
            if rows:
                seen = rows[-1][self.column]
                active = np.where(active, seen >= self.off, seen > self.on)
            self.had.append(active * self.high)
            yield self.had[-1]


@dataclass
class Question:
    """The least distancing that keeps an output's peak under a limit."""

    case: Case
    limited: str
    limit: float
    watch: str  # the first output
    r0: tuple[float, float]
    known: dict

    def problem(self, control):
        return {
            "controls": {"distancing": control},
            "covariates": {"r0": {"min": self.r0[0], "max": self.r0[1]}, **self.known},
            "cost": [{"of": "distancing", "reduce": "mean"}],
            "limit": [
                {"of": self.limited, "reduce": "peak", "max": self.limit, "confidence": CONFIDENCE}
            ],
        }

    def judged(self, plans, runs, rule=False, seed=0):
        """The mean cost, and the peaks (plans, runs), of schedules or of rules (on, off, high)."""
        plans, times = np.repeat(plans, runs, axis=0), self.case.times
        r0 = np.resize(self.r0[0] + np.ptp(self.r0) * (np.arange(runs) + 0.5) / runs, len(plans))
        control = Trigger((len(plans), times), 0, *plans.T) if rule else plans
        outputs = self.case.model(np.random.default_rng(seed), control, r0=r0, **self.known)
        cost = (np.transpose(control.had) if rule else plans)[:, :-1].mean(axis=1)
        return cost.reshape(-1, runs).mean(1), outputs[self.limited].max(axis=1).reshape(-1, runs)

    def phases(self, levels):
        count, steps = levels.shape[1], self.case.times - 1
        return levels[:, np.minimum(np.arange(steps + 1) * count // steps, count - 1)]

    def cheapest(self, plans, rule=False):
        """The cost of the first of these plans that keeps the limit in the judging runs."""
        for plan in plans:
            cost, peaks = self.judged(plan[None], JUDGING, rule, seed=1)
            if (peaks <= self.limit).mean() >= CONFIDENCE:
                return cost[0]
        return np.nan

    def evolved(self, size, plans_of, rule=False):
        found = []

        def merit(units):
            cost, peaks = self.judged(plans := plans_of(units.T), 100, rule)
            excess = np.quantile(peaks, CONFIDENCE, axis=1) / self.limit - 1
            found.extend(zip(cost[excess < 0.02], plans[excess < 0.02], strict=True))
            return cost + excess.clip(0)

        options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
        differential_evolution(
            merit, [(0, 1)] * size, maxiter=12 * size, popsize=8, seed=0, **options
        )
        return self.cheapest([plan for _, plan in sorted(found, key=lambda own: own[0])], rule)

    def best(self, kind):
        most = self.case.controls["distancing"]
        if kind == "six phases":
            return self.evolved(6, lambda units: self.phases(most * units))
        if kind == "a rule":

            def rules(units):
                on = 20 * 2000 ** units[:, 0]
                return np.column_stack([on, on * units[:, 1], most * units[:, 2]])

            return self.evolved(3, rules, rule=True)
        plans = self.phases(ON * np.array(sorted(itertools.product((0, 1), repeat=10), key=sum)))
        shares = (self.judged(plans, 40)[1] <= self.limit).mean(axis=1)
        return self.cheapest(plans[shares > 0.8])

    def controls(self):
        whole = {"min": 0, "max": self.case.controls["distancing"]}
        return {
            "six phases": whole | {"phases": 6},
            "on or off": {"values": [0, ON], "phases": 10},
            "a rule": whole | {"shape": "trigger", "watch": self.watch},
        }

    def found(self, emulator, control, seed):
        """The true share and cost of epikol's plan, and the share that it states."""
        plan = epikol.optimize(emulator, self.problem(control), seed=seed)
        rule = plan.rules.get("distancing")
        own = [[rule.on, rule.off, rule.high]] if rule else plan.prediction["distancing"]
        cost, peaks = self.judged(np.array(own), JUDGING, bool(rule), seed=2)
        return (peaks <= self.limit).mean(), cost[0], plan.limits[0].share


ON = 0.6
QUESTIONS = {
    "hospital": Question(
        kinds.KINDS["hospital, 3 parameters"],
        "beds",
        600,
        "infectious",
        (1.9, 2.8),
        {"severe": 0.03, "stay": 9.0},
    ),
    "daily reports": Question(
        kinds.KINDS["daily reports"], "admissions", 100, "cases", (1.7, 2.5), {}
    ),
}
TOWN = {
    "controls": {
        "schools": {"values": [0, 1], "every": 30},
        "vaccination": {"min": 0, "max": 1500, "phases": 5},
    },
    "covariates": {"r0": 2.2},
    "cost": [
        {"of": "schools", "reduce": "integral"},
        {"of": "deaths", "reduce": "final", "weight": 0.1},
    ],
    "limit": [
        {"of": "beds", "reduce": "peak", "max": 150, "confidence": CONFIDENCE},
        {"of": "vaccination", "reduce": "integral", "max": 60_000},
    ],
}


def row(*cells):
    texts = [c if isinstance(c, str) else " ".join(f"{v:.3g}" for v in np.ravel(c)) for c in cells]
    print(f"| {' | '.join(texts)} |", flush=True)


def town():
    found = []
    for seed in SEEDS:
        plan = epikol.optimize(epikol.fit(kinds.TOWN.training(seed=seed)), TOWN, seed=seed)
        inputs = {name: plan.prediction[name] for name in kinds.TOWN.controls}
        runs = kinds.TOWN.run(inputs | {"r0": np.array([2.2])}, JUDGING, np.random.default_rng(2))
        cost = inputs["schools"][0, :-1].sum() + 0.1 * runs["deaths"][:, -1].mean()
        found.append([(runs["beds"].max(axis=1) <= 150).mean(), cost, plan.limits[0].share])
    shares, costs, stated = np.transpose(found)
    row("town", "schools on or off", stated, shares, costs.min(), costs / costs.min())


def main():
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    row(
        "simulator", "problem", "stated share", "true share", "best cost", "true cost over the best"
    )
    for name in sys.argv[1:] or [*QUESTIONS, "town"]:
        if name == "town":
            town()
            continue
        question = QUESTIONS[name]
        emulators = [epikol.fit(question.case.training(seed=seed)) for seed in SEEDS]
        for kind, control in question.controls().items():
            found = [
                question.found(e, control, seed) for e, seed in zip(emulators, SEEDS, strict=True)
            ]
            shares, costs, stated = np.transpose(found)
            row(name, kind, stated, shares, best := question.best(kind), costs / best)


if __name__ == "__main__":
    main()
