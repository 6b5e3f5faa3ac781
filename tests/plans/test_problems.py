"""What a problem's keys mean, and what is said of one that is wrong or cannot be met."""

import datetime
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epikol
from studies import STUDY_TOML, small_runs, study

EFFORT = {"of": "u", "reduce": "mean", "power": 2}
BEDS = {"of": "I", "reduce": "peak", "max": 0.15}
U = {"min": 0, "max": 0.8}
SIR = study(end=60, step=2, r0=3.0, gamma=0.15)
PROBLEM_TOML = """\
[controls.u]
min = 0.0
max = 0.8
phases = 4

[[cost]]
of = "u"
reduce = "mean"
power = 2

[[limit]]
of = "I"
reduce = "peak"
max = 0.15
"""


def solve(model=SIR, control=U, cost=(EFFORT,), limit=(), **tables):
    return epikol.optimize(model, epikol.Problem({"u": control}, cost, limit, **tables))


@pytest.fixture
def files(cli, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY_TOML)
    (tmp_path / "problem.toml").write_text(PROBLEM_TOML)
    (tmp_path / "hard.toml").write_text(PROBLEM_TOML.replace("0.15", "0.001"))
    return tmp_path


def test_each_reduction_means_what_the_docs_say():
    cost = [
        {"of": "I", "reduce": "mean", "power": 2, "weight": 3},
        {"of": "I", "reduce": "integral"},
        {"of": "I", "reduce": "peak"},
        {"of": "R", "reduce": "final", "weight": -1},
        {"of": "I", "reduce": "time_below", "threshold": 0.1},  # I starts below this
    ]
    plan = solve(control={"fixed": 0.1}, cost=cost)
    i, r = (SIR.mean({"u": 0.1})[name][0] for name in "IR")
    falling = slice(-1, i.argmax(), -1)
    crossing = np.interp(0.1, i[falling], SIR.domain.time[falling])
    values = [(i[:-1] ** 2).mean(), 2 * i[:-1].sum(), i.max(), r[-1], crossing]
    assert [own.value for own in plan.costs] == pytest.approx(values)
    assert plan.cost == pytest.approx(np.dot([3, 1, 1, -1, 1], values))


def test_a_time_that_never_comes_is_not_given_as_the_horizon():
    with pytest.raises(epikol.InfeasibleError, match="never falls below") as caught:
        solve(cost=[{"of": "I", "reduce": "time_below", "threshold": 1e-9}])
    assert caught.value.plan.cost is None
    assert "never" in str(caught.value.plan)


def test_a_time_must_come_even_if_never_would_be_cheaper():
    cost = [EFFORT, {"of": "S", "reduce": "time_below", "threshold": 0.5, "weight": -1}]
    assert solve(cost=cost).costs[1].value == pytest.approx(60, abs=0.01)


def test_a_curve_that_is_never_above_its_threshold_is_pointed_out():
    with pytest.warns(epikol.EpikolWarning, match="never above the threshold"):
        solve(cost=[{"of": "I", "reduce": "time_below", "threshold": 2}])


def test_a_curve_that_comes_back_over_its_threshold_is_pointed_out():
    soon = {"of": "I", "reduce": "time_below", "threshold": 0.008, "max": 10}
    with pytest.warns(epikol.EpikolWarning, match="rises above it again"):
        assert solve(control=U | {"phases": 4}, limit=[soon]).limits[0].value <= 10


@pytest.mark.parametrize(
    ("form", "starts"),
    [({}, [0]), ({"phases": 3}, [0, 20, 40]), ({"every": 14}, [0, 14, 28, 42, 56]),
     ({"every": 30}, [0, 30]), ({"every": 25}, [0, 26, 50])],
)  # fmt: skip
def test_phases_start_on_the_models_times(form, starts):
    plan = solve(control=U | form, limit=[BEDS])
    phases = plan.phases["u"]
    assert [(p.start, p.end) for p in phases] == list(zip(starts, [*starts[1:], 60], strict=True))
    for phase in phases:
        within = (phase.start <= SIR.domain.time) & (SIR.domain.time < phase.end)
        assert (plan.prediction["u"][0, within] == phase.value).all()


def test_a_covariate_is_held_at_its_value():
    model = study(end=60, step=2, gamma=0.15, covariates={"r0": {"min": 2, "max": 4}})
    plan = solve(model, limit=[BEDS], covariates={"r0": np.int64(3)})
    assert plan.cost == pytest.approx(solve(limit=[BEDS]).cost)
    with pytest.raises(epikol.InputError, match=r"covariates\.r0: the model needs this value"):
        solve(model)


def test_a_level_that_is_all_but_zero_is_printed_as_zero():
    plan = solve(SIR, U | {"phases": 3}, limit=[BEDS])
    levels = zip(plan.phases["u"], (0.5, 2e-6, 0.002), strict=True)
    plan = replace(plan, phases={"u": tuple(replace(p, value=value) for p, value in levels)})
    assert re.search(r"20 +40 +0\n +40 +60 +0.002\n", str(plan))


def test_dates_and_text_come_back_as_they_were_given():
    frame = small_runs(r0=3.0, gamma=0.15).to_frame()
    frame["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["time"], "D")
    frame["region"] = np.where(frame["run"] % 2, "north", "south")
    model = epikol.fit(epikol.read_runs(frame, controls=["u"], covariates=["region"]), "derivative")
    soon = {"of": "I", "reduce": "time_below", "threshold": 0.1, "max": datetime.date(2024, 2, 20)}
    plan = solve(
        model, U | {"every": 30}, limit=[BEDS | {"max": 0.3}, soon], covariates={"region": "north"}
    )
    assert re.search(r"2024-01-31 +2024-03-01", str(plan))
    assert "region = north" in str(plan)
    assert plan.limits[1].max == 50
    assert 0 < plan.limits[1].value <= 50
    assert json.loads(json.dumps(plan.to_dict()))["phases"]["u"][1]["start"] == "2024-01-31"
    with pytest.raises(epikol.InputError, match="Did you mean 'north'"):
        solve(model, covariates={"region": "nort"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"control": U | {"phase": 3}}, "controls.u: unknown key 'phase'. Did you mean 'phases'"),
        ({"control": U | {"phases": 3, "every": 7}}, "phases and every are both set"),
        ({"control": U | {"shape": "switch", "max_change": 0.1}}, "max_change is for phases"),
        ({"control": U | {"phases": 31}}, "Use at most 30 phases"),
        ({"control": U | {"every": 1}}, "Make it at least 2"),
        ({"control": U | {"min": 0.9}}, "Swap them"),
        ({"control": U | {"fixed": 0.9}}, "outside min and max"),
        ({"control": {"min": 0}}, "max is missing"),
        ({"cost": []}, "there is no cost"),
        ({"cost": [EFFORT | {"of": "i"}]}, "cost #1.of: .* Did you mean 'I'"),
        ({"cost": [EFFORT | {"reduce": "max"}]}, "Did you mean 'peak'"),
        ({"cost": [EFFORT | {"reduce": "time_below"}]}, "threshold is missing"),
        ({"limit": [BEDS, BEDS | {"confidence": 90}]}, "limit #2: .* For 90 %, give 0.9"),
        ({"limit": [BEDS | {"max": "150"}]}, "without quotes"),
        ({"limit": [BEDS | {"max": float("nan")}]}, "not allowed"),
        ({"limit": [BEDS | {"min": 0}]}, "of its own"),
        (
            {"limit": [{"of": "I", "reduce": "time_below", "threshold": 0.1, "min": 99}]},
            "Use 60 or",
        ),
        ({"covariates": {"u": 1}}, "It is a control"),
        ({"limits": [BEDS]}, "Did you mean 'limit'"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(change, message):
    with pytest.raises(epikol.InputError, match=message):
        solve(**change)


def test_only_the_limit_that_cannot_be_met_is_named_with_the_nearest_miss():
    spared = {"of": "S", "reduce": "final", "min": 0.9}
    with pytest.raises(epikol.InfeasibleError) as caught:
        solve(control={"min": 0, "max": 0.5, "phases": 3}, limit=[BEDS, spared])
    nearest, message = SIR.mean({"u": 0.5})["S"][0, -1], str(caught.value)
    assert f"Limit #2, final S at least 0.9: the best attempt reaches {nearest:.4g}" in message
    assert "#1" not in message
    assert pickle.loads(pickle.dumps(caught.value)).plan.limits[1].margin < 0


def test_bounds_and_plans_beyond_the_runs_are_warned_of():
    runs = small_runs(r0=3.0, gamma=0.15, control={"max": 0.4})
    model, fewest = epikol.fit(runs, "derivative"), {"of": "u", "reduce": "mean", "weight": -1}
    with pytest.warns(epikol.EpikolWarning) as caught:
        plan = solve(model, cost=[fewest])
    assert sorted(str(warning.message) for warning in caught) == sorted(plan.warnings)
    assert any("allows 'u' from 0 to 0.8" in message for message in plan.warnings)
    assert plan.prediction.warnings
    assert not solve(model, {"min": 0.1, "max": 0.3}).warnings


def test_the_written_plan_is_a_scenario_table(cli, files):
    outcome = cli("optimize", "study.toml", "problem.toml", "--out", "plan.csv", "--json")
    result = json.loads(outcome.out)
    assert (outcome.status, result["feasible"], "verified" in result) == (0, True, False)
    assert cli("simulate", "study.toml", "--scenarios", "plan.csv", "--out", "run.csv").status == 0
    run = pd.read_csv("run.csv")
    assert result["limits"][0]["value"] == pytest.approx(run["I"].max())
    assert result["cost"] == pytest.approx((run["u"][:-1] ** 2).mean())


def test_without_a_plan_the_status_is_3_and_the_old_file_stays(cli, files):
    (files / "plan.csv").write_text("old")
    outcome = cli("optimize", "study.toml", "hard.toml", "--out", "plan.csv", "--json")
    assert (outcome.status, json.loads(outcome.out)["feasible"]) == (3, False)
    assert "peak of I at most 0.001" in outcome.err
    assert (files / "plan.csv").read_text() == "old"


def test_a_trade_off_has_the_plan_of_each_value():
    problem = epikol.Problem({"u": U | {"phases": 2}}, [EFFORT], [BEDS])
    table = epikol.trade_off(SIR, problem, "limit.I", [0.001, 0.1, 0.15, 0.2])
    assert table["feasible"].tolist() == [False, True, True, True]
    assert table.iloc[0, 2:].isna().all()
    assert (np.diff(table["cost"][1:]) < 0).all()
    plan = epikol.optimize(SIR, problem)
    assert table["cost"][2] == pytest.approx(plan.cost, rel=1e-5)
    assert table["u from 0"][2] == pytest.approx(plan.phases["u"][0].value, abs=1e-3)


def test_a_trade_off_over_a_weight_gives_each_cost_unweighted():
    cost = [EFFORT, {"of": "I", "reduce": "peak"}, {"of": "I", "reduce": "mean"}]
    problem = epikol.Problem({"u": U | {"shape": "switch"}}, cost)
    table = epikol.trade_off(SIR, problem, "cost.2", [0.1, 10])
    assert table["peak of I"][1] < table["peak of I"][0]
    parts = table["mean of u^2"] + table["cost.2"] * table["peak of I"] + table["mean of I"]
    assert table["cost"].tolist() == pytest.approx(parts.tolist())
    assert table["u switch"].isna().tolist() == [True, False]
    with pytest.raises(epikol.InputError, match=r"could be any of 'cost\.2', 'cost\.3'"):
        epikol.trade_off(SIR, problem, "cost.I", [1])


def test_the_command_writes_a_trade_off(cli, files):
    command = ("optimize", "study.toml", "problem.toml", "--out", "curve.csv", "--vary", "limit.I")
    assert cli(*command).status == 2
    outcome = cli(*command, "--values", "0.001,0.2", "--json")
    assert [row["feasible"] for row in json.loads(outcome.out)] == [False, True]
    assert pd.read_csv("curve.csv")["limit.I"].tolist() == [0.001, 0.2]
