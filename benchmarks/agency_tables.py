"""How agencies' tables are read: `agency_tables.py [FOLDER]`.

On simulated series, it counts the warnings that name a key, where that key is needed and where it
is not. With the folder of `observed.py`, it counts them on `italy_2020` and `flusight` too, and
checks the learned revisions against the versions that came later, and the factors of coming
holidays against `second_wave`. Last, it times the reading of `germany` against that of pandas.
"""

import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from epikol._data.domain import Domain
from epikol._observations.opening import read_agency_table
from epikol._observations.scale import Output
from epikol._observations.setup import read_setup

SERIES = 500
OUTPUTS = {
    "new": Output(False, 1e7, rough=True),
    "total": Output(True, 1e9),
    "beds": Output(False, 1e7),
}
SIGNS = {
    "dated",
    "fractions",
    "incomplete",
    "new counts",
    "running total",
    "stretch",
    "weekday",
    "window",
}
WEEK = np.array([0.7, 1.1, 1.15, 1.15, 1.15, 1.0, 0.75])


def table_of(source, observe, times=141, **keys):
    setup, place = read_setup({"start": "2024-01-01", "observe": observe} | keys)
    domain = Domain(np.arange(float(times)), {}, {}, {}, tuple(OUTPUTS))
    return read_agency_table(source, setup, domain, place, OUTPUTS)


def outbreak(rng):
    """Daily counts for 4 to 20 weeks: 10 to 10,000 at most, with growth that wanders and jumps."""
    days = 7 * rng.integers(4, 21)
    jumps = rng.normal(0, 0.08, days) * (rng.random(days) < 0.02)
    growth = (rng.normal(0.03, 0.04) + np.cumsum(rng.normal(0, 0.006, days) + jumps)).clip(
        -0.15, 0.2
    )
    logs, size = growth.cumsum(), rng.uniform(0.02, 0.3) ** -2
    means = np.exp(logs - logs.max()) * 10 ** rng.uniform(1, 4)
    return rng.poisson(means * rng.gamma(size, 1 / size, days)).astype(float)


def beds(new, rng):
    held = [int(10 * new[0])]
    for admitted in new[1:]:
        held.append(int(admitted) + rng.binomial(held[-1], 0.9))
    return np.array(held, dtype=float)


def weekly(new):
    return np.where(np.arange(len(new)) % 7 == 6, pd.Series(new).rolling(7).sum(), np.nan)


def weekends(new):
    weeks = np.r_[new[5:], 0, 0, 0, 0, 0].reshape(-1, 7).copy()
    weeks[:, 2], weeks[:, :2] = weeks[:, :3].sum(axis=1), 0
    return np.r_[new[:5], weeks.ravel()[:-5]]


def late(new, rng):
    return np.r_[new[:-4], rng.binomial(new[-4:].astype(int), [0.95, 0.8, 0.5, 0.2])]


KINDS = {
    "clean daily counts": (lambda new, _: new, {"of": "new"}),
    "clean weekly sums": (lambda new, _: weekly(new), {"of": "new", "reduce": "sum"}),
    "clean totals": (lambda new, _: new.cumsum(), {"of": "total"}),
    "clean weekly totals": (lambda new, _: new.cumsum() + 0 * weekly(new), {"of": "total"}),
    "clean beds": (beds, {"of": "beds"}),
    "needs window": (lambda new, _: pd.Series(new).rolling(7).sum(), {"of": "new"}),
    "needs per": (lambda new, _: (new / 53).round(2), {"of": "new"}),
    "needs reduce: counts": (lambda new, _: new, {"of": "total"}),
    "needs reduce: weekly counts": (lambda new, _: weekly(new), {"of": "total"}),
    "needs reduce: weekly": (lambda new, _: weekly(new), {"of": "new"}),
    "needs reduce: a total": (lambda new, _: new.cumsum(), {"of": "new"}),
    "needs weekday: zeros": (lambda new, _: weekends(new), {"of": "new"}),
    "needs weekday: factors": (
        lambda new, rng: rng.binomial(new.astype(int), np.resize(WEEK / WEEK.max(), len(new))),
        {"of": "new"},
    ),
    "needs incomplete": (late, {"of": "new"}),
}


def simulated():
    rng = np.random.default_rng(1)
    for kind, (report, observe) in KINDS.items():
        series = (np.asarray(report(outbreak(rng), rng)) for _ in range(SERIES))
        frame = pd.concat(
            pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(y)), "y": y, "place": i})
            for i, y in enumerate(series)
        )
        table = table_of(frame, {"column": "y"} | observe, places={"column": "place"})
        show(kind, [table.reports(place).notes for place in table.places])


def show(kind, notes):
    counts = Counter(key for own in notes for key in {note.kind for note in own} & SIGNS)
    shares = ", ".join(f"{key} {count / len(notes):.1%}" for key, count in counts.most_common())
    print(f"{kind} ({len(notes):,}): {shares or 'none'}")


def italy(folder):
    keys = {"start": "2020-08-24", "places": {"column": "denominazione_regione"}, "time": "data"}
    frame = pd.read_csv(folder / "italy_2020/regions_autumn.csv")
    by_region = frame.groupby("denominazione_regione")["nuovi_positivi"]
    frame["sums"] = by_region.transform(lambda own: own.rolling(7).sum())
    for kind, observe in {
        "ward": {"column": "ricoverati_con_sintomi", "of": "beds"},
        "intensive care": {"column": "terapia_intensiva", "of": "beds"},
        "deaths": {"column": "deceduti", "of": "total"},
        "cases": {"column": "nuovi_positivi", "of": "new"},
        "cases summed over seven days": {"column": "sums", "of": "new"},
    }.items():
        table, dates = (
            table_of(frame, observe, **keys),
            pd.date_range("2020-10-04", "2020-12-27", freq="6D"),
        )
        show(
            f"Italy, {kind}", [table.reports(p, as_of=d).notes for p in table.places for d in dates]
        )


def flusight(folder):
    frame = pd.read_parquet(folder / "flusight/admissions.parquet")
    keys = {"unit": 7, "time": "date", "places": {"column": "location"}, "times": 45}
    observe, notes = {"column": "admitted", "of": "new"}, []
    for start in "2023-09-02", "2024-08-31":
        table = table_of(frame, observe, as_of="as_of", start=start, **keys)
        dates = [d for d in table.versions if 0 < (d - table.setup.start).days < 270]
        rows = []
        for date in dates:
            alone = table_of(frame[frame["as_of"] == date], observe, start=start, **keys)
            notes += [alone.reports(place).notes for place in alone.places]
        for place in table.places:
            final = table.reports(place).series[0]
            final = dict(zip(final.time, final.values, strict=True))
            for own in (table.reports(place, as_of=date).series[0] for date in dates):
                if (truth := final.get(own.time[-1], 0)) >= 30:
                    rows.append((own.values[-1], truth, own.complete[-1], own.revision[-1]))
        first, truth, complete, log_sd = np.transpose(rows)
        raw, mended = (np.log((first + 0.5) / (truth * c + 0.5)) for c in (1, complete))
        spread = np.sqrt(log_sd**2 + np.abs(1 - complete) / (truth * complete))
        print(
            f"FluSight from {start}, {len(rows):,} newest reports against the last version: median "
            f"log error {np.median(raw):+.3f} as published, {np.median(mended):+.3f} as read; mean "
            f"size {np.abs(raw).mean():.3f} and {np.abs(mended).mean():.3f}; 90 % ranges hold "
            f"{np.mean(np.abs(mended) <= 1.645 * spread + 1e-9):.0%}"
        )
    show("FluSight, each version by itself", notes)


def holidays(folder):
    """Each holiday and the next working day, foreseen on the eve, against their weeks' like."""
    frame = pd.read_csv(folder / "second_wave/regions.csv")
    observe = {"column": "cases", "of": "new", "weekday": True}
    keys = {"start": "2020-08-01", "places": {"column": "region"}, "times": 160}
    for country, code in {
        "Austria": "AT",
        "Germany": "DE",
        "Italy": "IT",
        "Switzerland": "CH",
    }.items():
        own, rows = frame[frame["country"] == country], []
        known, plain = (table_of(own, observe, **keys | more) for more in ({"holidays": code}, {}))
        days = np.arange(35.0, 150)
        off = days[known.calendar.holidays(days) & (known.calendar.weekdays(days) < 5)].astype(int)
        for place in known.places:
            counts = own.loc[own["region"] == place, "cases"].to_numpy()
            for day in off:
                ahead = [
                    t.reports(place, as_of=day - 1).series[0].ahead(day + 4) for t in (known, plain)
                ]
                with_them, without = (one.weights.sum(axis=0) for one in ahead)
                for i in np.flatnonzero(with_them != without):
                    at = int(ahead[0].time[i])
                    like = [counts[t] for t in (at - 7, at + 7) if t < len(counts) and t not in off]
                    if like and min(like) >= 20:
                        seen = np.log(counts[at] + 1) - np.log(like).mean()
                        rows.append((seen, seen - np.log(with_them[i] / without[i])))
        without, with_them = np.abs(rows).mean(axis=0)
        print(f"{country}, {len(rows)} reports: log error {without:.2f}, with them {with_them:.2f}")


def speed(folder):
    for name, read, keys in [
        (
            "intensive_care.csv",
            pd.read_csv,
            {
                "places": {"column": "bundesland_name"},
                "observe": {"column": "faelle_covid_aktuell", "of": "beds"},
            },
        ),
        (
            "admissions_versions.parquet",
            pd.read_parquet,
            {
                "places": {"column": "location"},
                "as_of": "as_of",
                "observe": {"column": "value", "of": "new", "reduce": "sum", "window": 7},
            },
        ),
    ]:
        start = time.process_time()
        read(path := folder / "germany" / name)
        middle = time.process_time()
        table = table_of(path, times=1200, start="2021-06-01", **keys)
        for place in table.places:
            table.reports(place)
        ratio = (time.process_time() - middle) / (middle - start)
        print(f"{name}: the series of all places take {ratio:.0f} times as long as pandas' reading")


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    simulated()
    for part in (italy, flusight, holidays, speed) if sys.argv[1:] else ():
        part(Path(sys.argv[1]))
