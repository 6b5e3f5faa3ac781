"""Nowcasts against the versions that came later: `nowcast.py [FOLDER]`.

It scores simulated triangles and, with the folder of `observed.py`, Germany's admissions and three
weekly sets. A nowcast from versions needs no model, so nothing is calibrated.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from epikol._data.summaries import HUB_LEVELS
from epikol._observations.revisions import Versions

LEVELS = np.array(HUB_LEVELS)
SEVEN = np.isin(LEVELS, [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])  # the German hub's
NATION = "Bundesgebiet"


def simulated(size, places, window=1, every=1, slowing=0.0, seed=0):
    """Two waves. Few reports come at weekends, and delays are longer by `slowing` at the peak."""
    rng, days, rows = np.random.default_rng(seed), np.arange(200), []
    for place in range(places):
        wave = np.exp(-1.2 * (1 + np.cos(2 * np.pi * days / 110 + rng.uniform(0, 2))))
        waiting, seen = rng.negative_binomial(50, 50 / (50 + size * wave)), 0 * days
        typical, busy = rng.uniform(3, 6), np.convolve(rng.normal(0, 0.1, 204), np.ones(5), "valid")
        for day in days:
            delay = stats.lognorm(1, scale=typical * (1 + slowing * wave[day]))
            hazard = delay.logsf(day - days) - delay.logsf(day - days + 1)
            hazard *= (0.25 if day % 7 > 4 else 1.3) * np.exp(busy[day])
            seen = seen + rng.binomial(waiting - seen, -np.expm1(-hazard))
            sums = np.convolve(seen, np.ones(window))
            if day % every == 0:
                rows += [(day, place, t, sums[t]) for t in range(max(day - 60, 0), day + 1)]
    return pd.DataFrame(rows, columns=["as_of", "location", "date", "value"])


def read(path):
    table = pd.read_parquet(path)
    for name in "as_of", "date":
        table[name] = (pd.to_datetime(table[name]) - pd.Timestamp(0)).dt.days
    return table


def nowcasts(table, dates, after, span):
    """A row for each report of the last `span` days of each date's version."""
    table = table.sort_values(["location", "date", "as_of"])
    place, names = pd.factorize(table["location"])
    versions = Versions(place, *(table[own].to_numpy(float) for own in ("date", "as_of", "value")))
    later = table[table["as_of"] <= table["date"] + after].groupby(["location", "date"])["value"]
    later, found = later.last(), []
    for date in dates:
        revisions = versions.learn(date, len(names), 1.0, rises=False)
        for name, own in table[table["as_of"] == date].groupby("location"):
            time, shown = own[own["date"] >= date - span][["date", "value"]].to_numpy(float).T
            values = np.repeat(shown[:, None], len(LEVELS), axis=1)
            dated, more = revisions.pending(names.get_loc(name), time, time, time).quantiles(after)
            values[np.isin(time, dated)] = np.rint(more)
            truth = later[name].reindex(time).to_numpy()
            losses = 2 * ((truth[:, None] < values) - LEVELS) * (values - truth[:, None])
            columns = {
                "location": name,
                "score": losses.mean(axis=1),
                "seven": losses[:, SEVEN].mean(axis=1),
                "median": np.abs(values[:, 11] - truth),
                "error": np.abs(shown - truth),
                "50": (values[:, 6] <= truth) & (truth <= values[:, 16]),
                "95": (values[:, 1] <= truth) & (truth <= values[:, 21]),
            }
            found.append(pd.DataFrame(columns))
    return pd.concat(found).dropna()


def show(name, rows):
    shares = (
        f"{rows[own].sum() / rows['error'].sum():.3f}" for own in ("score", "seven", "median")
    )
    held = (f"{100 * rows[own].mean():.0f} %" for own in ("50", "95"))
    print("|", " | ".join([name, *shares, *held]), "|", flush=True)


def main():
    print("| table | score | on seven quantiles | error of the median | 50 % hold | 95 % hold |")
    cases = {
        "simulated daily counts up to 500, 6 places": simulated(500, 6),
        "simulated daily counts up to 10, 6 places": simulated(10, 6),
        "simulated seven-day sums, delays twice as long at the peak": simulated(
            200, 6, 7, slowing=1
        ),
        "simulated daily counts, published each week": simulated(500, 6, every=7),
    }
    for name, table in cases.items():
        dates = range(63, 161, 7 if "week" in name else 8)
        show(name, nowcasts(table, dates, 40, 28))
    if len(sys.argv) < 2:
        return
    folder = Path(sys.argv[1])
    table = read(folder / "germany" / "admissions_versions.parquet")
    dates = (pd.date_range("2021-12-08", "2022-04-27", freq="7D") - pd.Timestamp(0)).days
    states = sorted(set(table["location"]) - {NATION})
    show("Germany alone", nowcasts(table[table["location"] == NATION], dates, 40, 28))
    rows = nowcasts(table, dates, 40, 28)
    groups = {"Germany, in one table with its states": [NATION], "the 16 states": states}
    for name, own in (groups | {"the 8 least in view": states[1::2]}).items():
        show(name, rows[rows["location"].isin(own)])
    for name in "germany-sari", "europe-covid-admissions", "us-flu-2024":
        table = read(folder / "league" / name / "observed.parquet")
        show(name, nowcasts(table, np.unique(table["as_of"])[3:-7], 42, 21))


if __name__ == "__main__":
    main()
