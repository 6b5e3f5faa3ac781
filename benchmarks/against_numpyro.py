"""The same forecasts of Italy's beds by epikol and by NumPyro: `against_numpyro.py DATA`.

DATA holds the folder `italy_2020`, as for `real_epidemics.py`. `make .venv-numpyro/ready` sets up
the peer, whose model is in `numpyro_peer.py`. The tasks are all regions at every fourth
Sunday of the autumn. Each side fits each task afresh, and they take turns on the machine. It takes
about twenty minutes on two cores.
"""

import argparse
import json
import subprocess
import tempfile
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epikol
from cases import FOLDER, emulator_of
from epikol._data import tuning
from epikol._observations.noise import NOISES
from real_epidemics import AUTUMN, BEDS, regions

PEER_PYTHON = Path(__file__).parents[1] / ".venv-numpyro/bin/python"
DATES, AHEAD = pd.date_range(*AUTUMN, freq="28D").date, 4  # weeks
SCORES = ["forecasts", "wis", "log_wis", "coverage_90"]


def timed(function, *arguments):
    """What it returns, and the seconds of wall time and of processor time."""
    wall, cpu = time.perf_counter(), time.process_time()
    return function(*arguments), (time.perf_counter() - wall, time.process_time() - cpu)


def by_epikol(frame, setup, tasks, step, make):
    """The forecasts, the seconds of each, and those that are spent once, as to `make` the model."""

    def forecast(place, date):
        today = epikol.calibrate(model, frame, setup, place=place, as_of=date)
        return today.forecast(horizon=7 * AHEAD).assign(place=place, as_of=date)

    model, making = timed(make)
    once = {step: making, "a first forecast, to warm up": timed(forecast, *tasks[0])[1]}
    parts, seconds = zip(*(timed(forecast, *task) for task in tasks), strict=True)
    return pd.concat(parts), seconds, once


def for_builtin(setup):
    """The same columns and places, with nothing said of the epidemic."""
    places = {key: own for key, own in setup["places"].items() if key != "model_size"}
    columns = (own["column"] for own in setup["observe"])
    observe = [{"column": name, "of": "beds" if name in BEDS else "cases"} for name in columns]
    return {"time": setup["time"], "places": places, "observe": observe}


def priors_of(setup):
    """Those of the study and the setup, and epikol's own for what these leave open."""
    study = tomllib.loads((FOLDER / "italy/study.toml").read_text("utf-8"))
    ranges = {k: (v["min"], v["max"]) for k, v in (study["covariates"] | study["controls"]).items()}
    return ranges | {
        "observe": setup["observe"],
        "level": setup["controls"]["contacts"]["fixed"],
        "contacts_spread": [np.ptp(ranges["contacts"]) * end for end in tuning.CONTROL_SPREAD],
        "half_life": tuning.HALF_LIFE_DAYS,
        "half_life_log_sd": tuning.HALF_LIFE_LOG_SD,
        "share_spread": tuning.SHARE_SPREAD,
        "first_error": tuning.FIRST_ERROR,
        "lasting_error": tuning.KNOWN_LASTING_ERROR,
        "lasting": tuning.LASTING * tuning.HALF_LIFE_DAYS,
        "dispersion": NOISES["negative_binomial"].spread_prior(1.0),
    }


def peer_task(frame, setup, place, date, last):
    """The reports until `date`, padded until `last`. The peer leaves out those below zero."""
    places, columns = setup["places"], [own["column"] for own in setup["observe"]]
    rows = frame[frame[places["column"]] == place]
    rows = rows.set_index(pd.to_datetime(rows[setup["time"]]).dt.normalize())
    rows = rows.loc[: str(date), columns]
    # As for epikol, a zero among large counts is no report.
    rows = rows.mask((rows == 0) & (rows.rolling(7, center=True, min_periods=1).median() >= 10))
    sizes = pd.read_csv(places["table"], index_col=places["column"])[places["size"]]
    seen, rest = divmod((date - setup["start"]).days + 1, 7)
    assert not rest, "Today must be one of the peer's weekly knots."
    return {
        "size": sizes[place] / places["model_size"],
        "seen": seen,
        "reports": rows.reindex(pd.date_range(setup["start"], last)).fillna(-1).T.values.tolist(),
    }


def by_numpyro(frame, setup, tasks, levels, python, draws):
    """As `by_epikol`. It prints how well the chains mixed."""
    last = max(date for _, date in tasks)
    given = {"priors": priors_of(setup), "levels": levels, "ahead": AHEAD, "draws": draws}
    given["tasks"] = [peer_task(frame, setup, *task, last) for task in tasks]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "given.json").write_text(json.dumps(given), "utf-8")
        subprocess.check_call([python, Path(__file__).with_name("numpyro_peer.py"), folder])
        found = json.loads(Path(folder, "found.json").read_text("utf-8"))
    each = pd.DataFrame(found["tasks"], pd.MultiIndex.from_tuples(tasks, names=["place", "as_of"]))
    print(f"\n{found['versions']}: the worst r_hat and n_eff of any unknown")
    print(each[["r_hat", "n_eff", "divergences"]].round({"r_hat": 3, "n_eff": 0}).to_string())
    print(f"r_hat is above 1.05 for {(~(each.r_hat <= 1.05)).sum()} of {len(each)}.")
    cells = pd.MultiIndex.from_product(
        [[own["column"] for own in setup["observe"]], range(1, 7 * AHEAD + 1), levels],
        names=["column", "horizon", "quantile"],
    ).to_frame(index=False)
    days = pd.to_timedelta(cells.horizon, "D")
    forecasts = pd.concat(
        cells.assign(date=pd.Timestamp(date) + days, value=np.ravel(own), place=place, as_of=date)
        for (place, date), own in each.quantiles.items()
    )
    return forecasts, each.seconds.tolist(), {"compilation": found["once"]}


def compare(sides, table, setup):
    forecasts = pd.concat(own.assign(model=who) for who, (own, _, _) in sides.items())
    beds = forecasts[forecasts.column.isin(BEDS) & (forecasts.horizon % 7 == 0)]
    for by in "horizon", "as_of":
        scores = epikol.score(beds, table, by=by, setup=setup).set_index([by, "model"])
        print("", scores[SCORES].sort_index().round(3).to_string(), sep="\n")
    figures = epikol.score(beds, table, setup=setup).groupby("model")[SCORES].mean()
    print()
    for who, (_, seconds, once) in sides.items():
        figures.loc[who, ["wall_each", "cpu_each"]] = np.mean(seconds, axis=0)
        figures.loc[who, ["wall_once", "cpu_once"]] = np.sum([*once.values()], axis=0)
        for step, (wall, cpu) in once.items():
            print(f"{who}, once: {step}: {wall:.1f} s, and {cpu:.1f} s of processor time")
    for who in "emulator", "built-in":
        ratios = figures.loc[who] / figures.loc["NumPyro"]
        figures.loc[f"{who} over NumPyro"] = ratios.drop(["forecasts", "coverage_90"])
    print("\nScores, and the seconds for each region and date, and for what is done once:")
    print(figures.round(3).to_string(na_rep=""))
    return forecasts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--python", type=Path, default=PEER_PYTHON, help="the peer's")
    parser.add_argument("--every", type=int, default=1, help="the step between regions")
    parser.add_argument("--dates", type=int, default=3, choices=[1, 2, 3], help="the first so many")
    parser.add_argument("--draws", type=int, default=500, help="of each of the peer's two chains")
    parser.add_argument("--kept", type=Path, help="a folder to keep the emulator in")
    parser.add_argument("--out", type=Path, help="a CSV file for all sides' forecasts")
    options = parser.parse_args()
    if not options.python.exists():
        parser.error(f"There is no {options.python}. Run `make .venv-numpyro/ready`.")
    table, setup = regions(options.data)
    frame = pd.read_csv(table)
    places = frame[setup["places"]["column"]].unique()[:: options.every]
    tasks = [(place, date) for place in places for date in DATES[: options.dates]]
    with tempfile.TemporaryDirectory() as folder:
        kept = options.kept or Path(folder)
        step = "load a kept emulator" if (kept / "italy.epikol").exists() else "runs and fit"
        ours = by_epikol(frame, setup, tasks, step, lambda: emulator_of("italy", kept))
    plain = by_epikol(frame, for_builtin(setup), tasks, "model", lambda: epikol.builtin("covid-19"))
    levels = sorted(set(ours[0]["quantile"]))
    theirs = by_numpyro(frame, setup, tasks, levels, options.python, options.draws)
    forecasts = compare({"emulator": ours, "built-in": plain, "NumPyro": theirs}, table, setup)
    if options.out:
        forecasts.to_csv(options.out, index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    main()
