"""The main job, step by step, on the Covasim runs beside this file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from epikol._api.calibrate import calibrate
from epikol._api.evaluate import evaluate, summary
from epikol._api.fit import fit
from epikol._data.errors import quoted
from epikol._data.runs import Runs
from epikol._data.scores import noise_ratios
from epikol._files.atomic import atomic_write, make_folder
from epikol._plans.optimize import optimize
from epikol._plans.saved import write_plan
from epikol._tables.roles.runs import read_runs
from epikol._tables.write import write_table
from epikol._views.held_out import draw_held_out
from epikol._views.report import report

_HERE = Path(__file__).parent


def demo_runs(name: str) -> Runs:
    """The "train" or "test" runs."""
    return read_runs(_HERE / f"{name}.csv.gz", controls=["distancing"])


def run_demo(out: Path) -> Iterator[str]:
    """Write the demo's files to a folder, and yield what to tell the user after each step."""
    make_folder(out)
    train, test = demo_runs("train"), demo_runs("test")
    for name in "problem.toml", "setup.toml", "observed.csv":
        with atomic_write(out / name) as file:
            file.write((_HERE / name).read_bytes())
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
        f"Covasim's own noise):\n{scores}\nIts error in the expected curves is {ratio:.2f} "
        "times that of one Covasim run, so it tells them better than running Covasim once."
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

    today = calibrate(emulator, out / "observed.csv", out / "setup.toml")
    today.save(out / "today.epikol")
    yield (
        "Now four weeks of an outbreak are observed. These observations are simulated, so the "
        "truth is known:\ndistancing rose to 0.35 on day 7, and 30 % of infections are reported."
        f"\n{today}"
    )

    forecast = today.predict({"distancing": 0.35})
    write_table(forecast.to_frame(), out / "forecast.csv")
    day = int(forecast["severe"].argmax())
    mean, low, high = (c["severe"][0, day] for c in (forecast, forecast.lower, forecast.upper))
    yield (
        f"If distancing stays at 0.35, severe cases peak near day {day} at about {mean:.0f} "
        f"({low:.0f} to {high:.0f})."
    )

    plan = optimize(today, out / "problem.toml")
    write_plan(plan, out / "plan.csv")
    yield f"From today, what is the mildest distancing that keeps within 150 beds?\n{plan}"

    report(today, out / "report.html", problem=plan)
    yield (
        f"Wrote the models, the predictions, the plan and a report to {out}.\n"
        f"Open {out / 'report.html'} in a browser. Then try:\n"
        f"  cd {quoted(out)}\n"
        "  epikol predict model.epikol scenarios.csv --out mine.csv    # edit scenarios.csv first\n"
        "  epikol compare model.epikol scenarios.csv\n"
        "  epikol report today.epikol --problem problem.toml --out mine.html    # edit the limit\n"
        "  epikol explore today.epikol --plan plan.csv    # needs the extra `explore`"
    )
