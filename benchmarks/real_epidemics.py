"""Forecasts of real epidemics, scored against what came: `real_epidemics.py DATA KEPT [NAME...]`.

DATA holds the folder `italy_2020`, which docs/measurements.md describes. KEPT is a folder for the
emulator and the finished dates. The names are italy, other_dates and together. They take about ten
minutes in all.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import epikol
from cases import emulator_of, setup_of

BEDS = ["ricoverati_con_sintomi", "terapia_intensiva"]
AUTUMN = "2020-10-04", "2020-11-29"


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", epikol.EpikolWarning)
    for name in sys.argv[3:] or ["italy", "other_dates", "together"]:
        print(f"\n{name}", flush=True)
        globals()[name](Path(sys.argv[1]), Path(sys.argv[2]))
