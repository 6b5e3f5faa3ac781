"""Calibrated models, uncertain covariates and rules in a hub's form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import small_runs

R0 = {"r0": {"min": 2.0, "max": 5.0}}
RULE = {"watch": "I", "on": 0.05, "off": 0.02, "low": 0.0, "high": 0.7}


@pytest.fixture(scope="module")
def model():
    return epikol.fit(small_runs(covariates=R0), "history")


@pytest.fixture(scope="module")
def today(model):
    seen = pd.DataFrame({"time": [3, 6, 9, 12], "u": 0.0})
    seen["seen"] = model.mean({"u": 0, "r0": 3.5})["I"][0, 1:5]
    return epikol.calibrate(
        model, seen, {"observe": {"column": "seen", "of": "I", "noise": "normal"}}
    )


def curves(table, kind):
    rows = table[(table["target"] == "I") & (table["output_type"] == kind)]
    return rows.pivot(index="output_type_id", columns="horizon", values="value")


def test_a_forecast_counts_from_today(today):
    table = epikol.to_hubverse(today, {"u": 0.4})
    samples = curves(table, "sample")
    assert samples.columns.tolist() == list(range(3, 49, 3))
    np.testing.assert_array_equal(samples, today.sample({"u": 0.4})["I"][0, :, 5:])
    every = epikol.to_hubverse(today, {"u": 0.4}, every=7)
    assert curves(every, "sample").columns.tolist()[:2] == [7, 14]


def test_the_command_dates_a_forecast(cli, today):
    today.save("today.epikol")
    Path("plan.csv").write_text("time,u\n15,0.4\n")
    options = ["--format", "hubverse", "--start", "2026-01-01", "--out", "out.csv"]
    assert cli("predict", "today.epikol", "plan.csv", *options).status == 0
    first = pd.read_csv("out.csv").iloc[0]
    assert first[["origin_date", "horizon", "target_date"]].tolist() == [
        "2026-01-13",
        1,
        "2026-01-16",
    ]


@pytest.mark.parametrize("control", [0.2, RULE])
def test_quantiles_hold_their_share_of_runs_with_covariates_that_are_not_known(model, control):
    uncertain = model.assume(R0)
    quantiles = curves(epikol.to_hubverse(uncertain, {"u": control}), "quantile")[30]
    runs = uncertain.sample({"u": control}, 2000, seed=5)["I"][0, :, 10]
    below = (runs[:, None] < quantiles.to_numpy()).mean(axis=0)
    np.testing.assert_allclose(below, quantiles.index.astype(float), atol=0.04)
