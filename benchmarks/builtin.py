"""The built-in model on real epidemics: `builtin.py DATA [NAME...]`.

DATA holds the folders `italy_2020`, `second_wave` and `germany`, which
docs/measurements/builtin.md describes. The names are italy, second_wave, intensive_care, planning,
years and wastewater. A name that ends in `:alone` leaves out the statistical member.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epikol

COVID = epikol.builtin("covid-19")
ICU = "faelle_covid_aktuell"
MEASURES = [
    "nightclubs",
    "restaurants",
    "leisure",
    "shops",
    "curfew",
    "schools",
    "gatherings",
    "masks",
]


def scores(forecasts: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The weighted interval score of log(1 + x), and what bands held, by horizon."""
    keys = [key for key in ("place", "column", "as_of", "date", "horizon") if key in forecasts]
    wide = forecasts.pivot_table("value", keys, "quantile").reset_index()
    wide = wide.merge(truth.astype({"date": wide["date"].dtype}))
    levels = np.array([name for name in wide if isinstance(name, float)])
    errors = np.log1p(wide[["truth"]].clip(0).to_numpy()) - np.log1p(wide[levels].to_numpy())
    found = wide[["horizon"]].assign(
        score=2 * (errors * (levels - (errors < 0))).mean(axis=1),
        bias=-errors[:, levels == 0.5][:, 0],
        held_50=wide["truth"].between(wide[0.25], wide[0.75]),
        held_90=wide["truth"].between(wide[0.05], wide[0.95]),
    )
    return pd.concat([found, found.assign(horizon="all")]).groupby("horizon").mean().round(3)


def long(table: pd.DataFrame, place: str, date: str, columns: list[str]) -> pd.DataFrame:
    table = table.assign(place=table[place], date=pd.to_datetime(table[date]).dt.normalize())
    return table.melt(["place", "date"], columns, "column", "truth")


def italy(data: Path, more: dict) -> None:
    beds, place = ["ricoverati_con_sintomi", "terapia_intensiva"], "denominazione_regione"
    table = pd.read_csv(data / "italy_2020/regions_autumn.csv")
    sizes = data / "italy_2020/regions_population.csv"
    observe = [{"column": name, "of": "beds"} for name in beds]
    setup = {
        "time": "data",
        "places": {"column": place, "table": sizes, "size": "population"},
        "observe": [*observe, {"column": "nuovi_positivi", "of": "cases"}],
    }
    for dates in ("2020-10-04", "2020-11-29"), ("2020-09-13", "2020-09-27"):
        found = epikol.backtest(COVID, table, setup | more, *dates, draws=384)
        print(
            dates, scores(found[found.horizon % 7 == 0], long(table, place, "data", beds)), sep="\n"
        )


def second_wave(data: Path, more: dict) -> None:
    """Weekly cases, with the measures that followed and without any."""
    daily = pd.read_csv(data / "second_wave/regions.csv", parse_dates=["date"])
    sums = daily.groupby("region").cases.transform(lambda own: own.rolling(7).sum())
    table = daily.assign(cases=sums.where(daily.date.dt.day_of_week == 6))
    setup = {"places": {"column": "region"}, "observe": [{"column": "cases", "of": "cases"}]} | more
    known = setup | {"measures": {name: {"effect": {"mean": 0.1, "sd": 0.08}} for name in MEASURES}}
    for name, own in ("known measures", known), ("no measures", setup):
        options = {"draws": 384, "known_measures": own is known}
        found = epikol.backtest(COVID, table, own, "2020-10-04", "2020-11-22", **options)
        print(name, scores(found, long(table, "region", "date", ["cases"]).dropna()), sep="\n")
    effects = epikol.calibrate(COVID, table, known).posterior.filter(like="effect")
    print(effects.quantile([0.05, 0.5, 0.95]).T.round(3))


def _germany(data: Path) -> tuple[pd.DataFrame, dict]:
    table = pd.read_csv(data / "germany/intensive_care.csv")
    sizes = data / "germany/states.csv"
    places = {"column": table.columns[1], "table": sizes, "size": "population"}
    return table, {"places": places, "observe": [{"column": ICU, "of": "beds"}]}


def intensive_care(data: Path, more: dict) -> None:
    table, setup = _germany(data)
    place = table.columns[1]
    dates = "2021-07-05", pd.Timestamp(table.datum.max()) - pd.Timedelta(days=28)
    found = epikol.backtest(COVID, table, setup | more, *dates, every=28, draws=384)
    found, truth = found[found.horizon % 7 == 0], long(table, place, "datum", [ICU])
    print(scores(found, truth))
    for year, own in found.groupby((found.as_of - pd.Timestamp("2021-06-01")).dt.days // 365):
        print(f"year {year + 1}", scores(own, truth).loc["all"].to_dict())


def planning(data: Path, more: dict) -> None:
    """As in a setup for plans: it has a measure, but does not say which ones were in force."""
    table, setup = _germany(data)
    setup |= {"measures": {"masks": {"effect": {"mean": 0.1, "sd": 0.08}}}}
    dates = "2021-07-05", pd.Timestamp(table.datum.max()) - pd.Timedelta(days=28)
    found = epikol.backtest(COVID, table, setup | more, *dates, every=56, draws=384)
    print(scores(found[found.horizon % 7 == 0], long(table, table.columns[1], "datum", [ICU])))


def years(data: Path, more: dict) -> None:
    """The processor time of an update with its indicators, and the size of its file."""
    table, setup = _germany(data)
    for year in 2022, 2023, 2024:
        today = epikol.calibrate(COVID, table, setup | more, as_of=f"{year}-05-01")
        today.indicators()
        start = time.process_time()
        (today := today.update(table[table.datum <= f"{year}-05-08"])).indicators()
        with tempfile.TemporaryDirectory() as folder:
            today.save(path := Path(folder) / "today.epikol")
            print(
                year,
                f"{time.process_time() - start:.1f} s",
                f"{os.path.getsize(path) / 1e6:.1f} MB",
            )


def wastewater(data: Path, more: dict) -> None:
    """The nation's intensive care every second week, with the viral load and without."""
    beds = _germany(data)[0].groupby("datum", as_index=False)[ICU].sum().assign(place="")
    loads = pd.read_csv(data / "germany/wastewater.csv")
    table = beds.merge(loads[["datum", "viruslast"]], "left")
    observe = [
        {"column": ICU, "of": "beds"},
        {"column": "viruslast", "of": "infections", "values": "concentration"},
    ]
    dates = pd.Timestamp(loads.iloc[8, 0]), pd.Timestamp(beds.datum.max()) - pd.Timedelta(days=28)
    for name, own in ("with", observe), ("without", observe[:1]):
        setup = {"time": "datum", "population": 84e6, "observe": own} | more
        found = epikol.backtest(COVID, table, setup, *dates, every=14, draws=384)
        truth = long(beds, "place", "datum", [ICU]).drop(columns="place")
        print(name, scores(found[found.horizon % 7 == 0], truth), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    names = "italy", "second_wave", "intensive_care", "planning", "years", "wastewater"
    for asked in sys.argv[2:] or names:
        print(f"\n{asked}", flush=True)
        name, _, alone = asked.partition(":")
        globals()[name](Path(sys.argv[1]), {"statistical": not alone})
