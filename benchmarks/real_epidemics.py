"""Forecasts of real epidemics, scored against what came: `real_epidemics.py DATA KEPT [NAME...]`.

DATA holds the folders `italy_2020` and `flusight`, which docs/measurements.md describes. KEPT is a
folder for the emulators and the finished dates. The names are italy, other_dates, together,
flusight and parts. Together they take about half an hour.
"""

import datetime
import sys
import warnings
from pathlib import Path

import pandas as pd

import epikol
from cases import emulator_of, setup_of

BEDS = ["ricoverati_con_sintomi", "terapia_intensiva"]
AUTUMN = "2020-10-04", "2020-11-29"
STARTS = [datetime.date(2022, 9, 3), datetime.date(2023, 9, 2), datetime.date(2024, 8, 31)]


def regions(data):
    folder = data / "italy_2020"
    return folder / "regions_autumn.csv", setup_of("italy", folder / "regions_population.csv")


def score_beds(forecasts, table, setup):
    beds = forecasts[forecasts.column.isin(BEDS) & (forecasts.horizon % 7 == 0)]
    scores = epikol.score(beds, table, by="horizon", setup=setup)
    print(scores.round(3).to_string())


def each_by_itself(data, kept, first, last, horizon):
    """Calibrated at the first date, and then updated each week."""
    (table, setup), emulator, parts = regions(data), emulator_of("italy", kept), []
    frame, dates = pd.read_csv(table), pd.date_range(first, last, freq="7D").date
    for region in frame[setup["places"]["column"]].unique():
        today = epikol.calibrate(emulator, frame, setup, place=region, as_of=dates[0])
        for date in dates:
            today = today if date == dates[0] else today.update(frame, as_of=date)
            parts.append(today.forecast(horizon=horizon).assign(place=region, as_of=date))
    score_beds(pd.concat(parts), table, setup)


def italy(data, kept):
    each_by_itself(data, kept, *AUTUMN, 28)


def other_dates(data, kept):
    """The calm weeks before the wave, and its decline. No setting was chosen on these."""
    each_by_itself(data, kept, "2020-09-13", "2020-09-27", 28)
    each_by_itself(data, kept, "2020-12-06", "2020-12-13", 14)


def together(data, kept):
    table, setup = regions(data)
    emulator, store = emulator_of("italy", kept), kept / "store"
    score_beds(epikol.backtest(emulator, table, setup, *AUTUMN, store=store), table, setup)


def season(data, kept, number, change=lambda setup: None, step=1, alone=False):
    """Ours and the ensemble's scores over the baseline's, on every `step`-th place and date."""
    folder, emulator = data / "flusight", emulator_of("influenza", kept)
    setup = setup_of("influenza", folder / "locations.csv")
    setup |= {"start": STARTS[number], "earlier": STARTS[:number]}
    change(setup)
    table, teams = (pd.read_parquet(folder / f"{name}.parquet") for name in ("admissions", "teams"))
    places = sorted(table.location.unique())[::step]
    table, end = table[table.location.isin(places)], STARTS[number] + datetime.timedelta(weeks=39)
    teams = teams[teams.as_of.between(STARTS[number], end) & teams.location.isin(places)]
    dates = teams.as_of.min(), teams.as_of.max()
    options = {"every": 7 * step, "horizon": 4, "store": kept / "store"}
    ours = pd.concat(
        epikol.backtest(emulator, table, setup, *dates, place=place, **options).assign(
            **({"place": place} if alone else {})
        )
        for place in (places if alone else [None])
    )
    tasks = ["place", "as_of", "horizon"]
    ours, teams = (own.assign(as_of=pd.to_datetime(own.as_of)) for own in (ours, teams))
    teams = teams.rename(columns={"location": "place"}).merge(ours[tasks].drop_duplicates())
    teams = teams.assign(column="admitted", date=teams.as_of + teams.horizon * pd.Timedelta("7D"))
    baseline, ensemble = (
        teams[teams.team == f"FluSight-{name}"].drop(columns="team")
        for name in ("baseline", "ensemble")
    )
    ours = ours.merge(baseline[tasks].drop_duplicates())
    scores = {
        name: epikol.score(own, table, baseline, setup=setup).iloc[0]
        for name, own in (("epikol", ours), ("ensemble", ensemble))
    }
    return pd.DataFrame(scores).T


def flusight(data, kept):
    for number in 1, 2:
        print(STARTS[number], season(data, kept, number).round(3).to_string(), sep="\n", flush=True)


def parts(data, kept):
    """What is lost without each part, on every fourth place and date."""
    without = {
        "nothing": {},
        "drift": {"change": lambda s: s["controls"]["contacts"].update(drift={"sd": 1e-4})},
        "sharing": {"alone": True},
        "earlier seasons": {"change": lambda s: s.update(earlier=[])},
        "revisions": {"change": lambda s: s["observe"][0].update(incomplete=0)},
    }
    for number in 1, 2:
        found = {k: season(data, kept, number, step=4, **v).iloc[0] for k, v in without.items()}
        print(STARTS[number], pd.DataFrame(found).T.round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    for name in sys.argv[3:] or ["italy", "other_dates", "together", "flusight", "parts"]:
        print(f"\n{name}", flush=True)
        globals()[name](Path(sys.argv[1]), Path(sys.argv[2]))
