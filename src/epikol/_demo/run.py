"""The main job, step by step: from a table alone, and from the Covasim runs beside this file."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from epikol._api.backtest import backtest
from epikol._api.backtest_record import write_backtest
from epikol._api.calibrate import calibrate
from epikol._api.emulator import Emulator
from epikol._api.evaluate import evaluate, summary
from epikol._api.fit import fit
from epikol._api.today import ManyPlaces
from epikol._data.errors import quoted
from epikol._data.runs import Runs
from epikol._data.scores import noise_ratios
from epikol._files.atomic import atomic_write, make_folder
from epikol._follow.week import follow
from epikol._plans.optimize import optimize
from epikol._plans.saved import write_plan
from epikol._scoring.score import ScoreTable, score
from epikol._tables.roles.runs import read_runs
from epikol._tables.write import write_table
from epikol._views.held_out import draw_held_out
from epikol._views.report import report
from epikol._wording.scores import scores_text

_HERE = Path(__file__).parent


def demo_runs(name: str) -> Runs:
    """The "train" or "test" runs."""
    return read_runs(_HERE / f"{name}.csv.gz", controls=["distancing"])


def run_demo(out: Path) -> Iterator[str]:
    """Write the demo's files to a folder, and yield what to tell the user after each step."""
    make_folder(out)
    for path in (*_HERE.glob("*.toml"), *_HERE.glob("*.csv")):
        with atomic_write(out / path.name) as file:
            file.write(path.read_bytes())
    yield from _from_a_table(out)
    emulator = yield from _learn(out)
    yield from _follow_districts(emulator, out)
    yield from _brief_on_town(emulator, out)
    yield (
        f"Wrote all of this to {out}. You could go on with:\n"
        f"  cd {quoted(out)}\n"
        "  epikol follow admissions.csv --disease covid-19 --out weekly    # edit its setup first\n"
        "  epikol compare model.epikol scenarios.csv    # edit scenarios.csv first\n"
        "  epikol forecast districts.epikol --place North --horizon 14 --out mine.csv\n"
        "  epikol report today.epikol --problem orders.toml --out mine.html    # edit the limit\n"
        "  epikol explore today.epikol --plan plan.csv    # needs the extra `explore`\n\n"
        "But first, open the two briefings in a browser:\n"
        f"  {out / 'weekly' / 'report.html'}    # from the table alone\n"
        f"  {out / 'report.html'}    # from the simulator, with a plan"
    )


def _from_a_table(out: Path) -> Iterator[str]:
    said: list[str] = []
    yield "1. From a table alone: ten weeks of simulated admissions, which are reported late."
    today = follow(out / "admissions.csv", disease="covid-19", out=out / "weekly", tell=said.append)
    rt = today.indicators().query("indicator == 'rt'").iloc[-1]
    said.append(
        f"Rt is now {rt['median']:.2f} ({rt['lower']:.2f} to {rt['upper']:.2f}). The truth is 1.2."
    )
    yield "\n".join(said)


def _learn(out: Path) -> Generator[str, None, Emulator]:
    train, test = demo_runs("train"), demo_runs("test")
    write_table(train.to_frame(), out / "runs.csv")
    write_table(test.to_frame(), out / "held_out.csv")
    yield f"2. Learning from {len(train)} Covasim runs how distancing shapes an epidemic."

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
    return emulator


def _follow_districts(emulator: Emulator, out: Path) -> Iterator[str]:
    table, setup = out / "districts.csv", out / "districts.toml"
    last_week = calibrate(emulator, table, setup, as_of="2025-02-17")
    yield f"3. The weekly routine on that emulator, for four simulated districts.\n{last_week}"

    today = last_week.update(table)
    assert isinstance(today, ManyPlaces)
    today.save(out / "districts.epikol")
    news = "\n".join(today.place("North").changes)
    yield f"A week later there are new reports. In North, the update finds:\n{news}"

    write_table(forecast := today.forecast(), out / "districts_forecast.csv")
    last = forecast[forecast["horizon"] == forecast["horizon"].max()].query(
        "column == 'in_hospital' and quantile in (0.05, 0.5, 0.95)"
    )
    ranges = last.pivot_table("value", "place", "quantile").to_string(float_format="{:.0f}".format)
    yield f"If nothing changes, these will be in hospital in four weeks:\n{ranges}"

    past = backtest(emulator, table, setup, "2025-02-10", "2025-02-10", horizon=14)
    write_backtest(past, out / "districts_backtest.csv")
    scores = score(past, table, by=["column", "horizon"])
    assert isinstance(scores, ScoreTable)
    report(today, out / "districts.html", backtest=past)
    yield (
        "Forecasts from two weeks ago, with only what was known then, scored so:\n"
        f"{scores_text(scores, scores.scored.baseline)}\n"
        f"The overview of all districts is {out / 'districts.html'}"
    )


def _brief_on_town(emulator: Emulator, out: Path) -> Iterator[str]:
    table, setup = out / "observed.csv", out / "setup.toml"
    today = calibrate(emulator, table, setup, as_of="2025-01-27").update(table)
    today.save(out / "today.epikol")
    write_table(today.predict().to_frame(), out / "forecast.csv")
    yield (
        "4. A briefing for one town, four weeks into an outbreak. It is simulated, so the truth is "
        "known:\ndistancing rose to 0.35 on day 7, and 30 % of infections are reported."
        f"\n{today}"
    )

    plan = optimize(today, out / "orders.toml", wait=[7])
    write_plan(plan, out / "plan.csv")
    yield f"From today, what are the mildest measures that keep within 250 beds?\n{plan}"

    past = backtest(emulator, table, setup, "2025-01-27", "2025-01-30", every=3, horizon=7)
    write_backtest(past, out / "backtest.csv")
    report(today, out / "report.html", problem=plan, backtest=past)
