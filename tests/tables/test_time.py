from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import small_runs


def table(times, name="time"):
    return " / ".join([f"{name};I", *(f"{t};{i * i}" for i, t in enumerate(times))])


def written(runs):
    return [runs.scenarios.layout.clock.describe(t) for t in runs.time]


@pytest.mark.parametrize(
    "times",
    [
        ["31/01/21", "01/02/21", "02/02/21"],
        ["1/31/2021 12:00 AM", "2/1/2021 12:00 AM", "2/2/2021 12:00 AM"],
        ["31JAN2021", "01FEB2021", "02FEB2021"],
        ["Sunday, January 31st, 2021", "Monday, February 1st, 2021", "Tuesday, February 2nd, 2021"],
        ["2021-01-31T00:00:00+01:00", "2021-02-01T00:00:00+02:00", "2021-02-02T00:00:00+02:00"],
        [20210131, 20210201, 20210202],
        [44227, 44228, 44229],
    ],
    ids=lambda times: str(times[0]),
)
def test_spellings_of_dates(read, times):
    assert written(read(table(times, "date"))) == ["2021-01-31", "2021-02-01", "2021-02-02"]


@pytest.mark.parametrize(
    ("times", "last"),
    [
        (["2020-12", "2021-01", "2021-02", "2021-03"], "2021-03-01"),
        (["Dec 2020", "Jan 2021", "Feb 2021"], "2021-02-01"),
        (["2020-W52", "2020-W53", "2021-W01"], "2021-01-04"),
        (["2020Q4", "2021Q1", "2021Q2"], "2021-04-01"),
        (["01/11/2020", "01/12/2020", "01/01/2021"], "2021-01-01"),
        (["2021-01-01 18:00", "2021-01-02 00:00", "2021-01-02 06:00"], "2021-01-02T06:00:00"),
        (["10 wk", "9 wk", "11 wk"], "11 wk"),
        (["Day 1", "Day 2", "day 3"], "Day 3"),
    ],
)
def test_other_steps_and_labels(read, times, last):
    assert written(read(table(times)))[-1] == last


def test_day_or_month_is_asked_where_both_fit(read):
    text = table(["01/01/2021", "01/02/2021", "01/03/2021"])
    with pytest.raises(epikol.InputError, match=r"line 3.*'01/02/2021'.*--date-order"):
        read(text)
    last = [written(read(text, date_order=order))[-1] for order in ("dmy", "mdy")]
    assert last == ["2021-03-01", "2021-01-03"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2021-02-27", "2021-02-28", "2021-02-29"], "line 4.*'2021-02-29'"),
        (["1 wk", "2 wk", "3 days"], "line 4.*'3 days'"),
        ([0, 1, 2, 4], "goes from 2 to 4"),
        ([0, 7, 14, 22, 29], "goes from 14 to 22"),
        ([0, 1, "", 3], "line 4.*empty"),
    ],
)
def test_a_bad_time_is_named(read, times, message):
    with pytest.raises(epikol.InputError, match=message):
        read(table(times))


@pytest.mark.parametrize(
    ("noisy", "step"),
    [
        (lambda t, run: np.cumsum(np.full(len(t), 0.1)) - 0.1, 0.1),
        (lambda t, run: t.astype(np.float32) if run else t, 0.1),
        (lambda t, run: t + np.random.default_rng(run).normal(0, 1e-6, len(t)), 1),
        (lambda t, run: t.round(2), 1 / 3),
    ],
    ids=["summed", "single precision", "jitter", "thirds"],
)
def test_rounding_noise_is_snapped_to_the_grid(noisy, step):
    time = np.round(step * np.arange(50), 12)
    parts = [pd.DataFrame({"run": run, "time": noisy(time, run), "I": time**2}) for run in range(3)]
    assert epikol.read_runs(pd.concat(parts)).time.tolist() == time.tolist()


def test_the_day_of_the_month_is_not_the_time(read):
    runs = read("day,date,I / 30,2021-01-30,1 / 31,2021-01-31,4 / 1,2021-02-01,9")
    assert (runs["I"].tolist(), list(runs.outputs)) == ([[1, 4, 9]], ["I"])


def fitted(cli, times):
    frame = small_runs().to_frame()
    frame["time"] = np.tile(times, 30)
    frame.to_csv("runs.csv", index=False)
    assert (
        cli(
            *["fit", "runs.csv", "--control", "u", "--method", "derivative", "--out", "model"]
        ).status
        == 0
    )


@pytest.mark.parametrize(
    ("freq", "every", "expected"),
    [
        ("7D", "1", ["2021-01-31", "2021-02-01"]),
        ("7D", "2 weeks", ["2021-01-31", "2021-02-14"]),
        ("7D", "1 month", ["2021-01-31", "2021-02-28", "2021-03-31"]),
        ("ME", "3 months", ["2021-01-31", "2021-04-30", "2021-07-31"]),
    ],
)
def test_predictions_come_in_dates(cli, freq, every, expected):
    fitted(cli, pd.date_range("2021-01-31", periods=21, freq=freq).strftime("%d/%m/%Y"))
    Path("plan.csv").write_text("Date,u\n31/01/2021,0.1\n28/02/2021,0.5\n")
    assert cli("predict", "model", "plan.csv", "--every", every, "--out", "out.csv").status == 0
    predicted = pd.read_csv("out.csv")
    assert predicted["Date"].tolist()[: len(expected)] == expected
    assert (predicted["u"] == np.where(predicted["Date"] < "2021-02-28", 0.1, 0.5)).all()


def test_a_dated_model_reads_later_tables_its_own_way(cli):
    fitted(cli, pd.date_range("2021-01-01", periods=21, freq="7D").strftime("%m/%d/%Y"))
    model = epikol.load("model")
    prediction = model.predict(pd.DataFrame({"time": ["1/1/2021", "2/5/2021"], "u": [0, 0.5]}))
    assert prediction.at(["2021-02-04", "2021-02-05"])["u"].tolist() == [[0, 0.5]]
    assert prediction.scenarios.layout.clock.write(prediction.time)[1] == np.datetime64(
        "2021-01-08"
    )
    with pytest.raises(epikol.InputError, match="go from 2021-01-01 to 2021-05-21"):
        model.predict(pd.DataFrame({"time": [0], "u": [0.5]}))
    with pytest.raises(epikol.InputError, match="2021-06-01 is past the model's last time"):
        model.predict(pd.DataFrame({"time": ["2021-01-01", "2021-06-01"], "u": 0.5}))


def test_predictions_come_in_labels(cli):
    fitted(cli, [f"{week} wk" for week in range(1, 22)])
    model = epikol.load("model")
    frame = model.predict(pd.DataFrame({"time": ["1 wk", "3 weeks"], "u": [0, 0.5]})).to_frame()
    assert frame[["time", "u"]][1:3].to_numpy().tolist() == [["2 wk", 0], ["3 wk", 0.5]]
    with pytest.raises(epikol.InputError, match="'1 day'"):
        model.predict(pd.DataFrame({"time": ["1 day"], "u": 0.5}))
