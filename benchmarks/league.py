"""Real forecasts of six sets of weekly tasks, against those that the hubs published at the time.

    python benchmarks/league.py FOLDER --store league-store [--sets NAME...] [--variants NAME...]

FOLDER has a folder for each set, and us-ilinet.parquet. Every set has the same defaults: only its
disease and the meaning of its column are given, and ILINet is a related series of influenza. Each
date's forecasts are kept in the store, so the same command resumes.
"""

import argparse
import datetime
import json
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy.special import ndtri

import cases
import epikol
from epikol._calibration.combining import combined
from epikol._forecasts.combination import MEMBERS
from epikol._statistical.network import SCORES

SETS = {
    "us-flu-2023": ("influenza", {"of": "admissions"}),
    "europe-covid-admissions": ("covid-19", {"of": "admissions"}),
    "europe-covid-cases": ("covid-19", {"of": "cases"}),
    "germany-sari": ("influenza", {"of": "admissions"}),
    "us-flu-2024": ("influenza", {"of": "admissions"}),
    "europe-ili": ("influenza", {"of": "cases", "values": "rate"}),
}
KEPT_OUT = ("us-flu-2024", "europe-ili")  # only for reporting
# The sets that each variant is for. The emulator is of a season of influenza in the US.
INFLUENZA = [name for name, (disease, _) in SETS.items() if disease == "influenza"]
VARIANTS = {
    "default": SETS,
    "unrelated": INFLUENZA,
    "shifted": INFLUENZA,
    "emulator": ["us-flu-2023", "us-flu-2024"],
}
STARTS = datetime.date(2022, 9, 3), datetime.date(2023, 9, 2), datetime.date(2024, 8, 31)
HALF_A_YEAR = pd.Timedelta(weeks=26)
TASK = ["as_of", "location", "date"]


def read(path):
    return pd.read_parquet(path).astype({"as_of": "M8[s]", "date": "M8[s]", "location": str})


def setup_of(folder, name, variant):
    disease, meaning = SETS[name]
    sizes = pd.read_csv(folder / name / "locations.csv", dtype={"location": str})
    related = disease == "influenza" and variant != "unrelated"
    return {
        "as_of": "as_of",
        "places": {"column": "location", "table": sizes, "size": "population"},
        "observe": [{"column": "value", "dated": "end", **meaning}],
        "related": [str(folder / "us-ilinet.parquet")] * related,
    }


def with_emulator(setup, as_of, store):
    """That of `cases/influenza`, with its setup for the season of this date."""
    *earlier, start = (own for own in STARTS if own < as_of.date())
    own = cases.setup_of("influenza", "") | {"start": start, "earlier": earlier}
    own["places"]["table"], own["observe"][0]["column"] = setup["places"]["table"], "value"
    return cases.emulator_of("influenza", store), own | {"related": setup["related"]}


def members_of(places, levels):
    """What each member said, as the combined forecast's record has it."""
    for place, (_, today) in places.fitted.items():
        for own in today.combination.columns if today.combination else ():
            made = own.record.made
            for date, said in zip(made[:, 1], made[:, 2:], strict=True):
                for member, logs in zip(MEMBERS, own.logs(said).reshape(2, -1), strict=True):
                    values = own.values(np.interp(ndtri(levels), SCORES, logs)).clip(0)
                    values = np.rint(values) if today.coming[0].whole else values
                    day = np.datetime64(int(date), "D")
                    pairs = zip(levels, values, strict=True)
                    yield from ((member, place, day, *pair) for pair in pairs)


def forecast(folder, name, variant, observed, as_of, levels, store):
    """One date's, from a table that has no later version in it."""
    shift, fitted = HALF_A_YEAR * int(variant == "shifted"), []
    known = observed[observed["as_of"] <= as_of]
    known = known.assign(as_of=known["as_of"] + shift, date=known["date"] + shift)
    model, setup = epikol.builtin(SETS[name][0]), setup_of(folder, name, variant)
    if variant == "emulator":
        model, setup = with_emulator(setup, as_of, store)

    def noted(*given):
        fitted.append(combined(*given))
        return fitted[0]

    with mock.patch("epikol._calibration.mixing.combined", noted):
        ahead = 35 / setup.get("unit", 1)
        found = epikol.backtest(model, known, setup, as_of + shift, as_of + shift, horizon=ahead)
    columns = ["team", "place", "date", "quantile", "value"]
    members = pd.DataFrame(members_of(fitted[0], levels), columns=columns)
    found = pd.concat([found.assign(team="combined")[columns], members]).astype({"date": "M8[s]"})
    found = found.assign(date=found["date"] - shift, as_of=as_of)
    return found.rename(columns={"place": "location"})


def by_task(rows, levels):
    rows = rows.assign(quantile=rows["quantile"].astype(float).round(3))
    return rows.pivot(index=TASK, columns="quantile", values="value").reindex(columns=levels)


def scores(quantiles, truth):
    """The mean weighted interval score, plain and in logs, and the coverage of two intervals."""
    said, came, levels = quantiles.to_numpy().clip(0), truth.to_numpy()[:, None], quantiles.columns
    errors = came - said, np.log1p(came) - np.log1p(said)
    found = [2 * (own * (levels.to_numpy() - (own < 0))).mean() for own in errors]
    ends = (0.25, 0.75), (0.025, 0.975)
    return np.array(found + [truth.between(quantiles[a], quantiles[b]).mean() for a, b in ends])


def judged(folder, name, variant, store, every):
    """A row for the combined forecast and each member. A task that one lacks is the baseline's."""
    about = json.loads((folder / name / "about.json").read_text())
    observed, teams = (read(folder / name / f"{own}.parquet") for own in ("observed", "teams"))
    levels, dates, parts = about["quantiles"], np.unique(teams["as_of"])[::every], []
    for as_of in map(pd.Timestamp, dates):
        if not (path := store / f"{name} {variant} {as_of:%Y-%m-%d}.parquet").exists():
            part = path.with_suffix(".part")
            forecast(folder, name, variant, observed, as_of, levels, store).to_parquet(part)
            part.replace(path)
        parts.append(read(path))
    ours, teams = pd.concat(parts), teams[teams["as_of"].isin(dates)]
    baseline, ensemble = (
        by_task(teams[teams["team"] == about[own]], levels) for own in ("baseline", "ensemble")
    )
    final = observed[observed["as_of"] == observed["as_of"].max()].set_index(TASK[1:])["value"]
    truth = final.reindex(baseline.index.droplevel("as_of")).set_axis(baseline.index)
    truth = truth[(truth >= 0) & ensemble.reindex(truth.index).notna().all(axis=1)]
    baseline = baseline.loc[truth.index]
    flat, hub = (scores(own.loc[truth.index], truth)[:2] for own in (baseline, ensemble))
    for team in ("combined", *MEMBERS):
        said = by_task(ours[ours["team"] == team], levels).reindex(truth.index)
        own, made = scores(said.fillna(baseline), truth), said.notna().all(axis=1).mean()
        yield variant, team, name, len(truth), made, *own[:2] / hub, *own[:2] / flat, *own[2:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--store", type=Path, default=Path("league-store"))
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["default"])
    parser.add_argument("--every", type=int, default=1, help="use only every so many dates")
    asked = parser.parse_args()
    asked.store.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    rows = [
        row
        for variant in asked.variants
        for name in asked.sets
        if name in VARIANTS[variant]
        for row in judged(asked.folder, name, variant, asked.store, asked.every)
    ]
    ratios = ["plain/ensemble", "log/ensemble", "plain/baseline", "log/baseline"]
    columns = ["variant", "forecast", "set", "tasks", "made", *ratios, "inside 50", "inside 95"]
    table = pd.DataFrame(rows, columns=columns).set_index(columns[:3]).sort_index()
    print(table.round(3).to_string())
    logs, sets = np.log(table[ratios]), table.index.get_level_values("set")
    parts = {
        "all": logs,
        "in view": logs[~sets.isin(KEPT_OUT)],
        "kept out": logs[sets.isin(KEPT_OUT)],
    }
    means = pd.concat({name: own.groupby(level=[0, 1]).mean() for name, own in parts.items()})
    print("\nGeometric means over the sets:", np.exp(means).round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
