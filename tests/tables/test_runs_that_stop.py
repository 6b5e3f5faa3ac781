import json
import warnings

import pandas as pd
import pytest

import epikol

SICK = [[5, 9, 15, 24, 30], [5, 6, 6, 7, 4], [5, 3, 1, 0], [5, 0]]
HELD = [[5, 9, 15, 24, 30], [5, 6, 6, 7, 4], [5, 3, 1, 0, 0], [5, 0, 0, 0, 0]]
INPUTS = {"controls": "u", "covariates": "town"}


def table(curves=SICK):
    rows = [
        (run, t, run / 4 + t / 100, "ab"[run % 2], sick, sum(own[:t]), 3600 * t)
        for run, own in enumerate(curves)
        for t, sick in enumerate(own)
    ]
    return pd.DataFrame(rows, columns=["run", "t", "u", "town", "sick", "total", "seconds"])


def padded(frame):
    every = pd.MultiIndex.from_product([range(4), range(5)], names=["run", "t"])
    return frame.set_index(["run", "t"]).reindex(every).reset_index()


@pytest.mark.parametrize("frame", [table(), padded(table())], ids=["no rows", "empty cells"])
def test_a_run_keeps_its_last_row(frame):
    with warnings.catch_warnings(action="error"):
        runs = epikol.read_runs(frame, hold_last=True, **INPUTS)
    assert (runs["sick"].tolist(), list(runs.outputs)) == (HELD, ["sick", "total"])
    assert (runs["total"][-1].tolist(), runs["u"][-1, -1]) == ([0, 5, 5, 5, 5], 0.76)
    later = epikol.read_runs(frame, hold_last=True, start=2, end=3, **INPUTS)
    assert later["sick"].tolist() == [own[2:4] for own in HELD]


def test_replicates_that_stop_at_different_times_stay_one_scenario():
    frame = table().assign(seed=lambda f: f["run"], run=0, u=lambda f: f["t"] / 10)
    runs = epikol.read_runs(frame, controls="u", hold_last=True)
    assert (runs["sick"].tolist(), runs.groups.tolist()) == (HELD, [0, 0, 0, 0])


def test_a_gap_within_a_run_is_still_a_gap():
    frame = table()
    frame.loc[1, "sick"] = None
    with pytest.warns(epikol.EpikolWarning, match="run 0 lacks 'sick' at 1"):
        assert len(epikol.read_runs(frame, hold_last=True, **INPUTS)) == 3


def test_holding_a_run_that_may_have_crashed_is_said():
    with pytest.warns(epikol.EpikolWarning, match="held 1 run .* run 1 at 2"):
        epikol.read_runs(table([SICK[0], [5, 6, 6], SICK[2]]), hold_last=True, **INPUTS)


def test_nobody_is_advised_to_remove_the_runs_in_which_the_measure_worked(cli):
    table().to_csv("runs.csv", index=False)
    fit = ["fit", "runs.csv", "--control", "u", "--method", "derivative", "--out", "model"]
    status, _, err = cli(*fit)
    assert (status, "'sick' reaches 0" in err, "--hold-last" in err) == (2, True, True)
    assert "remove" not in err.lower()
    assert cli(*fit, "--hold-last").status == 0
    assert json.loads(cli("evaluate", "model", "runs.csv", "--json").out)["runs"] == 4
    with pytest.warns(epikol.EpikolWarning, match="run 2 stops at 3.*--hold-last"):
        epikol.read_runs(table(SICK[:3]), **INPUTS)
