import numpy as np
import pandas as pd
import pytest

import epikol
from epikol._data.policies.trigger import Trigger
from epikol._tables.roles.scenarios import read_scenarios
from epikol._tables.sources.read import read_source
from epikol._tables.write import write_table
from studies import small_runs, study


@pytest.fixture
def scenarios(tmp_path):
    def read(text, **settings):
        (tmp_path / "plans.csv").write_text(text.replace(" / ", "\n") + "\n")
        return read_scenarios(tmp_path / "plans.csv", study(end=3, **settings).domain)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "run,time,u / late,2,0.5 / early,0,0.5 / late,0,0",
        "Our plans / Scenario;Day;U / late;0;0% / late;2,0000001;50% / early;0;50%",
        "policy,time,u,I / late,0,0, / late,2,0.5,oops / early,0,0.5,",
        "run,0,2 / late,0,0.5 / early,0.5,0.5",
        "run,time,variable,value / late,0,u,0 / late,2,u,0.5 / early,0,u,0.5 / early,1,I,7",
        "run,seed,time,u / late,1,0,0 / late,2,0,0 / late,1,2,0.5 / late,2,2,0.5 / early,1,0,0.5",
    ],
)
def test_spellings_of_two_scenarios(scenarios, text):
    read = scenarios(text)
    assert read.names == ("late", "early")
    assert read.controls["u"].tolist() == [[0, 0, 0.5, 0.5], [0.5] * 4]


def test_runs_numbered_within_scenarios_stay_apart(scenarios):
    read = scenarios("scenario,run,time,u / a,1,0,0 / b,1,0,0 / a,1,1,0.5 / b,1,3,0.7")
    assert read.controls["u"].tolist() == [[0, 0.5, 0.5, 0.5], [0, 0, 0, 0.7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,u / 0,0 / 1,0.5 / 1,0.6", "line 4: the scenario has a second row at time 1"),
        ("run,time,u / a,0,0 / b,1,0.5", "line 3: the scenario starts at time 1"),
        ("time,u / 0,0 / 1,high", "line 3: column 'u' has 'high'"),
        ("time,u / 0,0 / 1,", "line 3: column 'u' is empty"),
        ("time,u / 0,0,5", "line 2: this has 3 cells"),
        ("time,v / 0,0", "no column 'u'"),
        ("u / 0.5", "no time column"),
    ],
)
def test_a_bad_scenario_table_is_named(scenarios, text, message):
    with pytest.raises(epikol.InputError, match=rf"plans\.csv.*{message}"):
        scenarios(text)


def test_a_covariate_may_not_change(scenarios):
    with pytest.raises(epikol.InputError, match="line 3: covariate 'r0' changes"):
        scenarios("time,u,r0 / 0,0,2 / 1,0,3", covariates={"r0": {"min": 2, "max": 4}})


def test_an_output_is_not_mistaken_for_an_input():
    frame = small_runs().to_frame().rename(columns={"u": "r"})
    domain = epikol.read_runs(frame, controls=["r"]).domain
    with pytest.raises(epikol.InputError, match="no column 'r'"):
        read_scenarios(frame.drop(columns="r"), domain)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet"])
def test_a_prediction_is_a_scenario_table(tmp_path, name):
    model = epikol.fit(small_runs(), "derivative")
    plans = pd.DataFrame({"run": ["=1+1", "#2", "@c"], "time": 0, "u": [0.1, 1 / 3, 0.7]})
    first = model.predict(plans)
    write_table(first.to_frame(), tmp_path / name)
    again = model.predict(tmp_path / name)
    assert again.scenarios.names == ("=1+1", "#2", "@c")
    np.testing.assert_array_equal(again["I"], first["I"])


@pytest.mark.parametrize(
    "text",
    [
        "run,time,u,u_watch,u_on,u_off,u_low,u_high / a,0,0.2,NA,NA,NA,NA,NA / b,0,NA,I,9,6,0,0.7",
        "Run;U Watch;U On;U Off;U Low;U High / a;R;5;1;0,2;1 / b;i;9;6;0;70%",
    ],
)
def test_spellings_of_a_rule(scenarios, text):
    read = scenarios(text)
    assert (read.names, read.controls["u"][:, -1].tolist()) == (("a", "b"), [0.2, 0])
    assert read.rules[1] == {"u": Trigger("I", on=9, off=6, low=0, high=0.7)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,u_on,u_off,u_low,u_high / 0,9,6,0,1", "no column 'u_watch'"),
        ("time,u,u_watch,u_on,u_off,u_low,u_high / 0,0.5,,9,6,0,1", "line 2: .*watches nothing"),
    ],
)
def test_half_a_rule_is_refused(scenarios, text, message):
    with pytest.raises(epikol.InputError, match=message):
        scenarios(text)


@pytest.mark.parametrize("text", ["r0, / 2.5, / 3,", "Draws, second try /  / R0 / 2,5 / 3"])
def test_a_table_of_one_column(tmp_path, text):
    (tmp_path / "draws.csv").write_text(text.replace(" / ", "\n"))
    assert read_source(tmp_path / "draws.csv", names=["r0"]).numbers("r0").tolist() == [2.5, 3]
