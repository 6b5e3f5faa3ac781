import json

import numpy as np
import pytest

import epikol
from studies import small_runs


@pytest.fixture
def frame():
    return small_runs(10).to_frame()


@pytest.mark.parametrize("missing", ["", "NA", "NaN", "n/a", "null", "#DIV/0!", "-", "Inf"])
def test_a_failed_run_is_left_out_by_name(read, frame, missing):
    frame.loc[frame["run"] == 3, ["S", "I", "R"]] = np.nan
    frame.loc[(frame["run"] == 7) & (frame["time"] == 9), "I"] = np.nan
    with pytest.warns(epikol.EpikolWarning, match=r"run 3 has no outputs; run 7 lacks 'I' at 9"):
        runs = read(frame.to_csv(index=False, na_rep=missing), controls=["u"])
    assert runs.scenarios.names == (0, 1, 2, 4, 5, 6, 8, 9)
    np.testing.assert_array_equal(runs["I"], small_runs(10)["I"][list(runs.scenarios.names)])


def test_a_run_that_left_only_its_name_is_left_out(read, frame):
    with pytest.warns(epikol.EpikolWarning, match="1 run with no times: run 10"):
        assert len(read(frame.to_csv(index=False) + "10,,0.5,,,", controls=["u"])) == 10


def test_a_stray_time_is_named(read, frame):
    frame.loc[25, "time"] = 13
    with pytest.raises(epikol.InputError, match="line 27: run 1 has time 13, which most runs lack"):
        read(frame.to_csv(index=False), controls=["u"])


def test_a_file_cut_within_a_line_loses_only_that_run(read, frame):
    with pytest.warns(epikol.EpikolWarning, match="run 9 stops at 57"):
        runs = read(frame.to_csv(index=False).encode()[:-50], controls=["u"])
    assert len(runs) == 9


def test_many_short_runs_get_the_common_span_offered(cli, frame):
    frame[(frame["time"] <= 30 + 6 * frame["run"]) & (frame["time"] >= frame["run"] - 8)].to_csv(
        "runs.csv"
    )
    fit = ["fit", "runs.csv", "--control", "u", "--method", "derivative", "--out", "model"]
    status, _, err = cli(*fit)
    assert (status, "6 of 10 runs" in err, "with --start 3 --end 30." in err) == (2, True, True)
    out = cli(*fit, "--start", 3, "--end", 30).out
    assert "10 in 'time', from 3 to 30" in out
    assert "the times before 3 and after 30" in out
    assert json.loads(cli("evaluate", "model", "runs.csv", "--json").out)["runs"] == 10


def test_a_missing_control_is_never_filled_in(read, frame):
    frame.loc[30, "u"] = np.nan
    with pytest.raises(epikol.InputError, match="line 32: column 'u' is empty"):
        read(frame.to_csv(index=False), controls=["u"])


def test_what_is_no_output_is_not_learned(frame):
    frame = frame.assign(
        doubling=frame["I"].where(frame["time"] > 6),
        seconds=frame["time"] * 86400,
        calendar_day=frame["time"] + 3 * frame["run"],
        week=frame["time"] // 7,
        X=np.arange(len(frame)) + 1,
        seed=frame["run"] * 77,
        I_low=frame["I"] / 2,
        I_high=frame["I"] * 2,
        deaths=0,
    )
    with pytest.warns(epikol.EpikolWarning, match="left out 'doubling'"):
        assert list(epikol.read_runs(frame, controls=["u"]).outputs) == ["S", "I", "R", "deaths"]
    assert list(epikol.read_runs(frame, outputs=["seconds"]).outputs) == ["seconds"]
    with pytest.raises(epikol.InputError, match=r"'doubling'.*--start 9"):
        epikol.read_runs(frame, outputs=["I", "doubling"])


def test_a_forgotten_covariate_gets_a_warning(frame):
    with pytest.warns(epikol.EpikolWarning, match="'r0'.*--covariate"):
        epikol.read_runs(frame.assign(r0=frame["run"] / 3), controls=["u"])


def test_fit_says_what_it_understood(cli):
    runs = small_runs(6, covariates={"r0": {"min": 2, "max": 4}}).to_frame()
    frame = runs.merge(runs[["time"]][:3].rename(columns={"time": "seed"}), how="cross")
    frame.assign(note="ok")[:-1].to_csv("runs.csv", index=False)
    out = cli(
        *[
            "fit",
            "runs.csv",
            "--control",
            "u",
            "--covariate",
            "r0",
            "--method",
            "map",
            "--out",
            "model",
        ]
    ).out
    lines = [" ".join(line.split()) for line in out.splitlines()[1:9]]
    assert lines[:3] == [
        "runs 17, named by 'run'",
        "replicates 2 to 3 runs of each of 6 scenarios, told apart by 'seed'",
        "times 21 in 'time', from 0 to 60 in steps of 3",
    ]
    assert [line.partition(" (")[0] for line in lines[3:5]] == ["controls u", "covariates r0"]
    assert lines[5:] == [
        "outputs S, I, R",
        "left out 'note' (text or codes)",
        "1 of 18 runs: run 5, seed 6 stops at 57",
    ]
