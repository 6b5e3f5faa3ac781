from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._tables.write import write_table
from studies import small_runs, study


@pytest.mark.parametrize("name", ["runs.csv", "runs.parquet"])
def test_a_written_table_reads_back_exactly(name, tmp_path):
    runs = small_runs(covariates={"r0": {"min": 2, "max": 4}})
    write_table(runs.to_frame(), tmp_path / name)
    read = epikol.read_runs(tmp_path / name, controls=["u"], covariates=["r0"])
    pd.testing.assert_frame_equal(read.to_frame(), runs.to_frame(), check_exact=True)


def test_several_tables_are_joined():
    parts = [small_runs(3, seed) for seed in (0, 1)]
    runs = epikol.read_runs([part.to_frame() for part in parts], controls=["u"])
    np.testing.assert_array_equal(runs["I"], np.vstack([part["I"] for part in parts]))


def test_a_control_holds_until_the_next_row():
    changes = pd.DataFrame({"time": [0, 2], "u": [0.1, 0.6]})
    assert study(end=4).predict(changes)["u"].tolist() == [[0.1, 0.1, 0.6, 0.6, 0.6]]


def test_a_change_between_the_models_times_gets_a_warning():
    with pytest.warns(epikol.EpikolWarning, match=r"1\.5"):
        prediction = study(end=3).predict(pd.DataFrame({"time": [0, 1.5], "u": [0.1, 0.6]}))
    assert prediction["u"].tolist() == [[0.1, 0.1, 0.6, 0.6]]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda lines: [lines[0].replace(",u,", ",v,"), *lines[1:]], ["no column 'u'"]),
        (lambda lines: lines[:3] + lines[4:], ["run 0", "time 6"]),
        (lambda lines: lines[:4] + lines[3:], ["line 5", "twice"]),
        (lambda lines: [*lines[:3], "0,6,0.1,0.9,oops,0.1", *lines[4:]], ["line 4", "'I'", "oops"]),
    ],
    ids=["missing column", "gap", "duplicate", "text"],
)
def test_a_bad_table_gets_one_message_and_changes_nothing(cli, change, expected):
    lines = small_runs().to_frame().to_csv(index=False).splitlines()
    Path("runs.csv").write_text("\n".join(change(lines)))
    Path("model.epikol").write_text("earlier")
    status, out, err = cli("fit", "runs.csv", "--control", "u", "--out", "model.epikol")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert [part for part in ["runs.csv", *expected] if part not in err] == []
    assert Path("model.epikol").read_text() == "earlier"


def test_a_scenario_past_the_horizon_is_refused(cli):
    epikol.fit(small_runs(), "map").save("model.epikol")
    Path("late.csv").write_text("time,u\n0,0.1\n63,0.2\n")
    status, _, err = cli("predict", "model.epikol", "late.csv", "--out", "out.csv")
    assert status == 2
    assert "late.csv, line 3: time 63 is past the model's last time, 60" in err
    assert not Path("out.csv").exists()
