"""Reports of a made-up agency, read for a model that is no more than its times and outputs."""

import numpy as np
import pandas as pd

from epikol._data.domain import Domain
from epikol._observations.opening import read_agency_table
from epikol._observations.scale import Output
from epikol._observations.setup import read_setup

OUTPUTS = {
    "infections": Output(False, 1e5, rough=True),
    "cum_infections": Output(True, 5e6),
    "ward": Output(False, 3e4),
}
TIME = np.arange(131.0)
DOMAIN = Domain(TIME, {}, {"r": (1, 2)}, {"kind": ("town", "city")}, tuple(OUTPUTS))
CURVE = 200 * np.exp(0.03 * TIME)
MONDAY = pd.Timestamp("2024-01-01")


def dated(values, days=None, **columns):
    days = np.arange(len(values)) if days is None else np.asarray(days)
    return pd.DataFrame({"date": MONDAY + pd.to_timedelta(days, "D"), "cases": values} | columns)


def table_of(source, top=None, domain=DOMAIN, **observe):
    observe = {"column": "cases", "of": "infections"} | observe
    setup, place = read_setup({"start": "2024-01-01", "observe": observe} | (top or {}))
    return read_agency_table(source, setup, domain, place, OUTPUTS)


def series_of(source, top=None, **observe):
    return table_of(source, top, **observe).reports().series[0]


def notes_of(source, top=None, **observe):
    return " ".join(table_of(source, top, **observe).reports().notes)


def noisy(days=56, seed=0, means=CURVE):
    return np.random.default_rng(seed).poisson(means[:days]).astype(float)


def contents(reports):
    """All that a result holds, to compare."""
    found = [
        reports.today,
        reports.notes,
        {k: np.array(v).tolist() for k, v in reports.controls.items()},
    ]
    for own in reports.series:
        ahead = own.ahead(reports.today + 21)
        arrays = own.time, own.values, own.upper, own.weights, own.log_sd, own.trials, ahead.weights
        found += [own.reading, *(a.tolist() for a in (*arrays, ahead.published(ahead.time)))]
    return found
