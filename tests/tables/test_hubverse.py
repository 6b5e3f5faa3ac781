import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import epikol
from epikol import to_hubverse
from studies import small_runs

PLANS = "scenario_id,location,week,u\nA,6,1,0.1\nA,US,1,0.1\nB,6,1,0.6\n"
HUB = ["predict", "model", "plans.csv", "--format", "hubverse"]
TASKS = [*HUB, "--tasks", "tasks.json", "--target", "I=inc case"]


def weekly(name="week", times=range(1, 22)):
    frame = small_runs().to_frame().drop(columns="time").assign(**{name: np.tile(times, 30)})
    frame[["S", "I", "R"]] *= 1000
    return epikol.fit(epikol.read_runs(frame, controls=["u"]), "derivative")


@pytest.fixture(scope="module")
def model():
    return weekly()


def a_round(origin, **columns):
    ids = {"origin_date": [origin], "scenario_id": ["A", "B"], "location": ["US", "06"]}
    ids |= {"target": ["inc case"], "horizon": [1, 2, 3], **columns}
    samples = {"type": "integer", "min_samples_per_task": 5, "max_samples_per_task": 20}
    samples["compound_taskid_set"] = ["origin_date", "scenario_id", "location"]
    counts = {"type": "integer", "minimum": 0}
    target = {"target_id": "inc case", "target_keys": {"target": "inc case"}, "time_unit": "week"}
    task = {
        "task_ids": {name: {"required": None, "optional": v} for name, v in ids.items()},
        "output_type": {
            "median": {"output_type_id": {"required": ["NA"]}, "value": counts},
            "quantile": {"output_type_id": {"required": [0.05, 0.5, 0.95]}, "value": counts},
            "sample": {"output_type_id_params": samples, "value": counts},
        },
        "target_metadata": [target],
    }
    return {"round_id": "origin_date", "round_id_from_variable": True, "model_tasks": [task]}


@pytest.fixture
def hub(cli, model):
    def write(*rounds, plans=PLANS, model=model):
        Path("tasks.json").write_text(json.dumps({"rounds": rounds}))
        Path("plans.csv").write_text(plans)
        model.save("model")

    return write


def test_without_a_hub_quantiles_are_the_bands_and_samples_read_back(cli, hub, model):
    hub(plans="run,week,u\nlow,1,0.1\nhigh,1,0.6\n")
    assert cli(*HUB, "--out", "out.csv").status == 0
    table = pd.read_csv("out.csv", dtype={"output_type_id": str})
    assert list(table) == [
        "scenario_id",
        "target",
        "horizon",
        "output_type",
        "output_type_id",
        "value",
    ]
    assert not table.duplicated(list(table)[:-1]).any()
    own = table[table["target"] == "I"]
    quantiles = own[own["output_type"] == "quantile"]["value"].to_numpy().reshape(2, 23, 21)
    band = model.predict("plans.csv", level=0.9)
    np.testing.assert_allclose(
        quantiles[:, [2, -3]].swapaxes(0, 1), [band.lower["I"], band.upper["I"]]
    )
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert set(own[own["output_type"] == "sample"]["output_type_id"]) == {*map(str, range(1, 101))}
    samples = epikol.read_runs("out.csv")["I"].reshape(2, 100, 21)
    np.testing.assert_array_equal(samples[::-1], model.sample("plans.csv", 100)["I"])


def test_a_hub_sets_columns_times_levels_and_samples(cli, hub):
    hub(a_round("2024-01-07", target_end_date=["2024-01-13", "2024-01-20", "2024-01-27"]))
    status, _, err = cli(*TASKS, "--out", "out.parquet")
    assert (status, "left out 'S', 'R'" in err, "does not take: '4'" in err) == (0, True, True)
    types = {field.name: str(field.type) for field in pq.read_schema("out.parquet")}
    assert types == {
        **dict.fromkeys(["origin_date", "target_end_date"], "date32[day]"),
        **dict.fromkeys(["scenario_id", "location", "target", "output_type"], "string"),
        **{"horizon": "int32", "output_type_id": "double", "value": "int64"},
    }
    table = pd.read_parquet("out.parquet")
    assert set(table["location"]) == {"US", "06"}
    assert {str(day) for day in table[table["horizon"] == 2]["target_end_date"]} == {"2024-01-20"}
    kinds = dict(list(table.groupby("output_type")))
    assert set(kinds["quantile"]["output_type_id"]) == {0.05, 0.5, 0.95}
    assert kinds["median"]["output_type_id"].isna().all()
    assert (
        kinds["median"]["value"].tolist()
        == kinds["quantile"].query("output_type_id == 0.5")["value"].tolist()
    )
    # Each index is one whole curve of one scenario and place.
    assert kinds["sample"].groupby("output_type_id").size().tolist() == [3] * 60


def test_dates_become_horizons(cli, hub):
    dated = weekly("date", pd.date_range("2023-12-30", periods=21, freq="7D"))
    hub(
        a_round("2024-01-07"),
        plans=PLANS.replace("week", "date").replace(",1,", ",2023-12-30,"),
        model=dated,
    )
    table = to_hubverse(dated, "plans.csv", tasks="tasks.json", targets={"I": "inc case"})
    upper = table.query("output_type == 'quantile' and output_type_id == 0.95 and horizon == 1")
    assert (
        upper["value"].tolist()
        == dated.predict("plans.csv").at(["2024-01-13"]).upper["I"].round().ravel().tolist()
    )


def test_the_scenarios_choose_the_round(cli, hub):
    hub(a_round("2024-01-07"), a_round("2024-03-03"))
    assert "fit several of the rounds" in cli(*TASKS, "--out", "out.csv").err
    Path("plans.csv").write_text("origin_date,scenario_id,location,week,u\n2024-03-03,A,US,1,0.1\n")
    assert cli(*TASKS, "--out", "out.csv").status == 0
    assert set(pd.read_csv("out.csv")["origin_date"]) == {"2024-03-03"}


@pytest.mark.parametrize(
    ("plans", "arguments", "message"),
    [
        ("scenario_id,week,u\nA,1,0.1\n", TASKS, "the hub needs 'location'"),
        (PLANS.replace("B,", "Z,"), TASKS, "the hub has no scenario_id 'Z'"),
        (PLANS, TASKS[:-2], "Pair them as in --target"),
        (PLANS, [*HUB, "--tasks", "plans.csv"], "not valid JSON"),
        (PLANS, [*HUB[:3], "--tasks", "tasks.json"], "--format hubverse"),
    ],
)
def test_what_the_hub_would_reject_is_refused(cli, hub, plans, arguments, message):
    hub(a_round("2024-01-07"), plans=plans)
    status, _, err = cli(*arguments, "--out", "out.csv")
    assert (status, message in err, Path("out.csv").exists()) == (2, True, False)


def test_days_are_not_passed_off_as_weeks(cli, hub):
    hub(a_round("2024-01-07"), plans=PLANS.replace("week", "day"), model=weekly("day"))
    assert "for one week each" in cli(*TASKS, "--out", "out.csv").err
