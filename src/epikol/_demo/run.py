"""The main job, step by step, on the Covasim runs beside this file."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from epikol._data.errors import InputError
from epikol._data.noise import noise_ratios
from epikol._data.runs import Runs
from epikol._emulators.evaluate import evaluate
from epikol._emulators.fit import fit
from epikol._emulators.summary import summary
from epikol._tables.atomic import atomic_write
from epikol._tables.read_runs import read_runs
from epikol._tables.write import write_table
from epikol._views.held_out import plot_held_out


def demo_runs(name: str) -> Runs:
    """The "train" or "test" runs."""
    return read_runs(Path(__file__).with_name(f"{name}.csv.gz"), controls=["distancing"])


def run_demo(out: Path) -> Iterator[str]:
    """Write the demo's files to a folder, and yield what to tell the user after each step."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be made ({error.strerror}). Name another folder."
        ) from None
    train, test = demo_runs("train"), demo_runs("test")
    write_table(train.to_frame(), out / "runs.csv")
    write_table(test.to_frame(), out / "held_out.csv")
    yield f"Learning from {len(train)} Covasim runs how distancing shapes an epidemic."

    emulator = fit(train)
    emulator.save(out / "model.epikol")
    yield summary(emulator)

    scores = evaluate(emulator, test)
    ratio = np.mean(list(noise_ratios(scores.prediction, test).values()))
    yield (
        f"On {test.groups.max() + 1} new scenarios, each run 16 times (these errors include "
        f"Covasim's own noise):\n{scores}\nIts distance from the expected curves is {ratio:.2f} "
        "times that of one Covasim run."
    )

    # A mild, a middling and a strict scenario, chosen by their distancing and not by their error.
    first = np.unique(test.groups, return_index=True)[1]
    shown = first[np.argsort(test["distancing"][first].mean(axis=1))[[3, 12, 20]]]
    scenarios = test.scenarios.take(shown)
    prediction = emulator.predict(scenarios)
    write_table(scenarios.to_frame(), out / "scenarios.csv")
    write_table(prediction.to_frame(), out / "predictions.csv")
    with atomic_write(out / "predictions.png") as file:
        replicates = [test.take(np.flatnonzero(test.groups == g)) for g in test.groups[shown]]
        plot_held_out(prediction, replicates).savefig(file, format="png", dpi=110)
    yield (
        f"Wrote the model, the predictions and predictions.png to {out}. Try next:\n"
        f"  cd {shlex.quote(str(out))}\n"
        "  epikol predict model.epikol scenarios.csv --out mine.csv    # edit scenarios.csv first\n"
        "  epikol fit runs.csv --control distancing --method map --out map.epikol\n"
        "  epikol evaluate map.epikol held_out.csv"
    )
