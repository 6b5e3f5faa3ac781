"""Do runs chosen with an emulator teach it more than further quasi-random ones? (About 6 minutes.)

After 30 quasi-random runs, 30 more come from the same design, or are chosen from 512 candidates,
each as far as can be from the runs so far. The `auto` fit on all 60 is scored on 200 new scenarios.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import epikol
from epikol._campaigns.design import design
from epikol._data.join import join_runs
from epikol._data.scores import relative_errors
from own_models import AGE_CONTROLS, AGE_TIME, age_structured

FIRST, MORE, CANDIDATES, TESTS, SEEDS = 30, 30, 512, 200, 10
RULES = {"far in curves": False, "far in curves and inputs": True}

Simulator = Callable[[epikol.Scenarios, int], epikol.Runs]


def choose(
    emulator: epikol.Emulator, candidates: epikol.Scenarios, with_inputs: bool
) -> epikol.Scenarios:
    """Farthest points by the roots of the predicted curves, or by that times the inputs."""
    sets = (emulator.runs.scenarios, candidates)
    curves = [{name: np.sqrt(np.abs(v)) for name, v in emulator.mean(s).items()} for s in sets]
    distances = _distances(curves)
    if with_inputs:
        distances *= _distances([{**s.controls, **s.covariates} for s in sets])
    known, chosen = len(sets[0]), []
    nearest = distances[:known].min(axis=0)
    for _ in range(MORE):
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    return candidates.take(np.array(chosen) - known)


def _distances(sets: list[dict[str, np.ndarray]]) -> np.ndarray:
    """Between all scenarios of the sets, with each name counting alike."""
    blocks = [np.vstack([s[name].reshape(len(s[name]), -1) for s in sets]) for name in sets[0]]
    points = np.hstack([block / np.sqrt(block.var(axis=0).sum()) for block in blocks])
    return cdist(points, points)


def compare(name: str, study: epikol.Study, run: Simulator, truth: Callable) -> None:
    """Print each rule's error over that of quasi-random runs, across the seeds."""
    tests = design(study, TESTS, 999, corners=False)
    actual = truth(tests)

    def errors(runs: epikol.Runs) -> np.ndarray:
        predicted = epikol.fit(runs).mean(tests)
        each = np.mean([relative_errors(predicted[k], actual[k]) for k in actual], axis=0)
        return np.array([each.mean(), np.quantile(each, 0.95)])

    plain, ratios = [], {rule: [] for rule in RULES}
    for seed in range(SEEDS):
        runs = run(design(study, FIRST + MORE, seed), seed)
        first = runs.take(np.arange(FIRST))
        emulator = epikol.fit(first)
        candidates = design(study, CANDIDATES, 100 + seed, corners=False)
        plain.append(errors(runs))
        for rule, with_inputs in RULES.items():
            more = run(choose(emulator, candidates, with_inputs), seed)
            ratios[rule].append(errors(join_runs([first, more])) / plain[-1])
    print(f"{name}: quasi-random, mean and 95th percentile error {np.mean(plain, axis=0).round(4)}")
    for rule, found in ratios.items():
        for measure, own in zip(("mean", "95th percentile"), np.transpose(found), strict=True):
            print(
                f"  {rule}, {measure}: ratio {np.exp(np.log(own).mean()):.2f} "
                f"({own.min():.2f} to {own.max():.2f}), better with {(own < 1).sum()} of {SEEDS}",
                flush=True,
            )


if __name__ == "__main__":
    # Only this study's times and ranges are used.
    ranges = epikol.read_study(
        {
            "simulator": {"kind": "sir"},
            "time": {"end": AGE_TIME[-1]},
            "controls": {name: {"min": a, "max": b} for name, (a, b) in AGE_CONTROLS.items()},
        }
    )
    compare(
        "age-structured",
        ranges,
        lambda scenarios, seed: epikol.Runs(scenarios, age_structured(**scenarios.controls)),
        lambda scenarios: age_structured(**scenarios.controls),
    )
    town = epikol.read_study(Path(__file__).parents[1] / "examples" / "python" / "study.toml")
    compare(
        "stochastic SEIR",
        town,
        lambda scenarios, seed: epikol.simulate(town, scenarios=scenarios, seed=seed),
        town.mean,
    )
