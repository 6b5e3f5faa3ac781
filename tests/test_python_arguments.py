"""Arguments as people write them in Python, and inputs that a model has no use for."""

import datetime
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import small_runs, study

DAYS = pd.date_range("2024-01-01", periods=4)
PROBLEM = {"controls": {"u": {"min": 0, "max": 0.8}}, "cost": [{"of": "u", "reduce": "mean"}]}
SIR = study(end=60, step=3)


@cache
def emulator():
    return epikol.fit(small_runs(), "history")


def from_times(time):
    return epikol.Runs.from_arrays(time, controls={"u": np.eye(4)}, outputs={"y": np.eye(4)})


@pytest.mark.parametrize(
    "time",
    [
        DAYS,
        DAYS.as_unit("ns").to_numpy(),
        DAYS.to_numpy().astype("M8[D]"),
        DAYS.to_series(),
        DAYS.tz_localize("Europe/Rome"),
        DAYS.to_period("D"),
        list(DAYS),
        [datetime.date(2024, 1, day) for day in (1, 2, 3, 4)],
    ],
)
def test_dates_stay_dates_and_count_in_days(time):
    runs = from_times(time)
    assert np.diff(runs.time).tolist() == [1, 1, 1]
    assert runs.to_frame()["time"][:4].tolist() == DAYS.tolist()


def test_durations_count_in_days():
    assert from_times(DAYS - DAYS[0]).time.tolist() == [0, 1, 2, 3]


def test_dates_are_not_taken_for_values():
    with pytest.raises(epikol.InputError, match="'first' must be numbers"):
        epikol.Runs.from_arrays(
            range(4), covariates={"first": DAYS.to_numpy()}, outputs={"y": np.eye(4)}
        )


@pytest.mark.parametrize(
    "rows",
    [
        np.array([False, True, False, True]),
        [False, True, False, True],
        pd.Series([False, True, False, True]),
        [1, -1],
        slice(1, None, 2),
    ],
)
def test_runs_are_taken_by_a_mask_or_by_position(rows):
    runs = from_times(range(4))
    assert runs.take(rows).scenarios.names == runs.scenarios.take(rows).names == (1, 3)
    np.testing.assert_array_equal(runs.take(rows)["y"], np.eye(4)[[1, 3]])


@pytest.mark.parametrize("rows", [[True, False], [4], [0.5], "a", [[0, 1]]])
def test_rows_that_are_not_there_are_refused(rows):
    with pytest.raises(epikol.InputError, match="from 0 to 3, or by 4 values"):
        from_times(range(4)).take(rows)


@pytest.mark.parametrize(
    "wrong", [5, 1.5, [1], object(), np.zeros(3)], ids=lambda v: type(v).__name__
)
@pytest.mark.parametrize(
    "call",
    [
        "epikol.read_study(wrong)",
        "epikol.simulate(wrong, runs=2)",
        "epikol.simulate(SIR, scenarios=wrong)",
        "epikol.load(wrong)",
        "epikol.read_runs(wrong)",
        "epikol.fit(wrong)",
        "epikol.fit(emulator().runs, wrong)",
        "epikol.evaluate(wrong)",
        "epikol.evaluate(emulator(), wrong)",
        "emulator().predict(wrong)",
        "emulator().predict({'u': 0.1}, level=wrong)",
        "emulator().save(wrong)",
        "epikol.optimize(wrong, PROBLEM)",
        "epikol.optimize(SIR, wrong)",
        "epikol.optimize(SIR, PROBLEM, verify=wrong)",
        "epikol.Problem(wrong)",
        "epikol.trade_off(wrong, PROBLEM, 'cost.u', [1])",
        "epikol.trade_off(SIR, wrong, 'cost.u', [1])",
        "epikol.to_hubverse(wrong, {'u': 0.1})",
        "epikol.to_hubverse(emulator(), {'u': 0.1}, tasks=wrong)",
        "epikol.report(wrong, 'report.html')",
        "epikol.report(emulator(), wrong)",
        "epikol.explore(wrong)",
        "epikol.Runs.from_arrays(range(3), outputs=wrong)",
    ],
)
def test_a_wrong_type_is_an_input_error(call, wrong):
    with pytest.raises(epikol.InputError):
        eval(call)


TABLE = pd.DataFrame({"run": ["low", "high"], "time": 0, "u": 0.2, "r0": [1.5, 6]})


@pytest.mark.parametrize(
    "call",
    [
        "epikol.simulate(SIR, scenarios=TABLE)",
        "epikol.simulate(SIR, scenarios={'u': 0.2, 'r0': [1.5, 6]})",
        "emulator().predict(TABLE)",
        "emulator().predict(TABLE.drop(columns='run').assign(time=[0, 9]))",
        "emulator().predict(TABLE.assign(r0=['north', 'south']))",
        "emulator().sample({'u': 0.2, 'r0': 3})",
        "epikol.to_hubverse(emulator(), TABLE)",
        "epikol.evaluate(emulator(), small_runs(5, covariates={'r0': {'min': 2, 'max': 4}}))",
        "epikol.evaluate(emulator(), small_runs(5).to_frame().assign(r0=2))",
        "epikol.evaluate(emulator(), epikol.read_runs(small_runs(5).to_frame().assign("
        "r0=lambda f: f.run + 2), controls=['u']))",
    ],
)
def test_an_input_that_the_model_does_not_use_is_named(call):
    with pytest.warns(epikol.EpikolWarning, match="does not use 'r0'"):
        eval(call)


def test_a_models_own_results_are_taken_back_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        frame = emulator().predict({"u": 0.3}).to_frame()
        runs = epikol.simulate(SIR, scenarios=frame, replicates=2)
        assert len(emulator().predict(runs.to_frame())) == 1
        assert len(epikol.evaluate(emulator(), runs.to_frame()).actual) == 2


def test_times_in_a_dictionary_are_not_ignored():
    with pytest.raises(epikol.InputError, match="use a data frame"):
        emulator().predict({"u": 0.3, "time": range(100, 121)})
