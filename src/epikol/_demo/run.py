"""The main job, step by step, on the Covasim runs beside this file."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from epikol._data.runs import Runs
from epikol._data.scores import noise_ratios
from epikol._files.atomic import atomic_write, make_folder
from epikol._models.evaluate import evaluate, summary
from epikol._models.fit import fit
from epikol._plans.optimize import optimize
from epikol._tables.roles.runs import read_runs
from epikol._tables.write import write_table
from epikol._views.held_out import draw_held_out
from epikol._views.report import report

_PROBLEM = """\
# The mildest distancing, in five equal phases, that keeps nine runs in ten within 150 beds.

[controls.distancing]
min = 0.0
max = 0.7
phases = 5

[[cost]]
of = "distancing"
reduce = "mean"
power = 2  # strict measures cost more than their share

[[limit]]
of = "severe"
reduce = "peak"
max = 150
confidence = 0.9
"""


def demo_runs(name: str) -> Runs:
    """The "train" or "test" runs."""
    return read_runs(Path(__file__).with_name(f"{name}.csv.gz"), controls=["distancing"])


def run_demo(out: Path) -> Iterator[str]:
    """Write the demo's files to a folder, and yield what to tell the user after each step."""
    make_folder(out)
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
    scenarios = replace(test.scenarios.take(shown), names=("mild", "middling", "strict"))
    write_table(scenarios.to_frame(), out / "scenarios.csv")
    write_table(emulator.predict(scenarios).to_frame(), out / "predictions.csv")
    titles = dict(zip(("Mild", "Middling", "Strict"), shown.tolist(), strict=True))
    draw_held_out(figure := Figure(), scores, titles, emulator.domain.outputs)
    with atomic_write(out / "predictions.png") as file:
        figure.savefig(file, format="png", dpi=110)

    with atomic_write(out / "problem.toml") as file:
        file.write(_PROBLEM.encode())
    plan = optimize(emulator, out / "problem.toml")
    write_table(plan.to_frame(), out / "plan.csv")
    yield f"What is the mildest distancing that keeps nine runs in ten within 150 beds?\n{plan}"

    report(emulator, out / "report.html", scenarios=out / "scenarios.csv", problem=plan)
    yield (
        f"Wrote the model, the predictions, the plan and a report to {out}.\n"
        f"Open {out / 'report.html'} in a browser. Then try:\n"
        f"  cd {shlex.quote(str(out))}\n"
        "  epikol predict model.epikol scenarios.csv --out mine.csv    # edit scenarios.csv first\n"
        "  epikol report model.epikol --problem problem.toml --out mine.html    # edit the limit\n"
        "  epikol explore model.epikol    # drag the phases yourself; needs the extra `explore`\n"
        "  epikol fit runs.csv --control distancing --method map --out map.epikol\n"
        "  epikol evaluate map.epikol held_out.csv"
    )
