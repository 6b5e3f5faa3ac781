"""Error against the number of runs, for every method, and the bands of `auto` (about 5 minutes).

The rows of `auto` are in docs/measurements.md.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import epikol
from epikol._data.scores import noise_ratios
from epikol._demo.run import demo_runs
from own_models import age_structured_runs, equation_runs, stochastic_sir_runs

HERE = Path(__file__).parent
METHODS = "auto", "step", "history", "derivative", "map"


def p_err(scores: epikol.Scores) -> float:
    return scores.p_err


def relative_error(scores: epikol.Scores) -> float:
    return scores.p_err / len(scores.outputs)


def noise_ratio(scores: epikol.Scores) -> float:
    return np.mean(list(noise_ratios(scores.prediction, scores.actual).values()))


def two_controls(name: str) -> epikol.Runs:
    path = HERE / "data" / f"covasim_two_controls_{name}.csv.gz"
    return epikol.read_runs(path, controls=["distancing", "testing"])


def cases() -> dict[str, tuple[epikol.Runs, epikol.Runs, Callable[[epikol.Scores], float]]]:
    """Training runs, test runs and the measure of each data set."""
    return {
        **{
            kind.upper(): (equation_runs(kind, 200, 1), equation_runs(kind, 100, 2), p_err)
            for kind in ("sis", "sir", "sird", "seird")
        },
        "Covasim": (demo_runs("train"), demo_runs("test"), noise_ratio),
        "Covasim, two controls": (two_controls("train"), two_controls("test"), noise_ratio),
        "age groups and delays": (
            age_structured_runs(200, 1),
            age_structured_runs(100, 2),
            relative_error,
        ),
        "stochastic SIR": (
            stochastic_sir_runs(200, 1),
            stochastic_sir_runs(60, 2, 16),
            noise_ratio,
        ),
    }


def band_rows(name: str, scores: epikol.Scores) -> list[str]:
    """Each output's coverage and width; with replicates, where their mean count is 10 or more."""
    rows, count = [], scores.actual.groups.max() + 1
    for output, actual in scores.actual.outputs.items():
        lower, upper = scores.prediction.lower[output], scores.prediction.upper[output]
        if count == len(actual):
            rows.append(f"| {name} | {output} | {scores.outputs[output].coverage:.2f} | |")
            continue
        actual, lower, upper = (v.reshape(count, -1, v.shape[1]) for v in (actual, lower, upper))
        counted = actual.mean(axis=1) >= 10
        coverage = ((lower <= actual) & (actual <= upper)).mean(axis=1)[counted].mean()
        width = (upper - lower)[:, 0][counted].mean() / actual.std(axis=1, ddof=1)[counted].mean()
        rows.append(f"| {name} | {output} | {coverage:.3f} | {width / 3.29:.2f} |")
    return rows


def main() -> None:
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    bands = []
    print(
        f"| data | measure | runs | {' | '.join(METHODS)} |\n|---|---|---|{'---|' * len(METHODS)}"
    )
    for name, (train, test, measure) in cases().items():
        label = measure.__name__ if measure is p_err else measure.__name__.replace("_", " ")
        for size in sorted({25, 50, 100, 200, len(train)}):
            some = train.take(np.arange(size))
            scores = [epikol.evaluate(epikol.fit(some, method), test) for method in METHODS]
            errors = " | ".join(f"{measure(one):.3g}" for one in scores)
            print(f"| {name} | {label} | {size} | {errors} |", flush=True)
        bands += band_rows(name, scores[0])
    print("\n| data | output | coverage | width |\n|---|---|---|---|", *bands, sep="\n")


if __name__ == "__main__":
    main()
